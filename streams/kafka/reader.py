"""Reading logs from given offsets, a batch at a time, outside any consumer group."""

import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import accumulate, groupby
from typing import Any

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
)
from confluent_kafka import TopicPartition as KafkaPartition

from ...schemas.errors import Unavailable
from ..broker import Fetched, TopicPartition
from . import stalls
from .client import COMMIT_HEADER, FORWARDED_HEADER, REQUEST_SECONDS, Cluster, logger

STALL_SECONDS = 20.0  # of fetching in vain from a log that holds more
# A batch ends when the messages pause. A large one is a replay, which gains by being larger still.
PAUSE_SECONDS, REPLAY_PAUSE_SECONDS, REPLAY_BYTES = 0.01, 0.1, 2 * 1024 * 1024
MESSAGES_AT_ONCE = 250  # so that their objects stay in the processor's cache
# The client decompresses a whole fetch at once, and padding can grow 4,000 times. Smaller fetches
# than this cost CPU. A larger batch still comes, by itself.
FETCH_BYTES, QUEUE_KILOBYTES = 128 * 1024, 16 * 1024
# Rejections repeat their message, and one outbox must fit in a Redis string.
BATCH_BYTES = 16 * 1024 * 1024
LOST_AT_ONCE = 10_000
_TOO_PACKED = "its batch is damaged, or too large once it is decompressed"


