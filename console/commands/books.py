"""Closing the books, and what follows from a close."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ...schemas.times import EASTERN, eastern_text, parse_time
from ..options import READING, EndDay, FirstDay, Overrides, ReportFile, day_from, with_settings
from ..reports import dollars, finish, sheets_to, tell
from .ledger_run import MonthlyPaths, MonthlyTables, opened

if TYPE_CHECKING:
    from ...streams.ledger.closing import Closed


@with_settings("ledger", *READING, "parameters")
def close(
    settings: Settings,
    through: Annotated[str, Option(metavar="DAY", help="Its last market day.")],
    name: Annotated[str, Option(help="Such as 2025-07.")],
    with_pending: Annotated[
        bool, Option("--with-pending", help="Close without what is pending, and list it.")
    ] = False,
    monthly: MonthlyPaths = None,
    parameters: Overrides = None,
) -> None:
    """Fix the bill as it stands, through a day. What comes later is an adjustment."""
    from ...analysis.statement import Statement
    from ...streams.ledger.closing import cautions, close_books, read_ahead
    from ...streams.ledger.view import close_before, closed_view

    _refuse_idle_parameters(parameters, monthly)
    through_day, now = day_from(through, "--through"), datetime.now(UTC)
    if through_day >= now.astimezone(EASTERN).date():
        raise CannotRun(f"--through: {through_day} has not ended, so it cannot be closed")
    with opened(settings) as ledger:
        tables = MonthlyTables(monthly, settings)
        with ledger.reading() as connection:
            ahead = read_ahead(connection, through_day)
        with ledger.holding() as connection:
            tables.items(connection, book_at=now)
            closed = close_books(connection, name, through_day, now, ahead)
            lacking = [*tables.findings.problems, *map(str, closed.doubts)]
            lacking += _pending_messages(closed)
            if lacking and not with_pending:
                tell(lacking)
                raise CannotRun("nothing was closed. Mend these, or give --with-pending")
        with ledger.reading() as connection:
            view, added = closed_view(connection, name), Statement("month")
            added.add_ledger(view, less=close_before(view))
            notes = tables.findings.notes + cautions(view)
    adjusted_cents = added.adjusted_cents
    print(
        f"closed {name} through {through_day}: {dollars(added.cents - adjusted_cents)}"
        + f", and {dollars(adjusted_cents)} of prior-period adjustments" * bool(adjusted_cents)
    )
    finish(notes, lacking, most=None)


def _refuse_idle_parameters(parameters: Overrides, monthly: MonthlyPaths) -> None:
    if parameters and not monthly:
        raise CannotRun("--set is for --monthly. A ledger's lines are not settled again")


def _pending_messages(closed: "Closed") -> list[str]:
    from ...analysis.monthly.items import pending_messages

    return [
        f"pending: {hour.resource}, {eastern_text(parse_time(hour.start)) if hour.start else day}: "
        + ", ".join(hour.missing)
        for day, hour in closed.pending
    ] + pending_messages(closed.pending_items)


@with_settings("ledger")
def closes(settings: Settings, out: ReportFile = None) -> None:
    """List the closes: what each booked, and the release and parameters behind it."""
    from ...analysis.books.summaries import summaries
    from ...analysis.reports.books import closes_sheet

    show = sheets_to(out)
    with opened(settings) as ledger, ledger.reading() as connection:
        show([closes_sheet(summaries(connection))])


@with_settings("ledger", *READING, "parameters")
def changes(
    settings: Settings,
    since: Annotated[str, Option(metavar="NAME", help="A close.")],
    until: Annotated[str | None, Option(metavar="NAME", help="A later one. Default: now.")] = None,
    lines: Annotated[bool, Option("--lines", help="List each line that moved.")] = False,
    monthly: MonthlyPaths = None,
    first: FirstDay = None,
    last: EndDay = None,
    participant: str | None = None,
    resource: str | None = None,
    out: ReportFile = None,
    parameters: Overrides = None,
) -> None:
    """What has moved on a close's days since it was made, by resource, charge and cause."""
    from ...analysis.books.changes import Comparison
    from ...analysis.reports.books import adjustments_sheet, changes_sheet
    from ...streams.ledger.view import closed_view, view_of

    _refuse_idle_parameters(parameters, monthly)
    if monthly and until:
        raise CannotRun("--monthly is for the changes up to now, so it cannot go with --until")
    days = day_from(first, "--from", date.min), day_from(last, "--to", date.max)
    show, tables = sheets_to(out), MonthlyTables(monthly, settings, out)
    with opened(settings) as ledger, ledger.reading() as connection:
        views = closed_view(connection, since), view_of(connection, until)
        compared = Comparison(*views, tables.items(connection), *days, participant, resource)
        found, pending = compared.changes(), compared.shortcomings()
    sheets = [changes_sheet(found, views[0].close, views[1].close), adjustments_sheet(found)]
    findings = tables.findings
    show(sheets[lines:] if out else [sheets[lines]], findings.problems, pending, findings.notes)
    finish(findings.notes, findings.problems, pending)


@with_settings("ledger")
def journal(
    settings: Settings,
    close: Annotated[str, Option(metavar="NAME")],
    accounts: Annotated[
        Path | None, Option(metavar="FILE", help="Your accounts. Default: one for each charge.")
    ] = None,
    out: ReportFile = None,
) -> None:
    """A close as balanced journal entries."""
    from ...analysis.books.journal import journal as post
    from ...analysis.books.journal import load_accounts
    from ...analysis.reports.books import journal_sheet
    from ...streams.ledger.view import closed_view

    show, chart = sheets_to(out), load_accounts(accounts)
    with opened(settings) as ledger, ledger.reading() as connection:
        view = closed_view(connection, close)
        show([journal_sheet(post(view, chart), view.close)])
