"""15.3.8 and 15.3A.2 of the earlier text: a charge on every deviation, if the ISO reinstates it."""

from ..schemas.numbers import MICRO, ZERO, Exact
from . import deviation
from .definitions import Charge, Line, flagged
from .facts import Interval
from .formulas import Only, Unless
from .outcomes import (
    NO_AGC,
    NO_METER,
    NO_SAMPLES,
    NOT_THIS_KIND,
    ZERO_PRICE,
    NotDue,
    Outcome,
    Pending,
    pending,
)
from .parameters import Parameters

_AMOUNT = "-deviation_mw * capacity_price * seconds / 3600"
OFF_SIGNAL = Line(
    followed=Unless("deviation_mw == 0", "it followed its signal"),
    free=Unless("capacity_price == 0", ZERO_PRICE),
    amount=_AMOUNT,
)
OFF_BASE_POINT = Line(
    "base_point_mw output_mw band_mw deviation_mw capacity_price seconds",
    band_mw="performance_charge_tolerance * operating_limit_mw",
    deviation_mw="abs(output_mw - base_point_mw)",
    beyond_tolerance=Only(
        "deviation_mw >= band_mw and deviation_mw > 0",
        "within tolerance: {actual_mw} MW against a base point of {base_point_mw} MW",
    ),
    free=Unless("capacity_price == 0", ZERO_PRICE),
    amount=_AMOUNT,
)


@Charge(
    "performance_charge", "15.3.8", "interval", [OFF_SIGNAL, OFF_BASE_POINT],
    family="performance_charge", penalty=True,
)  # fmt: skip
def performance_charge(interval: Interval, rules: Parameters) -> Outcome:
    if clause := deviation.exemption(interval, rules, for_undergeneration=False):
        return NotDue(f"exempt under {clause}")
    if interval.regulating:
        outcome = OFF_SIGNAL.settle(interval, rules, deviation_mw=_off_signal_mw(interval, rules))
        return flagged(outcome, *interval.coarse_flags("deviation_mw"))
    if interval.resource.kind in ("limited_storage", "demand_side"):
        return NOT_THIS_KIND
    output_mw = interval.actual_mw
    if output_mw is not None and not interval.resource.max_withdrawal_mw:
        output_mw = max(output_mw, ZERO)  # station service
    given = Pending((NO_METER,)) if output_mw is None else output_mw
    return flagged(OFF_BASE_POINT.settle(interval, rules, output_mw=given), section="15.3A.2")


def _off_signal_mw(interval: Interval, rules: Parameters) -> Exact | Pending:
    """15.3.8: the mean distance from the last 30 s of AGC, but none while it ramps as scheduled."""
    if interval.actual_mw is None or interval.agc_mw is None:
        return pending((interval.actual_mw, NO_METER), (interval.agc_mw, NO_AGC))
    if interval.strays is None:
        return Pending((NO_SAMPLES,))
    ticks, strays = interval.strays
    seconds = rules.performance_check_seconds
    enough = interval.regulation_mw * MICRO * seconds / (rules.regulation_ramp_minutes * 60)
    return Exact(sum(error for error, moved in strays if moved < enough), max(ticks, 1) * MICRO)
