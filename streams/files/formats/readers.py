"""Each format that can hold records, as grids."""

import io
import warnings
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from typing import Any

import msgspec
import polars as pl

from ....schemas import wire
from ....schemas.errors import BadRecord, CannotRun
from ....schemas.samples import misnamed_value
from ..findings import Findings
from ..tables.table import squashed
from .delimited import read_delimited, text_blocks
from .grid import CELLS_PER_PIECE, Grid, InputIndex, Row, cell_text, in_pieces, tidied
from .sources import Source

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
JSON_SUFFIXES = (".jsonl", ".ndjson")
SUFFIXES = (*TEXT_SUFFIXES, *JSON_SUFFIXES, ".parquet", ".xlsx", ".xlsm")
MOST_JSON_FIELDS = 1000
UNCALCULATED = "a formula with no saved value: open the workbook and save it again"


def grids(
    source: Source, known: InputIndex, findings: Findings, *, samples: bool = False
) -> Iterator[Grid]:
    """`samples` says that it holds `agc` or `meter` records under our own names."""
    if source.suffix in TEXT_SUFFIXES:
        yield read_delimited(source, known, findings)
    elif source.suffix in JSON_SUFFIXES:
        rows = _json_rows(source, findings, samples)
        yield Grid(source.label, source.name, in_pieces(rows), typed=True)
    elif source.suffix == ".parquet":
        yield Grid(source.label, source.name, _parquet_pieces(source), None, "row", typed=True)
    else:
        yield from _sheets(source)


def _json_objects(source: Source, findings: Findings) -> Iterator[tuple[int, dict[str, Any]]]:
    lines = (line for block in text_blocks(source, findings) for line in block.splitlines())
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                yield number, wire.decode_object(line)
        except BadRecord as error:
            findings.bad_row(source.label, f"line {number}", str(error))


def _json_rows(source: Source, findings: Findings, samples: bool) -> Iterator[Row]:
    """Read twice, because any line may bring a field that those before it lack."""
    names: dict[str, Any] = {}
    for number, fields in _json_objects(source, Findings()):
        names |= fields
        if len(names) > MOST_JSON_FIELDS:
            raise CannotRun(f"{source.label}, line {number}: over {MOST_JSON_FIELDS} field names")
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


def _parquet_pieces(source: Source) -> Iterator[pl.DataFrame]:
    with source.open() as stream:
        data = stream.read()
    try:
        yield from frame_pieces(pl.scan_parquet(data))
    except pl.exceptions.PolarsError as error:
        raise CannotRun(f"{source.label}: it cannot be read as Parquet ({error})") from None


def frame_pieces(table: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    schema, row = table.collect_schema(), 1
    yield from in_pieces([(0, schema.names())])
    for frame in table.collect_batches(chunk_size=CELLS_PER_PIECE // max(len(schema), 1)):
        yield tidied(pl.DataFrame([_as_text(column) for column in frame]), row)
        row += frame.height


def _as_text(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.Datetime):
        return column.dt.to_string(
            "%Y-%m-%dT%H:%M:%S%.6f" + ("%:z" if column.dtype.time_zone else "")
        )
    if column.dtype.is_nested() or column.dtype in (pl.Duration, pl.Object, pl.Binary):
        return pl.Series(column.name, map(cell_text, column.to_list()), pl.String)
    return (column.fill_nan(None) if column.dtype.is_float() else column).cast(pl.String)


def data_frame_grid(name: str, frame: Any) -> Grid:
    """Of Polars or pandas, without importing pandas."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        pieces = frame_pieces(frame.lazy())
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


def _sheets(source: Source) -> Iterator[Grid]:
    import openpyxl

    with source.open() as stream:
        data = stream.read()

    def load(**options: bool) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions
                return openpyxl.load_workbook(io.BytesIO(data), read_only=True, **options)
        except Exception as error:  # it has no error of its own for a damaged file
            raise CannotRun(f"{source.label}: it cannot be read as a workbook ({error})") from None

    with closing(load()) as formulas, closing(load(data_only=True)) as values:
        for sheet in formulas.worksheets:
            label = f"{source.label}[{sheet.title}]"
            rows = _sheet_rows(label, sheet, values[sheet.title])
            yield Grid(label, sheet.title, in_pieces(rows), None, "row")


def _sheet_rows(label: str, formulas: Any, values: Any) -> Iterator[Row]:
    for sheet in (formulas, values):
        sheet.reset_dimensions()  # some writers state them wrongly
    saved = enumerate(values.iter_rows(), 1)  # read only as far as there are formulas
    try:
        for number, row in enumerate(formulas.iter_rows(), 1):
            cells = [cell.value for cell in row]
            if at_formulas := [at for at, cell in enumerate(row) if cell.data_type == "f"]:
                results = next(found for its_number, found in saved if its_number == number)
                for at in at_formulas:
                    lacking = results[at].value is None and results[at].data_type == "n"
                    cells[at] = UNCALCULATED if lacking else results[at].value
            yield number, list(map(cell_text, cells))
    except Exception as error:
        raise CannotRun(f"{label}: it cannot be read as a workbook ({error})") from None
