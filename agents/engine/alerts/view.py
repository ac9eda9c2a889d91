"""What an alert rule is shown of a resource, and what it may answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ....schemas.numbers import MICRO, ZERO, Exact, parse_cents
from ....schemas.outputs import AlertKind, Loss
from ....schemas.records import METER, Rtd
from ....schemas.settings import Thresholds
from ....schemas.stored import AlertMark, StoredInterval
from ....schemas.times import DAWN_US, MARK_US, NEVER_US, SECOND_US, Instant, hour_of, mark_of
from ....tariff.parameters import Rulebook
from ....tariff.telemetry import Values, sample_limit_micro_mw
from ..closing import Progress
from ..hour import HeldHour
from ..measuring import samples_for, values_at
from ..prices import PriceBook
from ..resource import Resource, Span
from ..series import METER_SERIES

LATE_SAMPLE_US, LATE_RTD_US = 3 * SECOND_US, 30 * SECOND_US


class Closed(NamedTuple):
    held: HeldHour
    kept: StoredInterval


@dataclass
class View:
    resource: Resource
    thresholds: Thresholds
    progress: Progress
    prices: PriceBook
    rulebook: Rulebook
    now_us: int
    _limit: int = 0
    _latest: dict[int, int | None] = field(default_factory=dict)

    @property
    def oldest_us(self) -> int:
        """Nothing is said of an earlier time."""
        return self.now_us - self.thresholds.max_age_seconds * SECOND_US

    @property
    def meter_clock_us(self) -> int:
        """The newest sample's time, run on for as long as the meter is known to be silent."""
        resource, read_us = self.resource, self.progress.caught_up_us[METER]
        newest_us = resource.cursor.newest_sample_us[METER_SERIES]
        if read_us == NEVER_US or newest_us == DAWN_US:
            return newest_us
        silent_us = read_us - resource.heard_samples_us[METER_SERIES]
        return newest_us + max(silent_us - LATE_SAMPLE_US, 0)

    @cached_property
    def last_closed(self) -> Closed | None:
        return next(self.closed_backwards(), None)

    def closed_backwards(self) -> Iterator[Closed]:
        """The latest closed interval, then those before it, for as long as they touch."""
        resource, next_start_us = self.resource, None
        for hour_us in reversed(resource.hours.between(DAWN_US, resource.cursor.closed_start_us)):
            held = resource.hours[hour_us]
            for start_us in sorted(held.intervals, reverse=True):
                kept = held.intervals[start_us]
                # While its hour waits to be worked out again, its rtd may already be gone.
                waits = hour_us in resource.cursor.dirty
                if kept.withdrawn or (waits and all(x.start != start_us for x in held.dispatches)):
                    continue
                if next_start_us is not None and kept.end_us < next_start_us:
                    return
                next_start_us = start_us
                yield Closed(held, kept)

    def charged_cents(self, closed: Closed, charge: str) -> int | None:
        """None while the charge is pending."""
        start_us = closed.kept.start_us
        registration = self.resource.registrations.at(start_us)
        if registration is None or closed.kept.sums is None or charge in closed.kept.pending:
            return None
        line = closed.held.lines.get((start_us, charge, registration.owner))
        return line.cents if line else 0

    def _closed_since(self, since_us: int) -> Iterator[Closed]:
        hours, cursor = self.resource.hours, self.resource.cursor
        first_us = hour_of(cursor.reach_back_us(since_us))
        for held in (hours[at_us] for at_us in hours.between(first_us, cursor.closed_start_us)):
            live = (kept for kept in held.intervals.values() if not kept.withdrawn)
            yield from (Closed(held, kept) for kept in live if kept.end_us > since_us)

    def cents_since(self, since_us: int, charges: tuple[str, ...]) -> int | None:
        """None while any of it is pending."""
        closed = self._closed_since(since_us)
        return _sum([self.charged_cents(each, charge) for each in closed for charge in charges])

    def lost_cents_since(self, since_us: int) -> int | None:
        """As a cost, so negative. None until an interval has closed, and all are priced."""
        losses = [closed.kept.loss_cents for closed in self._closed_since(since_us)]
        return _sum([cents and -cents for cents in losses]) if losses else None

    def expected_span(self, time_us: int, *, tripped: bool = False) -> Span | None:
        """The interval that holds a time. With no end known, it is taken to close at the next mark.

        If its `rtd` is still to come, the last one stands in for five minutes. After that, a unit
        that has `tripped` is taken to have a base point of 0.
        """
        span, mark_us = self.resource.span_at(time_us), mark_of(time_us)
        if span and time_us < span.end_us:
            open_ended = span.dispatch.end is None and span.end_us == span.dispatch.planned_end_us
            open_ended = open_ended and span.start_us > self.resource.cursor.closed_start_us
            return span._replace(end_us=min(span.end_us, mark_us + MARK_US)) if open_ended else span
        if hour_of(time_us) not in self.resource.hours:
            return None
        if span and time_us < span.end_us + MARK_US:
            return Span(max(span.end_us, mark_us), mark_us + MARK_US, span.dispatch)
        stopped = Rtd(resource=self.resource.name, start=Instant(DAWN_US), base_point_mw=ZERO)
        return Span(mark_us, mark_us + MARK_US, stopped) if tripped else None

    # Samples. One that is out of range is taken for null, as it is in the bill.

    def _limit_micro_mw(self, time_us: int) -> int:
        """A view spans minutes, so the first that is asked for will do."""
        if not self._limit:
            registration = self.resource.registrations.measured_as(time_us)
            self._limit = sample_limit_micro_mw(registration, self.rulebook.nearest(time_us))
        return self._limit

    def micro_mw_at(self, series: int, ticks: range) -> Values:
        limit, hold_us = (
            self._limit_micro_mw(ticks[0]),
            self.resource.registrations.hold_us_at(ticks[0]),
        )
        values = values_at(self.resource, series, ticks, hold_us)[0]
        return [None if value is None or abs(value) > limit else value for value in values]

    def mw_at(self, series: int, time_us: int) -> Exact | None:
        micro_mw = self.micro_mw_at(series, range(time_us, time_us + 1))[0]
        return None if micro_mw is None else from_micro(micro_mw)

    def latest_micro_mw(self, series: int) -> int | None:
        """The newest sample's value, if there is one."""
        if series not in self._latest:
            at_us = self.resource.cursor.newest_sample_us[series]
            known = at_us > DAWN_US
            self._latest[series] = (
                self.micro_mw_at(series, range(at_us, at_us + 1))[0] if known else None
            )
        return self._latest[series]

    def latest_mw(self, series: int) -> Exact | None:
        micro_mw = self.latest_micro_mw(series)
        return None if micro_mw is None else from_micro(micro_mw)

    def samples(self, series: int, first_us: int, last_us: int) -> list[tuple[int, Exact]]:
        """Those with a value, from the one that holds at `first_us`."""
        limit, hold_us = (
            self._limit_micro_mw(last_us),
            self.resource.registrations.hold_us_at(last_us),
        )
        found = zip(*samples_for(self.resource, series, first_us, last_us, hold_us), strict=True)
        return [(at_us, from_micro(micro)) for at_us, micro in found if abs(micro) <= limit]


