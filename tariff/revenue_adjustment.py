"""15.3.6.2: RRAP and RRAC, which make a regulating unit whole against its energy bid."""

from ..schemas.curves import Curve, parse_curve
from ..schemas.numbers import Exact
from .bids import Piece, integral, integral_formula, pieces_of, real_time_bid
from .facts import Interval
from .outcomes import NO_AGC, NO_BID_CURVE, NO_LBMP, NO_METER, Due, NotDue, Outcome, Shown, pending
from .parameters import Parameters
from .regulation import NOT_REGULATING

_NOTHING_TO_INTEGRATE = NotDue("the resource did not follow AGC away from its RTD base point")


def regulation_revenue_adjustment(interval: Interval, rules: Parameters) -> Outcome:
    """Positive is a payment (RRAP) and negative a charge (RRAC)."""
    if not interval.regulating:
        return NOT_REGULATING
    if interval.resource.kind in ("limited_storage", "demand_side"):
        return NotDue("15.3.6.2 does not apply to this kind of resource")
    base_mw, agc_mw, actual_mw = interval.base_point_mw, interval.agc_mw, interval.actual_mw
    if base_mw in (agc_mw, actual_mw):
        return _NOTHING_TO_INTEGRATE
    bid, lbmp = real_time_bid(interval.offers, rules), interval.lbmp
    curve = bid.curve if bid else None
    needs = (agc_mw, NO_AGC), (actual_mw, NO_METER), (lbmp, NO_LBMP), (curve, NO_BID_CURVE)
    if agc_mw is None or actual_mw is None:
        return pending(*needs)

    if agc_mw > base_mw:
        followed_mw = max(base_mw, min(agc_mw, actual_mw))
    else:
        followed_mw = min(base_mw, max(agc_mw, actual_mw))
    if followed_mw == base_mw:
        return _NOTHING_TO_INTEGRATE
    if bid is None or curve is None or lbmp is None:
        return pending(*needs)

    reference = bid.reference_curve
    pieces = _bid_pieces(curve, reference, base_mw, followed_mw, lbmp, rules.reference_margin)
    bid_cost = integral(pieces)
    determinants: dict[str, Exact | str] = {
        "base_point_mw": base_mw,
        "agc_mw": agc_mw,
        "actual_mw": actual_mw,
        "followed_mw": followed_mw,
        "curve": curve.text,
        "bid_cost_per_hour": bid_cost,
        "lbmp": lbmp,
        "seconds": interval.seconds,
    }
    flags = ["day_ahead_curve"] if bid.market == "day_ahead" else []
    if reference:
        determinants["reference_curve"] = reference.text
        determinants["reference_margin"] = rules.reference_margin
        flags += ["computed_reference"] * (bid.reference_source == "computed")
    else:
        flags.append("no_reference_curve")
    dollars = (bid_cost - (followed_mw - base_mw) * lbmp) * interval.hours
    return Due(dollars, determinants, tuple(flags))


FORMULA = "(bid_cost_per_hour - (followed_mw - base_point_mw) * lbmp) * seconds / 3600"


def steps(shown: Shown) -> dict[str, str]:
    base_mw, followed_mw, lbmp = (Exact(shown[n]) for n in ("base_point_mw", "followed_mw", "lbmp"))
    followed = "min(base_point_mw, max(agc_mw, actual_mw))"
    if Exact(shown["agc_mw"]) > base_mw:
        followed = "max(base_point_mw, min(agc_mw, actual_mw))"
    reference = parse_curve(shown["reference_curve"]) if "reference_curve" in shown else None
    margin = Exact(shown.get("reference_margin", 0))
    pieces = _bid_pieces(parse_curve(shown["curve"]), reference, base_mw, followed_mw, lbmp, margin)
    names = {base_mw: "base_point_mw", followed_mw: "followed_mw"}
    return {"followed_mw": followed, "bid_cost_per_hour": integral_formula(pieces, names)}


def _bid_pieces(
    curve: Curve, reference: Curve | None, from_mw: Exact, to_mw: Exact, lbmp: Exact, margin: Exact
) -> list[Piece]:
    """A bid that would earn the supplier a payment is held to within `margin` of its reference."""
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
