"""NYISO's price files as published. Its spellings and stamp conventions stop here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product
from typing import Any

from ....schemas.errors import BadRecord, CannotRun, quoted
from ....schemas.records import (
    LBMP,
    REGULATION_PRICES,
    RESERVE_PRICES,
    RESERVES,
    ZONE_PTIDS,
    Kind,
    Market,
    Record,
)
from ....schemas.times import (
    DAWN_US,
    HOUR_US,
    MINUTE_US,
    Instant,
    day_start_us,
    eastern_text,
    market_day,
)
from ..cells.fields import field_types, reader
from ..formats.grid import LINE
from ..mapping import FileMap, Layout
from ..tables.clock import Clock
from ..tables.table import Table, squashed
from .records import Read

QUARTER_US = 15 * MINUTE_US

# A real-time stamp ends its interval. A day-ahead stamp starts its hour.
_MARKET_BY_NAME: dict[str, Market] = {
    "realtime": "real_time",
    "rtasp": "real_time",
    "damlbmp": "day_ahead",
    "damasp": "day_ahead",
    "dayahead": "day_ahead",
}
_RESERVE_HEADINGS = dict(
    zip(("10 min spinning", "10 min non-sync", "30 min operating"), RESERVES, strict=True)
)
# Older files price reserves by region, in columns. A later one here lies within an earlier one.
_REGION_ZONES = {"west": "ABCDE", "east": "FGHIJK", "seny": "GHIJK"}
_REGIONAL = {f"{region} {name}": name for region in _REGION_ZONES for name in RESERVES}
# By how each header starts: older files cut one short, and split regulation East and West.
_COLUMNS = {
    "time stamp": "stamp",
    "time zone": "zone",
    "name": "name",
    "ptid": "ptid",
    "lbmp": "lbmp",
    "marginal cost losses": "losses",
    "marginal cost congestion": "congestion",
    "nyca regulation capacity": "capacity",
    "east regulation": "capacity",
    "west regulation": "west_capacity",
    "nyca regulation movement": "movement",
    **_RESERVE_HEADINGS,
    **{
        f"{region} {start}": f"{region} {name}"
        for region in _REGION_ZONES
        for start, name in _RESERVE_HEADINGS.items()
    },
}
_PRICE_FIELDS = ("ptid", "lbmp", "losses", "congestion", "capacity", "movement", *RESERVES)


@dataclass(slots=True)
class _Priced:
    line: int
    location: object
    readings_us: tuple[int, int]  # two only in the repeated hour, where no zone says which
    values: dict[str, Any]
    stamp_us: int = DAWN_US


@dataclass(frozen=True)
class Dispatch:
    """The interval that was last dispatched, and its prices by PTID."""

    end_us: int
    values: dict[int, dict[str, Any]]

    def has_price(self, record: Any) -> bool:
        values = self.values.get(record.ptid, {})
        given = {name: value for name, value in values.items() if value is not None}
        return "lbmp" in given and all(getattr(record, name) == given[name] for name in given)


def is_price_file(header: list[str]) -> bool:
    columns = set(map(column_of, header))
    return "stamp" in columns and not columns.isdisjoint(("lbmp", "capacity"))


def column_of(heading: str) -> str:
    words = squashed(heading)
    return next((name for start, name in _COLUMNS.items() if words.startswith(squashed(start))), "")


def _places(table: Table) -> dict[str, int]:
    return {column_of(name): at for at, name in enumerate(table.header) if column_of(name)}


def read_dispatch(table: Table, now_us: int) -> Dispatch | None:
    """The file of the latest dispatch. None unless it prices one interval, at about this time."""
    places = _places(table)
    if not {"stamp", "ptid", "lbmp"} <= places.keys():
        return None
    table.layout = Layout(dates="mdy")
    rows = list(_rows(table, [LBMP], places))
    if table.findings.problems or len({row.readings_us for row in rows}) != 1:
        return None
    end_us = min(rows[0].readings_us, key=lambda us: abs(us - now_us))  # in the repeated hour
    if abs(end_us - now_us) > QUARTER_US:
        return None
    return Dispatch(end_us, {row.values["ptid"]: row.values for row in rows})


def read_prices(
    table: Table, name: str, dispatched_us: int | None = None
) -> tuple[str, Iterator[Read]]:
    """What it was taken for, and its records. `dispatched_us` is a stamp that may be real."""
    places = _places(table)
    kind = LBMP if "lbmp" in places else REGULATION_PRICES
    if kind is LBMP and "ptid" not in places:
        raise CannotRun(f"{table.label}: it has no PTID column")
    stated = _stated_market(table)
    table.layout = Layout(dates="mdy")  # they are Eastern, whatever the user's own files are
    regions = _reserve_regions(table, places)
    kinds = [kind] + [RESERVE_PRICES] * bool(regions or {"ptid", *RESERVES} <= places.keys())
    priced = list(_rows(table, kinds, places))
    market = _market(table, name, stated, priced, "movement" in places)
    _place_in_time(priced, market)
    stamps_us = sorted({row.stamp_us for row in priced})
    if market == "day_ahead":
        periods = {stamp_us: (stamp_us, stamp_us + HOUR_US) for stamp_us in stamps_us}
    else:
        if kind is LBMP:
            stamps_us = _without_advisory(table, stamps_us, dispatched_us)
        periods = _real_time_periods(stamps_us)

    standing: dict[object, Read] = {}
    for row, each in product((r for r in priced if r.values and r.stamp_us in periods), kinds):
        try:
            by_zone = regions and each is RESERVE_PRICES
            reads = [
                Read(each, _record(each, market, periods[row.stamp_us], values))
                for values in (_by_zone(row.values, regions) if by_zone else [row.values])
            ]
        except BadRecord as error:
            table.report(row.line, error.field, error.reason)
            continue
        differs = False
        for read in reads:
            assert isinstance(read.item, Record)
            differs |= standing.get(key := (each, each.identity(read.item)), read) != read
            standing[key] = read
        if differs:
            table.report(row.line, "stamp", "an earlier row prices it otherwise; this one stands")
    return f"NYISO's {market} {' and '.join(k.name for k in kinds)}", iter(standing.values())


def _reserve_regions(table: Table, places: dict[str, int]) -> dict[int, str]:
    """By each zone's PTID, the region whose columns price its reserves. Newer files have none."""
    regions: dict[int, str] = {}
    unused = {name for name in (*RESERVES, *_REGIONAL) if name in places}
    if {"ptid", *RESERVES} <= places.keys():
        unused -= {*RESERVES}
    else:
        for region, zones in _REGION_ZONES.items():
            if (columns := {f"{region} {name}" for name in RESERVES}) <= unused:
                regions |= {ZONE_PTIDS[zone]: region for zone in zones}
                unused -= columns
    for heading in (table.header[at] for at in sorted(places[name] for name in unused)):
        table.findings.doubt(
            "ignored_column",
            heading,
            f"{table.label}: the column {quoted(heading)} was not used. Reserve prices need all "
            "three products, and a PTID or a region",
        )
    return regions


