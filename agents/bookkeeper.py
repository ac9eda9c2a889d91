"""The reference billing consumer: the output topics into the ledger.

Offsets are written in the same transaction as the rows that they cover, and reading starts from
them. So it needs no consumer group and no right to write, and can be killed at any moment.
"""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa
from prometheus_client import CollectorRegistry, Counter, Gauge

from ..schemas.errors import CannotRun, Unavailable
from ..schemas.outputs import (
    RESULT_TOPICS,
    Output,
    ResourcePosition,
    decode_output,
    decode_position,
)
from ..schemas.times import SECOND_US
from ..streams.broker import Fetched, TopicPartition
from ..streams.clock import wall_clock_us
from ..streams.kafka.client import Cluster
from ..streams.kafka.reader import Reader
from ..streams.kafka.topics import require_counts
from ..streams.ledger import tables
from ..streams.ledger.booking import book, book_positions
from ..streams.ledger.database import Ledger
from ..streams.ledger.rows import Row, upsert
from .health import Readiness

POSITIONS, POSITIONS_BACK_US = ResourcePosition.topic, 15 * SECOND_US
FETCH_WAIT_SECONDS = 0.2
HEARTBEAT_SECONDS = 5.0
LAYOUT_CHECK_SECONDS = 30.0
# With less left, nothing is read ahead: under steady traffic it would never be caught up.
BACKLOG_MESSAGES = 5000

logger = logging.getLogger("gridsettle.ledger")


class Batch(NamedTuple):
    fetched: list[Fetched]
    outputs: list[Output]
    unread: list[Row]


def read_offsets(connection: sa.Connection) -> dict[TopicPartition, int]:
    return {TopicPartition(*row[:2]): row[2] for row in connection.execute(tables.offsets.select())}


