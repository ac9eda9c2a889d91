"""`--test`: a made-up alert, to show that each address reaches someone."""

from collections.abc import Iterator, Sequence

from ...schemas.outputs import Alert
from ...schemas.times import DAWN_US, SECOND_US, time_text
from ...streams.clock import wall_clock_us
from .docket import Case, Entry
from .outlet import NotDelivered
from .receivers import Receiver


def send_samples(receivers: Sequence[Receiver]) -> Iterator[tuple[Receiver, str | None]]:
    """Yields each receiver, and why it did not take it. Routes and Kafka play no part."""
    for receiver in receivers:
        now_us = wall_clock_us() // SECOND_US * SECOND_US
        now = time_text(now_us)
        alert = Alert(
            id=f"TEST|test|{now}",
            revision=0,
            resource="TEST",
            kind="test",
            state="raised",
            time=now,
            raised=now,
            since=now,
            message="Sent by gridsettle notify --test. Nothing is wrong.",
        )
        case = Case(Entry(alert, offset=0, owed=True, due_us=DAWN_US), now_us, is_late=False)
        try:
            receiver.outlet.deliver([case], now_us)
        except NotDelivered as error:
            yield receiver, str(error)
        else:
            yield receiver, None