def _by_zone(values: dict[str, Any], regions: dict[int, str]) -> Iterator[dict[str, Any]]:
    for ptid, region in regions.items():
        yield {"ptid": ptid} | {name: values[f"{region} {name}"] for name in RESERVES}


def _rows(table: Table, kinds: list[Kind], places: dict[str, int]) -> Iterator[_Priced]:
    """A row whose price is bad still gives its stamp, so that it leaves a gap."""
    clock, types = Clock(table), {n: t for kind in kinds for n, t in field_types(kind).items()}
    regional = {"west_capacity": "capacity", **_REGIONAL}
    types = {**types, **{column: types.get(name) for column, name in regional.items()}}
    columns = [name for name in (*_PRICE_FIELDS, *regional) if name in places and types.get(name)]
    readers = {name: cache(reader(types[name], table.numerals)) for name in columns}
    instants = cache(clock.instants)
    for frame in table.rows(places):
        table.observe_numbers(frame, set(columns) - {"ptid"})
        for cells in frame.iter_rows(named=True):
            row, column = None, "stamp"
            try:
                readings_us = instants(cells["stamp"], cells.get("zone", ""))
                row = _Priced(cells[LINE], cells.get("ptid") or cells.get("name"), readings_us, {})
                values = {}
                for column in columns:
                    values[column] = readers[column](cells[column])
                row.values = values
            except ValueError as error:
                table.report(cells[LINE], column, str(error))
            if row:
                yield row


