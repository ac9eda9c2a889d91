"""Our lines against the ISO's statement."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich.console import Console
from typer import Argument, Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ...schemas.times import EASTERN, eastern_text
from ..options import READING, Overrides, ReportFile, with_settings
from ..reports import dollars, finish, print_lines, print_sheet, sheets_to
from .disputing import overdue_messages
from .iso_run import StatementPaths, both_sides
from .ledger_run import MonthlyPaths, opened

if TYPE_CHECKING:
    from ...analysis.reconcile import Reconciliation
    from ...streams.files.output.sheets import Sheet

MOST_SHOWN = 25


@with_settings("ledger", *READING, "parameters")
def reconcile(
    settings: Settings,
    statement: StatementPaths,
    paths: Annotated[list[Path] | None, Argument(metavar="[PATH...]", help="Or --ledger.")] = None,
    threshold: Annotated[
        str, Option(metavar="DOLLARS", help="List what differs by more.")
    ] = "0.01",
    ledger: Annotated[
        str | None, Option(metavar="URL", help="In place of files. It keeps the disputes.")
    ] = None,
    as_of: Annotated[str | None, Option(metavar="NAME", help="As it was at that close.")] = None,
    alone: Annotated[
        bool, Option("--alone", help="Without the ledger's earlier statements. Records nothing.")
    ] = False,
    monthly: MonthlyPaths = None,
    out: ReportFile = None,
    parameters: Overrides = None,
) -> None:
    """List where the ISO's statement differs from our lines, largest first, and why."""
    from ...analysis.reconcile.run import against_files, threshold_cents
    from ...analysis.reports import reconciliation as sheets

    if (paths and ledger) or not (paths or settings.ledger):
        raise CannotRun("give either files or --ledger")
    if parameters and not (paths or monthly):
        raise CannotRun("--set is for files. A ledger's lines are not settled again")
    if as_of and (paths or monthly):
        raise CannotRun("a close is read from the ledger alone, so give no files")
    least_cents, show = threshold_cents(threshold), sheets_to(out)
    ours = [*(paths or ()), *(monthly or ())]
    run, billed = both_sides(ours, statement, settings, out)
    if paths:
        source = run.read()
        found = against_files(billed, source, *run.settle_with_months(source), least_cents)
        inputs = ", ".join(map(str, ours))
    else:
        from ...analysis.reconcile.ledger_run import against_ledger

        with opened(settings) as database:
            tables = (run.read(), run.rulebook) if monthly else None
            found = against_ledger(
                billed, database, least_cents, as_of=as_of, monthly=tables, alone=alone
            )
        inputs = f"the ledger {database.name}" + f", at the close {as_of}" * bool(as_of)

    about = [f"Statement: {', '.join(map(str, statement))}. Our inputs: {inputs}."]
    if ours and settings.parameters:
        about.append(f"Parameters that were overridden: {settings.parameters}.")
    if found.problems or found.pending:
        about.append(
            "INCOMPLETE: some of our lines are pending, or some input was not used. See Notes."
        )
    today = datetime.now(UTC).astimezone(EASTERN).date()
    summary = sheets.summary_sheet(found, least_cents, about)
    listed = sheets.differences_sheet(found)
    if out:
        whole = [summary, listed, sheets.working_sheet(found)]
        whole += [sheets.moves_sheet(found)] if found.moves else []
        whole += [sheets.unsettled_sheet(found)] if found.unsettled else []
        whole += [sheets.disputes_sheet(found.disputes, today)] if found.disputes else []
        remarks = found.problems, found.pending, found.notes
        show(whole if out.lower().endswith(".xlsx") else [listed], *remarks)
    if out != "-":
        _print(found, summary)
    different = [f"different: {len(found.differences):,} amount(s)"] if found.differences else []
    overdue = overdue_messages(found.disputes, today)
    finish(found.notes + _news(found), found.problems, found.pending, overdue, different)


def _news(found: "Reconciliation") -> list[str]:
    news = [f"{found.raised:,} dispute(s) were raised"] * bool(found.raised)
    if found.moves:
        moved = dollars(sum(each.cents for each in found.moves))
        news.append(f"the ISO made {len(found.moves):,} move(s) between versions, {moved} in all")
    return news + [f"{x.id} of {x.resource} is {x.status}: {x.outcome}" for x in found.changed]


def _print(found: "Reconciliation", summary: "Sheet") -> None:
    from ...analysis.reports.reconciliation import moves_sheet, narrowed, unsettled_sheet

    console = Console(highlight=False)

    def print_rest(count: int) -> None:
        if count > MOST_SHOWN:
            console.print(f"... and {count - MOST_SHOWN:,} more. --out writes them all.")

    print_sheet(summary, console)
    if found.unsettled:
        sheet = unsettled_sheet(found)
        print_sheet(narrowed(sheet, sheet.columns, MOST_SHOWN), console)
        print_rest(len(found.unsettled))
    if found.moves:
        sheet = moves_sheet(found)
        print_sheet(narrowed(sheet, sheet.columns[:8], MOST_SHOWN), console)
        print_rest(len(found.moves))
    for each in found.differences[:MOST_SHOWN]:
        where = each.resource, eastern_text(each.time_us), " + ".join(each.charges), each.id
        amounts = f"ours {dollars(each.our_cents)}, ISO's {dollars(each.their_cents)}"
        heading = "  ".join((f"{dollars(each.cents):>12}", *where, each.status)).rstrip()
        print_lines(console, heading, f"{'':14}{amounts}. {each.why}")
    print_rest(len(found.differences))
