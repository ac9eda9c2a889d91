"""What stands around a statement's amounts: energy, losses, settings and the month before."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TYPE_CHECKING

from ..schemas.books import DayEnergy, DayLoss, MonthlyItem, PendingHour, SettledWith
from ..schemas.numbers import MICRO, Exact, rounded
from ..schemas.records import METERED
from ..schemas.times import day_start_us, market_day, month_end_us
from .statement import ADJUSTED, Statement

if TYPE_CHECKING:
    from ..streams.ledger.view import View
    from .bill_days import BillDays

Name = tuple[str, str]  # a participant, or "" where none is known, and a resource
DAY_AHEAD = "energy_day_ahead"
BALANCING = (
    *("energy_balancing", "limited_storage_energy", "load_balancing"),
    *("import_balancing", "export_balancing", "virtual_supply", "virtual_load", "trading_hub"),
)
STORING = ("storage", "limited_storage")
# Past these, dollars over MWh is no price that the energy was sold at.
MOST_COUNTERFLOW = Exact(1, 20)  # of the energy that flowed its usual way
MOST_BOUGHT_BACK = Exact(1, 2)  # of the day-ahead amount


@dataclass
class Lost:
    cents: Counter[str] = field(default_factory=Counter)  # by part
    net_of_fuel_cents: int | None = 0  # None once a loss has had no bid curve
    unpriced_intervals: int = 0

    def add(self, loss: "DayLoss | Lost") -> None:
        self.cents.update(loss.cents)
        self.unpriced_intervals += loss.unpriced_intervals
        if self.net_of_fuel_cents is not None and loss.net_of_fuel_cents is not None:
            self.net_of_fuel_cents += loss.net_of_fuel_cents
        elif loss.cents:
            self.net_of_fuel_cents = None


@dataclass
class Unit:
    """A resource under one owner, over some days."""

    cents: Counter[str] = field(default_factory=Counter)  # by charge
    days: set[date] = field(default_factory=set)
    energy: list[DayEnergy] = field(default_factory=list)
    pending: list[PendingHour] = field(default_factory=list)
    pending_items: list[MonthlyItem] = field(default_factory=list)
    losses: dict[str, Lost] = field(default_factory=lambda: defaultdict(Lost))  # by `compared_with`

    @property
    def kind(self) -> str | None:
        return next((each.kind for each in reversed(self.energy) if each.kind), None)

    def summed(self, figure: str) -> int:
        """One of `DayEnergy`'s."""
        return sum(getattr(each, figure) for each in self.energy)

    @property
    def net_wh(self) -> int:
        return self.summed("injected_wh") - self.summed("withdrawn_wh")

    @property
    def energy_cents(self) -> int:
        return sum(self.cents[x] for x in (DAY_AHEAD, *BALANCING))

    @property
    def has_meter(self) -> bool:
        """That of a demand side resource shows what it did not use, and no flow of energy."""
        return self.kind in METERED - {"demand_side"} and bool(self.summed("metered_intervals"))

    @property
    def why_no_price(self) -> str | None:
        """Why its energy amount over its MWh would mislead, if it would."""
        usual_wh, other_wh = (self.summed(x) for x in ("injected_wh", "withdrawn_wh"))
        if self.kind == "load":
            usual_wh, other_wh = other_wh, usual_wh
        held_up = (not x.charges or {DAY_AHEAD, *BALANCING} & {*x.charges} for x in self.pending)
        balancing_cents = sum(self.cents[charge] for charge in BALANCING)
        reasons = {
            "storage both buys and sells": any(x.kind in STORING for x in self.energy),
            "it is paid for reducing demand": (
                self.kind == "demand_side" or self.cents["demand_reduction"]
            ),
            "it has no metered energy": not self.has_meter,
            "some of its energy is not settled": (
                any(held_up) or self.summed("metered_intervals") < self.summed("intervals")
            ),
            "some of its energy is under bilaterals": self.summed("bilateral_intervals"),
            "it has under 1 MWh": usual_wh < MICRO,
            "it both injected and withdrew": other_wh > MOST_COUNTERFLOW * usual_wh,
            "it has no energy amount": not self.energy_cents,
            "most of its day-ahead amount was reversed in real time": (
                self.cents[DAY_AHEAD]
                and Exact(-balancing_cents, self.cents[DAY_AHEAD]) > MOST_BOUGHT_BACK
            ),
        }
        return next((reason for reason, holds in reasons.items() if holds), None)


def cents_per_mwh(units: Sequence[Unit]) -> int:
    """Of units that each have a price."""
    return rounded(Exact(sum(x.energy_cents for x in units), sum(x.net_wh for x in units)), MICRO)


