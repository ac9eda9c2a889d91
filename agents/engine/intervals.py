"""Settling one interval: gather its facts, ask each formula, and hand the answers to the issuer."""

from ...schemas.numbers import MICRO, Exact, decimal_text, parse_cents, rounded, shown
from ...schemas.outputs import IntervalResult
from ...schemas.records import METERED, Registration
from ...schemas.stored import StoredInterval, Sums
from ...schemas.times import HOUR_US, SECOND_US, hour_of, time_text
from ...tariff import deviation, energy, following
from ...tariff.charges import charges_for
from ...tariff.facts import COARSE_SAMPLES, FLAT_PROFILE, Interval
from ...tariff.outcomes import NO_REGISTRATION, NO_RULES, NO_SAMPLES, Due, Pending
from ...tariff.parameters import Parameters, Rulebook
from .gathering import interval_facts, iso_figures, previous_limit_mw
from .issuing import FormulaInputs, Issuer, make_id
from .losses import TRIPPED, as_loss, ends_tripped
from .prices import PriceBook
from .resource import Resource, Span

OUT_OF_RANGE = "sample_out_of_range"
_BALANCED_ON_READINGS = METERED - {*energy.SETTLED_OTHERWISE}


def settled_before(resource: Resource, time_us: int, rulebook: Rulebook) -> StoredInterval | None:
    """The last interval to start before `time_us`, as far back as its penalty limit matters."""
    first_us = time_us - rulebook.longest_reset_seconds * SECOND_US - 2 * HOUR_US
    for hour_us in reversed(resource.hours.between(first_us, time_us - 1)):
        intervals = resource.hours[hour_us].intervals
        for start_us in sorted(intervals, reverse=True):
            if start_us < time_us and not intervals[start_us].withdrawn:
                return intervals[start_us]
    return None


def settle_interval(
    resource: Resource,
    span: Span,
    sums: Sums | None,
    previous: StoredInterval | None,
    revenue_mw: Exact | None,
    prices: PriceBook,
    rulebook: Rulebook,
    issuer: Issuer,
) -> StoredInterval:
    start_us, end_us, hour_us = span.start_us, span.end_us, hour_of(span.start_us)
    registration, rules = resource.registrations.at(start_us), rulebook.at(hour_us)
    kind = registration.kind if registration else "generator"
    charges = charges_for("interval", kind, rules or rulebook.nearest(start_us))
    kept = StoredInterval(start_us, end_us, 0, b"", sums)
    result = _described(resource.name, span, registration) if issuer.in_full else None

    if registration is None or rules is None or sums is None:
        lacks = NO_RULES if not rules else NO_SAMPLES if registration else NO_REGISTRATION
        kept.missing, kept.pending = (lacks,), tuple(charge.name for charge in charges)
        kept.loss_cents = None
        for name in kept.pending:
            issuer.pending(start_us, name, kept.missing)
    else:
        held, previous_mw = resource.hours[hour_us], previous_limit_mw(previous, start_us, rules)
        interval = interval_facts(held, registration, span, sums, previous_mw, prices, rules)
        interval.revenue_mw = revenue_mw
        if interval.regulation_mw and interval.performance_index is not None:
            kept.index_micro = int(interval.performance_index * MICRO)
        kept.flags = gap = _gap_flags(interval, sums)
        if values := held.iso_values(start_us):
            kept.flags += tuple(f"iso_{name}" for name in iso_figures(values))
        if interval.coarse:
            kept.flags += (COARSE_SAMPLES,)
        if revenue_mw is not None and interval.actual_mw is None:
            kept.flags += (FLAT_PROFILE,) * (kind in _BALANCED_ON_READINGS)
        kept.limit_micro_mw = rounded(interval.penalty_limit_mw, MICRO)

        if issuer.trace is not None:
            issuer.trace.append(FormulaInputs(start_us, end_us, charges, interval))
        text_day, flags = rules.text_day, gap + era_flags(rules)
        outcomes = [charge.variants[text_day](interval, rules) for charge in charges]
        for charge, outcome in zip(charges, outcomes, strict=True):
            if type(outcome) is Due:
                issuer.due((start_us, charge.name, registration.owner), end_us, outcome, flags)
            elif type(outcome) is Pending:
                missing = tuple(dict.fromkeys(outcome.missing))
                issuer.pending(start_us, charge.name, missing)
                kept.missing = tuple(sorted({*kept.missing, *missing}))
                kept.pending += (charge.name,)
        if tripped := ends_tripped(interval, sums, previous):
            kept.flags += (TRIPPED,)
        if result:
            _report(result, interval, sums, previous_mw, rules)
            kept.loss_cents = None if interval.actual_mw is None else 0
            settled = zip(charges, outcomes, strict=True)
            if cost := following.cost_of_not_following(interval, settled, rules, tripped):
                result.loss = loss = as_loss(cost)
                kept.loss_cents = None if loss.dollars is None else parse_cents(loss.dollars)

    if result:
        result.missing, result.pending = list(kept.missing), list(kept.pending)
        result.flags = list(kept.flags)
    issuer.interval(result, kept)
    return kept


def _gap_flags(interval: Interval, sums: Sums) -> tuple[str, ...]:
    if not (interval.has_gap or sums.out_of_range or sums.idle):
        return ()
    gap = ("telemetry_gap",) * interval.has_gap + (OUT_OF_RANGE,) * sums.out_of_range
    return gap + ("outage",) * sums.idle


def era_flags(rules: Parameters) -> tuple[str, ...]:
    return ("earlier_rules",) if rules.earlier_rules else ()


def blank_result(resource: str, start_us: int, end_us: int) -> IntervalResult:
    start = time_text(start_us)
    return IntervalResult(
        id=make_id(resource, start), resource=resource, start=start, end=time_text(end_us)
    )


def _described(resource: str, span: Span, registration: Registration | None) -> IntervalResult:
    result = blank_result(resource, span.start_us, span.end_us)
    result.base_point_mw = decimal_text(span.dispatch.base_point_mw)
    if registration:
        result.participant = registration.owner
        result.zone, result.kind = registration.zone, registration.kind
    return result


def _report(
    result: IntervalResult, interval: Interval, sums: Sums, previous_mw: Exact, rules: Parameters
) -> None:
    result.previous_limit_mw = decimal_text(previous_mw)
    result.meter_ticks, result.agc_ticks = sums.meter_ticks, sums.agc_ticks
    if interval.regulation_mw and interval.errors_mw is not None:
        result.errors_mw, result.checks = decimal_text(interval.errors_mw), sums.checks
    result.regulation_mw = decimal_text(interval.regulation_mw)
    result.actual_mw, result.agc_mw = _text(interval.actual_mw), _text(interval.agc_mw)
    result.penalty_limit_mw = decimal_text(interval.penalty_limit_mw)
    result.performance_index = _text(interval.performance_index)
    result.movement_mw = _text(interval.movement_mw)
    result.exemption = deviation.exemption(interval, rules)
    if interval.revenue_mw is not None:
        result.revenue_mw = decimal_text(interval.revenue_mw)
    award, bilateral_mw = interval.offers.award, interval.dispatch.bilateral_mw
    if bilateral_mw is None and award:
        bilateral_mw = award.bilateral_mw
    if bilateral_mw:
        result.bilateral_mw = decimal_text(bilateral_mw)


def _text(value: Exact | None) -> str | None:
    return None if value is None else shown(value.numerator, value.denominator)[0]
