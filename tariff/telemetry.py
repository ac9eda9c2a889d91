"""Means, movement and control errors of the two 6-second series (15.3.3; method unconfirmed)."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, starmap
from operator import sub
from typing import Any

from ..schemas.numbers import MICRO, Exact, rounded
from ..schemas.records import SUPPLIERS, Registration
from ..schemas.stored import Sums
from ..schemas.times import SECOND_US
from .parameters import Parameters

RUNNING_SHARE = Exact(3, 100)  # of the upper limit. Less than this is taken for station service.
LEAST_SIZE_MW = Exact(5)  # so that a small unit's noise and station service are never out of range
NO_LIMIT = 2**62

Values = Sequence[int | None]  # millionths of a MW at each tick; None where there is no value


def sample_limit_micro_mw(resource: Registration | None, rules: Parameters) -> int:
    """The most that the unit could put out, draw or be told, with a wide margin."""
    if resource is None or resource.kind not in SUPPLIERS or not rules.sample_limit_factor:
        return NO_LIMIT
    sizes_mw = resource.upper_limit_mw, resource.max_withdrawal_mw
    return _limit_micro_mw(rules.sample_limit_factor, *sizes_mw)


@lru_cache(maxsize=4096)
def _limit_micro_mw(factor: Exact, *sizes_mw: Exact) -> int:
    return int(factor * max(*sizes_mw, LEAST_SIZE_MW) * MICRO)


def last_tick_us(end_us: int, rules: Parameters) -> int:
    return (end_us - 1) - (end_us - 1) % (rules.tick_seconds * SECOND_US)


def ticks_us(start_us: int, end_us: int, rules: Parameters) -> range:
    """An interval's ticks. One too short to hold any borrows the tick before it."""
    step_us = rules.tick_seconds * SECOND_US
    last_us = last_tick_us(end_us, rules)
    return range(min(start_us + -start_us % step_us, last_us), last_us + step_us, step_us)


def agc_ticks_us(ticks: range, rules: Parameters) -> range:
    """The same ticks after a lead-in: the first check looks back at earlier base points."""
    return range(ticks.start - rules.performance_check_seconds * SECOND_US, ticks.stop, ticks.step)


def measure(
    start_us: int,
    ticks: range,
    meter: Values,
    agc: Values,
    rules: Parameters,
    *,
    aggregation: bool = False,
    regulation: bool = True,
) -> Sums:
    """`meter` is read at `ticks`, and `agc` at `agc_ticks_us`. Only `regulation` needs more than
    their totals.
    """
    lead = len(agc) - len(ticks)
    (meter_known, meter_total), (agc_known, agc_total) = _totalled(meter), _totalled(agc[lead:])
    sums = Sums(len(ticks), len(meter_known), meter_total, len(agc_known), agc_total)
    sums.shortfalls = [] if aggregation else None
    sums.last = max(meter_known[-2:], key=abs) if meter_known else None, agc[-1]
    if regulation and agc_known and ticks.start >= start_us:
        first_check = -ticks.start % (rules.performance_check_seconds * SECOND_US) // ticks.step
        whole = len(agc_known) == len(ticks) and None not in agc[:lead]
        _add_regulation(sums, meter, agc, range(first_check, len(ticks), lead), whole=whole)
    return sums


def _add_regulation(sums: Sums, meter: Values, agc: Any, checks: range, *, whole: bool) -> None:
    """Movement, and the errors at each check. `whole` says that AGC has no null."""
    lead, count, errors = checks.step, 0, 0
    changes: Any = pairwise(agc[lead - 1 :])
    known_changes = changes if whole else (pair for pair in changes if None not in pair)
    sums.movement = sum(map(abs, starmap(sub, known_changes)))
    for check in checks:
        window = agc[check : check + lead + 1]
        output, signal = meter[check], sorted(window if whole else _known(window))
        if output is not None and signal:
            count += 1
            if output < signal[0]:
                errors += signal[0] - output
            elif output > signal[-1]:
                errors += output - signal[-1]
            if sums.shortfalls is not None:
                sums.shortfalls.append((signal[0] - output, signal[-1] - output))
    sums.checks, sums.errors = count, errors


def errors_mw(sums: Sums, reduction_mw: Exact | None) -> Exact | None:
    """With a demand reduction added to the output at each check. None if that cannot be done."""
    if reduction_mw is None or not (sums.agc_ticks and sums.meter_ticks):
        return None
    if reduction_mw <= 0:
        return Exact(sums.errors, MICRO)
    if sums.shortfalls is None:
        return None
    added = rounded(reduction_mw, MICRO)
    return Exact(sum(max(low - added, added - high, 0) for low, high in sums.shortfalls), MICRO)


def _totalled(values: Any) -> tuple[Sequence[int], int]:
    """Those that are known, and their sum."""
    try:
        return values, sum(values)  # which is quicker than looking for a null
    except TypeError:
        known = [] if values.count(None) == len(values) else _known(values)
        return known, sum(known)


def _known(values: Values) -> list[int]:
    return [value for value in values if value is not None]


def mean_mw(total: int, count: int) -> Exact | None:
    return Exact(total, count * MICRO) if count else None


def has_gap(sums: Sums, regulating: bool) -> bool:
    """A resource that is not regulating may send no AGC at all; that is not a gap."""
    sends_agc = regulating or sums.agc_ticks > 0
    return sums.meter_ticks < sums.ticks or (sends_agc and sums.agc_ticks < sums.ticks)


def strays(
    start_us: int, ticks: range, meter: Values, agc: Values
) -> tuple[int, list[tuple[int, int]]]:
    """15.3.8 of the earlier text, at every tick. Here both series are read at `agc_ticks_us`."""
    lead, checked, found = len(agc) - len(ticks), 0, []
    for at in range(len(ticks)) if ticks.start >= start_us else ():
        before, output, signal = meter[at], meter[at + lead], _known(agc[at : at + lead + 1])
        if output is not None and signal:
            checked += 1
            if (error := max(min(signal) - output, output - max(signal))) > 0:
                risen = 0 if before is None else output - before
                found.append((error, risen if output < signal[0] else -risen))
    return checked, found
