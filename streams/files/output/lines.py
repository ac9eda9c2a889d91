"""Writing charge lines to a file."""

import sys
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import msgspec
import polars as pl

from ....schemas.outputs import ChargeLine
from ....schemas.times import EASTERN, parse_time, to_datetime
from .sheets import Cell, Sheet, as_text, sheet_writer
from .writing import checked_path, drafted, written_whole

COLUMNS = (
    *("resource", "charge", "start", "end", "amount"),
    *("participant", "section", "flags", "determinants", "fractions"),
)
# Gives the lines as the type that it is asked for, which has some of ChargeLine's fields.
Lines = Callable[[Any], Iterable[Any]]


class _Written(msgspec.Struct, gc=False):
    """What is JSON in a cell is left as it is."""

    revision: int
    resource: str
    charge: str
    start: str
    end: str
    amount: str
    participant: str
    section: str
    flags: list[str]
    determinants: msgspec.Raw
    fractions: msgspec.Raw = msgspec.Raw()


def _cells(line: _Written) -> tuple[str, ...]:
    return (
        *(line.resource, line.charge, line.start, line.end, line.amount),
        *(line.participant, line.section, " ".join(line.flags)),
        *(str(line.determinants, "utf-8"), str(line.fractions, "utf-8")),
    )


def _frames(lines: Lines) -> Iterator[pl.DataFrame]:
    """As text. There is always one."""
    rows, schema = map(_cells, lines(_Written)), dict.fromkeys(COLUMNS, pl.String)
    yield pl.DataFrame(schema=schema)
    while some := list(islice(rows, 5000)):
        yield pl.DataFrame(list(zip(*some, strict=True)), schema, orient="col")


def _write_csv(lines: Lines, stream: TextIO) -> None:
    for number, frame in enumerate(_frames(lines)):
        names = (
            pl.col(column).replace({name: as_text(name) for name in frame[column].unique()})
            for column in ("resource", "participant")
        )
        cells = frame.with_columns(names).select(pl.all().replace("", None))  # or it is quoted
        stream.write(cells.write_csv(include_header=not number))


def _write_json_lines(lines: Lines, stream: TextIO) -> None:
    stream.writelines(msgspec.json.encode(line).decode() + "\n" for line in lines(ChargeLine))


def _write_parquet(lines: Lines, path: Path) -> None:
    with drafted(path) as draft:
        lines_frame(lines).write_parquet(draft)


def _write_workbook(lines: Lines, path: Path) -> None:
    rows: Iterable[list[Cell]] = (
        [*row[:2], *(to_datetime(parse_time(x)) for x in row[2:4]), Decimal(row[4]), *row[5:]]
        for row in map(_cells, lines(_Written))
    )
    sheet_writer(str(path))([Sheet("Lines", COLUMNS, rows)])


def line_writer(out: str) -> Callable[[Lines], None]:
    """Checks `out` now, so that a long run does not end in a refusal."""
    if out == "-":
        return lambda lines: _write_csv(lines, sys.stdout)
    path = checked_path(out, (".csv", ".jsonl", ".xlsx", ".parquet"))
    suffix = path.suffix.lower()

    def write(lines: Lines) -> None:
        if suffix in (".xlsx", ".parquet"):
            (_write_workbook if suffix == ".xlsx" else _write_parquet)(lines, path)
        else:
            with written_whole(path) as stream:
                (_write_csv if suffix == ".csv" else _write_json_lines)(lines, stream)

    return write


def lines_frame(lines: Lines) -> pl.DataFrame:
    """The same columns with their own types. Times are Eastern."""
    return pl.concat(_frames(lines)).with_columns(
        in_eastern("start", "end"),
        pl.col("amount").cast(pl.Decimal(18, 2)),
        pl.col("flags").str.extract_all(r"\S+"),
    )


def in_eastern(*columns: str) -> pl.Expr:
    moments = pl.col(*columns).str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="us")
    return moments.dt.replace_time_zone("UTC").dt.convert_time_zone(EASTERN.key)
