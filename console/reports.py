"""What the commands print."""

import sys
from collections.abc import Sequence
from itertools import groupby

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..analysis.bill import Bill
from ..schemas.outputs import Period
from ..schemas.times import eastern_text, parse_time

COULD_NOT_RUN, NEEDS_ATTENTION = 2, 3
MOST_MESSAGES = 50


def dollars(cents: int) -> str:
    return f"{'-' if cents < 0 else ''}${abs(cents) // 100:,}.{abs(cents) % 100:02d}"


def _amount(cents: int) -> Text:
    return Text(dollars(cents), "red" if cents < 0 else "")


def print_statement(bill: Bill, console: Console) -> None:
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
    label = "Total so far" if waiting else "Total"
    table.add_row(label, "", "", _amount(sum(totals.values())), style="bold")
    console.print(table)
    console.print("Positive is paid to the participant. These are not NYISO's bills.", style="dim")


def pending_messages(periods: Sequence[Period]) -> list[str]:
    """One for each run of a resource's hours that lack the same things."""
    runs: list[list[Period]] = []
    for period in periods:
        last = runs[-1][-1] if runs else None
        same = (period.resource, period.start, period.missing, period.pending)
        if last and (last.resource, last.end, last.missing, last.pending) == same:
            runs[-1].append(period)
        else:
            runs.append([period])
    return [
        f"pending: {run[0].resource}, {eastern_text(parse_time(run[0].start))} to "
        f"{eastern_text(parse_time(run[-1].end))}: {', '.join(run[0].missing)}"
        + (f" (holds up {', '.join(run[0].pending)})" if 0 < len(run[0].pending) <= 3 else "")
        for run in runs
    ]


def tell(*groups: Sequence[str]) -> None:
    """On standard error, as plain text. Each group is cut short apart, so none hides another."""
    for messages in groups:
        for message in messages[:MOST_MESSAGES]:
            print(
                "".join(c if c.isprintable() or c == "\n" else "?" for c in message),
                file=sys.stderr,
            )
        if len(messages) > MOST_MESSAGES:
            print(f"... and {len(messages) - MOST_MESSAGES:,} more like these", file=sys.stderr)


def finish(notes: Sequence[str], *problems: Sequence[str]) -> None:
    tell([f"note: {note}" for note in notes], *problems)
    if any(problems):
        raise typer.Exit(NEEDS_ATTENTION)
