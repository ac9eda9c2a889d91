"""Writing charge lines to a file."""

import sys
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import TextIO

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


def _cells(line: ChargeLine) -> tuple[str, ...]:
    return (
        *(line.resource, line.charge, line.start, line.end, line.amount),
        *(line.participant, line.section, " ".join(line.flags)),
        msgspec.json.encode(line.determinants).decode(),
        msgspec.json.encode(line.fractions).decode() if line.fractions else "",
    )


def _frames(lines: Iterable[ChargeLine]) -> Iterator[pl.DataFrame]:
    """As text. There is always one."""
    rows, schema = map(_cells, lines), dict.fromkeys(COLUMNS, pl.String)
    yield pl.DataFrame(schema=schema)
    while some := list(islice(rows, 5000)):
        yield pl.DataFrame(some, schema, orient="row")


def _write_csv(lines: Iterable[ChargeLine], stream: TextIO) -> None:
    for number, frame in enumerate(_frames(lines)):
        names = (
            pl.col(column).replace({name: as_text(name) for name in frame[column].unique()})
            for column in ("resource", "participant")
        )
        cells = frame.with_columns(names).select(pl.all().replace("", None))  # or it is quoted
        stream.write(cells.write_csv(include_header=not number))


def _write_json_lines(lines: Iterable[ChargeLine], stream: TextIO) -> None:
    stream.writelines(msgspec.json.encode(line).decode() + "\n" for line in lines)


def _write_parquet(lines: Iterable[ChargeLine], path: Path) -> None:
    with drafted(path) as draft:
        lines_frame(lines).write_parquet(draft)


def _write_workbook(lines: Iterable[ChargeLine], path: Path) -> None:
    rows: Iterable[list[Cell]] = (
        [*row[:2], *(to_datetime(parse_time(x)) for x in row[2:4]), Decimal(row[4]), *row[5:]]
        for row in map(_cells, lines)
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
    return pl.concat(_frames(lines)).with_columns(
        in_eastern("start", "end"),
        pl.col("amount").cast(pl.Decimal(18, 2)),
        pl.col("flags").str.extract_all(r"\S+"),
    )


def in_eastern(*columns: str) -> pl.Expr:
    moments = pl.col(*columns).str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="us")
    return moments.dt.replace_time_zone("UTC").dt.convert_time_zone(EASTERN.key)
