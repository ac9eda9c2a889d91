"""4.5 and 25.6: loads, external and virtual transactions, and trading hubs.

MW is positive into the grid here too, so a load's or an export's is negative.
"""

from collections.abc import Iterable
from typing import Any

from ..schemas.numbers import ZERO, Exact
from . import energy, parts
from .definitions import Charge, EnergyLine, Line, When, flagged
from .facts import Hour, Interval, Price
from .figures import awarded_mw
from .formulas import Anyway, Only, Unless
from .outcomes import (
    NO_BILATERALS,
    NO_DAY_AHEAD,
    NO_DECREMENTAL_BID,
    NO_LBMP,
    NotDue,
    Outcome,
    Pending,
)
from .parameters import Parameters
from .parts import Part


def _charge(
    name: str, section: str, when: When, lines: Iterable[Line], kinds: str, **more: Any
) -> Charge:
    return Charge(name, section, when, lines, kinds=kinds.split(), family="transactions", **more)


energy_day_ahead = _charge(
    "energy_day_ahead", "4.5.2.1", "award", energy.energy_day_ahead.lines,
    "load import export virtual_supply virtual_load trading_hub",
)(energy.energy_day_ahead.settle)  # fmt: skip

# By the MW that is settled, and whether its bilaterals changed in real time.
IMBALANCE = {
    (mw, changed): EnergyLine(
        amount=f"({mw} - {owed}) * lbmp * seconds / 3600",
        as_scheduled=Anyway(f"{mw} == {owed}", "it equals the day-ahead schedule"),
        free=Anyway("lbmp == 0"),
    )
    for mw in ("actual_mw", "revenue_mw", "scheduled_mw")
    for changed, owed in energy.OWED.items()
}


@_charge("load_balancing", "4.5.3.1", "interval", IMBALANCE.values(), "load")
def load_balancing(interval: Interval, rules: Parameters) -> Outcome:
    """The metered withdrawal less the day-ahead schedule."""
    changed = bool(interval.added_bilateral_mw)
    if interval.revenue_mw is not None:
        outcome = IMBALANCE["revenue_mw", changed].settle(interval, rules)
        return flagged(outcome, *interval.reading_flags)
    return IMBALANCE["actual_mw", changed].settle(interval, rules)


def _external(interval: Interval, rules: Parameters) -> Outcome:
    """Imports and exports settle on schedules, not on meters."""
    line = IMBALANCE["scheduled_mw", bool(interval.added_bilateral_mw)]
    return line.settle(interval, rules, scheduled_mw=interval.base_point_mw)


import_balancing = _charge(
    "import_balancing", "4.5.2.1.3", "interval", IMBALANCE.values(), "import"
)(_external)
export_balancing = _charge(
    "export_balancing", "4.5.3.1.1", "interval", IMBALANCE.values(), "export"
)(_external)

VIRTUAL = EnergyLine(
    none=Unless("day_ahead_energy_mw == 0", "nothing was scheduled"),
    amount="-day_ahead_energy_mw * lbmp",
)


def _virtual(hour: Hour, rules: Parameters) -> Outcome:
    """Nothing flows, so the schedule is unwound at the hour's real-time LBMP."""
    return VIRTUAL.settle(
        hour, rules, day_ahead_energy_mw=awarded_mw("energy", hour, rules) or ZERO
    )


virtual_supply = _charge("virtual_supply", "4.5.1", "hour_end", [VIRTUAL], "virtual_supply")(
    _virtual
)
virtual_load = _charge("virtual_load", "4.5.4", "hour_end", [VIRTUAL], "virtual_load")(_virtual)

HUB = EnergyLine(
    none=Unless("scheduled_mwh == 0", "nothing was scheduled"),
    amount="scheduled_mwh * lbmp",
)


