"""Alerts on what the market monitor screens for (23.3), as far as one resource can show it."""

from collections.abc import Callable, Iterator, Sequence

from ....schemas.curves import Curve
from ....schemas.numbers import Exact
from ....schemas.outputs import AlertKind
from ....schemas.records import SUPPLIERS, Bid, Registration, Rtd
from ....schemas.times import day_end_us, day_start_us, market_day
from ....tariff import telemetry
from ....tariff.conduct import energy_bids, output
from ....tariff.conduct.breach import Breach
from ....tariff.conduct.energy_bids import Setting
from ..hour import HeldHour
from .streaks import Streak, dispatch_of
from .view import Closed, Rule, View

Found = tuple[str, Exact | None]  # in words, and its MW


def _supplier(view: View, closed: Closed) -> Registration | None:
    registration = view.resource.registrations.at(closed.kept.start_us)
    return registration if registration and registration.kind in SUPPLIERS else None


def _off_dispatch(view: View, closed: Closed) -> Found | None:
    resource, sums = _supplier(view, closed), closed.kept.sums
    actual_mw = telemetry.mean_mw(sums.meter_total, sums.meter_ticks) if sums else None
    if resource is None or sums is None or actual_mw is None:
        return None
    dispatch, agc_mw = dispatch_of(closed), telemetry.mean_mw(sums.agc_total, sums.agc_ticks)
    expected_mw = dispatch.base_point_mw if agc_mw is None else agc_mw
    breach = output.resource_off_dispatch(
        resource, expected_mw, actual_mw, output.is_constrained(resource, dispatch)
    )
    return (breach.message, breach.measured) if breach else None


def _testable(
    resource: Registration, held: HeldHour, bid: Bid | None, dispatches: Sequence[Rtd] = ()
) -> Iterator[tuple[Curve, Curve, Setting]]:
    if bid and bid.curve and bid.reference_curve:
        setting = energy_bids.setting_of(resource, bid, held.offers.award, dispatches)
        yield bid.curve, bid.reference_curve, setting


def _daily_spread(view: View, resource: Registration, hour_us: int) -> Breach | None:
    """It is remembered, since it loads every hour of the day."""
    state, day = view.resource, market_day(hour_us)
    if day not in state.daily_spread:
        hours_us = state.hours.between(day_start_us(day), day_end_us(hour_us) - 1)
        hours = [
            each
            for held in (state.hours[at_us] for at_us in hours_us)
            for each in _testable(resource, held, held.offers.day_ahead_bid)
        ]
        state.daily_spread = {day: energy_bids.spread("daily_spread", hours) if hours else None}
    return state.daily_spread[day]


def _hourly_breaches(
    view: View, resource: Registration, curve: Curve, reference: Curve, setting: Setting
) -> tuple[list[Breach], Exact]:
    """Each market's last test is remembered, since an hour's intervals mostly repeat it."""
    tested, given = view.resource.tested_bids, (resource, curve, reference, setting.for_limits())
    if (last := tested.get(setting.market)) is None or last[0] != given:
        last = tested[setting.market] = given, energy_bids.hourly_breaches(*given)
    return last[1]


def _bid_over(view: View, closed: Closed) -> Found | None:
    if (resource := _supplier(view, closed)) is None:
        return None
    held, dispatches = closed.held, [dispatch_of(closed)]
    for name, bid in (
        ("real-time", held.offers.real_time_bid),
        ("day-ahead", held.offers.day_ahead_bid),
    ):
        for testable in _testable(resource, held, bid, dispatches):
            breaches, withheld_mw = _hourly_breaches(view, resource, *testable)
            if breaches:
                return f"{name} bid: {breaches[0].message}", withheld_mw or None
    spreads = resource.kind in energy_bids.SPREAD_KINDS and held.offers.day_ahead_bid
    breach = _daily_spread(view, resource, held.start_us) if spreads else None
    return (f"day-ahead bids over the day: {breach.message}", None) if breach else None


def _rule(
    kind: AlertKind, find: Callable[[View, Closed], Found | None], when_over: str, metered: bool
) -> Rule:
    def holds(view: View, closed: Closed) -> bool | None:
        if metered and not (closed.kept.sums and closed.kept.sums.meter_ticks):
            return None
        return find(view, closed) is not None

    def describe(view: View, closed: Closed) -> Found:
        found = find(view, closed)
        assert found
        return found

    return Streak(holds, lambda _: 1, describe, when_over).as_rule(kind)


RULES = (
    _rule("off_dispatch", _off_dispatch, "output is within the thresholds", metered=True),
    _rule("bid_over_threshold", _bid_over, "its bids are within the thresholds", metered=False),
)
