"""17.2: the parts of an LBMP, and the losses that bilateral transactions pay."""

from ..schemas.numbers import ZERO, Exact, money_text, rounded
from . import parts
from .facts import Hour, Interval, Price
from .outcomes import (
    NO_DAY_AHEAD,
    NO_DAY_AHEAD_LBMP,
    NO_LBMP,
    Due,
    Outcome,
    Pending,
    award_flags,
    awarded_mw,
    pending,
)
from .parameters import Parameters
from .parts import Determinants, Part, number


def price_parts(mwh: Exact, price: Price | None) -> Determinants:
    """17.2.2.3 and 17.2.2.4: how much of an energy line is for losses, and for congestion."""
    if price is None:
        return {}
    return {
        "lbmp_losses": price.losses,
        "lbmp_congestion": price.congestion,
        "losses_dollars": money_text(rounded(mwh * price.losses, 100)),
        # NYISO posts congestion with the sign by which it is taken off the LBMP.
        "congestion_dollars": money_text(rounded(-mwh * price.congestion, 100)),
    }


def transmission_losses(hour: Hour, rules: Parameters) -> Outcome:
    """17.2.2.3 and 17.2.2.4: the schedule, at the loss component of delivery less receipt."""
    award_mw = awarded_mw(hour.offers, "energy_mw", rules)
    if award_mw is None:
        return Pending((NO_DAY_AHEAD,))
    receipt, delivery = hour.day_ahead_price, hour.day_ahead_delivery_price
    summed = parts.add_up((each, _real_time_part(each, award_mw)) for each in hour.intervals)
    missing = summed.missing if isinstance(summed, Pending) else ()
    if award_mw and not (receipt and delivery):
        missing += (NO_DAY_AHEAD_LBMP,)
    if missing or isinstance(summed, Pending):
        return Pending(missing)
    total, determinants, _ = summed
    spread = delivery.losses - receipt.losses if award_mw and receipt and delivery else ZERO
    determinants = {"day_ahead_energy_mw": award_mw, "day_ahead_loss_spread": spread} | determinants
    return Due(-award_mw * spread + total, determinants, award_flags(hour.offers))


FORMULA = "-day_ahead_energy_mw * day_ahead_loss_spread + parts_total"


def _real_time_part(interval: Interval, award_mw: Exact) -> Part | Pending | None:
    scheduled_mw, receipt, delivery = (
        interval.base_point_mw,
        interval.price,
        interval.delivery_price,
    )
    if scheduled_mw == award_mw:
        return None
    if receipt is None or delivery is None:
        return pending((None, NO_LBMP))
    return parts.over(
        interval,
        -(scheduled_mw - award_mw) * (delivery.losses - receipt.losses),
        f"-({number(scheduled_mw)} - {number(award_mw)}) * "
        f"({number(delivery.losses)} - {number(receipt.losses)})",
    )
