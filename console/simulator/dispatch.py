"""What the ISO asks of a unit, and what the unit means to do about it, interval by interval."""

from dataclasses import dataclass

import numpy as np

from ...schemas.curves import Curve
from ...schemas.records import (
    BIDS,
    DAY_AHEAD,
    RTD,
    Bid,
    DayAhead,
    Kind,
    Market,
    Pickup,
    Record,
    Rtd,
    Status,
)
from ...schemas.times import HOUR_US, MINUTE_US, Instant
from .fleet import Unit, exact
from .market import Day, Floats, local_hour, wander

# When each mishap starts and ends, as shares of the run.
_MISHAP_SHARES = {"trip": (0.45, 0.7), "over_withdrawal": (0.15, 0.3), "curtailment": (0.55, 0.7)}
_INTERVALS_TO_NOTICE_A_TRIP = 3
_MARKETS: tuple[Market, ...] = ("day_ahead", "real_time")


@dataclass
class Plan:
    """Each array has a value for each interval, but `award_mw` one for each hour."""

    unit: Unit
    award_mw: Floats
    base_point_mw: Floats
    regulation_mw: Floats
    stray_mw: Floats  # how far from its signal the unit runs
    tripped: np.typing.NDArray[np.bool_]
    curtailed: np.typing.NDArray[np.bool_]
    mean_lbmp: float


