"""Reading logs from given offsets, a batch at a time, outside any consumer group."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, groupby
from typing import Any

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicPartition,
)

from ...schemas.errors import Unavailable
from ..broker import Fetched, Log
from .client import COMMIT_HEADER, FORWARDED_HEADER, REQUEST_SECONDS, Cluster

STALL_SECONDS = 10.0
# Rejections repeat their message, and one outbox must fit in a Redis string.
BATCH_BYTES = 16 * 1024 * 1024


class Reader:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._prefix_length = len(cluster.topic(""))
        self._paused: set[Log] = set()
        self._held_back: list[Message] = []
        required = {
            "group.id": cluster.settings.prefix,  # required, though the group is never joined
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",  # the others skip records in silence
            "isolation.level": "read_committed",
        }
        self._fetcher = cluster.client(
            Consumer,
            required,
            fetch_queue_backoff_ms=10,
            fetch_wait_max_ms=50,
            # These count compressed bytes, and every message fetched is held in memory.
            max_partition_fetch_bytes=256 * 1024,
            fetch_max_bytes=2 * 1024 * 1024,
        )
        # On its own connection, so that asking for offsets never waits behind a fetch.
        self._asker = cluster.client(Consumer, required)

    def _at(self, log: Log, offset: int = OFFSET_END) -> TopicPartition:
        return TopicPartition(self._cluster.topic(log.topic), log.partition, offset)

    def _log(self, topic: str, partition: int) -> Log:
        return Log(topic[self._prefix_length :], partition)

    def first_offsets(self, logs: Iterable[Log]) -> dict[Log, int]:
        return self._offsets(logs, OFFSET_BEGINNING)

    def end_offsets(self, logs: Iterable[Log]) -> dict[Log, int]:
        return self._offsets(logs, OFFSET_END)

    def _offsets(self, logs: Iterable[Log], which: int) -> dict[Log, int]:
        # As timestamps, these two constants ask for many watermarks in one request.
        asked = [self._at(log, which) for log in logs]
        with self._cluster.errors():
            self._asker.poll(0)
            found = self._asker.offsets_for_times(asked, REQUEST_SECONDS) if asked else []
            for answer in found:
                if answer.error or answer.offset < 0:
                    raise KafkaException(answer.error or KafkaError(KafkaError._NO_OFFSET))
        return {self._log(answer.topic, answer.partition): answer.offset for answer in found}

    def read_from(self, offsets: Mapping[Log, int]) -> None:
        self._held_back = []
        self.pause_only(set())  # a pause would outlive the assignment
        with self._cluster.errors():
            self._fetcher.assign([self._at(log, offset) for log, offset in offsets.items()])

    def pause_only(self, logs: set[Log]) -> None:
        with self._cluster.errors():
            if newly := logs - self._paused:
                self._fetcher.pause([self._at(log) for log in newly])
            if no_longer := self._paused - logs:
                self._fetcher.resume([self._at(log) for log in no_longer])
        self._paused = logs

    def fetch(self, wait_seconds: float) -> list[Fetched]:
        ends: dict[Log, int] = {}
        with self._cluster.errors():
            messages = self._consume(wait_seconds)
            if any(map(Message.error, messages)):
                messages = [message for message in messages if self._is_data(message, ends)]

        by_log: dict[Log, list[Message]] = {}
        for topic, of_topic in groupby(messages, Message.topic):
            for partition, run in groupby(of_topic, Message.partition):
                by_log.setdefault(self._log(topic or "", partition or 0), []).extend(run)
        fetched = [_fetched(log, run, ends.pop(log, 0)) for log, run in by_log.items()]
        return fetched + [Fetched(log, (), [], end) for log, end in ends.items()]

    def _consume(self, wait_seconds: float) -> list[Message]:
        most = self._cluster.settings.batch_messages
        messages, self._held_back = self._held_back or self._fetcher.consume(most, wait_seconds), []
        if sum(map(len, messages)) > BATCH_BYTES:
            cut = bisect_right(list(accumulate(map(len, messages))), BATCH_BYTES) or 1
            messages, self._held_back = messages[:cut], messages[cut:]
        return messages

    def _is_data(self, message: Any, ends: dict[Log, int]) -> bool:
        if (error := message.error()) is None:
            return True
        if error.code() != KafkaError._PARTITION_EOF:
            raise KafkaException(error)
        ends[self._log(message.topic(), message.partition())] = message.offset()
        return False

    def scan(self, firsts: Mapping[Log, int], ends: Mapping[Log, int]) -> Iterator[Fetched]:
        left = {log: first for log, first in firsts.items() if first < ends[log]}
        self.read_from(left)
        waited_seconds = 0.0
        while left:
            batch = self.fetch(0.02)
            waited_seconds = 0 if batch else waited_seconds + 0.02
            if waited_seconds > STALL_SECONDS:
                topic = self._cluster.topic(next(iter(left)).topic)
                raise Unavailable(f"Kafka is not handing over the messages of {topic}")
            for fetched in batch:
                if fetched.log in left:
                    if fetched.next_offset >= ends[fetched.log]:
                        del left[fetched.log]
                    yield fetched
        self.read_from({})

    def close(self) -> None:
        self._fetcher.close()
        self._asker.close()


def _fetched(log: Log, messages: list[Any], end_offset: int) -> Fetched:
    first, last = messages[0].offset(), messages[-1].offset()
    values: list[Any] = list(map(Message.value, messages))
    if not all(values):
        values = [value or b"" for value in values]
    gapless = last - first + 1 == len(messages)
    offsets = range(first, last + 1) if gapless else [message.offset() for message in messages]
    fetched = Fetched(log, offsets, values, max(last + 1, end_offset))
    for position, headers in enumerate(_headers(messages)):
        for name, value in headers or ():
            if name == FORWARDED_HEADER and value:
                fetched.forwarded_from[position] = value
            elif name == COMMIT_HEADER and value and value[:19].isdigit():
                fetched.commits.append(int(value[:19]))
    return fetched


def _headers(messages: list[Message]) -> list[Any]:
    """Empty if no message has any."""
    try:
        headers = list(map(Message.headers, messages))
    except (UnicodeDecodeError, SystemError):
        headers = list(map(_readable_headers, messages))
    return headers if any(headers) else []


def _readable_headers(message: Message) -> Any:
    try:
        return message.headers()
    except (UnicodeDecodeError, SystemError):  # a header's name is not UTF-8, so it is not ours
        return None
