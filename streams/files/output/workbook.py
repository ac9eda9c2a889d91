"""Sheets as a workbook that reads and prints well, through XlsxWriter."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from itertools import islice
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import wrap
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from ....schemas.errors import CannotRun
from ....schemas.times import EASTERN
from .sheets import NONE, Cell, Chart, Heading, Sheet, Subtotal, Typed, as_text, heading_of, plain
from .writing import drafted

MOST_ROWS = 1_048_576
MOST_CHARACTERS = 32_000  # of a cell
SAMPLED_ROWS = 500  # for the columns' widths
# Widths are in characters, and heights in points.
WIDEST_COLUMN, PORTRAIT_WIDTH, LINE_HEIGHT, TALLEST_ROW = 60, 100, 16, 409
PADDING, CHART_ROWS, PAGE_ROWS = 3, 12, 40
NAVY, PALE, GREY = "#1F3A5F", "#DDE5EE", "#595959"
_MONEY = '"$"#,##0.00_);\\("$"#,##0.00\\)'
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_STYLES: dict[str, dict[str, object]] = {
    "title": {"bold": True, "font_size": 15, "font_color": NAVY},
    "note": {"font_color": GREY},
    "warning": {"bold": True, "font_color": "#B00020"},
    "columns": {"bold": True, "font_color": "white", "bg_color": NAVY, "valign": "bottom"},
    "row": {},
    "heading": {"bold": True, "bg_color": PALE},
    "subtotal": {"bold": True, "top": 1},
    "total": {"bold": True, "top": 1, "bottom": 6},
}
Rows = list[Sequence[Cell]]


def write_workbook(sheets: Sequence[Sheet], path: Path) -> None:
    with drafted(path) as draft, draft.open("wb") as stream, TemporaryDirectory() as scratch:
        # A viewer may draw a chart from the copy of its data, which needs the cells in memory.
        options = {"constant_memory": not any(sheet.chart for sheet in sheets), "use_zip64": True}
        book = Workbook(stream, options | {"tmpdir": scratch})
        book.set_properties({"created": sheets[0].made} if sheets[0].made else {})
        pages = {sheet.name: _Page(book, sheet, path) for sheet in sheets}
        for page in pages.values():
            page.write()
        for sheet in sheets:
            if sheet.chart:
                pages[sheet.name].draw(sheet.chart, pages[sheet.chart.sheet])
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


def _value(cell: Cell) -> str | int | Decimal | date | None:
    return cell.value if isinstance(cell, Typed) else cell


def _is_number(cell: Cell) -> bool:
    return isinstance(_value(cell), int | Decimal) or cell == NONE


def _number_format(cell: Cell) -> str:
    value = _value(cell)
    if isinstance(cell, Typed) and cell.number_format:
        return cell.number_format
    if isinstance(value, datetime):
        return f'yyyy-mm-dd hh:mm{":ss" * bool(value.second)} "{_zone(value)}"'
    if isinstance(value, date):
        return "yyyy-mm-dd"
    return _MONEY if isinstance(value, Decimal) else "#,##0_)"


def _zone(cell: Cell) -> str | None:
    return (
        moment.astimezone(EASTERN).tzname()
        if isinstance(moment := _value(cell), datetime)
        else None
    )


def _length(cell: Cell) -> int:
    """About as many characters as it is shown in. Capitals are wider than most."""
    if isinstance(value := _value(cell), datetime):
        return 23 if value.second else 20
    if isinstance(value, int | Decimal):
        return len(f"{value:,}") + 2
    text = str(plain(cell) or "")
    return len(text) + sum(map(str.isupper, text)) // 3


def _height(text: str, width: float) -> int:
    return min(LINE_HEIGHT * max(len(wrap(text, int(width))), 1), TALLEST_ROW)


class _Page:
    def __init__(self, book: Any, sheet: Sheet, path: Path) -> None:
        self._book, self._page, self._format = (
            book,
            book.add_worksheet(sheet.name),
            cache(self._new),
        )
        self._sheet, self._next, self._tops = sheet, 0, list[int]()
        self.top = len(sheet.above) + bool(sheet.above)  # the row of its first table's columns
        self.rows: Rows = list(islice(sheet.rows, MOST_ROWS))
        if self.top + len(self.rows) + len(sheet.below) + 4 > MOST_ROWS:
            raise CannotRun(f"{path}: {sheet.name} has more rows than a sheet holds. Use CSV")
        self.columns = [x if sheet.for_reading else heading_of(x) for x in sheet.columns]
        self._tables = [(replace(sheet, columns=self.columns), self.rows)]
        self._tables += [(table, list(table.rows)) for table in sheet.further]
        self._widths = self._column_widths()
        self._add_zones()

    def _new(self, style: str, **more: object) -> Any:
        return self._book.add_format({"valign": "top"} | _STYLES[style] | more)

    def _column_widths(self) -> list[float]:
        widths = [0.0] * max(len(table.columns) for table, _ in self._tables)
        for table, rows in self._tables:
            for at, heading in enumerate(table.columns):  # which may wrap, or have a filter's arrow
                words = heading.split() if table.for_reading else [f"{heading}  "]
                widths[at] = max([widths[at], *map(_length, words)])
            for row in (*rows[:: len(rows) // SAMPLED_ROWS + 1], table.total):
                for at, cell in enumerate(() if isinstance(row, Heading) else row[: len(widths)]):
                    widths[at] = max(widths[at], _length(cell))
        widths = [min(width + PADDING, WIDEST_COLUMN) for width in widths]
        if (
            sum(widths) > 2 * PORTRAIT_WIDTH and len(self.rows) <= SAMPLED_ROWS
        ):  # too small in print
            widths = [min(width, WIDEST_COLUMN / 2) for width in widths]
        is_prose = self._sheet.above or self._sheet.for_reading or len(widths) == 1
        spare = max(PORTRAIT_WIDTH - sum(widths), 0) if is_prose else 0
        if self._sheet.for_reading and len(widths) < 4 and spare > 40:
            return [*(width + 10 for width in widths), spare - 10 * len(widths)]  # for its prose
        return [width + spare / len(widths) for width in widths]

    def _add_zones(self) -> None:
        """Excel has none, and one autumn hour comes twice. A time's format shows its zone, but a
        formula or a program cannot see that, so each column of times gets one more, at the end.
        """
        timed = sorted({at for row in self.rows for at, cell in enumerate(row) if _zone(cell)})
        self.columns += [
            f"{self.columns[at]} zone" if timed.index(at) else "Time zone" for at in timed
        ]
        for number, row in enumerate(self.rows if timed else ()):
            self.rows[number] = [*row, *(_zone(row[at]) for at in timed)]
        self._zone_columns = len(timed)

    def write(self) -> None:
        self._page.set_default_row(LINE_HEIGHT)
        for at, width in enumerate([*self._widths, *[13] * self._zone_columns]):
            self._page.set_column(at, at, width)
        for at, text in enumerate(self._sheet.above):
            self._prose(
                text, "warning" if text.startswith("INCOMPLETE") else "note" if at else "title"
            )
        for table, rows in self._tables:
            self._next += bool(self._next)
            if (
                self._tops
                and self._next + len(rows) > PAGE_ROWS * sum(self._widths) / PORTRAIT_WIDTH
            ):
                self._page.set_h_pagebreaks([self._next])  # rather than within the table
            self._tops.append(self._next)
            self._table(table, rows)
            if table.chart:
                bars = len(self._tables[table.chart.table][1]) * (table.chart.kind == "bar")
                height = max(CHART_ROWS, bars * 3 // 4 + 4)
                self._chart_rows = range(self._next + 1, self._next + 1 + height)
                self._next = self._chart_rows.stop
        self._set_up()

    def _table(self, table: Sheet, rows: Rows) -> None:
        sampled = rows[:: len(rows) // SAMPLED_ROWS + 1]
        numeric = [
            any(_is_number(row[at]) for row in (*sampled, table.total) if at < len(row))
            for at in range(len(table.columns))
        ]
        self._row(table.columns, "columns", numeric)
        for row in rows:
            style = {Heading: "heading", Subtotal: "subtotal"}.get(type(row), "row")
            self._row(row, style, numeric)
        if table.total:
            self._next += not table.for_reading  # or a filter would take it for a row
            self._row(table.total, "total", numeric)
        self._next += bool(table.below)
        for text in table.below:
            self._prose(text, "note")

    def _prose(self, text: str, style: str) -> None:
        """Across the page. Excel does not fit a row's height to a merged cell."""
        row, scale = self._next, 1.4 if style == "title" else 1
        self._page.set_row(row, min(_height(text, sum(self._widths) / scale) * scale, TALLEST_ROW))
        if last := len(self._widths) - 1:
            self._page.merge_range(row, 0, row, last, None, self._format(style))
        self._text(0, text, style, text_wrap=True)
        self._next += 1

    def _row(self, cells: Sequence[Cell], style: str, numeric: Sequence[bool]) -> None:
        page, row, wrapped = self._page, self._next, self._wrapped(cells, style)
        if wrapped:
            page.set_row(row, max(wrapped.values()))
        for at, is_numeric in enumerate(numeric):
            cell = cells[at] if at < len(cells) else None
            if (value := _value(cell)) is None or value == "":
                if style != "row":
                    page.write_blank(row, at, None, self._format(style))
            elif isinstance(value, str):
                align = "right" if is_numeric else "left"
                indent = int(not is_numeric and at > 0 and numeric[at - 1])
                self._text(at, value, style, align=align, indent=indent, text_wrap=at in wrapped)
            elif isinstance(value, date):
                if isinstance(value, datetime):
                    value = value.astimezone(EASTERN).replace(tzinfo=None)
                shown = self._format(style, num_format=_number_format(cell), align="left")
                page.write_datetime(row, at, value, shown)
            else:
                page.write_number(
                    row, at, value, self._format(style, num_format=_number_format(cell))
                )
        self._next += 1

    def _wrapped(self, cells: Sequence[Cell], style: str) -> dict[int, int]:
        """The height of each text that is too long for its column."""
        if style == "heading" or (len(self.rows) > SAMPLED_ROWS and not self._sheet.for_reading):
            return {}  # a long list is for filtering, and would become many times as long
        return {
            at: _height(cell, width - 1)
            for at, (cell, width) in enumerate(zip(cells, self._widths, strict=False))
            if isinstance(cell, str) and _length(cell) > width - PADDING
        }

    def _text(self, column: int, text: str, style: str, **more: object) -> None:
        shown = self._format(style, quote_prefix=as_text(text) != text, **more)
        self._page.write_string(
            self._next, column, _CONTROLS.sub("?", text)[:MOST_CHARACTERS], shown
        )

    def draw(self, wanted: Chart, source: "_Page") -> None:
        """Once every page is written."""
        chart = self._book.add_chart({"type": wanted.kind})
        (table, rows), top = source._tables[wanted.table], source._tops[wanted.table]
        cells = [[wanted.sheet, top + 1, at, top + len(rows), at] for at in (0, wanted.column)]
        series = {"name": table.columns[wanted.column], "fill": {"color": NAVY}, "gap": 50}
        chart.add_series(series | {"categories": cells[0], "values": cells[1]})
        font = {"size": 9, "color": GREY}
        names = {"label_position": "low", "num_font": font, "reverse": wanted.kind == "bar"}
        if isinstance(_value(rows[0][0]), date):
            names |= {"date_axis": True, "num_format": "mmm d", "major_unit_type": "days"}
            names["major_unit"] = ceil(len(rows) / 12)
        else:
            names["interval_unit"] = 1  # a bar without its name would be taken for its neighbour's
        amounts = {
            "num_format": '"$"#,##0;\\("$"#,##0\\)',
            "num_font": font,
            "line": {"none": True},
        }
        amounts["major_gridlines"] = {"visible": True, "line": {"color": PALE}}
        chart.set_x_axis(amounts if wanted.kind == "bar" else names)
        chart.set_y_axis(names if wanted.kind == "bar" else amounts)
        chart.set_title({"name": wanted.title, "name_font": {"size": 11, "color": NAVY}})
        chart.set_legend({"none": True})
        chart.set_chartarea({"border": {"none": True}})
        chart.set_size({"width": int(7 * sum(self._widths)), "height": 21 * len(self._chart_rows)})
        self._page.insert_chart(self._chart_rows.start, 0, chart, {"description": wanted.title})

    def _set_up(self) -> None:
        page, sheet = self._page, self._sheet
        if not sheet.further:
            page.freeze_panes(self.top + 1, 0)
            page.repeat_rows(self.top)
        if sheet.for_reading:
            page.hide_gridlines(2)
        else:
            page.autofilter(self.top, 0, self.top + len(self.rows), len(self.columns) - 1)
        if self._zone_columns:
            page.print_area(0, 0, self._next - 1, len(self._widths) - 1)
        if sum(self._widths) > 1.25 * PORTRAIT_WIDTH:
            page.set_landscape()
        page.set_paper(1)  # US Letter
        page.fit_to_pages(1, 0)
        page.set_margins(0.5, 0.5, 0.6, 0.75)
        page.set_footer("&L&F: &A&RPage &P of &N")
