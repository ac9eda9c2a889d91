"""The daily obligation to bid, and an external supplier's duty to answer a call."""

from collections import defaultdict
from datetime import date

from ...schemas.numbers import ZERO, Exact
from ...schemas.tables.capacity import CapacityMonth, SreCall
from ...schemas.times import HOUR_US, day_end_us, market_day, month_start_us
from ...tariff.formulas import Worked
from ...tariff.monthly import sanctions as tariff
from ...tariff.monthly.capacity import EQUIVALENT, peak_load_window
from ...tariff.seasons import hour_beginning, is_summer
from ..input_index import offered_mw
from .capacity import duration_hours, duration_table, rating
from .items import Months, hour_span, month_span, month_text, need

Offers = dict[tuple[str, int], Exact]  # day-ahead MW, by resource and hour


def settle_obligations(months: Months) -> None:
    inputs = months.inputs
    sold = [row for row in inputs.rows(CapacityMonth) if row.sold_mw]
    obliged = [row for row in sold if _must_bid(months, row)]
    offers, days = _day_ahead_offers(months, {row.resource for row in obliged})
    unexamined = set[date]()
    for row in obliged:
        span = month_span(row.month)
        if equivalent := months.work(EQUIVALENT, row.resource, span, _equivalent, months, row):
            by_day: dict[date, list[int]] = defaultdict(list)
            for hour_us in span[::HOUR_US]:
                by_day[market_day(hour_us)].append(hour_us)
            unexamined |= by_day.keys() - days
            for day in sorted(by_day.keys() & days):
                _examine_day(months, row, equivalent.value, by_day[day], offers)
    if unexamined:
        months.notes.append(
            f"the obligation to bid (5.12.7) was not examined on {len(unexamined)} day(s) for "
            f"which the files hold no day-ahead bid at all, the first {min(unexamined)}"
        )
    for name, month_us in sorted(
        {(x.resource, month_start_us(x.hour)) for x in inputs.rows(SreCall)}
    ):
        months.work(
            tariff.DEFICIENCY, name, month_span(month_us), _deficiency, months, name, month_us
        )


def _must_bid(months: Months, row: CapacityMonth) -> bool:
    """5.12.11."""
    registration = months.registration_in(row.resource, month_span(row.month))
    intermittent = registration and registration.kind in ("wind", "solar")
    return not (intermittent or row.municipal or row.rating == "special_case")


def _day_ahead_offers(months: Months, names: set[str]) -> tuple[Offers, set[date]]:
    """And the days on which any resource has one."""
    offers, days = Offers(), set()
    for hour_us, hour in months.inputs.schedules() if names else ():
        for name, scheduled in hour.items():
            if bid := scheduled.bids.get("day_ahead"):
                days.add(market_day(hour_us))
                if name in names and (registration := months.inputs.registration(name, hour_us)):
                    offers[name, hour_us] = offered_mw(bid, registration)
            if name in names and not months.inputs.unit_hour(name, hour_us).bilateral_mw:
                bilateral_mw = months.inputs.bilateral_mw(name, hour_us, scheduled.award)
                offers[name, hour_us] = offers.get((name, hour_us), ZERO) + bilateral_mw
    return offers, days


def _equivalent(months: Months, row: CapacityMonth) -> Worked:
    rated = rating(months, row)
    unforced_mw = need(rated.value if rated.value > 0 else None, "it has no unforced capacity")
    return EQUIVALENT(
        sold_mw=row.sold_mw, installed_mw=rated.values["installed_mw"], unforced_mw=unforced_mw
    )


def _examine_day(
    months: Months, row: CapacityMonth, equivalent_mw: Exact, hours_us: list[int], offers: Offers
) -> None:
    inputs, name, run_hours = months.inputs, row.resource, duration_hours(row)
    owed_mw, day = (
        tariff.obligation_mw(equivalent_mw, row.external),
        range(hours_us[0], day_end_us(hours_us[0])),
    )
    if run_hours:
        window = peak_load_window(run_hours, duration_table(months, row), is_summer(row.month))
        hours_us = [hour_us for hour_us in hours_us if hour_beginning(hour_us) in window]
        registration = months.registration_in(name, month_span(row.month))
        if registration and registration.kind in ("storage", "limited_storage"):
            run_hours = None

    def short_mw(hour_us: int) -> Exact:
        call, hour = inputs.row(SreCall, name, hour_us), inputs.unit_hour(name, hour_us)
        # An hour that bears the deficiency charge bears no other sanction.
        if call and tariff.undelivered_mwh(equivalent_mw, call.excused_mwh, call.delivered_mwh):
            return ZERO
        covered_mw = offers.get((name, hour_us), ZERO) + hour.bilateral_mw + hour.unavailable_mw
        return ZERO if inputs.is_out(name, hour_us) else max(owed_mw - covered_mw, ZERO)

    shorts_mw = list(map(short_mw, hours_us))
    short = {
        hours_us[at]: shorts_mw[at]
        for at in tariff.owed_hours(shorts_mw, run_hours)
        if shorts_mw[at]
    }
    if short:
        months.work(tariff.NOT_OFFERED, name, day, _not_offered, row, owed_mw, short)
    for hour_us, mw in short.items():
        if (lbmp := inputs.unit_hour(name, hour_us).proxy_lbmp) is not None:
            months.add(
                name, hour_span(hour_us), tariff.IN_CURTAILMENT(short_mw=mw, proxy_lbmp=lbmp)
            )


def _not_offered(row: CapacityMonth, owed_mw: Exact, short: dict[int, Exact]) -> Worked:
    hours = ", ".join(str(hour_beginning(hour_us)) for hour_us in short)
    return tariff.NOT_OFFERED(
        spot_price=need(row.spot_price, "no spot_price"),
        month_days=market_day(month_span(row.month).stop - 1).day,
        short_mw=max(short.values()),
        obligation_mw=owed_mw,
    ).noting(f"short in the hours beginning {hours}")


def _deficiency(months: Months, name: str, month_us: int) -> Worked:
    row = months.inputs.row(CapacityMonth, name, month_us)
    row = need(row, f"no capacity-months row for {month_text(month_us)}")
    need(row.external or None, "capacity-months does not mark it external")
    equivalent_mw = _equivalent(months, row).value
    calls = [x for x in months.inputs.rows(SreCall, name) if month_start_us(x.hour) == month_us]
    short_mwh = (
        tariff.undelivered_mwh(equivalent_mw, x.excused_mwh, x.delivered_mwh) for x in calls
    )
    return tariff.DEFICIENCY(
        spot_price=need(row.spot_price, "no spot_price"),
        undelivered_mwh=sum(short_mwh, ZERO),
        called_hours=len(calls),
        equivalent_mw=equivalent_mw,
    )
