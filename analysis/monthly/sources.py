"""Which table gives rise to each monthly item."""

from ...schemas.books import MonthlyItem
from ...schemas.tables import capacity, voltage
from ...schemas.times import month_start_us
from ...tariff.monthly import black_start, imports, sanctions, special_cases, voltage_support

# The rest follow from `capacity-months`.
_TABLES = {
    voltage_support.PAYMENT.name: voltage.VOLTAGE_SUPPORT,
    voltage_support.FORFEIT.name: voltage.VOLTAGE_SUPPORT,
    voltage_support.WITHHOLDING.name: voltage.VOLTAGE_EVENTS,
    voltage_support.CONTINGENCY.name: voltage.VOLTAGE_EVENTS,
    voltage_support.REPLACEMENT.name: voltage.VOLTAGE_EVENTS,
    voltage_support.ENERGY.name: voltage.VOLTAGE_ENERGY,
    black_start.CHARGE.name: voltage.BLACK_START,
    special_cases.ENERGY.name: capacity.SPECIAL_CASE_EVENTS,
    special_cases.GUARANTEE.name: capacity.SPECIAL_CASE_EVENTS,
    imports.IN_FULL.name: capacity.IMPORT_REQUESTS,
    imports.OFFER_CAP.name: capacity.OFFER_CAPS,
    sanctions.DEFICIENCY.name: capacity.SRE_CALLS,
    sanctions.LATE_SUPPLIER.name: capacity.LATE_REPORTS,
    sanctions.IMPOSED.name: capacity.SANCTIONS,
}


def source_of(item: MonthlyItem) -> tuple[str, str, int]:
    """Its table, resource and month."""
    table = _TABLES.get(item.name, capacity.CAPACITY_MONTHS)
    return table.name, item.resource, month_start_us(item.start_us)
