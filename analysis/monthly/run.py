"""Every month that the tables speak of."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ...schemas.tables.capacity import CAPACITY_MONTHS
from ...schemas.tables.voltage import BLACK_START, VOLTAGE_SUPPORT, BlackStart, VoltageSupport
from ..known import Known
from .black_start import settle_black_start
from .capacity import settle_capacity
from .items import Months, month_text
from .obligation import settle_obligations
from .sanctions import settle_sanctions
from .settled import Settled
from .special_cases import settle_events, settle_loads
from .voltage import settle_voltage


def needing_intervals(known: Known) -> frozenset[str]:
    """The resources whose output `settle_months` may ask for."""
    return frozenset(row.resource for row in (*known.rows(VoltageSupport), *known.rows(BlackStart)))


def settle_months(known: Known, settled: Settled) -> Months:
    months = Months(known)
    settle_voltage(months, settled)
    settle_black_start(months, settled)
    settle_loads(months)
    settle_capacity(months)
    settle_obligations(months)
    settle_sanctions(months, settle_events(months))
    months.notes += _lapsed_rows(known)
    months.items.sort(key=lambda item: (item.resource, item.span.start))
    return months


def _lapsed_rows(known: Known) -> Iterator[str]:
    """A table that was not brought up to date would leave a month's dollars out without a word."""
    settled_us = known.settled_months_us()
    for kind in (VOLTAGE_SUPPORT, BLACK_START, CAPACITY_MONTHS):
        rows: list[Any] = known.rows(kind.record_type)
        for name, its in groupby(rows, lambda row: row.resource):
            given_us = {row.month for row in its}
            if lapsed_us := [at for at in settled_us - given_us if at > min(given_us)]:
                month = month_text(min(lapsed_us))
                yield f"{name} has no {kind.name} row for {month}, so no such line in that month"
