"""The last 90 days of each resource's bids and prices, and the reference levels that they give."""

from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from ...schemas.curves import Curve
from ...schemas.numbers import MICRO, ONE, ZERO, Exact, rounded
from ...schemas.records import Market, Registration
from ...schemas.tables.conduct import BidComponent, FuelIndex, NewCapacity
from ...schemas.times import day_start_us, market_day
from ...tariff.conduct import references as tariff
from ...tariff.conduct.energy_bids import SPREAD_KINDS, setting_of
from ...tariff.conduct.references import Observed
from ..input_index import InputIndex, Scheduled

MARKETS: tuple[Market, ...] = ("day_ahead", "real_time")
BID_BASED, LBMP_BASED, NEW_CAPACITY = "23.3.1.4.1.1", "23.3.1.4.1.2", "23.3.1.4.3"

Levels = tuple[tuple[Exact, Exact | None], ...]  # each step's MW, and its level if it has one


class Past(NamedTuple):
    """An hour in which the resource bid. Reserves may be accepted while it is off line."""

    hour_us: int
    scheduled_mw: Exact
    curve: Curve | None  # only where its bids count
    lbmp: Exact | None  # only where its price counts
    competitive: bool


def first_us_of(day_us: int) -> int:
    return day_start_us(market_day(day_us) - timedelta(days=tariff.HISTORY_DAYS))


def _stores(resource: Registration | None) -> bool:
    """23.3.1.4.1 gives its energy bids no level from history. Its other bids have theirs."""
    return bool(resource and (resource.kind in SPREAD_KINDS or resource.max_withdrawal_mw))


