"""15.3.4 and 15.3.5: regulation capacity, movement and performance."""

from typing import Any

from ..schemas.numbers import MICRO, ONE, ZERO, Exact
from ..schemas.records import Rtd
from ..schemas.stored import Sums
from .definitions import Charge, Line, flagged
from .facts import Hour, Interval
from .figures import awarded_mw, missing_for
from .formulas import Anyway, Assumes, Formula, Unless
from .outcomes import ZERO_PRICE, NotDue, Outcome, Pending
from .parameters import FIRST_DAY, REGULATION_REDESIGN_DAY, Parameters

NOT_REGULATING = NotDue("not regulating")
_AS_AWARDED = "real-time regulation equals the day-ahead award"


def suspended(dispatch: Rtd) -> bool:
    """15.3.8: a reserve or maximum generation pickup zeroes the schedules and both prices."""
    return dispatch.pickup in ("small", "large", "max_gen")


def scheduled_mw(dispatch: Rtd) -> Exact:
    return ZERO if suspended(dispatch) else dispatch.regulation_mw


def movement_mw(sums: Sums) -> Exact | None:
    return Exact(sums.movement, MICRO) if sums.agc_ticks else None


# Errors as a share of what the resource could have moved in the interval. Unconfirmed.
PERFORMANCE_INDEX = {
    (reading, has_rate): Formula(
        margin_mw=f"{rate} * seconds / 60",
        performance_index=f"min(max(performance_allowance - {errors} / margin_mw, 0), 1)",
    )
    for reading, errors in {"sum": "errors_mw", "mean": "errors_mw / max(checks, 1)"}.items()
    for has_rate, rate in {
        True: "regulation_rate_mw_per_min",
        False: "regulation_mw / regulation_ramp_minutes",
    }.items()
}


def index_formula(interval: Interval, rules: Parameters) -> Formula:
    has_rate = bool(interval.resource.regulation_rate_mw_per_min)
    return PERFORMANCE_INDEX[rules.performance_errors, has_rate]


def performance_index(interval: Interval, checks: int, rules: Parameters) -> Exact | None:
    given = {"errors_mw": interval.errors_mw, "checks": checks}
    values: Any = index_formula(interval, rules).run(interval, rules, given)
    index: Exact | None = values["performance_index"]
    return index


# 15.3.5.4.1: K. By whether there is a scaling factor.
_FACTOR = {
    False: "performance_index",
    True: "max((performance_index - payment_scaling_factor) / (1 - payment_scaling_factor), 0)",
}
_FACTOR_ALONE = Formula(performance_factor=_FACTOR[True])
_ALWAYS_IN_FULL = {FIRST_DAY: ("limited_storage",), REGULATION_REDESIGN_DAY: ()}


def performance_factor(interval: Interval, rules: Parameters) -> Exact | Pending:
    """K, of a resource that is regulating."""
    if interval.resource.kind in _ALWAYS_IN_FULL[rules.text_day]:
        return ONE
    if interval.performance_index is None:
        return Pending(missing_for("performance_index", interval))
    return _FACTOR_ALONE.on(interval, rules).value


def _index_shown(scaled: bool) -> str:
    return f"performance_index {'payment_scaling_factor' * scaled} performance_factor"


DAY_AHEAD = Line(
    no_award=Unless("day_ahead_regulation_mw == 0", "no award"),
    free=Unless("day_ahead_capacity_price == 0", ZERO_PRICE),
    amount="day_ahead_regulation_mw * day_ahead_capacity_price",
)


@Charge("regulation_day_ahead", "15.3.4.1", "award", [DAY_AHEAD])
def regulation_day_ahead(hour: Hour, rules: Parameters) -> Outcome:
    """The day-ahead award at the day-ahead price."""
    return DAY_AHEAD.settle(hour, rules)


