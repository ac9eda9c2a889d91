"""Special case resources: their coincident loads, their events, and their sanctions."""

from collections import Counter

from ...schemas.numbers import ZERO, Exact, decimal_text, rounded
from ...schemas.tables.capacity import (
    CapacityMonth,
    PeakHour,
    Reduction,
    SpecialCase,
    SpecialCaseEvent,
)
from ...schemas.times import eastern_text, month_start_us
from ...tariff.formulas import Worked
from ...tariff.monthly import special_cases as tariff
from ...tariff.monthly.capacity import HIGHEST_HOURS, mean_of_highest
from ...tariff.outcomes import NO_LBMP
from ...tariff.seasons import capability_period
from .items import Months, hour_span, month_span, month_text, need


def peak_hours(months: Months, resource: str, span: range, peaks: str = "period") -> list[PeakHour]:
    rows = months.inputs.rows(PeakHour, resource)
    return [row for row in rows if row.peaks == peaks and span.start <= row.hour < span.stop]


def _coincident_mw(
    months: Months, resource: str, span: range, peaks: str = "period"
) -> Exact | None:
    return mean_of_highest(
        x.mw + x.added_back_mw for x in peak_hours(months, resource, span, peaks)
    )


def case_of(months: Months, row: CapacityMonth) -> SpecialCase:
    case = months.inputs.row(SpecialCase, row.resource, row.month)
    return case or SpecialCase(resource=row.resource, month=row.month)


def _cases_in(months: Months, resource: str, span: range) -> list[SpecialCase]:
    return [
        x for x in months.inputs.rows(SpecialCase, resource) if span.start <= x.month < span.stop
    ]


def net_load(months: Months, row: CapacityMonth) -> Worked:
    case, remarks, flags = case_of(months, row), [], []
    acl_mw, incremental_mw = case.provisional_mw, case.incremental_mw
    if acl_mw is None:
        prior = capability_period(row.month, 2)
        missing = (
            f"fewer than {HIGHEST_HOURS} peak-hours in the period from {month_text(prior.start)}"
        )
        acl_mw = need(_coincident_mw(months, row.resource, prior), missing)
    else:
        earlier = (capability_period(row.month, n + 1) for n in range(tariff.PROVISIONAL_PERIODS))
        too_long = all(
            any(each.provisional_mw is not None for each in _cases_in(months, row.resource, span))
            for span in earlier
        )
        flags.append("provisional_too_long" if too_long else "provisional")
    if incremental_mw and not tariff.increment_counts(acl_mw, incremental_mw):
        remarks.append(f"an increment of {decimal_text(incremental_mw)} MW is too small to count")
        incremental_mw = ZERO
    worked = tariff.NET_LOAD(
        acl_mw=acl_mw, incremental_mw=incremental_mw, status_change_mw=case.status_change_mw
    )
    return worked.noting(*remarks).flagged(*flags)


def eligible_mw(months: Months, row: CapacityMonth) -> Exact:
    """The installed capacity that was enrolled, as far as the tariff allows it."""
    net = net_load(months, row)
    acl_mw, incremental_mw = net.values["acl_mw"], net.values["incremental_mw"]
    limits_mw = [row.installed_mw or ZERO, net.value]
    if incremental_mw and not tariff.increment_raises_capacity(acl_mw, incremental_mw):
        enrolled = months.inputs.rows(CapacityMonth, row.resource)
        this, prior = (capability_period(row.month, back) for back in (0, 2))
        before = [
            each
            for each in enrolled
            if this.start <= each.month < row.month and not case_of(months, each).incremental_mw
        ] or [each for each in enrolled if prior.start <= each.month < prior.stop]
        limits_mw.append(max((each.installed_mw or ZERO for each in before), default=acl_mw))
    return min(limits_mw)


