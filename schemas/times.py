"""Instants as whole microseconds since 1970 UTC, and New York's market days."""

import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

from . import limits
from .errors import quoted

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
MARK_US = 5 * MINUTE_US  # dispatch runs on these marks, unless a corrective one comes between
HOUR_US = 60 * MINUTE_US
DAY_US = 24 * HOUR_US
DAWN_US = -(2**62)  # before any record
NEVER_US = 2**62  # after any record
EASTERN = ZoneInfo("America/New_York")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_SECOND, _END_SECOND = (
    int(datetime(year, 1, 1, tzinfo=UTC).timestamp())
    for year in (limits.FIRST_YEAR, limits.LAST_YEAR + 1)
)
# An input's market day, and the ends of its hour, month and season, can lie a year beyond.
OUTPUT_YEARS = range(limits.FIRST_YEAR - 1, limits.LAST_YEAR + 2)
_OUTSIDE = f"is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}"
_EPOCH_TEXT = re.compile(r"\d{1,20}(\.\d{1,20})?([eE]\+?\d\d?)?", re.ASCII)
_MICROSECOND = timedelta(microseconds=1)
_STAMP = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,12})?)?(?P<offset>Z|[+-]\d\d(?::?\d\d)?)?"
)


class Instant(int):
    """Marks a field that is RFC 3339 text on the wire."""

    __slots__ = ()


def from_datetime(moment: datetime) -> Instant:
    return Instant((moment - _EPOCH) // _MICROSECOND)


def to_datetime(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_us)


def parse_input_time(value: object) -> Instant:
    """A time in a record that is sent to us."""
    time_us = parse_time(value)
    if not _FIRST_SECOND <= time_us // SECOND_US < _END_SECOND:
        raise ValueError(f"{quoted(value)} {_OUTSIDE}")
    return time_us


def parse_time(value: object) -> Instant:
    """A time that we wrote, which may lie a little outside the years of the inputs."""
    if not isinstance(value, str) or len(value) > 64:
        raise ValueError(_not_a_time(value))
    return _parse_time(value)


@lru_cache(maxsize=16384)
def _parse_time(text: str) -> Instant:
    shape = _STAMP.fullmatch(text.upper())
    if not shape:
        raise ValueError(_not_a_time(text))
    if not shape["offset"]:
        raise ValueError(f"{quoted(text)} has no offset: add one, such as Z or -04:00")
    try:
        moment = datetime.fromisoformat(shape[0])
    except ValueError as error:
        raise ValueError(f"{quoted(text)} is not a time: {error}") from None
    if moment.year not in OUTPUT_YEARS:
        raise ValueError(f"{quoted(text)} {_OUTSIDE}")
    return from_datetime(moment)


def parse_epoch(value: object) -> int:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970. Their sizes do not overlap."""
    number: int | Decimal
    if type(value) is int:
        number = value
    elif isinstance(value, float | Decimal | str) and _EPOCH_TEXT.fullmatch(str(value)):
        number = Decimal(str(value))
    else:
        raise ValueError(f"{quoted(value)} is not an RFC 3339 time, or one counted from 1970")
    for units_per_second in (10**3, 1, 10**6, 10**9):
        if _FIRST_SECOND * units_per_second <= number < _END_SECOND * units_per_second:
            return int(number * SECOND_US // units_per_second)
    raise ValueError(f"{quoted(value)}, counted from 1970, {_OUTSIDE}")


def _not_a_time(value: object) -> str:
    return f"{quoted(value)} is not an RFC 3339 time, such as 2024-04-13T13:05:00-04:00"


@lru_cache(maxsize=4096)
def time_text(time_us: int) -> str:
    return to_datetime(time_us).isoformat().replace("+00:00", "Z")


def eastern_text(time_us: int) -> str:
    seconds = ":%S" if time_us % MINUTE_US >= SECOND_US else ""
    return to_datetime(time_us).astimezone(EASTERN).strftime(f"%Y-%m-%d %H:%M{seconds} %Z")


def hour_of(time_us: int) -> int:
    """The start of the clock hour. New York's offsets are whole hours, so UTC's will do."""
    return time_us - time_us % HOUR_US


def mark_of(time_us: int) -> int:
    """The five-minute mark at or before a time."""
    return time_us - time_us % MARK_US


@lru_cache(maxsize=4096)
def market_day(time_us: int) -> date:
    return to_datetime(time_us).astimezone(EASTERN).date()


def day_start_us(day: date) -> int:
    return from_datetime(datetime(day.year, day.month, day.day, tzinfo=EASTERN))


def month_start_us(time_us: int) -> int:
    return day_start_us(market_day(time_us).replace(day=1))


def month_end_us(time_us: int) -> int:
    return month_start_us(month_start_us(time_us) + 32 * DAY_US)


def day_end_us(time_us: int) -> int:
    return day_start_us(market_day(time_us) + timedelta(days=1))


def hours_in_month(time_us: int) -> int:
    return (month_end_us(time_us) - month_start_us(time_us)) // HOUR_US
