"""From a resource's samples to the sums that an interval keeps of them."""

from ...schemas.stored import Cursor, Sums
from ...schemas.times import SECOND_US, hour_of
from ...tariff import telemetry
from ...tariff.parameters import Rulebook
from ...tariff.telemetry import Values
from .outages import with_idle_output
from .resource import Resource, Span
from .series import AGC_SERIES, METER_SERIES


def measure(resource: Resource, span: Span, rulebook: Rulebook) -> Sums | None:
    """From the samples, or once they have expired from the sums that the interval kept."""
    hour_us = hour_of(span.start_us)
    if hour_us < resource.sums_before_us:
        kept = resource.hour(hour_us).intervals.get(span.start_us)
        return kept.sums if kept and kept.end_us == span.end_us else None
    rules, hold_us = rulebook.nearest(hour_us), resource.hold_us_at(span.start_us)
    registration = resource.measured_as(span.start_us)
    limit = telemetry.sample_limit_micro_mw(registration, rules)
    ticks = telemetry.ticks_us(span.start_us, span.end_us, rules)
    with_lead = telemetry.agc_ticks_us(ticks, rules)
    meter_ticks = with_lead if rules.performance_charge_reinstated else ticks
    raw_meter, meter_from_us = resource.values_at(METER_SERIES, meter_ticks, hold_us)
    raw_agc, agc_from_us = resource.values_at(AGC_SERIES, with_lead, hold_us)
    meter, agc = (_within(limit, values, resource.cursor) for values in (raw_meter, raw_agc))

    own = slice(-len(ticks), None)
    refused = meter is not raw_meter or agc is not raw_agc
    out_of_range = refused and (meter[own], agc[own]) != (raw_meter[own], raw_agc[own])
    metered = meter
    if resource.outages:
        meter = with_idle_output(resource, meter_ticks, meter, hold_us, limit)

    aggregation = registration is not None and registration.kind == "der_aggregation"
    sums = telemetry.measure(span.start_us, ticks, meter[own], agc, rules, aggregation=aggregation)
    if rules.performance_charge_reinstated:
        sums.strays = telemetry.strays(span.start_us, ticks, meter, agc)
    sums.out_of_range, sums.idle = out_of_range, meter is not metered
    sums.held_over = sum(t // SECOND_US for t in (meter_from_us, agc_from_us) if t < hour_us)
    return sums


def _within(limit_micro_mw: int, values: Values, cursor: Cursor) -> Values:
    """The same list if none is beyond the limit; else a new one, with those null."""
    most = max(map(abs, filter(None, values)), default=0)
    if most <= limit_micro_mw:
        cursor.most_taken_micro_mw = max(cursor.most_taken_micro_mw, most)
        return values
    refused = {value for value in values if value and abs(value) > limit_micro_mw}
    cursor.least_refused_micro_mw = min(cursor.least_refused_micro_mw, *map(abs, refused))
    return _within(limit_micro_mw, [None if x in refused else x for x in values], cursor)
