"""Voltage support, one resource at a time."""

from collections import defaultdict

from ...schemas.numbers import ZERO, Exact, decimal_text, rounded
from ...schemas.tables.voltage import REQUESTS, VoltageEnergy, VoltageEvent, VoltageSupport
from ...schemas.times import (
    HOUR_US,
    NEVER_US,
    SECOND_US,
    eastern_text,
    hours_in_month,
    month_start_us,
)
from ...tariff.formulas import Formula, Worked
from ...tariff.monthly import voltage_standing as standing
from ...tariff.monthly import voltage_support as tariff
from ...tariff.monthly.voltage_standing import FAILED_REQUEST, Event, Suspension
from ...tariff.outcomes import NO_LBMP
from ...tariff.telemetry import RUNNING_SHARE
from .items import Lacks, Months, hour_span, month_span, month_text, need
from .settled import Settled, first_gap_us


def settle_voltage(months: Months, settled: Settled) -> None:
    inputs = months.inputs
    for name in sorted(
        {x.resource for x in (*inputs.rows(VoltageSupport), *inputs.rows(VoltageEvent))}
    ):
        _Supplier(months, settled, name).settle()
    for row in inputs.rows(VoltageEnergy):
        months.work(tariff.ENERGY, row.resource, hour_span(row.hour), _energy, months, row)


def _energy(months: Months, row: VoltageEnergy) -> Worked:
    lbmp = row.price
    if lbmp is None:
        ptid = months.registration(row.resource, row.hour).ptid
        lbmp = need(months.inputs.lbmp("real_time", ptid, row.hour), NO_LBMP)
    return tariff.ENERGY(used_mwh=row.used_mwh, lbmp=lbmp)


def _moment(time_us: int) -> range:
    return range(time_us, time_us + SECOND_US)


