"""One receiver's reading of the alerts topic, into a docket for each partition."""

import logging
import time
from collections.abc import Callable

from ...schemas.outputs import Alert, decode_output
from ...schemas.settings import Settings
from ...schemas.times import SECOND_US
from ...streams.broker import Fetched, TopicPartition
from ...streams.clock import wall_clock_us
from ...streams.kafka.client import Cluster
from ...streams.kafka.reader import Reader
from ...streams.kafka.topics import require_topics
from .bookmarks import Bookmarks
from .docket import Bookmark, Docket
from .receivers import Receiver

FETCH_WAIT_SECONDS = 0.1
CHECK_SECONDS = 5.0

logger = logging.getLogger("gridsettle.notify")


class Inbox:
    def __init__(
        self, settings: Settings, receiver: Receiver, count: Callable[[str], object]
    ) -> None:
        self.dockets: dict[int, Docket] = {}
        self._receiver, self._count = receiver, count
        self._max_age_us = settings.notify_max_age_seconds * SECOND_US
        self._cluster = Cluster(settings)
        self._reader = Reader(self._cluster, envelopes=True)
        self._bookmarks = Bookmarks(self._cluster, receiver.name)
        self._backlog_ends: dict[int, int] = {}
        self._topic_id = ""
        self._is_reading = False
        self._checked_at = 0.0

    def caught_up(self) -> dict[int, Docket]:
        """Those read as far as the end that they had at the start. The rest know too little."""
        ends = self._backlog_ends
        return {n: docket for n, docket in self.dockets.items() if docket.next_offset >= ends[n]}

    @property
    def has_started(self) -> bool:
        """From here on, a kill loses nothing."""
        return self._bookmarks.has_saved and len(self.caught_up()) == len(self.dockets)

    def read(self) -> None:
        """Raises Unavailable."""
        was_reading, self._is_reading = self._is_reading, False
        if not was_reading or time.monotonic() - self._checked_at > CHECK_SECONDS:
            if self._check_partitions() or not was_reading:
                offsets = {_tp(n): docket.next_offset for n, docket in self.dockets.items()}
                self._reader.read_from(offsets)
            self._checked_at = time.monotonic()
        batch = self._reader.fetch(FETCH_WAIT_SECONDS)
        if batch and self._present_id() != self._topic_id:
            return  # the next call finds its place in the new topic
        for fetched in batch:
            self._take(fetched)
        self._is_reading = True

    def _present_id(self) -> str:
        return self._cluster.topic_ids([Alert.topic]).get(Alert.topic, self._topic_id)

    def _check_partitions(self) -> bool:
        """Says whether any is to be read from a new place. It also shows that Kafka answers."""
        count = self._reader.partition_count(Alert.topic)
        if not count and not self.dockets:
            require_topics(self._cluster, [Alert.topic])
        tps, topic_id = [_tp(number) for number in range(count)], self._present_id()
        is_remade = self._topic_id not in ("", topic_id)
        firsts, ends = self._reader.first_offsets(tps), self._reader.end_offsets(tps)
        places = {_tp(number): docket.next_offset for number, docket in self.dockets.items()}
        new = [tp for tp in tps if is_remade or not firsts[tp] <= places.get(tp, -1) <= ends[tp]]
        if new:
            saved = self._bookmarks.load(tp.partition for tp in new)
            recent = self._reader.offsets_from(new, wall_clock_us() - self._max_age_us)
            if is_remade or any(each.topic_id not in ("", topic_id) for each in saved.values()):
                text = "%s: the alerts topic was made again, so it is read from its start"
                logger.warning(text, self._receiver.name)
                kept = {n: each for n, each in saved.items() if each.topic_id == topic_id}
                saved = {tp.partition: Bookmark(firsts[tp], firsts[tp]) for tp in new} | kept
            if is_remade:
                self.dockets.clear()  # it may have fewer partitions
            for tp in new:
                held = range(firsts[tp], ends[tp])
                docket = self._open(tp, held, saved.get(tp.partition), recent.get(tp, ends[tp]))
                self.dockets[tp.partition], self._backlog_ends[tp.partition] = docket, ends[tp]
        self._topic_id = topic_id
        for docket in self.dockets.values():
            docket.forget()
        return bool(new)

    def _open(
        self, tp: TopicPartition, held: range, saved: Bookmark | None, recent_offset: int
    ) -> Docket:
        if saved and not held.start <= saved.end <= held.stop:
            logger.warning("%s: Kafka has lost messages of %s/%d", self._receiver.name, *tp)
        if saved and saved.end <= held.stop:
            bookmark = saved._replace(start=max(saved.start, held.start))
            return Docket(bookmark, self._max_age_us, self._count)
        bookmark = Bookmark(recent_offset, recent_offset)
        return Docket(bookmark, self._max_age_us, self._count, first_start_end=held.stop)

    def _take(self, fetched: Fetched) -> None:
        docket, now_us = self.dockets[fetched.tp.partition], wall_clock_us()
        messages = zip(fetched.offsets, fetched.values, fetched.envelopes, strict=True)
        for offset, value, (_, published_us) in messages:
            try:
                alert = decode_output(Alert.topic, value)
            except ValueError:
                self._count("unread")
                continue
            if isinstance(alert, Alert) and self._receiver.wants(alert):
                docket.take(alert, offset, published_us if published_us > 0 else now_us, now_us)
        docket.next_offset = max(docket.next_offset, fetched.next_offset)

    def _places(self) -> dict[int, Bookmark]:
        return {
            number: docket.bookmark()._replace(topic_id=self._topic_id)
            for number, docket in self.caught_up().items()
        }

    def save(self) -> None:
        """Raises Unavailable."""
        if places := self._places():
            self._bookmarks.save(places)

    def close(self) -> None:
        self._bookmarks.close(self._places())
        self._reader.close()


def _tp(partition: int) -> TopicPartition:
    return TopicPartition(Alert.topic, partition)
