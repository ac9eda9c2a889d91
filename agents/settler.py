"""Taking partitions and committing them: the order of the steps is the whole guarantee.

docs/operations.md says what happens if a worker stops between any two.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ..schemas.errors import Fenced, StateLost
from ..schemas.outputs import IntervalResult
from ..schemas.settings import Settings
from ..schemas.stored import Position
from ..schemas.times import DAWN_US, SECOND_US
from ..streams.broker import Broker, Layout, Log
from ..streams.redis.store import Lease, State, Store
from ..tariff.parameters import Rulebook
from . import backlog
from .engine.core import Engine
from .engine.horizons import Horizons
from .intake import Decoded
from .metrics import Metrics
from .partition import Partition, reports

LEASE_CHECK_US = SURVEY_US = SECOND_US
LONGEST_HURRY_US = 5 * SECOND_US

logger = logging.getLogger("gridsettle.worker")


@dataclass
class Held:
    partition: Partition
    lease: Lease
    committed: Position | None
    checked_us: int


class Settler:
    """After any exception, call `let_go`: what is in memory may be ahead of Redis."""

    def __init__(self, settings: Settings, broker: Broker, store: Store, metrics: Metrics) -> None:
        self.held: dict[int, Held] = {}
        self.layout: Layout | None = None
        self._settings = settings
        self._rulebook = Rulebook(settings.parameters)
        self._broker = broker
        self._store = store
        self._metrics = metrics
        self._taken_us = self._surveyed_us = DAWN_US
        self._hurried_since_us: int | None = None

    @property
    def partitions(self) -> list[Partition]:
        return [held.partition for held in self.held.values()]

    def let_go(self) -> None:
        self.held = {}
        self._metrics.partitions.set(0)
        self._metrics.lag_messages.set(0)
        self._metrics.lag_seconds.set(0)

    def take(self, assignment: tuple[int, frozenset[int]], now_us: int) -> None:
        self.let_go()
        broker, store, numbers = self._broker, self._store, sorted(assignment[1])
        if not numbers:
            broker.read_from({})
            self._metrics.outbox.set(0)
            self._metrics.survey([])
            return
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
        logs = {log for number in numbers for _, log in layout.inputs(number)}
        firsts, ends = broker.first_offsets(logs), broker.end_offsets(logs)
        for state in states:
            _check_state(state, newest[state.lease.partition], firsts, ends)
        # 6. Publish what the last owner still owed.
        self._metrics.outbox.set(sum(len(state.outbox) for state in states))
        if owing := [state for state in states if state.outbox]:
            broker.publish([(state.lease.commit, state.outbox) for state in owing])
            for state in owing:
                store.clear_outbox(state.lease)
        # 7. Read on from the stored offsets.
        held = {
            state.lease.partition: self._open(state, layout, firsts, now_us) for state in states
        }
        offsets: dict[Log, int] = {}
        for each in held.values():
            for log, input_ in each.partition.inputs.items():
                offsets[log] = min(input_.offset, offsets.get(log, input_.offset))
        broker.read_from(offsets)
        self.held, self._taken_us = held, now_us
        self._metrics.partitions.set(len(held))
        logger.info("took partitions %s", ", ".join(map(str, numbers)))

    def _open(self, state: State, layout: Layout, firsts: Mapping[Log, int], now_us: int) -> Held:
        number, stored = state.lease.partition, state.position or Position()
        position = Position(forwarded=stored.forwarded)
        for _, (topic, part) in layout.inputs(number):
            known, first = stored.offsets.get(topic, {}), firsts[Log(topic, part)]
            if first and part not in known:
                logger.warning(
                    "%s/%d: %d messages expired before the first read", topic, part, first
                )
            position.offsets.setdefault(topic, {})[part] = known.get(part, first)
        engine = Engine(
            self._rulebook,
            partial(self._store.load, state.lease),
            state.heads,
            horizons=Horizons.of(self._settings),
            alerts=self._settings.alerts,
            grace_us=int(self._settings.grace_seconds * SECOND_US),
            now_us=now_us,
            snap_seconds=self._settings.snap_seconds,
        )
        partition = Partition(number, engine, position, layout, self._settings)
        return Held(partition, state.lease, state.position, now_us)

    def settle(self, batch: Sequence[Decoded], ends: Mapping[Log, int], now_us: int) -> int:
        """Returns the number of intervals that closed."""
        # 1. Work the batch through, in memory.
        for partition in self.partitions:
            partition.step(batch, ends, now_us)
        closed = sum(each.tally["issued", IntervalResult.topic] for each in self.partitions)
        if not self._in_a_hurry(closed, now_us):
            for partition in self.partitions:
                partition.follow_up(now_us)
        # 2. Commit each partition's state, offsets and outbox in one fenced write.
        committed = [held for held in self.held.values() if self._commit(held, now_us)]
        # 3. Publish the outboxes, and wait for Kafka to acknowledge them.
        self._metrics.outbox.set(sum(len(held.partition.outbox) for held in committed))
        if owing := [held for held in committed if held.partition.outbox]:
            self._broker.publish([(held.lease.commit, held.partition.outbox) for held in owing])
        # 4. Clear them.
        for held in owing:
            self._store.clear_outbox(held.lease)
            held.partition.outbox = []
        self._metrics.outbox.set(0)
        # 5. Let the group's offsets trail, for lag monitors and as a trace of the commit.
        if committed:
            self._broker.trail(trail_marks([(h.partition, h.lease.commit) for h in committed]))

        inputs = [partition.inputs for partition in self.partitions]
        self._broker.pause_only(set[Log]().union(*map(backlog.to_pause, inputs)))
        self._report(now_us)
        return closed

    def _in_a_hurry(self, closed: int, now_us: int) -> bool:
        """From a round that closes intervals until the input is read, charges go first."""
        since_us = self._hurried_since_us
        unread = any(each.unread for p in self.partitions for each in p.inputs.values())
        if since_us is None:
            self._hurried_since_us = now_us if closed else None
        elif not (closed or unread) or now_us - since_us >= LONGEST_HURRY_US:
            self._hurried_since_us = None
        return self._hurried_since_us is not None

    def _report(self, now_us: int) -> None:
        inputs = [item for partition in self.partitions for item in partition.inputs.items()]
        self._metrics.lag_messages.set(sum({log: each.unread for log, each in inputs}.values()))
        read_us = min((each.caught_up_us for _, each in inputs), default=now_us)
        self._metrics.lag_seconds.set((now_us - max(read_us, self._taken_us)) / SECOND_US)
        if now_us - self._surveyed_us >= SURVEY_US:
            self._surveyed_us = now_us
            self._metrics.survey([partition.engine for partition in self.partitions])

    def _commit(self, held: Held, now_us: int) -> bool:
        partition = held.partition
        changes, position = partition.engine.take_changes(), partition.position()
        if not (changes or partition.outbox or position != held.committed):
            if now_us - held.checked_us >= LEASE_CHECK_US:  # an idle worker must notice, too
                self._store.check(held.lease)
                held.checked_us = now_us
            return False
        with self._metrics.commit_seconds.time():
            self._store.commit(held.lease, changes, position, partition.outbox)
        held.committed, held.checked_us = position, now_us
        self._metrics.count(partition.tally)
        partition.tally.clear()
        return True


def trail_marks(commits: Sequence[tuple[Partition, int]]) -> dict[Log, tuple[int, int]]:
    return {
        log: (each.offset, commit)
        for partition, commit in commits
        for log, each in partition.inputs.items()
        if reports(partition.number, each.kind)
    }


def _check_state(
    state: State, newest_commit: int, firsts: Mapping[Log, int], ends: Mapping[Log, int]
) -> None:
    number, commit = state.lease.partition, state.lease.commit
    if state.damage:
        raise StateLost(number, state.damage)
    if newest_commit > commit:
        has = f"stops at commit {commit}" if commit else "is empty"
        raise StateLost(
            number, f"Redis has lost data: it {has}, but Kafka has seen commit {newest_commit}"
        )
    for topic, offsets in state.position.offsets.items() if state.position else ():
        for part, offset in offsets.items():
            first, end = firsts.get(Log(topic, part), 0), ends.get(Log(topic, part), 0)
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
