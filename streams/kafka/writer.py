"""Publishing, in order and with acknowledgement."""

from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from ...schemas.errors import TooLarge, Unavailable
from .client import Cluster, is_for_size

STALL_SECONDS, REPORT_SECONDS = 5.0, 0.5
_CONSEQUENCES = (KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT, KafkaError._FATAL)


def _rank_as_cause(error: KafkaError | None) -> int:
    """A refusal for size is the cause of the others: it fails all that is queued behind it."""
    if error is None:
        return 0
    if is_for_size(error):
        return 3
    return 1 if error.code() in _CONSEQUENCES else 2


class Writer:
    """Threads may share it. Once it has a `failure` it is past use, and tells each of them so."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self.failure: KafkaError | None = None
        self.threads: set[int] = set()  # that have shared it
        required = {
            "enable.idempotence": True,
            # A repeated forward is told by its offset, so none may overtake one that failed.
            "enable.gapless.guarantee": True,
            "message.timeout.ms": 0,
            "partitioner": "murmur2_random",
            "delivery.report.only.error": True,
            "on_delivery": self._note_failure,
        }
        self.producer = cluster.client(Producer, required, compression_type="lz4", linger_ms=20)

    def _note_failure(self, error: KafkaError | None, _: Message | None = None) -> None:
        """What a failure purged is often reported before the failure itself."""
        if _rank_as_cause(error) > _rank_as_cause(self.failure):
            self.failure = error

    def send(
        self, topic: str, key: bytes | None, value: bytes, partition: int = -1, headers: Any = None
    ) -> None:
        """`topic` has its prefix. Call it inside `Cluster.errors`."""
        try:
            try:
                self.producer.produce(topic, value, key, partition, headers=headers)
            except BufferError:
                self.flush()
                self.producer.produce(topic, value, key, partition, headers=headers)
        except KafkaException as raised:
            error = raised.args[0]
            if error.fatal() or not is_for_size(error):
                self._note_failure(error)
                self._wait(REPORT_SECONDS)  # for the report that has the cause
                raise KafkaException(self.failure) from None
            self.flush()  # the client never queued it, so the others are not in doubt
            raise TooLarge(
                f"a message of {len(value):,} bytes for {topic} is more than the client sends"
            ) from None

    def _wait(self, seconds: float) -> int:
        """Returns how many are left, or 0 after a failure."""
        try:
            return self.producer.flush(seconds)
        except (KafkaException, SystemError) as raised:
            # The client wraps a fatal error in a SystemError when a delivery report follows it.
            cause: BaseException | None = raised
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KafkaException):
                self._note_failure(cause.args[0])
                return 0
            if self.failure is None:
                raise
            # It can also lose that error altogether. The remaining reports still have the cause.
            return self._wait(REPORT_SECONDS)

    def flush(self) -> None:
        """Wait for as long as acknowledgements keep coming."""
        before = len(self.producer)
        while 0 < (left := self._wait(STALL_SECONDS)) < before:
            before = left
        with self._cluster.errors():
            if self.failure is not None:
                raise KafkaException(self.failure)
        if left:
            kafka = self._cluster.settings.kafka
            raise Unavailable(f"Kafka at {kafka} has not acknowledged {left:,} messages")
