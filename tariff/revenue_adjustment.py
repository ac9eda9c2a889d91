"""15.3.6.2: RRAP and RRAC, which make a regulating unit whole against its energy bid."""

from .bids import real_time_bid
from .definitions import Charge, Line, flagged
from .facts import Interval
from .formulas import Unless
from .outcomes import NO_BID_CURVE, NotDue, Outcome, Pending
from .parameters import Parameters
from .regulation import NOT_REGULATING

_NOT_MOVED = "the resource did not follow AGC away from its RTD base point"


def _adjustment(reduces: bool, capped: bool) -> Line:
    output = "actual_mw + max(demand_reduction_mw, 0)" if reduces else "actual_mw"
    cap = ", lbmp, reference_curve, reference_margin" * capped
    return Line(
        f"base_point_mw agc_mw actual_mw {'demand_reduction_mw' * reduces} followed_mw curve "
        f"bid_cost_per_hour lbmp seconds {'reference_curve reference_margin' * capped}",
        still=Unless(f"agc_mw == base_point_mw or {output} == base_point_mw", _NOT_MOVED),
        followed_mw=(
            f"max(base_point_mw, min(agc_mw, {output})) if agc_mw > base_point_mw"
            f" else min(base_point_mw, max(agc_mw, {output}))"
        ),
        contrary=Unless("followed_mw == base_point_mw", _NOT_MOVED),
        bid_cost_per_hour=f"area(bid_steps(curve, base_point_mw, followed_mw{cap}))",
        amount="(bid_cost_per_hour - (followed_mw - base_point_mw) * lbmp) * seconds / 3600",
    )


# By whether it reduces demand.
AS_BID = {reduces: _adjustment(reduces, capped=False) for reduces in (False, True)}
CAPPED = {reduces: _adjustment(reduces, capped=True) for reduces in (False, True)}


@Charge(
    "regulation_revenue_adjustment", "15.3.6.2", "interval", [*AS_BID.values(), *CAPPED.values()]
)
def regulation_revenue_adjustment(interval: Interval, rules: Parameters) -> Outcome:
    """Positive is a payment (RRAP) and negative a charge (RRAC)."""
    if not interval.regulating:
        return NOT_REGULATING
    if interval.resource.kind in ("limited_storage", "demand_side"):
        return NotDue("15.3.6.2 does not apply to this kind of resource")
    as_bid, capped = AS_BID[interval.reduces_demand], CAPPED[interval.reduces_demand]
    bid = real_time_bid(interval.offers, rules)
    if bid is None or bid.curve is None:
        return as_bid.settle(interval, rules, curve=Pending((NO_BID_CURVE,)))
    flags = ["day_ahead_curve"] * (bid.market == "day_ahead")
    if not bid.reference_curve:
        return flagged(
            as_bid.settle(interval, rules, curve=bid.curve), *flags, "no_reference_curve"
        )
    outcome = capped.settle(interval, rules, curve=bid.curve, reference_curve=bid.reference_curve)
    return flagged(outcome, *flags, *["computed_reference"] * (bid.reference_source == "computed"))
