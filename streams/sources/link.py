"""A source that pushes its points, and cannot be asked for them again."""

import logging
import threading
import time
from collections.abc import Mapping

from ..files.mapping import SourceMap
from .source import Arrival, Delivery, LinkLost

MOST_WAITING = 200_000
MOST_WAITING_BYTES = 64 * 1024 * 1024
FETCH_WAIT_SECONDS = 0.05

logger = logging.getLogger("gridsettle.gateway")


class Link:
    """A subclass's client runs on a thread of its own, and calls `arrive`, `found` and `lose`."""

    def __init__(self, source: SourceMap) -> None:
        self.trouble: str | None = "connecting"
        self._source = source
        self._running = False
        self._lock = threading.Lock()
        self._waiting: list[Arrival] = []
        self._waiting_bytes = 0
        self._in_hand: list[Arrival] = []  # fetched, and not yet committed

    def _connect(self) -> None:
        raise NotImplementedError

    def _disconnect(self) -> None:
        raise NotImplementedError

    def arrive(self, arrival: Arrival, size: int = 0) -> None:
        with self._lock:
            if len(self._waiting) < MOST_WAITING and self._waiting_bytes < MOST_WAITING_BYTES:
                self._waiting.append(arrival)
                self._waiting_bytes += size
            elif not isinstance(self._waiting[-1], LinkLost):
                logger.warning("%s: too much is waiting, so points are lost", self._source.label)
                self._waiting.append(LinkLost())

    def found(self) -> None:
        self.trouble = None

    def lose(self, why: str) -> None:
        if self.trouble is None:
            self.arrive(LinkLost())
        self.trouble = why

    def start(self, offsets: Mapping[int, int]) -> None:
        if not self._running:
            self._running, self.trouble = True, "connecting"
            self._waiting, self._in_hand = [LinkLost()], []  # nobody was listening until now
            self._connect()

    def fetch(self) -> Delivery:
        time.sleep(FETCH_WAIT_SECONDS)
        if not self._in_hand:
            with self._lock:
                self._in_hand, self._waiting, self._waiting_bytes = self._waiting, [], 0
        return Delivery(self._in_hand)

    def committed(self, times_us: Mapping[int, int]) -> None:
        self._in_hand = []

    def stop(self) -> None:
        if self._running:
            self._running = False
            self._disconnect()
