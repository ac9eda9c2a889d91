"""17.2: the losses that bilateral transactions pay."""

from ..schemas.numbers import ZERO, Exact
from . import parts
from .definitions import Charge, Line
from .facts import Hour, Interval
from .figures import awarded_mw
from .outcomes import NO_DAY_AHEAD, NO_DAY_AHEAD_LBMP, NO_LBMP, Outcome, Pending
from .parameters import Parameters
from .parts import Part

LOSSES = Line(amount="-day_ahead_energy_mw * day_ahead_loss_spread + parts_total")
REAL_TIME = Line(amount="-(base_point_mw - day_ahead_energy_mw) * (delivery - receipt)")


@Charge(
    "transmission_losses", "17.2.2", "hour_end", [LOSSES],
    kinds=("bilateral", "wheel"), family="transactions", sums_intervals=True,
)  # fmt: skip
def transmission_losses(hour: Hour, rules: Parameters) -> Outcome:
    """17.2.2.3 and 17.2.2.4: the schedule, at the loss component of delivery less receipt."""
    if (award_mw := awarded_mw("energy", hour, rules)) is None:
        return Pending((NO_DAY_AHEAD,))
    receipt, delivery = hour.day_ahead_price, hour.day_ahead_delivery_price
    spread: Exact | Pending = ZERO
    if award_mw:
        spread = delivery.losses - receipt.losses if receipt and delivery else _NO_SPREAD
    changed = (each for each in hour.intervals if each.base_point_mw != award_mw)
    summed = ((each, _real_time_part(each, rules)) for each in changed)
    return parts.add_up(LOSSES, hour, rules, summed, day_ahead_loss_spread=spread)


_NO_SPREAD = Pending((NO_DAY_AHEAD_LBMP,))


def _real_time_part(interval: Interval, rules: Parameters) -> Part | Pending:
    ends = {"receipt": interval.price, "delivery": interval.delivery_price}
    losses = {end: price.losses if price else Pending((NO_LBMP,)) for end, price in ends.items()}
    return parts.over(interval, [REAL_TIME.settle(interval, rules, **losses)])
