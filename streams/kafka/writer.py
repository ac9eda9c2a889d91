"""Publishing, in order and with acknowledgement."""

from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from ...schemas.errors import Unavailable
from .client import Cluster

STALL_SECONDS = 5.0


class Writer:
    """Threads may share it. Once it has a `failure` it is past use, and tells each of them so."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self.failure: KafkaError | None = None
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

    def _note_failure(self, error: KafkaError | None, _: Message) -> None:
        self.failure = self.failure or error

    def send(
        self, topic: str, key: bytes | None, value: bytes, partition: int = -1, headers: Any = None
    ) -> None:
        """`topic` has its prefix. Call it inside `Cluster.errors`."""
        try:
            self.producer.produce(topic, value, key, partition, headers=headers)
        except BufferError:
            self.flush()
            self.producer.produce(topic, value, key, partition, headers=headers)
        except KafkaException as error:
            self.failure = error.args[0]
            raise

    def flush(self) -> None:
        """Wait for as long as acknowledgements keep coming."""
        with self._cluster.errors():
            try:
                before = len(self.producer)
                while 0 < (left := self.producer.flush(STALL_SECONDS)) < before:
                    before = left
            except KafkaException as error:
                self.failure = error.args[0]
            if self.failure is not None:
                raise KafkaException(self.failure)
        if left:
            kafka = self._cluster.settings.kafka
            raise Unavailable(f"Kafka at {kafka} has not acknowledged {left:,} messages")
