"""What a report is made of, and writing it as CSV or as a workbook. Text stays text in both."""

import csv
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from typing import Literal, TextIO

from ....schemas.numbers import money_text
from ....schemas.times import eastern_text, from_datetime
from .writing import checked_path, written_whole

NONE = "–"  # in place of a number


@dataclass(frozen=True)
class Typed:
    """`text` in CSV and on the terminal, and a real number or date in a workbook."""

    text: str
    value: Decimal | date | datetime
    number_format: str | None = None  # Excel's. By default, that of the value's type


# A Decimal is money, and a datetime has a zone.
Cell = str | int | Decimal | date | datetime | Typed | None


class Heading(list[Cell]):
    """A row that names those below it."""


class Subtotal(list[Cell]):
    """A row that adds up those above it."""


@dataclass
class Chart:
    """Of a table's amounts in `column`, by its first column."""

    title: str
    kind: Literal["bar", "column"]
    sheet: str
    column: int
    table: int = 0  # which of that sheet's


@dataclass
class Sheet:
    name: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Cell]]
    above: Sequence[str] = field(default_factory=list)  # a title and notes, in a workbook only
    total: Sequence[Cell] = ()  # likewise, as are all of these
    below: Sequence[str] = ()
    chart: Chart | None = None  # under the table
    further: Sequence["Sheet"] = ()  # tables under that, on the same page
    for_reading: bool = False  # its columns are headed as given, and it has no filter
    made: datetime | None = None  # the file's own date, where that must not be today's


def money(cents: int) -> Decimal:
    return Decimal(money_text(cents))


def month(text: str) -> Typed:
    """Of one such as 2025-07."""
    return Typed(text, date.fromisoformat(f"{text}-01"), "yyyy-mm")


def number(text: str | None) -> Cell:
    """One that is not money. What is no number, such as a curve, stays text."""
    try:
        return text and Typed(text, Decimal(text), "General")
    except InvalidOperation:
        return text


def plain(cell: Cell) -> str | int | Decimal | None:
    """For where there are no dates."""
    if isinstance(cell, Typed):
        return cell.text
    if isinstance(cell, datetime):
        return eastern_text(from_datetime(cell.replace(microsecond=0)))
    return cell.isoformat() if isinstance(cell, date) else cell


def heading_of(column: str) -> str:
    return " ".join(
        word.upper() if word.lower() in ("iso", "rtd", "agc", "ptid") else word
        for word in column.replace("_", " ").capitalize().split(" ")
    )


def as_text(cell: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def sheet_writer(out: str) -> Callable[[Sequence[Sheet]], None]:
    """CSV holds the first sheet alone. Checks `out` now, before any long run."""
    if out == "-":
        return lambda sheets: _write_csv(sheets[0], sys.stdout)
    path = checked_path(out, (".csv", ".xlsx"))

    def write(sheets: Sequence[Sheet]) -> None:
        if path.suffix.lower() == ".xlsx":
            from .workbook import write_workbook  # CSV should not wait for XlsxWriter to load

            write_workbook(sheets, path)
        else:
            with written_whole(path) as stream:
                _write_csv(sheets[0], stream)

    return write


def _write_csv(sheet: Sheet, stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(sheet.columns)
    writer.writerows(
        [as_text(c) if isinstance(c, str) else plain(c) for c in row] for row in sheet.rows
    )
