"""A run's bill by market day, as a ledger's view gives it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import groupby

from ..schemas.books import DayEnergy, DayLoss, PendingHour, SettledWith, metered_wh
from ..schemas.numbers import parse_cents
from ..schemas.outputs import IntervalResult, Loss
from ..schemas.times import market_day, parse_time
from ..streams.ledger.view import DayTotal
from .bill import Bill

Made = tuple[str | None, tuple[tuple[str, str], ...]]  # a release, and its changed parameters


class BillDays:
    """Energy and losses are there only for the resources whose intervals the bill kept."""

    def __init__(self, bill: Bill) -> None:
        self._totals: dict[date, list[DayTotal]] = defaultdict(list)
        self._pending: dict[date, list[PendingHour]] = defaultdict(list)
        self._settings: dict[date, Counter[Made]] = defaultdict(Counter)
        self._energy: dict[date, list[DayEnergy]] = defaultdict(list)
        self._losses: dict[date, list[DayLoss]] = defaultdict(list)
        sums: dict[tuple[date, str, str, str], list[int]] = defaultdict(lambda: [0, 0])
        for total in bill.hourly_totals():
            its = sums[
                _day(f"{total.hour}:00:00Z"), total.resource, total.participant, total.charge
            ]
            its[:] = its[0] + total.cents, its[1] + total.lines
        for (day, resource, participant, charge), (cents, lines) in sums.items():
            self._totals[day].append(DayTotal(resource, participant, charge, cents, lines))
        for x in bill.each_period():
            parameters = tuple((x.parameters or {}).items())
            self._settings[day := _day(x.start)][x.release or None, parameters] += 1
            if x.state == "pending":
                lacks = tuple(x.pending), tuple(x.missing)
                self._pending[day].append(PendingHour(x.resource, x.participant, x.start, *lacks))
        for (_, day), found in groupby(bill.each_interval(), lambda x: (x.resource, _day(x.start))):
            results = [x for x in found if x.base_point_mw is not None]  # or it is withdrawn
            self._energy[day] += _energy(results)
            self._losses[day] += _losses(results)

    def days(self, first: date = date.min, end: date = date.max) -> Sequence[date]:
        return sorted(
            x for x in {*self._totals, *self._settings, *self._energy} if first <= x < end
        )

    def totals(self, day: date) -> list[DayTotal]:
        return self._totals.get(day, [])

    def pending(self, day: date) -> list[PendingHour]:
        return self._pending.get(day, [])

    def energy(self, day: date) -> list[DayEnergy]:
        return self._energy.get(day, [])

    def losses(self, day: date) -> list[DayLoss]:
        return self._losses.get(day, [])

    def settings(self, day: date) -> list[SettledWith]:
        found = self._settings.get(day, Counter()).items()
        return [SettledWith(release, dict(changed), hours) for (release, changed), hours in found]


def _day(time: str) -> date:
    return market_day(parse_time(time))


def _energy(results: Sequence[IntervalResult]) -> list[DayEnergy]:
    """Of one resource's day, in order."""
    kind = next((x.kind for x in reversed(results) if x.kind), None)
    found: dict[str | None, DayEnergy] = {}
    for x in results:
        blank = DayEnergy(x.resource, x.participant, kind, int(parse_time(x.start)), 0)
        its, wh = found.setdefault(x.participant, blank), metered_wh(x)
        its.end_us = int(parse_time(x.end))
        its.injected_wh += max(wh or 0, 0)
        its.withdrawn_wh += max(-(wh or 0), 0)
        its.intervals += 1
        its.metered_intervals += wh is not None
        its.revenue_intervals += bool(x.revenue_mw)
        its.bilateral_intervals += bool(x.bilateral_mw)
    return list(found.values())


def _losses(results: Sequence[IntervalResult]) -> list[DayLoss]:
    """Of one resource's day."""
    groups: dict[tuple[str, str | None, str], list[Loss]] = defaultdict(list)
    for x in results:
        if isinstance(x.loss, Loss):
            groups[x.resource, x.participant, x.loss.compared_with].append(x.loss)
    found = []
    for key, losses in groups.items():
        priced, cents = [x for x in losses if x.dollars], Counter[str]()
        for loss in priced:
            cents.update({part: parse_cents(amount) for part, amount in loss.parts.items()})
        nets = [parse_cents(x.net_of_fuel) for x in priced if x.net_of_fuel]
        net_cents = sum(nets) if nets and len(nets) == len(priced) else None
        parts = {part: amount for part, amount in cents.items() if amount}
        found.append(DayLoss(*key, parts, net_cents, len(losses) - len(priced)))
    return found
