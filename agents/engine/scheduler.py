"""Which resource is worked on next, how far, and what is left for a quieter moment."""

from dataclasses import dataclass, field
from itertools import islice

from ...schemas.outputs import Output
from ...schemas.times import DAWN_US, HOUR_US, NEVER_US, SECOND_US, hour_of, mark_of
from ...tariff.parameters import Rulebook
from .alerts.watch import Watch
from .calculator import Calculator
from .closing import Closing, Progress, Verdict
from .faults import RETRY_US, Fault, Faults
from .fleet import Fleet
from .locations import Locations
from .placing import Placing, fill_outages_to
from .reporting import Reporting, can_wait
from .resource import Resource, Span
from .retention import Retention

WORK_PER_STEP = 8000  # intervals and hours. It bounds one commit's size, memory and time.
REWORKED_AT_ONCE_HOURS = 50  # any more would delay the present, so the past then waits
REST_US = 2 * SECOND_US  # between looks at a resource whose interval is far from its end
PLACED_PER_WORK = 4  # intervals that are placed in the time that one is settled


@dataclass
class Scheduler:
    _fleet: Fleet
    _rulebook: Rulebook
    _locations: Locations
    _faults: Faults
    _placing: Placing
    _calculator: Calculator
    _reporting: Reporting
    _watch: Watch | None
    _retention: Retention | None
    _grace_us: int
    busy: bool = False  # `advance` has more to do without further input
    closed_intervals: int = 0  # for the caller to take
    # To look at when a deadline may have passed, each after a time; and for an outage.
    _waiting: dict[Resource, int] = field(default_factory=dict)
    _out: dict[Resource, None] = field(default_factory=dict)
    _hours_put_off: dict[Resource, None] = field(default_factory=dict)
    to_follow_up: dict[Resource, bool] = field(default_factory=dict)  # and if any was settled
    to_revise: dict[Resource, None] = field(default_factory=dict)  # their past hours wait
    failed: dict[Resource, int] = field(default_factory=dict)  # each until a time

    @property
    def unsettled(self) -> bool:
        """A mere look does not count: with many open alerts, one is always waiting."""
        queues = self._fleet.ready, self._waiting, self._hours_put_off, self.to_revise
        return any(queues) or self.has_settled_to_follow_up

    @property
    def has_settled_to_follow_up(self) -> bool:
        return any(self.to_follow_up.values())

    def forget(self, resource: Resource) -> None:
        queues = self._waiting, self._out, self._hours_put_off, self.to_follow_up, self.to_revise
        for queue in (*queues, self.failed):
            queue.pop(resource, None)

    def look_at_all(self, since_us: int = NEVER_US) -> None:
        """Have the next step look at every resource that waits, unless it rests until then."""
        self._fleet.ready |= {x: None for x, at_us in self._waiting.items() if at_us < since_us}
        self._fleet.ready |= self._out
        if self._watch:
            self._fleet.ready |= self._watch.alerting

    def advance(self, progress: Progress, *, live: bool) -> list[Output]:
        """Work out again what is dirty and close what is due, up to a bound: see `busy`.

        If it is `live`, a large correction to the past is left for `revise`, and the result of a
        resource's latest interval for `follow_up`.
        """
        closing = Closing(progress, self._grace_us, self._fleet.now_us, lines_first=live)
        return self._work_on(list(self._fleet.ready), closing, live)

    def revise(self, most_work: int) -> list[Output]:
        for resource in list(self.to_revise):
            if most_work <= 0:
                break
            most_work -= self._try(resource, None, most_work, DAWN_US)[1]
            self._fleet.unsaved.add(resource)
            if resource not in self.to_revise:
                self.to_follow_up[self._fleet.wake(resource.name)] = True
        outputs, self._calculator.outputs = self._calculator.outputs, []
        return outputs

    def _work_on(self, resources: list[Resource], closing: Closing, live: bool) -> list[Output]:
        work_left = WORK_PER_STEP
        past_waits = live and (
            bool(self.to_revise)
            or sum(each.cursor.hours_to_rework for each in resources) > REWORKED_AT_ONCE_HOURS
        )
        for resource in resources:
            if work_left <= 0:
                break
            from_us = resource.cursor.last_started_hour_us if past_waits else DAWN_US
            verdict, work = self._try(resource, closing, work_left, from_us)
            work_left -= work
            if work or resource not in self.to_follow_up:
                self.to_follow_up[resource] = bool(work)
            del self._fleet.ready[resource]
            self._waiting.pop(resource, None)
            if resource.outages.by_start or resource in self._out:
                verdict = self._await_outage(resource, verdict)
            if verdict is Verdict.WAIT:
                span, rested_us = resource.first_open_span(), self._fleet.now_us + REST_US
                far_off = span is not None and span.end_us > rested_us
                self._waiting[resource] = rested_us if far_off else self._fleet.now_us
            elif verdict is not None:
                self._fleet.ready[resource] = None
            if work or resource.hours.in_hand:
                self._fleet.unsaved.add(resource)
        self.busy = work_left <= 0
        outputs, self._calculator.outputs = self._calculator.outputs, []
        return outputs

    def _await_outage(self, resource: Resource, verdict: Verdict | None) -> Verdict | None:
        """One that is still to come leaves nothing open."""
        self._out.pop(resource, None)
        if ahead := resource.outages.between(resource.cursor.filled_to_us, NEVER_US):
            self._out[resource] = None
            if ahead[0][0] < mark_of(self._fleet.now_us):
                return verdict or Verdict.WAIT
        return verdict

    def follow_up(self, progress: Progress, most: int | None, *, live: bool) -> list[Output]:
        """What no charge waits for: results, most periods, alert rules, and packing ended hours.

        With `most`, only that many resources are done: those that have waited longest.
        """
        outputs, now_us = list[Output](), self._fleet.now_us
        if self._hours_put_off:
            put_off, self._hours_put_off, was_busy = self._hours_put_off, {}, self.busy
            self._fleet.ready |= put_off
            closing = Closing(progress, self._grace_us, now_us, ends_any_hour=True)
            outputs = self._work_on(list(put_off), closing, live)
            self.busy |= was_busy
        for resource in list(islice(self.to_follow_up, most)):
            changed = self.to_follow_up.pop(resource)
            resource.hours.pack_ended()
            before = len(outputs)
            try:
                self._reporting.report(resource, outputs)
            except Exception as error:
                self._faults.note(Fault(resource.name, "settlement", error), now_us)
                self._fleet.wake(resource.name)
            if self.busy and resource in self._fleet.ready:  # half settled, it would mislead
                self.to_follow_up[resource] = changed
            elif self._watch:
                outputs += self._watch.look(resource, progress, now_us, changed=changed)
            if len(outputs) > before or resource.hours.in_hand:
                self._fleet.unsaved.add(resource)
        return outputs

    def _try(
        self, resource: Resource, closing: Closing | None, most_work: int, from_us: int
    ) -> tuple[Verdict | None, int]:
        """What holds the resource up, or None if it has nothing open; and the work done."""
        now_us, to_borrow = self._fleet.now_us, self._locations.to_borrow
        if self.failed.get(resource, DAWN_US) > now_us:
            self.to_revise.pop(resource, None)
            return Verdict.WAIT, 0
        if to_borrow and not to_borrow.isdisjoint(resource.registrations.ptids):
            self.to_revise.pop(resource, None)
            return Verdict.UNREAD, 0
        try:
            verdict, work = self._advance(resource, closing, most_work, from_us)
        except Exception as error:
            self._faults.note(Fault(resource.name, "settlement", error), now_us)
            self.failed[resource] = now_us + RETRY_US
            self.to_revise.pop(resource, None)
            return Verdict.WAIT, 1
        if not resource.cursor.hours_to_rework:
            self.to_revise.pop(resource, None)
            self.failed.pop(resource, None)
        elif from_us > DAWN_US:
            self.to_revise[resource] = None
        return verdict, work

    def _advance(
        self, resource: Resource, closing: Closing | None, most_work: int, from_us: int
    ) -> tuple[Verdict | None, int]:
        """Hours before `from_us` are left as they are. With no `closing`, none is closed."""
        cursor, work = resource.cursor, 0
        verdict: Verdict | None = Verdict.CLOSE
        if cursor.ahead_us < (latest_us := self._fleet.latest_sample_us):
            resource.count_samples(latest_us, latest_us)
        if closing and resource.outages.by_start:
            fill_outages_to(resource, closing.dispatched_to_us(resource))
            self._fleet.unsaved.add(resource)
        while verdict is Verdict.CLOSE and work < most_work:
            if cursor.hours_to_rework and (done := self._rework_next(resource, from_us)):
                work += done
            else:
                verdict, done = self._close_next(resource, closing) if closing else (None, 0)
                work += done
        if work:
            if self._retention and resource.registrations.live and not cursor.hours_to_rework:
                self._retention.follow(resource)
            self._fleet.note(resource)
        return verdict, work

    def _rework_next(self, resource: Resource, from_us: int) -> int:
        """Returns the work done. An hour that fails stays to be done."""
        cursor = resource.cursor
        self._reporting.report(resource, self._calculator.outputs)
        # The hour before may hand on an interval that crosses into this one.
        if hours_us := [hour_us for hour_us in cursor.unplaced if hour_us >= from_us - HOUR_US]:
            return 1 + self._placing.place(resource, min(hours_us)) // PLACED_PER_WORK
        if hours_us := [hour_us for hour_us in cursor.dirty if hour_us >= from_us]:
            return 1 + self._calculator.settle_dirty(resource, min(hours_us))
        return 0

    def _close_next(self, resource: Resource, closing: Closing) -> tuple[Verdict | None, int]:
        span, hour_us = resource.first_open_span(), resource.hours.first_open_us()
        hour_is_next = hour_us is not None and (not span or hour_us + HOUR_US <= span.start_us)
        verdict = None
        if hour_us is not None and hour_is_next:
            if closing.ends_any_hour or self._charges_at_hours_end(resource):
                verdict = closing.of_hour(resource, hour_us)
            else:  # its end brings a period, but no new charge
                self._hours_put_off[resource] = None
        if span and verdict is not Verdict.CLOSE:
            verdict = closing.of_interval(resource, span, self._rulebook.nearest(span.start_us))
        if verdict is not Verdict.CLOSE:
            return verdict, 0
        self._reporting.report(resource, self._calculator.outputs)
        # An interval that is ready to close also ends the hours before it.
        if hour_us is not None and hour_is_next:
            self._calculator.close_hour(resource, hour_us)
            return verdict, 1
        assert span
        unwatched_us, now_us = NEVER_US, self._fleet.now_us
        if self._watch:
            self._calculator.outputs += self._watch.before_close(resource, closing.progress, now_us)
            unwatched_us = self._watch.ignores_before_us(resource, now_us)
        spans = self._closing_with(span, resource, closing, unwatched_us)
        self.closed_intervals += len(spans)
        if closing.lines_first and len(spans) == 1 and self._result_can_wait(resource, span):
            self._reporting.close_unreported(resource, span, self._calculator.outputs)
            return Verdict.UNREAD, 1  # what comes next is for the next step to see
        self._calculator.close_intervals(resource, spans)
        return verdict, len(spans)

    def _charges_at_hours_end(self, resource: Resource) -> bool:
        return bool(self._rulebook.families) or "limited_storage" in resource.registrations.kinds

    def _result_can_wait(self, resource: Resource, span: Span) -> bool:
        """An hour cannot end without its intervals' results."""
        ends_hour = span.end_us >= hour_of(span.start_us) + HOUR_US
        return can_wait(resource, span) and not (ends_hour and self._charges_at_hours_end(resource))

    def _closing_with(
        self, first: Span, resource: Resource, closing: Closing, unwatched_us: int
    ) -> list[Span]:
        """It, and as many of the rest of its hour as can close before an alert rule must look."""
        spans = [first]
        if first.end_us < unwatched_us:
            rules = self._rulebook.nearest(first.start_us)
            for span in resource.rest_of_hour(first):
                if closing.of_interval(resource, span, rules) is not Verdict.CLOSE:
                    break
                spans.append(span)
                if span.end_us >= unwatched_us:
                    break
        return spans
