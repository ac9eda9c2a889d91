"""Our statement, and its comparison with the ISO's."""

from contextlib import closing
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Literal

from rich.console import Console
from rich.text import Text
from typer import Argument, Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ...schemas.times import market_day
from ..options import (
    READING,
    EndDay,
    FirstDay,
    Overrides,
    Paths,
    ReportFile,
    time_from,
    with_settings,
)
from ..reports import dollars, finish, print_sheet, sheets_to
from .run import Run, own_outputs, remarks_on

MOST_SHOWN = 25


@with_settings("ledger", *READING, "parameters")
def statement(
    settings: Settings,
    paths: Annotated[list[Path] | None, Argument(metavar="[PATH...]", help="Or --ledger.")] = None,
    ledger: Annotated[str | None, Option(metavar="URL", help="In place of files.")] = None,
    by: Annotated[Literal["day", "month"], Option()] = "month",
    monthly: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="With --ledger: the monthly tables, and their registrations."),
    ] = None,
    first: FirstDay = None,
    last: EndDay = None,
    participant: str | None = None,
    resource: str | None = None,
    out: ReportFile = None,
    parameters: Overrides = None,
) -> None:
    """Totals by day or month, participant, resource and charge, with what is pending."""
    from ...analysis.input_index import InputIndex
    from ...analysis.monthly.items import pending_messages
    from ...analysis.monthly.run import settle_months
    from ...analysis.monthly.settled import FromLedger
    from ...analysis.statement import Statement
    from ...streams.ledger.database import Ledger
    from ..monthly_sheets import monthly_sheets
    from ..sheets import statement_sheet

    if (
        (paths and ledger)
        or not (paths or settings.ledger)
        or (parameters and not (paths or monthly))
    ):
        raise CannotRun("give either files or --ledger. A ledger's lines are not settled again")
    found = Statement(by, participant=participant, resource=resource)
    found.first_day = market_day(time_from(first, "--from")) if first else found.first_day
    found.end_day = market_day(time_from(last, "--to")) if last else found.end_day
    notes, problems, show = list[str](), list[str](), sheets_to(out, grouped=3)
    run = Run((paths or []) + (monthly or []), settings, own_outputs(out))
    if paths:
        bill, months = run.settle_with_months(source := run.read())
        found.add_bill(bill)
        found.add_months(months)
        notes, problems, _ = remarks_on(source, bill, months)
    else:
        with closing(Ledger(settings)) as database:
            database.require_current()
            found.add_ledger(database)
            if monthly:
                source = run.read()
                months = settle_months(InputIndex(source, run.rulebook), FromLedger(database))
                found.add_months(months)
                notes = source.findings.notes + months.notes
                problems = source.findings.problems + months.problems
    if not (found.entries or found.items):
        raise CannotRun("\n".join(["there are no lines for those days and names", *problems[:5]]))
    sheet, others = statement_sheet(found, bool(problems)), monthly_sheets(found.items)
    if exposure := sum(item.cents for item in found.items if item.formula.unit == "exposure"):
        notes.append(f"sanctions may come to {dollars(-exposure)} at most. They are not billed")
    show([sheet, *others], problems, notes)
    pending = [
        f"pending: {name}, {period}: {charge} in {e.pending_hours} hour(s): "
        + ", ".join(sorted(e.missing))
        for (period, _, name, charge), e in found.rows()
        if e.pending_hours
    ]
    finish(notes, problems, pending, pending_messages(x for x in found.items if not x.is_billed))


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
    from ..sheets import differences_sheet, summary_sheet, why, working_sheet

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