BALANCING = Line(
    as_awarded=Unless("regulation_mw == day_ahead_regulation_mw", _AS_AWARDED),
    amount="(regulation_mw - day_ahead_regulation_mw) * capacity_price * seconds / 3600",
    free=Anyway("capacity_price == 0", ZERO_PRICE),
)
EARLIER_BALANCING = Line(
    "regulation_mw performance_factor delivered_mw day_ahead_regulation_mw capacity_price seconds",
    free=Unless("capacity_price == 0", ZERO_PRICE),
    delivered_mw="regulation_mw * performance_factor",
    as_awarded=Unless("delivered_mw == day_ahead_regulation_mw", _AS_AWARDED),
    amount="(delivered_mw - day_ahead_regulation_mw) * capacity_price * seconds / 3600",
)


@Charge("regulation_balancing", "15.3.5.2", "interval", [BALANCING, EARLIER_BALANCING])
def regulation_balancing(interval: Interval, rules: Parameters) -> Outcome:
    """(a) and (b): the change from the award, at the real-time price."""
    return BALANCING.settle(interval, rules)


@regulation_balancing.before(REGULATION_REDESIGN_DAY)
def _on_what_was_delivered(interval: Interval, rules: Parameters) -> Outcome:
    if not interval.regulating:
        return flagged(BALANCING.settle(interval, rules), section="15.3.5.3")
    factor = performance_factor(interval, rules)
    outcome = EARLIER_BALANCING.settle(interval, rules, performance_factor=factor)
    return flagged(outcome, *interval.coarse_flags("performance_index"), section="15.3.5.5")


MOVEMENT = {
    scaled: Line(
        f"movement_mw movement_price {_index_shown(scaled)}",
        performance_factor=factor,
        amount="movement_mw * movement_price * performance_factor",
        zero=Anyway(
            "movement_mw == 0 or movement_price == 0 or performance_factor == 0",
            "the movement, its price or the performance factor is zero",
        ),
    )
    for scaled, factor in _FACTOR.items()
}


@Charge(
    "regulation_movement", "15.3.5.2", "interval", MOVEMENT.values(), since=REGULATION_REDESIGN_DAY
)
def regulation_movement(interval: Interval, rules: Parameters) -> Outcome:
    """(c): the movement that was instructed, scaled by how well it was followed."""
    if not interval.regulating:
        return NOT_REGULATING
    outcome = MOVEMENT[bool(rules.payment_scaling_factor)].settle(interval, rules)
    return flagged(outcome, *interval.coarse_flags("movement_mw", "performance_index"))


def _performance(scaled: bool, awarded: bool) -> Line:
    # With no award all of the schedule is incremental, and the day-ahead price has no part.
    day_ahead = "day_ahead_capacity_price" if awarded else "0"
    assumed: Any = {} if awarded else {"no_award": Assumes("day_ahead_regulation_mw == 0")}
    return Line(
        f"charge_factor {_index_shown(scaled)} regulation_mw day_ahead_regulation_mw "
        f"incremental_mw capacity_price greater_capacity_price seconds {day_ahead * awarded}",
        **assumed,
        performance_factor=_FACTOR[scaled],
        flawless=Unless("performance_factor == 1", "the performance factor is 1"),
        free=Unless(f"capacity_price == 0 and {day_ahead} == 0", ZERO_PRICE),
        incremental_mw="max(regulation_mw - day_ahead_regulation_mw, 0)",
        greater_capacity_price=f"max({day_ahead}, capacity_price)",
        amount=(
            "-charge_factor * (1 - performance_factor) * (incremental_mw * capacity_price"
            " + (regulation_mw - incremental_mw) * greater_capacity_price) * seconds / 3600"
        ),
    )


PERFORMANCE = {(s, a): _performance(s, a) for s in (False, True) for a in (False, True)}


@Charge(
    "regulation_performance", "15.3.5.4.2", "interval", PERFORMANCE.values(),
    since=REGULATION_REDESIGN_DAY, penalty=True,
)  # fmt: skip
def regulation_performance(interval: Interval, rules: Parameters) -> Outcome:
    """Capacity that was not delivered is bought back at a premium."""
    if not interval.regulating:
        return NOT_REGULATING
    awarded = awarded_mw("regulation", interval, rules) != 0
    outcome = PERFORMANCE[bool(rules.payment_scaling_factor), awarded].settle(interval, rules)
    return flagged(outcome, *interval.coarse_flags("performance_index"))