def may_have_ended(span: Span, time_us: int) -> bool:
    """It has no end, and a mark has only just passed: the next `rtd` may be on its way."""
    is_open_ended = span.dispatch.end is None and span.start_us < mark_of(time_us)
    return is_open_ended and time_us - mark_of(time_us) < LATE_RTD_US


def _sum(cents: list[int | None]) -> int | None:
    return None if None in cents else sum(filter(None, cents))


def cost_cents(loss: Loss | None) -> int | None:
    """An alert gives a cost as a charge is given: negative."""
    cents = parse_cents(loss.dollars) if loss and loss.dollars else None
    # With a charge left out, a figure of no loss would say more than is known.
    return None if cents is None or (cents <= 0 and loss and loss.left_out) else -cents


@dataclass(slots=True)
class Incident:
    time_us: int  # when it was established
    since_us: int  # when it began
    message: str
    mw: Exact | None = None
    cents_per_hour: int | None = None


@dataclass(slots=True)
class Recovery:
    time_us: int
    message: str


@dataclass(frozen=True)
class Rule:
    """`find` is asked while there is no open alert, and `recovery` while there is one."""

    kind: AlertKind
    find: Callable[[View], Incident | None]
    recovery: Callable[[View, AlertMark], Recovery | None]
    charges: tuple[str, ...] = ()  # what it is costing
    needs_dispatch: bool = True  # so it lapses once the resource has had none for long
    costs_its_loss: bool = False  # its money is the cost of not following, and no charge


def from_micro(micro: int) -> Exact:
    return Exact(micro, MICRO)
