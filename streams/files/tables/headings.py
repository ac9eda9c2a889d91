"""What the market's headings say of a column's times."""

import re
from typing import NamedTuple

from ..cells.stamps import read_offset
from .table import squashed

_ENDS, _BEGINS = "(?:ending|ended|end)", "(?:beginning|begin|starting|start)"
_AFTER = "(?:time|datetime|stamp)?(?:e[psd]?t|local|utc|gmt)?"
_PERIOD = "(?:rtd|dispatch)?(?:interval|int|period|time)"
_TIME = re.compile(
    f"(?:(?P<hour>hour|hr|h(?=[eb]))|{_PERIOD})(?:(?P<ends>{_ENDS}|e)|{_BEGINS}|b){_AFTER}"
)
_ZONE = re.compile(
    r"(?<![A-Z])(?:(?:UTC|GMT)(?:[-+](?:0?\d|1[0-4])(?::?[0-5]\d)?)?|E[SD]T)(?![A-Z\d])"
)
_HOUR = re.compile(r"(?i)(he|hb|hour|hr|h)?[ _]?(\d\d?)(?::00(?::00)?)?")


class TimeHeading(NamedTuple):
    ends: bool | None  # None if it does not say
    hourly: bool


def time_heading(heading: str) -> TimeHeading | None:
    """Of one such as `HB`, `Hour Ending` or `Interval Ending`."""
    if parts := _TIME.fullmatch(words := squashed(heading)):
        return TimeHeading(bool(parts["ends"]), bool(parts["hour"]))
    if re.search(r"(?i)(?<![a-z])(ending|he)(?![a-z])", heading):
        return TimeHeading(True, "hour" in words or "ending" not in words)
    if parts := re.search(r"(?i)(?<![a-z])(?:(hour|hr)|interval|period)[ _]?end(?![a-z])", heading):
        return TimeHeading(True, bool(parts[1]))
    return TimeHeading(True, False) if re.match("end(date)?time", words) else None


def offset_in_heading(heading: str) -> int | None:
    """Of one such as `Interval Ending (UTC)`. `EST/EDT` gives none."""
    words = re.sub(r" *([-+]) *", r"\1", heading.upper().replace("\N{MINUS SIGN}", "-"))
    offsets_us = set(map(read_offset, _ZONE.findall(words)))
    return offsets_us.pop() if len(offsets_us) == 1 else None


def hour_heading(heading: str) -> tuple[bool | None, int] | None:
    """Of one such as `HE14`: whether that hour ends there, if it says, and its number."""
    parts = _HOUR.fullmatch(heading)
    if not parts or int(parts[2]) > 25:
        return None
    return {"he": True, "hb": False}.get((parts[1] or "").lower()), int(parts[2])
