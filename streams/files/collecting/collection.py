"""All that was read from some files, kept on disk and given back an hour at a time."""

from array import array
from collections.abc import Iterable, Iterator, Set
from itertools import product
from typing import Any

import numpy as np
from msgspec.structs import replace

from ....schemas import limits
from ....schemas.records import (
    HOURLY_KINDS,
    OUTAGES,
    PRICE_KINDS,
    RESOURCES,
    RTD,
    SAMPLE_KINDS,
    Kind,
    Lbmp,
    LbmpKey,
    Outage,
    Record,
    Registration,
    RtdKey,
    standing,
    supersedes,
)
from ....schemas.samples import Samples
from ....schemas.snapping import Boundaries, snap
from ....schemas.tables import TABLE_KINDS
from ....schemas.times import DAWN_US, HOUR_US, SECOND_US, Instant, eastern_text, hour_of
from ...points.export import Export
from ..findings import Findings
from ..layouts.records import Read
from ..mapping import DEFAULT_SILENCE_SECONDS, FileMap
from .inputs import Inputs, Names
from .part import Part
from .spellings import OneResource, Spellings
from .spool import STANDING, Origined, Spool, Subject
from .ties import Origin, Ties

_Received = dict[str, dict[int, RtdKey]]  # by resource and start


class Collection:
    def __init__(self, only: str | None = None) -> None:
        self.only = OneResource(only) if only else None  # if only its samples and rtd are wanted
        self.findings = Findings()
        self.count = 0
        self._names = Names()
        self._origins: list[Origin] = []
        self._hourly, self._prices = Spool(), Spool()
        self._registrations: list[Origined] = []
        self._tables: list[Origined] = []
        self._outages: list[Origined] = []
        self._spellings = Spellings()
        self._unstarted: list[tuple[Read, int]] = []  # intervals of which only the end is sure
        self._unsnapped: list[tuple[int, FileMap, _Received]] = []
        self._exports: dict[tuple[str, str | None], tuple[int, FileMap, Export]] = {}  # by entry
        self._holds_seconds: dict[str, int] = {}  # where samples hold longer than is registered
        self._last_sample_us = DAWN_US
        self._kind_origins: dict[Kind, set[int]] = {}
        self._repeating: set[Kind] = set()  # some file has one of their identities twice

    def add(self, source: Origin, items: Iterable[Read], layout: FileMap) -> Iterator[None]:
        """Yields now and then, so that progress can be shown."""
        origin, received = len(self._origins), _Received()
        self._origins.append(source)
        if layout.snap_seconds is not None or layout.on_change:
            self._unsnapped.append((origin, layout, received))
        snapping = bool(self._unsnapped) and self._unsnapped[-1][0] == origin
        identities, kinds, clashes = array("q"), set[Kind](), 0
        for read in items:
            kind, item = read.kind, read.item
            if isinstance(item, Samples):
                hold_seconds = -(-read.period_us // SECOND_US)
                self._add_samples(
                    kind, item, origin, limits.HOLD_SECONDS if layout.holds else hold_seconds
                )
                yield
                continue
            if isinstance(item, Export):
                self._add_export(item, origin, layout)
                continue
            self.count += 1
            self._names.add(kind, item)
            kinds.add(kind)
            identities.append(hash((kind, kind.identity(item))))
            if kind is RTD and snapping and isinstance(item, RtdKey):
                own = received.setdefault(item.resource, {})
                if supersedes(item, old := own.get(item.start)):
                    own[item.start] = item
                    clashes += old is not None and old.version == item.version
            elif read.within_us:
                self._unstarted.append((read, origin))
            else:
                self._add_record(kind, item, STANDING if read.standing else origin)
            if self.count % 20_000 == 0:
                yield
        for kind in kinds:
            self._kind_origins.setdefault(kind, set()).add(origin)
        if not np.diff(np.sort(identities)).all():
            self._repeating |= kinds
        if clashes:
            self.findings.rows_disagree(source.label, source.name, f"{clashes:,} rtd record(s)")

    def _add_samples(self, kind: Kind, samples: Samples, origin: int, hold_seconds: int) -> None:
        self.count += len(samples)
        self._names.metered.update(samples.names)
        self._hourly.add_samples(kind, samples, origin)
        self._last_sample_us = int(samples.time_us.max(initial=self._last_sample_us))
        for name in samples.names if hold_seconds else ():
            self._holds_seconds[name] = max(hold_seconds, self._holds_seconds.get(name, 0))

    def _add_export(self, export: Export, origin: int, layout: FileMap) -> None:
        """One tag's points may be in several files, and one dispatch's tags too."""
        self.count += len(export)
        if earlier := self._exports.get(entry := (layout.match, layout.sheet)):
            if count := earlier[2].take_over(export):
                self.findings.doubt(
                    "rows_disagree",
                    self._origins[origin].name,
                    f"ambiguous: {self._origins[origin].label} disagrees with an earlier file on "
                    f"{count:,} dispatch point(s). The later name stands",
                )
            export = earlier[2]
        self._exports[entry] = origin, layout, export

    def _finish_export(
        self, origin: int, layout: FileMap, export: Export, boundaries: dict[str, Boundaries]
    ) -> None:
        """Its records are those that a gateway would send, and the engine snaps them."""
        for resource, records in export.dispatches(self._last_sample_us).items():
            for record in records:
                self._names.add(RTD, record)
                self._kind_origins.setdefault(RTD, set()).add(origin)
                self._hourly.add_record(RTD, record, origin)
            self._report_strays(origin, layout, snap(records, boundaries[resource], None)[1])
        if gaps := export.unheeded_silences():
            self.findings.notes.append(
                f"{self._origins[origin].label}: values are held through {gaps:,} gap(s) of over "
                f"{DEFAULT_SILENCE_SECONDS} s in all tags, as a gateway's would not be. See "
                "silence_seconds"
            )
        for kind, nulls in export.silences():
            self._hourly.add_samples(kind, nulls, origin)

    def _add_record(self, kind: Kind, record: Record, origin: int) -> None:
        if kind in HOURLY_KINDS:
            self._hourly.add_record(kind, record, origin)
        elif kind is RESOURCES:
            self._registrations.append((kind, record, origin))
        elif kind in TABLE_KINDS:
            self._tables.append((kind, record, origin))
        elif kind is OUTAGES:
            self._outages.append((kind, record, origin))
        else:
            self._prices.add_record(kind, record, origin)

    def finish(self) -> None:
        """Once everything has been added."""
        names = {name for *_, received in self._unsnapped for name in received}
        names.update(*(export.dispatched for *_, export in self._exports.values()))
        names.update(getattr(read.item, "resource", "") for read, _ in self._unstarted)
        self._respell(names)
        found = self._boundaries(set(map(self._spellings.name, names)))
        boundaries = {name: found[self._spellings.name(name)] for name in names}
        for read, origin in self._unstarted:
            self._add_record(read.kind, _started(read, boundaries), origin)
        for entry in self._exports.values():
            self._finish_export(*entry, boundaries)
        for origin, layout, received in self._unsnapped:
            self._snap(origin, layout, received, boundaries)
        self._unsnapped, self._exports, self._unstarted = [], {}, []
        self._names.respell(self._spellings.name)
        self._report_ties()

    def _respell(self, dispatched: set[str]) -> None:
        """What is on disk is respelt as it is read back."""
        names = self._names
        given = names.named | names.metered | dispatched | {name for _, name in names.withdrawals}
        self._spellings = spellings = Spellings(names.registered, given)
        self._tables, self._outages = map(spellings.records, (self._tables, self._outages))
        for name, registered in spellings.renamed.items():
            self.findings.notes.append(f"{name} was taken for {registered}")
            seconds = (self._holds_seconds.get(each, 0) for each in (name, registered))
            self._holds_seconds[registered] = max(seconds)
            self._repeating.update(HOURLY_KINDS)
        in_tables = {getattr(record, "resource", "") for _, record, _ in self._tables}
        unknown = given - names.registered - spellings.renamed.keys() - in_tables
        if self.only:
            passed_over = self.only.others - names.registered - in_tables
            unknown |= passed_over - Spellings(names.registered, passed_over).renamed.keys()
        self.findings.notes += spellings.suggestions(unknown)

    def _report_ties(self) -> None:
        ties = Ties(self._origins)
        ties.among_records(self._registrations + self._tables + self._outages)
        contested = {kind for kind, origins in self._kind_origins.items() if ties.possible(origins)}
        contested |= self._repeating
        for spool, kinds in ((self._prices, PRICE_KINDS), (self._hourly, HOURLY_KINDS)):
            for hour_us in sorted(spool.hours_us) if contested.intersection(kinds) else ():
                records = self._spellings.records(spool.records(hour_us))
                ties.among_records(item for item in records if item[0] in contested)
        for hour_us, kind in product(sorted(self._hourly.hours_us), SAMPLE_KINDS):
            ties.among_samples(kind, self._spellings.samples(self._hourly.samples(hour_us, kind)))
        ties.report(self.findings)

    def _boundaries(self, resources: set[str]) -> dict[str, Boundaries]:
        """By the prices at each one's own locations, as in a worker."""
        ptids: dict[str, frozenset[int]] = dict.fromkeys(resources, frozenset())
        for _, record in standing(self.registrations()):
            if isinstance(record, Registration) and record.resource in resources:
                ptids[record.resource] |= {record.ptid}
        periods_us: dict[int, list[tuple[int, int]]] = {
            p: [] for its in ptids.values() for p in its
        }
        for hour_us in self._prices.hours_us if periods_us else ():
            prices = (
                (kind, record)
                for kind, record, _ in self._prices.records(hour_us)
                if isinstance(record, LbmpKey) and record.ptid in periods_us
            )
            for _, price in standing(prices):
                if isinstance(price, Lbmp) and price.market == "real_time":
                    periods_us[price.ptid].append((price.start, price.end))
        shared = {
            its: Boundaries(period for ptid in its for period in periods_us[ptid])
            for its in set(ptids.values())
        }
        return {name: shared[its] for name, its in ptids.items()}

    def _snap(
        self, origin: int, layout: FileMap, received: _Received, boundaries: dict[str, Boundaries]
    ) -> None:
        seconds = layout.snap_seconds or 0
        for resource, records in received.items():
            last_us = max(self._last_sample_us, *records)
            snapped, strays = snap(
                records.values(),
                boundaries[resource],
                seconds,
                last_us if layout.holds else DAWN_US,
            )
            for record in snapped:
                self._hourly.add_record(RTD, record, origin)
            self._report_strays(origin, layout, strays)

    def _report_strays(self, origin: int, layout: FileMap, strays: list[RtdKey]) -> None:
        if strays:
            self.findings.problems.append(
                f"{self._origins[origin].label}: {len(strays):,} base point(s) of "
                f"{strays[0].resource}, the first at {eastern_text(strays[0].start)}, are not "
                f"within {layout.snap_seconds or 0} s of a real-time price stamp, and were used as "
                "stamped. See snap_seconds"
            )

    def part(self, resources: Set[str] | None = None) -> Part:
        """With their own locations' prices, and those that are for all."""

        def own(records: list[Origined]) -> list[Any]:
            named: list[Any] = [record for _, record, _ in records]
            return [x for x in named if resources is None or x.resource in resources]

        registrations, subjects = list(map(self._with_hold, own(self._registrations))), None
        if resources is not None:
            spelt = (name for name, its in self._spellings.renamed.items() if its in resources)
            ptids = (x.ptids for x in registrations if isinstance(x, Registration))
            subjects = frozenset[Subject]([*resources, *spelt, None]).union(*ptids)
        spools, hours_us = (self._prices, self._hourly), self.hours_us()
        self._prices.flush()
        return Part(registrations, own(self._outages), *spools, self._spellings, hours_us, subjects)

    def _with_hold(self, record: Record) -> Record:
        if not isinstance(record, Registration):
            return record
        seconds = max(record.hold_seconds, self._holds_seconds.get(record.resource, 0))
        return replace(record, hold_seconds=seconds)

    def general(self) -> Iterator[tuple[Kind, Record]]:
        return self.part().general()

    def registrations(self) -> list[tuple[Kind, Record]]:
        return [(kind, record) for kind, record, _ in self._registrations]

    def tables(self) -> list[tuple[Kind, Record]]:
        """The rows of the monthly and conduct tables, those from a range of hours first."""
        rows = sorted(self._tables, key=lambda row: row[2] != STANDING)
        return [(kind, record) for kind, record, _ in rows]

    def records_by_hour(self) -> Iterator[tuple[int, list[tuple[Kind, Record]]]]:
        """With no samples."""
        for hour_us in sorted(self._hourly.hours_us):
            yield hour_us, [x[:2] for x in self._spellings.records(self._hourly.records(hour_us))]

    def names(self) -> Names:
        return self._names

    def outages(self) -> list[Outage]:
        records = standing((kind, record) for kind, record, _ in self._outages)
        return [outage for _, outage in records if isinstance(outage, Outage)]

    def hours_us(self) -> list[int]:
        out = (range(hour_of(each.start), each.end, HOUR_US) for each in self.outages())
        return sorted(self._hourly.hours_us.union(*out))

    def by_hour(self) -> Iterator[tuple[int, Inputs]]:
        return self.part().by_hour()


def _started(read: Read, boundaries: dict[str, Boundaries]) -> Record:
    """An interval whose row follows a gap starts where the price that ends with it does."""
    record: Any = read.item
    assert read.within_us
    start_us, end_us = boundaries[record.resource].around(read.within_us.stop - 1)
    if end_us != read.within_us.stop:
        start_us = max(start_us, record.start)
    return replace(record, start=Instant(max(start_us, read.within_us.start)))  # type: ignore[no-any-return]