class Bookkeeper:
    def __init__(self, cluster: Cluster, ledger: Ledger) -> None:
        self._source = f"topics {cluster.settings.prefix}"
        self._cluster, self._ledger = cluster, ledger
        self._reader = Reader(cluster)
        self._reading = ThreadPoolExecutor(1, "ledger-reading")
        self._ahead: Future[Batch] | None = None
        self._topic_ids: dict[str, str] = {}
        self._offsets: dict[TopicPartition, int] = {}
        self.readiness = Readiness("ledger", wall_clock_us, stall_seconds=60)
        self._opened_at = self._written_at = 0.0

        self.registry = CollectorRegistry()
        self._booked, self._unread = (
            Counter(f"gridsettle_ledger_{name}", text, ["topic"], registry=self.registry)
            for name, text in (("messages", "Messages read"), ("unread", "Messages not understood"))
        )
        for topic in RESULT_TOPICS:
            self._booked.labels(topic)
            self._unread.labels(topic)
        self._lag = Gauge("gridsettle_ledger_lag_messages", "Not yet read", registry=self.registry)
        ready = Gauge(
            "gridsettle_ledger_ready", "1 while it makes progress", registry=self.registry
        )
        ready.set_function(lambda: self.readiness.why_not() is None)

    def run_round(self) -> int:
        """Returns how many messages are left. Raises Unavailable."""
        if self.readiness.trouble:
            self._open()
        lag = self._book_batch()
        self.readiness.note()
        return lag

    def close(self) -> None:
        self._reading.shutdown()
        self._reader.close()

    def _tps(self) -> list[TopicPartition]:
        counts = require_counts(self._cluster, self._cluster.admin, [*RESULT_TOPICS, POSITIONS])
        return [TopicPartition(topic, n) for topic, count in counts.items() for n in range(count)]

    def _open(self) -> None:
        self._ahead = None  # it may follow a batch that was never booked
        self._ledger.migrate()
        tps = self._tps()
        with self._ledger.writing(self._source) as connection:
            stored = read_offsets(connection)
            rows = connection.execute(tables.offsets.select())
            self._topic_ids = {row.topic: row.topic_id for row in rows if row.topic_id}
        self._require_same_topics()
        firsts, ends = self._reader.first_offsets(tps), self._reader.end_offsets(tps)
        for tp, offset in stored.items():
            if not firsts.get(tp, 0) <= offset <= ends.get(tp, 0):
                raise CannotRun(
                    f"the ledger has read {tp.topic}/{tp.partition} to offset {offset}, but it "
                    f"now holds offsets {firsts.get(tp, 0)} to {ends.get(tp, 0)}. Kafka has "
                    "lost or expired messages. Keep this ledger, and fill a new one"
                )
        # Positions are sent again and again, so only the latest are read, and no offset is kept.
        latest = {tp: end for tp, end in ends.items() if tp.topic == POSITIONS}
        if latest:
            latest |= self._reader.offsets_from(latest, wall_clock_us() - POSITIONS_BACK_US)
        self._offsets = firsts | stored | latest
        for tp in (tp for tp in tps if firsts[tp] and tp not in stored | latest):
            logger.warning("%s/%d: %d messages expired before the first read", *tp, firsts[tp])
        self._reader.read_from(self._offsets)
        self._opened_at = time.monotonic()

    def _require_same_topics(self) -> None:
        """A ledger that has no ids yet adopts the present ones."""
        for name, present in self._cluster.topic_ids(RESULT_TOPICS).items():
            if self._topic_ids.setdefault(name, present) != present:
                raise CannotRun(
                    f"the topic {self._cluster.topic(name)} was deleted and made again since the "
                    "ledger read it, so its offsets and revisions no longer follow on. Keep this "
                    "ledger, run `gridsettle rebuild` with the workers stopped, and fill a new one"
                )

    def _book_batch(self) -> int:
        if time.monotonic() - self._opened_at > LAYOUT_CHECK_SECONDS:
            self._opened_at = time.monotonic()
            if set(self._tps()) != set(self._offsets):
                raise Unavailable("the topics' partitions have changed")
        ahead, self._ahead = self._ahead, None
        batch, now = ahead.result() if ahead else self._read(), datetime.now(UTC)
        offsets = self._offsets | {fetched.tp: fetched.next_offset for fetched in batch.fetched}
        ends = self._reader.end_offsets(offsets)
        lag = sum(max(end - offsets[tp], 0) for tp, end in ends.items())
        if batch.fetched or time.monotonic() - self._written_at > HEARTBEAT_SECONDS:
            self._require_same_topics()  # after the fetch, so that it vouches for the batch
            if lag >= BACKLOG_MESSAGES:  # the next is decoded while the database works on this
                self._ahead = self._reading.submit(self._read)
            try:
                self._write(batch, offsets, now, caught_up=not lag)
            finally:  # the reader is for one thread at a time
                wait(filter(None, [self._ahead]))
        self._offsets = offsets
        self._lag.set(lag)
        return lag

    def _read(self) -> Batch:
        fetched = self._reader.fetch(FETCH_WAIT_SECONDS)
        return Batch(fetched, *_decode(_results(fetched)))

    def _write(
        self,
        batch: Batch,
        offsets: dict[TopicPartition, int],
        now: datetime,
        *,
        caught_up: bool,
    ) -> None:
        fetched, outputs, unread = batch
        offsets = {tp: offset for tp, offset in offsets.items() if tp.topic != POSITIONS}
        with self._ledger.writing(self._source) as connection:
            book(connection, outputs, now)
            book_positions(connection, list(_positions(fetched)), now)
            upsert(connection, tables.unread_messages, unread)
            moved = [
                _place(tp) | {"next_offset": offset, "topic_id": self._topic_ids.get(tp.topic)}
                for tp, offset in offsets.items()
            ]
            upsert(connection, tables.offsets, moved)
            if caught_up:
                connection.execute(tables.ledger_state.update().values(caught_up_time=now))
        self._written_at = time.monotonic()
        for each in _results(fetched):
            self._booked.labels(each.tp.topic).inc(len(each.values))
        for row in unread:
            self._unread.labels(row["topic"]).inc()
        if unread:
            logger.warning("%d messages were not understood: see unread_messages", len(unread))


def _place(tp: TopicPartition) -> Row:
    return {"topic": tp.topic, "partition_number": tp.partition}


def _results(batch: list[Fetched]) -> list[Fetched]:
    return [fetched for fetched in batch if fetched.tp.topic != POSITIONS]


def _positions(batch: list[Fetched]) -> Iterator[ResourcePosition]:
    for value in (x for fetched in batch if fetched.tp.topic == POSITIONS for x in fetched.values):
        with suppress(ValueError):  # a tombstone, or not ours. It bears on no bill
            yield decode_position(value)


def _decode(batch: list[Fetched]) -> tuple[list[Output], list[Row]]:
    outputs, unread = [], []
    for fetched in batch:
        for at, (offset, value) in enumerate(zip(fetched.offsets, fetched.values, strict=True)):
            try:
                outputs.append(decode_output(fetched.tp.topic, value))
            except ValueError as error:
                reason = ascii(fetched.unreadable.get(at) or str(error))[1:-1][:500]
                unread.append(_place(fetched.tp) | {"message_offset": offset, "reason": reason})
    return outputs, unread
