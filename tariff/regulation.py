"""15.3.4 and 15.3.5: regulation capacity, movement and performance."""

from ..schemas.numbers import MICRO, ONE, ZERO, Exact
from ..schemas.records import Rtd
from ..schemas.stored import Sums
from .demand_curve import price_flags
from .facts import Hour, Interval
from .outcomes import (
    NO_AGC,
    NO_DAY_AHEAD,
    NO_DAY_AHEAD_REGULATION_PRICE,
    NO_METER,
    NO_REGULATION_PRICE,
    NOT_YET,
    ZERO_PRICE,
    Due,
    NotDue,
    Outcome,
    Pending,
    Shown,
    award_flags,
    awarded_mw,
    pending,
)
from .parameters import Parameters

NOT_REGULATING = NotDue("not regulating")
_AS_AWARDED = NotDue("real-time regulation equals the day-ahead award")


def suspended(dispatch: Rtd) -> bool:
    """15.3.8: a reserve or maximum generation pickup zeroes the schedules and both prices."""
    return dispatch.pickup in ("small", "large", "max_gen")


def scheduled_mw(dispatch: Rtd) -> Exact:
    return ZERO if suspended(dispatch) else dispatch.regulation_mw


def movement_mw(sums: Sums) -> Exact | None:
    return Exact(sums.movement, MICRO) if sums.agc_ticks else None


def performance_index(interval: Interval, sums: Sums, rules: Parameters) -> Exact | None:
    """Errors as a share of what the resource could have moved in the interval. Unconfirmed."""
    if not (sums.agc_ticks and sums.meter_ticks):
        return None
    errors_mw = Exact(sums.errors, MICRO)
    if rules.performance_errors == "mean" and sums.checks:
        errors_mw /= sums.checks
    rate_mw_per_min = (
        interval.resource.regulation_rate_mw_per_min
        or interval.regulation_mw / rules.regulation_ramp_minutes
    )
    margin_mw = rate_mw_per_min * interval.seconds / 60
    return _clamp(rules.performance_allowance - errors_mw / margin_mw)


def index_steps(interval: Interval, rules: Parameters) -> dict[str, str]:
    errors = "errors_mw / max(checks, 1)" if rules.performance_errors == "mean" else "errors_mw"
    rate = "regulation_mw / regulation_ramp_minutes"
    if interval.resource.regulation_rate_mw_per_min:
        rate = "regulation_rate_mw_per_min"
    return {
        "margin_mw": f"{rate} * seconds / 60",
        "performance_index": f"min(max(performance_allowance - {errors} / margin_mw, 0), 1)",
    }


def _scaling(rules: Parameters) -> dict[str, Exact]:
    factor = rules.payment_scaling_factor
    return {"payment_scaling_factor": factor} if factor else {}


def factor_steps(shown: Shown) -> dict[str, str]:
    scaled = "max((performance_index - payment_scaling_factor) / (1 - payment_scaling_factor), 0)"
    return {
        "performance_factor": scaled if "payment_scaling_factor" in shown else "performance_index"
    }


def _performance_factor(index: Exact, rules: Parameters) -> Exact:
    """15.3.5.4.1: K."""
    return _clamp((index - rules.payment_scaling_factor) / (1 - rules.payment_scaling_factor))


def performance_factor(interval: Interval, rules: Parameters) -> Exact | Pending:
    """K, of a resource that is regulating. The earlier text fixes limited storage's at 1."""
    if rules.earlier_rules and interval.resource.kind == "limited_storage":
        return ONE
    if interval.performance_index is None:
        return pending(*_index_needs(interval))
    return _performance_factor(interval.performance_index, rules)


def _clamp(share: Exact) -> Exact:
    return min(max(share, ZERO), ONE)


def _index_needs(interval: Interval) -> list[tuple[Exact | None, str]]:
    if interval.performance_index is not None:
        return []
    return [(interval.agc_mw, NO_AGC), (interval.actual_mw, NO_METER)]


def regulation_day_ahead(hour: Hour, rules: Parameters) -> Outcome:
    """15.3.4.1: the day-ahead award at the day-ahead price."""
    award_mw = awarded_mw(hour.offers, "regulation_mw", rules)
    price = hour.day_ahead_capacity_price
    if award_mw == 0:
        return NotDue("no award")
    if price == 0:
        return ZERO_PRICE
    if award_mw is None or price is None:
        return pending((award_mw, NO_DAY_AHEAD), (price, NO_DAY_AHEAD_REGULATION_PRICE))
    return Due(
        award_mw * price,
        {"day_ahead_regulation_mw": award_mw, "day_ahead_capacity_price": price},
        price_flags(rules, price),
    )


DAY_AHEAD_FORMULA = "day_ahead_regulation_mw * day_ahead_capacity_price"


def regulation_balancing(interval: Interval, rules: Parameters) -> Outcome:
    """15.3.5.2 (a) and (b): the change from the award, at the real-time price."""
    award_mw = awarded_mw(interval.offers, "regulation_mw", rules)
    price = interval.capacity_price
    if rules.earlier_rules and interval.regulating:
        return _earlier_balancing(interval, award_mw, rules)
    if award_mw == interval.regulation_mw:
        return _AS_AWARDED
    if award_mw is None and price == 0:
        return ZERO_PRICE
    if award_mw is None or price is None:
        return pending((award_mw, NO_DAY_AHEAD), (price, NO_REGULATION_PRICE))
    return Due(
        (interval.regulation_mw - award_mw) * price * interval.hours,
        {
            "regulation_mw": interval.regulation_mw,
            "day_ahead_regulation_mw": award_mw,
            "capacity_price": price,
            "seconds": interval.seconds,
        },
        award_flags(interval.offers) + price_flags(rules, price),
        "15.3.5.3" if rules.earlier_rules else None,
    )


