"""5.12.6, 5.12.13 and 5.12.14: how much capacity a resource may sell."""

from collections.abc import Iterable, Sequence
from datetime import date
from math import floor

from ...schemas.numbers import ONE, ZERO, Exact
from ...schemas.tables.capacity import CapacityYear, StackedUnit
from ..formulas import Formula

FIRST_DURATION_DAY = date(2021, 5, 1)
EXISTING_SPECIAL_CASE_MW = Exact("1309.1")
TABLE_2_FROM_MW = 1000
DURATION_PERCENT = {
    1: {8: "100", 6: "100", 4: "90", 2: "45"},
    2: {8: "100", 6: "90", 4: "75", 2: "37.5"},
}
# The hours that begin a peak load window, by its length and whether it is summer.
WINDOWS = {
    (6, True): range(13, 19),
    (6, False): range(16, 22),
    (8, True): range(12, 20),
    (8, False): range(14, 22),
}
HIGHEST_HOURS, HOST_PEAK_HOURS, RIVER_PERIODS = 20, 40, 5

UNFORCED = Formula(
    "unforced_capacity", "5.12.6.2", "MW",
    adjusted_mw="installed_mw * duration_factor",  # 5.12.14.2
    unforced_mw="adjusted_mw * (1 - derating_factor)",
)  # fmt: skip
BEHIND_THE_METER = Formula(
    "unforced_capacity", "5.12.6.1", "MW",
    host_mw="coincident_host_mw * host_load_adjustment * (1 + reserve_margin)",
    adjusted_dmgc_mw="min(dmgc_mw, host_mw + injection_limit_mw, host_mw + cris_mw)",
    installed_mw="adjusted_dmgc_mw - host_mw",
    unforced_mw=(
        "min(adjusted_dmgc_mw * (1 - derating_factor) - host_mw * (1 - translation_factor),"
        " installed_mw)"
    ),
)  # fmt: skip
RUN_OF_RIVER = Formula("unforced_capacity", "5.12.6.2", "MW", unforced_mw="net_mwh / peak_hours")
EQUIVALENT = Formula(
    "installed_equivalent", "5.12.7", "MW", equivalent_mw="sold_mw * installed_mw / unforced_mw"
)
OVERSOLD = Formula("oversold", "5.12.1.5.2", "MW", short_mw="sold_mw - max(unforced_mw, 0)")
SALE = Formula("capacity_sale", "5.12.8", "line", amount="sold_mw * 1000 * sale_price")


def penetration_mw(year: CapacityYear) -> Exact:
    """5.12.14.1."""
    return year.limited_cris_mw + year.demand_side_mw - year.retired_mw - EXISTING_SPECIAL_CASE_MW


def duration_table(years_so_far: Iterable[CapacityYear]) -> int:
    """5.12.14.1: once Table 2 is in effect, it stays."""
    return 2 if any(penetration_mw(year) >= TABLE_2_FROM_MW for year in years_so_far) else 1


def duration_factor(duration_hours: int | None, table: int) -> Exact:
    """5.12.14."""
    return Exact(DURATION_PERCENT[table][duration_hours]) / 100 if duration_hours else ONE


def peak_load_window(duration_hours: int, table: int, summer: bool) -> range:
    """5.12.14."""
    return WINDOWS[6 if table == 1 and duration_hours <= 6 else 8, summer]


def mean_of_highest(loads_mw: Iterable[Exact]) -> Exact | None:
    """5.12.6.1.2.1 and 5.12.11.1.1: a coincident load. None with fewer than twenty hours."""
    highest_mw = sorted(loads_mw, reverse=True)[:HIGHEST_HOURS]
    return sum(highest_mw, ZERO) / HIGHEST_HOURS if len(highest_mw) == HIGHEST_HOURS else None


def time_stacked_mw(units: Sequence[StackedUnit], duration_hours: int) -> list[Exact]:
    """5.12.13.2: the MW in each hour of the run. The lowest is what it can sustain.

    A unit gives one block of whole hours. One that the aggregator has not placed goes where the
    stack is lowest, largest first. That can always be run, but may not be the best there is.
    """
    stack_mw = [ZERO] * duration_hours
    for unit in sorted(units, key=lambda u: (u.after_hours is None, -u.mw, -u.hours, u.unit)):
        hours, first = min(floor(unit.hours), duration_hours), unit.after_hours
        if first is None:
            starts = range(duration_hours - hours + 1)
            first = min(starts, key=lambda at: sorted(stack_mw[at : at + hours]))
        for at in range(first, min(first + hours, duration_hours)):
            stack_mw[at] += unit.mw
    return stack_mw
