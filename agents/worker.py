"""A worker's round: keep its partitions, fetch a batch, settle it, and sit out any outage."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..schemas.errors import Fenced, StateLost, Unavailable
from ..schemas.settings import Settings
from ..schemas.stored import UNREADABLE
from ..schemas.times import DAWN_US, SECOND_US
from ..streams.broker import Broker, Fetched, Log
from ..streams.redis.store import Store
from . import intake
from .intake import Decoded
from .metrics import Metrics
from .settler import Settler

FETCH_WAIT_SECONDS = 0.05
STALLED_US = 30 * SECOND_US
STANDBY_CHECK_US = SECOND_US
LAYOUT_CHECK_US = 30 * SECOND_US

logger = logging.getLogger("gridsettle.worker")


@dataclass
class Batch:
    fetched: list[Fetched]
    now_us: int
    ends: dict[Log, int]  # asked for after the fetch, so whatever was sent before it is counted
    settings: Settings
    decoded: list[Decoded] = field(default_factory=list)

    def decode(self) -> None:
        self.decoded = [intake.decode(fetched, self.settings) for fetched in self.fetched]


class Worker:
    """`poll`, `Batch.decode` and `settle` take turns, and never overlap."""

    def __init__(
        self, settings: Settings, broker: Broker, store: Store, clock_us: Callable[[], int]
    ) -> None:
        self.metrics = Metrics()
        self.settler = Settler(settings, broker, store, self.metrics)
        self._settings = settings
        self._broker = broker
        self._store = store
        self._clock_us = clock_us
        self._taken: tuple[int, frozenset[int]] | None = None
        self._trouble: str | None = "starting"
        self._now_us = self._progress_us = self._layout_checked_us = DAWN_US
        self._fetched_us = DAWN_US
        self.metrics.ready.set_function(lambda: self.unready() is None)

    def unready(self) -> str | None:
        """Why the worker is not making progress, if it is not."""
        if not self._trouble and self._clock_us() - self._progress_us > STALLED_US:
            return f"no round has finished in {STALLED_US // SECOND_US} s"
        return self._trouble

    def poll(self) -> Batch | None:
        """None if there is nothing to do but wait a moment."""
        with self._recovering():
            assignment = self._broker.assignment()
            if assignment != self._taken:
                self._trouble = self._trouble or "rebalancing"
                self.settler.take(assignment, self._tick())
                self._taken = assignment
            partitions = self.settler.partitions
            if not partitions:
                self._stand_by(joined=assignment[0] > 0)
                return None
            self._watch_layout()
            busy = any(partition.engine.busy for partition in partitions)
            fetched = [] if busy else self._broker.fetch(FETCH_WAIT_SECONDS)
            now_us = self._tick()
            if not busy:
                self._fetched_us = now_us
            logs = {log for partition in partitions for log in partition.inputs}
            return Batch(fetched, now_us, self._broker.end_offsets(logs), self._settings)
        return None

    def settle(self, batch: Batch) -> None:
        with self._recovering():
            closed = self.settler.settle(batch.decoded, batch.ends, batch.now_us)
            seconds = max(self._clock_us() - self._fetched_us, 0) / SECOND_US
            for _ in range(closed):
                self.metrics.close_seconds.observe(seconds)
            self._made_progress()

    def _watch_layout(self) -> None:
        """A partition that is added to a topic causes no rebalance, and would go unread."""
        if self._now_us - self._layout_checked_us >= LAYOUT_CHECK_US:
            self._layout_checked_us = self._now_us
            if self._broker.layout() != self.settler.layout:
                raise Fenced("the topics' partitions have changed")

    def _stand_by(self, joined: bool) -> None:
        """With more workers than partitions, some wait their turn. They are ready if they could."""
        if joined and self._clock_us() - self._progress_us >= STANDBY_CHECK_US:
            self._store.check_partition_count(self._broker.layout().partition_count)
            self._made_progress()

    def _made_progress(self) -> None:
        if self._trouble:
            logger.info("ready")
        self._trouble, self._progress_us = None, self._clock_us()

    def _tick(self) -> int:
        """Always later than the last, even if the clock is set back."""
        self._now_us = max(self._now_us + 1, self._clock_us())
        return self._now_us

    @contextmanager
    def _recovering(self) -> Iterator[None]:
        """Refused or unsure, the cure is the same: forget everything and take it again."""
        try:
            yield
        except UNREADABLE as error:
            raise StateLost(None, f"a value in Redis cannot be read ({error})") from None
        except (Fenced, Unavailable) as error:
            if str(error) != self._trouble:
                logger.warning("waiting: %s", error)
            self._trouble, self._taken = str(error), None
            self.settler.let_go()
