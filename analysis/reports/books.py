"""The closes, their changes and their journals, as sheets."""

from collections.abc import Sequence

from ...schemas.books import Close
from ...streams.files.output.sheets import Cell, Sheet, money, month
from ..books.changes import Change
from ..books.journal import Posting
from ..books.summaries import Summary
from .wording import PRELIMINARY


def closes_sheet(summaries: Sequence[Summary]) -> Sheet:
    rows = [
        (
            *(each.close.name, each.first_day, each.close.through_day),
            *(money(each.cents), money(each.adjusted_cents), each.pending_hours),
            *(each.close.closed_time, each.close.release, "; ".join(each.settled_with)),
        )
        for each in summaries
    ]
    columns = ("name", "from", "through", "amount", "adjustments", "pending_hours")
    return Sheet("Closes", (*columns, "closed", "release", "settled_with"), rows)


def changes_sheet(changes: Sequence[Change], since: Close, until: Close | None) -> Sheet:
    rows: list[Sequence[Cell]] = [
        (
            *(each.account.resource, each.account.charge),
            *map(money, (each.before_cents, each.after_cents, each.cents)),
            *(each.cause, each.account.participant, month(each.account.month)),
            *(each.days[0], each.days[-1], each.lines),
        )
        for each in changes
    ]
    above = [
        f"Changes from {since.name} to {until.name if until else 'now'}",
        f"On the days through {since.through_day}. {PRELIMINARY}",
    ]
    columns = ("resource", "charge", "before", "after", "delta", "cause", "participant", "month")
    total = ("Total", None, None, None, money(sum(each.cents for each in changes)))
    return Sheet("Changes", (*columns, "first_day", "last_day", "lines"), rows, above, total)


def adjustments_sheet(changes: Sequence[Change]) -> Sheet:
    rows = (
        (
            *(each.account.resource, each.account.charge, each.day, money(each.cents), each.cause),
            *(" ".join(each.figures), each.booked_time, each.line_id),
        )
        for change in changes
        for each in change.parts
    )
    columns = ("resource", "charge", "day", "delta", "cause", "figures", "booked", "line")
    return Sheet("Lines", columns, rows)


def journal_sheet(postings: Sequence[Posting], close: Close) -> Sheet:
    """Nothing here comes from the clock, so that it is the same each time."""
    rows = [
        (
            *(f"{close.name}/{each.entry}", close.through_day, each.account),
            money(each.debit_cents) if each.debit_cents > 0 else None,
            money(-each.debit_cents) if each.debit_cents < 0 else None,
            *(each.participant, each.resource, each.charge, month(each.month)),
            "prior_period" if each.is_prior_period else "current",
        )
        for each in postings
    ]
    debits, credits = (sum(max(x.debit_cents * side, 0) for x in postings) for side in (1, -1))
    columns = ("entry", "date", "account", "debit", "credit", "participant", "resource", "charge")
    total = ("Total", None, None, money(debits), money(credits))
    return Sheet(
        "Journal", (*columns, "month", "period"), rows, [f"Journal of {close.name}"], total
    )
