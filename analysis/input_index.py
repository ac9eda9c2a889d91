"""What stands among a run's registrations, prices and tables, for work outside the engine."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar, cast

from ..agents.engine.outages import Outages
from ..agents.engine.prices import PriceBook, series_name
from ..agents.engine.registrations import Registrations
from ..schemas.numbers import ZERO, Exact
from ..schemas.records import (
    Bid,
    DayAhead,
    LbmpKey,
    Market,
    Record,
    Registration,
    Rtd,
    standing,
)
from ..schemas.tables.capacity import CAPACITY_MONTHS, UnitHour
from ..schemas.times import HOUR_US, month_start_us
from ..streams.files.collecting.collection import Collection
from ..tariff.parameters import Rulebook
from .sales import Sales

Row = TypeVar("Row", bound=Record)


@dataclass
class Scheduled:
    """One resource's hour."""

    bids: dict[Market, Bid] = field(default_factory=dict)
    award: DayAhead | None = None
    dispatches: list[Rtd] = field(default_factory=list)


class InputIndex:
    def __init__(self, source: Collection, rulebook: Rulebook) -> None:
        self.rulebook = rulebook
        self.registrations: dict[str, list[Registration]] = defaultdict(list)
        self._source = source
        self._outages = defaultdict[str, Outages](Outages)
        # By type, resource and time.
        self._rows: dict[type, dict[str, dict[int, list[Any]]]] = defaultdict(dict)
        for _, record in standing(source.registrations()):
            assert isinstance(record, Registration)
            self.registrations[record.resource].append(record)
        self._dated = {name: Registrations(its) for name, its in self.registrations.items()}
        for outage in source.outages():
            self._outages[outage.resource].put(outage)
        self.sales = Sales(source)
        others = standing(row for row in source.tables() if row[0] is not CAPACITY_MONTHS)
        for kind, record in chain(others, ((CAPACITY_MONTHS, row) for row in self.sales.months)):
            own = self._rows[type(record)].setdefault(getattr(record, "resource", ""), {})
            own.setdefault(getattr(record, kind.time_field), []).append(record)

    def registration(self, resource: str, time_us: int) -> Registration | None:
        return self._dated[resource].at(time_us) if resource in self._dated else None

    def rows(self, table: type[Row], resource: str | None = None) -> list[Row]:
        """By resource and time."""
        by_resource = self._rows[table]
        names = sorted(by_resource) if resource is None else [resource]
        by_time = (item for name in names for item in sorted(by_resource.get(name, {}).items()))
        return [row for _, rows in by_time for row in rows]

    def rows_at(self, table: type[Row], resource: str, time_us: int) -> list[Row]:
        return cast(list[Row], self._rows[table].get(resource, {}).get(time_us, []))

    def row(self, table: type[Row], resource: str, time_us: int) -> Row | None:
        return next(iter(self.rows_at(table, resource, time_us)), None)

    def settled_months_us(self) -> set[int]:
        """Those for which the files hold any interval's or hour's records."""
        return set(map(month_start_us, self._source.hours_us()))

    def table_months_us(self) -> set[tuple[str, str, int]]:
        """The table, resource and month of each row, even one that only withdraws another."""
        return {
            (kind.name, getattr(x, "resource", ""), month_start_us(getattr(x, kind.time_field)))
            for kind, x in self._source.tables()
        }

    def is_out(self, resource: str, hour_us: int) -> bool:
        """For any of the hour."""
        return bool(self._outages[resource].between(hour_us, hour_us + HOUR_US))

    def unit_hour(self, resource: str, hour_us: int) -> UnitHour:
        blank: Any = {"resource": resource, "hour": hour_us}
        return self.row(UnitHour, resource, hour_us) or UnitHour(**blank)

    def bilateral_mw(self, resource: str, hour_us: int, award: DayAhead | None) -> Exact:
        """From its `unit-hours` row, or else from its award."""
        awarded_mw = max(award.bilateral_mw, ZERO) if award else ZERO
        return self.unit_hour(resource, hour_us).bilateral_mw or awarded_mw

    @cached_property
    def _prices(self) -> PriceBook:
        prices = PriceBook({}, lambda _: [])  # it is never saved, so it never loads
        ptids = {p for its in self.registrations.values() for each in its for p in each.ptids}
        for _, record in self._source.general():
            if isinstance(record, LbmpKey) and record.ptid in ptids:
                prices.put(record, 0)
        return prices

    def lbmp(self, market: Market, ptid: int, hour_us: int) -> Exact | None:
        """The hour's, weighted by time."""
        return self._prices.mean(series_name(market, ptid), hour_us, hour_us + HOUR_US)

    def schedules(self) -> Iterator[tuple[int, dict[str, Scheduled]]]:
        """Each hour that has any, in order."""
        for hour_us, records in self._source.records_by_hour():
            hour: dict[str, Scheduled] = defaultdict(Scheduled)
            for _, record in standing(records):
                if isinstance(record, Bid):
                    hour[record.resource].bids[record.market] = record
                elif isinstance(record, DayAhead):
                    hour[record.resource].award = record
                elif isinstance(record, Rtd):
                    hour[record.resource].dispatches.append(record)
            if hour:
                yield hour_us, dict(hour)


def offered_mw(bid: Bid | None, resource: Registration) -> Exact:
    """A bid's upper limit; else the end of its curve; else the registered limit."""
    if bid is None:
        return ZERO
    if bid.upper_limit_mw is not None:
        return bid.upper_limit_mw
    return max(bid.curve.steps[-1][0], ZERO) if bid.curve else resource.upper_limit_mw
