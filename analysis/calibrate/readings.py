"""The open readings: the values to try for each, what it moves, and which to try together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...schemas.numbers import Exact
from ...tariff.facts import Interval

Choice = Mapping[str, Any]  # by reading, a value of the type that `Parameters` gives it

LIMIT, INDEX, MOVEMENT = FIGURES = "penalty_limit_mw", "performance_index", "movement_mw"
FALLBACK = "day_ahead_curve_fallback"

GUARANTEES = ("margin_assurance", "voltage_lost_opportunity")
_SHORTFALLS = ("undergeneration", "over_withdrawal")
_ON_THE_LIMIT = (*_SHORTFALLS, *GUARANTEES)
_ON_THE_INDEX = (
    *("regulation_balancing", "regulation_movement", "regulation_performance"),
    *GUARANTEES,
)
RESTING_ON = {LIMIT: _ON_THE_LIMIT, INDEX: _ON_THE_INDEX, MOVEMENT: ("regulation_movement",)}


@dataclass(frozen=True)
class Reading:
    name: str
    usual: Sequence[Any]
    moves: tuple[str, ...] | None  # charges and figures; None for all of them
    bears_on: Callable[[Interval], bool] = lambda _: True
    step: Exact | int = 0  # how finely it is fitted between the usual values, if it is
    measures: bool = False  # it changes how the samples are read

    def can_move(self, names: Sequence[str]) -> bool:
        return self.moves is None or not {*self.moves}.isdisjoint(names)


def _numbers(text: str) -> list[Exact]:
    return [Exact(each) for each in text.split()]


def _share(name: str, moves: tuple[str, ...], bears_on: Callable[[Interval], bool]) -> Reading:
    usual = _numbers("0 0.01 0.02 0.03 0.04 0.05 0.1")
    return Reading(name, usual, moves, bears_on, Exact("0.0005"))


def _regulates(interval: Interval) -> bool:
    return interval.regulating


def _takes_the_ramp(interval: Interval) -> bool:
    """It has strays only while the performance charge is reinstated."""
    has_rate = interval.resource.regulation_rate_mw_per_min
    return interval.regulating and (not has_rate or interval.strays is not None)


_BY_LIMIT, _BY_INDEX = (LIMIT, *_ON_THE_LIMIT), (INDEX, *_ON_THE_INDEX)
_TABLE = (
    Reading(
        "deviation_basis", ("base_point", "penalty_limit"), _SHORTFALLS, lambda x: not x.regulating
    ),
    _share("undergeneration_tolerance", _BY_LIMIT, lambda x: x.base_point_mw >= 0),
    _share("over_withdrawal_tolerance", _BY_LIMIT, lambda x: x.base_point_mw < 0),
    Reading("time_constant_seconds", (0, 300, 600, 900, 1200, 1800, 3600), _BY_LIMIT, step=5),
    Reading("limit_reset_seconds", (0, 3600, 14400, 86400), _BY_LIMIT),
    _share("overgeneration_tolerance", ("overgeneration",), lambda x: x.dispatch.output_limited),
    _share(
        "compensable_overgeneration",
        ("energy_balancing", "demand_reduction", *GUARANTEES),
        lambda _: True,
    ),
    Reading("performance_errors", ("sum", "mean"), _BY_INDEX, _regulates),
    Reading(
        "performance_allowance", _numbers("1 1.05 1.1 1.2"), _BY_INDEX, _regulates, Exact("0.005")
    ),
    Reading(
        "regulation_ramp_minutes",
        _numbers("1 5 10"),
        (*_BY_INDEX, "performance_charge"),
        _takes_the_ramp,
        Exact("0.25"),
    ),
    Reading(
        "payment_scaling_factor", _numbers("0 0.1 0.5"), _ON_THE_INDEX, _regulates, Exact("0.01")
    ),
    _share("performance_charge_tolerance", ("performance_charge",), lambda x: not x.regulating),
    Reading(
        "performance_check_seconds",
        (6, 30, 60),
        (*_BY_INDEX, "performance_charge"),
        _regulates,
        measures=True,
    ),
    Reading("tick_seconds", (6, 30), None, measures=True),
    Reading(FALLBACK, (), ("regulation_revenue_adjustment", *GUARANTEES)),
)
READINGS = {reading.name: reading for reading in _TABLE}

# Every combination within a group is tried. Readings that move the same charges can stand in for
# one another, so trying them one at a time would stop at a wrong pair.
GROUPS = (
    ("tick_seconds",),
    ("undergeneration_tolerance", "time_constant_seconds", "deviation_basis"),
    ("over_withdrawal_tolerance", "time_constant_seconds", "deviation_basis"),
    ("limit_reset_seconds",),
    ("overgeneration_tolerance",),
    ("compensable_overgeneration",),
    (
        *("performance_check_seconds", "performance_errors"),
        *("performance_allowance", "regulation_ramp_minutes"),
    ),
    ("performance_errors", "performance_allowance", "payment_scaling_factor"),
    ("performance_charge_tolerance",),
)
