"""For a rebuild: what the output topics say was published, and which of it can be worked again."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from ..schemas.numbers import MICRO, Exact, parse_cents, rounded
from ..schemas.outputs import Alert, ChargeLine, IntervalResult, Loss, Output, Period, outranks
from ..schemas.records import DAY_AHEAD, RTD
from ..schemas.stored import UNREADABLE, StoredInterval, StoredLine, StoredPeriod
from ..schemas.times import DAWN_US, HOUR_US, NEVER_US, SECOND_US, hour_of, parse_time
from ..tariff import regulation, telemetry
from ..tariff.charges import TABLE
from .engine.alerts.watch import recall
from .engine.core import Engine
from .engine.hour import HeldHour
from .engine.hour_lines import live_intervals
from .engine.hours import HourCache
from .engine.inventory import SOFT_COUNTS, count_inputs
from .engine.issuing import digest
from .engine.measuring import measure
from .engine.resource import CURSOR_HEAD, Resource

CAUSE = "rebuild"
_INTERVALS = {charge.name for charge in TABLE if charge.when == "interval"}
_AWARDS = {charge.name for charge in TABLE if charge.when == "award"}
_HOUR_ENDS = {charge.name for charge in TABLE if charge.when == "hour_end"}


@dataclass
class Stretch:
    """The first and last of some hours."""

    first_us: int = NEVER_US
    last_us: int = DAWN_US

    def __bool__(self) -> bool:
        return self.first_us <= self.last_us

    def add(self, hour_us: int) -> None:
        self.first_us, self.last_us = min(self.first_us, hour_us), max(self.last_us, hour_us)


@dataclass
class History:
    """One resource's published past, laid over a fresh engine that holds its remaining inputs."""

    engine: Engine
    name: str
    window_us: range
    expired: Stretch = field(default_factory=Stretch)  # within the window, but inputs are gone
    _left_alone: Stretch = field(default_factory=Stretch)
    _last_award_us: int = DAWN_US
    _ticks: dict[int, tuple[int, int]] = field(default_factory=dict)  # of the latest hours

    def __post_init__(self) -> None:
        self._input_hours_us = frozenset(self.resource.hours.starts_us)

    @property
    def resource(self) -> Resource:
        return self.engine.fleet.wake(self.name)

    def note(self, output: Output) -> None:
        if isinstance(output, Alert):
            recall(self.resource, output)
            return
        resource, start_us = self.resource, int(parse_time(output.start))
        hour_us, end_us = hour_of(start_us), int(parse_time(output.end))
        self._note_closed(output, start_us, end_us)
        if hour_us not in self._input_hours_us and not self._is_to_come(hour_us):
            self._leave(hour_us, expired=True)
            # Its last penalty limit may still be where the hours with inputs start from.
            reach_us = self.engine.rulebook.longest_reset_seconds * SECOND_US + 2 * HOUR_US
            later_us = range(hour_us, hour_us + reach_us + 1, HOUR_US)
            if not isinstance(output, IntervalResult) or self._input_hours_us.isdisjoint(later_us):
                return
        held = resource.hours[hour_us]
        if isinstance(output, ChargeLine):
            key = (start_us, output.charge, output.participant)
            if outranks(output, held.lines.get(key)):
                cents, flags = parse_cents(output.amount), tuple(output.flags)
                held.note_line(StoredLine(*key, end_us, output.revision, cents, flags))
        elif isinstance(output, Period):
            if outranks(output, held.period):
                held.note_period(StoredPeriod(output.revision, digest(output), output.inputs))
        elif outranks(output, held.intervals.get(start_us)):
            held.note_interval(_stored_interval(output, start_us, end_us))
            resource.cursor.note_interval(start_us, end_us, sent=False)
            self._ticks[start_us] = output.meter_ticks, output.agc_ticks
            if len(self._ticks) > 200:
                del self._ticks[min(self._ticks)]

    def _note_closed(self, output: Output, start_us: int, end_us: int) -> None:
        """Whatever was published stays closed, so that it is compared rather than issued anew."""
        cursor, charge = self.resource.cursor, getattr(output, "charge", None)
        if isinstance(output, Period) or charge in _HOUR_ENDS:
            cursor.close_hour(start_us)
        elif charge in _AWARDS:
            self._last_award_us = max(self._last_award_us, start_us)
        elif start_us > cursor.closed_start_us:
            cursor.close_interval(start_us, end_us)

    def _is_to_come(self, hour_us: int) -> bool:
        """An earlier release may have closed it. Left alone, it would put a floor in the future."""
        return hour_us > self.engine.fleet.now_us

    def _leave(self, hour_us: int, *, expired: bool) -> None:
        self._left_alone.add(hour_us)
        if expired and hour_us in self.window_us:
            self.expired.add(hour_us)

    def mark_for_settling(self, retention_has_cut: bool) -> None:
        """Once all outputs are noted: each started hour is either left alone or made dirty."""
        resource = self.resource
        cursor, horizons = resource.cursor, self.engine.horizons
        resource.spans_changed()
        if self._last_award_us > cursor.last_started_hour_us:
            cursor.close_hour(self._last_award_us)
        # Hours that a worker could still change are always settled: it must carry on from them.
        closed_us = min(cursor.closed_end_us, self.engine.fleet.now_us)
        live_from_us = closed_us - horizons.records_us if horizons else DAWN_US
        frozen = set()
        for hour_us in resource.hours.between(DAWN_US, cursor.last_started_hour_us):
            if self._is_to_come(hour_us):
                continue
            if hour_us not in self._input_hours_us:
                frozen.add(hour_us)
            elif self._has_lost_inputs(resource.hours[hour_us], retention_has_cut):
                frozen.add(hour_us)
                self._leave(hour_us, expired=True)
            elif hour_us not in self.window_us and hour_us + HOUR_US <= live_from_us:
                frozen.add(hour_us)
                self._leave(hour_us, expired=False)
        cursor.close_hour(max(hour_of(cursor.closed_start_us) - HOUR_US, self._left_alone.last_us))
        resource.frozen_hours_us = frozenset(frozen)
        resource.mark_dirty(DAWN_US, NEVER_US, CAUSE)

    def _has_lost_inputs(self, held: HeldHour, retention_has_cut: bool) -> bool:
        resource, rulebook = self.resource, self.engine.rulebook
        if held.lines and not resource.registrations.by_effective:
            return True
        if held.is_over_limit(RTD):  # the rest were refused, and its period will say so
            return False
        # A worker may have stopped after an interval's lines, and before its result.
        billed_us = {x.start_us for x in held.lines.values() if x.cents and x.charge in _INTERVALS}
        unreported_us = billed_us - held.intervals.keys()
        unsent_us = {x for x in (*held.intervals, *unreported_us) if (RTD, x) not in held.records}
        if resource.cursor.needs_placing:  # so an interval need not start where a record does
            live_us = {kept.start_us for kept in live_intervals(held) if retention_has_cut}
            live_us |= unreported_us if retention_has_cut else set()
            unsent_us &= live_us - {dispatch.start for dispatch in held.dispatches}
        if unsent_us:
            return True
        awarded = any(charge in _AWARDS for _, charge, _ in held.lines)
        if awarded and (DAY_AHEAD, "") not in held.records:
            return True
        spans = resource.spans(held.start_us) if retention_has_cut else []
        sums = {span.start_us: measure(resource, span, rulebook) for span in spans}
        if held.period:
            counts = count_inputs(
                resource,
                held,
                list(sums.values()),
                self.engine.prices,
                rulebook.nearest(held.start_us),
            )
            return any(
                counts.get(name, 0) < count
                for name, count in held.period.inputs.items()
                if retention_has_cut or name not in SOFT_COUNTS
            )
        # An hour that was still open has published no counts, only its intervals' ticks. Where
        # even those are lacking, a gap that the lines do not show is taken for a loss.
        flagged_us = {x.start_us for x in held.lines.values() if "telemetry_gap" in x.flags}
        for start_us in (unreported_us - flagged_us) & sums.keys():
            now, metered = sums[start_us], resource.registrations.is_metered_at(start_us)
            if now and metered and telemetry.has_gap(now, _regulates(held, start_us)):
                return True
        return any(
            now.meter_ticks < then[0] or now.agc_ticks < then[1]
            for start_us, now in sums.items()
            if now and (then := self._ticks.get(start_us))
        )

    def close_off(self) -> None:
        """Once settled: an hour that was left alone must never be worked out by a worker."""
        if self._left_alone:
            cursor, floor_us = self.resource.cursor, self._left_alone.last_us + HOUR_US
            cursor.note_hour(self._left_alone.first_us)
            cursor.raise_floors(floor_us, floor_us)


