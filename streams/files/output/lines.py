"""Writing charge lines to a file."""

import sys
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cache
from itertools import islice
from pathlib import Path
from typing import TextIO

import msgspec
import polars as pl

from ....schemas.outputs import ChargeLine
from ....schemas.times import EASTERN
from .sheets import Cell, Sheet, as_text, sheet_writer
from .writing import checked_path, drafted, written_whole

COLUMNS = (
    *("resource", "charge", "start", "end", "amount"),
    *("participant", "section", "flags", "determinants", "fractions"),
)


def _cells(line: ChargeLine) -> tuple[str, ...]:
    return (
        *(line.resource, line.charge, line.start, line.end, line.amount),
        *(line.participant, line.section, " ".join(line.flags)),
        msgspec.json.encode(line.determinants).decode(),
        msgspec.json.encode(line.fractions).decode() if line.fractions else "",
    )


def _quoted(cell: str) -> str:
    """As the csv module would, which reads long cells a character at a time."""
    return '"' + cell.replace('"', '""') + '"' if '"' in cell or "," in cell else cell


def _write_csv(lines: Iterable[ChargeLine], stream: TextIO) -> None:
    name = cache(lambda text: _quoted(as_text(text)))  # no name holds a line break
    stream.write(",".join(COLUMNS) + "\n")
    for row in map(_cells, lines):
        cells = name(row[0]), *row[1:5], name(row[5]), *map(_quoted, row[6:])
        stream.write(",".join(cells) + "\n")


def _write_json_lines(lines: Iterable[ChargeLine], stream: TextIO) -> None:
    stream.writelines(msgspec.json.encode(line).decode() + "\n" for line in lines)


def _write_parquet(lines: Iterable[ChargeLine], path: Path) -> None:
    with drafted(path) as draft:
        lines_frame(lines).write_parquet(draft)


def _write_workbook(lines: Iterable[ChargeLine], path: Path) -> None:
    rows: Iterable[list[Cell]] = (
        [*row[:4], Decimal(row[4]), *row[5:]] for row in map(_cells, lines)
    )
    sheet_writer(str(path))([Sheet("Lines", COLUMNS, rows)])


def line_writer(out: str) -> Callable[[Iterable[ChargeLine]], None]:
    """Checks `out` now, so that a long run does not end in a refusal."""
    if out == "-":
        return lambda lines: _write_csv(lines, sys.stdout)
    path = checked_path(out, (".csv", ".jsonl", ".xlsx", ".parquet"))
    suffix = path.suffix.lower()

    def write(lines: Iterable[ChargeLine]) -> None:
        if suffix in (".xlsx", ".parquet"):
            (_write_workbook if suffix == ".xlsx" else _write_parquet)(lines, path)
        else:
            with written_whole(path) as stream:
                (_write_csv if suffix == ".csv" else _write_json_lines)(lines, stream)

    return write


def lines_frame(lines: Iterable[ChargeLine]) -> pl.DataFrame:
    """The same columns with their own types. Times are Eastern."""
    rows, parts = map(_cells, lines), [pl.DataFrame(schema=dict.fromkeys(COLUMNS, pl.String))]
    while some := list(islice(rows, 100_000)):
        parts.append(pl.DataFrame(some, parts[0].schema, orient="row"))
    return pl.concat(parts).with_columns(
        in_eastern("start", "end"),
        pl.col("amount").cast(pl.Decimal(18, 2)),
        pl.col("flags").str.extract_all(r"\S+"),
    )


def in_eastern(*columns: str) -> pl.Expr:
    moments = pl.col(*columns).str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="us")
    return moments.dt.replace_time_zone("UTC").dt.convert_time_zone(EASTERN.key)
