"""Every charge. A new one is a function and a row here."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, Literal, TypeVar

from ..schemas.records import SUPPLIERS
from . import (
    demand,
    deviation,
    energy,
    losses,
    margin_assurance,
    parts,
    performance_charge,
    regulation,
    reserves,
    revenue_adjustment,
    transactions,
    voltage,
)
from .facts import Hour, Interval
from .outcomes import Outcome, Shown
from .parameters import Parameters

Facts = TypeVar("Facts", Interval, Hour)
# An award's lines are known before the hour starts, so they are issued with its first interval.
When = Literal["interval", "award", "hour_end"]


@dataclass(frozen=True, slots=True)
class Charge(Generic[Facts]):
    name: str
    section: str
    when: When
    settle: Callable[[Facts, Parameters], Outcome]
    formula: str = ""  # the amount, in the names of the line's determinants
    # Likewise the determinants that follow from others; and "amount", where the line has its own.
    steps: Callable[[Shown], dict[str, str]] = lambda _: {}
    kinds: Collection[str] = SUPPLIERS
    family: str | None = None  # it is settled only if this is among those that are on
    penalty: bool = False  # for not following dispatch
    sums_intervals: bool = False  # an hour's line that is given each interval's facts

    def formulas(self, shown: Shown) -> dict[str, str]:
        """In the order of working, with "amount" last."""
        steps = self.steps(shown)
        return {**steps, "amount": steps.get("amount", self.formula)}


_DEMAND: Any = {"kinds": ("der_aggregation", "demand_side"), "family": "demand_reductions"}
_SUMMED: Any = {"steps": parts.steps, "sums_intervals": True}


def _of(*kinds: str) -> Any:
    return {"kinds": kinds, "family": "transactions"}


# fmt: off
TABLE: tuple[Charge[Any], ...] = (
    Charge("energy_balancing", "4.5.2.1", "interval",
           energy.energy_balancing, energy.BALANCING_FORMULA, energy.balancing_steps),
    Charge("undergeneration", "15.3A.1", "interval",
           deviation.undergeneration, deviation.FORMULA, deviation.shortfall_steps, penalty=True),
    Charge("overgeneration", "15.3A.1.1", "interval",
           deviation.overgeneration, deviation.FORMULA, deviation.excess_steps, penalty=True),
    Charge("over_withdrawal", "15.3A.1.2", "interval",
           deviation.over_withdrawal, deviation.FORMULA, deviation.shortfall_steps, penalty=True),
    Charge("regulation_balancing", "15.3.5.2", "interval", regulation.regulation_balancing,
           regulation.BALANCING_FORMULA, regulation.balancing_steps),
    Charge("regulation_movement", "15.3.5.2", "interval",
           regulation.regulation_movement, regulation.MOVEMENT_FORMULA, regulation.factor_steps),
    Charge("regulation_performance", "15.3.5.4.2", "interval", regulation.regulation_performance,
           regulation.PERFORMANCE_FORMULA, regulation.performance_steps, penalty=True),
    Charge("regulation_revenue_adjustment", "15.3.6.2", "interval",
           revenue_adjustment.regulation_revenue_adjustment, revenue_adjustment.FORMULA,
           revenue_adjustment.steps),
    Charge("energy_day_ahead", "4.5.2.1", "award",
           energy.energy_day_ahead, energy.DAY_AHEAD_FORMULA),
    Charge("regulation_day_ahead", "15.3.4.1", "award",
           regulation.regulation_day_ahead, regulation.DAY_AHEAD_FORMULA),
    Charge("limited_storage_energy", "15.3.6.1", "hour_end",
           energy.limited_storage_energy, energy.LIMITED_STORAGE_FORMULA, kinds=()),

    Charge("performance_charge", "15.3.8", "interval", performance_charge.performance_charge,
           performance_charge.FORMULA, performance_charge.steps, family="performance_charge",
           penalty=True),
    Charge("margin_assurance", "25.3", "hour_end", margin_assurance.margin_assurance,
           margin_assurance.FORMULA, family="margin_assurance", **_SUMMED),
    Charge("voltage_lost_opportunity", "15.2.2.2", "hour_end",
           voltage.voltage_lost_opportunity, "parts_total", family="voltage", **_SUMMED),
    Charge("reserve_day_ahead", "15.4", "award",
           reserves.reserve_day_ahead, steps=reserves.day_ahead_steps, family="reserves"),
    Charge("reserve_balancing", "15.4", "interval",
           reserves.reserve_balancing, steps=reserves.balancing_steps, family="reserves"),

    Charge("demand_reduction", "4.5.2.1", "interval",
           demand.demand_reduction, demand.FORMULA, demand.steps, **_DEMAND),
    Charge("demand_reduction_imbalance", "4.5.2.4", "hour_end",
           demand.provider_imbalance, demand.IMBALANCE_FORMULA, demand.imbalance_steps, **_DEMAND),
    Charge("demand_reduction_imbalance", "4.5.2.4", "hour_end",
           demand.lse_imbalance, demand.IMBALANCE_FORMULA, demand.imbalance_steps, **_DEMAND),

    Charge("energy_day_ahead", "4.5.2.1", "award", energy.energy_day_ahead,
           energy.DAY_AHEAD_FORMULA,
           **_of("load", "import", "export", "virtual_supply", "virtual_load", "trading_hub")),
    Charge("load_balancing", "4.5.3.1", "interval", transactions.load_balancing,
           transactions.LOAD_FORMULA, transactions.load_steps, **_of("load")),
    Charge("import_balancing", "4.5.2.1.3", "interval",
           transactions.external_balancing, transactions.EXTERNAL_FORMULA, **_of("import")),
    Charge("export_balancing", "4.5.3.1.1", "interval",
           transactions.external_balancing, transactions.EXTERNAL_FORMULA, **_of("export")),
    Charge("failed_transaction", "4.5.2.2", "interval", transactions.failed_transaction,
           transactions.FAILED_FORMULA, transactions.failed_steps, penalty=True,
           **_of("import", "export", "wheel")),
    Charge("import_curtailment", "25.6", "hour_end",
           transactions.import_curtailment, "parts_total", **_of("import"), **_SUMMED),
    Charge("virtual_supply", "4.5.1", "hour_end",
           transactions.virtual, transactions.VIRTUAL_FORMULA, **_of("virtual_supply")),
    Charge("virtual_load", "4.5.4", "hour_end",
           transactions.virtual, transactions.VIRTUAL_FORMULA, **_of("virtual_load")),
    Charge("trading_hub", "4.5.5, 4.5.6", "hour_end", transactions.trading_hub,
           transactions.HUB_FORMULA, sums_intervals=True, **_of("trading_hub")),
    Charge("transmission_losses", "17.2.2", "hour_end",
           losses.transmission_losses, losses.FORMULA, **_of("bilateral", "wheel"), **_SUMMED),
)
# fmt: on

CHARGES = {charge.name: charge for charge in TABLE}
PENALTIES = tuple(name for name, charge in CHARGES.items() if charge.penalty)
# Its kinds are none because each interval's own registration says whether it counts.
LIMITED_STORAGE = CHARGES["limited_storage_energy"]
# Determinants that stand in no formula for an amount above, only in the steps before it.
STEP_INPUTS = (
    *("actual_mw", "agc_mw", "band_mw", "penalty_limit_mw", "performance_index", "revenue_mw"),
    *("demand_reduction_mw", "spinning_mw", "non_synchronous_mw", "thirty_minute_mw", "rtc_mw"),
    *("spinning_price", "non_synchronous_price", "thirty_minute_price", "delivered_mw"),
)


def charges_for(when: When, kind: str, rules: Parameters) -> tuple[Charge[Any], ...]:
    return _charges_for(when, kind, rules.families, rules.performance_charge_reinstated)


@cache
def _charges_for(
    when: When, kind: str, families: frozenset[str], reinstated: bool
) -> tuple[Charge[Any], ...]:
    on = {None, *families, *(["performance_charge"] if reinstated else [])}
    return tuple(c for c in TABLE if c.when == when and kind in c.kinds and c.family in on)
