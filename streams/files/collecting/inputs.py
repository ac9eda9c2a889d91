"""Records in bulk: in memory, or an hour at a time from files."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ....schemas.records import (
    HOURLY_KINDS,
    OUTAGES,
    PRICE_KINDS,
    RESOURCES,
    SAMPLE_KINDS,
    Kind,
    Record,
    Registration,
    ResourceRecord,
)
from ....schemas.samples import Samples, join_samples
from ....schemas.tables import TABLE_KINDS
from ....schemas.times import HOUR_US, hour_of
from ..findings import Findings

REGULATING_WORK = 2  # a record with regulation brings several more lines


class Settleable(Protocol):
    def general(self) -> Iterator[tuple[Kind, Record]]:
        """The records that belong to no one hour: registrations, then outages and prices."""

    def hours_us(self) -> list[int]: ...

    def by_hour(self) -> Iterator[tuple[int, "Inputs"]]:
        """The rest, with each hour's start."""


class Hourly(Settleable, Protocol):
    """And what was noticed in reading it."""

    findings: Findings

    def names(self) -> "Names": ...


@dataclass
class Names:
    registered: set[str] = field(default_factory=set)
    named: set[str] = field(default_factory=set)  # by any record that is not a withdrawal
    metered: set[str] = field(default_factory=set)
    withdrawals: set[tuple[int, str]] = field(default_factory=set)  # by hour
    tables: set[str] = field(default_factory=set)  # of the monthly settlements and the screens
    work: Counter[str] = field(default_factory=Counter)  # about how long each takes to settle

    def respell(self, spelt: Callable[[str], str]) -> None:
        for name in [name for name in self.work if spelt(name) != name]:
            self.work[spelt(name)] += self.work.pop(name)
        self.named, self.metered = set(map(spelt, self.named)), set(map(spelt, self.metered))
        self.withdrawals = {(hour_us, spelt(name)) for hour_us, name in self.withdrawals}

    def add(self, kind: Kind, record: Record) -> None:
        if kind in TABLE_KINDS:
            self.tables.add(kind.name)
        if not isinstance(record, ResourceRecord):
            return
        self.work[record.resource] += REGULATING_WORK if getattr(record, "regulation_mw", 0) else 1
        if isinstance(record, Registration):
            self.registered.add(record.resource)
        elif not record.void:
            self.named.add(record.resource)
        elif kind in HOURLY_KINDS:
            self.withdrawals.add((hour_of(getattr(record, kind.time_field)), record.resource))


@dataclass
class Inputs:
    """Records are in the order that settles ties: the later one stands."""

    records: list[tuple[Kind, Record]] = field(default_factory=list)
    samples: dict[Kind, Samples] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)

    def __len__(self) -> int:
        return len(self.records) + sum(map(len, self.samples.values()))

    def general(self) -> Iterator[tuple[Kind, Record]]:
        yield from (item for item in self.records if item[0] is RESOURCES)
        yield from (item for item in self.records if item[0] in (OUTAGES, *PRICE_KINDS))

    def names(self) -> Names:
        names = Names(metered={name for rows in self.samples.values() for name in rows.names})
        for item in self.records:
            names.add(*item)
        return names

    def hours_us(self) -> list[int]:
        hours = {hour_of(getattr(r, k.time_field)) for k, r in self.records if k in HOURLY_KINDS}
        for rows in self.samples.values():
            hours.update((np.unique(rows.time_us // HOUR_US) * HOUR_US).tolist())
        return sorted(hours)

    def by_hour(self) -> Iterator[tuple[int, "Inputs"]]:
        hours = {hour_us: Inputs() for hour_us in self.hours_us()}
        for kind, record in self.records:
            if kind in HOURLY_KINDS:
                hours[hour_of(getattr(record, kind.time_field))].records.append((kind, record))
        for kind, rows in self.samples.items():
            rows = rows.take(np.argsort(rows.time_us // HOUR_US, kind="stable"))
            bounds = np.searchsorted(rows.time_us // HOUR_US * HOUR_US, list(hours)).tolist()
            for inputs, start, stop in zip(
                hours.values(), bounds, [*bounds[1:], len(rows)], strict=False
            ):
                inputs.samples[kind] = rows.take(slice(start, stop))
        return iter(hours.items())


def note_tables_left_out(source: Hourly) -> None:
    if tables := source.names().tables:
        source.findings.notes.append(
            f"left out here: {', '.join(sorted(tables))}. Those tables are for `gridsettle "
            "statement`, `explain`, `reconcile`, `what-if`, `screen` and `--ledger`"
        )


def in_memory(source: Hourly) -> Inputs:
    note_tables_left_out(source)
    hours = [inputs for _, inputs in source.by_hour()]
    return Inputs(
        [*source.general(), *(record for hour in hours for record in hour.records)],
        {kind: join_samples([hour.samples[kind] for hour in hours]) for kind in SAMPLE_KINDS},
        source.findings,
    )
