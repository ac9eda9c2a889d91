"""Taking partitions and committing them: the order of the steps is the whole guarantee.

docs/operations.md says what happens if a worker stops between any two.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from ..schemas.errors import Fenced, StateLost, Unavailable
from ..schemas.settings import Settings
from ..schemas.stored import UNREADABLE, Changes, Position
from ..schemas.times import DAWN_US, SECOND_US
from ..streams.broker import Broker, Layout, TopicPartition
from ..streams.redis.store import State, Store
from ..tariff.parameters import Rulebook
from .borrowing import Borrower
from .metrics import Metrics
from .partition import Partition, engine_for
from .publishing import publish_in_parts

LEASE_CHECK_US = SECOND_US

logger = logging.getLogger("gridsettle.worker")
Job = Callable[[Partition], None]


@dataclass
class Ownership:
    """One taking of partitions. After a `failure` memory may be ahead of Redis, so it is over."""

    settings: Settings
    rulebook: Rulebook
    broker: Broker
    store: Store
    metrics: Metrics
    clock_us: Callable[[], int]
    failure: str | None = None
    layout: Layout | None = None
    fetched_us: int = DAWN_US  # when input last came

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        """Refused or unsure, the cure is the same: forget everything and take it again."""
        try:
            yield
        except Exception as error:
            # Even one that stops the worker, or a job that waits would commit what it left.
            self.failure = self.failure or str(error) or repr(error)
            if isinstance(error, UNREADABLE):
                raise StateLost(None, f"a value in Redis cannot be read ({error})") from None
            if not isinstance(error, Fenced | Unavailable):
                raise

    def take(self, assignment: tuple[int, frozenset[int]], now_us: int) -> list["OwnedPartition"]:
        broker, store, numbers = self.broker, self.store, sorted(assignment[1])
        if not numbers:
            broker.read_from({})
            self.metrics.owed.clear()
            return []
        layout = self.layout = broker.layout()
        store.check_partition_count(layout.partition_count)
        for topic in sorted(layout.absent):
            logger.warning("there is no %s topic. Run `gridsettle topics` to add it", topic)

        # 1. See what Kafka knows of past commits. Done first, it cannot be ahead of a sound Redis.
        newest = broker.newest_commits(numbers)
        # 2. Draw tickets. Whoever is given these partitions after us draws higher ones.
        tickets = {number: store.draw_ticket(number) for number in numbers}
        # 3. Prove that they were still ours after the draw.
        broker.prove_membership(numbers)
        if broker.assignment() != assignment:
            raise Fenced("the group rebalanced")
        # 4. Install the tickets, which shuts out earlier owners, and read the state.
        states = [store.take(number, tickets[number]) for number in numbers]
        # 5. Refuse to go on from a state that has lost anything.
        tps = {tp for number in numbers for _, tp in layout.inputs(number)}
        firsts, ends = broker.first_offsets(tps), broker.end_offsets(tps)
        for state in states:
            _check_state(state, newest[state.lease.partition], layout, firsts, ends)
        # 6. Publish what the last owner still owed.
        self.metrics.owed = {state.lease.partition: len(state.outbox) for state in states}
        for state in states:
            if state.outbox:
                publish_in_parts(broker, state.lease.commit, state.outbox, self.settings.prefix)
                store.clear_outbox(state.lease)
        self.metrics.owed.clear()
        # 7. Read on from the stored offsets, or from the start of a topic that was made again.
        owned = [self._open(state, layout, firsts, now_us) for state in states]
        offsets: dict[TopicPartition, int] = {}
        for each in owned:
            for tp, input_ in each.partition.inputs.items():
                offsets[tp] = min(input_.offset, offsets.get(tp, input_.offset))
        broker.read_from(offsets)
        logger.info("took partitions %s", ", ".join(map(str, numbers)))
        return owned

    def _open(
        self, state: State, layout: Layout, firsts: Mapping[TopicPartition, int], now_us: int
    ) -> "OwnedPartition":
        number, stored = state.lease.partition, state.position or Position()
        remade = stored.remade(layout.topic_ids)
        forwarded = {k: v for k, v in stored.forwarded.items() if k.split(":")[0] not in remade}
        position = Position(forwarded=forwarded)
        for _, (topic, part) in layout.inputs(number):
            known = {} if topic in remade else stored.offsets.get(topic, {})
            first = firsts[TopicPartition(topic, part)]
            if first and part not in known:
                logger.warning(
                    "%s/%d: %d messages expired before the first read", topic, part, first
                )
            position.offsets.setdefault(topic, {})[part] = known.get(part, first)
        load = partial(self.store.load, state.lease)
        engine = engine_for(
            number, self.settings, self.rulebook, load, state.heads, now_us, alerts=True
        )
        partition = Partition(number, engine, position, layout, self.settings)
        for topic in sorted(remade):
            logger.warning("%s was deleted and made again: reading it from its start", topic)
            partition.report_remade(topic, stored.offsets.get(topic, {}))
        return OwnedPartition(self, partition, state)


class OwnedPartition:
    """Its windows, and the lease under which they are stored. `work` and `commit` take turns."""

    def __init__(self, ownership: Ownership, partition: Partition, state: State) -> None:
        self.partition = partition
        self._ownership = ownership
        self._lease, self._committed = state.lease, state.position
        self._checked_us, self._borrower = partition.now_us, Borrower(ownership.store)
        self._staged: tuple[Changes, Position] | None = None
        # Of what is staged, for metrics: the intervals closed, and when their input was fetched.
        self._closed, self._fetched_us = 0, DAWN_US

    def work(self, job: Job) -> bool:
        """Returns whether `commit` must follow."""
        partition = self.partition
        if self._ownership.failure:
            return False
        with self._ownership.noting_failure():
            # 1. Do the job, in memory.
            self._borrower.borrow(partition)
            job(partition)
            for name, what, error in partition.engine.faults.take():
                logger.error("%s: %s failed. The others go on", name, what, exc_info=error)
            changes, position = partition.engine.take_changes(), partition.position()
            if changes or partition.outbox or position != self._committed:
                self._staged, self._fetched_us = (changes, position), self._ownership.fetched_us
                scheduler = partition.engine.scheduler
                self._closed, scheduler.closed_intervals = scheduler.closed_intervals, 0
            return bool(self._staged) or partition.now_us - self._checked_us >= LEASE_CHECK_US
        return False

    def commit(self) -> None:
        """It touches no engine, so it may run while another partition works."""
        ownership, partition, lease = self._ownership, self.partition, self._lease
        store, metrics, self._checked_us = ownership.store, ownership.metrics, partition.now_us
        with ownership.noting_failure():
            if not self._staged:  # an idle worker must notice a new owner, too
                store.check(lease)
                return
            # 2. Commit the state, offsets and outbox in one fenced write.
            with metrics.commit_seconds.time():
                store.commit(lease, *self._staged, partition.outbox)
            self._committed, self._staged = self._staged[1], None
            metrics.count(partition.tally)
            partition.tally.clear()
            if partition.outbox:
                # 3. Publish the outbox, and wait for Kafka to acknowledge it.
                metrics.owed[partition.number] = len(partition.outbox)
                ownership.broker.publish([(lease.commit, partition.outbox)])
                # 4. Clear it.
                store.clear_outbox(lease)
                partition.outbox, metrics.owed[partition.number] = [], 0
            metrics.note_closed(self._closed, ownership.clock_us() - self._fetched_us)
            # 5. Let the group's offsets trail, for lag monitors and as a trace of the commit.
            ownership.broker.trail(partition.trail_marks(lease.commit))


def _check_state(
    state: State,
    newest_commit: int,
    layout: Layout,
    firsts: Mapping[TopicPartition, int],
    ends: Mapping[TopicPartition, int],
) -> None:
    number, commit = state.lease.partition, state.lease.commit
    if state.damage:
        raise StateLost(number, state.damage)
    if newest_commit > commit:
        has = f"stops at commit {commit}" if commit else "is empty"
        raise StateLost(
            number, f"Redis has lost data: it {has}, but Kafka has seen commit {newest_commit}"
        )
    position = state.position or Position()
    remade = position.remade(layout.topic_ids)
    for topic, offsets in position.offsets.items():
        for part, offset in offsets.items() if topic not in remade else ():
            first, end = (
                firsts.get(TopicPartition(topic, part), 0),
                ends.get(TopicPartition(topic, part), 0),
            )
            if offset < first:
                raise StateLost(
                    number,
                    f"Kafka's retention dropped offsets {offset} to {first - 1} of {topic}/{part} "
                    "before they were read",
                )
            if offset > end:
                raise StateLost(
                    number,
                    f"Kafka has lost messages: {topic}/{part} ends at offset {end}, but "
                    f"{offset} were read from it",
                )
