"""15.3A: charges on suppliers that are not regulating and stray from their base point."""

from ..schemas.numbers import MICRO, ZERO, Exact, rounded
from .demand_curve import price_flags
from .facts import Interval
from .outcomes import (
    NO_DAY_AHEAD_REGULATION_PRICE,
    NO_METER,
    NO_REGULATION_PRICE,
    NOT_THIS_KIND,
    NOT_YET,
    Due,
    NotDue,
    Outcome,
    Shown,
    pending,
)
from .parameters import Parameters

_REGULATING = NotDue("15.3A does not apply while regulating")
_WITHIN_LIMIT = NotDue(
    "within tolerance: output of {actual_mw} MW is not below both the penalty limit of "
    "{penalty_limit_mw} MW and the base point of {base_point_mw} MW"
)
_NOTHING_OWED = NotDue("within tolerance: the penalty limit or the base point is not above 0 MW")
_WITHIN_BAND = NotDue(
    "within tolerance: output of {actual_mw} MW is no more than the band above the base point of "
    "{base_point_mw} MW"
)
_OTHER_SIDE = NotDue("the base point of {base_point_mw} MW is on the other side of zero")
_NOT_CURTAILED = NotDue("not an intermittent resource under an output limit")

# Each exemption's clause today, and in the earlier text.
_CLAUSES = {
    "legacy_contract": ("15.3A.2.1", "15.3A.3.1"),
    "district_steam": ("15.3A.2.2", "15.3A.3.2"),
    "run_of_river": ("15.3A.2.3", "15.3A.3.3"),
    "landfill_gas": ("15.3A.2.4", "15.3A.3.4"),
    "wind": ("15.3A.2.5", "15.3A.3.3"),
    "solar": ("15.3A.2.5", "15.3A.3.4"),
    **dict.fromkeys(("energy_limited", "capacity_limited"), ("15.3A.2.6", "15.3A.3.5")),
    **dict.fromkeys(("start_up", "shut_down"), ("15.3A.2.7", "15.3A.3.6")),
    "testing": ("15.3A.2.8", "15.3A.3.7"),
    "fixed_block": ("15.3A.1", "15.3A.1"),
}
_UNLESS_FLEXIBLE = (
    "legacy_contract",
    "district_steam",
    "run_of_river",
    "landfill_gas",
    "wind",
    "solar",
)


def penalty_limit_mw(interval: Interval, previous_mw: Exact, rules: Parameters) -> Exact:
    """The output below which a resource is charged. It falls at once and rises slowly.

    15.3A.1 gives the band and the time constant. How they combine is unconfirmed.
    """
    withdrawing = interval.base_point_mw < 0
    share = rules.over_withdrawal_tolerance if withdrawing else rules.undergeneration_tolerance
    target_mw = interval.base_point_mw - share * interval.operating_limit_mw
    lag_seconds, seconds = rules.time_constant_seconds, interval.seconds
    lagged_mw = (lag_seconds * previous_mw + seconds * target_mw) / (lag_seconds + seconds)
    limit_mw = min(target_mw, lagged_mw)
    if not interval.resource.max_withdrawal_mw:
        limit_mw = max(limit_mw, ZERO)
    return Exact(rounded(limit_mw, MICRO), MICRO)


def limit_steps(interval: Interval) -> dict[str, str]:
    share = "over_withdrawal" if interval.base_point_mw < 0 else "undergeneration"
    limit = (
        "min(target_mw, (time_constant_seconds * previous_limit_mw + seconds * target_mw)"
        " / (time_constant_seconds + seconds))"
    )
    return {
        "target_mw": f"base_point_mw - {share}_tolerance * operating_limit_mw",
        "penalty_limit_mw": limit if interval.resource.max_withdrawal_mw else f"max({limit}, 0)",
    }


def exemption(
    interval: Interval, rules: Parameters, *, for_undergeneration: bool = True
) -> str | None:
    """The clause that excuses undergeneration, or else the performance charge, if one does."""
    name = _exemption(interval, rules, for_undergeneration)
    return f"{_CLAUSES[name][rules.earlier_rules]} {name}" if name else None


def _exemption(interval: Interval, rules: Parameters, for_undergeneration: bool) -> str | None:
    resource, actual_mw = interval.resource, interval.actual_mw
    if resource.kind in ("wind", "solar") and not rules.earlier_rules:
        return resource.kind
    if interval.dispatch.status != "normal":
        return interval.dispatch.status
    for name in (resource.exemption, resource.kind):
        if name in _UNLESS_FLEXIBLE and not interval.offers.flexible:
            return name
    if actual_mw is None:
        return None
    if (
        for_undergeneration
        and resource.fixed_block
        and actual_mw >= rules.fixed_block_share * resource.upper_limit_mw
    ):
        return "fixed_block"
    limited = resource.exemption == "energy_limited" or (
        resource.exemption == "capacity_limited" and rules.capacity_limited_exempt
    )
    short = for_undergeneration or actual_mw < interval.base_point_mw
    return (
        resource.exemption if limited and short and actual_mw >= interval.bid_in_limit_mw else None
    )