def _verified_mw(months: Months, case: SpecialCase) -> Exact | None:
    """None until the period's data is in."""
    name, period = case.resource, capability_period(case.month)
    if case.provisional_mw is not None:
        missed = any(each.verification_missed for each in _cases_in(months, name, period))
        return ZERO if missed else _coincident_mw(months, name, period)
    raised = [each for each in _cases_in(months, name, period) if each.incremental_mw]
    reported = [
        _coincident_mw(months, name, month_span(each.month), "month")
        for each in raised
        if not each.verification_missed
    ]
    monthly_mw = [mw for mw in reported if mw is not None]
    if not case.incremental_mw or len(monthly_mw) < len(reported):
        return None
    return tariff.verified_incremental_mw(monthly_mw, len(raised) - len(reported))


def settle_loads(months: Months) -> None:
    for row in months.inputs.rows(CapacityMonth):
        if row.rating == "special_case":
            span = month_span(row.month)
            net = months.work(tariff.NET_LOAD, row.resource, span, net_load, months, row)
            if net and (verified_mw := _verified_mw(months, case_of(months, row))) is not None:
                unverified = tariff.UNVERIFIED(net_acl_mw=net.value, verified_acl_mw=verified_mw)
                months.add(row.resource, span, unverified)
    for case in months.inputs.rows(SpecialCase):
        enrolled = months.inputs.row(CapacityMonth, case.resource, case.month)
        if not enrolled or enrolled.rating != "special_case":
            months.problems.append(
                f"not used: {case.resource} is in special-case-months for "
                f"{month_text(case.month)}, but capacity-months does not rate it as special_case"
            )


def settle_events(months: Months) -> Counter[tuple[str, int]]:
    """Returns the cents paid, by resource and month."""
    paid_cents, paid_hours = Counter[tuple[str, int]](), set[tuple[str, int]]()
    for event in months.inputs.rows(SpecialCaseEvent):
        name, hours_us = event.resource, tariff.paid_hours_us(event)
        # An event's four hours may run into the next event, and no hour is paid twice.
        hours = [
            months.work(tariff.ENERGY, name, hour_span(hour_us), _energy, months, event, hour_us)
            for hour_us in hours_us
            if (name, hour_us) not in paid_hours
        ]
        paid_hours.update((name, hour_us) for hour_us in hours_us)
        if not event.test:
            span = range(hours_us.start, hours_us.stop)
            hours.append(months.work(tariff.GUARANTEE, name, span, _guarantee, event, list(hours)))
        cents = sum(rounded(each.value, 100) for each in hours if each)
        paid_cents[name, month_start_us(event.start)] += cents
    months.problems += [
        f"not used: {row.resource}'s reduction at {eastern_text(row.hour)} is in no event"
        for row in months.inputs.rows(Reduction)
        if row.verified_mwh and (row.resource, row.hour) not in paid_hours
    ]
    return paid_cents


def _energy(months: Months, event: SpecialCaseEvent, hour_us: int) -> Worked:
    if not tariff.reported_in_time(event):
        late = f"reported after {event.days_to_report} days, so it counts as zero"
        return tariff.ENERGY(verified_mwh=0, lbmp=0).noting(late)
    row = months.inputs.row(Reduction, event.resource, hour_us)
    verified_mwh = need(row, "no special-case-reductions row").verified_mwh
    zone_ptid = months.registration(event.resource, hour_us).reserve_ptid
    lbmp = need(months.inputs.lbmp("real_time", zone_ptid, hour_us), NO_LBMP)
    return tariff.ENERGY(verified_mwh=verified_mwh, lbmp=lbmp)


def _guarantee(event: SpecialCaseEvent, hours: list[Worked | None]) -> Worked:
    each_hour = [need(each, "an hour of the event is pending") for each in hours]
    return tariff.GUARANTEE(
        nomination_price=event.nomination_price,
        event_mwh=sum((each.values["verified_mwh"] for each in each_hour), ZERO),
        energy_revenue=Exact(sum(rounded(each.value, 100) for each in each_hour), 100),
    )
