"""Gathering the facts that the formulas are given."""

from ...schemas.numbers import MICRO, ZERO, Exact
from ...schemas.records import METERED, IsoValues, Registration
from ...schemas.stored import StoredInterval, Sums
from ...schemas.times import HOUR_US, SECOND_US
from ...tariff import deviation, regulation, telemetry
from ...tariff.facts import Hour, Interval
from ...tariff.margin_assurance import NEIGHBOUR_HOURS
from ...tariff.parameters import Parameters
from .hour import HeldHour
from .prices import DAY_AHEAD_REGULATION, PriceBook, Prices, reserve_series
from .resource import Resource, Span

NEIGHBOURS_US = NEIGHBOUR_HOURS * HOUR_US


def interval_facts(
    held: HeldHour,
    registration: Registration,
    span: Span,
    sums: Sums,
    previous_mw: Exact,
    prices: Prices,
    rules: Parameters,
) -> Interval:
    start_us, end_us, dispatch = span
    seconds, price, day_ahead_price, regulation_prices = prices.of_interval(
        registration.ptid, start_us, end_us
    )
    regulation_mw = dispatch.regulation_mw
    if regulation.suspended(dispatch):
        regulation_mw, regulation_prices = ZERO, (ZERO, ZERO)
    interval = Interval(
        resource=registration,
        dispatch=dispatch,
        offers=held.offers,
        records=held.live,
        seconds=seconds,
        actual_mw=telemetry.mean_mw(sums.meter_total, sums.meter_ticks),
        agc_mw=telemetry.mean_mw(sums.agc_total, sums.agc_ticks),
        price=price,
        day_ahead_capacity_price=day_ahead_price,
        capacity_price=regulation_prices[0],
        movement_price=regulation_prices[1],
        regulation_mw=regulation_mw,
        strays=sums.strays,
    )
    interval.has_gap = registration.kind in METERED and telemetry.has_gap(sums, bool(regulation_mw))
    if rules.families:
        series = reserve_series("real_time", registration.reserve_ptid)
        interval.reserve_prices = prices.means(series, start_us, end_us)
        interval.net_benefit_threshold = prices.threshold(held.start_us)
        if registration.delivery_ptid is not None:
            interval.delivery_price = prices.lbmp(
                "real_time", registration.delivery_ptid, start_us, end_us
            )
    interval.penalty_limit_mw = deviation.penalty_limit_mw(interval, previous_mw, rules)
    given = iso_figures(held.iso_values(start_us))
    if regulation_mw:
        interval.demand_reduction_mw = given.pop("demand_reduction_mw", None)
        reduction_mw = interval.demand_reduction_mw if interval.reduces_demand else ZERO
        interval.errors_mw = telemetry.errors_mw(sums, reduction_mw)
        interval.movement_mw = regulation.movement_mw(sums)
        interval.performance_index = regulation.performance_index(interval, sums.checks, rules)
        if sums.coarse_agc or sums.coarse_meter:
            figures = ["movement_mw"] * sums.coarse_agc + ["performance_index"]
            figures += ["deviation_mw"] * rules.performance_charge_reinstated
            interval.coarse = tuple(name for name in figures if name not in given)
    for name, value in given.items():
        setattr(interval, name, value)
    return interval


def hour_facts(
    registration: Registration, held: HeldHour, prices: PriceBook, rules: Parameters
) -> Hour:
    period = held.start_us, held.start_us + HOUR_US
    hour = Hour(
        resource=registration,
        offers=held.offers,
        records=held.live,
        day_ahead_price=prices.lbmp("day_ahead", registration.ptid, *period),
        day_ahead_capacity_price=prices.mean(DAY_AHEAD_REGULATION, *period),
        price=prices.lbmp("real_time", registration.ptid, *period),
    )
    if rules.families:
        hour.day_ahead_reserve_prices = prices.means(
            reserve_series("day_ahead", registration.reserve_ptid), *period
        )
        if registration.delivery_ptid is not None:
            hour.day_ahead_delivery_price = prices.lbmp(
                "day_ahead", registration.delivery_ptid, *period
            )
    return hour


def previous_limit_mw(previous: StoredInterval | None, start_us: int, rules: Parameters) -> Exact:
    if previous is None or start_us - previous.end_us > rules.limit_reset_seconds * SECOND_US:
        return ZERO
    return Exact(previous.limit_micro_mw or 0, MICRO)


def iso_figures(values: IsoValues | None) -> dict[str, Exact]:
    """Those that replace ours."""
    if values is None:
        return {}
    names = "penalty_limit_mw", "movement_mw", "performance_index", "demand_reduction_mw"
    return {name: value for name in names if (value := getattr(values, name)) is not None}


def neighbours(resource: Resource, hour_us: int) -> list[HeldHour]:
    near_us = resource.hours.between(hour_us - NEIGHBOURS_US, hour_us + NEIGHBOURS_US)
    return [resource.hours[other_us] for other_us in near_us if other_us != hour_us]
