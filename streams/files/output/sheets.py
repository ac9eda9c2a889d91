"""Writing reports as CSV or as a workbook. Text stays text in both."""

import csv
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from ....schemas.errors import CannotRun
from ....schemas.numbers import money_text
from ....schemas.times import eastern_text, from_datetime
from .writing import checked_path, drafted, written_whole

Cell = str | int | Decimal | date | datetime | None  # a Decimal is money
MOST_ROWS = 1_048_576
_MONEY = '"$"#,##0.00;[Red]-"$"#,##0.00'
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass
class Sheet:
    name: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Cell]]
    above: Sequence[str] = field(default_factory=list)  # a title and notes, in a workbook only
    total: Sequence[Cell] = ()  # likewise


def money(cents: int) -> Decimal:
    return Decimal(money_text(cents))


def plain(cell: Cell) -> str | int | Decimal | None:
    """For where there are no dates."""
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
            _write_workbook(sheets, path)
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


def _write_workbook(sheets: Sequence[Sheet], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font, PatternFill
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), Font(bold=True)

    def append(page: Any, values: Iterable[Cell], **style: object) -> None:
        cells = []
        for value in map(plain, values):
            cell: Any = WriteOnlyCell(page)
            if isinstance(value, str):
                cell.value = _CONTROLS.sub("?", value)[:32_000]
                cell.data_type, cell.quotePrefix = "s", as_text(value) != value
            else:
                cell.value = value
                cell.number_format = _MONEY if isinstance(value, Decimal) else "#,##0"
            for name, setting in style.items():
                setattr(cell, name, setting)
            cells.append(cell)
        page.append(cells)

    for sheet in sheets:
        page, top = book.create_sheet(sheet.name), len(sheet.above) + 1 + bool(sheet.above)
        rows = list(islice(sheet.rows, MOST_ROWS))
        if top + len(rows) >= MOST_ROWS:
            raise CannotRun(f"{path}: {sheet.name} has more rows than a sheet holds. Use CSV")
        for at, heading in enumerate(sheet.columns):
            longest = max([len(heading), *(len(str(row[at] or "")) for row in rows[:500])])
            page.column_dimensions[get_column_letter(at + 1)].width = min(longest + 5, 80)
        page.freeze_panes = f"A{top + 1}"
        page.auto_filter.ref = f"A{top}:{get_column_letter(len(sheet.columns))}{top + len(rows)}"
        page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
        page.sheet_properties.pageSetUpPr.fitToPage = True
        for at, text in enumerate([*sheet.above, ""] if sheet.above else ()):
            append(page, [text], font=Font(bold=not at, size=11 if at else 14))
        append(
            page,
            map(heading_of, sheet.columns),
            font=bold,
            fill=PatternFill("solid", fgColor="DDE5EE"),
        )
        for row in rows:
            append(page, row)
        if sheet.total:
            page.append([])
            append(page, sheet.total, font=bold)
    with drafted(path) as draft:
        book.save(draft)
