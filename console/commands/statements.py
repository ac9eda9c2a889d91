"""Our statement, from files or from a ledger."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ..options import READING, EndDay, FirstDay, Overrides, ReportFile, day_from, with_settings
from ..reports import dollars, finish, is_workbook, sheets_to
from .ledger_run import MonthlyPaths, MonthlyTables, opened
from .run import Run, remarks_on


@with_settings("ledger", *READING, "parameters")
def statement(
    settings: Settings,
    paths: Annotated[list[Path] | None, Argument(metavar="[PATH...]", help="Or --ledger.")] = None,
    ledger: Annotated[str | None, Option(metavar="URL", help="In place of files.")] = None,
    by: Annotated[Literal["day", "month"], Option()] = "month",
    as_of: Annotated[str | None, Option(metavar="NAME", help="As it was at that close.")] = None,
    period: Annotated[
        bool, Option("--period", help="Only what the close before lacks, with its adjustments.")
    ] = False,
    monthly: MonthlyPaths = None,
    first: FirstDay = None,
    last: EndDay = None,
    participant: str | None = None,
    resource: str | None = None,
    out: ReportFile = None,
    parameters: Overrides = None,
) -> None:
    """Totals by day or month, participant, resource and charge, with what is pending."""
    from ...analysis.bill_days import BillDays
    from ...analysis.monthly.items import pending_messages
    from ...analysis.overview import Overview
    from ...analysis.reports.statement import statement_sheet
    from ...analysis.statement import Statement
    from ...streams.ledger.monthly import in_order
    from ...streams.ledger.view import close_before, view_of
    from ..monthly_sheets import monthly_sheets
    from ..statement_book.book import statement_book

    if (
        (paths and ledger)
        or not (paths or settings.ledger)
        or (parameters and not (paths or monthly))
    ):
        raise CannotRun("give either files or --ledger. A ledger's lines are not settled again")
    if (paths and (as_of or period)) or (as_of and monthly):
        raise CannotRun("a close is read from the ledger alone, so give no files")
    days = day_from(first, "--from", date.min), day_from(last, "--to", date.max)
    found, show = Statement(by, *days, participant, resource), sheets_to(out, grouped=3)
    overview = None
    if paths:
        run = Run(paths + (monthly or []), settings, out)
        source = run.read()
        metered = frozenset(source.names().named if is_workbook(out) else ())
        bill, months = run.settle_with_months(source, metered)
        found.add_bill(bill)
        found.add_items(shown := months.shown())
        if is_workbook(out):
            overview = Overview(found, BillDays(bill), shown)
        notes, problems, _ = remarks_on(source, bill, months)
    else:
        tables = MonthlyTables(monthly, settings, out)
        notes, problems = tables.findings.notes, tables.findings.problems
        with opened(settings) as database, database.reading() as connection:
            view = view_of(connection, as_of)
            items, before = tables.items(connection), close_before(view)
            found.add_ledger(view, items, before if period else None)
            problems += map(str, view.doubts(*days))
            if is_workbook(out):
                overview = Overview(found, view, view.monthly_items() if items is None else items)
            if before and not (as_of or period):
                since = Statement(by, *days, participant, resource)
                since.add_ledger(view, items, before)
                if moved_cents := since.adjusted_cents:
                    name = before.close.name
                    notes.append(
                        f"its closed days have moved by {dollars(moved_cents)} since {name}. "
                        "`changes` lists why, and --as-of gives them as they were closed"
                    )
    if not (found.entries or found.items or period):
        raise CannotRun("\n".join(["there are no lines for those days and names", *problems[:5]]))
    doubted = bool(problems)
    sheets = statement_book(overview, doubted) if overview else [statement_sheet(found, doubted)]
    if exposure := sum(item.cents for item in found.items if item.unit == "exposure"):
        notes.append(f"sanctions may come to {dollars(-exposure)} at most. They are not billed")
    listed = in_order(found.items) if overview else found.items  # as a ledger has them
    show([*sheets, *monthly_sheets(listed)], problems, notes)
    pending = found.pending_messages()
    finish(notes, problems, pending, pending_messages(x for x in found.items if not x.is_billed))
