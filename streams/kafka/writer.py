"""Publishing, in order and with acknowledgement."""

from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from ...schemas.errors import Unavailable
from .client import Cluster

STALL_SECONDS = 5.0


class Writer:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._failure: KafkaError | None = None
        self.producer = self._new_producer()

    def _new_producer(self) -> Producer:
        required = {
            "enable.idempotence": True,
            # A repeated forward is told by its offset, so none may overtake one that failed.
            "enable.gapless.guarantee": True,
            "message.timeout.ms": 0,
            "partitioner": "murmur2_random",
            "delivery.report.only.error": True,
            "on_delivery": self._note_failure,
        }
        return self._cluster.client(Producer, required, compression_type="lz4", linger_ms=20)

    def _note_failure(self, error: KafkaError | None, _: Message) -> None:
        self._failure = self._failure or error

    def send(
        self, topic: str, key: bytes | None, value: bytes, partition: int = -1, headers: Any = None
    ) -> None:
        """`topic` has its prefix. Call it inside `Cluster.errors`."""
        try:
            self.producer.produce(topic, value, key, partition, headers=headers)
        except BufferError:
            self.flush()
            self.producer.produce(topic, value, key, partition, headers=headers)
        except KafkaException:
            self._start_afresh()
            raise

    def flush(self) -> None:
        """Wait for as long as acknowledgements keep coming."""
        with self._cluster.errors():
            try:
                before = len(self.producer)
                while 0 < (left := self.producer.flush(STALL_SECONDS)) < before:
                    before = left
                if self._failure:
                    raise KafkaException(self._failure)
            except KafkaException:
                self._start_afresh()
                raise
        if left:
            kafka = self._cluster.settings.kafka
            raise Unavailable(f"Kafka at {kafka} has not acknowledged {left:,} messages")

    def _start_afresh(self) -> None:
        """A producer that has failed may be past use. The caller sends everything again."""
        self.producer, self._failure = self._new_producer(), None
