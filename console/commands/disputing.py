"""The disputes that `reconcile` has raised in a ledger."""

import getpass
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

from rich.console import Console
from typer import Argument, Option

from ...schemas.disputes import CHOSEN_STATUSES, STATUSES, Dispute
from ...schemas.errors import BadRecord, CannotRun, quoted
from ...schemas.settings import Settings
from ...schemas.times import EASTERN, eastern_text, from_datetime
from ..options import EndDay, FirstDay, ReportFile, day_from, with_settings
from ..reports import dollars, finish, print_lines, print_sheet, sheets_to
from .ledger_run import opened

if TYPE_CHECKING:
    from ...streams.ledger.database import Ledger

_NONE = ("", "none")


@with_settings("ledger")
def disputes(
    settings: Settings,
    ids: Annotated[
        list[str] | None, Argument(metavar="[ID...]", help="To show in full, or to change.")
    ] = None,
    status: Annotated[
        str | None,
        Option(help=f"With ids, set it: {', '.join(CHOSEN_STATUSES)}. Without, list only those."),
    ] = None,
    note: Annotated[str | None, Option(metavar="TEXT", help="Set it. '' clears it.")] = None,
    deadline: Annotated[str | None, Option(metavar="DAY", help="Set it, or none.")] = None,
    recovered: Annotated[
        str | None, Option(metavar="DOLLARS", help="Set it. none: as the ISO's versions mend it.")
    ] = None,
    who: Annotated[str | None, Option(metavar="NAME", help="Default: your login.")] = None,
    overdue: Annotated[bool, Option("--overdue", help="List only those.")] = False,
    first: FirstDay = None,
    last: EndDay = None,
    participant: str | None = None,
    resource: str | None = None,
    forget_statement: Annotated[
        str | None, Option(metavar="FILE", help="Take back one that was reconciled by mistake.")
    ] = None,
    out: ReportFile = None,
) -> None:
    """List the disputes, or set their status, note, deadline and amount recovered."""
    from ...analysis.reports.reconciliation import disputes_sheet, history_sheet, statuses_sheet
    from ...streams.ledger import disputes as kept

    ids = list(dict.fromkeys(each.strip().upper() for each in ids or ()))
    show, now = sheets_to(out), datetime.now(UTC)
    today = now.astimezone(EASTERN).date()
    changes = _changes(status if ids else None, note, deadline, recovered)
    if changes and not ids:
        raise CannotRun("give the id of each dispute to change")
    if recovered is not None and recovered.lower() not in _NONE and ids[1:]:
        raise CannotRun("--recovered is one dispute's amount, so give one id")
    if ids and (overdue or first or last or participant or resource or forget_statement):
        raise CannotRun("give either ids, or flags that narrow the list")
    wanted: dict[str, Any] = {
        "participant": participant,
        "resource": resource,
        "status": _statuses(None if ids else status),
        "first_day": day_from(first, "--from", date.min),
        "end_day": day_from(last, "--to", date.max),
        "overdue_on": today if overdue else None,
    }
    with opened(settings) as ledger:
        notes = _forget(ledger, forget_statement, now) if forget_statement else []
        if changes:
            _change(ledger, ids, getpass.getuser() if who is None else who, now, changes)
        with ledger.reading() as connection:
            if ids:
                found = [_need(kept.dispute_with_history(connection, x), x)[0] for x in ids]
            else:
                found = kept.dispute_page(connection, **wanted) or []
            events = kept.events_of(connection, [each.id for each in found])
    if out:
        show([disputes_sheet(found, today), history_sheet(events)], overdue_messages(found, today))
    elif not found:
        print("There are no such disputes. `gridsettle reconcile --ledger` raises them.")
    else:
        console = Console(highlight=False)
        for each in found:  # not a table, in which a narrow terminal would break the ids
            print_lines(console, *_in_words(each, today, in_full=bool(ids)), "")
        print_sheet(history_sheet(events) if ids else statuses_sheet(found), console)
    finish(notes, overdue_messages(found, today))


def _in_words(dispute: Dispute, today: date, in_full: bool) -> list[str]:
    time = eastern_text(from_datetime(dispute.time))
    when = {"month": time[:7], "day": time[:10]}.get(dispute.level, f"{dispute.period_name} {time}")
    due = f", due {dispute.deadline}" * bool(dispute.deadline)
    due += " (OVERDUE)" * dispute.is_overdue(today)
    amounts = (
        f"claimed {dollars(dispute.claimed_cents)}, recovered {dollars(dispute.recovered_cents)}, "
        f"outstanding {dollars(dispute.outstanding_cents)}"
    )
    latest = f"ours {dollars(dispute.our_cents)}, ISO's {dollars(dispute.iso_cents)}"
    said = {"now": latest, "why": dispute.why} if in_full else {}
    said |= {"since": dispute.outcome, "note": dispute.note or ""}
    return [
        "  ".join((dispute.id, dispute.resource, when, " + ".join(dispute.charges))),
        f"  {dispute.status}{due}: {amounts}",
        *(f"  {name}: {text}" for name, text in said.items() if text),
    ]


def overdue_messages(found: Sequence[Dispute], today: date) -> list[str]:
    return [
        f"overdue: {x.id} of {x.resource}, {dollars(x.outstanding_cents)}, was due on {x.deadline}"
        for x in found
        if x.is_overdue(today)
    ]


def _statuses(text: str | None) -> list[str]:
    names = [name.strip().lower() for name in text.split(",")] if text else []
    for name in (name for name in names if name not in STATUSES):
        raise CannotRun(f"--status: {quoted(name)} is not one of {', '.join(STATUSES)}")
    return names


def _changes(
    status: str | None, note: str | None, deadline: str | None, recovered: str | None
) -> dict[str, Any]:
    changes: dict[str, Any] = {"status": status and status.lower(), "note": note}
    changes = {name: value for name, value in changes.items() if value is not None}
    if deadline is not None:
        is_cleared = deadline.lower() in _NONE
        changes["deadline"] = None if is_cleared else day_from(deadline, "--deadline")
    if recovered is not None:
        changes["recovered_cents"] = None if recovered.lower() in _NONE else _cents(recovered)
    return changes


def _cents(text: str) -> int:
    if not re.fullmatch(r"-?\$?(\d{1,3}(,\d{3}){1,4}|\d{1,15})(\.\d{1,2})?", text.strip()):
        raise CannotRun(f"--recovered {quoted(text)}: give dollars, such as 1250.50")
    return int(Decimal(re.sub("[$,]", "", text)) * 100)


def _need(found: Any, id_: str) -> Any:
    if found is None:
        raise CannotRun(
            f"the ledger has no dispute {quoted(id_)}. `gridsettle disputes` lists them"
        )
    return found


def _change(
    ledger: "Ledger", ids: Sequence[str], who: str, now: datetime, changes: dict[str, Any]
) -> None:
    """All of them, or none."""
    from ...streams.ledger.disputes import change_dispute

    try:
        with ledger.annotating() as connection:
            for id_ in sorted(ids):
                _need(change_dispute(connection, id_, who, now, **changes), id_)
    except BadRecord as error:
        raise CannotRun(f"--{error}") from None


def _forget(ledger: "Ledger", name: str, now: datetime) -> list[str]:
    from ...analysis.reconcile.tracking import forget_statement

    with ledger.holding() as connection:
        lapsed = forget_statement(connection, name, now)
    return [
        f"{name} is forgotten, and {len(lapsed):,} dispute(s) are no longer compared. If another "
        "statement has the same days, reconcile it again to bring theirs up to date"
    ]
