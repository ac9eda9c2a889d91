"""Each resource's rating and sale for a month, and the figures for external capacity."""

from itertools import groupby

from ...schemas.numbers import ZERO, Exact, decimal_text
from ...schemas.tables.capacity import (
    CapacityMonth,
    CapacityYear,
    ImportRequest,
    OfferCap,
    PeakHour,
    StackedUnit,
)
from ...schemas.times import market_day
from ...tariff.formulas import Worked
from ...tariff.monthly import capacity as tariff
from ...tariff.monthly import imports, special_cases
from ...tariff.seasons import capability_period, capability_year_us
from .items import Item, Lacks, Months, month_span, month_text, need
from .special_cases import eligible_mw, peak_hours


def settle_capacity(months: Months) -> None:
    months.problems += months.inputs.sales.problems
    months.notes += months.inputs.sales.notes
    for row in months.inputs.rows(CapacityMonth):
        name, span = row.resource, month_span(row.month)
        rated = months.work(tariff.UNFORCED, name, span, rating, months, row)
        if rated and row.sold_mw > max(rated.value, ZERO):
            months.add(name, span, tariff.OVERSOLD(sold_mw=row.sold_mw, unforced_mw=rated.value))
        if row.sold_mw:
            months.work(tariff.SALE, name, span, _sale, months, row)
    for cap in months.inputs.rows(OfferCap):
        worked = imports.OFFER_CAP(
            demand_curve_price=cap.demand_curve_price,
            external_price=cap.external_price,
            reservation_cost=cap.reservation_cost,
        )
        months.add(cap.resource, month_span(cap.month), worked)
    for month_us, requests in groupby(months.inputs.rows(ImportRequest), lambda each: each.month):
        for owner, worked in sorted(imports.import_rights(list(requests)).items()):
            months.items.append(Item(worked.formula, owner, owner, month_span(month_us), worked))


def _sale(months: Months, row: CapacityMonth) -> Worked:
    """One line for the month, at the mean price of its sales by MW."""
    sales, paid, remarks = months.inputs.sales.of(row), ZERO, []
    for each in sales:
        given = row.spot_price if each.sale_price is None else each.sale_price
        paid += each.sold_mw * (price := need(given, "no sale_price or spot_price"))
        name = f" ({each.sale})" if each.sale else ""
        remarks.append(f"{decimal_text(each.sold_mw)} MW at {decimal_text(price)}{name}")
    worked = tariff.SALE(sold_mw=row.sold_mw, sale_price=paid / row.sold_mw)
    worked = worked.noting(*remarks if len(sales) > 1 else ())
    return worked.flagged(*["at_spot_price"] * any(each.sale_price is None for each in sales))


def _year(months: Months, month_us: int) -> CapacityYear:
    first_us = capability_year_us(month_us)
    row = months.inputs.row(CapacityYear, "", first_us)
    return need(row, f"no capacity-years row for {month_text(first_us)}")


def duration_hours(row: CapacityMonth) -> int | None:
    """None where no limit applies, as before the tables began."""
    hours = special_cases.DURATION_HOURS if row.rating == "special_case" else row.duration_hours
    return hours if market_day(row.month) >= tariff.FIRST_DURATION_DAY else None


def duration_table(months: Months, row: CapacityMonth) -> int:
    if duration_hours(row) in (None, 8):  # the tables agree on these
        return 1
    table = tariff.duration_table(
        y for y in months.inputs.rows(CapacityYear) if y.month <= row.month
    )
    if table == 1:  # which only this year's count can confirm
        _year(months, row.month)
    return table


def rating(months: Months, row: CapacityMonth) -> Worked:
    """Its values hold `installed_mw`, and its result is the unforced capacity."""
    if row.rating == "behind_the_meter":
        return _behind_the_meter(months, row)
    if row.rating == "run_of_river":
        return _run_of_river(months, row)
    installed_mw, remarks = row.installed_mw or ZERO, []
    if row.rating == "time_stacked":
        units = months.inputs.rows_at(StackedUnit, row.resource, row.month)
        stack_mw = tariff.time_stacked_mw(
            need(units or None, "no stacked-units"), row.duration_hours or 0
        )
        installed_mw = min(stack_mw)
        remarks.append(f"its units stack to {', '.join(map(decimal_text, stack_mw))} MW")
    elif row.rating == "special_case":
        installed_mw = eligible_mw(months, row)
    hours, table = duration_hours(row), duration_table(months, row)
    remarks += [f"{hours} hours, by Table {table} of 5.12.14"] * (hours not in (None, 8))
    return tariff.UNFORCED(
        installed_mw=installed_mw,
        duration_factor=tariff.duration_factor(hours, table),
        derating_factor=row.derating_factor or ZERO,
    ).noting(*remarks)


def _at_nyca_peak(hours: list[PeakHour], count: int, span: range) -> list[PeakHour]:
    what = f"peak-hours from {month_text(span.start)} to {month_text(span.stop - 1)}"
    if len(hours) < count:
        raise Lacks(f"{len(hours)} {what}, where {count} are needed")
    if len(hours) > count and any(each.nyca_load_mw is None for each in hours):
        raise Lacks(f"no nyca_load_mw by which to choose {count} of the {what}")
    return sorted(hours, key=lambda each: -(each.nyca_load_mw or ZERO))[:count]


def _behind_the_meter(months: Months, row: CapacityMonth) -> Worked:
    year, host_mw = _year(months, row.month), row.host_load_mw
    if host_mw is None:  # from the summer before the year, and the winter before that
        span = range(capability_period(year.month, 3).start, capability_period(year.month, 2).stop)
        peaks = _at_nyca_peak(peak_hours(months, row.resource, span), tariff.HOST_PEAK_HOURS, span)
        host_mw = tariff.mean_of_highest(each.mw for each in peaks) or ZERO
    return tariff.BEHIND_THE_METER(
        coincident_host_mw=host_mw,
        host_load_adjustment=row.host_load_adjustment,
        reserve_margin=need(year.reserve_margin, "no reserve_margin"),
        dmgc_mw=row.installed_mw or ZERO,
        injection_limit_mw=row.injection_limit_mw or ZERO,
        cris_mw=row.cris_mw or ZERO,
        derating_factor=row.derating_factor or ZERO,
        translation_factor=need(year.translation_factor, "no translation_factor"),
    )


def _run_of_river(months: Months, row: CapacityMonth) -> Worked:
    net_mwh: list[Exact] = []
    used, back = list[str](), 0
    while len(used) < tariff.RIVER_PERIODS:
        span = capability_period(row.month, back := back + 2)
        peaks = _at_nyca_peak(peak_hours(months, row.resource, span), tariff.HIGHEST_HOURS, span)
        if not any(each.ineligible for each in peaks):
            net_mwh += [each.mw for each in peaks]
            used.append(month_text(span.start))
    return tariff.RUN_OF_RIVER(
        net_mwh=sum(net_mwh, ZERO), peak_hours=len(net_mwh), installed_mw=row.installed_mw or ZERO
    ).noting(f"from the periods that began in {', '.join(used)}")
