"""The reference billing consumer: the output topics into the ledger.

Offsets are written in the same transaction as the rows that they cover, and reading starts from
them. So it needs no consumer group, and can be killed at any moment.
"""

import logging
import threading
import time
from datetime import UTC, datetime

import sqlalchemy as sa
from prometheus_client import CollectorRegistry, Counter, Gauge

from ..schemas.errors import CannotRun, Unavailable
from ..schemas.outputs import RESULT_TOPICS, Output, decode_output
from ..schemas.settings import Settings
from ..streams.broker import Fetched, Log
from ..streams.kafka.broker import KafkaBroker
from ..streams.ledger import tables
from ..streams.ledger.booking import book
from ..streams.ledger.database import Ledger
from ..streams.ledger.rows import Row, upsert

FETCH_WAIT_SECONDS = 0.2
RETRY_SECONDS = 1.0
HEARTBEAT_SECONDS = 5.0
LAYOUT_CHECK_SECONDS = 30.0
STALLED_SECONDS = 60.0

logger = logging.getLogger("gridsettle.ledger")


def read_offsets(connection: sa.Connection) -> dict[Log, int]:
    return {Log(*row[:2]): row[2] for row in connection.execute(tables.offsets.select())}


class Bookkeeper:
    def __init__(self, settings: Settings, ledger: Ledger, broker: KafkaBroker) -> None:
        self._source = f"topics {settings.prefix}"
        self._ledger = ledger
        self._broker = broker
        self._offsets: dict[Log, int] = {}
        self._trouble: str | None = "starting"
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
        ready.set_function(lambda: self.unready() is None)

    def unready(self) -> str | None:
        if not self._trouble and time.monotonic() - self._written_at > STALLED_SECONDS:
            return f"nothing has been written for {STALLED_SECONDS:.0f} s"
        return self._trouble

    def run(self, stop: threading.Event, *, once: bool = False) -> None:
        """With `once` it ends when it has read all that there is, or at the first outage."""
        while not stop.is_set():
            try:
                if self._trouble:
                    self._open()
                lag = self._round()
            except Unavailable as error:
                if once:
                    raise
                if str(error) != self._trouble:
                    logger.warning("waiting: %s", error)
                self._trouble = str(error)
                stop.wait(RETRY_SECONDS)
                continue
            if self._trouble:
                logger.info("ready")
            self._trouble = None
            if once and not lag:
                return

    def _logs(self) -> list[Log]:
        count = self._broker.layout().partition_count
        return [Log(topic, number) for topic in RESULT_TOPICS for number in range(count)]

    def _open(self) -> None:
        self._ledger.migrate()
        logs = self._logs()
        with self._ledger.writing(self._source) as connection:
            stored = read_offsets(connection)
        firsts, ends = self._broker.first_offsets(logs), self._broker.end_offsets(logs)
        for log, offset in stored.items():
            if not firsts.get(log, 0) <= offset <= ends.get(log, 0):
                raise CannotRun(
                    f"the ledger has read {log.topic}/{log.partition} to offset {offset}, but it "
                    f"now holds offsets {firsts.get(log, 0)} to {ends.get(log, 0)}. Kafka has "
                    "lost or expired messages. Keep this ledger, and fill a new one"
                )
        self._offsets = firsts | stored
        for log in (log for log in logs if firsts[log] and log not in stored):
            logger.warning("%s/%d: %d messages expired before the first read", *log, firsts[log])
        self._broker.read_from(self._offsets)
        self._opened_at = time.monotonic()

    def _round(self) -> int:
        """Returns how many messages are left."""
        if time.monotonic() - self._opened_at > LAYOUT_CHECK_SECONDS:
            self._opened_at = time.monotonic()
            if set(self._logs()) != set(self._offsets):
                raise Unavailable("the topics' partitions have changed")
        batch, now = self._broker.fetch(FETCH_WAIT_SECONDS), datetime.now(UTC)
        offsets = self._offsets | {fetched.log: fetched.next_offset for fetched in batch}
        ends = self._broker.end_offsets(offsets)
        lag = sum(max(end - offsets[log], 0) for log, end in ends.items())
        if batch or time.monotonic() - self._written_at > HEARTBEAT_SECONDS:
            self._write(batch, offsets, now, caught_up=not lag)
        self._offsets = offsets
        self._lag.set(lag)
        return lag

    def _write(
        self, batch: list[Fetched], offsets: dict[Log, int], now: datetime, *, caught_up: bool
    ) -> None:
        outputs, unread = _decode(batch)
        with self._ledger.writing(self._source) as connection:
            book(connection, outputs, now)
            upsert(connection, tables.unread_messages, unread)
            moved = [_place(log) | {"next_offset": offset} for log, offset in offsets.items()]
            upsert(connection, tables.offsets, moved)
            if caught_up:
                connection.execute(tables.ledger_state.update().values(caught_up_time=now))
        self._written_at = time.monotonic()
        for fetched in batch:
            self._booked.labels(fetched.log.topic).inc(len(fetched.values))
        for row in unread:
            self._unread.labels(row["topic"]).inc()
        if unread:
            logger.warning("%d messages were not understood: see unread_messages", len(unread))


def _place(log: Log) -> Row:
    return {"topic": log.topic, "partition_number": log.partition}


def _decode(batch: list[Fetched]) -> tuple[list[Output], list[Row]]:
    outputs, unread = [], []
    for fetched in batch:
        for offset, value in zip(fetched.offsets, fetched.values, strict=True):
            try:
                outputs.append(decode_output(fetched.log.topic, value))
            except ValueError as error:
                reason = ascii(str(error))[1:-1][:500]
                unread.append(_place(fetched.log) | {"message_offset": offset, "reason": reason})
    return outputs, unread
