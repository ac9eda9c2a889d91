"""The intervals and prices that a simulated fleet runs on: NYISO's where given, else invented."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...schemas.errors import CannotRun
from ...schemas.records import (
    LBMP,
    REGULATION_PRICES,
    Kind,
    Lbmp,
    Market,
    Record,
    RegulationPrice,
)
from ...schemas.times import (
    EASTERN,
    HOUR_US,
    MINUTE_US,
    SECOND_US,
    Instant,
    hour_of,
    time_text,
    to_datetime,
)
from .fleet import exact

Floats = NDArray[np.float64]
Periods = list[tuple[int, int]]

ZONES = {61752: "WEST", 61755: "NORTH", 61757: "CAPITL", 61761: "N.Y.C.", 61762: "LONGIL"}
_ZONE_PREMIUM = {61752: 0.85, 61755: 0.75, 61757: 1.05, 61761: 1.2, 61762: 1.3}
PICKUP_AT = 0.8  # of the way through the run
CORRECTIVE_SHARE = 0.015  # of intervals are cut short


@dataclass
class Day:
    """However long the run is."""

    hours_us: list[int]
    intervals: Periods
    pickup: int  # which interval
    real_time: dict[int, Floats]  # by ptid, an LBMP for each interval
    day_ahead: dict[int, Floats]  # and for each hour
    prices: list[tuple[Kind, Record]]
    invented: list[str]  # the series that were not given

    def share_gone(self, time_us: int) -> float:
        return (time_us - self.hours_us[0]) / (len(self.hours_us) * HOUR_US)


def local_hour(time_us: int) -> float:
    local = to_datetime(time_us).astimezone(EASTERN)
    return local.hour + local.minute / 60


def wander(rng: np.random.Generator, count: int, memory: float) -> Floats:
    """A random walk that keeps returning to zero, with a spread of about one."""
    walk, level = np.empty(count), rng.normal()
    for at, step in enumerate(rng.normal(size=count) * np.sqrt(1 - memory**2)):
        walk[at] = level = memory * level + step
    return walk


def given_span_us(given: Sequence[Record]) -> tuple[int, int]:
    """The whole hours that the given real-time LBMPs reach over."""
    lbmps = [r for r in given if isinstance(r, Lbmp) and r.market == "real_time"]
    if not lbmps:
        raise CannotRun("the price files hold no real-time LBMP, so they give no intervals")
    return hour_of(min(r.start for r in lbmps) + HOUR_US - 1), hour_of(max(r.end for r in lbmps))


def make_day(start_us: int, end_us: int, given: Sequence[Record], rng: np.random.Generator) -> Day:
    hours_us = list(range(start_us, end_us, HOUR_US))
    hours = [(hour_us, hour_us + HOUR_US) for hour_us in hours_us]
    series: dict[tuple[Market, int | None], list[Lbmp | RegulationPrice]] = {}
    for record in given:
        if isinstance(record, Lbmp | RegulationPrice) and start_us < record.end <= end_us:
            series.setdefault((record.market, getattr(record, "ptid", None)), []).append(record)
    located = sorted(ptid for market, ptid in series if market == "real_time" and ptid is not None)
    if given and not located:
        raise CannotRun(f"the price files hold no real-time LBMP from {time_text(start_us)} on")
    ptids = [ptid for ptid in located if ptid in ZONES] or located[: len(ZONES)] or list(ZONES)
    if located:
        bounds = {(max(r.start, start_us), int(r.end)) for r in series["real_time", ptids[0]]}
        intervals = sorted((int(start), end) for start, end in bounds)
    else:
        intervals = _invent_intervals(start_us, end_us, rng)
    pickup_us = start_us + int((end_us - start_us) * PICKUP_AT)
    pickup = min(range(len(intervals)), key=lambda at: abs(intervals[at][0] - pickup_us))

    day = Day(hours_us, intervals, pickup, {}, {}, [], [])
    markets: tuple[tuple[Market, Periods, dict[int, Floats]], ...] = (
        ("day_ahead", hours, day.day_ahead),
        ("real_time", intervals, day.real_time),
    )
    for market, periods, lbmps in markets:
        level = _invent_level(periods, market, pickup, rng)
        for ptid in (*ptids, None):
            records = series.get((market, ptid))
            if not records:
                records = _invent_prices(market, ptid, periods, level)
                name = f"{market} {'regulation prices' if ptid is None else 'LBMPs'}"
                day.invented += [name] if name not in day.invented else []
            day.prices += [(REGULATION_PRICES if ptid is None else LBMP, r) for r in records]
            if ptid is not None:
                known = sorted((r.end, float(r.lbmp)) for r in records if isinstance(r, Lbmp))
                ends_us, values = np.array(known).T
                lbmps[ptid] = np.interp([end_us for _, end_us in periods], ends_us, values)
    return day


def _invent_intervals(start_us: int, end_us: int, rng: np.random.Generator) -> Periods:
    starts_us = []
    for time_us in range(start_us, end_us, 5 * MINUTE_US):
        starts_us.append(time_us)
        if rng.random() < CORRECTIVE_SHARE:
            starts_us.append(time_us + int(rng.integers(2, 299)) * SECOND_US)
    return list(pairwise([*starts_us, end_us]))


def _invent_level(
    periods: Periods, market: Market, pickup: int, rng: np.random.Generator
) -> Floats:
    """The system price: low at night, with a morning shoulder and an evening peak."""
    hour = np.array([local_hour(start_us) for start_us, _ in periods])
    level: Floats = 24 + 10 * np.exp(-(((hour - 8) / 2.5) ** 2))
    level += 26 * np.exp(-(((hour - 18) / 3) ** 2))
    if market == "day_ahead":
        return level * (1 + 0.04 * wander(rng, len(periods), 0.7))
    level *= np.exp(0.18 * wander(rng, len(periods), 0.9))
    level[pickup] *= 6
    return level


def _invent_prices(
    market: Market, ptid: int | None, periods: Periods, level: Floats
) -> list[Lbmp | RegulationPrice]:
    records: list[Lbmp | RegulationPrice] = []
    for (start_us, end_us), price in zip(periods, level.tolist(), strict=True):
        start, end = Instant(start_us), Instant(end_us)
        if ptid is None:
            capacity = exact(2 + price / 5, 2)
            movement = exact(0.12 if market == "real_time" else 0, 2)
            records.append(
                RegulationPrice(
                    market=market, start=start, end=end, capacity=capacity, movement=movement
                )
            )
        else:
            premium = price * (_ZONE_PREMIUM.get(ptid, 1) - 1)
            losses, congestion = exact(premium / 3, 2), exact(-2 * premium / 3, 2)
            lbmp = exact(price, 2) + losses - congestion
            records.append(
                Lbmp(
                    market=market,
                    ptid=ptid,
                    start=start,
                    end=end,
                    lbmp=lbmp,
                    losses=losses,
                    congestion=congestion,
                )
            )
    return records
