"""The sanctions that the ISO may impose for missed reports and tests, and those that it has."""

from collections.abc import Mapping
from itertools import groupby

from ...schemas.numbers import ZERO, Exact
from ...schemas.tables.capacity import CapacityMonth, LateReport, Sanction, SpecialCase
from ...schemas.times import day_end_us, month_start_us
from ...tariff.formulas import Worked
from ...tariff.monthly import sanctions as tariff
from .capacity import rating
from .items import Months, month_span, month_text, need
from .special_cases import case_of, net_load


def settle_sanctions(months: Months, event_cents: Mapping[tuple[str, int], int]) -> None:
    inputs = months.inputs
    for late in inputs.rows(LateReport):
        span = range(late.day, day_end_us(late.day))
        months.work(tariff.LATE_SUPPLIER, late.resource, span, _late, months, late)
    for row in inputs.rows(CapacityMonth):
        if row.rating == "special_case":
            _special_case(months, row, event_cents.get((row.resource, row.month), 0))
    for (name, day_us), same in groupby(inputs.rows(Sanction), lambda x: (x.resource, x.day)):
        rows = list(same)
        worked = tariff.IMPOSED(imposed_dollars=sum((each.imposed for each in rows), ZERO))
        span = range(day_us, day_end_us(day_us))
        months.add(name, span, worked.noting(*(each.reason for each in rows)))


def _late(months: Months, late: LateReport) -> Worked:
    installed_mw = ZERO
    if late.report != "transmission_owner":
        row = months.inputs.row(CapacityMonth, late.resource, month_start_us(late.day))
        row = need(row, f"no capacity-months row for {month_text(late.day)}")
        installed_mw = rating(months, row).values["installed_mw"]
    worked = tariff.late_report(late.report, late.days_late, installed_mw)
    return worked.noting(f"{late.report}, {late.days_late} day(s) late")


def _special_case(months: Months, row: CapacityMonth, event_cents: int) -> None:
    case, name, span = case_of(months, row), row.resource, month_span(row.month)
    if case.second_test_missed and case.increase_sold_mw:
        months.work(tariff.UNTESTED_INCREASE, name, span, _untested_increase, row, case)
    if case.second_test_missed and case.status_change_mw:
        months.work(tariff.UNTESTED_CHANGE, name, span, _untested_change, months, row, case)
    if case.unreported_peak_mw is not None:
        months.work(tariff.UNREPORTED_CHANGE, name, span, _unreported, months, row, case)
    if case.verification_missed and event_cents > 0:
        months.add(name, span, tariff.RECOVERY(energy_payments=Exact(event_cents, 100)))


def _spot_price(row: CapacityMonth) -> Exact:
    return need(row.spot_price, "no spot_price")


def _untested_increase(row: CapacityMonth, case: SpecialCase) -> Worked:
    price = _spot_price(row)
    return tariff.UNTESTED_INCREASE(spot_price=price, increase_sold_mw=case.increase_sold_mw)


def _untested_change(months: Months, row: CapacityMonth, case: SpecialCase) -> Worked:
    rated = rating(months, row).values
    return tariff.UNTESTED_CHANGE(
        spot_price=_spot_price(row),
        status_change_mw=case.status_change_mw,
        duration_factor=rated["duration_factor"],
        derating_factor=rated["derating_factor"],
    )


def _unreported(months: Months, row: CapacityMonth, case: SpecialCase) -> Worked:
    return tariff.UNREPORTED_CHANGE(
        spot_price=_spot_price(row),
        acl_mw=net_load(months, row).values["acl_mw"],
        peak_load_mw=case.unreported_peak_mw or ZERO,
    )
