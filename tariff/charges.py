"""Every interval and hourly charge, in the order in which their lines go out."""

from functools import cache

from ..schemas.records import Kind
from . import (
    demand,
    deviation,
    energy,
    losses,
    margin_assurance,
    performance_charge,
    regulation,
    reserves,
    revenue_adjustment,
    transactions,
    voltage,
)
from .definitions import Charge, When
from .parameters import Parameters

# fmt: off
TABLE = (
    energy.energy_balancing,
    deviation.undergeneration, deviation.overgeneration, deviation.over_withdrawal,
    regulation.regulation_balancing, regulation.regulation_movement,
    regulation.regulation_performance, revenue_adjustment.regulation_revenue_adjustment,
    energy.energy_day_ahead, regulation.regulation_day_ahead, energy.limited_storage_energy,
    performance_charge.performance_charge,
    margin_assurance.margin_assurance, voltage.voltage_lost_opportunity,
    reserves.reserve_day_ahead, reserves.reserve_balancing,
    demand.demand_reduction, demand.provider_imbalance, demand.lse_imbalance,
    transactions.energy_day_ahead, transactions.load_balancing,
    transactions.import_balancing, transactions.export_balancing,
    transactions.failed_transaction, transactions.import_curtailment,
    transactions.virtual_supply, transactions.virtual_load, transactions.trading_hub,
    losses.transmission_losses,
)
# fmt: on

CHARGES = {charge.name: charge for charge in TABLE}
PENALTIES = tuple(name for name, charge in CHARGES.items() if charge.penalty)


def charges_for(when: When, kind: str, rules: Parameters) -> tuple[Charge, ...]:
    return _charges_for(when, kind, rules.families, rules.performance_charge_reinstated)


def own_records(rules: Parameters) -> tuple[Kind, ...]:
    """Those that some charge reads for itself. An hour that has one is settled."""
    return _own_records(rules.families, rules.performance_charge_reinstated)


@cache
def _charges_for(
    when: When, kind: str, families: frozenset[str], reinstated: bool
) -> tuple[Charge, ...]:
    return tuple(c for c in _those_on(families, reinstated) if c.when == when and kind in c.kinds)


@cache
def _own_records(families: frozenset[str], reinstated: bool) -> tuple[Kind, ...]:
    return tuple(kind for charge in _those_on(families, reinstated) for kind in charge.reads)


def _those_on(families: frozenset[str], reinstated: bool) -> list[Charge]:
    on = {None, *families, *(["performance_charge"] if reinstated else [])}
    return [charge for charge in TABLE if charge.family in on]
