"""23.3.1.4: reference levels."""

from collections.abc import Iterable, Sequence
from datetime import date
from math import ceil
from statistics import median
from typing import NamedTuple

from ...schemas.numbers import ZERO, Exact
from ...schemas.times import market_day
from ..formulas import Formula
from ..seasons import hour_beginning, is_working_day

HISTORY_DAYS, LATE_DAY_HISTORY_DAYS = 90, 7
LOWEST_PRICE = 15
NEW_CAPACITY_MONTHS = 42

LATE_DAY_START_UP = Formula(
    "late_day_start_up", "23.3.1.4.4.3", "$",
    level="start_up_reference + max(0, minimum_generation_reference * minimum_mw * sum_of_ratios)",
)  # fmt: skip


class Observed(NamedTuple):
    """A bid or an LBMP of a past hour."""

    price: Exact
    fuel_ratio: Exact  # the fuel price now, over what it was then


def mean(values: Sequence[Exact]) -> Exact:
    return sum(values, ZERO) / len(values)


def is_peak_hour(hour_us: int) -> bool:
    """23.3.1.4.1.1: the hours whose bids count."""
    return 6 <= hour_beginning(hour_us) <= 21 and is_working_day(market_day(hour_us))


def _adjusted(observed: Iterable[Observed], lowest: int | None) -> list[Exact]:
    """23.3.1.4.6 gives no method. We scale the whole price by the fuel index: unconfirmed."""
    return sorted(price * ratio for price, ratio in observed if lowest is None or price >= lowest)


def bid_based(
    accepted: Iterable[Observed], least_hours: int, *, is_energy: bool = True
) -> Exact | None:
    """23.3.1.4.1.1 and 23.3.1.4.4.1. None without enough data."""
    prices = _adjusted(accepted, LOWEST_PRICE if is_energy else None)
    return min(mean(prices), median(prices)) if len(prices) >= least_hours else None


def lbmp_based(dispatched: Iterable[Observed], least_hours: int) -> Exact | None:
    """23.3.1.4.1.2: the mean of the lower half, with the middle hour of an odd number."""
    prices = _adjusted(dispatched, LOWEST_PRICE)
    return mean(prices[: ceil(len(prices) / 2)]) if len(prices) >= least_hours else None


def is_new(first_day: date, day: date) -> bool:
    """23.3.1.4.3: for three years and six months from its first production."""
    months = (day.year - first_day.year) * 12 + day.month - first_day.month
    return 0 <= months - (day.day < first_day.day) < NEW_CAPACITY_MONTHS


def new_capacity_level(usual: Exact | None, peak_lbmps: Iterable[Exact]) -> Exact | None:
    """23.3.1.4.3: the higher of the two. With no history, we take the peak LBMP alone."""
    return max((level for level in (usual, *peak_lbmps) if level is not None), default=None)


def next_day_hours(minimum_run_hours: Exact, hours_left_today: int) -> int:
    """23.3.1.4.4.3.1: Z."""
    return max(ceil(minimum_run_hours) - hours_left_today, 0)


def uses_primary_method(minimum_mw: Exact, past_minimums_mw: Sequence[Exact]) -> bool:
    """23.3.1.4.4.3.2: the minimum is within 5 MW or 10% of last week's, or there were none."""
    if not past_minimums_mw:
        return True
    average_mw = mean(past_minimums_mw)
    return abs(minimum_mw - average_mw) < max(Exact(5), average_mw / 10)


def primary_ratio(lbmps: Sequence[Exact], references: Sequence[Exact]) -> Exact:
    """23.3.1.4.4.3.2, from one hour of each of the seven days."""
    if any(reference <= 0 for reference in references):
        return ZERO
    return 1 - mean([lbmp / level for lbmp, level in zip(lbmps, references, strict=True)])


def alternative_ratio(
    lbmps: Sequence[Exact], references: Sequence[Exact], at_average: Exact, as_bid: Exact
) -> Exact:
    """23.3.1.4.4.3.2, from the days that had a minimum. The last two are RefRate1 and RefRate2."""
    denominator = mean(references) * as_bid / at_average if at_average > 0 else ZERO
    return 1 - mean(lbmps) / denominator if denominator > 0 else ZERO
