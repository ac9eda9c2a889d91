"""What the commands print."""

import sys
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..analysis.bill import Bill
from ..streams.files.output.sheets import Cell, Sheet, heading_of

COULD_NOT_RUN, NEEDS_ATTENTION = 2, 3
MOST_MESSAGES = 50
PRELIMINARY = "Positive is paid to the participant. These are not NYISO's bills."


def dollars(cents: int) -> str:
    return f"{'-' if cents < 0 else ''}${abs(cents) // 100:,}.{abs(cents) % 100:02d}"


def _amount(cents: int) -> Text:
    return Text(dollars(cents), "red" if cents < 0 else "")


def print_statement(bill: Bill, console: Console, *, doubted: bool = False) -> None:
    table = Table(title="Preliminary statement", box=box.SIMPLE_HEAD, title_justify="left")
    table.add_column("Resource", overflow="fold")
    table.add_column("Charge", no_wrap=True)
    for heading in ("Amount", "Net"):
        table.add_column(heading, justify="right", no_wrap=True)
    totals, waiting = bill.totals_cents(), {period.resource for period in bill.pending}
    for resource, group in groupby(totals.items(), key=lambda item: item[0][0]):
        rows = list(group)
        name = Text(resource + (" (pending)" if resource in waiting else ""))
        net = _amount(sum(cents for _, cents in rows))
        for at, ((_, charge), cents) in enumerate(rows, 1):
            table.add_row(
                name if at == 1 else "", charge, _amount(cents), net if at == len(rows) else ""
            )
    table.add_section()
    label = "Total so far" if waiting or doubted else "Total"
    table.add_row(label, "", "", _amount(sum(totals.values())), style="bold")
    console.print(table)
    console.print(PRELIMINARY, style="dim")


def print_sheet(sheet: Sheet, console: Console, grouped: int = 0) -> None:
    """The first `grouped` columns are shown only where they change. Empty ones are left out."""
    rows = [list(row) for row in sheet.rows]
    shown = [at for at in range(len(sheet.columns)) if any(row[at] for row in rows)]
    for above, row in zip(rows[-2::-1], rows[:0:-1], strict=True):
        same = next((at for at in range(grouped) if row[at] != above[at]), grouped)
        row[:same] = [None] * same
    table = Table(box=box.SIMPLE_HEAD)
    for at in shown:
        numeric = any(isinstance(row[at], int | Decimal) for row in rows)
        heading = heading_of(sheet.columns[at])
        table.add_column(
            heading, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold"
        )
    for row in rows:
        table.add_row(*(_cell(row[at]) for at in shown))
    if sheet.total:
        table.add_section()
        table.add_row(
            *(_cell(sheet.total[at]) for at in shown if at < len(sheet.total)), style="bold"
        )
    console.print(Text(sheet.above[0] if sheet.above else sheet.name, "bold"))
    for text in sheet.above[1:]:
        console.print(Text(text, "dim"), soft_wrap=True)
    if not console.is_terminal:  # a pipe has no edge to wrap at
        console.width = 1000
    console.print(table)


def _cell(value: Cell) -> Text:
    if isinstance(value, Decimal):
        return _amount(int(value * 100))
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
