"""Operating reserves, in the two-settlement form of regulation capacity. Unconfirmed: the
sections of 15.4 that pay for them are not among the texts at hand."""

from ..schemas.numbers import ZERO, Exact
from ..schemas.records import RESERVES
from .facts import Hour, Interval
from .outcomes import (
    NO_DAY_AHEAD,
    NO_DAY_AHEAD_RESERVE_PRICE,
    NO_RESERVE_PRICE,
    Due,
    NotDue,
    Outcome,
    Pending,
    Shown,
    award_flags,
    awarded_mw,
)
from .parameters import Parameters
from .parts import Determinants


def reserve_day_ahead(hour: Hour, rules: Parameters) -> Outcome:
    dollars, shown = ZERO, Determinants()
    for at, product in enumerate(RESERVES):
        award_mw = awarded_mw(hour.offers, f"{product}_mw", rules)
        if award_mw is None:
            return Pending((NO_DAY_AHEAD,))
        if award_mw:
            if hour.day_ahead_reserve_prices is None:
                return Pending((NO_DAY_AHEAD_RESERVE_PRICE,))
            shown[f"day_ahead_{product}_mw"] = award_mw
            price = shown[f"day_ahead_{product}_price"] = hour.day_ahead_reserve_prices[at]
            dollars += award_mw * price
    return Due(dollars, shown) if shown else NotDue("no award")


def day_ahead_steps(shown: Shown) -> dict[str, str]:
    sold = (product for product in RESERVES if f"day_ahead_{product}_mw" in shown)
    return {"amount": " + ".join(f"day_ahead_{p}_mw * day_ahead_{p}_price" for p in sold)}


def reserve_balancing(interval: Interval, rules: Parameters) -> Outcome:
    dollars, shown = ZERO, Determinants()
    for at, product in enumerate(RESERVES):
        scheduled_mw: Exact = getattr(interval.dispatch, f"{product}_mw")
        award_mw = awarded_mw(interval.offers, f"{product}_mw", rules)
        if award_mw is None:
            return Pending((NO_DAY_AHEAD,))
        if scheduled_mw != award_mw:
            if interval.reserve_prices is None:
                return Pending((NO_RESERVE_PRICE,))
            shown |= {f"{product}_mw": scheduled_mw, f"day_ahead_{product}_mw": award_mw}
            price = shown[f"{product}_price"] = interval.reserve_prices[at]
            dollars += (scheduled_mw - award_mw) * price
    if not shown:
        return NotDue("real-time reserves equal the day-ahead awards")
    return Due(
        dollars * interval.hours,
        shown | {"seconds": interval.seconds},
        award_flags(interval.offers),
    )


def balancing_steps(shown: Shown) -> dict[str, str]:
    changed = (product for product in RESERVES if f"{product}_mw" in shown)
    terms = " + ".join(f"({p}_mw - day_ahead_{p}_mw) * {p}_price" for p in changed)
    return {"amount": f"({terms}) * seconds / 3600"}