def _record(kind: Kind, market: Market, period: tuple[int, int], values: dict[str, Any]) -> Record:
    own = {*kind.record_type.__struct_fields__, *["west_capacity"] * (kind is REGULATION_PRICES)}
    values = {name: value for name, value in values.items() if name in own}
    fields = {name: value for name, value in values.items() if value is not None}
    for name in values.keys() - fields.keys():
        if name in ("ptid", "lbmp", "capacity", *RESERVES) or (name, market) == (
            "movement",
            "real_time",
        ):
            raise BadRecord("is empty", name)
    if fields.pop("west_capacity", fields.get("capacity")) != fields.get("capacity"):
        raise BadRecord("differs from the East's, but regulation has one price", "west_capacity")
    fields |= {"market": market, "start": Instant(period[0]), "end": Instant(period[1])}
    return kind.record_type(**fields)


def _stated_market(table: Table) -> Market | None:
    given = table.layout.constants.get("market") if isinstance(table.layout, FileMap) else None
    try:
        market: Market | None = reader(field_types(LBMP)["market"], table.numerals)(
            str(given or "")
        )
    except ValueError as error:
        raise CannotRun(f"{table.label}: the mapping's market: {error}") from None
    return market


def _market(
    table: Table, name: str, stated: Market | None, rows: list[_Priced], has_movement: bool
) -> Market:
    stamps_us = {row.readings_us[0] for row in rows}
    if "rtlbmp" in name.lower():
        raise CannotRun(
            f"{table.label}: it holds hourly means of the real-time LBMP, which cannot settle "
            "an interval. Use the day's realtime file"
        )
    hourly = not any(stamp_us % HOUR_US for stamp_us in stamps_us)
    words = re.sub(r"(real|day)[ _-]", r"\1", name.lower())
    by_name = stated or next((_MARKET_BY_NAME[x] for x in _MARKET_BY_NAME if x in words), None)
    by_stamps: Market = "day_ahead" if hourly and not has_movement else "real_time"
    if by_name and by_name != by_stamps and (len(stamps_us) > 2 or not hourly):
        teller = "the mapping" if stated else "its name"
        raise CannotRun(f"{table.label}: {teller} says {by_name}, but its rows say {by_stamps}")
    if not by_name:
        alike = "hourly real-time means" if by_stamps == "day_ahead" else "look-ahead prices"
        table.findings.doubt(
            "guessed_market",
            name.strip(),
            f"{table.label}: its name gives no market, and {alike} have the same layout. Keep "
            f"NYISO's name for it. By its stamps it was read as {by_stamps} prices",
        )
    if all(us % MINUTE_US == 0 for us in stamps_us) and any(
        us % (5 * MINUTE_US) for us in stamps_us
    ):
        table.findings.notes.append(
            f"{table.label}: no stamp has seconds. Did a spreadsheet drop them?"
        )
    return by_name or by_stamps


def _place_in_time(rows: list[_Priced], market: Market) -> None:
    """In the repeated hour, a location is in standard time once its stamps step back."""
    before_us: dict[object, int] = {}
    for row in rows:
        first_us, second_us = row.readings_us
        last_us = before_us.get(row.location, DAWN_US)
        stepped_back = first_us <= last_us if market == "day_ahead" else first_us < last_us
        row.stamp_us = before_us[row.location] = second_us if stepped_back else first_us


def _without_advisory(table: Table, stamps_us: list[int], dispatched_us: int | None) -> list[int]:
    """A file saved during the day ends in quarter-hourly forecasts, which are not prices."""
    first = len(stamps_us) - 1
    while first > 0 and stamps_us[first] - stamps_us[first - 1] == QUARTER_US:
        first -= 1
    if len(stamps_us) - first < 2 or stamps_us[first] % QUARTER_US:
        return stamps_us
    first += stamps_us[first] == dispatched_us
    table.findings.notes.append(
        f"{table.label}: its last {len(stamps_us) - first} stamps, from "
        f"{eastern_text(stamps_us[first])}, are advisory and were left out"
    )
    return stamps_us[:first]


def _real_time_periods(stamps_us: list[int]) -> dict[int, tuple[int, int]]:
    # The whole file's stamps, so that a location that lacks a row has a gap, not a longer price.
    return {
        end_us: (max(before_us, day_start_us(market_day(end_us - 1)), end_us - QUARTER_US), end_us)
        for before_us, end_us in pairwise([DAWN_US, *stamps_us])
    }
