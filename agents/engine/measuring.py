"""From a resource's samples to the sums that an interval keeps of them."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, cast

from ...schemas.samples import NULL_MW
from ...schemas.stored import Sums
from ...schemas.times import DAWN_US, HOUR_US, MARK_US, MINUTE_US, SECOND_US, hour_of, mark_of
from ...tariff import doubts, telemetry
from ...tariff.parameters import Parameters, Rulebook
from ...tariff.telemetry import Values
from .cursor import Cursor
from .registrations import hold_us_of
from .resource import Resource, Span
from .series import AGC_SERIES, METER_SERIES

# Bytes are searched far faster than numbers. A match that straddles two costs only time.
_NULL_BYTES = array("q", [NULL_MW]).tobytes()


def measure(
    resource: Resource, span: Span, rulebook: Rulebook, *, for_keeps: bool = True
) -> Sums | None:
    """From the samples, or once they have expired from the sums that the interval kept.

    Sums that are `for_keeps` have regulation's figures even when it is not regulating, since a
    correction may say otherwise after the samples have expired.
    """
    (start_us, end_us, dispatch), cursor = span, resource.cursor
    hour_us = hour_of(start_us)
    if hour_us < cursor.sums_before_us:
        kept = resource.hours[hour_us].intervals.get(start_us)
        return kept.sums if kept and kept.end_us == end_us else None
    rules, registration = rulebook.nearest(hour_us), resource.registrations.measured_as(start_us)
    hold_us, limit = hold_us_of(registration), telemetry.sample_limit_micro_mw(registration, rules)
    ticks = telemetry.ticks_us(start_us, end_us, rules)
    with_lead = telemetry.agc_ticks_us(ticks, rules)
    meter_ticks = with_lead if rules.performance_charge_reinstated else ticks
    raw_meter, meter_times_us = values_at(resource, METER_SERIES, meter_ticks, hold_us)
    raw_agc, agc_times_us = values_at(resource, AGC_SERIES, with_lead, hold_us)
    meter = _within(limit, raw_meter, cursor) if meter_times_us else raw_meter
    agc = _within(limit, raw_agc, cursor) if agc_times_us else raw_agc

    own = slice(-len(ticks), None)
    refused = meter is not raw_meter or agc is not raw_agc
    out_of_range = refused and (meter[own], agc[own]) != (raw_meter[own], raw_agc[own])
    metered = meter
    if resource.outages.by_start:
        meter = _with_idle_output(resource, meter_ticks, meter, hold_us, limit)

    regulation = for_keeps or bool(dispatch.regulation_mw)
    aggregation = registration is not None and registration.kind == "der_aggregation"
    sums = telemetry.measure(
        start_us, ticks, meter[own], agc, rules, aggregation=aggregation, regulation=regulation
    )
    if rules.performance_charge_reinstated:
        sums.strays = telemetry.strays(start_us, ticks, meter, agc)
    sums.out_of_range, sums.idle = out_of_range, meter is not metered
    if regulation and sums.agc_ticks:
        sums.coarse_agc = _are_coarse(resource, AGC_SERIES, agc_times_us, with_lead, hold_us, rules)
        sums.coarse_meter = bool(sums.meter_ticks) and _are_coarse(
            resource, METER_SERIES, meter_times_us, with_lead, hold_us, rules
        )
    for times_us in (meter_times_us, agc_times_us):
        if (from_us := times_us[0] if times_us else ticks[-1]) < hour_us:
            sums.held_over += from_us // SECOND_US
    return sums


def _are_coarse(
    resource: Resource,
    series: int,
    read_us: Sequence[int],
    ticks: range,
    hold_us: int,
    rules: Parameters,
) -> bool:
    """`read_us` are the times of the samples that gave the series its values."""
    fine_us = (
        2 * ticks.step if series == AGC_SERIES else rules.performance_check_seconds * SECOND_US
    )
    recent = len(read_us) > 1 and read_us[-2] >= ticks[0]
    if recent and read_us[-1] - read_us[-2] < min(fine_us + 1, MINUTE_US):
        return False  # as nearly always
    # A little further back, to see how a feed ran before it stopped. But never beyond the hold: a
    # sample from before that could come late, and this interval would not be worked out again.
    first_us = ticks[0] - min(hold_us, MINUTE_US)
    times_us, micro_mw = samples_for(resource, series, first_us, ticks[-1], hold_us)
    held = slice(bisect_left(times_us, ticks[0] - hold_us), None)
    return doubts.are_coarse(times_us[held], micro_mw[held], ticks[-1], fine_us, hold_us)


def _within(limit_micro_mw: int, values: Values, cursor: Cursor) -> Values:
    """The same list if none is beyond the limit; else a new one, with those null."""
    try:
        known: Any = sorted(cast("list[int]", values))  # which is quicker than `max` and `min`
        most = max(known[-1], -known[0])
    except TypeError:  # some are null
        most = max(map(abs, filter(None, values)), default=0)
    if most <= limit_micro_mw:
        cursor.note_taken(most)
        return values
    refused = {value for value in values if value and abs(value) > limit_micro_mw}
    cursor.note_refused(min(map(abs, refused)))
    return _within(limit_micro_mw, [None if x in refused else x for x in values], cursor)


def _with_idle_output(
    resource: Resource, ticks: range, meter: Values, hold_us: int, limit_micro_mw: int
) -> Values:
    """The same list, or a new one with 0 for each five minutes of outage that has no sample.

    Such a 0 then holds as a sample would, so no value from before an outage comes back after it.
    """

    def is_idle(from_us: int, last_us: int) -> bool:
        samples = _samples_between(resource, METER_SERIES, from_us, last_us)[1]
        return all(abs(micro_mw) > limit_micro_mw for micro_mw in samples)  # as a null is

    idle_us: set[int] = set()
    for start_us, end_us in resource.outages.between(ticks[0], ticks[-1] + 1):
        marks_us = range(mark_of(start_us) + MARK_US, end_us, MARK_US)
        for from_us, to_us in pairwise([start_us, *marks_us, end_us]):
            part = slice(*(-((ticks.start - at_us) // ticks.step) for at_us in (from_us, to_us)))
            # A moment between two ordinary samples is no gap.
            brief = to_us - from_us < MINUTE_US and None not in meter[part]
            if ticks[part] and not brief and is_idle(from_us, ticks[part][-1]):
                idle_us.update(ticks[part])
    zero_us = DAWN_US  # the last tick that an outage made 0
    for start_us, end_us in resource.outages.between(ticks[0] - hold_us, ticks[0])[-1:]:
        last_us = end_us - 1 - (end_us - 1) % ticks.step
        from_us = resource.outages.between(mark_of(last_us), end_us)[-1][0]
        zero_us = last_us if start_us <= last_us and is_idle(from_us, last_us) else DAWN_US
    if not idle_us and zero_us == DAWN_US:
        return meter
    filled = list(meter)
    for at, tick_us in enumerate(ticks):
        if tick_us in idle_us:
            filled[at], zero_us = 0, tick_us
        elif (
            zero_us > DAWN_US and _samples_between(resource, METER_SERIES, zero_us + 1, tick_us)[0]
        ):
            zero_us = DAWN_US
        elif zero_us > DAWN_US:
            filled[at] = 0 if tick_us - zero_us <= hold_us else None
    return meter if filled == meter and not idle_us else filled


def values_at(
    resource: Resource, series: int, ticks: range, hold_us: int
) -> tuple[Values, Sequence[int]]:
    """The series' value at each tick, and the times of the samples that were read."""
    times_us, micro_mw = samples_for(resource, series, ticks[0], ticks[-1], hold_us)
    if not times_us:
        return [None] * len(ticks), times_us
    if times_us == _as_column(ticks) and _NULL_BYTES not in micro_mw.tobytes():
        return micro_mw.tolist(), times_us
    values: list[int | None] = []
    for tick_us in ticks:
        at = bisect_right(times_us, tick_us) - 1
        held = at >= 0 and tick_us - times_us[at] <= hold_us and micro_mw[at] != NULL_MW
        values.append(micro_mw[at] if held else None)
    return values, times_us


