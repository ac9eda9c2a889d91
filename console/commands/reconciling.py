"""Our lines against the ISO's statement."""

from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated

from rich.console import Console
from rich.text import Text
from typer import Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ..options import (
    READING,
    Paths,
    ReportFile,
    with_settings,
)
from ..reports import dollars, finish, print_sheet, sheets_to
from .run import Run, own_outputs, remarks_on

MOST_SHOWN = 25


@with_settings(*READING, "parameters")
def reconcile(
    settings: Settings,
    paths: Paths,
    statement: Annotated[Path, Option(metavar="PATH", help="The ISO's statement.")],
    threshold: Annotated[
        str, Option(metavar="DOLLARS", help="List what differs by more.")
    ] = "0.01",
    out: ReportFile = None,
) -> None:
    """List where the ISO's statement differs from our lines, largest first, and why."""
    from ...analysis.reconcile import reconcile as compare
    from ...streams.files.collecting.spellings import Spellings
    from ...streams.files.findings import Findings
    from ...streams.files.formats.sources import find_files
    from ...streams.files.layouts.iso_statement import read_statement
    from ...tariff.working import determinant_names
    from ..reconcile_sheets import differences_sheet, summary_sheet, why, working_sheet

    try:
        threshold_cents = int(abs(Decimal(threshold.lstrip("$"))) * 100)
    except (InvalidOperation, ValueError, OverflowError):
        raise CannotRun(f"--threshold {threshold}: give dollars, such as 1.50") from None
    theirs = [file for _, file in find_files([statement])]
    run = Run(
        paths,
        settings,
        own_outputs(out, *theirs),
    )
    layout, show, reading_theirs = run.mapping.statement, sheets_to(out), Findings()
    reading_theirs.accepted = run.mapping.accept
    billed = read_statement(statement, layout, determinant_names(), reading_theirs)
    bill, months = run.settle_with_months(source := run.read())
    notes, problems, pending = remarks_on(source, bill, months)
    bill.add(months.lines())
    spellings = Spellings(source.names().registered, (each.resource for each in billed))
    for amount in billed:
        amount.resource = spellings.name(amount.resource)
    found = compare(bill, billed, layout, threshold_cents, months)
    notes, problems = found.notes + reading_theirs.notes + notes, reading_theirs.problems + problems

    about = [f"Statement: {statement}. Our inputs: {', '.join(map(str, paths))}."]
    if run.settings.parameters:
        about.append(f"Parameters that were overridden: {run.settings.parameters}.")
    if problems or pending:
        about.append(
            "INCOMPLETE: some of our lines are pending, or some input was not used. See Notes."
        )
    summary, listed = (
        summary_sheet(found, threshold_cents, about),
        differences_sheet(found, layout.stamp or "start"),
    )
    if out:
        whole = out.lower().endswith(".xlsx")
        show(
            [summary, listed, working_sheet(found)] if whole else [listed], problems, pending, notes
        )
    if out != "-":
        console = Console(highlight=False)
        print_sheet(summary, console)
        for each, row in zip(found.differences[:MOST_SHOWN], listed.rows, strict=False):
            heading = f"{dollars(each.cents):>12}  {row[1]}  {row[2]}  {row[3]}"
            amounts = f"ours {dollars(each.our_cents)}, ISO's {dollars(each.their_cents)}"
            console.print(Text(f"{heading}\n{'':14}{amounts}. {why(each)}"), soft_wrap=True)
        if more := found.differences[MOST_SHOWN:]:
            console.print(f"... and {len(more):,} more. --out writes them all.")
    different = [f"different: {len(found.differences):,} amount(s)"] if found.differences else []
    finish(notes, problems, pending, different)