def _regulates(held: HeldHour, start_us: int) -> bool:
    return any(x.start == start_us and regulation.scheduled_mw(x) for x in held.dispatches)


def _stored_interval(result: IntervalResult, start_us: int, end_us: int) -> StoredInterval:
    limit_mw = result.penalty_limit_mw
    return StoredInterval(
        start_us,
        end_us,
        result.revision,
        digest(result),
        limit_micro_mw=None if limit_mw is None else rounded(Exact(limit_mw), MICRO),
        missing=tuple(result.missing),
        pending=tuple(result.pending),
        flags=tuple(result.flags),
        withdrawn="withdrawn" in result.flags,
        loss_cents=_loss_cents(result),
    )


def _loss_cents(result: IntervalResult) -> int | None:
    dollars = result.loss.dollars if isinstance(result.loss, Loss) else "0.00"
    return None if dollars is None or result.actual_mw is None else parse_cents(dollars)


def unclosed_hours(heads: dict[str, bytes]) -> Iterator[tuple[str, int]]:
    """Of a state that is about to be replaced, and may be damaged. No output tells of them."""
    cache = HourCache(lambda _: [])
    for name in (x.removeprefix(CURSOR_HEAD) for x in heads if x.startswith(CURSOR_HEAD)):
        with suppress(KeyError, ValueError, *UNREADABLE):
            old = Resource(name, cache, 0, heads)
            hours_us = old.hours.between(old.cursor.last_started_hour_us + 1, NEVER_US)
            yield from ((name, hour_us) for hour_us in hours_us)
