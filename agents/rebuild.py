"""Making the state again from the topics, and publishing the differences as further revisions.

It trusts only Kafka: inputs for what is right, outputs for what was said. So it can be stopped
at any point and run again.
"""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from ..schemas.errors import CannotRun, Fenced
from ..schemas.numbers import parse_cents
from ..schemas.outputs import REJECTED, RESULT_TOPICS, ChargeLine, Period, decode_output
from ..schemas.records import KINDS
from ..schemas.settings import Settings
from ..schemas.stored import Changes, Position
from ..schemas.times import DAWN_US, NEVER_US
from ..streams.broker import Broker, TopicPartition, owner_of
from ..streams.redis.store import Lease, Store
from ..streams.scratch import ScratchStore
from ..tariff.parameters import Rulebook
from . import backlog, intake
from .engine.locations import heads_to_borrow
from .engine.placing import fill_outages_to
from .output_history import History, Stretch, unclosed_hours
from .partition import KEEPER, Partition, engine_for, reports
from .publishing import publish_in_parts

ALWAYS_US = range(DAWN_US, NEVER_US)
BLOCKS_PER_COMMIT = 2000

logger = logging.getLogger("gridsettle.rebuild")


@dataclass
class RebuildSummary:
    messages_read: int = 0
    published: Counter[str] = field(default_factory=Counter)  # by topic
    delta_cents: int = 0
    pending: dict[str, Period] = field(default_factory=dict)  # among the periods published
    expired: dict[str, Stretch] = field(default_factory=dict)  # by resource
    never_read: list[str] = field(default_factory=list)  # what retention took first
    foreign: list[str] = field(default_factory=list)  # messages on our topics that are not ours
    failed: list[str] = field(default_factory=list)  # what an error of our own left undone

    @property
    def rejected(self) -> int:
        return self.published[REJECTED]