@dataclass
class Span:
    """Some market days, with the monthly items that start in them."""

    first_day: date
    end_day: date  # not included
    units: dict[Name, Unit] = field(default_factory=lambda: defaultdict(Unit))
    has_items: bool = False

    def __contains__(self, day: date) -> bool:
        return self.first_day <= day < self.end_day

    @property
    def days(self) -> list[date]:
        """Those that have results."""
        return sorted({day for unit in self.units.values() for day in unit.days})

    @property
    def cents(self) -> int:
        return sum(unit.cents.total() for unit in self.units.values())

    @property
    def pending_hours(self) -> int:
        return sum(len(unit.pending) for unit in self.units.values())

    @property
    def pending_items(self) -> int:
        return sum(len(unit.pending_items) for unit in self.units.values())

    @property
    def dispatched_us(self) -> tuple[int, int] | None:
        """From the start of its first interval to the end of its last."""
        found = [each for unit in self.units.values() for each in unit.energy]
        return (min(x.start_us for x in found), max(x.end_us for x in found)) if found else None


@dataclass
class Day:
    cents: int = 0
    pending_hours: int = 0


@dataclass
class Setting:
    first_day: date
    last_day: date
    hours: int = 0


def month_after(day: date) -> date:
    return market_day(month_end_us(day_start_us(day)))


def days_in_month(day: date) -> int:
    return (month_after(day) - day.replace(day=1)).days


class Overview:
    """`source` and `items` are those that the statement was made from.

    `own` is the statement's days, less any that an earlier close had fixed. `month` is the part of
    those in their last month, and `before` is the whole month before that. Both are None for a
    statement that holds only adjustments.
    """

    def __init__(
        self, statement: Statement, source: "View | BillDays", items: Iterable[MonthlyItem]
    ) -> None:
        self.statement = statement
        self.days: dict[date, Day] = {}
        # By release and changed parameters. The hours are those of every resource.
        self.settings: dict[tuple[str | None, tuple[tuple[str, str], ...]], Setting] = {}
        first_day = max(statement.first_day, statement.closed_through + timedelta(days=1))
        self.own, self.month, self.before = Span(first_day, statement.end_day), None, None
        if month_day := self._last_month(source):
            end_day = min(month_after(month_day), statement.end_day)
            self.month = Span(max(month_day, first_day), end_day)
            self.before = Span((month_day - timedelta(days=1)).replace(day=1), month_day)
        spans = [span for span in (self.own, self.month, self.before) if span]
        for day in source.days(min(span.first_day for span in spans), statement.end_day):
            self._add_day(source, day, [span for span in spans if day in span])
        for item in items:
            if item.is_billed and (item.cents or item.missing):
                for span in (span for span in spans if item.day in span):
                    self._add_item(item, span)
        for item in statement.items:
            self._setting(item, item.day, item.last_day)

    def _last_month(self, source: "View | BillDays") -> date | None:
        """With results, so that capacity sold for a later month does not choose it."""
        for day in reversed(source.days(self.own.first_day, self.own.end_day)):
            for read in (source.totals, source.pending, source.energy):
                if any(self.statement.is_of(x.participant, x.resource) for x in read(day)):
                    return day.replace(day=1)
        months = [key[0][:7] for key in self.statement.entries if not key[0].endswith(ADJUSTED)]
        return date.fromisoformat(f"{max(months)}-01") if months else None

    def _add_day(self, source: "View | BillDays", day: date, spans: Sequence[Span]) -> None:
        def units(participant: str | None, resource: str) -> list[Unit]:
            wanted = spans if self.statement.is_of(participant, resource) else ()
            found = [span.units[participant or "", resource] for span in wanted]
            for unit in found:
                unit.days.add(day)
            return found

        cents = pending_hours = 0
        for total in source.totals(day):
            for unit in (found := units(total.participant, total.resource)):
                unit.cents[total.charge] += total.cents
            cents += total.cents * bool(found)
        for hour in source.pending(day):
            for unit in (found := units(hour.participant, hour.resource)):
                unit.pending.append(hour)
            pending_hours += bool(found)
        for energy in source.energy(day):
            for unit in units(energy.participant, energy.resource):
                unit.energy.append(energy)
        for loss in source.losses(day):
            for unit in units(loss.participant, loss.resource):
                unit.losses[loss.compared_with].add(loss)
        if any(day in unit.days for unit in self.own.units.values()):
            self.days[day] = Day(cents, pending_hours)
            for each in source.settings(day):
                self._setting(each, day, day).hours += each.hours

    def _setting(self, used: SettledWith | MonthlyItem, first_day: date, last_day: date) -> Setting:
        key = used.release, tuple(sorted(used.parameters.items()))
        found = self.settings.setdefault(key, Setting(first_day, last_day))
        found.first_day = min(found.first_day, first_day)
        found.last_day = max(found.last_day, last_day)
        return found

    def _add_item(self, item: MonthlyItem, span: Span) -> None:
        if self.statement.is_of(item.participant, item.resource):
            unit, span.has_items = span.units[item.participant or "", item.resource], True
            unit.cents[item.name] += item.cents
            unit.pending_items += [item] * bool(item.missing)
