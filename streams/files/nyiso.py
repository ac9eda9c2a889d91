"""NYISO's price files as published. Its spellings and stamp conventions stop here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from itertools import pairwise

from ...schemas import limits, wire
from ...schemas.errors import BadRecord, CannotRun, quoted
from ...schemas.records import LBMP, REGULATION_PRICES, Kind, Market, Record
from ...schemas.times import (
    DAWN_US,
    EASTERN,
    HOUR_US,
    MINUTE_US,
    day_start_us,
    eastern_text,
    from_datetime,
    market_day,
    time_text,
)
from .sources import Findings, Row, Source

QUARTER_US = 15 * MINUTE_US

# A real-time stamp ends its interval. A day-ahead stamp starts its hour.
_MARKET_BY_NAME: dict[str, Market] = {
    "realtime": "real_time",
    "rtasp": "real_time",
    "damlbmp": "day_ahead",
    "damasp": "day_ahead",
}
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
}
_PRICE_FIELDS = ("ptid", "lbmp", "losses", "congestion", "capacity", "movement")
_ZONES = {"EDT": timezone(timedelta(hours=-4)), "EST": timezone(timedelta(hours=-5))}
_STAMP = re.compile(r"(\d\d?)/(\d\d?)/(\d{4}) +(\d\d?):(\d\d)(?::(\d\d))?")


@dataclass(slots=True)
class _Priced:
    line: int
    local: datetime
    cells: dict[str, str]
    stamp_us: int = DAWN_US


def is_price_file(header: list[str]) -> bool:
    columns = set(map(_column, header))
    return "stamp" in columns and not columns.isdisjoint(("lbmp", "capacity"))


def _column(heading: str) -> str:
    return next((name for start, name in _COLUMNS.items() if heading.lower().startswith(start)), "")


def read_prices(
    source: Source, header: list[str], rows: Iterator[Row], findings: Findings
) -> Iterator[tuple[Kind, Record]]:
    columns = list(map(_column, header))
    kind = LBMP if "lbmp" in columns else REGULATION_PRICES
    if kind is LBMP and "ptid" not in columns:
        raise CannotRun(f"{source.label}: it has no PTID column")

    def report(line: int, error: BadRecord) -> None:
        heading = header[columns.index(error.field)] if error.field in columns else error.field
        findings.problems.append(f"{source.label}, line {line}, {heading}: {error.reason}")

    priced = []
    for line, cells in rows:
        named = dict(zip(columns, cells, strict=False))
        try:
            if any(cells[len(header) :]):
                raise BadRecord("the row has more cells than the header", "stamp")
            priced.append(_Priced(line, _local_time(named["stamp"]), named))
        except BadRecord as error:
            report(line, error)
    market = _market(source, priced, "movement" in columns, findings)
    for line, fault in _place_in_time(priced, market):
        report(line, fault)
    stamps_us = sorted({row.stamp_us for row in priced} - {DAWN_US})
    if market == "day_ahead":
        periods = {stamp_us: (stamp_us, stamp_us + HOUR_US) for stamp_us in stamps_us}
    else:
        if kind is LBMP:
            stamps_us = _without_advisory(source, stamps_us, findings)
        periods = _real_time_periods(stamps_us)

    standing: dict[object, Record] = {}
    for row in priced:
        if row.stamp_us in periods:
            try:
                record = _record(kind, market, periods[row.stamp_us], row.cells)
            except BadRecord as error:
                report(row.line, error)
                continue
            if standing.setdefault(kind.identity(record), record) != record:
                standing[kind.identity(record)] = record
                report(
                    row.line,
                    BadRecord("an earlier row prices it otherwise; this one stands", "stamp"),
                )
    return ((kind, record) for record in standing.values())


def _record(kind: Kind, market: Market, period: tuple[int, int], cells: dict[str, str]) -> Record:
    fields = {name: cells[name] for name in _PRICE_FIELDS if name in cells}
    if market == "real_time" and fields.get("movement") == "":
        raise BadRecord("is empty", "movement")
    fields |= {"market": market, "start": time_text(period[0]), "end": time_text(period[1])}
    record = wire.from_fields(kind, fields)
    west = cells.get("west_capacity")
    if west and wire.from_fields(kind, fields | {"capacity": west}) != record:
        raise BadRecord("differs from the East's, but regulation has one price", "west_capacity")
    return record


@lru_cache(maxsize=1024)
def _local_time(text: str) -> datetime:
    parts = _STAMP.fullmatch(text)
    try:
        if parts:
            month, day, year, hour, minute, second = map(int, parts.groups("0"))
            if limits.FIRST_YEAR <= year <= limits.LAST_YEAR:
                return datetime(year, month, day, hour, minute, second, tzinfo=EASTERN)
    except ValueError:
        pass
    raise BadRecord(f"{quoted(text)} is not a stamp like 04/13/2024 00:05:00", "stamp")


def _market(source: Source, rows: list[_Priced], has_movement: bool, findings: Findings) -> Market:
    name = source.name.lower()
    if "rtlbmp" in name:
        raise CannotRun(
            f"{source.label}: it holds hourly means of the real-time LBMP, which cannot settle "
            "an interval. Use the day's realtime file"
        )
    hourly = all(row.local.minute == row.local.second == 0 for row in rows)
    by_name = next((market for word, market in _MARKET_BY_NAME.items() if word in name), None)
    by_stamps: Market = "day_ahead" if hourly and not has_movement else "real_time"
    enough = len({row.local for row in rows}) > 2 or not hourly
    if by_name and by_name != by_stamps and enough:
        raise CannotRun(f"{source.label}: its name says {by_name}, but its rows say {by_stamps}")
    if not by_name:
        findings.notes.append(f"{source.label}: read as {by_stamps} prices, by its stamps")
    return by_name or by_stamps


def _place_in_time(rows: list[_Priced], market: Market) -> Iterator[tuple[int, BadRecord]]:
    """Set each row's `stamp_us`, or yield why not."""
    before: dict[str | None, datetime] = {}
    for row in rows:
        local, zone = row.local, row.cells.get("zone", "").upper()
        if zone and zone not in _ZONES:
            yield row.line, BadRecord(f"{quoted(zone)} is not EDT or EST", "zone")
            continue
        if zone:
            local = local.replace(tzinfo=_ZONES[zone])
        elif local.astimezone(UTC).astimezone(EASTERN).hour != local.hour:
            yield row.line, BadRecord("the clocks skip this time", "stamp")
            continue
        else:
            # In the repeated hour, a location is in standard time once its stamps step back.
            location = row.cells.get("ptid") or row.cells.get("name")
            last = before.get(location)
            if last and (last.date(), last.hour) == (local.date(), local.hour):
                stepped_back = local <= last if market == "day_ahead" else local < last
                local = local.replace(fold=int(stepped_back or last.fold))
            before[location] = local
        row.stamp_us = int(from_datetime(local))


def _without_advisory(source: Source, stamps_us: list[int], findings: Findings) -> list[int]:
    """A file saved during the day ends in quarter-hourly forecasts, which are not prices."""
    first = len(stamps_us) - 1
    while first > 0 and stamps_us[first] - stamps_us[first - 1] == QUARTER_US:
        first -= 1
    if len(stamps_us) - first < 2 or stamps_us[first] % QUARTER_US:
        return stamps_us
    findings.notes.append(
        f"{source.label}: its last {len(stamps_us) - first} stamps, from "
        f"{eastern_text(stamps_us[first])}, are advisory and were left out"
    )
    return stamps_us[:first]


def _real_time_periods(stamps_us: list[int]) -> dict[int, tuple[int, int]]:
    # The whole file's stamps, so that a location that lacks a row has a gap, not a longer price.
    return {
        end_us: (max(before_us, day_start_us(market_day(end_us - 1)), end_us - QUARTER_US), end_us)
        for before_us, end_us in pairwise([DAWN_US, *stamps_us])
    }
