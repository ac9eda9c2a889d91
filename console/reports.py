"""What the commands print."""

import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import groupby

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..schemas.numbers import dollars as dollars
from ..streams.files.output.sheets import Cell, Sheet, heading_of, plain, sheet_writer

COULD_NOT_RUN, NEEDS_ATTENTION = 2, 3
MOST_MESSAGES = 50


def is_workbook(out: str | None) -> bool:
    return bool(out and out.lower().endswith(".xlsx"))


def sheets_to(out: str | None, grouped: int = 0) -> Callable[..., None]:
    """What shows sheets: in that file, with a last one for any notes, or else on the terminal."""
    write = out and sheet_writer(out)

    def show(sheets: Sequence[Sheet], *notes: Sequence[str]) -> None:
        if write:
            rows = [[text] for its in notes for text in its]
            write([*sheets, Sheet("Notes", ["note"], rows, below=["There are none."] * (not rows))])
        for sheet in () if write else sheets:
            print_sheet(sheet, Console(highlight=False), grouped)

    return show


def print_sheet(sheet: Sheet, console: Console, grouped: int = 0) -> None:
    """The first `grouped` columns are shown only where they change. Empty ones are left out."""
    rows, columns = [list(row) for row in sheet.rows], list(sheet.columns)
    if "amount" in columns[grouped + 1 : grouped + 2]:  # each group's sum, on its last row
        columns.insert(at := grouped + 2, "net")
        for group in (list(its) for _, its in groupby(rows, lambda row: row[:grouped])):
            net = sum(x for row in group if isinstance(x := row[at - 1], Decimal))
            for row in group:
                row.insert(at, net if row is group[-1] else None)
    shown = [at for at in range(len(columns)) if any(row[at] for row in rows)]
    for above, row in zip(rows[-2::-1], rows[:0:-1], strict=True):
        same = next((at for at in range(grouped) if row[at] != above[at]), grouped)
        row[:same] = [None] * same
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for at in shown:
        numeric = any(isinstance(row[at], int | Decimal) for row in rows)
        heading = heading_of(columns[at])
        table.add_column(
            heading, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold"
        )
    for row in rows:
        table.add_row(*(_cell(row[at]) for at in shown))
    if sheet.total:
        table.add_section()
        cells = (sheet.total[at] for at in (0, *shown[1:]) if at < len(sheet.total))
        table.add_row(*map(_cell, cells), style="bold")
    console.print(Text(sheet.above[0] if sheet.above else sheet.name, "bold"))
    for text in sheet.above[1:]:
        console.print(Text(text, "dim"), soft_wrap=True)
    if not console.is_terminal:  # a pipe has no edge to wrap at
        console.width = 1000
    console.print(table if rows else "There are none.")


def _cell(value: Cell) -> Text:
    if isinstance(value := plain(value), Decimal):
        return Text(dollars(int(value * 100)), "red" if value < 0 else "")
    return Text(f"{value:,}" if isinstance(value, int) else _printable(value or ""))


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def tell(*groups: Sequence[str], most: int | None = MOST_MESSAGES) -> None:
    """On standard error, as plain text. Each group is cut short apart, so none hides another."""
    for messages in groups:
        for message in messages[:most]:
            print(_printable(message), file=sys.stderr)
        if most and len(messages) > most:
            print(f"... and {len(messages) - most:,} more like these", file=sys.stderr)


def finish(
    notes: Sequence[str], *problems: Sequence[str], most: int | None = MOST_MESSAGES
) -> None:
    tell([f"note: {note}" for note in notes], *problems, most=most)
    if any(problems):
        raise typer.Exit(NEEDS_ATTENTION)


def print_lines(console: Console, *lines: str) -> None:
    console.print(Text(_printable("\n".join(lines))), soft_wrap=True)