class _Supplier:
    def __init__(self, months: Months, settled: Settled, name: str) -> None:
        self._months, self._settled, self._name = months, settled, name
        self._events: list[Event] = []
        self._remarks: dict[Event, list[str]] = defaultdict(list)
        self._suspensions: list[Suspension] = []
        self._unjudged_us = NEVER_US  # the first request that could not be tested

    def settle(self) -> None:
        months, name = self._months, self._name
        self._judge_events()
        self._suspensions = standing.suspensions(self._events)
        months.notes += map(self._describe, self._suspensions)
        for row in months.inputs.rows(VoltageSupport, name):
            months.work(tariff.PAYMENT, name, month_span(row.month), self._payment, row)
        charges = {FAILED_REQUEST: tariff.WITHHOLDING, "contingency_failure": tariff.CONTINGENCY}
        for event in self._events:
            if formula := charges.get(event.what):
                months.work(formula, name, _moment(event.time_us), self._withheld, formula, event)
        for start_us, cents in (
            self._settled.lost_opportunity_cents(name) if self._suspensions else ()
        ):
            if share := self._suspended_hours(hour_span(start_us)):
                forfeit = tariff.FORFEIT(
                    lost_opportunity_paid=Exact(cents, 100), suspended_share=share
                )
                months.add(name, hour_span(start_us), forfeit)

    def _judge_events(self) -> None:
        costs: dict[int, Exact] = defaultdict(lambda: ZERO)
        for row in self._months.inputs.rows(VoltageEvent, self._name):
            if row.excused:
                continue
            if row.event not in REQUESTS:
                self._events.append(Event(row.time, row.event))
                continue
            try:
                failure = self._failure(row)
            except Lacks as lacks:
                self._unjudged_us = min(self._unjudged_us, row.time)
                self._months.hold(tariff.WITHHOLDING, self._name, _moment(row.time), str(lacks))
                continue
            if failure:
                event = Event(row.time, FAILED_REQUEST)
                self._events += [event] * (event not in self._events)
                self._remarks[event].append(failure)
                costs[row.time] += row.replacement_cost
            elif row.replacement_cost:
                self._months.problems.append(
                    f"not used: the replacement_cost of {self._name} at {eastern_text(row.time)}, "
                    "since it met that request"
                )
        for time_us, cost in costs.items():
            if cost:
                replacement = tariff.REPLACEMENT(replacement_cost=cost)
                self._months.add(self._name, _moment(time_us), replacement)

    def _row(self, time_us: int) -> VoltageSupport:
        row = self._months.inputs.row(VoltageSupport, self._name, month_start_us(time_us))
        return need(row, f"no voltage-support row for {month_text(time_us)}")

    def _failure(self, row: VoltageEvent) -> str | None:
        """How it failed the request, if it did."""
        measured = row.measured_mvar
        assert measured is not None
        if row.event == "request" and row.requested_mvar:
            failed = tariff.fails_request(row.requested_mvar, measured)
            asked = f"{decimal_text(row.requested_mvar)} MVAr"
        elif row.event == "maximum_lag":
            failed = tariff.fails_maximum(measured, self._row(row.time).tested_mvar)
            asked = "its maximum lag"
        else:
            tested = self._row(row.time)
            absorbing = need(tested.absorbing_mvar, "no absorbing_mvar")
            failed, asked = tariff.fails_maximum(-measured, absorbing), "its maximum lead"
            if row.event == "request":
                failed = tariff.fails_zero_request(measured, tested.tested_mvar, absorbing)
                asked = "0 MVAr"
        return f"asked for {asked}, it gave {decimal_text(measured)} MVAr" if failed else None

    def _describe(self, each: Suspension) -> str:
        text = f"{self._name} is suspended from voltage support from {eastern_text(each.start_us)}"
        if each.end_us != NEVER_US:
            text += f" until {eastern_text(each.end_us)}"
        conditions = "It has not met the conditions for reinstatement"
        if each.eligible_us is not None:
            conditions = (
                f"It meets the conditions for reinstatement on {eastern_text(each.eligible_us)}"
            )
        return f"{text} ({each.section}). {conditions}"

    def _suspended_hours(self, span: range) -> Exact:
        overlaps_us = (
            min(each.end_us, span.stop) - max(each.start_us, span.start)
            for each in self._suspensions
        )
        return Exact(sum(max(overlap_us, 0) for overlap_us in overlaps_us), HOUR_US)

    def _rate(self, time_us: int) -> Exact:
        return self._months.inputs.rulebook.nearest(time_us).voltage_support_rate

    def _payment(self, row: VoltageSupport) -> Worked:
        span, month_hours, flags = month_span(row.month), hours_in_month(row.month), []
        service_hours = Exact(month_hours) if row.sells_capacity else row.operated_hours
        if service_hours is None:
            service_hours, flags = self._operated_hours(span), ["hours_from_telemetry"]
        return tariff.PAYMENT(
            voltage_support_rate=self._rate(row.month),
            tested_mvar=row.tested_mvar,
            service_hours=service_hours,
            month_hours=month_hours,
            suspended_hours=self._suspended_hours(span),
        ).flagged(*flags, *["request_not_judged"] * (self._unjudged_us < span.stop))

    def _operated_hours(self, span: range) -> Exact:
        outputs = self._settled.outputs(self._name, span)
        if (gap_us := first_gap_us(outputs, span)) is not None:
            raise Lacks(f"no operated_hours, and no metered interval at {eastern_text(gap_us)}")
        least_mw = RUNNING_SHARE * self._months.registration(self._name, span.start).upper_limit_mw
        return sum((each.hours for each in outputs if abs(each.actual_mw) > least_mw), ZERO)

    def _withheld(self, formula: Formula, event: Event) -> Worked:
        row, count = self._row(event.time_us), standing.months_withheld(self._events, event)
        past_cents, month_us = 0, int(row.month)
        for _ in range(0 if row.sells_capacity else count):
            month_us = month_start_us(month_us - 1)
            past_cents += rounded(self._payment(self._row(month_us)).value, 100)
        return formula(
            twelfths=count if row.sells_capacity else 0,
            voltage_support_rate=self._rate(row.month),
            tested_mvar=row.tested_mvar,
            past_payments=Exact(past_cents, 100),
        ).noting(*self._remarks[event])
