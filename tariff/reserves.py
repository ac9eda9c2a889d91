"""Operating reserves, in the two-settlement form of regulation capacity. Unconfirmed: the
sections of 15.4 that pay for them are not among the texts at hand."""

from itertools import combinations

from ..schemas.records import RESERVES
from .definitions import Charge, Line
from .facts import Hour, Interval
from .figures import awarded_mw
from .outcomes import NotDue, Outcome
from .parameters import Parameters

# A line has a term only for the products that bear on it.
_SETS = [each for count in (1, 2, 3) for each in combinations(RESERVES, count)]
DAY_AHEAD = {
    products: Line(
        names_one_lack=True,
        amount=" + ".join(f"day_ahead_{p}_mw * day_ahead_{p}_price" for p in products),
    )
    for products in _SETS
}
BALANCING = {
    products: Line(
        names_one_lack=True,
        amount="({}) * seconds / 3600".format(
            " + ".join(f"({p}_mw - day_ahead_{p}_mw) * {p}_price" for p in products)
        ),
    )
    for products in _SETS
}


@Charge("reserve_day_ahead", "15.4", "award", DAY_AHEAD.values(), family="reserves")
def reserve_day_ahead(hour: Hour, rules: Parameters) -> Outcome:
    sold = tuple(product for product in RESERVES if awarded_mw(product, hour, rules) != 0)
    return DAY_AHEAD[sold].settle(hour, rules) if sold else NotDue("no award")


@Charge("reserve_balancing", "15.4", "interval", BALANCING.values(), family="reserves")
def reserve_balancing(interval: Interval, rules: Parameters) -> Outcome:
    changed = tuple(
        product
        for product in RESERVES
        if getattr(interval.dispatch, f"{product}_mw") != awarded_mw(product, interval, rules)
    )
    if not changed:
        return NotDue("real-time reserves equal the day-ahead awards")
    return BALANCING[changed].settle(interval, rules)