class Rebuild:
    def __init__(
        self, settings: Settings, broker: Broker, store: Store, clock_us: Callable[[], int]
    ) -> None:
        self._settings, self._rulebook = settings, Rulebook(settings.parameters)
        self._broker = broker
        self._store = store
        self._clock_us = clock_us
        self._layout = broker.layout()
        self._numbers = list(range(self._layout.partition_count))
        self._tps = sorted({tp for n in self._numbers for _, tp in self._layout.inputs(n)})
        self._leases: list[Lease] = []
        self._scratch = [ScratchStore() for _ in self._numbers]
        self._partitions: list[Partition] = []
        self._summary = RebuildSummary()
        self._any_remade = False
        self._were_unclosed: list[tuple[str, int]] = []  # each a resource and an hour

    def require_workers_stopped(self) -> None:
        """A worker that was killed stays in the group until its session runs out."""
        most_seconds = math.ceil(self._settings.session_seconds) + 2
        for waited_seconds in range(most_seconds + 1):
            with suppress(Fenced):
                self._broker.prove_membership(self._numbers)
                return
            if not waited_seconds:
                logger.warning("waiting up to %d s for the workers to leave", most_seconds)
            time.sleep(1)
        raise CannotRun(
            f"the consumer group {self._settings.prefix} has members. Stop every worker first"
        )

    def run(self, window_us: range = ALWAYS_US) -> RebuildSummary:
        self.require_workers_stopped()
        try:
            firsts = self._broker.first_offsets(self._tps)
            self._shut_out_workers(firsts)
            ends = self._read_inputs(firsts)
            self._lend_prices()
            self._place_intervals()
            gone = [each for each in self._were_unclosed if not self._holds(*each)]
            histories = self._read_published(window_us)
            have_lost = any(firsts.values()) or self._any_remade or self._was_remade_earlier()
            for history in histories.values():
                history.mark_for_settling(retention_has_cut=have_lost)
                self._save(owner_of(history.name, len(self._numbers)))
            self._settle(ends)
            for history in histories.values():
                history.close_off()
            expired = {name: each.expired for name, each in histories.items() if each.expired}
            for name, hour_us in gone:
                expired.setdefault(name, Stretch()).add(hour_us)
            self._summary.expired = dict(sorted(expired.items()))
            self._replace_state()
        except Fenced as error:
            raise CannotRun(
                f"a worker started during the rebuild ({error}). Run it again"
            ) from None
        finally:
            for scratch in self._scratch:
                scratch.close()
        return self._summary

    def _shut_out_workers(self, firsts: dict[TopicPartition, int]) -> None:
        newest = self._broker.newest_commits(self._numbers)
        marks = self._broker.committed(self._tps)
        read_to = {tp: offset for tp, (offset, _) in marks.items()}
        # Kafka forgets a group's offsets with their topic. A partition's are all set together.
        self._any_remade = len({marks[tp][1] > 0 for _, tp in self._layout.inputs(KEEPER)}) > 1
        for number in self._numbers:
            state = self._store.take(number, self._store.draw_ticket(number))
            lease = state.lease
            self._were_unclosed += unclosed_hours(state.heads)
            if state.outbox and lease.commit >= newest[number]:
                publish_in_parts(self._broker, lease.commit, state.outbox, self._settings.prefix)
            self._store.clear_outbox(lease)
            # Marked unfinished, it stops any worker until the last step completes it.
            self._store.commit(lease, Changes(), None, [], max(lease.commit, newest[number]) + 1)
            self._leases.append(lease)
            self._partitions.append(partition := self._fresh_partition(number, firsts))
            position = state.position or Position()
            for topic, offsets in position.offsets.items():
                if topic in position.remade(self._layout.topic_ids):
                    partition.report_remade(topic, offsets)
                    read_to |= {TopicPartition(topic, part): 0 for part in offsets}
                    self._any_remade = True
                    continue
                # Another partition may be further on in the prices, but it reports no bad ones.
                for part, offset in offsets.items() if reports(number, KINDS[topic]) else ():
                    read_to[TopicPartition(topic, part)] = max(
                        offset, read_to.get(TopicPartition(topic, part), 0)
                    )
            self._save(number)
        for partition in self._partitions:
            partition.reported_before = read_to
        self._summary.never_read = [
            f"offsets {read_to[tp]} to {first - 1} of {tp.topic}/{tp.partition}"
            for tp, first in firsts.items()
            if read_to[tp] < first
        ]

    def _fresh_partition(self, number: int, firsts: dict[TopicPartition, int]) -> Partition:
        position = Position()
        for tp, first in firsts.items():
            position.offsets.setdefault(tp.topic, {})[tp.partition] = first
        load, now_us = self._scratch[number].load, self._clock_us()
        engine = engine_for(number, self._settings, self._rulebook, load, {}, now_us, alerts=False)
        return Partition(number, engine, position, self._layout, self._settings)

    def _read_inputs(self, firsts: dict[TopicPartition, int]) -> dict[TopicPartition, int]:
        """Twice over, for the second pass reads what the first passed on to its owner."""
        offsets = dict(firsts)
        for _ in range(2):
            for fetched in self._broker.scan(dict(offsets), self._broker.end_offsets(self._tps)):
                decoded = intake.decode(fetched, self._settings)
                offsets[fetched.tp] = fetched.next_offset
                self._summary.messages_read += len(fetched.values)
                for partition in self._partitions:
                    if fetched.tp in partition.inputs:
                        partition.take_in(decoded, self._clock_us())
                        self._save(partition.number)
        return self._broker.end_offsets(self._tps)

    def _holds(self, name: str, hour_us: int) -> bool:
        resources = self._partitions[owner_of(name, len(self._numbers))].engine.fleet.resources
        return name in resources and hour_us in resources[name].hours

    def _was_remade_earlier(self) -> bool:
        """A topic that was made again starts at 0 like any other, but a worker has said so."""
        broker, tps = self._broker, [TopicPartition(REJECTED, n) for n in self._numbers]
        batches = broker.scan(broker.first_offsets(tps), broker.end_offsets(tps))
        return any(b'"code":"lost"' in value for each in batches for value in each.values)

    def _lend_prices(self) -> None:
        keeper = self._scratch[KEEPER]
        for partition in self._partitions:
            locations = partition.engine.locations
            for ptid in sorted(locations.to_borrow):
                names = (name for name in heads_to_borrow([ptid]) if name in keeper.heads)
                locations.borrow([ptid], {name: keeper.heads[name] for name in names}, keeper.load)
                self._save(partition.number)

    def _place_intervals(self) -> None:
        """They must be known before any is compared with what was published."""
        for partition in self._partitions:
            engine = partition.engine
            for resource in engine.fleet.placed:
                fill_outages_to(engine.fleet.wake(resource.name), self._clock_us())
                while resource.cursor.unplaced:
                    engine.placing.place(resource, min(resource.cursor.unplaced))
                self._save(partition.number)

    def _read_published(self, window_us: range) -> dict[str, History]:
        histories: dict[str, History] = {}
        tps = [TopicPartition(topic, number) for topic in RESULT_TOPICS for number in self._numbers]
        broker = self._broker
        for fetched in broker.scan(broker.first_offsets(tps), broker.end_offsets(tps)):
            for offset, value in zip(fetched.offsets, fetched.values, strict=True):
                try:
                    output = decode_output(fetched.tp.topic, value)
                except ValueError as error:
                    topic, part = fetched.tp
                    self._summary.foreign.append(f"{topic}/{part} offset {offset}: {error}")
                    continue
                name = output.resource
                if name not in histories:
                    owner = self._partitions[owner_of(name, len(self._numbers))]
                    histories[name] = History(owner.engine, name, window_us)
                histories[name].note(output)
            for number in self._numbers:
                self._save(number)
        return histories

    def _settle(self, ends: dict[TopicPartition, int]) -> None:
        """What waits for its deadline is left open, for the worker to close."""
        now_us = self._clock_us()
        for partition in self._partitions:
            for tp, each in partition.inputs.items():
                each.note_end(ends[tp], now_us)
            for outputs in partition.engine.steps(backlog.progress(partition.inputs), now_us):
                for output in outputs:
                    if isinstance(output, ChargeLine):
                        self._summary.delta_cents += parse_cents(output.delta)
                    elif isinstance(output, Period):
                        self._summary.pending.pop(output.id, None)
                        if output.state == "pending":
                            self._summary.pending[output.id] = output
                partition.owe(outputs)
                self._save(partition.number)

    def _save(self, number: int) -> None:
        partition = self._partitions[number]
        self._scratch[number].apply(partition.engine.take_changes())
        for name, what, error in partition.engine.faults.take():
            logger.error("%s: %s failed", name, what, exc_info=error)
            self._summary.failed.append(f"{name}: {what} failed: {error!r}")
        if partition.outbox:
            commit, prefix = self._leases[number].commit, self._settings.prefix
            publish_in_parts(self._broker, commit, partition.outbox, prefix)
            self._summary.published.update(
                m.topic for m in partition.outbox if m.topic not in KINDS
            )
            partition.outbox = []

    def _replace_state(self) -> None:
        for number, lease in enumerate(self._leases):
            self._save(number)
            self._store.wipe(lease)
            blocks: Iterable[tuple[str, bytes]] = self._scratch[number].blocks()
            while some := dict(islice(blocks, BLOCKS_PER_COMMIT)):
                self._store.commit(lease, Changes(writes=some), None, [])
        self._store.check_partition_count(len(self._numbers), replace=True)
        for number, lease in enumerate(self._leases):
            heads = Changes(heads=self._scratch[number].heads)
            self._store.commit(lease, heads, self._partitions[number].position(), [])
        marks = (p.trail_marks(self._leases[p.number].commit) for p in self._partitions)
        self._broker.commit_now({tp: mark for each in marks for tp, mark in each.items()})