def make_plan(unit: Unit, day: Day, rng: np.random.Generator) -> Plan:
    count, mean_lbmp = len(day.intervals), max(float(day.day_ahead[unit.ptid].mean()), 5.0)
    starts_us = [start_us for start_us, _ in day.intervals]
    hour_index = [(start_us - day.hours_us[0]) // HOUR_US for start_us in starts_us]
    weather = wander(rng, len(day.hours_us), 0.9)
    award_mw = _wanted_mw(unit, day.day_ahead[unit.ptid] / mean_lbmp, day.hours_us, weather)
    gusts = weather[hour_index] + 0.25 * wander(rng, count, 0.9)
    # Dispatch looks ahead, so it follows neither every wiggle of the price nor the award alone.
    lbmp = (day.real_time[unit.ptid] + 2 * day.day_ahead[unit.ptid][hour_index]) / 3
    wanted_mw = _wanted_mw(unit, lbmp / mean_lbmp, starts_us, gusts)
    if unit.design.follows == "peak":
        wanted_mw = award_mw[hour_index]

    regulation_mw = np.full(count, unit.regulation_mw)
    regulation_mw *= np.where(rng.random(len(day.hours_us)) < 0.3, 0.7, 1)[hour_index]
    nothing = np.zeros(count, np.bool_)
    plan = Plan(
        unit,
        award_mw,
        wanted_mw,
        regulation_mw.round(1),
        np.zeros(count),
        nothing,
        nothing,
        mean_lbmp,
    )
    _limit_ramp(plan, day)
    if unit.design.mishap != "none":
        _add_mishap(plan, day, rng)
    plan.base_point_mw = plan.base_point_mw.round(1)
    return plan


def _wanted_mw(unit: Unit, price_share: Floats, times_us: list[int], weather: Floats) -> Floats:
    size_mw, room_mw = unit.size_mw, unit.regulation_mw
    match unit.design.follows:
        case "price":
            share = 0.6 + 0.8 * (price_share - unit.cost_share)
            return np.clip(share * size_mw, 0.3 * size_mw + room_mw, size_mw - room_mw)
        case "peak":
            return np.where(price_share > 1.2, size_mw, 0.0)
        case "arbitrage":
            charging_mw = np.where(price_share < 0.82, -0.6 * unit.withdrawal_mw, 0.0)
            return np.where(price_share > 1.25, 0.9 * size_mw, charging_mw)
        case "wind":
            return np.clip(0.5 + 0.18 * weather, 0.2, 1) * size_mw
        case "sun":
            sun = np.sin(np.pi * (np.array([local_hour(t) for t in times_us]) - 6) / 13)
            return np.asarray(np.clip(sun * (0.8 + 0.1 * weather), 0, 1) * size_mw)
        case "steady":
            return np.clip(0.7 + 0.04 * weather, 0.3, 0.8) * size_mw
        case "nothing":
            return np.zeros(len(times_us))


def _limit_ramp(plan: Plan, day: Day) -> None:
    base_mw = plan.base_point_mw
    for at, (start_us, end_us) in enumerate(day.intervals[1:], 1):
        # Half of its ramp, so that there is room left to regulate.
        most_mw = plan.unit.ramp_mw_per_minute * (end_us - start_us) / MINUTE_US / 2
        base_mw[at] = min(max(base_mw[at], base_mw[at - 1] - most_mw), base_mw[at - 1] + most_mw)


def _add_mishap(plan: Plan, day: Day, rng: np.random.Generator) -> None:
    unit, shift = plan.unit, rng.uniform(-0.04, 0.04)
    first, last = (share + shift for share in _MISHAP_SHARES[unit.design.mishap])
    during = np.array([first <= day.share_gone(start_us) < last for start_us, _ in day.intervals])
    if unit.design.mishap == "trip":
        plan.tripped = during
        plan.base_point_mw[np.flatnonzero(during)[_INTERVALS_TO_NOTICE_A_TRIP:]] = 0
        for at in np.flatnonzero(during)[-1:]:  # it comes back at its own pace
            minutes = [max(end - day.intervals[at][1], 0) / MINUTE_US for _, end in day.intervals]
            climb_mw = np.array(minutes) * unit.ramp_mw_per_minute / 2
            plan.base_point_mw[at + 1 :] = np.minimum(plan.base_point_mw, climb_mw)[at + 1 :]
    elif unit.design.mishap == "over_withdrawal":
        plan.base_point_mw[during] = -0.4 * unit.withdrawal_mw
        plan.stray_mw[during] = -0.25 * unit.withdrawal_mw
    else:
        plan.curtailed = during
        plan.base_point_mw[during] *= 0.3
        plan.stray_mw[during] = 0.08 * unit.size_mw


def hour_records(plan: Plan, day: Day, hour: int, intervals: range) -> list[tuple[Kind, Record]]:
    unit, hour_us = plan.unit, Instant(day.hours_us[hour])
    scheduled = unit.design.kind not in ("limited_storage", "demand_side")
    award = DayAhead(
        resource=unit.name,
        hour=hour_us,
        energy_mw=exact(plan.award_mw[hour] if scheduled else 0),
        regulation_mw=exact(0.8 * unit.regulation_mw),
    )
    records: list[tuple[Kind, Record]] = [(DAY_AHEAD, award)]
    if scheduled:
        cost = plan.mean_lbmp * unit.cost_share
        curve, reference = _curve(unit, cost), _curve(unit, 0.9 * cost)
        for market in _MARKETS:
            bid = Bid(
                resource=unit.name,
                hour=hour_us,
                market=market,
                mode=unit.design.mode,
                curve=curve,
                reference_curve=reference,
            )
            records.append((BIDS, bid))
    for at in intervals:
        pickup: Pickup = "large" if at == day.pickup else "none"
        dispatch = Rtd(
            resource=unit.name,
            start=Instant(day.intervals[at][0]),
            end=Instant(day.intervals[at][1]),
            base_point_mw=exact(plan.base_point_mw[at]),
            regulation_mw=exact(plan.regulation_mw[at]),
            status=_status(plan, at),
            pickup=pickup,
            output_limited=bool(plan.curtailed[at]),
        )
        records.append((RTD, dispatch))
    return records


def _curve(unit: Unit, cost_per_mwh: float) -> Curve:
    shares = ((0.4, 0.75), (0.6, 0.9), (0.8, 1.1), (1.0, 1.45))
    return Curve(tuple((exact(mw * unit.size_mw), exact(p * cost_per_mwh, 2)) for mw, p in shares))


def _status(plan: Plan, at: int) -> Status:
    if plan.unit.design.follows != "peak" or at == 0:
        return "normal"
    change_mw = plan.base_point_mw[at] - plan.base_point_mw[at - 1]
    return "start_up" if change_mw > 0 else "shut_down" if change_mw < 0 else "normal"