BALANCING_FORMULA = "(regulation_mw - day_ahead_regulation_mw) * capacity_price * seconds / 3600"


def _earlier_balancing(interval: Interval, award_mw: Exact | None, rules: Parameters) -> Outcome:
    """15.3.5.5 of the earlier text: only the capacity that was delivered counts."""
    factor, price = performance_factor(interval, rules), interval.capacity_price
    if price == 0:
        return ZERO_PRICE
    if not isinstance(factor, Pending) and interval.regulation_mw * factor == award_mw:
        return _AS_AWARDED
    if isinstance(factor, Pending) or award_mw is None or price is None:
        lacks = pending((award_mw, NO_DAY_AHEAD), (price, NO_REGULATION_PRICE)).missing
        return Pending((factor.missing if isinstance(factor, Pending) else ()) + lacks)
    delivered_mw = interval.regulation_mw * factor
    return Due(
        (delivered_mw - award_mw) * price * interval.hours,
        {
            "regulation_mw": interval.regulation_mw,
            "performance_factor": factor,
            "delivered_mw": delivered_mw,
            "day_ahead_regulation_mw": award_mw,
            "capacity_price": price,
            "seconds": interval.seconds,
        },
        award_flags(interval.offers) + price_flags(rules, price),
        "15.3.5.5",
    )


def balancing_steps(shown: Shown) -> dict[str, str]:
    if "delivered_mw" not in shown:
        return {}
    amount = BALANCING_FORMULA.replace("(regulation_mw", "(delivered_mw")
    return {"delivered_mw": "regulation_mw * performance_factor", "amount": amount}


def regulation_movement(interval: Interval, rules: Parameters) -> Outcome:
    """15.3.5.2 (c): the movement that was instructed, scaled by how well it was followed."""
    if not interval.regulating:
        return NOT_REGULATING
    if rules.earlier_rules:
        return NOT_YET
    moved_mw, price = interval.movement_mw, interval.movement_price
    index = interval.performance_index
    factor = None if index is None else _performance_factor(index, rules)
    if moved_mw is None or price is None or index is None or factor is None:
        if 0 in (moved_mw, price, factor):
            return NotDue("the movement, its price or the performance factor is zero")
        return pending((moved_mw, NO_AGC), *_index_needs(interval), (price, NO_REGULATION_PRICE))
    return Due(
        moved_mw * price * factor,
        {
            "movement_mw": moved_mw,
            "movement_price": price,
            "performance_index": index,
            **_scaling(rules),
            "performance_factor": factor,
        },
    )


MOVEMENT_FORMULA = "movement_mw * movement_price * performance_factor"


def regulation_performance(interval: Interval, rules: Parameters) -> Outcome:
    """15.3.5.4.2: capacity that was not delivered is bought back at a premium."""
    if not interval.regulating:
        return NOT_REGULATING
    if rules.earlier_rules:
        return NOT_YET
    index, scheduled = interval.performance_index, interval.regulation_mw
    if index is not None and _performance_factor(index, rules) == 1:
        return NotDue("the performance factor is 1")
    award_mw = awarded_mw(interval.offers, "regulation_mw", rules)
    real_time, day_ahead = interval.capacity_price, interval.day_ahead_capacity_price
    # With no award all of the schedule is incremental, and the day-ahead price has no part.
    day_ahead_used = ZERO if award_mw == 0 else day_ahead
    if real_time == 0 and day_ahead_used == 0:
        return ZERO_PRICE
    if index is None or award_mw is None or real_time is None or day_ahead_used is None:
        return pending(
            *_index_needs(interval),
            (award_mw, NO_DAY_AHEAD),
            (real_time, NO_REGULATION_PRICE),
            (day_ahead_used, NO_DAY_AHEAD_REGULATION_PRICE),
        )
    factor = _performance_factor(index, rules)
    incremental_mw = max(scheduled - award_mw, ZERO)
    greater_price = max(day_ahead_used, real_time)
    value = incremental_mw * real_time + (scheduled - incremental_mw) * greater_price
    determinants: dict[str, Exact | str] = {
        "charge_factor": rules.performance_charge_factor,
        "performance_index": index,
        **_scaling(rules),
        "performance_factor": factor,
        "regulation_mw": scheduled,
        "day_ahead_regulation_mw": award_mw,
        "incremental_mw": incremental_mw,
        "capacity_price": real_time,
        "greater_capacity_price": greater_price,
        "seconds": interval.seconds,
    }
    if award_mw:
        determinants["day_ahead_capacity_price"] = day_ahead_used
    return Due(
        -rules.performance_charge_factor * (1 - factor) * value * interval.hours,
        determinants,
        award_flags(interval.offers) + price_flags(rules, greater_price),
    )


PERFORMANCE_FORMULA = (
    "-charge_factor * (1 - performance_factor) * (incremental_mw * capacity_price"
    " + (regulation_mw - incremental_mw) * greater_capacity_price) * seconds / 3600"
)


def performance_steps(shown: Shown) -> dict[str, str]:
    steps = factor_steps(shown) | {
        "incremental_mw": "max(regulation_mw - day_ahead_regulation_mw, 0)"
    }
    if "day_ahead_capacity_price" in shown:
        steps["greater_capacity_price"] = "max(day_ahead_capacity_price, capacity_price)"
    return steps