@_charge("trading_hub", "4.5.5, 4.5.6", "hour_end", [HUB], "trading_hub", sums_intervals=True)
def trading_hub(hour: Hour, rules: Parameters) -> Outcome:
    """The owner is paid for what reaches the hub, and pays for what leaves.

    MW that are given in both markets are two schedules, and each is settled whole.
    """
    if any(interval.dispatch.bilateral_mw for interval in hour.intervals):
        return Pending((NO_BILATERALS,))
    mwh = sum((interval.base_point_mw * interval.hours for interval in hour.intervals), ZERO)
    return HUB.settle(hour, rules, scheduled_mwh=mwh)


FAILED = {
    kind: Line(
        short=Only("abs(rtc_mw) > abs(scheduled_mw)", "all that RTC scheduled has flowed"),
        failed_mw="abs(rtc_mw) - abs(scheduled_mw)",
        impact_price=impact_price,
        amount="-failed_mw * impact_price * seconds / 3600",
    )
    for kind, impact_price in {
        "import": "max(injection_congestion, 0)",
        "export": "max(-withdrawal_congestion, 0)",
        "wheel": "max(injection_congestion, 0) + max(-withdrawal_congestion, 0)",
    }.items()
}


@_charge(
    "failed_transaction", "4.5.2.2", "interval", FAILED.values(), " ".join(FAILED), penalty=True
)
def failed_transaction(interval: Interval, rules: Parameters) -> Outcome:
    """4.5.2.2 and 4.5.3.2: the financial impact charge, where the customer is at fault."""
    if not interval.dispatch.failed:
        return NotDue("it did not fail checkout through the customer's fault")
    kind = interval.resource.kind
    outcome = FAILED[kind].settle(
        interval,
        rules,
        scheduled_mw=interval.base_point_mw,
        injection_congestion=_congestion(interval.price),
        withdrawal_congestion=_congestion(
            interval.delivery_price if kind == "wheel" else interval.price
        ),
    )
    return flagged(outcome, section="4.5.3.2" if kind == "export" else None)


def _congestion(price: Price | None) -> Exact | Pending:
    """The tariff's component adds to the LBMP. The posted figure is its negative."""
    return -price.congestion if price else Pending((NO_LBMP,))


CURTAILED = Line(
    "rtc_mw lbmp decremental_bid base_point_mw",
    whole=Unless("rtc_mw <= base_point_mw", "nothing was curtailed"),
    amount="max((lbmp - max(decremental_bid, 0)) * (rtc_mw - base_point_mw), 0)",
)


@_charge("import_curtailment", "25.6", "hour_end", [parts.TOTAL], "import", sums_intervals=True)
def import_curtailment(hour: Hour, rules: Parameters) -> Outcome:
    """25.6.2, on the conditions of 4.5.2.2: the margin lost on what the ISO curtailed."""
    curtailed = [interval for interval in hour.intervals if interval.dispatch.curtailed]
    if not curtailed:
        return NotDue("the ISO did not curtail it")
    bid, award_mw = hour.offers.real_time_bid, awarded_mw("energy", hour, rules)
    if bid is None or bid.decremental_bid is None:
        return Pending((NO_DECREMENTAL_BID,))
    if bid.decremental_bid > rules.default_decremental_bid:
        return NotDue("the decremental bid is above the ISO's default (4.5.2.2)")
    if bid.profile_mw is not None:
        if award_mw is None:
            return Pending((NO_DAY_AHEAD,))
        if bid.profile_mw < award_mw:
            return NotDue("the energy profile is below the day-ahead schedule (4.5.2.2)")
    summed = ((each, _curtailed(each, rules, bid.decremental_bid)) for each in curtailed)
    return parts.add_up(parts.TOTAL, hour, rules, summed)


def _curtailed(interval: Interval, rules: Parameters, decremental_bid: Exact) -> Part | Pending:
    lost = CURTAILED.settle(interval, rules, decremental_bid=decremental_bid)
    return Part(ZERO, lost.reason) if isinstance(lost, NotDue) else parts.over(interval, [lost])
