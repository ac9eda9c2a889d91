"""The failures that have a message for the user."""


class CannotRun(Exception):
    """The command cannot go on until someone acts. The message says what to do."""


class BadRecord(Exception):
    """One record cannot be used. `field` is None where the fault is in no single field."""

    def __init__(self, reason: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {reason}" if field else reason)
        self.reason = reason
        self.field = field


class Unavailable(Exception):
    """A server did not answer, or it is not known whether it acted. Waiting may mend it."""


class TooLarge(Unavailable):
    """Kafka refused a message, or a batch of them, for its size."""


class Fenced(Exception):
    """The partition is no longer this worker's, or its state is not as the worker left it."""


class StateLost(CannotRun):
    """The stored state cannot be trusted. Only a rebuild mends it."""

    def __init__(self, partition: int | None, what: str) -> None:
        where = "" if partition is None else f"partition {partition}: "
        super().__init__(
            f"{where}{what}. Stop every worker, run `gridsettle rebuild`, then start them again"
        )


def quoted(value: object, limit: int = 60) -> str:
    """A user's value, short and inert enough for a message."""
    text = str(value)
    return repr(text if len(text) <= limit else text[:limit] + "...")
