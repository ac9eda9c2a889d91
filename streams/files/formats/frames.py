"""A table whose columns have types, as pieces of text."""

from collections.abc import Iterator

import polars as pl

from .allowance import Allowance
from .grid import CELLS_PER_PIECE, cell_text, in_pieces, text_pieces


def frame_pieces(table: pl.LazyFrame, label: str, allowance: Allowance) -> Iterator[pl.DataFrame]:
    schema, row = table.collect_schema(), 1
    yield from in_pieces([(0, schema.names())])
    for frame in table.collect_batches(chunk_size=CELLS_PER_PIECE // max(len(schema), 1)):
        allowance.check_text(label, sum(map(_text_bytes, frame)))
        yield from text_pieces(pl.DataFrame([_as_text(column) for column in frame]), row)
        row += frame.height


def _text_bytes(column: pl.Series) -> int:
    """Polars holds a text once, however many rows it stands in, until it is changed."""
    if column.dtype == pl.Struct:
        return sum(map(_text_bytes, column.struct.unnest()))
    if column.dtype.is_nested():
        return _text_bytes(column.explode())
    if column.dtype in (pl.Categorical, pl.Enum):
        return int(column.cat.len_bytes().cast(pl.Int64).sum())
    if column.dtype in (pl.String, pl.Binary):
        return int(column.cast(pl.Binary).bin.size().cast(pl.Int64).sum())
    return 0


def _as_text(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.Datetime):
        return column.dt.to_string(
            "%Y-%m-%dT%H:%M:%S%.6f" + ("%:z" if column.dtype.time_zone else "")
        )
    if column.dtype.is_nested() or column.dtype in (pl.Duration, pl.Object, pl.Binary):
        return pl.Series(column.name, map(cell_text, column.to_list()), pl.String)
    return (column.fill_nan(None) if column.dtype.is_float() else column).cast(pl.String)
