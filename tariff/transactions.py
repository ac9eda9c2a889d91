"""4.5 and 25.6: loads, external and virtual transactions, and trading hubs.

MW is positive into the grid here too, so a load's or an export's is negative.
"""

from ..schemas.numbers import ZERO, Exact
from . import parts
from .facts import Hour, Interval
from .losses import price_parts
from .outcomes import (
    NO_DAY_AHEAD,
    NO_DECREMENTAL_BID,
    NO_LBMP,
    NO_METER,
    NO_RTC,
    ZERO_PRICE,
    Due,
    NotDue,
    Outcome,
    Pending,
    Shown,
    award_flags,
    awarded_mw,
    pending,
)
from .parameters import Parameters
from .parts import Determinants, Part, number


def _imbalance(interval: Interval, rules: Parameters, name: str, mw: Exact | None) -> Outcome:
    award_mw, lbmp = awarded_mw(interval.offers, "energy_mw", rules), interval.lbmp
    if mw is None or award_mw is None or lbmp is None:
        if mw is not None and mw == award_mw:
            return NotDue("it equals the day-ahead schedule")
        if lbmp == 0:
            return ZERO_PRICE
        return pending((mw, NO_METER), (award_mw, NO_DAY_AHEAD), (lbmp, NO_LBMP))
    mwh = (mw - award_mw) * interval.hours
    shown: Determinants = {
        name: mw,
        "day_ahead_energy_mw": award_mw,
        "lbmp": lbmp,
        "seconds": interval.seconds,
    }
    flags = award_flags(interval.offers) + ("revenue_meter",) * (name == "revenue_mw")
    return Due(mwh * lbmp, shown | price_parts(mwh, interval.price), flags)


def load_balancing(interval: Interval, rules: Parameters) -> Outcome:
    """4.5.3.1: the metered withdrawal less the day-ahead schedule."""
    if interval.revenue_mw is not None:
        return _imbalance(interval, rules, "revenue_mw", interval.revenue_mw)
    return _imbalance(interval, rules, "actual_mw", interval.actual_mw)


LOAD_FORMULA = "(actual_mw - day_ahead_energy_mw) * lbmp * seconds / 3600"


def load_steps(shown: Shown) -> dict[str, str]:
    return (
        {"amount": LOAD_FORMULA.replace("actual_mw", "revenue_mw")} if "revenue_mw" in shown else {}
    )


def external_balancing(interval: Interval, rules: Parameters) -> Outcome:
    """4.5.2.1.3 and 4.5.3.1.1: imports and exports settle on schedules, not on meters."""
    return _imbalance(interval, rules, "scheduled_mw", interval.base_point_mw)


EXTERNAL_FORMULA = "(scheduled_mw - day_ahead_energy_mw) * lbmp * seconds / 3600"


def _at_hourly_price(hour: Hour, name: str, mwh: Exact, sign: int) -> Outcome:
    if not mwh:
        return NotDue("nothing was scheduled")
    if hour.price is None:
        return Pending((NO_LBMP,))
    shown: Determinants = {name: mwh, "lbmp": hour.price.lbmp}
    return Due(sign * mwh * hour.price.lbmp, shown | price_parts(sign * mwh, hour.price))


def virtual(hour: Hour, rules: Parameters) -> Outcome:
    """4.5.1 and 4.5.4: nothing flows, so the schedule is unwound at the hour's real-time LBMP."""
    award = hour.offers.award
    return _at_hourly_price(hour, "day_ahead_energy_mw", award.energy_mw if award else ZERO, -1)


VIRTUAL_FORMULA = "-day_ahead_energy_mw * lbmp"


def trading_hub(hour: Hour, rules: Parameters) -> Outcome:
    """4.5.5 and 4.5.6: the owner is paid for what reaches the hub, and pays for what leaves."""
    mwh = sum((interval.base_point_mw * interval.hours for interval in hour.intervals), ZERO)
    return _at_hourly_price(hour, "scheduled_mwh", mwh, 1)


HUB_FORMULA = "scheduled_mwh * lbmp"


