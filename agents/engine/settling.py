"""Settling a resource: one interval as it closes, an hour as it ends, or a whole hour again."""

from collections.abc import Sequence

import msgspec

from ...schemas.numbers import Exact, money_text
from ...schemas.outputs import Output, Period
from ...schemas.records import Registration
from ...schemas.stored import StoredInterval, Sums
from ...schemas.times import HOUR_US, SECOND_US, hour_of, time_text
from ...tariff import energy, telemetry
from ...tariff.charges import AWARD_CHARGES, HOUR_END_CHARGES, Charge
from ...tariff.facts import Hour, Metered
from ...tariff.outcomes import NO_REGISTRATION, NO_RTD, NO_RULES, Due, Pending
from ...tariff.parameters import Rulebook
from .hour import HeldHour
from .intervals import blank_result, hour_facts, measure, settle_interval, settled_before
from .inventory import count_inputs
from .issuing import Asked, Issuer, make_id
from .prices import PriceBook
from .resource import Resource, Span

STILL_OPEN = "an interval is still open"
UNMATCHED_ISO_VALUES = "unmatched_iso_values"

Lacking = dict[str, tuple[str, ...]]  # what each pending charge is missing


class Settling:
    def __init__(self, rulebook: Rulebook, prices: PriceBook) -> None:
        self._rulebook = rulebook
        self._prices = prices
        self.outputs: list[Output] = []

    def close_interval(self, resource: Resource, span: Span) -> None:
        cursor, hour_us = resource.cursor, hour_of(span.start_us)
        starts_hour = hour_us > resource.last_started_hour_us
        cursor.closed_start_us, cursor.closed_end_us = span.start_us, span.end_us
        resource.spans_changed()
        if hour_us <= cursor.closed_hour_us:
            resource.mark_dirty(hour_us, hour_us, f"rtd start {time_text(span.start_us)}")
            return
        held = resource.hour(hour_us)
        issuer = Issuer(held, self.outputs)
        sums = measure(resource, span, self._rulebook)
        previous = settled_before(resource, span.start_us, self._rulebook)
        rules = self._rulebook.at(hour_us)
        kept = settle_interval(resource, span, sums, previous, None, self._prices, rules, issuer)
        lacking = self._settle_awards(resource, held, issuer) if starts_hour else {}
        if count := len(kept.pending) + len(lacking):
            cursor.pending_lines[hour_us] = cursor.pending_lines.get(hour_us, 0) + count

    def close_hour(self, resource: Resource, hour_us: int) -> None:
        resource.cursor.closed_hour_us = hour_us
        held = resource.hour(hour_us)
        held.rewrite_records = True
        held.rewrite_samples = hour_us >= resource.cursor.samples_from_us
        if held.reading:
            resource.mark_dirty(hour_us, hour_us, f"revenue-meter hour {time_text(hour_us)}")
        else:
            self._settle_hour_lines(resource, held, Issuer(held, self.outputs), whole=False)

    def settle_again(
        self, resource: Resource, hour_us: int, causes: list[str], trace: list[Asked] | None = None
    ) -> int:
        """Work a started hour out afresh. Returns the number of its intervals."""
        cursor, held = resource.cursor, resource.hour(hour_us)
        issuer = Issuer(held, self.outputs, "; ".join(causes) or None)
        issuer.trace, handed_on = trace, _handed_on(held)
        previous = settled_before(resource, hour_us, self._rulebook)
        if hour_us == hour_of(cursor.closed_start_us):  # its last interval may have been cut short
            cursor.closed_end_us = max(cursor.closed_start_us, previous.end_us if previous else 0)

        spans = [s for s in resource.spans(hour_us) if s.start_us <= cursor.closed_start_us]
        sums = [measure(resource, span, self._rulebook) for span in spans]
        revenues_mw = self._revenue_mw(resource, held, spans, sums) or [None] * len(spans)
        rules = self._rulebook.at(hour_us)
        for span, its_sums, revenue_mw in zip(spans, sums, revenues_mw, strict=True):
            previous = settle_interval(
                resource, span, its_sums, previous, revenue_mw, self._prices, rules, issuer
            )
            cursor.closed_end_us = max(cursor.closed_end_us, span.end_us)
        _withdraw_intervals(held, {span.start_us for span in spans}, issuer)
        self._settle_hour_lines(resource, held, issuer, whole=True)

        if _handed_on(held) != handed_on:
            self._pass_on(resource, hour_us, causes)
        return len(spans)

    def _pass_on(self, resource: Resource, hour_us: int, causes: list[str]) -> None:
        """The next interval starts from this hour's penalty limit, in whichever hour that is."""
        reach_us = hour_us + self._rulebook.longest_reset_seconds * SECOND_US + 2 * HOUR_US
        last_us = min(reach_us, resource.last_started_hour_us)
        for later_us in resource.hours_between(hour_us + 1, last_us):
            resource.mark_dirty(later_us, later_us, *causes)
            if resource.hour(later_us).dispatches:
                break

    def _revenue_mw(
        self, resource: Resource, held: HeldHour, spans: list[Span], sums: list[Sums | None]
    ) -> Sequence[Exact | None] | None:
        reading = held.reading
        ended = held.start_us <= resource.cursor.closed_hour_us
        if not (reading and ended and spans and self._covers(resource, held, spans)):
            return None
        metered = [_metered(span, its_sums) for span, its_sums in zip(spans, sums, strict=True)]
        return energy.scale_to_reading(metered, reading)

    def _covers(
        self, resource: Resource, held: HeldHour, intervals: Sequence[Span | StoredInterval]
    ) -> bool:
        covered_us = held.start_us
        if resource.cursor.crosses_hours and (
            previous := settled_before(resource, held.start_us, self._rulebook)
        ):
            covered_us = max(covered_us, previous.end_us)
        for interval in intervals:
            if interval.start_us > covered_us:
                return False
            covered_us = interval.end_us
        return covered_us >= held.start_us + HOUR_US

    def _settle_hour_lines(
        self, resource: Resource, held: HeldHour, issuer: Issuer, *, whole: bool
    ) -> None:
        in_market = bool(held.dispatches or held.offers.award or held.reading)
        ended = held.start_us <= resource.cursor.closed_hour_us
        intervals = _live_intervals(held)
        covered = ended and self._covers(resource, held, intervals)
        lacking = self._settle_awards(resource, held, issuer) if in_market else {}
        if ended:
            lacking |= self._settle_limited_storage(resource, held, intervals, covered, issuer)
        resource.cursor.pending_lines.pop(held.start_us, None)
        if count := sum(len(interval.pending) for interval in intervals) + len(lacking):
            resource.cursor.pending_lines[held.start_us] = count
        if whole:
            issuer.retract_the_rest()
        if ended and (in_market or held.period):
            issuer.period(self._period(resource, held, intervals, covered, lacking))

    def _settle_awards(self, resource: Resource, held: HeldHour, issuer: Issuer) -> Lacking:
        registration = resource.registration_at(held.start_us)
        if registration and self._rulebook.at(held.start_us):
            return self._ask(
                AWARD_CHARGES, hour_facts(registration, held, self._prices), held, issuer
            )
        if not _has_award(held):
            return {}
        missing = (NO_RULES if registration else NO_REGISTRATION,)
        for charge in AWARD_CHARGES:
            issuer.pending(held.start_us, charge.name, missing)
        return {charge.name: missing for charge in AWARD_CHARGES}

    def _settle_limited_storage(
        self,
        resource: Resource,
        held: HeldHour,
        intervals: list[StoredInterval],
        covered: bool,
        issuer: Issuer,
    ) -> Lacking:
        # Chosen by each interval's own registration, so that a change of kind within the hour
        # settles every interval's energy exactly once.
        stored = [i for i in intervals if _limited_storage(resource, i.start_us)]
        registration = stored and (
            _limited_storage(resource, held.start_us)
            or _limited_storage(resource, stored[0].start_us)
        )
        if not registration:
            return {}
        facts = hour_facts(registration, held, self._prices)
        facts.limited_storage = [_metered(interval, interval.sums) for interval in stored]
        if held.reading and covered:
            metered = [_metered(interval, interval.sums) for interval in intervals]
            if len(stored) == len(intervals):
                facts.revenue_reading = held.reading
            elif scaled_mw := energy.scale_to_reading(metered, held.reading):
                facts.limited_storage = [
                    Metered(part.seconds, mw)
                    for interval, part, mw in zip(intervals, metered, scaled_mw, strict=True)
                    if interval in stored
                ]
        gap = any(i.sums and i.sums.meter_ticks < i.sums.ticks for i in stored)
        flags = ("telemetry_gap",) if gap and not facts.revenue_reading else ()
        return self._ask(HOUR_END_CHARGES, facts, held, issuer, flags)

    def _ask(
        self,
        charges: Sequence[Charge[Hour]],
        facts: Hour,
        held: HeldHour,
        issuer: Issuer,
        flags: tuple[str, ...] = (),
    ) -> Lacking:
        lacking, rules = {}, self._rulebook.at(held.start_us)
        if issuer.trace is not None and rules:
            issuer.trace.append(Asked(held.start_us, held.start_us + HOUR_US, charges, facts))
        for charge in charges:
            outcome = charge.settle(facts, rules) if rules else Pending((NO_RULES,))
            if isinstance(outcome, Due):
                key = (held.start_us, charge.name, facts.resource.owner)
                issuer.due(key, held.start_us + HOUR_US, outcome, flags)
            elif isinstance(outcome, Pending):
                issuer.pending(held.start_us, charge.name, outcome.missing)
                lacking[charge.name] = outcome.missing
        return lacking

    def _period(
        self,
        resource: Resource,
        held: HeldHour,
        intervals: list[StoredInterval],
        covered: bool,
        lacking: Lacking,
    ) -> Period:
        missing = {name for names in lacking.values() for name in names}
        missing.update(name for interval in intervals for name in interval.missing)
        reading = held.reading
        has_energy = reading and (reading.injection_mwh or reading.withdrawal_mwh)
        if len(intervals) < len(held.dispatches):
            missing.add(STILL_OPEN)
        elif not covered and (_has_award(held) or has_energy):
            missing.add(NO_RTD)
        flags = {flag for interval in intervals for flag in interval.flags}
        if held.has_unmatched_iso_values:
            flags.add(UNMATCHED_ISO_VALUES)
        amounts_cents = [line.cents for line in held.lines.values() if line.cents]
        start, registration = time_text(held.start_us), resource.registration_at(held.start_us)
        return Period(
            id=make_id(resource.name, start),
            resource=resource.name,
            participant=registration.owner if registration else None,
            zone=registration.zone if registration else None,
            kind=registration.kind if registration else None,
            start=start,
            end=time_text(held.start_us + HOUR_US),
            state="pending" if missing else "complete",
            missing=sorted(missing),
            pending=sorted({*lacking, *(name for i in intervals for name in i.pending)}),
            line_count=len(amounts_cents),
            total=money_text(sum(amounts_cents)),
            flags=sorted(flags),
            inputs=count_inputs(resource, held, [each.sums for each in intervals], self._prices),
        )


