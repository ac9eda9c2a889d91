"""All that was read from some files, kept on disk and given back an hour at a time."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from ...schemas import limits
from ...schemas.records import (
    HOURLY_KINDS,
    METER,
    RESOURCES,
    RTD,
    SAMPLE_KINDS,
    IntervalKey,
    Kind,
    Lbmp,
    Record,
    Registration,
    Rtd,
    supersedes,
)
from ...schemas.samples import Samples, join_samples
from ...schemas.tables import TABLE_KINDS
from ...schemas.times import DAWN_US, HOUR_US, eastern_text, hour_of
from .findings import Findings
from .inputs import Inputs, Names
from .mapping import FileMap
from .outages import OUTAGES, Outage, fill_hour
from .records import Read
from .snapping import snap
from .spool import STANDING, Origined, Spool
from .ties import Origin, Ties


class Collection:
    def __init__(self) -> None:
        self.findings = Findings()
        self.count = 0
        self._names = Names()
        self._origins: list[Origin] = []
        self._hourly, self._prices = Spool(), Spool()
        self._registrations: list[Origined] = []
        self._tables: list[Origined] = []
        self._outages: dict[object, Record] = {}
        self._unsnapped: list[tuple[int, FileMap, dict[str, list[IntervalKey]]]] = []
        self._on_change: set[str] = set()  # resources whose samples hold until the next
        self._price_ends_us: dict[int, int] = {}  # by start, of the real-time intervals
        self._last_sample_us = DAWN_US
        self._kind_origins: dict[Kind, set[int]] = {}

    def add(self, source: Origin, items: Iterable[Read], layout: FileMap) -> Iterator[None]:
        """Yields now and then, so that progress can be shown."""
        origin, received = len(self._origins), dict[str, list[IntervalKey]]()
        self._origins.append(source)
        if layout.snap_seconds is not None or layout.tags or layout.on_change:
            self._unsnapped.append((origin, layout, received))
        snapping = bool(self._unsnapped) and self._unsnapped[-1][0] == origin
        for kind, item, standing in items:
            if isinstance(item, Samples):
                self._add_samples(kind, item, origin, layout)
                yield
                continue
            self.count += 1
            self._names.add(kind, item)
            self._kind_origins.setdefault(kind, set()).add(origin)
            if kind is RTD and snapping and isinstance(item, IntervalKey):
                received.setdefault(item.resource, []).append(item)
            else:
                self._add_record(kind, item, STANDING if standing else origin)
            if self.count % 20_000 == 0:
                yield

    def _add_samples(self, kind: Kind, samples: Samples, origin: int, layout: FileMap) -> None:
        self.count += len(samples)
        self._names.metered.update(samples.names)
        self._hourly.add_samples(kind, samples, origin)
        self._last_sample_us = int(samples.time_us.max(initial=self._last_sample_us))
        if layout.on_change or layout.empty == "unchanged":
            self._on_change.update(samples.names)

    def _add_record(self, kind: Kind, record: Record, origin: int) -> None:
        if kind in HOURLY_KINDS:
            self._hourly.add_record(kind, record, origin)
        elif kind is RESOURCES:
            self._registrations.append((kind, record, origin))
        elif kind in TABLE_KINDS:
            self._tables.append((kind, record, origin))
        elif kind is OUTAGES:
            if supersedes(record, self._outages.get(kind.identity(record))):
                self._outages[kind.identity(record)] = record
        else:
            self._prices.add_record(kind, record, origin)
            if isinstance(record, Lbmp) and record.market == "real_time":
                self._price_ends_us[record.start] = record.end

    def finish(self) -> None:
        """Once everything has been added."""
        self._price_ends_us = dict(sorted(self._price_ends_us.items()))
        for origin, layout, received in self._unsnapped:
            self._snap(origin, layout, received)
        self._unsnapped = []
        ties = Ties(self._origins)
        ties.among_records(self._registrations + self._tables)
        contested = {kind for kind, origins in self._kind_origins.items() if ties.possible(origins)}
        contested -= {RESOURCES, *TABLE_KINDS}
        for spool in (self._prices, self._hourly):
            for hour_us in sorted(spool.hours_us):
                if contested:
                    ties.among_records(
                        item for item in spool.records(hour_us) if item[0] in contested
                    )
                for kind in SAMPLE_KINDS:
                    if ties.possible(spool.sample_origins(hour_us, kind)):
                        ties.among_samples(kind, spool.samples(hour_us, kind))
        self.findings.problems += ties.messages()

    def _snap(self, origin: int, layout: FileMap, received: dict[str, list[IntervalKey]]) -> None:
        label, seconds = self._origins[origin].label, layout.snap_seconds or 0
        held = layout.on_change or layout.empty == "unchanged"
        for resource, records in received.items():
            last_us = max(self._last_sample_us, *(record.start for record in records))
            snapped, strays = snap(
                records, self._price_ends_us, seconds, last_us if held else DAWN_US
            )
            for record in snapped:
                self._hourly.add_record(RTD, record, origin)
            if strays:
                self.findings.problems.append(
                    f"{label}: {len(strays):,} base point(s) of {resource}, the first at "
                    f"{eastern_text(strays[0].start)}, are not within {seconds} s of a real-time "
                    "price stamp, and were used as stamped. See snap_seconds"
                )

    def general(self) -> Iterator[tuple[Kind, Record]]:
        for kind, record, _ in self._registrations:
            if isinstance(record, Registration) and record.resource in self._on_change:
                record = replace(record, hold_seconds=limits.HOLD_SECONDS)
            yield kind, record
        for hour_us in sorted(self._prices.hours_us):
            yield from ((kind, record) for kind, record, _ in self._prices.records(hour_us))

    def registrations(self) -> list[tuple[Kind, Record]]:
        return [(kind, record) for kind, record, _ in self._registrations]

    def tables(self) -> list[tuple[Kind, Record]]:
        """The rows of the monthly and conduct tables, those from a range of hours first."""
        rows = sorted(self._tables, key=lambda row: row[2] != STANDING)
        return [(kind, record) for kind, record, _ in rows]

    def records_by_hour(self) -> Iterator[tuple[int, list[tuple[Kind, Record]]]]:
        """As they were read: with no samples, and nothing filled in for an outage."""
        for hour_us in sorted(self._hourly.hours_us):
            yield hour_us, [(kind, record) for kind, record, _ in self._hourly.records(hour_us)]

    def names(self) -> Names:
        return self._names

    def outages(self) -> list[Outage]:
        return [outage for outage in self._outages.values() if isinstance(outage, Outage)]

    def hours_us(self) -> list[int]:
        out = (range(hour_of(each.start), each.end, HOUR_US) for each in self.outages())
        return sorted(self._hourly.hours_us.union(*out))

    def by_hour(self) -> Iterator[tuple[int, Inputs]]:
        outages, stamps_us = self.outages(), list(self._price_ends_us)
        for hour_us in self.hours_us():
            inputs = Inputs(
                [(kind, record) for kind, record, _ in self._hourly.records(hour_us)],
                {kind: self._hourly.samples(hour_us, kind) for kind in SAMPLE_KINDS},
            )
            for outage in outages:
                if hour_of(outage.start) <= hour_us < outage.end:
                    given = [
                        r
                        for _, r in inputs.records
                        if isinstance(r, Rtd) and r.resource == outage.resource
                    ]
                    added, zeros = fill_hour(
                        outage, hour_us, stamps_us, given, inputs.samples[METER]
                    )
                    inputs.records += [(RTD, record) for record in added]
                    inputs.samples[METER] = join_samples([inputs.samples[METER], zeros])
            yield hour_us, inputs
