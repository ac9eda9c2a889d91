"""Settling a resource: one interval as it closes, an hour as it ends, or a whole hour again."""

from collections.abc import Sequence

import msgspec

from ...schemas.numbers import Exact
from ...schemas.outputs import Output
from ...schemas.stored import Sums
from ...schemas.times import HOUR_US, SECOND_US, hour_of, time_text
from ...tariff import energy
from ...tariff.parameters import Rulebook
from .hour import HeldHour
from .hour_lines import HourLines, covers, live_intervals, metered
from .intervals import blank_result, settle_interval, settled_before
from .issuing import FormulaInputs, Issuer
from .losses import TRIPPED
from .measuring import measure
from .prices import PriceBook
from .resource import Resource, Span

RETRIED = "settled again after an error"


class Calculator:
    def __init__(
        self, rulebook: Rulebook, prices: PriceBook, intervals_of: frozenset[str] | None = None
    ) -> None:
        self._intervals_of = intervals_of
        self._rulebook = rulebook
        self._prices = prices
        self.outputs: list[Output] = []

    def _issuer(self, held: HeldHour, cause: str | None = None) -> Issuer:
        wanted = self._intervals_of is None or held.resource in self._intervals_of
        return Issuer(held, self.outputs, cause, in_full=wanted)

    def _hour_lines(self, resource: Resource, held: HeldHour, issuer: Issuer) -> HourLines:
        return HourLines(resource, held, issuer, self._prices, self._rulebook)

    def close_intervals(self, resource: Resource, spans: Sequence[Span]) -> None:
        """The next that are open, all of one hour."""
        cursor, hour_us = resource.cursor, hour_of(spans[0].start_us)
        starts_hour = hour_us > cursor.last_started_hour_us
        cursor.close_interval(spans[-1].start_us, spans[-1].end_us)
        resource.spans_changed()
        if hour_us <= cursor.closed_hour_us:
            causes = (f"rtd start {time_text(span.start_us)}" for span in spans)
            resource.mark_dirty(hour_us, hour_us, *causes)
            return
        try:
            self._settle_closed(resource, resource.hours[hour_us], spans, starts_hour)
        except Exception:
            self._redo_from(resource, hour_us, [RETRIED])
            raise

    def _settle_closed(
        self, resource: Resource, held: HeldHour, spans: Sequence[Span], starts_hour: bool
    ) -> None:
        cursor, rulebook, issuer, pending = resource.cursor, self._rulebook, self._issuer(held), 0
        sums = self._measured(resource, spans, issuer)
        previous = settled_before(resource, spans[0].start_us, rulebook)
        for span, its_sums in zip(spans, sums, strict=True):
            previous = settle_interval(
                resource, span, its_sums, previous, None, self._prices, rulebook, issuer
            )
            pending += len(previous.pending)
        if starts_hour:
            pending += len(self._hour_lines(resource, held, issuer).settle_awards())
        if pending:
            cursor.note_pending(held.start_us, cursor.pending_lines.get(held.start_us, 0) + pending)

    def _measured(
        self, resource: Resource, spans: Sequence[Span], issuer: Issuer
    ) -> list[Sums | None]:
        rulebook, for_keeps = self._rulebook, issuer.in_full
        return [measure(resource, span, rulebook, for_keeps=for_keeps) for span in spans]

    def close_hour(self, resource: Resource, hour_us: int) -> None:
        held = resource.hours.end(hour_us)
        if held.reading:
            resource.mark_dirty(hour_us, hour_us, f"revenue-meter hour {time_text(hour_us)}")
            return
        try:
            self._hour_lines(resource, held, self._issuer(held)).settle(whole=False)
        except Exception:
            self._redo_from(resource, hour_us, [RETRIED])
            raise

    def settle_dirty(self, resource: Resource, hour_us: int) -> int:
        causes = resource.cursor.take_dirty(hour_us)
        try:
            return self.settle_again(resource, hour_us, causes)
        except Exception:
            self._redo_from(resource, hour_us, causes)
            raise

    def _redo_from(self, resource: Resource, hour_us: int, causes: list[str]) -> None:
        """The hour was left half done, and so may have been what it hands on."""
        resource.mark_dirty(hour_us, self._reach_us(hour_us), *causes)

    def _reach_us(self, hour_us: int) -> int:
        return hour_us + self._rulebook.longest_reset_seconds * SECOND_US + 2 * HOUR_US

    def settle_again(
        self,
        resource: Resource,
        hour_us: int,
        causes: list[str],
        trace: list[FormulaInputs] | None = None,
    ) -> int:
        """Work a started hour out afresh. Returns the number of its intervals."""
        cursor, held = resource.cursor, resource.hours[hour_us]
        issuer = self._issuer(held, "; ".join(causes) or None)
        issuer.trace, handed_on = trace, _handed_on(held)
        previous = settled_before(resource, hour_us, self._rulebook)
        closed_us, end_us = cursor.closed_start_us, cursor.closed_end_us
        spans = [span for span in resource.spans(hour_us) if span.start_us <= closed_us]
        if hour_us == hour_of(closed_us):  # its last interval may have been cut short
            end_us = max(closed_us, previous.end_us if previous else 0)
        cursor.close_interval(closed_us, max([end_us, *(span.end_us for span in spans)]))

        sums = self._measured(resource, spans, issuer)
        revenues_mw = self._revenue_mw(resource, held, spans, sums) or [None] * len(spans)
        for span, its_sums, revenue_mw in zip(spans, sums, revenues_mw, strict=True):
            previous = settle_interval(
                resource, span, its_sums, previous, revenue_mw, self._prices, self._rulebook, issuer
            )
        _withdraw_intervals(held, {span.start_us for span in spans}, issuer)
        self._hour_lines(resource, held, issuer).settle(whole=True)

        if _handed_on(held) != handed_on:
            self._pass_on(resource, hour_us, causes)
        return len(spans)

    def _pass_on(self, resource: Resource, hour_us: int, causes: list[str]) -> None:
        """The next interval starts from this hour's penalty limit, in whichever hour that is."""
        last_us = min(self._reach_us(hour_us), resource.cursor.last_started_hour_us)
        for later_us in resource.hours.between(hour_us + 1, last_us):
            resource.mark_dirty(later_us, later_us, *causes)
            if resource.hours[later_us].dispatches:
                break

    def _revenue_mw(
        self, resource: Resource, held: HeldHour, spans: list[Span], sums: list[Sums | None]
    ) -> Sequence[Exact | None] | None:
        reading = held.reading
        ended = held.start_us <= resource.cursor.closed_hour_us
        if not (reading and ended and spans and covers(resource, held, spans, self._rulebook)):
            return None
        parts = [metered(span, its_sums) for span, its_sums in zip(spans, sums, strict=True)]
        return energy.scale_to_reading(parts, reading)


def _handed_on(held: HeldHour) -> list[object]:
    """All that later hours take from this one."""
    return [
        (x.end_us, x.limit_micro_mw, TRIPPED in x.flags, x.sums and x.sums.last)
        for x in live_intervals(held)[-1:]
    ]


def _withdraw_intervals(held: HeldHour, starts_us: set[int], issuer: Issuer) -> None:
    for kept in live_intervals(held):
        if kept.start_us not in starts_us:
            result = blank_result(held.resource, kept.start_us, kept.end_us)
            result.flags = ["withdrawn"]
            issuer.interval(
                result if issuer.in_full else None,
                msgspec.structs.replace(kept, withdrawn=True),
            )
