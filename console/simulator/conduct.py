"""What a simulated hour needs for the conduct screens, and some conduct for them to find.

COMBINED units are in a constrained area, which binds in the evening, when they raise their bids.
STEAM units are given no reference curve, and declare dear fuel.
"""

from collections.abc import Mapping
from typing import Any

from msgspec.structs import replace

from ...schemas.curves import Curve
from ...schemas.records import Bid, DayAhead, Record, Registration, Rtd
from ...schemas.tables import conduct
from ...schemas.times import HOUR_US, day_start_us, market_day
from ...streams.files.collecting.inputs import Inputs
from ...tariff.seasons import hour_beginning
from .fleet import Unit, exact
from .tables import Rows, row

CONDUCT_FIELDS = {
    *(
        "response_rate_mw_per_min",
        "constrained_area",
        "market_party",
        "shadow_price",
        "storm_watch",
    ),
    *("reference_source", "commitment", "pivotal", "area_average_price", "area_constrained_hours"),
}
BINDING_HOURS = (17, 18)
WEEK_HOURS = 7 * 24


def add_conduct(inputs: Inputs, units: Mapping[str, Unit], hour_us: int, hours_gone: int) -> None:
    binds = hour_beginning(hour_us) in BINDING_HOURS
    inputs.records = [
        (kind, _changed(record, unit, binds) if unit else record)
        for kind, record in inputs.records
        for unit in [units.get(getattr(record, "resource", ""))]
    ]
    for unit in units.values():
        inputs.records += _tables(unit, hour_us, hours_gone)


def _changed(record: Record, unit: Unit, binds: bool) -> Record:
    in_area, changes = unit.design.name == "COMBINED", dict[str, Any]()
    if isinstance(record, Registration):
        changes["response_rate_mw_per_min"] = exact(unit.ramp_mw_per_minute)
        changes["constrained_area"] = "CITY_POCKET" if in_area else None
    elif isinstance(record, Rtd | DayAhead) and in_area and binds:
        changes["shadow_price"] = exact(12.5)
    elif isinstance(record, Bid) and in_area:
        changes = {"area_average_price": exact(45), "area_constrained_hours": exact(730)}
        if binds and record.curve:
            *lower, (mw, price) = record.curve.steps
            changes["curve"] = Curve((*lower, (mw, price + 20)))
    elif isinstance(record, Bid) and unit.design.name == "STEAM":
        changes["reference_curve"] = None
    return replace(record, **changes)


def _tables(unit: Unit, hour_us: int, hours_gone: int) -> Rows:
    its: Any = {"resource": unit.name, "hour": hour_us, "market": "day_ahead"}
    hour = hour_beginning(hour_us)
    if unit.design.name == "COMBINED" and hour == BINDING_HOURS[0]:
        yield row(
            conduct.BID_COMPONENTS, **its, component="start_up", bid=16_000.0, reference=10_000.0
        )
        yield row(conduct.PRICE_IMPACTS, **its, mitigated=20.0)
    if unit.design.name != "STEAM":
        return
    yield row(
        conduct.BID_COMPONENTS, **its, component="minimum_generation", bid=40.0, reference=38.0
    )
    yield row(
        conduct.FUEL_SUBMISSIONS, **its, revised="price", submitted_price=4.1, index_price=3.4
    )
    if not hour or not hours_gone:
        day_us = day_start_us(market_day(hour_us))
        yield row(
            conduct.FUEL_INDEX,
            resource=unit.name,
            day=day_us,
            price=3 + hour_us // (24 * HOUR_US) % 7 / 10,
        )
    if hour == 22 and hours_gone >= WEEK_HOURS + 24:
        yield row(
            conduct.LATE_STARTS, resource=unit.name, hour=hour_us, start_up_reference=9000.0,
            minimum_run_hours=6.0, minimum_mw=90.0, minimum_generation_reference=38.0,
        )  # fmt: skip
