"""The lines that span an hour, and the period that says whether the hour is complete."""

from collections.abc import Iterator, Sequence

from ...schemas import limits
from ...schemas.numbers import Exact, money_text
from ...schemas.outputs import Period
from ...schemas.records import (
    DEMAND_REDUCTIONS,
    ISO_VALUES,
    METERED,
    RESERVES,
    RTD,
    SUPPLIERS,
    UNDISPATCHED,
    Kind,
    Registration,
)
from ...schemas.release import RELEASE
from ...schemas.stored import StoredInterval, Sums
from ...schemas.times import HOUR_US, MARK_US, SECOND_US, time_text
from ...tariff import doubts, energy, telemetry
from ...tariff.charges import charges_for, own_records
from ...tariff.definitions import Charge, When
from ...tariff.facts import FLAT_PROFILE, Hour, Interval, Metered
from ...tariff.outcomes import NO_REGISTRATION, NO_RTD, NO_RULES, NO_SAMPLES, Due, Outcome, Pending
from ...tariff.parameters import Rulebook
from .gathering import hour_facts, interval_facts, neighbours, previous_limit_mw
from .hour import HeldHour
from .intervals import OUT_OF_RANGE, era_flags, settled_before
from .inventory import count_inputs
from .issuing import FormulaInputs, Issuer, make_id
from .prices import PriceBook
from .resource import Resource, Span

OFF_THE_MARKS = "rtd is stamped off the five-minute marks: see snap_seconds"
STUCK = "its intervals changed after the samples expired: run a rebuild"
NEAR_A_MARK_US = 30 * SECOND_US
STILL_OPEN = "an interval is still open"
UNMATCHED_ISO_VALUES = "unmatched_iso_values"
RTD_OFF_MARKS = "rtd_off_marks"

Lacking = dict[str, tuple[str, ...]]  # what each pending charge is missing


def over_limit(kind: Kind) -> str:
    return f"over {limits.INTERVALS_PER_HOUR} {kind.name} records in an hour: the rest are not used"


