"""A simulated month's tables: voltage support, black start and capacity, each with some trouble.

Beside the fleet stand six resources that have tables and no telemetry.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...schemas.records import RESOURCES, Kind, Record, Registration
from ...schemas.tables import capacity, voltage
from ...schemas.times import DAY_US, HOUR_US, Instant, month_end_us, month_start_us
from ...tariff.seasons import capability_period, capability_year_us
from .fleet import PARTICIPANTS, Unit, exact

Rows = Iterator[tuple[Kind, Record]]
OTHERS = {
    "CONDENSER_1": "generator",
    "CITY_LOAD_1": "load",
    "CAMPUS_1": "generator",
    "FALLS_1": "run_of_river",
    "COLD_STORE_1": "demand_side",
    "NEIGHBOUR_1": "generator",
}
SPOT_PRICE = 4.2


def row(kind: Kind, **fields: Any) -> tuple[Kind, Record]:
    """From floats, and times as plain numbers."""
    for name, value in fields.items():
        if name in ("month", "day", "hour", "time", "start", "end"):
            fields[name] = Instant(value)
        elif isinstance(value, float):
            fields[name] = exact(value, 3)
    return kind, kind.record_type(**fields)


def all_tables(units: Sequence[Unit], hours_us: Sequence[int], rng: np.random.Generator) -> Rows:
    for name, kind in OTHERS.items():
        fields: Any = {"kind": kind, "ptid": units[0].ptid, "participant": PARTICIPANTS[0]}
        yield RESOURCES, Registration(resource=name, upper_limit_mw=exact(50), **fields)
    months_us = sorted({month_start_us(hour_us) for hour_us in hours_us})
    for year_us in sorted(set(map(capability_year_us, months_us))):
        yield row(
            capacity.CAPACITY_YEARS, month=year_us, limited_cris_mw=420.0, demand_side_mw=1250.0,
            reserve_margin=0.22, translation_factor=0.1,
        )  # fmt: skip
    yield from _peak_hours(months_us, rng)
    for month_us in months_us:
        own_us = [hour_us for hour_us in hours_us if month_start_us(hour_us) == month_us]
        yield from _voltage(units, month_us, own_us[len(own_us) // 2], rng)
        yield from _fleet_capacity(units, month_us)
        yield from _other_capacity(month_us, own_us)


def _voltage(
    units: Sequence[Unit], month_us: int, middle_us: int, rng: np.random.Generator
) -> Rows:
    for unit in (each for each in units if each.design.kind == "generator"):
        mvar, its = round(0.4 * unit.size_mw, 1), {"resource": unit.name}
        yield row(
            voltage.VOLTAGE_SUPPORT, **its, month=month_us, tested_mvar=mvar,
            absorbing_mvar=mvar / 2, sells_capacity=True,
        )  # fmt: skip
        given_mvar = mvar * (0.8 if unit.design.mishap == "trip" else 0.99)
        yield row(
            voltage.VOLTAGE_EVENTS,
            **its,
            time=middle_us,
            event="maximum_lag",
            measured_mvar=given_mvar,
        )
    its = {"resource": "CONDENSER_1"}
    yield row(
        voltage.VOLTAGE_SUPPORT, **its, month=month_us, tested_mvar=120.0, sells_capacity=False,
        operated_hours=float(rng.integers(200, 600)),
    )  # fmt: skip
    yield row(voltage.VOLTAGE_ENERGY, **its, hour=middle_us, used_mwh=1.8)
    its = {"resource": "CITY_LOAD_1"}
    yield row(voltage.BLACK_START, **its, month=month_us, district_payments=1_250_000.0)
    for hour_us in range(month_us, month_end_us(month_us), HOUR_US):
        loads = {"district_mwh": rng.uniform(5000, 9000), "load_mwh": rng.uniform(30, 50)}
        yield row(voltage.DISTRICT_LOADS, **its, hour=hour_us, **loads)


def _fleet_capacity(units: Sequence[Unit], month_us: int) -> Rows:
    for unit in units:
        its: Any = {"resource": unit.name, "month": month_us}
        sale = {"derating_factor": 0.05, "spot_price": SPOT_PRICE, "sale_price": 4.0}
        sale |= {"sold_mw": round(0.8 * unit.size_mw, 1)}
        if unit.design.kind == "der_aggregation":
            for number in range(4):
                block = {"mw": unit.size_mw, "hours": 1.5}
                yield row(capacity.STACKED_UNITS, **its, unit=f"ROOF_{number + 1}", **block)
            yield row(
                capacity.CAPACITY_MONTHS, **its, **sale, rating="time_stacked", duration_hours=4
            )
        elif unit.design.kind in ("generator", "storage"):
            hours = 4 if unit.design.kind == "storage" else None
            yield row(
                capacity.CAPACITY_MONTHS,
                **its,
                **sale,
                installed_mw=unit.size_mw,
                duration_hours=hours,
            )


def _peak_hours(months_us: Sequence[int], rng: np.random.Generator) -> Rows:
    wanted = {("CAMPUS_1", capability_period(capability_year_us(at), 2), 40) for at in months_us}
    wanted |= {("COLD_STORE_1", capability_period(at, 2), 40) for at in months_us}
    wanted |= {
        ("FALLS_1", capability_period(at, 2 * n), 20) for at in months_us for n in range(1, 6)
    }
    for name, period, count in sorted(wanted, key=lambda each: (each[0], each[1].start)):
        for number in range(count):
            hour_us = period.start + (60 + number) * DAY_US + 17 * HOUR_US
            yield row(capacity.PEAK_HOURS, resource=name, hour=hour_us, mw=rng.uniform(8, 12))


def _other_capacity(month_us: int, hours_us: Sequence[int]) -> Rows:
    def rated(name: str, **fields: Any) -> tuple[Kind, Record]:
        prices = {"spot_price": SPOT_PRICE, "sale_price": 4.0}
        return row(capacity.CAPACITY_MONTHS, resource=name, month=month_us, **prices, **fields)

    yield rated(
        "CAMPUS_1", rating="behind_the_meter", installed_mw=40.0, derating_factor=0.06,
        injection_limit_mw=30.0, cris_mw=25.0,
    )  # fmt: skip
    yield rated("FALLS_1", rating="run_of_river", installed_mw=15.0)
    yield rated(
        "COLD_STORE_1", rating="special_case", installed_mw=5.0, derating_factor=0.1, sold_mw=4.0
    )
    its: Any = {"resource": "COLD_STORE_1"}
    if len(hours_us) >= 8:  # so that its four hours have prices
        start_us = hours_us[len(hours_us) // 2]
        yield row(
            capacity.SPECIAL_CASE_EVENTS, **its, start=start_us, end=start_us + 2 * HOUR_US,
            nomination_price=500.0,
        )  # fmt: skip
        for hour_us in range(start_us, start_us + 4 * HOUR_US, HOUR_US):
            yield row(capacity.REDUCTIONS, **its, hour=hour_us, verified_mwh=4.5)

    its = {"resource": "NEIGHBOUR_1"}
    yield rated("NEIGHBOUR_1", installed_mw=50.0, derating_factor=0.1, sold_mw=45.0, external=True)
    for hour_us in range(month_us, month_end_us(month_us), HOUR_US):
        mw = 40.0 if hour_us == hours_us[0] else 50.0
        yield row(capacity.UNIT_HOURS, **its, hour=hour_us, bilateral_mw=mw)
    yield row(capacity.SRE_CALLS, **its, hour=hours_us[-1], delivered_mwh=48.0)
    yield row(capacity.LATE_REPORTS, **its, day=month_us, report="information", days_late=4)
    yield row(
        capacity.OFFER_CAPS, **its, month=month_us, demand_curve_price=3.1, external_price=3.9
    )
    for name, mw, years in zip(PARTICIPANTS, (600.0, 500.0, 300.0), (20, 10, 5), strict=True):
        yield row(capacity.IMPORT_REQUESTS, participant=name, month=month_us, mw=mw, years=years)
