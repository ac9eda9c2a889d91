"""Each format that can hold records, as grids."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import msgspec
import polars as pl

from ....schemas import limits, wire
from ....schemas.errors import BadRecord, CannotRun
from ....schemas.samples import misnamed_value
from ..findings import Findings
from ..tables.table import squashed
from .allowance import Allowance
from .delimited import read_delimited
from .frames import frame_pieces
from .grid import Grid, IsHeading, Row, cell_text, in_pieces
from .sources import Source
from .text import text_blocks

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
JSON_SUFFIXES = (".jsonl", ".ndjson")
SUFFIXES = (*TEXT_SUFFIXES, *JSON_SUFFIXES, ".parquet", ".xlsx", ".xlsm")


def grids(
    source: Source, known: IsHeading, findings: Findings, *, samples: bool = False
) -> Iterator[Grid]:
    """`samples` says that it holds `agc` or `meter` records under our own names."""
    if source.suffix in TEXT_SUFFIXES:
        yield read_delimited(source, known, findings)
    elif source.suffix in JSON_SUFFIXES:
        rows = _json_rows(source, findings, samples)
        yield Grid(source.label, source.name, in_pieces(rows), typed=True)
    elif source.suffix == ".parquet":
        from .parquet import parquet_pieces  # these libraries take a while to load

        yield Grid(source.label, source.name, parquet_pieces(source), None, "row", typed=True)
    else:
        from .workbooks import sheets

        yield from sheets(source)


def _json_objects(source: Source, findings: Findings) -> Iterator[tuple[int, dict[str, Any]]]:
    lines = (line for block in text_blocks(source, findings) for line in block.splitlines())
    for number, line in enumerate(lines, 1):
        source.allowance.spend(source.label, cells=10)  # what a line costs, even with no fields
        try:
            if line.strip():
                yield number, wire.decode_object(line)
        except BadRecord as error:
            findings.bad_row(source.label, f"line {number}", str(error))


def _json_rows(source: Source, findings: Findings, samples: bool) -> Iterator[Row]:
    """Read twice, because any line may bring a field that those before it lack."""
    names, count = dict[str, Any](), 0
    for number, fields in _json_objects(source, Findings()):
        names |= fields
        count += 1
        if len(names) > limits.JSON_FIELDS:
            raise CannotRun(f"{source.label}, line {number}: over {limits.JSON_FIELDS} field names")
    source.allowance.spend(source.label, cells=count * len(names))
    yield 0, list(names)
    for number, fields in _json_objects(source, findings):
        named = not samples or "mw" in fields or "mw" in map(squashed, fields)
        if not named and (complaint := misnamed_value(fields)):
            findings.bad_row(source.label, f"line {number}", str(complaint))
        yield number, [_json_text(fields.get(name)) for name in names]


def _json_text(value: object) -> str:
    if isinstance(value, Decimal | dict):
        return str(value) if isinstance(value, Decimal) else msgspec.json.encode(value).decode()
    return cell_text(value)


def data_frame_grid(name: str, frame: Any) -> Grid:
    """Of Polars or pandas, without importing pandas."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        pieces = frame_pieces(frame.lazy(), f"the {name} frame", Allowance())
    elif hasattr(frame, "itertuples"):
        frame = frame.reset_index(drop=not any(frame.index.names))
        values = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
        rows = enumerate([frame.columns, *values])
        pieces = in_pieces((number, list(map(cell_text, row))) for number, row in rows)
    else:
        raise TypeError(
            f"{name}: expected a Polars or pandas data frame, not {type(frame).__name__}"
        )
    return Grid(f"the {name} frame", name, pieces, None, "row", typed=True)
