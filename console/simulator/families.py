"""What a simulated hour needs for the further families of charges: reserves, bids for
availability, the ISO's interventions, demand reductions, and one transaction of each kind."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

from ...schemas import records as kinds
from ...schemas.records import Bid, DayAhead, Kind, Record, Registration, RegulationPrice, Rtd
from ...schemas.samples import Samples, join_samples
from ...schemas.times import HOUR_US, SECOND_US, Instant, month_start_us
from ...streams.files.collecting.inputs import Inputs
from .fleet import PARTICIPANTS, exact
from .market import Day

Items = Iterator[tuple[Kind, Record]]
POSITIONS_MW = {
    "load": -300,
    "import": 150,
    "export": -80,
    "wheel": 40,
    "bilateral": 60,
    "virtual_supply": 25,
    "virtual_load": -35,
    "trading_hub": 20,
}
THRESHOLD = 25
_AVAILABILITY_BIDS: Any = {
    f"{product}_bid": exact(1) for product in ("regulation", *kinds.RESERVES)
}
# The columns that a plain run leaves out of its files.
FAMILY_FIELDS = {
    *(f"{product}_{unit}" for product in kinds.RESERVES for unit in ("mw", "bid")),
    *("zone_ptid", "delivery_ptid", "lse", "reduces_demand", "behind_the_meter", "minimum_mw"),
    *("regulation_bid", "decremental_bid", "profile_mw", "rtc_mw", "derate", "out_of_merit"),
    *(
        "minimum_raised",
        "voltage_support",
        "reserve_called",
        "offer_reduced",
        "curtailed",
        "failed",
    ),
}


def extend(inputs: Inputs, day: Day, hour_us: int, seed: int) -> None:
    rng = np.random.default_rng([seed, 2, hour_us // HOUR_US])
    turn = hour_us // HOUR_US % 3  # the ISO steps in every third hour
    inputs.records = [item for each in inputs.records for item in _with_more(*each, day, turn)]
    inputs.records += _positions(day, hour_us, turn, rng)
    if hour_us in (day.hours_us[0], month_start_us(hour_us)):
        month = Instant(month_start_us(hour_us))
        inputs.records.append(
            (kinds.THRESHOLDS, kinds.Threshold(month=month, price=exact(THRESHOLD)))
        )
    ticks_us = np.arange(hour_us, hour_us + HOUR_US, 6 * SECOND_US)
    load_mw = POSITIONS_MW["load"] * (
        1 + 0.03 * rng.normal() + 0.002 * rng.normal(size=len(ticks_us))
    )
    zeros, micro_mw = (
        np.zeros(len(ticks_us), np.int64),
        np.rint(load_mw * 1000).astype(np.int64) * 1000,
    )
    load = Samples(["LOAD_1"], zeros, ticks_us, micro_mw, zeros, zeros)
    inputs.samples[kinds.METER] = join_samples([inputs.samples[kinds.METER], load])


def _with_more(kind: Kind, record: Record, day: Day, turn: int) -> Items:
    name, changes = getattr(record, "resource", "").rpartition("_")[0], dict[str, Any]()
    if isinstance(record, RegulationPrice):
        shares = dict(zip(kinds.RESERVES, (0.8, 0.5, 0.3), strict=True))
        prices: Any = {
            product: exact(float(record.capacity) * share, 2) for product, share in shares.items()
        }
        period: Any = {"market": record.market, "start": record.start, "end": record.end}
        for ptid in day.real_time:
            yield kinds.RESERVE_PRICES, kinds.ReservePrice(ptid=ptid, **period, **prices)
    elif isinstance(record, Registration) and name == "ROOFTOPS":
        changes = {"reduces_demand": True, "lse": "CITY_LIGHT"}
    elif isinstance(record, Bid):
        changes = _AVAILABILITY_BIDS
    elif isinstance(record, DayAhead) and name in ("SMELTER", "FLYWHEEL"):  # they bid no energy
        for market in ("day_ahead", "real_time"):
            key: Any = {"resource": record.resource, "hour": record.hour, "market": market}
            yield kinds.BIDS, Bid(**key, mode="iso_flexible", **_AVAILABILITY_BIDS)
    elif isinstance(record, DayAhead) and name in ("COMBINED", "PEAKER"):
        changes = {"spinning_mw" if name == "COMBINED" else "thirty_minute_mw": exact(20)}
    elif isinstance(record, DayAhead) and name == "ROOFTOPS":
        mwh: Any = {"scheduled_mwh": exact(0.5), "verified_mwh": exact(0.5 if turn else 0.3)}
        yield (
            kinds.DEMAND_REDUCTIONS,
            kinds.DemandReduction(resource=record.resource, hour=record.hour, **mwh),
        )
    elif isinstance(record, Rtd) and name == "COMBINED":
        changes = {"spinning_mw": exact(20 if turn else 5), "voltage_support": turn == 1}
    elif isinstance(record, Rtd) and name == "PEAKER":
        changes = {"thirty_minute_mw": exact(20)}
    elif isinstance(record, Rtd) and name == "ROOFTOPS":
        values = kinds.IsoValues(
            resource=record.resource, start=record.start, demand_reduction_mw=exact(0.1)
        )
        yield kinds.ISO_VALUES, values
    yield kind, replace(record, **changes)


def _positions(day: Day, hour_us: int, turn: int, rng: np.random.Generator) -> Items:
    ptids = list(day.real_time)
    for kind, mw in POSITIONS_MW.items():
        name: Any = {"resource": f"{kind.upper()}_1"}
        if hour_us == day.hours_us[0]:
            ends: Any = {"kind": kind, "ptid": ptids[-1]}
            if kind in ("bilateral", "wheel"):
                ends |= {"ptid": ptids[0], "delivery_ptid": ptids[-1]}
            limit_mw = exact(abs(mw))
            yield (
                kinds.RESOURCES,
                Registration(**name, **ends, participant=PARTICIPANTS[0], upper_limit_mw=limit_mw),
            )
        hour: Any = {**name, "hour": Instant(hour_us)}
        if kind != "trading_hub":
            yield kinds.DAY_AHEAD, DayAhead(**hour, energy_mw=exact(mw))
        if kind == "import":
            yield (
                kinds.BIDS,
                Bid(**hour, market="real_time", mode="self_fixed", decremental_bid=exact(0)),
            )
        rtc_mw = mw * rng.choice((0.9, 1.1))
        for start_us, end_us in day.intervals if not kind.startswith("virtual") else ():
            if hour_us <= start_us < hour_us + HOUR_US:
                external, fields = kind in ("import", "export", "wheel"), dict[str, Any]()
                if external:
                    fields = {"rtc_mw": exact(rtc_mw), "failed": turn == 2, "curtailed": turn == 0}
                flow_mw = exact(rtc_mw * (0.5 if external and turn != 1 else 1))
                period: Any = {"start": Instant(start_us), "end": Instant(end_us)}
                yield kinds.RTD, Rtd(**name, **period, base_point_mw=flow_mw, **fields)
