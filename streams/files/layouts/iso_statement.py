"""The ISO's statement. Its layout is not public to us, so a mapping says what everything is."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ....schemas.errors import CannotRun, quoted
from ....schemas.numbers import Exact, rounded
from ..findings import Findings
from ..formats import readers
from ..formats.grid import LINE
from ..formats.sources import Source, find_files, sources_in
from ..mapping import MAPPING_NAME, Stamp, StatementMap
from ..tables.clock import ZONE, in_us
from ..tables.columns import field_of, match_columns, plainly
from ..tables.hour_numbers import DATE
from ..tables.table import Table, squashed
from ..tables.timing import Timing
from .shapes import a_row_an_hour, hours_across

LARGEST_DOLLARS = 10**13
_COLUMNS = ["resource", "time", "start", "charge", "amount", "version", DATE, ZONE]
_VERSION_IN_NAME = re.compile(r"(?i)(?<![a-z])(?:v|ver|version|rev)[ _.-]?(\d{1,3})(?![a-z\d])")


class StatementFile(NamedTuple):
    name: str = ""
    digest: str = ""  # by which it is known again, under any name


_NO_FILE = StatementFile()


@dataclass(slots=True)
class Billed:
    place: str  # its file and row
    resource: str
    time_us: int
    code: str
    cents: int  # in our sign: positive is paid to the participant
    determinants: dict[str, Decimal]
    version: str = ""  # as written, in its row or else in the name of its sheet, file or folder
    file: StatementFile = _NO_FILE
    arrival: int = 0  # of its file, among those that a ledger has seen


def read_statement(
    path: Path | Sequence[Path], layout: StatementMap, determinants: set[str], findings: Findings
) -> list[Billed]:
    """A column that is named after one of `determinants` is taken for it.

    Where the headings say whether times end their periods, that is set as the layout's `stamp`.
    """
    mapped = {squashed(heading) for heading in (*layout.columns.values(), *layout.amounts)}

    def known(cell: str) -> bool:
        return bool(field_of(cell, _COLUMNS) or plainly(cell, _COLUMNS)) or squashed(cell) in mapped

    billed: list[Billed] = []
    stamps: set[Stamp] = set()
    paths = [path] if isinstance(path, Path) else path
    for source, file, version in _distinct_files(paths, findings):
        for grid in readers.grids(source, known, findings):
            if (
                grid.label == source.label
                or (layout.sheet or grid.name).lower() == grid.name.lower()
            ):
                table = Table(grid, known, layout, findings)
                named = (grid.label != source.label and _version_in(grid.name)) or version
                for each in _rows(table, layout, determinants, stamps) if table.header else ():
                    each.version, each.file = each.version or named, file
                    billed.append(each)
    label = ", ".join(map(str, paths))
    if not billed:
        raise CannotRun("\n".join([f"{label}: no amount could be read", *findings.problems[:5]]))
    if len(stamps) > 1:
        raise CannotRun(f"{label}: some times end their periods and some begin them. Give one kind")
    layout.stamp = stamps.pop() if stamps else layout.stamp or "start"
    return billed


def _distinct_files(
    paths: Sequence[Path], findings: Findings
) -> Iterator[tuple[Source, StatementFile, str]]:
    """Each with the version that its name or its folder's gives. A copy is not read again."""
    seen: dict[str, str] = {}
    for source in (source for _, file in find_files(paths) for source in sources_in(file)):
        if source.name.lower() == MAPPING_NAME:
            continue
        if source.suffix not in readers.SUFFIXES:
            raise CannotRun(f"{source.label}: save the statement as CSV, TSV, Parquet or xlsx")
        version = _version_in(source.name) or _version_in(Path(source.label).resolve().parent.name)
        digest = hashlib.sha256(f"{version}|".encode())
        with source.open() as stream:
            while part := stream.read(1 << 20):
                digest.update(part)
        name = source.label.encode(errors="replace").decode()
        file = StatementFile(name, digest.hexdigest())
        if file.digest in seen:
            findings.notes.append(f"{name} is a copy of {seen[file.digest]}, and counts once")
        else:
            seen[file.digest] = name
            yield source, file, version


def _version_in(name: str) -> str:
    return str(next(reversed(_VERSION_IN_NAME.findall(name)), ""))


def _rows(
    table: Table, layout: StatementMap, determinants: set[str], stamps: set[Stamp]
) -> Iterator[Billed]:
    for name in layout.determinants.keys() - determinants:
        raise CannotRun(f"the mapping's determinant {quoted(name)} is in none of our formulas")
    amounts = {f"amount {at}": code for at, code in enumerate(layout.amounts)}
    numbers = table.mapped(amounts | layout.determinants)
    hours = {} if amounts else hours_across(table)
    places = match_columns(table, _COLUMNS, numbers | hours)
    if not {"time", "start"} & {*places} and (at := table.find("hour")) is not None:
        places["time"] = at
    time = next((name for name in ("time", "start", DATE) if name in places), "time")
    needed = ["resource", time, *(() if amounts else ("charge", "amount"))]
    if hours:
        time, needed = "time", ["resource", DATE, "charge"]
    if absent := [name for name in needed if name not in places]:
        advice = ". Name its columns under [statement] in a mapping file"
        raise table.lacks(f"a statement needs the column {', '.join(absent)}", advice)
    for name in determinants - numbers.keys():
        if (at := table.find(name)) is not None and at not in places.values():
            numbers[name] = at
    amounts = amounts or {"amount": ""}
    given = [name for name in numbers if name not in amounts]
    read = cache(table.numerals.read)
    series: list[str] = [name for name in ("resource", "charge", "version") if name in places]
    frames = table.rows(places | numbers | hours)
    if hours:
        frames = a_row_an_hour(table, frames, hours, time, "amount")
    timing = Timing(table, [time], series)
    for frame in timing.placed(frames):
        if timing.ends is not None and time != DATE:
            stamps.add("end" if timing.ends else "start")
        table.observe_numbers(frame, [*amounts, *given])
        for row in frame.iter_rows(named=True):
            column = "resource" if row[in_us(time)] else time
            try:
                if not (row["resource"] and row[in_us(time)]):
                    raise ValueError("is missing")
                values = {}
                for column in (
                    name for name in (*amounts, *given) if row[name] or name == "amount"
                ):
                    values[column] = read(row[column] if row[column] != "-" else "0")
                    if abs(values[column]) > LARGEST_DOLLARS:
                        raise ValueError(f"{quoted(row[column])} is too large")
            except ValueError as error:
                table.report(row[LINE], column, str(error))
                continue
            place, facts = (
                f"{table.label} row {row[LINE]}",
                {n: values[n] for n in given if n in values},
            )
            for column in amounts.keys() & values.keys():
                code = amounts[column] or row["charge"]
                entry = layout.amounts.get(code) or layout.codes.get(code)
                sign = layout.sign * (entry.sign if entry else 1)
                cents = sign * rounded(Exact(f"{values[column]:f}"), 100)
                resource, version = _as_given(row["resource"]), row.get("version") or ""
                yield Billed(place, resource, row[in_us(time)], code, cents, facts, version)


def _as_given(name: str) -> str:
    """Without the apostrophe that keeps a name from running as a formula."""
    return name[1:] if name[:2] in ("'=", "'+", "'-", "'@") else name
