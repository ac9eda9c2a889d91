"""A plant's own topic on the configured cluster, read from the offsets that the gateway stores."""

import logging
import time
from collections.abc import Mapping

from msgspec.structs import replace

from ...schemas.errors import Unavailable
from ...schemas.settings import Settings
from ...schemas.times import DAWN_US, HOUR_US
from ..broker import Fetched, TopicPartition
from ..kafka.client import Cluster
from ..kafka.reader import Reader
from ..points.messages import Message
from .source import Arrival, Delivery, LinkLost, Unreadable

FETCH_WAIT_SECONDS = 0.05
MESSAGES_PER_ROUND = 20_000
LAYOUT_CHECK_SECONDS = 30.0
PAUSE_AHEAD_US, PAUSE_BACKLOG_MESSAGES = HOUR_US, 1000

logger = logging.getLogger("gridsettle.gateway")


class _Unprefixed(Cluster):
    def topic(self, name: str) -> str:
        return name


class KafkaSource:
    def __init__(self, settings: Settings, topic: str, from_us: int | None = None) -> None:
        """With `from_us` it reads again from the first message that Kafka stamped then or later."""
        most = min(settings.batch_messages, MESSAGES_PER_ROUND)
        self.trouble: str | None = None
        self._cluster = _Unprefixed(replace(settings, batch_messages=most))
        self._reader = Reader(self._cluster, envelopes=True)
        self._topic, self._from_us = topic, from_us
        self._tps: list[TopicPartition] = []
        self._last = Delivery()
        self._lost = False
        self._checked_at = 0.0

    def _present_logs(self) -> list[TopicPartition]:
        self._checked_at = time.monotonic()
        if not (count := self._reader.partition_count(self._topic)):
            raise Unavailable(f"there is no topic {self._topic}")
        return [TopicPartition(self._topic, number) for number in range(count)]

    def start(self, offsets: Mapping[int, int]) -> None:
        tps = self._tps = self._present_logs()
        firsts, ends = self._reader.first_offsets(tps), self._reader.end_offsets(tps)
        starts = {tp: offsets.get(tp.partition, firsts[tp]) for tp in tps}
        lost = [tp for tp in tps if not firsts[tp] <= starts[tp] <= ends[tp]]
        for tp in lost:
            text = "%s/%d was read to offset %d, but now holds %d to %d. The gap is null"
            logger.warning(text, *tp, starts[tp], firsts[tp], ends[tp])
            starts[tp] = firsts[tp]
        if self._from_us is not None:
            again = self._reader.offsets_from(tps, self._from_us)
            starts = {tp: min(starts[tp], again.get(tp, ends[tp])) for tp in tps}
        self._reader.read_from(starts)
        self._last = Delivery(offsets={tp.partition: at for tp, at in starts.items()})
        self._lost = bool(lost)

    def fetch(self) -> Delivery:
        due = time.monotonic() - self._checked_at > LAYOUT_CHECK_SECONDS
        if due and self._present_logs() != self._tps:
            raise Unavailable(f"the partitions of {self._topic} have changed")
        arrivals: list[Arrival] = [LinkLost()] if self._lost else []
        offsets, self._lost = dict(self._last.offsets), False
        for fetched in self._reader.fetch(FETCH_WAIT_SECONDS):
            number = fetched.tp.partition
            offsets[number] = max(offsets[number], fetched.next_offset)
            arrivals += self._arrivals(fetched)
        topic_id = self._last.topic_id
        if due or not topic_id or offsets != self._last.offsets:
            # After the fetch, so that it vouches for what was fetched.
            topic_id = self._cluster.topic_ids([self._topic]).get(self._topic)
        ends = self._reader.end_offsets(self._tps)
        behind = ((tp.partition, end - offsets[tp.partition]) for tp, end in ends.items())
        unread = {number: count for number, count in behind if count > 0}
        self._last = Delivery(arrivals, offsets, unread, topic_id)
        return self._last

    def _arrivals(self, fetched: Fetched) -> list[Arrival]:
        number, arrivals = fetched.tp.partition, list[Arrival]()
        messages = zip(fetched.offsets, fetched.values, fetched.envelopes, strict=True)
        for at, (offset, body, (key, time_us)) in enumerate(messages):
            message = Message(self._topic, body, time_us, key, number, offset)
            if body:  # a tombstone says nothing of the plant
                arrivals.append(message)
            elif at in fetched.unreadable:
                if at - 1 not in fetched.unreadable:  # any tag may have changed in it
                    arrivals.append(LinkLost())
                arrivals.append(Unreadable(message, fetched.unreadable[at]))
        return arrivals

    def committed(self, times_us: Mapping[int, int]) -> None:
        """In a replay, a partition that is far ahead waits for the others."""
        self._from_us, unread = None, self._last.unread
        slowest_us = min((times_us.get(number, DAWN_US) for number in unread), default=DAWN_US)
        self._reader.pause_only(
            {
                TopicPartition(self._topic, number)
                for number, count in unread.items()
                if count > PAUSE_BACKLOG_MESSAGES
                and DAWN_US < slowest_us < times_us.get(number, DAWN_US) - PAUSE_AHEAD_US
            }
        )

    def stop(self) -> None:
        self._reader.read_from({})