def undergeneration(interval: Interval, rules: Parameters) -> Outcome:
    """15.3A.1: a supplier pays for staying below its base point."""
    if interval.regulating:
        return _REGULATING
    if interval.resource.kind in ("limited_storage", "demand_side"):
        return NOT_THIS_KIND
    if interval.base_point_mw < 0:
        return _OTHER_SIDE
    if rules.performance_charge_reinstated:
        return NotDue("suspended while the performance charge is reinstated")
    if clause := exemption(interval, rules):
        return NotDue(f"exempt under {clause}")
    return _shortfall(interval, rules)


def over_withdrawal(interval: Interval, rules: Parameters) -> Outcome:
    """15.3A.1.2: storage pays for drawing more than its base point."""
    if interval.resource.kind not in ("storage", "der_aggregation"):
        return NOT_THIS_KIND
    if rules.earlier_rules:
        return NOT_YET
    if interval.regulating:
        return _REGULATING
    if interval.base_point_mw >= 0:
        return _OTHER_SIDE
    return _shortfall(interval, rules)


def _shortfall(interval: Interval, rules: Parameters) -> Outcome:
    limit_mw, output_mw = interval.penalty_limit_mw, interval.actual_mw
    from_mw = interval.base_point_mw if rules.deviation_basis == "base_point" else limit_mw
    if not interval.resource.max_withdrawal_mw:
        # Station service is not undergeneration, so no output counts as less than zero.
        if limit_mw <= 0 or from_mw <= 0:
            return _NOTHING_OWED
        if output_mw is not None:
            output_mw = max(output_mw, ZERO)
    if output_mw is not None and (output_mw >= limit_mw or output_mw >= from_mw):
        return _WITHIN_LIMIT
    difference_mw = None if output_mw is None else from_mw - output_mw
    return _charge(
        interval, rules, difference_mw, penalty_limit_mw=limit_mw, basis=rules.deviation_basis
    )


def overgeneration(interval: Interval, rules: Parameters) -> Outcome:
    """15.3A.1.1: a curtailed plant pays for running above its base point."""
    resource, actual_mw = interval.resource, interval.actual_mw
    intermittent = resource.kind in ("wind", "solar", "landfill_gas") or (
        resource.kind == "run_of_river" and resource.co_located
    )
    if not (intermittent and interval.dispatch.output_limited):
        return _NOT_CURTAILED
    if not rules.overgeneration_charged or (rules.earlier_rules and resource.kind != "wind"):
        return NOT_YET
    if interval.regulating:
        return _REGULATING
    band_mw = rules.overgeneration_tolerance * interval.operating_limit_mw
    excess_mw = None if actual_mw is None else actual_mw - interval.base_point_mw
    if excess_mw is not None and excess_mw <= band_mw:
        return _WITHIN_BAND
    return _charge(interval, rules, excess_mw, band_mw=band_mw)


def _charge(
    interval: Interval, rules: Parameters, difference_mw: Exact | None, **tolerance: Exact | str
) -> Outcome:
    actual_mw = interval.actual_mw
    real_time, day_ahead = interval.capacity_price, interval.day_ahead_capacity_price
    if rules.earlier_rules:  # which charge at the real-time price alone
        day_ahead = real_time
    if actual_mw is None or difference_mw is None or real_time is None or day_ahead is None:
        return pending(
            (actual_mw, NO_METER),
            (real_time, NO_REGULATION_PRICE),
            (day_ahead if not rules.earlier_rules else ZERO, NO_DAY_AHEAD_REGULATION_PRICE),
        )
    price = max(day_ahead, real_time)
    return Due(
        -difference_mw * price * interval.hours,
        {
            "base_point_mw": interval.base_point_mw,
            "actual_mw": actual_mw,
            **tolerance,
            "difference_mw": difference_mw,
            **({} if rules.earlier_rules else {"day_ahead_capacity_price": day_ahead}),
            "capacity_price": real_time,
            "seconds": interval.seconds,
        },
        price_flags(rules, price),
    )


FORMULA = "-difference_mw * max(day_ahead_capacity_price, capacity_price) * seconds / 3600"


def shortfall_steps(shown: Shown) -> dict[str, str]:
    start = f"{shown['basis']}_mw"
    floored = shown["actual_mw"].startswith("-") and shown["difference_mw"] == shown[start]
    return {
        "difference_mw": f"{start} - {'max(actual_mw, 0)' if floored else 'actual_mw'}",
        **_earlier(shown),
    }


def excess_steps(shown: Shown) -> dict[str, str]:
    return {"difference_mw": "actual_mw - base_point_mw", **_earlier(shown)}


def _earlier(shown: Shown) -> dict[str, str]:
    amount = {"amount": "-difference_mw * capacity_price * seconds / 3600"}
    return {} if "day_ahead_capacity_price" in shown else amount
