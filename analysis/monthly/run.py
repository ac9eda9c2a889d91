"""Every month that the tables speak of."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ...schemas.tables.capacity import CAPACITY_MONTHS
from ...schemas.tables.voltage import BLACK_START, VOLTAGE_SUPPORT, BlackStart, VoltageSupport
from ..input_index import InputIndex
from .black_start import settle_black_start
from .capacity import settle_capacity
from .items import Months, month_text
from .obligation import settle_obligations
from .sanctions import settle_sanctions
from .settled import Settled
from .special_cases import settle_events, settle_loads
from .voltage import settle_voltage


def needing_intervals(inputs: InputIndex) -> frozenset[str]:
    """The resources whose output `settle_months` may ask for."""
    return frozenset(
        row.resource for row in (*inputs.rows(VoltageSupport), *inputs.rows(BlackStart))
    )


def settle_months(inputs: InputIndex, settled: Settled) -> Months:
    months = Months(inputs)
    settle_voltage(months, settled)
    settle_black_start(months, settled)
    settle_loads(months)
    settle_capacity(months)
    settle_obligations(months)
    settle_sanctions(months, settle_events(months))
    months.notes += _lapsed_rows(inputs)
    months.items.sort(key=lambda item: (item.resource, item.span.start))
    return months


def _lapsed_rows(inputs: InputIndex) -> Iterator[str]:
    """A table that was not brought up to date would leave a month's dollars out without a word."""
    settled_us = inputs.settled_months_us()
    for kind in (VOLTAGE_SUPPORT, BLACK_START, CAPACITY_MONTHS):
        rows: list[Any] = inputs.rows(kind.record_type)
        for name, its in groupby(rows, lambda row: row.resource):
            given_us = {row.month for row in its}
            if lapsed_us := [at for at in settled_us - given_us if at > min(given_us)]:
                month = month_text(min(lapsed_us))
                yield f"{name} has no {kind.name} row for {month}, so no such line in that month"
