"""The interval that a resource is in, as it will close if its output stays where it is."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

from ....schemas.numbers import Exact
from ....schemas.outputs import Loss
from ....schemas.records import Registration
from ....schemas.stored import Sums
from ....schemas.times import hour_of
from ....tariff import following, telemetry
from ....tariff.charges import charges_for
from ....tariff.definitions import Charge
from ....tariff.facts import Interval
from ....tariff.outcomes import Outcome
from ....tariff.parameters import Parameters
from ....tariff.telemetry import Values
from ..gathering import interval_facts, previous_limit_mw
from ..intervals import settled_before
from ..losses import as_loss
from ..prices import LatestPrices
from ..resource import Span
from ..series import AGC_SERIES, METER_SERIES
from .view import View, may_have_ended


@dataclass
class Outlook:
    view: View
    time_us: int
    span: Span  # with the end that is expected
    assumes_rtd: bool  # none has come for this interval yet
    registration: Registration
    rules: Parameters

    @classmethod
    def of(cls, view: View, *, tripped: bool = False) -> "Outlook | None":
        """None if it is not being dispatched. One that has `tripped` may have been told no more."""
        resource = view.resource
        time_us = max(*resource.cursor.newest_sample_us, view.meter_clock_us)
        opened = resource.first_open_span()
        if opened and time_us < opened.start_us <= view.now_us:  # it has no sample yet
            time_us = opened.start_us
        span = view.expected_span(time_us, tripped=tripped)
        registration, rules = resource.registrations.at(time_us), view.rulebook.at(hour_of(time_us))
        if not (span and registration and rules):
            return None
        assumes_rtd = span.start_us != span.dispatch.start or may_have_ended(span, time_us)
        return cls(view, time_us, span, assumes_rtd, registration, rules)

    @cached_property
    def prices(self) -> LatestPrices:
        return LatestPrices(self.view.prices)

    @cached_property
    def _ticks(self) -> range:
        return telemetry.ticks_us(self.span.start_us, self.span.end_us, self.rules)

    def _seen(self, series: int, ticks: range) -> range:
        newest_us = self.view.resource.cursor.newest_sample_us[series]
        newest_us = self.view.meter_clock_us if series == METER_SERIES else newest_us
        return ticks[: max((newest_us - ticks.start) // ticks.step + 1, 0)]

    def _latest(self, series: int) -> int | None:
        """Nothing is projected from a feed that has stopped."""
        resource = self.view.resource
        age_us = self.time_us - resource.cursor.newest_sample_us[series]
        is_live = age_us <= resource.registrations.hold_us_at(self.time_us)
        return self.view.latest_micro_mw(series) if is_live else None

    def _values(self, series: int, ticks: range, steady: bool) -> Values:
        seen = range(0) if steady else self._seen(series, ticks)
        known = self.view.micro_mw_at(series, seen) if seen else []
        return [*known, *[self._latest(series)] * (len(ticks) - len(seen))]

    def _sums(self, steady: bool) -> Sums:
        ticks, start_us, rules = self._ticks, self.span.start_us, self.rules
        with_lead = telemetry.agc_ticks_us(ticks, rules)
        agc = self._values(AGC_SERIES, with_lead, steady)
        meter = self._values(METER_SERIES, with_lead, steady)
        aggregation = self.registration.kind == "der_aggregation"
        own = meter[-len(ticks) :]
        sums = telemetry.measure(start_us, ticks, own, agc, rules, aggregation=aggregation)
        if rules.performance_charge_reinstated:
            sums.strays = telemetry.strays(start_us, ticks, meter, agc)
        return sums

    def _facts(self, sums: Sums) -> Interval:
        resource, span = self.view.resource, self.span
        previous = settled_before(resource, span.start_us, self.view.rulebook)
        limit_mw = previous_limit_mw(previous, span.start_us, self.rules)
        held = resource.hours[hour_of(span.start_us)]
        return interval_facts(
            held, self.registration, span, sums, limit_mw, self.prices, self.rules
        )

    @cached_property
    def _projected_sums(self) -> Sums:
        return self._sums(steady=False)

    @cached_property
    def interval(self) -> Interval:
        return self._facts(self._projected_sums)

    def _settled(self, interval: Interval) -> list[tuple[Charge, Outcome]]:
        charges = charges_for("interval", self.registration.kind, self.rules)
        return [(charge, charge.settle(interval, self.rules)) for charge in charges]

    @cached_property
    def outcomes(self) -> list[tuple[Charge, Outcome]]:
        return self._settled(self.interval)

    @property
    def is_metered(self) -> bool:
        return self._latest(METER_SERIES) is not None

    @property
    def can_change(self) -> bool:
        """Whether the meter is live, and some of the interval's ticks are still to come."""
        return self.is_metered and len(self._seen(METER_SERIES, self._ticks)) < len(self._ticks)

    def needed_mw(self) -> Exact | None:
        """The rise from now on that brings its mean up to the penalty limit, to the next tenth."""
        interval, ticks = self.interval, self._ticks
        if interval.provided_mw is None or not self.can_change:
            return None
        left = len(ticks) - len(self._seen(METER_SERIES, ticks))
        short_mw = min(interval.penalty_limit_mw, interval.base_point_mw) - interval.provided_mw
        return Exact(ceil(short_mw * self._projected_sums.meter_ticks / left * 10), 10)

    def loss_per_hour(self, *, tripped: bool) -> Loss | None:
        """At its present output. Regulation is never steady, so that is over the interval."""
        if self.interval.regulating and not tripped:
            interval, outcomes = self.interval, self.outcomes
        else:
            outcomes = self._settled(interval := self._facts(self._sums(steady=True)))
        cost = following.cost_of_not_following(interval, outcomes, self.rules, tripped)
        return cost and as_loss(cost, interval.hours)
