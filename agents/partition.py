"""One partition between commits: each message is used, passed on, known already, or rejected."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping

import msgspec
import numpy as np

from ..schemas.numbers import parse_cents
from ..schemas.outputs import REJECTED, ChargeLine, Output, RejectionCode
from ..schemas.records import KINDS, LBMP, PRICE_KINDS, RESOURCES, Kind, ResourceRecord
from ..schemas.samples import Samples
from ..schemas.settings import Settings
from ..schemas.stored import LoadBlocks, Outgoing, Position
from ..schemas.times import SECOND_US, time_text
from ..streams.broker import Fetched, Layout, TopicPartition, owner_of
from ..tariff.parameters import Rulebook
from . import backlog
from .backlog import Input
from .engine.closing import Progress
from .engine.core import Engine
from .engine.horizons import Horizons, Refused
from .forwarding import Forwards
from .intake import Decoded
from .publishing import bounded
from .rejecting import rejection

KEEPER = 0  # the partition that stores every location's prices, and answers for their topics

_encode = msgspec.json.Encoder().encode


def reports(partition: int, kind: Kind) -> bool:
    return kind not in PRICE_KINDS or partition == KEEPER


def engine_for(
    number: int,
    settings: Settings,
    rulebook: Rulebook,
    load: LoadBlocks,
    heads: dict[str, bytes],
    now_us: int,
    alerts: bool,
) -> Engine:
    return Engine(
        rulebook,
        load,
        heads,
        horizons=Horizons.of(settings),
        alerts=settings.alerts if alerts else None,
        grace_us=int(settings.grace_seconds * SECOND_US),
        now_us=now_us,
        snap_seconds=settings.snap_seconds,
        is_keeper=number == KEEPER,
    )


class Partition:
    def __init__(
        self, number: int, engine: Engine, position: Position, layout: Layout, settings: Settings
    ) -> None:
        self.number, self.engine = number, engine
        # Time is that of the last batch: nothing is known of what has been sent since.
        self.now_us = self.followed_up_us = self.revised_us = engine.fleet.now_us
        self.put_off_follow_up = False
        self._progress: Progress | None = None
        self.inputs = {
            tp: Input(kind, position.offsets[tp.topic][tp.partition])
            for kind, tp in layout.inputs(number)
        }
        self.outbox: list[Outgoing] = []
        self.tally: Counter[tuple[str, str]] = Counter()  # for metrics, once it is committed
        self.reported_before: dict[TopicPartition, int] = {}  # so that a rebuild repeats none
        self._forwards = Forwards(position.forwarded, layout)
        self._topic_ids = {name: id_ for name, id_ in layout.topic_ids.items() if name in KINDS}
        self._partition_count = layout.partition_count
        self._settings = settings

    def position(self) -> Position:
        offsets: dict[str, dict[int, int]] = {}
        for tp, each in self.inputs.items():
            offsets.setdefault(tp.topic, {})[tp.partition] = each.offset
        unsettled = self.engine.scheduler.unsettled
        return Position(offsets, self._forwards.last_offsets(), unsettled, self._topic_ids)

    def report_remade(self, topic: str, offsets: Mapping[int, int]) -> None:
        """Nobody can know what the old topic held past those offsets."""
        for part, offset in offsets.items() if reports(self.number, KINDS[topic]) else ():
            reason = (
                "the topic was deleted and made again when this partition had been read to offset "
                f"{offset}. The new one is read from its start. Send again whatever the old one "
                "held from there on"
            )
            self._report_lost(topic, part, offset, reason)

    def _report_lost(self, topic: str, part: int, offset: int, reason: str) -> None:
        name = f"{self._settings.prefix}.{topic}"
        value = rejection(name, part, offset, b"", "lost", reason, None)
        self.outbox.append(Outgoing(REJECTED, self.number, None, value))
        self.tally["rejected", "lost"] += 1

    def trail_marks(self, commit: int) -> dict[TopicPartition, tuple[int, int]]:
        inputs = self.inputs.items()
        return {tp: (x.offset, commit) for tp, x in inputs if reports(self.number, x.kind)}

    def read(
        self, batch: Iterable[Decoded], ends: Mapping[TopicPartition, int], now_us: int
    ) -> None:
        """Take in this partition's share of a batch."""
        mine = [decoded for decoded in batch if decoded.fetched.tp in self.inputs]
        registry = TopicPartition(RESOURCES.name, self.number)
        for decoded in sorted(mine, key=lambda decoded: decoded.kind is not RESOURCES):
            self.take_in(decoded, now_us, self.inputs[registry].offset >= ends[registry])
        for tp, each in self.inputs.items():
            each.note_end(ends[tp], now_us)
        self._progress, self.now_us = backlog.progress(self.inputs), now_us

    def step(self, *, follow_up: bool, most_followed_up: int | None = None) -> None:
        if self._progress:
            outputs = self.engine.step(
                self._progress,
                self.now_us,
                follow_up=follow_up,
                most_followed_up=most_followed_up,
                live=True,
            )
            self.owe(outputs)
        while self.engine.retention and self.engine.retention.unpriced:
            self._report_lost(LBMP.name, 0, -1, self.engine.retention.unpriced.pop())
        if follow_up:
            self.followed_up_us = self.now_us

    def revise(self, most_intervals: int) -> None:
        self.owe(self.engine.scheduler.revise(most_intervals))
        self.revised_us = self.now_us

    def positions(self) -> list[tuple[bytes, bytes]]:
        """Keys and values. They go past the outbox."""
        positions, progress = self.engine.positions, self._progress
        due = positions.take_due(progress) if positions and progress else ()
        return [(each.resource.encode(), _encode(each)) for each in due]

    def unregistered(self, names: Iterable[str]) -> list[str]:
        """Of those that it owns. None until it has read the registrations."""
        resources, registry = (
            self.engine.fleet.resources,
            TopicPartition(RESOURCES.name, self.number),
        )
        own = (
            filter(self._owns, names) if self._progress and not self.inputs[registry].unread else ()
        )
        return [x for x in own if x not in resources or not resources[x].registrations.live]

    def owe(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            message = Outgoing(output.topic, self.number, output.resource.encode(), _encode(output))
            self.outbox.append(bounded(message, self._settings.prefix))
            self.tally["revised" if output.revision else "issued", output.topic] += 1
            if isinstance(output, ChargeLine):
                cents = parse_cents(output.delta)
                self.tally["credited" if cents > 0 else "debited", output.charge] += abs(cents)

    def take_in(self, decoded: Decoded, now_us: int, registry_read: bool = False) -> None:
        fetched, kind = decoded.fetched, decoded.kind
        each = self.inputs[fetched.tp]
        # Prices are read from wherever the partition furthest behind stands.
        first = bisect_left(fetched.offsets, each.offset)
        each.offset = max(each.offset, fetched.next_offset)
        repeats = self._forwards.repeats(fetched, first)
        if answerable := reports(self.number, kind):
            self.tally["read", kind.name] += len(fetched.values) - first

        for position, error in decoded.malformed.items():
            # A sample with its value misnamed is used as null, so it may have been passed on.
            told = position in fetched.forwarded_from and decoded.has_sample(position)
            if position >= first and answerable and not told:
                if reason := fetched.unreadable.get(position):
                    self._reject(fetched, position, "unreadable", reason)
                else:
                    self._reject(fetched, position, "malformed", str(error), error.field)
        if decoded.samples is not None:
            samples = decoded.samples
            if first or repeats:
                known = (samples.position < first) | np.isin(samples.position, list(repeats))
                samples = samples.take(~known)
            self._take_samples(decoded, samples, now_us, registry_read)
        for position, record in decoded.records.items():
            if position < first or position in repeats:
                continue
            each.note_record(record, now_us)
            if isinstance(record, ResourceRecord) and not self._owns(record.resource):
                self._forward(fetched, position, record.resource)
                continue
            try:
                self.engine.put(kind, record, now_us, registry_read)
            except Refused as why:
                self._reject(fetched, position, why.code, str(why))

    def _take_samples(
        self, decoded: Decoded, samples: Samples, now_us: int, registry_read: bool
    ) -> None:
        fetched, limit_seconds = decoded.fetched, self._settings.future_limit_seconds
        future = samples.time_us > now_us + limit_seconds * SECOND_US
        if future.any():
            for position, time_us in zip(
                samples.position[future].tolist(), samples.time_us[future].tolist(), strict=True
            ):
                reason = f"time: {time_text(time_us)} is over {limit_seconds} s in the future"
                self._reject(fetched, position, "future", reason, "time")
            samples = samples.take(~future)
        if not len(samples):
            return
        self.inputs[fetched.tp].frontier_us = int(samples.time_us[-1])

        owned = np.array([self._owns(name) for name in samples.names])[samples.name_index]
        if not owned.all():
            for position, index in zip(
                samples.position[~owned].tolist(), samples.name_index[~owned].tolist(), strict=True
            ):
                self._forward(fetched, position, samples.names[index])
            samples = samples.take(owned)
        refused = self.engine.put_samples(decoded.kind, samples, now_us, registry_read)
        for position, why in sorted(refused.items()):
            self._reject(fetched, position, why.code, str(why))

    def _owns(self, resource: str) -> bool:
        return owner_of(resource, self._partition_count) == self.number

    def _forward(self, fetched: Fetched, position: int, resource: str) -> None:
        owner, topic = owner_of(resource, self._partition_count), fetched.tp.topic
        origin = self._forwards.origin(fetched, position)
        self.outbox.append(
            Outgoing(topic, owner, resource.encode(), fetched.values[position], origin)
        )
        self.tally["forwarded", topic] += 1

    def _reject(
        self,
        fetched: Fetched,
        position: int,
        code: RejectionCode,
        reason: str,
        field: str | None = None,
    ) -> None:
        if fetched.offsets[position] < self.reported_before.get(fetched.tp, 0):
            return
        topic, number = f"{self._settings.prefix}.{fetched.tp.topic}", fetched.tp.partition
        offset, message = fetched.offsets[position], fetched.values[position]
        value = rejection(topic, number, offset, message, code, reason, field)
        self.outbox.append(Outgoing(REJECTED, self.number, None, value))
        self.tally["rejected", code] += 1
