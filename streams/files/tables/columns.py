"""Which column of a table is which field of a record."""

import re
from difflib import get_close_matches

import msgspec

from ....schemas.errors import CannotRun, quoted
from ....schemas.records import KINDS, Kind
from ....schemas.tables import TABLE_KINDS
from ..mapping import FileMap
from .clock import ZONE
from .table import Table, squashed

UNTIL, DATE, QUALITY = "until", "date", "quality"
FILE_KINDS = KINDS | {kind.name: kind for kind in sorted(TABLE_KINDS, key=lambda kind: kind.name)}

_ALIASES = {"timestamp": "time", "datetime": "time", "tz": ZONE, "zone": ZONE, DATE: "day"}
_ALIASES |= {"good": QUALITY}  # PI's Web API has a column of true and false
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


def field_of(heading: str, names: list[str]) -> str | None:
    spellings = {squashed(name.removesuffix("_mw")): name for name in names}
    spellings |= {alias: name for alias, name in _ALIASES.items() if name in names}
    spellings |= {squashed(name): name for name in names}
    return spellings.get(squashed(heading)) or spellings.get(squashed(_UNIT.sub("", heading)))


def match_columns(table: Table, names: list[str], taken: dict[str, int]) -> dict[str, int]:
    """By the mapping, then by heading. The columns in `taken` have another use."""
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
    return places


def record_columns(table: Table, kind: Kind, layout: FileMap) -> dict[str, int]:
    names = column_names(kind)
    for name in {*layout.scale, *layout.constants, *layout.values} - {*names}:
        raise CannotRun(
            f"{table.label}: the mapping names {name!r}, which {kind.name} does not have"
        )
    places = match_columns(table, names, {})
    # A file with a `void` column may hold nothing but withdrawals.
    needed_by = kind.key_type if "void" in places else kind.record_type
    # Without its `mw` column a file would read as one null sample after another.
    needed = [f.name for f in msgspec.structs.fields(needed_by) if f.required or f.name == "mw"]
    if absent := [name for name in needed if name not in {*places, *layout.constants}]:
        what = f"a {kind.name} file needs the column {', '.join(absent)}"
        raise table.lacks(what, ". A mapping file can rename its columns")
    report_unused(table, places, [name for name in names if name not in places])
    return places


def report_unused(table: Table, places: dict[str, int], absent: list[str]) -> None:
    """A misspelt optional column would settle on its default without a word."""
    unused = [h for at, h in enumerate(table.header) if h and at not in places.values()]
    spellings = {squashed(name): name for name in absent if len(name) > 5}
    for heading in list(unused):
        for near in get_close_matches(squashed(heading), spellings, 1, 0.85):
            unused.remove(heading)
            table.findings.problems.append(
                f"{table.label}: the column {quoted(heading)} was not used. Is it "
                f"{spellings[near]}? Rename it, or name it in a mapping file"
            )
    if unused:
        shown = ", ".join(map(quoted, unused[:10])) + (" and more" if len(unused) > 10 else "")
        table.findings.notes.append(f"{table.label}: ignored the column {shown}")