class HourLines:
    """One pass over an hour whose closed intervals are settled."""

    def __init__(
        self,
        resource: Resource,
        held: HeldHour,
        issuer: Issuer,
        prices: PriceBook,
        rulebook: Rulebook,
    ) -> None:
        self._resource, self._held, self._issuer = resource, held, issuer
        self._prices, self._rulebook = prices, rulebook
        self._rules = rulebook.nearest(held.start_us)
        self._has_rules = rulebook.at(held.start_us) is not None
        self._registration = resource.registrations.at(held.start_us)
        self._kind = self._registration.kind if self._registration else "generator"

    def settle(self, *, whole: bool) -> None:
        """`whole` says that its intervals were all settled in this same pass."""
        resource, held = self._resource, self._held
        in_market = bool(held.dispatches or held.offers.award or held.reading)
        # A reduction counts while its family is off too, so that a period says so.
        in_market |= held.has_any((DEMAND_REDUCTIONS, *own_records(self._rules)))
        in_market |= bool(self._placing_lacks())
        ended = held.start_us <= resource.cursor.closed_hour_us
        intervals = live_intervals(held)
        covered = ended and covers(resource, held, intervals, self._rulebook)
        lacking = self.settle_awards() if in_market else {}
        if ended:
            lacking |= self._settle_limited_storage(intervals, covered)
            lacking |= self._settle_hour_end(intervals) if in_market else {}
        pending_lines = sum(len(interval.pending) for interval in intervals) + len(lacking)
        resource.cursor.note_pending(held.start_us, pending_lines)
        if whole:
            self._issuer.retract_the_rest()
        if ended and (in_market or held.period):
            self._issuer.period(self._period(intervals, covered, lacking))

    def _has_award(self, *others: str) -> bool:
        award, products = self._held.offers.award, ["energy", "regulation", *others]
        if not self._rules.families.isdisjoint(("reserves", "margin_assurance")):
            products += RESERVES
        return bool(award) and any(getattr(award, f"{product}_mw") for product in products)

    def _charges(self, when: When) -> tuple[Charge, ...]:
        return charges_for(when, self._kind, self._rules)

    def _facts(self, registration: Registration) -> Hour:
        return hour_facts(registration, self._held, self._prices, self._rules)

    def settle_awards(self) -> Lacking:
        if self._registration and self._has_rules:
            return self._ask(self._charges("award"), self._facts(self._registration))
        missing = NO_RULES if self._registration else NO_REGISTRATION
        return self._lack(self._charges("award"), missing) if self._has_award("bilateral") else {}

    def _settle_hour_end(self, intervals: list[StoredInterval]) -> Lacking:
        if not (charges := self._charges("hour_end")):
            return {}
        if not (self._registration and self._has_rules):
            return self._lack(charges, NO_RULES if self._registration else NO_REGISTRATION)
        facts = self._facts(self._registration)
        if any(charge.sums_intervals for charge in charges):
            gathered = self._interval_facts(intervals)
            if isinstance(gathered, str):
                return self._lack(charges, gathered)
            facts.intervals = gathered
            facts.neighbours = [
                held.offers for held in neighbours(self._resource, self._held.start_us)
            ]
        return self._ask(charges, facts)

    def _interval_facts(self, intervals: list[StoredInterval]) -> list[Interval] | str:
        """Of those that have the hour's own kind; or what is lacking."""
        resource, held, prices, rules = self._resource, self._held, self._prices, self._rules
        dispatches = {int(dispatch.start): dispatch for dispatch in held.dispatches}
        previous, found = settled_before(resource, held.start_us, self._rulebook), []
        for kept in intervals:
            registration = resource.registrations.at(kept.start_us)
            if registration is None or kept.sums is None:
                return NO_SAMPLES if registration else NO_REGISTRATION
            span = Span(kept.start_us, kept.end_us, dispatches[kept.start_us])
            if registration.kind == self._kind:
                limit_mw = previous_limit_mw(previous, kept.start_us, rules)
                found.append(
                    interval_facts(held, registration, span, kept.sums, limit_mw, prices, rules)
                )
            previous = kept
        return found

    def _settle_limited_storage(self, intervals: list[StoredInterval], covered: bool) -> Lacking:
        # Chosen by each interval's own registration, so that a change of kind within the hour
        # settles every interval's energy exactly once.
        resource, held = self._resource, self._held
        stored = [i for i in intervals if _limited_storage(resource, i.start_us)]
        registration = stored and (
            _limited_storage(resource, held.start_us)
            or _limited_storage(resource, stored[0].start_us)
        )
        if not registration:
            return {}
        if not self._has_rules:
            return self._lack([energy.limited_storage_energy], NO_RULES)
        facts = self._facts(registration)
        facts.limited_storage = [metered(interval, interval.sums) for interval in stored]
        flat = False
        if held.reading and covered:
            parts = [metered(interval, interval.sums) for interval in intervals]
            if len(stored) == len(intervals):
                facts.revenue_reading = held.reading
            elif scaled_mw := energy.scale_to_reading(parts, held.reading):
                flat = energy.has_no_telemetry(parts)
                facts.limited_storage = [
                    Metered(part.seconds, mw)
                    for interval, part, mw in zip(intervals, parts, scaled_mw, strict=True)
                    if interval in stored
                ]
        gap = any(i.sums and i.sums.meter_ticks < i.sums.ticks for i in stored)
        out_of_range = any(OUT_OF_RANGE in i.flags for i in stored)
        flags = ("telemetry_gap",) * gap + (OUT_OF_RANGE,) * out_of_range + (FLAT_PROFILE,) * flat
        return self._ask(
            [energy.limited_storage_energy], facts, () if facts.revenue_reading else flags
        )

    def _ask(self, charges: Sequence[Charge], facts: Hour, flags: tuple[str, ...] = ()) -> Lacking:
        start_us, issuer, lacking = self._held.start_us, self._issuer, Lacking()
        if issuer.trace is not None:
            issuer.trace.append(FormulaInputs(start_us, start_us + HOUR_US, charges, facts))
        for charge in charges:
            outcome: Outcome = charge.settle(facts, self._rules)
            if isinstance(outcome, Due):
                key = (start_us, charge.name, outcome.participant or facts.resource.owner)
                issuer.due(key, start_us + HOUR_US, outcome, flags + era_flags(self._rules))
            elif isinstance(outcome, Pending):
                lacking |= self._lack([charge], *lacking.get(charge.name, ()), *outcome.missing)
        return lacking

    def _lack(self, charges: Sequence[Charge], *names: str) -> Lacking:
        missing = tuple(dict.fromkeys(names))
        for charge in charges:
            self._issuer.pending(self._held.start_us, charge.name, missing)
        return {charge.name: missing for charge in charges}

    def _needs_rtd(self) -> bool:
        settled = self._kind in SUPPLIERS or "transactions" in self._rules.families
        reading = self._held.reading
        has_energy = bool(reading and (reading.injection_mwh or reading.withdrawal_mwh))
        return settled and self._kind not in UNDISPATCHED and (self._has_award() or has_energy)

    def _placing_lacks(self) -> set[str]:
        held = self._held
        lacks = {f"no good {field} from its tag" for field in held.bad_tags}
        lacks |= {over_limit(kind) for kind in (RTD, ISO_VALUES) if held.is_over_limit(kind)}
        return lacks | {STUCK} if held.placed and held.placed.stuck else lacks

    def _doubts(self, covering: list[StoredInterval]) -> Iterator[str]:
        held, registration = self._held, self._registration
        called = doubts.families_called_for(
            self._kind, held.offers.award, held.dispatches, held.live
        )
        yield from (doubts.FAMILY_OFF_FLAGS[family] for family in called - self._rules.families)
        if held.reading and registration and registration.kind in METERED:
            parts = [metered(interval, interval.sums) for interval in covering]
            yield from doubts.reading_flags(registration, held.reading, parts)

    def _period(self, intervals: list[StoredInterval], covered: bool, lacking: Lacking) -> Period:
        resource, held, registration = self._resource, self._held, self._registration
        missing = {name for names in lacking.values() for name in names}
        missing.update(name for interval in intervals for name in interval.missing)
        if len(intervals) < len(held.dispatches):
            missing.add(STILL_OPEN)
        elif not covered and self._needs_rtd():
            missing.add(NO_RTD)
        missing |= self._placing_lacks()
        flags = {flag for interval in intervals for flag in interval.flags}
        if not covered and _are_off_the_marks(intervals):
            flags.add(RTD_OFF_MARKS)
            missing |= {OFF_THE_MARKS} if missing else set()
        if held.has_unmatched_iso_values:
            flags.add(UNMATCHED_ISO_VALUES)
        flags.update(self._doubts(intervals if covered else []))
        amounts_cents = [line.cents for line in held.lines.values() if line.cents]
        start = time_text(held.start_us)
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
            inputs=self._inputs(intervals) if self._issuer.in_full else {},
            parameters=self._rulebook.changed_at(held.start_us),
            release=RELEASE,
        )

    def _inputs(self, intervals: list[StoredInterval]) -> dict[str, int]:
        sums = [each.sums for each in intervals]
        return count_inputs(self._resource, self._held, sums, self._prices, self._rules)


