"""Which column of a table is which field of a record."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from functools import lru_cache

from ....schemas.errors import CannotRun, quoted
from ....schemas.records import KINDS, Kind
from ....schemas.tables import TABLE_KINDS
from .clock import ZONE
from .headings import time_heading
from .hour_numbers import DATE
from .table import Table, squashed

UNTIL, QUALITY = "until", "quality"
FILE_KINDS = KINDS | {kind.name: kind for kind in sorted(TABLE_KINDS, key=lambda kind: kind.name)}

_ALIASES = {"timestamp": "time", "datetime": "time", "tz": ZONE, "zone": ZONE, DATE: "day"}
_ALIASES |= {"good": QUALITY}  # PI's Web API has a column of true and false
# These are taken only where no column has the field's own name.
_ALSO = {
    "resource": ("resourcename", "unit", "unitname", "generator", "generatorname", "genname"),
    DATE: (
        *("marketday", "marketdate", "operatingday", "operatingdate", "tradedate", "opdate"),
        *("day", "deliveryday", "deliverydate"),
    ),
}
_ANY_TIME = re.compile("start(date)?time.*|(date)?time(stamp)?(e[psd]?t|local|utc|gmt)")
_UNIT = re.compile(r"[(\[]\s*(\$|\$?/?mw(hr?)?|mw/min)\s*[)\]]$", re.IGNORECASE)


def kind_by_name(name: str) -> Kind | None:
    fitting = [
        kind for kind in FILE_KINDS.values() if squashed(name).startswith(squashed(kind.name))
    ]
    return max(fitting, key=lambda kind: len(kind.name), default=None)


def column_names(kind: Kind) -> list[str]:
    """Its fields, and the columns that only a file has."""
    names = [*kind.record_type.__struct_fields__, ZONE] + [DATE] * (kind.time_field != "day")
    return names + [UNTIL] * (kind.time_field == "hour")


@lru_cache(maxsize=128)
def _spellings(*names: str) -> dict[str, str]:
    spellings = {squashed(name.removesuffix("_mw")): name for name in names}
    spellings |= {alias: name for alias, name in _ALIASES.items() if name in names}
    return spellings | {squashed(name): name for name in names}


def field_of(heading: str, names: list[str]) -> str | None:
    spellings = _spellings(*names)
    return spellings.get(squashed(heading)) or spellings.get(squashed(_UNIT.sub("", heading)))


def plainly(heading: str, names: Collection[str]) -> str | None:
    """The field that a heading of the market's stands for, if no column has its name."""
    time = next((name for name in ("hour", "start", "time") if name in names), None)
    if said := time_heading(heading):
        return "end" if said.ends and "end" in names else time
    if _ANY_TIME.fullmatch(squashed(heading)):
        return time
    return next((x for x, its in _ALSO.items() if x in names and squashed(heading) in its), None)


def match_columns(
    table: Table, names: list[str], taken: dict[str, int], given: Collection[str] = ()
) -> dict[str, int]:
    """By the mapping, then by heading. The columns in `taken` have another use.

    The `given` names have their values from elsewhere.
    """
    for name in table.layout.columns.keys() - names:
        raise CannotRun(f"{table.label}: the mapping names {name!r}, not one of {', '.join(names)}")
    places = table.mapped(table.layout.columns)
    mapped = {*places.values(), *taken.values()}
    for at, heading in enumerate(table.header):
        found = None if at in mapped else field_of(heading, names)
        if found and found not in table.layout.columns:
            if found in places:
                raise CannotRun(f"{table.label}: the column {found} comes more than once")
            places[found] = at
    mapped.update(places.values())
    given = {*given, *(("start",) if "time" in places else ())}
    for at, heading in enumerate(table.header):
        if at not in mapped and (found := plainly(heading, names)) and found not in given:
            places.setdefault(found, at)
    return places


def report_unused(table: Table, places: dict[str, int], absent: list[str]) -> None:
    """A misspelt optional column would settle on its default without a word."""
    spellings, used = {squashed(name): name for name in absent if len(name) > 5}, {*places.values()}
    for at, heading in enumerate(table.header):
        if at in used:
            continue
        if near := get_close_matches(squashed(heading), spellings, 1, 0.85):
            advice = f"Is it {spellings[near[0]]}? Rename it, or name it in a mapping file"
            table.ignore(heading, f"the column {quoted(heading)} was not used. {advice}")
        else:
            table.unused.append(at)
