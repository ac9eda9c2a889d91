"""Any table as text, a piece at a time. Every format is brought to this, and read by one code."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import zip_longest

import polars as pl

from ....schemas import limits
from ....schemas.errors import CannotRun
from ....schemas.numbers import Exact, decimal_text

LINE = "#line"
CELLS_PER_PIECE = 1_000_000
HEADER_WITHIN_ROWS = 50

Row = tuple[int, list[str]]  # its line in the file, and its cells
IsHeading = Callable[[str], bool]  # whether a cell is a heading that the caller is looking for


@dataclass
class Grid:
    """A piece has the column LINE, then "0", "1" and so on: text with no spaces around it."""

    label: str
    name: str  # the file's, or the sheet's
    pieces: Iterator[pl.DataFrame]
    separator: str | None = None
    row_word: str = "line"
    typed: bool = False  # its numbers were stored as numbers, so their point is a point


def in_pieces(rows: Iterable[Row]) -> Iterator[pl.DataFrame]:
    piece: list[Row] = []
    width = 0
    for row in rows:
        if any(row[1]):
            piece.append(row)
            width = max(width, len(row[1]))
            if len(piece) * width >= CELLS_PER_PIECE and len(piece) >= HEADER_WITHIN_ROWS:
                yield _as_frame(piece)
                piece, width = [], 0
    if piece:
        yield _as_frame(piece)


def _as_frame(rows: list[Row]) -> pl.DataFrame:
    columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
    return pl.DataFrame(
        [
            pl.Series(LINE, [line for line, _ in rows], pl.Int64),
            *(pl.Series(str(at), column, pl.String) for at, column in enumerate(columns)),
        ]
    )


def check_width(place: str, columns: int) -> None:
    if columns > limits.COLUMNS:
        raise CannotRun(f"{place}: {columns:,} columns are over the limit of {limits.COLUMNS:,}")


def text_pieces(frame: pl.DataFrame, first_row: int) -> Iterator[pl.DataFrame]:
    for part in frame.iter_slices(CELLS_PER_PIECE // max(frame.width, 1)):
        piece = tidied(part, pl.int_range(first_row, first_row + part.height, eager=True))
        first_row += part.height
        if piece.height:
            yield piece


def tidied(frame: pl.DataFrame, lines: pl.Series, *, strip: bool = True) -> pl.DataFrame:
    """A frame of text as a piece, less its empty rows and the empty columns at its right."""
    width = max((at for at, column in enumerate(frame, 1) if column.count()), default=1)
    cells = [pl.nth(at).fill_null("").alias(str(at)) for at in range(width)]
    if strip:
        cells = [cell.str.strip_chars() for cell in cells]
    return frame.select(lines.alias(LINE), *cells).filter(pl.any_horizontal(pl.exclude(LINE) != ""))


def cell_text(value: object) -> str:
    """A cell that has a type of its own."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value != value:  # NaN is how data frames leave a cell empty
        return ""
    if isinstance(value, float):
        # An exponent marks the point as a point, beside text that may have decimal commas.
        text = repr(float(value))
        return str(int(value)) if value.is_integer() else text if "e" in text else f"{text}e0"
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"a duration of {value}"
    if isinstance(value, list | tuple):
        steps = (step if isinstance(step, list | tuple) else [step] for step in value)
        return " ".join(":".join(map(cell_text, step)) for step in steps) or "[]"
    return decimal_text(value) if isinstance(value, Exact) else str(value)