class History:
    """Give it hours in order, and ask it of no day before the latest."""

    def __init__(self, inputs: InputIndex) -> None:
        self._inputs = inputs
        self._past: dict[tuple[str, Market], deque[Past]] = defaultdict(deque)
        self._curves: dict[Curve, Curve] = {}  # most hours repeat one, which is then held once
        self._fuel: dict[str, list[FuelIndex]] = defaultdict(list)
        for row in inputs.rows(FuelIndex):
            self._fuel[row.resource].append(row)

    def add(self, resource: Registration, hour_us: int, scheduled: Scheduled) -> None:
        hour = self._inputs.unit_hour(resource.resource, hour_us)
        for market, bid in scheduled.bids.items():
            setting = setting_of(resource, bid, scheduled.award, scheduled.dispatches)
            if hour.excluded:
                continue
            in_merit = bid.commitment == "economic" and not (
                market == "real_time" and any(each.out_of_merit for each in scheduled.dispatches)
            )
            competitive = in_merit and not setting.constrained
            runs = setting.scheduled_mw > 0 and not _stores(resource)
            curve = bid.curve if runs and competitive and tariff.is_peak_hour(hour_us) else None
            priced = runs and in_merit and not hour.carried_over
            past = self._past[resource.resource, market]
            past.append(
                Past(
                    hour_us,
                    setting.scheduled_mw,
                    curve and self._curves.setdefault(curve, curve),
                    self._inputs.lbmp(market, resource.ptid, hour_us) if priced else None,
                    competitive,
                )
            )
            while past[0].hour_us < first_us_of(hour_us):
                past.popleft()

    def series(self) -> list[tuple[str, Market]]:
        return sorted(self._past)

    def has_fuel_index(self, resource: str) -> bool:
        return resource in self._fuel

    def _fuel_price(self, resource: str, time_us: int) -> Exact:
        """The latest at the time; or before there is one, the first."""
        rows = self._fuel.get(resource)
        return (
            rows[max(bisect_right(rows, time_us, key=lambda x: x.day) - 1, 0)].price
            if rows
            else ONE
        )

    def _window(self, resource: str, market: Market, day_us: int) -> list[tuple[Past, Exact]]:
        """Each hour with its fuel ratio."""
        first_us, price = first_us_of(day_us), self._fuel_price(resource, day_us)
        return [
            (past, price / self._fuel_price(resource, past.hour_us))
            for past in self._past.get((resource, market), ())
            if first_us <= past.hour_us < day_us
        ]

    def _least_hours(self, day_us: int) -> int:
        return self._inputs.rulebook.nearest(day_us).reference_least_hours

    def lbmp_level(self, resource: str, market: Market, day_us: int) -> Exact | None:
        window = self._window(resource, market, day_us)
        seen = (Observed(past.lbmp, ratio) for past, ratio in window if past.lbmp is not None)
        return _held(tariff.lbmp_based(seen, self._least_hours(day_us)))

    def bid_levels(
        self, resource: str, market: Market, day_us: int, steps_mw: tuple[Exact, ...]
    ) -> Iterator[Exact | None]:
        """For each step. A bid was accepted if the schedule reached into that step."""
        window = self._window(resource, market, day_us)
        for below_mw, mw in zip((ZERO, *steps_mw), steps_mw, strict=False):
            accepted = (
                Observed(past.curve.price_up_to(min(mw, past.scheduled_mw)), ratio)
                for past, ratio in window
                if past.curve and past.scheduled_mw > below_mw
            )
            yield _held(tariff.bid_based(accepted, self._least_hours(day_us)))

    def new_levels(self, resource: str, day_us: int) -> list[tuple[Exact, Exact]]:
        """Each addition that is still new: the MW above which it lies, and its level."""
        if _stores(self._inputs.registration(resource, day_us)):
            return []
        price = self._fuel_price(resource, day_us)
        return [
            (row.above_mw, _micro(row.peak_lbmp * price / self._fuel_price(resource, row.day)))
            for row in self._inputs.rows(NewCapacity, resource)
            if tariff.is_new(market_day(row.day), market_day(day_us))
        ]

    def curve(
        self, resource: str, market: Market, day_us: int, steps_mw: tuple[Exact, ...]
    ) -> Levels | None:
        """23.3.1.4.1 in its order of preference, and 23.3.1.4.3. None with too little history.

        A step that no schedule reached has no level. The LBMPs at which the unit ran below it say
        nothing of its cost, and the ISO would consult the owner (23.3.1.4.1.3). Unconfirmed.
        """
        added, window = self.new_levels(resource, day_us), self._window(resource, market, day_us)
        reached_mw = max((past.scheduled_mw for past, _ in window), default=ZERO)
        fallback, steps = self.lbmp_level(resource, market, day_us), []
        levels = list(self.bid_levels(resource, market, day_us, steps_mw))
        # A step that is partly new is cut in two, and both parts start from its level.
        for mw in sorted({*steps_mw, *(above for above, _ in added if 0 < above < steps_mw[-1])}):
            at = bisect_left(steps_mw, mw)
            reached = not at or reached_mw > steps_mw[at - 1]
            usual = fallback if levels[at] is None and reached else levels[at]
            peaks = (peak for above_mw, peak in added if mw > above_mw)
            level = tariff.new_capacity_level(usual, peaks)
            if level is None and reached:
                return None
            steps.append((mw, level))
        return tuple(steps)

    def latest_steps_mw(self, resource: str, market: Market) -> tuple[Exact, ...]:
        curves = (past.curve for past in reversed(self._past[resource, market]) if past.curve)
        return next((tuple(mw for mw, _ in curve.steps) for curve in curves), ())

    def component_level(
        self, resource: str, market: Market, day_us: int, component: str
    ) -> Exact | None:
        """From accepted bids, for the components that 23.3.1.4 bases on them."""
        is_energy, is_start = component == "minimum_generation", component == "start_up"
        accepted = []
        for past, ratio in self._window(resource, market, day_us):
            carried = self._inputs.unit_hour(resource, past.hour_us).carried_over
            if past.competitive and not carried and (is_start or tariff.is_peak_hour(past.hour_us)):
                accepted += [
                    Observed(row.bid, ratio if is_energy or is_start else ONE)
                    for row in self._inputs.rows_at(BidComponent, resource, past.hour_us)
                    if (row.market, row.component) == (market, component)
                    and (past.scheduled_mw > 0 if is_energy else row.accepted)
                ]
        level = _held(tariff.bid_based(accepted, self._least_hours(day_us), is_energy=is_energy))
        return self.lbmp_level(resource, market, day_us) if level is None and is_energy else level


def _held(level: Exact | None) -> Exact | None:
    return None if level is None else _micro(level)


def _micro(level: Exact) -> Exact:
    """To six decimals, as any input is: it may go back in as a bid's reference curve."""
    return Exact(rounded(level, MICRO), MICRO)
