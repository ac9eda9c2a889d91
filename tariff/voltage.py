"""15.2.2.2: the lost opportunity cost of giving up MW for reactive power."""

from ..schemas.numbers import ZERO
from . import margin_assurance, parts
from .bids import economic_point_mw, real_time_bid
from .definitions import Charge, Line
from .facts import Hour, Interval
from .figures import awarded_mw
from .outcomes import (
    NO_BID_CURVE,
    NO_DAY_AHEAD,
    NO_DEMAND_REDUCTION,
    NO_LBMP,
    NO_METER,
    Due,
    NotDue,
    Outcome,
    Pending,
    pending,
)
from .parameters import Parameters
from .parts import Part, number

LOST = Line(
    amount="max(lbmp * (economic_mw - from_mw) - (area(bid_steps(curve, from_mw, economic_mw))), 0)"
)


@Charge(
    "voltage_lost_opportunity",
    "15.2.2.2",
    "hour_end",
    [parts.TOTAL],
    family="voltage",
    sums_intervals=True,
)
def voltage_lost_opportunity(hour: Hour, rules: Parameters) -> Outcome:
    directed = [interval for interval in hour.intervals if interval.dispatch.voltage_support]
    if not directed:
        return NotDue("the ISO did not reduce its output for reactive power")
    assured: Outcome = NotDue("")
    if "margin_assurance" in rules.families:
        assured = margin_assurance.margin_assurance.settle(hour, rules)
    if isinstance(assured, Pending):
        return assured
    paid = isinstance(assured, Due) and assured.dollars > 0
    summed = ((each, _lost(each, rules, assured=paid)) for each in directed)
    return parts.add_up(parts.TOTAL, hour, rules, summed)


def _lost(interval: Interval, rules: Parameters, *, assured: bool) -> Part | Pending:
    award_mw, actual_mw = awarded_mw("energy", interval, rules), interval.provided_mw
    if assured and award_mw is not None and interval.scheduled_mw < award_mw:
        share = margin_assurance.contribution(interval, rules)
        if isinstance(share, Part) and share.dollars > 0:
            return Part(ZERO, "margin assurance is paid for this reduction")
    bid, lbmp = real_time_bid(interval.offers, rules), interval.lbmp
    curve = bid.curve if bid else None
    if award_mw is None or actual_mw is None or bid is None or curve is None or lbmp is None:
        return pending(
            (award_mw, NO_DAY_AHEAD), (actual_mw, NO_METER), (curve, NO_BID_CURVE), (lbmp, NO_LBMP)
        )
    if interval.reduces_demand and interval.demand_reduction_mw is None:
        return Pending((NO_DEMAND_REDUCTION,))
    economic_mw = economic_point_mw(interval, bid, lbmp)
    from_mw = max(actual_mw, interval.scheduled_mw, award_mw)
    if from_mw >= economic_mw:
        return Part(ZERO, f"not below its economic operating point of {number(economic_mw)} MW")
    lost = LOST.settle(interval, rules, curve=curve, from_mw=from_mw, economic_mw=economic_mw)
    note = f"RTS {number(interval.scheduled_mw)}, AEI {number(actual_mw)}, DAS {number(award_mw)}"
    return parts.over(interval, [lost], note, flags=interval.stand_ins)
