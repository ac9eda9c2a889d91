"""One receiver's round: read, send, and only then record it. Couriers share only the shelf."""

import logging
import time

from ...schemas.errors import Unavailable
from ...schemas.settings import Settings
from ...schemas.times import SECOND_US
from ...streams.clock import wall_clock_us
from ..health import Readiness
from .docket import Case
from .inbox import Inbox
from .metrics import NotifyMetrics
from .outlet import NotDelivered
from .receivers import Receiver
from .shelf import Shelf

FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.5, 10.0
STALL_SECONDS = 120  # a mail server may take its time over each step

logger = logging.getLogger("gridsettle.notify")


class Courier:
    def __init__(
        self, settings: Settings, receiver: Receiver, shelf: Shelf, metrics: NotifyMetrics
    ) -> None:
        self.readiness = Readiness("notify", wall_clock_us, receiver.name, STALL_SECONDS)
        self._name, self._outlet = receiver.name, receiver.outlet
        self._shelf, self._metrics = shelf, metrics
        self._inbox = Inbox(settings, receiver, self._count)
        self._failure: str | None = None
        self._retry_at, self._retry_seconds = 0.0, FIRST_RETRY_SECONDS
        metrics.add_receiver(receiver.name)
        metrics.ready.labels(receiver.name, receiver.via).set_function(
            lambda: not (self.readiness.why_not() or self._failure)
        )

    def _count(self, outcome: str) -> None:
        self._metrics.messages.labels(self._name, outcome).inc()

    def run_round(self) -> None:
        """Raises Unavailable if Kafka is away. What is already known is still sent."""
        try:
            self._inbox.read()
        except Unavailable:
            self._send_next()
            raise
        self._send_next()
        self._inbox.save()
        if self._inbox.has_started:
            self.readiness.note()

    def _send_next(self) -> None:
        now_us = wall_clock_us()
        for docket in self._inbox.dockets.values():
            docket.review(now_us, self._shelf.until_us)
        dockets = self._inbox.caught_up().values()
        cases = [case for docket in dockets for case in docket.cases.values()]
        if dockets and time.monotonic() >= self._retry_at:
            self._deliver(cases, now_us)
        waits_us = [now_us - entry.due_us for case in cases if (entry := case.due)]
        self._metrics.waiting.labels(self._name).set(len(waits_us))
        self._metrics.waiting_seconds.labels(self._name).set(max(waits_us, default=0) / SECOND_US)

    def _deliver(self, cases: list[Case], now_us: int) -> None:
        try:
            notices = self._outlet.deliver(cases, now_us)
        except NotDelivered as error:
            return self._note_failure(str(error))
        except Exception as error:  # it must neither stop the others nor print an address
            return self._note_failure(f"sending raised {type(error).__name__}")
        if notices is None:
            return None
        if self._failure:
            logger.info("%s: it takes notices again", self._name)
        self._failure, self._retry_seconds = None, FIRST_RETRY_SECONDS
        for entries in notices:
            for entry in entries:
                entry.owed = False
                self._count("sent" if len(entries) == 1 else "folded")
        return None

    def _note_failure(self, reason: str) -> None:
        if reason != self._failure:
            logger.warning("%s: not sent, and will be tried again: %s", self._name, reason)
        self._failure, self._retry_at = reason, time.monotonic() + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, LONGEST_RETRY_SECONDS)
        self._metrics.failures.labels(self._name).inc()

    def close(self) -> None:
        self._inbox.close()
