"""Every charge. A new one is a function and a row here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from . import deviation, energy, regulation, revenue_adjustment
from .facts import Hour, Interval
from .outcomes import Outcome, Shown
from .parameters import Parameters

Facts = TypeVar("Facts", Interval, Hour)


@dataclass(frozen=True, slots=True)
class Charge(Generic[Facts]):
    name: str
    section: str
    settle: Callable[[Facts, Parameters], Outcome]
    formula: str  # the amount, in the names of the line's determinants
    # Likewise the determinants that follow from others.
    steps: Callable[[Shown], dict[str, str]] = lambda _: {}
    penalty: bool = False  # for not following dispatch


INTERVAL_CHARGES: tuple[Charge[Interval], ...] = (
    Charge(
        "energy_balancing",
        "4.5.2.1",
        energy.energy_balancing,
        energy.BALANCING_FORMULA,
        energy.balancing_steps,
    ),
    Charge(
        "undergeneration",
        "15.3A.1",
        deviation.undergeneration,
        deviation.FORMULA,
        deviation.shortfall_steps,
        penalty=True,
    ),
    Charge(
        "overgeneration",
        "15.3A.1.1",
        deviation.overgeneration,
        deviation.FORMULA,
        deviation.excess_steps,
        penalty=True,
    ),
    Charge(
        "over_withdrawal",
        "15.3A.1.2",
        deviation.over_withdrawal,
        deviation.FORMULA,
        deviation.shortfall_steps,
        penalty=True,
    ),
    Charge(
        "regulation_balancing",
        "15.3.5.2",
        regulation.regulation_balancing,
        regulation.BALANCING_FORMULA,
    ),
    Charge(
        "regulation_movement",
        "15.3.5.2",
        regulation.regulation_movement,
        regulation.MOVEMENT_FORMULA,
        regulation.factor_steps,
    ),
    Charge(
        "regulation_performance",
        "15.3.5.4.2",
        regulation.regulation_performance,
        regulation.PERFORMANCE_FORMULA,
        regulation.performance_steps,
        penalty=True,
    ),
    Charge(
        "regulation_revenue_adjustment",
        "15.3.6.2",
        revenue_adjustment.regulation_revenue_adjustment,
        revenue_adjustment.FORMULA,
        revenue_adjustment.steps,
    ),
)

# Known before the hour starts, so issued with its first interval.
AWARD_CHARGES: tuple[Charge[Hour], ...] = (
    Charge("energy_day_ahead", "4.5.2.1", energy.energy_day_ahead, energy.DAY_AHEAD_FORMULA),
    Charge(
        "regulation_day_ahead",
        "15.3.4.1",
        regulation.regulation_day_ahead,
        regulation.DAY_AHEAD_FORMULA,
    ),
)

# Issued once the hour has ended.
HOUR_END_CHARGES: tuple[Charge[Hour], ...] = (
    Charge(
        "limited_storage_energy",
        "15.3.6.1",
        energy.limited_storage_energy,
        energy.LIMITED_STORAGE_FORMULA,
    ),
)

CHARGES: dict[str, Charge[Interval] | Charge[Hour]] = {
    **{charge.name: charge for charge in INTERVAL_CHARGES},
    **{charge.name: charge for charge in AWARD_CHARGES + HOUR_END_CHARGES},
}
PENALTIES = tuple(name for name, charge in CHARGES.items() if charge.penalty)
# Determinants that stand in no formula for an amount, only in the steps before it.
STEP_INPUTS = (
    *("actual_mw", "agc_mw", "band_mw", "penalty_limit_mw", "performance_index", "revenue_mw"),
)