def _samples_between(
    resource: Resource, series: int, first_us: int, last_us: int
) -> tuple["array[int]", "array[int]"]:
    times_us, micro_mw = samples_for(resource, series, first_us, last_us, 0)
    first = bisect_left(times_us, first_us)
    return times_us[first:], micro_mw[first:]


def samples_for(
    resource: Resource, series: int, first_us: int, last_us: int, hold_us: int
) -> tuple["array[int]", "array[int]"]:
    """The samples up to `last_us`, from the one that may hold at `first_us`."""
    oldest_us = first_us - hold_us
    if resource.cursor.newest_sample_us[series] < oldest_us and last_us < resource.cursor.ahead_us:
        return array("q"), array("q")
    # Nearly always they are all in one hour, which is in hand.
    if in_hand := resource.hours.in_hand.get(hour_of(last_us)):
        own = in_hand.series[series]
        at = bisect_right(own.times_us, first_us) - 1
        if at >= 0 and in_hand.start_us >= resource.cursor.samples_from_us:
            part = slice(at, bisect_right(own.times_us, last_us, at))
            return own.times_us[part], own.micro_mw[part]
    times_us, micro_mw = array("q"), array("q")
    from_hour_us = max(hour_of(oldest_us), resource.cursor.samples_from_us)
    bare_us, to_hour_us = resource.bare_hours_us[series], hour_of(first_us)
    hours_us = resource.hours.between(from_hour_us, last_us)
    if bare_us and bare_us.stop <= to_hour_us:
        hours_us = resource.hours.between(from_hour_us, bare_us.start - 1) + resource.hours.between(
            max(bare_us.stop, from_hour_us), last_us
        )
    for hour_us in reversed(hours_us):
        held = resource.hours[hour_us].series[series]
        after_first = bisect_right(held.times_us, first_us)
        part = slice(max(after_first - 1, 0), bisect_right(held.times_us, last_us))
        times_us, micro_mw = held.times_us[part] + times_us, held.micro_mw[part] + micro_mw
        if after_first:
            from_hour_us = hour_us + HOUR_US
            break
    if from_hour_us < to_hour_us:
        resource.bare_hours_us[series] = range(from_hour_us, to_hour_us)
    return times_us, micro_mw


@lru_cache(maxsize=256)
def _as_column(ticks: range) -> "array[int]":
    return array("q", ticks)
