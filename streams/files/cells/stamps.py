"""Dates and times as people, spreadsheets and historians write them."""

import re
import unicodedata
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ....schemas import limits
from ....schemas.errors import quoted
from ....schemas.times import DAY_US, HOUR_US, MINUTE_US, SECOND_US, parse_epoch

_NAMED_OFFSETS_US = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5 * HOUR_US, "EDT": -4 * HOUR_US}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_NAME = r"(?P<month>[A-Z]{3,9})\.?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)[- ]?{_NAME}[- ]?(?P<year>\d{{4}}|\d\d)",
    rf"{_NAME} (?P<day>\d\d?),? (?P<year>\d{{4}})",
)
_CLOCK = (
    r"(?:(?:T|,? +|:)(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<seconds>\d\d)"
    r"(?:[.,](?P<fraction>\d{1,12}))?)?)? ?(?P<half>[AP]M)?)? ?(?P<zone>[A-Z+-].*)?"
)
_STAMPS = [re.compile(date + _CLOCK, re.ASCII) for date in _DATES]
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?")
_SERIAL = re.compile(r"(\d{5})(?:[.,](\d+))?(?:E0)?", re.ASCII)
_SINCE_1970 = re.compile(r"1\d{9}(\d{3}){0,3}(\.\d+)?(E0)?", re.ASCII)
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_EXCEL_DAYS_TO_1970 = 25_569


class Stamp(NamedTuple):
    wall_us: int  # what the clock showed, counted from 1970
    offset_us: int | None  # None if it does not say


def read_offset(text: str) -> int | None:
    """None for the names of Eastern prevailing time, which say no more than no name does."""
    name = text.upper()
    if name in ("", "ET", "EPT", "EASTERN", "AMERICA/NEW_YORK", "US/EASTERN"):
        return None
    if name in _NAMED_OFFSETS_US:
        return _NAMED_OFFSETS_US[name]
    parts = _OFFSET.fullmatch(name)
    if not parts or int(parts[2]) > 14:
        raise ValueError(f"{quoted(text)} is not EDT, EST, UTC or an offset")
    return int(f"{parts[1]}1") * (int(parts[2]) * HOUR_US + int(parts[3] or 0) * MINUTE_US)


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (shape.fullmatch(text) for shape in _STAMPS)), None)


def is_day_first(text: str) -> bool:
    """Whether it is a date that cannot be month/day/year."""
    parts = _STAMPS[2].fullmatch(text[:80].upper())
    return bool(parts and int(parts["second"]) <= 12 < int(parts["first"]))


def read_stamp(text: str, *, day_first: bool = False) -> Stamp:
    plain = unicodedata.normalize("NFKC", text[:80]).upper()
    if serial := _SERIAL.fullmatch(plain):
        stamp = Stamp(_from_serial(text, serial[1], serial[2] or "0"), None)
    elif _SINCE_1970.fullmatch(plain):
        stamp = Stamp(parse_epoch(plain), 0)
    elif parts := _match(plain):
        try:
            stamp = Stamp(_wall_us(parts.groupdict(), day_first), read_offset(parts["zone"] or ""))
        except ValueError as error:
            raise ValueError(f"{quoted(text)} is not a time: {error}") from None
    else:
        raise ValueError(
            f"{quoted(text)} is not a time, such as 2024-04-13 13:05 or 4/13/2024 13:05"
        )
    if not limits.FIRST_YEAR <= as_wall_clock(stamp.wall_us).year <= limits.LAST_YEAR:
        years = f"{limits.FIRST_YEAR} to {limits.LAST_YEAR}"
        raise ValueError(f"{quoted(text)} is outside the years {years}")
    return stamp


def as_wall_clock(wall_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=wall_us)


def _from_serial(text: str, days: str, decimals: str) -> int:
    """Excel counts days. How many decimals were saved says how far the time can be trusted."""
    exact_us = (int(days) - _EXCEL_DAYS_TO_1970 + Decimal(f"0.{decimals}")) * DAY_US
    if len(decimals) < 5 and exact_us % MINUTE_US:
        raise ValueError(
            f"{quoted(text)} is an Excel date with too few decimals to give the second"
        )
    step_us = 1000 if len(decimals) >= 9 else SECOND_US
    return round(exact_us / step_us) * step_us


def _wall_us(parts: dict[str, str | None], day_first: bool) -> int:
    month, day = parts.get("month"), parts.get("day")
    if "first" in parts:
        month, day = (parts["first"], parts["second"])[:: -1 if day_first else 1]
    assert month
    if not month.isdecimal() and month[:3] not in _MONTHS:
        raise ValueError("there is no such month")
    year, hour, minute, seconds = (
        int(parts[n] or 0) for n in ("year", "hour", "minute", "seconds")
    )
    if year < 100:
        year += 1900 if year >= 90 else 2000
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with AM or PM the hour must be 1 to 12")
        hour = hour % 12 + 12 * (parts["half"] == "PM")
    elif parts["hour"] and not parts["minute"]:
        raise ValueError("give the minutes too: a bare hour may be the one that begins or ends")
    midnight = (hour, minute, seconds) == (24, 0, 0)
    month_number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
    wall = datetime(year, month_number, int(day or 0), 0 if midnight else hour, minute, seconds)  # noqa: DTZ001
    fraction_us = int((parts["fraction"] or "").ljust(6, "0")[:6])
    return (wall - _EPOCH) // timedelta(microseconds=1) + fraction_us + midnight * DAY_US


@lru_cache(maxsize=4096)
def offsets_us(zone: ZoneInfo, minute: int) -> tuple[int, int]:
    """The two differ only where the clocks change."""
    wall = as_wall_clock(minute * MINUTE_US)
    first, second = (zone.utcoffset(wall.replace(fold=fold)) for fold in (0, 1))
    return first // timedelta(microseconds=1), second // timedelta(microseconds=1)  # type: ignore[operator]


def readings_us(stamp: Stamp, zone: ZoneInfo) -> tuple[int, int]:
    """The earlier and the later instant that it can mean on that zone's clock."""
    wall_us, offset_us = stamp
    if offset_us is not None:
        return wall_us - offset_us, wall_us - offset_us
    first_us, second_us = offsets_us(zone, wall_us // MINUTE_US)
    if first_us < second_us:
        raise ValueError(f"the clocks skip {as_wall_clock(wall_us)}. Is it in another time zone?")
    return wall_us - first_us, wall_us - second_us
