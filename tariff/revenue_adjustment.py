"""15.3.6.2: RRAP and RRAC, which make a regulating unit whole against its energy bid."""

from .bids import real_time_bid
from .definitions import Charge, Line, flagged
from .facts import Interval
from .formulas import Unless
from .outcomes import NO_BID_CURVE, NotDue, Outcome, Pending
from .parameters import Parameters
from .regulation import NOT_REGULATING

_NOT_MOVED = "the resource did not follow AGC away from its RTD base point"


def _adjustment(reference: str = "") -> Line:
    capped = ", lbmp, reference_curve, reference_margin" if reference else ""
    return Line(
        "base_point_mw agc_mw actual_mw followed_mw curve bid_cost_per_hour lbmp seconds "
        + reference,
        still=Unless("agc_mw == base_point_mw or actual_mw == base_point_mw", _NOT_MOVED),
        followed_mw=(
            "max(base_point_mw, min(agc_mw, actual_mw)) if agc_mw > base_point_mw"
            " else min(base_point_mw, max(agc_mw, actual_mw))"
        ),
        contrary=Unless("followed_mw == base_point_mw", _NOT_MOVED),
        bid_cost_per_hour=f"area(bid_steps(curve, base_point_mw, followed_mw{capped}))",
        amount="(bid_cost_per_hour - (followed_mw - base_point_mw) * lbmp) * seconds / 3600",
    )


AS_BID, CAPPED = _adjustment(), _adjustment("reference_curve reference_margin")


@Charge("regulation_revenue_adjustment", "15.3.6.2", "interval", [AS_BID, CAPPED])
def regulation_revenue_adjustment(interval: Interval, rules: Parameters) -> Outcome:
    """Positive is a payment (RRAP) and negative a charge (RRAC)."""
    if not interval.regulating:
        return NOT_REGULATING
    if interval.resource.kind in ("limited_storage", "demand_side"):
        return NotDue("15.3.6.2 does not apply to this kind of resource")
    bid = real_time_bid(interval.offers, rules)
    if bid is None or bid.curve is None:
        return AS_BID.settle(interval, rules, curve=Pending((NO_BID_CURVE,)))
    flags = ["day_ahead_curve"] * (bid.market == "day_ahead")
    if not bid.reference_curve:
        return flagged(
            AS_BID.settle(interval, rules, curve=bid.curve), *flags, "no_reference_curve"
        )
    outcome = CAPPED.settle(interval, rules, curve=bid.curve, reference_curve=bid.reference_curve)
    return flagged(outcome, *flags, *["computed_reference"] * (bid.reference_source == "computed"))
