"""A receiver's bookmarks, kept in Kafka as the offsets of a group that nobody joins."""

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress

import msgspec
from confluent_kafka import Consumer, KafkaError, KafkaException
from confluent_kafka import TopicPartition as KafkaPartition

from ...schemas.errors import Unavailable
from ...schemas.outputs import Alert
from ...streams.kafka.client import REQUEST_SECONDS, Cluster
from .docket import Bookmark

RENEW_SECONDS = 60.0  # Kafka forgets an offset that is not committed again, by default in a week


class Bookmarks:
    """The offset is a bookmark's `end`, so Kafka's own tools show the lag. The rest is metadata."""

    def __init__(self, cluster: Cluster, receiver_name: str) -> None:
        self._cluster, self._topic = cluster, cluster.topic(Alert.topic)
        required = {
            "group.id": f"{cluster.settings.prefix}.notify.{receiver_name}",
            "enable.auto.commit": False,
            "on_commit": self._answered,
        }
        self._consumer = cluster.client(Consumer, required)
        self._saved: Mapping[int, Bookmark] | None = None
        self._saving: Mapping[int, Bookmark] | None = None
        self._refusal: KafkaError | None = None
        self._asked_at = 0.0

    @property
    def has_saved(self) -> bool:
        return self._saved is not None

    def load(self, partitions: Iterable[int]) -> dict[int, Bookmark]:
        """Of those partitions that have one."""
        asked = [KafkaPartition(self._topic, number) for number in partitions]
        with self._cluster.errors(self._consumer):
            found = self._consumer.committed(asked, REQUEST_SECONDS)
            for answer in found:
                if answer.error:
                    raise KafkaException(answer.error)
        return {each.partition: _bookmark(each) for each in found if each.offset >= 0}

    def save(self, bookmarks: Mapping[int, Bookmark]) -> None:
        """Without waiting, since no notice should. Raises if the last was not taken."""
        with self._cluster.errors():
            self._consumer.poll(0)
            waited_seconds = time.monotonic() - self._asked_at
            is_new = bookmarks != self._saved or waited_seconds > RENEW_SECONDS
            if self._saving is None and is_new:
                self._consumer.commit(offsets=self._offsets(bookmarks), asynchronous=True)
                self._saving, self._asked_at, waited_seconds = bookmarks, time.monotonic(), 0
            if self._refusal:
                raise KafkaException(self._refusal)
        if self._saving is not None and waited_seconds > RENEW_SECONDS:
            raise Unavailable("Kafka is not recording what has been sent")

    def _answered(self, error: KafkaError | None, answers: list[KafkaPartition]) -> None:
        self._refusal = error or next((each.error for each in answers if each.error), None)
        if not self._refusal:
            self._saved = self._saving
        self._saving = None

    def _offsets(self, bookmarks: Mapping[int, Bookmark]) -> list[KafkaPartition]:
        return [
            KafkaPartition(self._topic, number, each.end, msgspec.json.encode(each).decode())
            for number, each in bookmarks.items()
        ]

    def close(self, bookmarks: Mapping[int, Bookmark]) -> None:
        if bookmarks and bookmarks != self._saved:
            with suppress(KafkaException):  # at worst, a repeat
                self._consumer.commit(offsets=self._offsets(bookmarks), asynchronous=False)
        self._consumer.close()


def _bookmark(committed: KafkaPartition) -> Bookmark:
    try:
        return msgspec.json.decode(committed.metadata or "", type=Bookmark)
    except ValueError:  # someone has set the offset with Kafka's tools
        return Bookmark(committed.offset, committed.offset)
