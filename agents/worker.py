"""A worker: it keeps its partitions, fetches for them, and sits out any outage."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ..schemas.errors import Fenced
from ..schemas.outputs import ResourcePosition
from ..schemas.settings import Settings
from ..schemas.times import DAWN_US, SECOND_US
from ..streams.broker import Broker, TopicPartition
from ..streams.redis.store import Store
from ..tariff.parameters import Rulebook
from . import backlog, intake
from .health import Readiness
from .intake import Decoded
from .metrics import Metrics
from .ownership import Job, OwnedPartition, Ownership
from .partition import Partition
from .peers import Peers

FETCH_WAIT_SECONDS = 0.05
DEADLINE_SECONDS, FOLLOW_UP_SECONDS = 0.5, 0.25
LONGEST_HURRY_US = 5 * SECOND_US
REVISED_PER_ROUND = 1200  # intervals of the past. A live charge may have to wait for this many
FOLLOWED_UP_AT_ONCE = 300  # resources. Likewise
FIRST_BACK_OFF_US, LONGEST_BACK_OFF_US = SECOND_US // 10, 5 * SECOND_US
RECOVERED_US = 30 * SECOND_US
MANY_POSITIONS = 50
BACKLOG_MESSAGES = 1000  # more than live traffic leaves unread
STANDBY_CHECK_US = SURVEY_US = SECOND_US
LAYOUT_CHECK_US = 30 * SECOND_US

logger = logging.getLogger("gridsettle.worker")


class Worker:
    """A round is `poll`, its job done on each of `owned`, and `end_round`.

    The timers' jobs may come at any point, and a commit may run on into the next round. All but
    the commits must be on one thread.
    """

    def __init__(
        self, settings: Settings, broker: Broker, store: Store, clock_us: Callable[[], int]
    ) -> None:
        self.metrics = Metrics()
        self.owned: list[OwnedPartition] = []
        self.timers = {self.check_deadlines: DEADLINE_SECONDS, self.follow_up: FOLLOW_UP_SECONDS}
        self._settings, self._broker, self._store = settings, broker, store
        self._clock_us = clock_us
        rulebook = Rulebook(settings.parameters)
        self._peers = Peers(settings, rulebook, store)
        self._new_ownership = partial(
            Ownership, settings, rulebook, broker, store, self.metrics, clock_us
        )
        self.retry_us, self._back_off_us = DAWN_US, 0
        self._ownership = self._new_ownership()
        self._taken: tuple[int, frozenset[int]] | None = None
        self.readiness = Readiness("worker", clock_us)
        self._now_us = self._layout_checked_us = DAWN_US
        self._taken_us = self._surveyed_us = DAWN_US
        # From a backlog or the close of an interval until the input is read, charges go first.
        self._hurried_since_us: int | None = None
        self._closed_this_round = False
        self.is_behind = False  # the last round left much to read or to settle
        self._revised_each = REVISED_PER_ROUND
        self._unreported = set(settings.alerts.resources)
        self.metrics.ready.set_function(lambda: self.readiness.why_not() is None)
        self.metrics.settings_differ.set_function(lambda: self._peers.differ)
        self.metrics.partitions.set_function(lambda: len(self.owned))

    def poll(self, *, wait: bool = True) -> Job | None:
        """Fetch a batch. None if there is nothing to do but wait a moment.

        Unless it may `wait` for input, it takes only what has come.
        """
        with self._ownership.noting_failure():
            assignment = self._broker.assignment()
            if self._taken is None:
                if 0 < self.retry_us - self._clock_us() <= LONGEST_BACK_OFF_US:
                    return None
                self._take(assignment)
            elif assignment != self._taken:
                self.readiness.trouble = self.readiness.trouble or "rebalancing"
                self._let_go()
                return None  # so that commits that are still running end before the next taking
            self._peers.look(self._clock_us())
            if self.owned:
                return self._fetch(wait)
            self._stand_by(joined=assignment[0] > 0)
        self._let_go_if_failed()
        return None

    def _take(self, assignment: tuple[int, frozenset[int]]) -> None:
        self._taken_us = self._tick()
        self.owned, self._taken = self._ownership.take(assignment, self._taken_us), assignment
        self.metrics.survey([each.partition.engine for each in self.owned])

    def _fetch(self, wait: bool) -> Job:
        # A partition that is added to a topic causes no rebalance, and would go unread.
        if self._now_us - self._layout_checked_us >= LAYOUT_CHECK_US:
            self._layout_checked_us = self._now_us
            if self._broker.layout() != self._ownership.layout:
                raise Fenced("the topics' partitions have changed")
        schedulers = [each.partition.engine.scheduler for each in self.owned]
        busy, revising = any(x.busy for x in schedulers), sum(bool(x.to_revise) for x in schedulers)
        wait_seconds = FETCH_WAIT_SECONDS if wait and not revising else 0
        fetched = [] if busy else self._broker.fetch(wait_seconds)
        self._revised_each = REVISED_PER_ROUND // max(revising, 1)
        now_us = self._tick()
        if not busy:
            self._ownership.fetched_us = now_us
        # Asked for after the fetch, so that whatever was sent before it is counted.
        ends = self._broker.end_offsets({x for each in self.owned for x in each.partition.inputs})
        batch = [intake.decode(each, self._settings) for each in fetched]
        return partial(self._take_in, batch, ends, now_us)

    # The jobs

    def _take_in(
        self,
        batch: Sequence[Decoded],
        ends: Mapping[TopicPartition, int],
        now_us: int,
        partition: Partition,
    ) -> None:
        partition.read(batch, ends, now_us)
        self._step(partition)
        if partition.engine.scheduler.to_revise and not self._is_hurried(partition.revised_us):
            partition.revise(self._revised_each)

    def _is_hurried(self, last_us: int) -> bool:
        """Whether to put off other work that was last done then."""
        since_us = self._hurried_since_us
        return since_us is not None and self._now_us - max(since_us, last_us) < LONGEST_HURRY_US

    def check_deadlines(self, partition: Partition) -> None:
        """Close what has waited long enough for input that is not coming."""
        partition.engine.scheduler.look_at_all(partition.now_us)
        self._step(partition)
        self.follow_up(partition)

    def follow_up(self, partition: Partition) -> None:
        """Positions, then alert rules, periods and compression, unless a charge would wait."""
        if self._is_hurried(partition.followed_up_us):
            return
        layout = self._ownership.layout
        due = partition.positions() if layout and layout.position_partition_count else []
        if due:
            self._broker.broadcast(ResourcePosition.topic, due)
        # With many to send, the rest waits a turn, so that other partitions' go out first. Not
        # after a close, though: what is left of that would have to be done ahead of the next.
        after_close = partition.engine.scheduler.has_settled_to_follow_up
        if len(due) < MANY_POSITIONS or partition.put_off_follow_up or after_close:
            self._step(partition, follow_up=True)
        partition.put_off_follow_up = len(due) >= MANY_POSITIONS and not partition.put_off_follow_up

    def _step(self, partition: Partition, *, follow_up: bool = False) -> None:
        # A follow-up that comes in a hurry is overdue, and may get no other turn for as long.
        most = None if self._hurried_since_us else FOLLOWED_UP_AT_ONCE
        partition.step(follow_up=follow_up, most_followed_up=most)
        if partition.engine.scheduler.closed_intervals:
            self._closed_this_round = True
            self._hurried_since_us = self._hurried_since_us or partition.now_us

    def end_round(self) -> None:
        inputs = [each.partition.inputs for each in self.owned]
        with self._ownership.noting_failure():
            self._broker.pause_only(set[TopicPartition]().union(*map(backlog.to_pause, inputs)))
        if self._let_go_if_failed():
            return
        unread = sum({tp: each.unread for its in inputs for tp, each in its.items()}.values())
        busy = any(each.partition.engine.scheduler.busy for each in self.owned)
        self.is_behind = busy or unread > BACKLOG_MESSAGES
        if unread > BACKLOG_MESSAGES:  # it may hold a close
            self._hurried_since_us = self._hurried_since_us or self._now_us
        elif not (self._closed_this_round or unread):
            self._hurried_since_us = None
        self._closed_this_round = False
        self.metrics.lag_messages.set(unread)
        read_us = min(each.caught_up_us for its in inputs for each in its.values())
        self.metrics.lag_seconds.set((self._now_us - max(read_us, self._taken_us)) / SECOND_US)
        if self._now_us - self._surveyed_us >= SURVEY_US:
            self._surveyed_us = self._now_us
            self._report_stray_thresholds()
            self.metrics.survey([each.partition.engine for each in self.owned])
        self.readiness.note()

    def _report_stray_thresholds(self) -> None:
        for each in self.owned:
            for name in each.partition.unregistered(self._unreported.copy()):
                self._unreported.remove(name)
                logger.warning(
                    "alerts.resources has thresholds for %r, which is not registered", name
                )

    def _let_go_if_failed(self) -> bool:
        if failure := self._ownership.failure:
            self.readiness.note(failure)
            self._let_go()
            self._back_off()
        return bool(failure)

    def _back_off(self) -> None:
        """The first retry is at once. Each takes the state again, and may repeat an outbox."""
        now_us = self._clock_us()
        wait_us = self._back_off_us if now_us - self.retry_us < RECOVERED_US else 0
        self.retry_us = now_us + wait_us
        self._back_off_us = min(max(2 * wait_us, FIRST_BACK_OFF_US), LONGEST_BACK_OFF_US)

    def _let_go(self) -> None:
        self._ownership.failure = "its partitions were let go"  # for jobs that still wait
        self._ownership, self.owned, self._taken = self._new_ownership(), [], None
        self.metrics.lag_messages.set(0)
        self.metrics.lag_seconds.set(0)

    def _stand_by(self, joined: bool) -> None:
        """With more workers than partitions, some wait their turn. They are ready if they could."""
        if joined and self._clock_us() - self.readiness.noted_us >= STANDBY_CHECK_US:
            self._store.check_partition_count(self._broker.layout().partition_count)
            self.readiness.note()

    def _tick(self) -> int:
        """Always later than the last, even if the clock is set back."""
        self._now_us = max(self._now_us + 1, self._clock_us())
        return self._now_us