def _limited_storage(resource: Resource, time_us: int) -> Registration | None:
    registration = resource.registration_at(time_us)
    return registration if registration and registration.kind == "limited_storage" else None


def _has_award(held: HeldHour) -> bool:
    award = held.offers.award
    return bool(award and (award.energy_mw or award.regulation_mw))


def _live_intervals(held: HeldHour) -> list[StoredInterval]:
    return [kept for _, kept in sorted(held.intervals.items()) if not kept.withdrawn]


def _handed_on(held: HeldHour) -> list[tuple[int, int | None]]:
    """All that later hours take from this one."""
    return [(last.end_us, last.limit_micro_mw) for last in _live_intervals(held)[-1:]]


def _metered(interval: Span | StoredInterval, sums: Sums | None) -> Metered:
    actual_mw = telemetry.mean_mw(sums.meter_total, sums.meter_ticks) if sums else None
    return Metered(Exact(interval.end_us - interval.start_us, SECOND_US), actual_mw)


def _withdraw_intervals(held: HeldHour, starts_us: set[int], issuer: Issuer) -> None:
    for kept in _live_intervals(held):
        if kept.start_us not in starts_us:
            result = blank_result(held.resource, kept.start_us, kept.end_us)
            result.flags = ["withdrawn"]
            issuer.interval(result, msgspec.structs.replace(kept, withdrawn=True))
