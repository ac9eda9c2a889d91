"""Bid curves: which one applies, the area under it, and where it meets the price."""

from itertools import pairwise

from ..schemas.curves import Curve
from ..schemas.numbers import ZERO, Exact
from ..schemas.records import Bid
from .facts import Interval, Offers
from .parameters import Parameters

Piece = tuple[Exact, Exact, Exact]  # from a MW, to a MW, at one price


def pieces_of(curve: Curve, from_mw: Exact, to_mw: Exact, also: Curve | None = None) -> list[Piece]:
    """In the direction of travel. They are cut at the steps of `also`, too."""
    low_mw, high_mw = sorted((from_mw, to_mw))
    steps = curve.steps + also.steps if also else curve.steps
    inside_mw = (mw for mw, _ in steps if low_mw < mw < high_mw)
    breaks_mw = sorted({low_mw, high_mw, *inside_mw}, reverse=to_mw < from_mw)
    return [(start, end, curve.price_up_to(max(start, end))) for start, end in pairwise(breaks_mw)]


def bid_steps(
    curve: Curve,
    from_mw: Exact,
    to_mw: Exact,
    lbmp: Exact = ZERO,
    reference: Curve | None = None,
    margin: Exact = ZERO,
) -> list[Piece]:
    """15.3.6.2: a bid that would earn a payment is held to within `margin` of its reference."""
    if reference is None:
        return pieces_of(curve, from_mw, to_mw)
    pieces = []
    for start_mw, end_mw, price in pieces_of(curve, from_mw, to_mw, reference):
        reference_price = reference.price_up_to(max(start_mw, end_mw))
        if to_mw > from_mw and price > lbmp:
            price = min(price, reference_price + margin)
        elif to_mw < from_mw and price < lbmp:
            price = max(price, reference_price - margin)
        pieces.append((start_mw, end_mw, price))
    return pieces


def area(pieces: list[Piece]) -> Exact:
    """Dollars an hour. Moving down changes the sign."""
    return sum(((end_mw - start_mw) * price for start_mw, end_mw, price in pieces), ZERO)


def real_time_bid(offers: Offers, rules: Parameters) -> Bid | None:
    real_time = offers.real_time_bid
    if rules.day_ahead_curve_fallback and not (real_time and real_time.curve):
        return offers.day_ahead_bid
    return real_time


def economic_point_mw(interval: Interval, bid: Bid, lbmp: Exact) -> Exact:
    """EOP: the output at which the bid meets the LBMP, whatever the ramp. Unconfirmed.

    Where a step is bid at the LBMP itself, it is the point on that step nearest the schedule.
    """
    assert bid.curve
    low_mw = high_mw = (
        -interval.resource.max_withdrawal_mw if bid.minimum_mw is None else bid.minimum_mw
    )
    for step_mw, price in bid.curve.steps:
        if price > lbmp:
            break
        high_mw = max(high_mw, step_mw)
        low_mw = high_mw if price < lbmp else low_mw
    return min(max(interval.scheduled_mw, low_mw), high_mw, interval.upper_limit_mw)
