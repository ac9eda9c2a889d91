"""Results as Polars frames, for the Python API."""

from collections.abc import Sequence
from typing import Any

import msgspec
import polars as pl

from ..schemas.books import MonthlyItem
from ..schemas.numbers import SHOWN_DECIMALS
from ..schemas.outputs import Period
from ..schemas.times import EASTERN, to_datetime
from ..streams.files.output.lines import in_eastern
from ..streams.files.output.sheets import Cell, Sheet, money, plain

_MONEY, _FIGURE = pl.Decimal(18, 2), pl.Decimal(38, SHOWN_DECIMALS)
_TIME, _WORDS = pl.Datetime("us", EASTERN.key), pl.List(pl.String)
# By name, so that a frame with no rows has the same types. Any other column is text.
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("amount", "before", "after", "delta", "ours", "iso", "moved"), _MONEY),
    **dict.fromkeys(("difference", "difference_now", "explained", "at_most"), _MONEY),
    **dict.fromkeys(("item", "lines", "pending_hours", "rows", "listed"), pl.Int64),
    **dict.fromkeys(("first_day", "last_day"), pl.Date),
    **dict.fromkeys(("start", "end", "booked"), _TIME),
}


def frame_of(sheet: Sheet) -> pl.DataFrame:
    """With the columns of its CSV."""
    types = {x: _TYPES.get(x.rpartition("_")[2] if _is_time(x) else x) for x in sheet.columns}

    def value(cell: Cell, kind: object) -> object:
        return cell if kind or cell is None else str(plain(cell))

    rows = [list(map(value, row, types.values())) for row in sheet.rows]
    return pl.DataFrame(rows, {x: kind or pl.String for x, kind in types.items()}, orient="row")


def _is_time(column: str) -> bool:
    return column.endswith(("_start", "_end"))


def pending_frame(periods: Sequence[Period]) -> pl.DataFrame:
    rows = [(each.resource, each.start, each.end, each.pending, each.missing) for each in periods]
    texts = dict.fromkeys(("resource", "start", "end"), pl.String)
    types: dict[str, Any] = {**texts, "charges": _WORDS, "missing": _WORDS}
    return pl.DataFrame(rows, types, orient="row").with_columns(in_eastern("start", "end"))


def monthly_frame(items: Sequence[MonthlyItem]) -> pl.DataFrame:
    """An exposure has a column of its own, so that no sum of `amount` takes it for a charge."""
    rows = [
        (
            *(x.participant, x.resource, x.name, x.section, x.unit),
            *(to_datetime(x.start_us), to_datetime(x.end_us)),
            *(
                money(x.cents) if x.unit == unit and not x.missing else None
                for unit in ("line", "exposure")
            ),
            *(x.value, x.missing, x.working, msgspec.json.encode(x.determinants).decode()),
        )
        for x in items
    ]
    names = ("participant", "resource", "name", "section", "unit", "start", "end")
    figures = ("amount", "at_most", "value", "missing", "working", "determinants")
    frame = frame_of(Sheet("Monthly", (*names, *figures), rows))
    return with_determinants(frame.with_columns(pl.col("value").cast(_FIGURE)))


def with_determinants(frame: pl.DataFrame) -> pl.DataFrame:
    """A column for each, in place of the JSON. One that holds a curve or a word is text."""
    rows = list(map(msgspec.json.decode, frame["determinants"]))
    columns = []
    for name in dict.fromkeys(name for row in rows for name in row):
        heading = f"{name}_determinant" if name in frame.columns else name
        texts = pl.Series(heading, [row.get(name) for row in rows], pl.String)
        numbers = texts.cast(_FIGURE, strict=False)
        columns.append(numbers if numbers.null_count() == texts.null_count() else texts)
    return frame.drop("determinants").with_columns(columns)
