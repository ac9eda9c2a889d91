"""15.3.8 and 15.3A.2 of the earlier text: a charge on every deviation, if the ISO reinstates it."""

from ..schemas.numbers import MICRO, ZERO, Exact
from . import deviation
from .demand_curve import price_flags
from .facts import Interval
from .outcomes import (
    NO_AGC,
    NO_METER,
    NO_REGULATION_PRICE,
    NOT_THIS_KIND,
    ZERO_PRICE,
    Due,
    NotDue,
    Outcome,
    Pending,
    Shown,
    pending,
)
from .parameters import Parameters

NO_SAMPLES = "the samples have expired"


def performance_charge(interval: Interval, rules: Parameters) -> Outcome:
    if clause := deviation.exemption(interval, rules, for_undergeneration=False):
        return NotDue(f"exempt under {clause}")
    found = (
        _off_signal(interval, rules) if interval.regulating else _off_base_point(interval, rules)
    )
    price = interval.capacity_price
    if isinstance(found, NotDue) or price == 0:
        return found if isinstance(found, NotDue) else ZERO_PRICE
    if isinstance(found, Pending) or price is None:
        lacks = found.missing if isinstance(found, Pending) else ()
        return Pending(lacks + pending((price, NO_REGULATION_PRICE)).missing)
    return Due(
        -found["deviation_mw"] * price * interval.hours,
        {**found, "capacity_price": price, "seconds": interval.seconds},
        price_flags(rules, price),
        None if interval.regulating else "15.3A.2",
    )


def _off_signal(interval: Interval, rules: Parameters) -> dict[str, Exact] | NotDue | Pending:
    """15.3.8: the mean distance from the last 30 s of AGC, but none while it ramps as scheduled."""
    if interval.actual_mw is None or interval.agc_mw is None:
        return pending((interval.actual_mw, NO_METER), (interval.agc_mw, NO_AGC))
    if interval.strays is None:
        return Pending((NO_SAMPLES,))
    ticks, strays = interval.strays
    seconds = rules.performance_check_seconds
    enough = interval.regulation_mw * MICRO * seconds / (rules.regulation_ramp_minutes * 60)
    total = sum(error for error, moved in strays if moved < enough)
    return (
        {"deviation_mw": Exact(total, ticks * MICRO)} if total else NotDue("it followed its signal")
    )


def _off_base_point(interval: Interval, rules: Parameters) -> dict[str, Exact] | NotDue | Pending:
    """15.3A.2: either side of the base point."""
    base_mw, output_mw = interval.base_point_mw, interval.actual_mw
    if interval.resource.kind in ("limited_storage", "demand_side"):
        return NOT_THIS_KIND
    if output_mw is None:
        return Pending((NO_METER,))
    if not interval.resource.max_withdrawal_mw:
        output_mw = max(output_mw, ZERO)
    band_mw, off_mw = (
        rules.performance_charge_tolerance * interval.operating_limit_mw,
        abs(output_mw - base_mw),
    )
    if off_mw < band_mw or not off_mw:
        return NotDue("within tolerance: {actual_mw} MW against a base point of {base_point_mw} MW")
    return {
        "base_point_mw": base_mw,
        "output_mw": output_mw,
        "band_mw": band_mw,
        "deviation_mw": off_mw,
    }


FORMULA = "-deviation_mw * capacity_price * seconds / 3600"


def steps(shown: Shown) -> dict[str, str]:
    return {"deviation_mw": "abs(output_mw - base_point_mw)"} if "output_mw" in shown else {}