def failed_transaction(interval: Interval, rules: Parameters) -> Outcome:
    """4.5.2.2 and 4.5.3.2: the financial impact charge, where the customer is at fault."""
    kind, rtc_mw = interval.resource.kind, interval.dispatch.rtc_mw
    if not interval.dispatch.failed:
        return NotDue("it did not fail checkout through the customer's fault")
    if rtc_mw is not None and abs(rtc_mw) <= abs(interval.base_point_mw):
        return NotDue("all that RTC scheduled has flowed")
    ends = {
        "injection_congestion": interval.price if kind != "export" else None,
        "withdrawal_congestion": interval.delivery_price if kind == "wheel" else interval.price,
    }
    if kind != "wheel":
        del ends["withdrawal_congestion" if kind == "import" else "injection_congestion"]
    if rtc_mw is None or None in ends.values():
        return pending((rtc_mw, NO_RTC), *((price, NO_LBMP) for price in ends.values()))
    # The tariff's component adds to the LBMP. The posted figure is its negative.
    components = {name: -price.congestion for name, price in ends.items() if price}
    price = max(components.get("injection_congestion", ZERO), ZERO) + max(
        -components.get("withdrawal_congestion", ZERO), ZERO
    )
    failed_mw = abs(rtc_mw) - abs(interval.base_point_mw)
    shown: Determinants = {
        "rtc_mw": rtc_mw,
        "scheduled_mw": interval.base_point_mw,
        "failed_mw": failed_mw,
    }
    shown |= {**components, "impact_price": price, "seconds": interval.seconds}
    return Due(
        -failed_mw * price * interval.hours, shown, section="4.5.3.2" if kind == "export" else None
    )


FAILED_FORMULA = "-failed_mw * impact_price * seconds / 3600"


def failed_steps(shown: Shown) -> dict[str, str]:
    terms = {"injection_congestion": "max({}, 0)", "withdrawal_congestion": "max(-{}, 0)"}
    price = " + ".join(term.format(name) for name, term in terms.items() if name in shown)
    return {"failed_mw": "abs(rtc_mw) - abs(scheduled_mw)", "impact_price": price}


def import_curtailment(hour: Hour, rules: Parameters) -> Outcome:
    """25.6.2, on the conditions of 4.5.2.2: the margin lost on what the ISO curtailed."""
    curtailed = [interval for interval in hour.intervals if interval.dispatch.curtailed]
    if not curtailed:
        return NotDue("the ISO did not curtail it")
    bid, award_mw = hour.offers.real_time_bid, awarded_mw(hour.offers, "energy_mw", rules)
    if bid is None or bid.decremental_bid is None:
        return Pending((NO_DECREMENTAL_BID,))
    if bid.decremental_bid > rules.default_decremental_bid:
        return NotDue("the decremental bid is above the ISO's default (4.5.2.2)")
    if bid.profile_mw is not None:
        if award_mw is None:
            return Pending((NO_DAY_AHEAD,))
        if bid.profile_mw < award_mw:
            return NotDue("the energy profile is below the day-ahead schedule (4.5.2.2)")
    summed = parts.add_up((each, _curtailed(each, bid.decremental_bid)) for each in curtailed)
    return summed if isinstance(summed, Pending) else Due(*summed)


def _curtailed(interval: Interval, decremental_bid: Exact) -> Part | Pending:
    rtc_mw, rtd_mw, lbmp = interval.dispatch.rtc_mw, interval.base_point_mw, interval.lbmp
    if rtc_mw is not None and rtc_mw <= rtd_mw:
        return Part(ZERO, "nothing was curtailed")
    if rtc_mw is None or lbmp is None:
        return pending((rtc_mw, NO_RTC), (lbmp, NO_LBMP))
    margin = f"({number(lbmp)} - max({number(decremental_bid)}, 0))"
    return parts.over(
        interval,
        max((lbmp - max(decremental_bid, ZERO)) * (rtc_mw - rtd_mw), ZERO),
        f"max({margin} * ({number(rtc_mw)} - {number(rtd_mw)}), 0)",
    )