def _are_off_the_marks(intervals: Sequence[StoredInterval]) -> bool:
    """As when they are stamped on receipt. A few corrective dispatches do not look like this."""
    offs_us = [min(each.start_us % MARK_US, -each.start_us % MARK_US) for each in intervals]
    return 2 * sum(0 < off_us <= NEAR_A_MARK_US for off_us in offs_us) > len(offs_us)


def covers(
    resource: Resource,
    held: HeldHour,
    intervals: Sequence[Span | StoredInterval],
    rulebook: Rulebook,
) -> bool:
    covered_us = held.start_us
    if resource.cursor.crosses_hours and (
        previous := settled_before(resource, held.start_us, rulebook)
    ):
        covered_us = max(covered_us, previous.end_us)
    for interval in intervals:
        if interval.start_us > covered_us:
            return False
        covered_us = interval.end_us
    return covered_us >= held.start_us + HOUR_US


def live_intervals(held: HeldHour) -> list[StoredInterval]:
    return [kept for _, kept in sorted(held.intervals.items()) if not kept.withdrawn]


def metered(interval: Span | StoredInterval, sums: Sums | None) -> Metered:
    actual_mw = telemetry.mean_mw(sums.meter_total, sums.meter_ticks) if sums else None
    return Metered(Exact(interval.end_us - interval.start_us, SECOND_US), actual_mw)


def _limited_storage(resource: Resource, time_us: int) -> Registration | None:
    registration = resource.registrations.at(time_us)
    return registration if registration and registration.kind == "limited_storage" else None
