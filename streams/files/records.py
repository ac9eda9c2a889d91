"""The product's own records, from CSV and JSON Lines."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

import msgspec

from ...schemas import wire
from ...schemas.errors import BadRecord, CannotRun, quoted
from ...schemas.records import KINDS, SAMPLE_KINDS, Kind, Record
from ...schemas.samples import UNUSUAL, PlainSample, Samples, decode_samples, to_columns
from .sources import Findings, Row, Source, lines

CHUNK_ROWS = 100_000
T = TypeVar("T")


def kind_by_name(source: Source) -> Kind | None:
    name = re.sub(r"[_ ]", "-", source.name.lower())
    return next((kind for kind in KINDS.values() if name.startswith(kind.name)), None)


def read_json_lines(source: Source, kind: Kind, findings: Findings) -> Iterator[Record | Samples]:
    return _read(
        source,
        kind,
        lines(source),
        lambda message: wire.decode(kind, message),
        decode_samples,
        findings,
    )


def read_table(
    source: Source, kind: Kind, header: list[str], rows: Iterator[Row], findings: Findings
) -> Iterator[Record | Samples]:
    columns = _columns(source, kind, header, findings)

    def read_row(cells: list[str]) -> Record:
        if any(cells[len(columns) :]):
            raise BadRecord(f"the row has {len(cells)} cells, but the header has {len(columns)}")
        return wire.from_fields(kind, dict(zip(columns, cells, strict=False)))

    def read_samples(chunk: list[list[str]]) -> tuple[Samples, dict[int, BadRecord]]:
        return to_columns(list(map(_plain_reader(columns), chunk)), lambda at: read_row(chunk[at]))

    return _read(source, kind, rows, read_row, read_samples, findings)


def _read(
    source: Source,
    kind: Kind,
    rows: Iterator[tuple[int, T]],
    read_one: Callable[[T], Record],
    read_samples: Callable[[list[T]], tuple[Samples, dict[int, BadRecord]]],
    findings: Findings,
) -> Iterator[Record | Samples]:
    def report(line: int, error: BadRecord) -> None:
        column = f", {error.field}" if error.field else ""
        findings.problems.append(f"{source.label}, line {line}{column}: {error.reason}")

    if kind in SAMPLE_KINDS:
        while chunk := list(islice(rows, CHUNK_ROWS)):
            samples, bad = read_samples([row for _, row in chunk])
            for at, fault in bad.items():
                report(chunk[at][0], fault)
            yield samples
        return
    for line, row in rows:
        try:
            yield read_one(row)
        except BadRecord as error:
            report(line, error)


def _columns(source: Source, kind: Kind, header: list[str], findings: Findings) -> list[str]:
    columns = [re.sub(r"[\s-]+", "_", heading.lower()) for heading in header]
    while columns and not columns[-1]:
        columns.pop()
    # A file with a `void` column may hold nothing but withdrawals.
    needed_by = kind.key_type if "void" in columns else kind.record_type
    # Without its `mw` column a file would read as one null sample after another.
    needed = [f.name for f in msgspec.structs.fields(needed_by) if f.required or f.name == "mw"]
    if absent := [name for name in needed if name not in columns]:
        raise CannotRun(
            f"{source.label}: a {kind.name} file needs the column {', '.join(absent)}, but its "
            f"first row is {quoted(','.join(header), 200)}. Cells are separated by commas"
        )
    known = kind.record_type.__struct_fields__
    if twice := [name for name in known if columns.count(name) > 1]:
        raise CannotRun(f"{source.label}: the column {twice[0]} comes more than once")
    if unknown := [quoted(name) for name in columns if name not in known]:
        findings.notes.append(f"{source.label}: ignored the column {', '.join(unknown)}")
    return columns


def _plain_reader(columns: list[str]) -> Callable[[list[str]], PlainSample]:
    if "mw" not in columns:
        return lambda _: UNUSUAL
    resource, time, mw = (columns.index(name) for name in ("resource", "time", "mw"))
    rare = [columns.index(name) for name in ("version", "void") if name in columns]
    width = len(columns)

    def read(cells: list[str]) -> PlainSample:
        text = cells[mw]
        if any(cells[width:]) or (rare and any(cells[at] for at in rare)) or "_" in text:
            return UNUSUAL
        try:
            value = float(text) if text else None
        except ValueError:
            return UNUSUAL
        return PlainSample(cells[resource], cells[time], value) if value == value else UNUSUAL

    return read