class Reader:
    def __init__(self, cluster: Cluster, *, envelopes: bool = False) -> None:
        self._cluster, self._envelopes = cluster, envelopes
        self._prefix_length = len(cluster.topic(""))
        self._paused: set[TopicPartition] = set()
        self._held_back: list[Message] = []
        self._next_offsets: dict[TopicPartition, int] = {}
        self._known_ends: dict[TopicPartition, int] = {}
        self._waited_seconds: dict[TopicPartition, float] = {}
        self._faults: dict[TopicPartition, Message] = {}  # at which each log has just stopped
        self._lost: dict[TopicPartition, tuple[range, str]] = {}  # not yet handed over, and why
        required = {
            "group.id": cluster.settings.prefix,  # required, though the group is never joined
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",  # the others skip records in silence
            "isolation.level": "read_committed",
            "message.max.bytes": 1000,  # a producer's limit, but no fetch may be set below it
        }
        self._new_fetcher = partial(
            cluster.client,
            Consumer,
            required,
            fetch_queue_backoff_ms=10,
            fetch_wait_max_ms=50,
            fetch_max_bytes=FETCH_BYTES,
            queued_max_messages_kbytes=QUEUE_KILOBYTES,
        )
        self._fetcher = self._new_fetcher()
        # On its own connection, so that asking for offsets never waits behind a fetch.
        self._asker = cluster.client(Consumer, required)

    def _at(self, tp: TopicPartition, offset: int = OFFSET_END) -> KafkaPartition:
        return KafkaPartition(self._cluster.topic(tp.topic), tp.partition, offset)

    def _tp(self, topic: str, partition: int) -> TopicPartition:
        return TopicPartition(topic[self._prefix_length :], partition)

    def first_offsets(self, tps: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        return self._offsets(tps, OFFSET_BEGINNING)

    def end_offsets(self, tps: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        ends = self._offsets(tps, OFFSET_END)
        self._known_ends |= ends
        return ends

    def offsets_from(
        self, tps: Iterable[TopicPartition], time_us: int
    ) -> dict[TopicPartition, int]:
        """Of each log's first message that Kafka stamped then or later, if it has one."""
        with self._cluster.errors():
            asked = [self._at(tp, time_us // 1000) for tp in tps]
            found = self._asker.offsets_for_times(asked, REQUEST_SECONDS)
        return {self._tp(at.topic, at.partition): at.offset for at in found if at.offset >= 0}

    def partition_count(self, topic: str) -> int:
        """0 if there is no such topic."""
        name = self._cluster.topic(topic)
        with self._cluster.errors():
            self._asker.poll(0)
            found = self._asker.list_topics(name, REQUEST_SECONDS).topics[name]
            if found.error and found.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
                raise KafkaException(found.error)
        return len(found.partitions)

    def _offsets(self, tps: Iterable[TopicPartition], which: int) -> dict[TopicPartition, int]:
        # As timestamps, these two constants ask for many watermarks in one request.
        asked = [self._at(tp, which) for tp in tps]
        with self._cluster.errors():
            self._asker.poll(0)
            found = self._asker.offsets_for_times(asked, REQUEST_SECONDS) if asked else []
            for answer in found:
                if answer.error or answer.offset < 0:
                    raise KafkaException(answer.error or KafkaError(KafkaError._NO_OFFSET))
        return {self._tp(answer.topic, answer.partition): answer.offset for answer in found}

    def read_from(self, offsets: Mapping[TopicPartition, int]) -> None:
        self._held_back, self._next_offsets = [], dict(offsets)
        self._waited_seconds, self._faults, self._lost = {}, {}, {}
        self.pause_only(set())  # a pause would outlive the assignment
        with self._cluster.errors():
            self._fetcher.assign([self._at(tp, offset) for tp, offset in offsets.items()])
            if offsets:  # or it looks for their leaders only on its next one-second timer
                with suppress(KafkaException):  # the answer may wait behind a slow batch
                    self._fetcher.list_topics(timeout=REQUEST_SECONDS)

    def pause_only(self, tps: set[TopicPartition]) -> None:
        with self._cluster.errors():
            if newly := tps - self._paused:
                self._fetcher.pause([self._at(tp) for tp in newly])
            if no_longer := self._paused - tps:
                self._fetcher.resume([self._at(tp) for tp in no_longer])
        self._paused = tps

    def fetch(self, wait_seconds: float) -> list[Fetched]:
        """Waits that long for a first message, then takes what follows without a pause."""
        with self._cluster.errors():
            self._pass_stalls()
            batch = self._take_lost() or self._consume(wait_seconds)
        for tp, fetched in batch.items():
            self._next_offsets[tp] = max(self._next_offsets.get(tp, 0), fetched.next_offset)
            self._waited_seconds.pop(tp, None)
        return list(batch.values())

    def _consume(self, wait_seconds: float) -> dict[TopicPartition, Fetched]:
        batch: dict[TopicPartition, Fetched] = {}
        room, room_bytes = self._cluster.settings.batch_messages, BATCH_BYTES
        started = time.monotonic()
        while room > 0 and room_bytes > 0 and not self._faults:
            wanted = min(room, MESSAGES_AT_ONCE)
            replaying = room_bytes < BATCH_BYTES - REPLAY_BYTES
            pause_seconds = REPLAY_PAUSE_SECONDS if replaying else PAUSE_SECONDS
            messages = self._held_back or self._fetcher.consume(wanted, pause_seconds)
            size, flowing = sum(map(len, messages)), len(messages) == wanted
            cut = len(messages)
            if size > room_bytes:
                cut = bisect_right(list(accumulate(map(len, messages))), room_bytes)
                cut = cut if batch else max(cut, 1)
            self._held_back = messages[cut:]
            self._gather(messages[:cut], batch)
            room, room_bytes = room - cut, room_bytes - size
            seconds = time.monotonic() - started
            if (batch and not messages) or (not flowing and seconds >= wait_seconds):
                if room_bytes > 0:  # the client had no more to give
                    self._note_waiting(min(seconds, 1))  # a frozen process has not been asking
                break
        return batch

    def _note_waiting(self, seconds: float) -> None:
        for tp, offset in self._next_offsets.items():
            if offset < self._known_ends.get(tp, 0) and tp not in self._paused:
                self._waited_seconds[tp] = self._waited_seconds.get(tp, 0) + seconds

    def _pass_stalls(self) -> None:
        """What came before each has been handed over by now, so it is not held up too."""
        for tp, fault in list(self._faults.items()):
            error: Any = fault.error()
            first = max(self._next_offsets[tp], fault.offset() or 0)
            is_of_batch = error.code() in stalls.BATCH_FAULTS
            end = stalls.batch_end(self._new_fetcher(), fault) if is_of_batch else first + 1
            if error.code() == KafkaError._BAD_COMPRESSION or end <= first:
                self._skip(tp, range(first, max(first, end)), f"{_TOO_PACKED}: {error.str()}")
            else:
                self._skip_if_listed(tp, range(first, end), error.str())
        # Some damage makes the client ask for the same batch for ever, and report nothing.
        for tp in [tp for tp, waited in self._waited_seconds.items() if waited > STALL_SECONDS]:
            first = self._next_offsets[tp]
            if first >= self.end_offsets([tp])[tp]:  # it raises if Kafka is merely away
                raise Unavailable(f"{self._cluster.topic(tp.topic)} has lost its last messages")
            self._skip_if_listed(tp, range(first, first + 1), "Kafka hands over nothing")

    def _skip_if_listed(self, tp: TopicPartition, offsets: range, why: str) -> None:
        topic = self._cluster.topic(tp.topic)
        end = stalls.listed_end(self._cluster.settings, topic, tp.partition, offsets[0])
        if end is None:
            raise Unavailable(stalls.advice(topic, tp.partition, offsets, why))
        end = min(end, self.end_offsets([tp])[tp])
        self._skip(tp, range(offsets[0], end), f"skipped by kafka_skip: {why}")

    def _skip(self, tp: TopicPartition, offsets: range, reason: str) -> None:
        self._fetcher.seek(self._at(tp, offsets.stop))
        log = self._cluster.topic(tp.topic), tp.partition
        self._held_back = [m for m in self._held_back if (m.topic(), m.partition()) != log]
        self._faults.pop(tp, None)
        self._waited_seconds.pop(tp, None)
        if offsets:
            logger.warning("%s/%d, offsets %d to %d: %s", *log, offsets[0], offsets[-1], reason)
            self._lost[tp] = offsets, reason

    def _take_lost(self) -> dict[TopicPartition, Fetched]:
        """A piece at a time, since one batch can hold very many."""
        if not self._lost:
            return {}
        tp, (offsets, reason) = self._lost.popitem()
        count = min(len(offsets), self._cluster.settings.batch_messages, LOST_AT_ONCE)
        if rest := offsets[count:]:
            self._lost[tp] = rest, reason
        fetched = Fetched(tp, offsets[:count], [b""] * count, offsets.start + count)
        fetched.unreadable = dict.fromkeys(range(count), reason)
        fetched.envelopes = [(None, 0)] * count if self._envelopes else []
        return {tp: fetched}

    def _gather(self, messages: list[Message], batch: dict[TopicPartition, Fetched]) -> None:
        ends: dict[TopicPartition, int] = {}
        if any(map(Message.error, messages)):
            messages = [message for message in messages if self._is_data(message, ends)]
        for topic, of_topic in groupby(messages, Message.topic):
            for partition, run in groupby(of_topic, Message.partition):
                tp = self._tp(topic or "", partition or 0)
                fetched, its = batch.setdefault(tp, Fetched(tp, (), [], 0)), list(run)
                _extend(fetched, its)
                if self._envelopes:
                    fetched.envelopes += map(_envelope, its)
        for tp, end in ends.items():
            fetched = batch.setdefault(tp, Fetched(tp, (), [], 0))
            fetched.next_offset = max(fetched.next_offset, end)

    def _is_data(self, message: Any, ends: dict[TopicPartition, int]) -> bool:
        error = message.error()
        if error is None and not self._faults:
            return True
        if error is not None and error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
            return False  # the client looks its group up, though nothing here needs it
        if message.topic() is None or message.partition() is None or message.offset() is None:
            raise KafkaException(error)
        tp = self._tp(message.topic(), message.partition())
        if error is None or tp in self._faults:
            return tp not in self._faults  # what follows a fault is fetched again
        if error.code() == KafkaError._PARTITION_EOF:
            ends[tp] = message.offset()
        elif error.code() in stalls.NOT_OF_THE_PLACE:
            raise KafkaException(error)
        else:
            self._faults[tp] = message
        return False

    def scan(
        self, firsts: Mapping[TopicPartition, int], ends: Mapping[TopicPartition, int]
    ) -> Iterator[Fetched]:
        left = {tp: first for tp, first in firsts.items() if first < ends[tp]}
        self.read_from(left)
        while left:
            self._known_ends |= ends
            for fetched in self.fetch(0.02):
                if fetched.tp in left:
                    if fetched.next_offset >= ends[fetched.tp]:
                        del left[fetched.tp]
                    yield fetched
        self.read_from({})

    def close(self) -> None:
        self._fetcher.close()
        self._asker.close()


def _extend(fetched: Fetched, messages: list[Any]) -> None:
    before, end = len(fetched.values), messages[-1].offset() + 1
    first = fetched.offsets[0] if before else messages[0].offset()
    if end - first == before + len(messages):
        fetched.offsets = range(first, end)
    else:  # transaction markers take up offsets
        offsets = fetched.offsets if isinstance(fetched.offsets, list) else list(fetched.offsets)
        offsets += [message.offset() for message in messages]
        fetched.offsets = offsets
    values: list[Any] = list(map(Message.value, messages))
    fetched.values += values if all(values) else [value or b"" for value in values]
    fetched.next_offset = max(fetched.next_offset, end)
    for position, headers in enumerate(_headers(messages), before):
        for name, value in headers or ():
            if name == FORWARDED_HEADER and value:
                fetched.forwarded_from[position] = value
            elif name == COMMIT_HEADER and value and value[:19].isdigit():
                fetched.commits.append(int(value[:19]))


def _envelope(message: Any) -> tuple[str | None, int]:
    key = message.key()
    return key and key.decode(errors="replace"), message.timestamp()[1] * 1000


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
