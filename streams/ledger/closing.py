"""Closing the books: fixing the bill as it stands, through a market day."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

import msgspec
import sqlalchemy as sa

from ...schemas.books import (
    Close,
    Doubt,
    MonthlyItem,
    PendingHour,
    newly_pending_hours,
    newly_pending_items,
)
from ...schemas.errors import CannotRun, quoted
from ...schemas.limits import NAME_CHARACTERS
from ...schemas.release import RELEASE
from ...schemas.times import day_start_us, market_day, month_end_us
from .closes import all_closes
from .rows import Row
from .tables import closed_days, closed_totals, closes, resource_days
from .view import ClosedView, View, added, close_before


@dataclass
class Closed:
    """What it was closed without, less what an earlier close had let pass."""

    pending: list[tuple[date, PendingHour]]
    pending_items: list[MonthlyItem]
    doubts: list[Doubt]


def read_ahead(connection: sa.Connection, through_day: date) -> dict[date, Row]:
    """The slow part of a close, done while booking goes on. What is revised since is read again."""
    revisions, kept = _revisions(connection)
    return {
        day: _facts(View(connection), day, count)
        for day, count in revisions.items()
        if day <= through_day and count != kept.get(day)
    }


def close_books(
    connection: sa.Connection,
    name: str,
    through_day: date,
    now: datetime,
    ahead: Mapping[date, Row] | None = None,
) -> Closed:
    """Inside `Ledger.holding`. To refuse what it finds, raise before that ends."""
    live, earlier = View(connection), all_closes(connection)
    _check(name, through_day, earlier)
    before = close_before(live)
    close = Close(len(earlier) + 1, name, through_day, now, RELEASE)
    view = ClosedView(connection, close)
    doubts, known = live.doubts(end=view.end_day), before.doubts() if before else []
    connection.execute(closes.insert(), msgspec.structs.asdict(close) | {"doubts": doubts})
    items = newly_pending_items(view.monthly_items(), before.monthly_items() if before else [])
    closed = Closed([], items, [each for each in doubts if each not in known])
    if not ((days := live.days(end=view.end_day)) or view.monthly_items()):
        raise CannotRun(f"the ledger has nothing on or before {through_day}")
    revisions, kept = _revisions(connection)
    for day in days:
        place = {"market_day": day, "close_number": close.number}
        totals = [
            place | dict(zip(closed_totals.columns.keys()[2:], each, strict=True))
            for each in added(live, before, day)
        ]
        if totals:
            connection.execute(closed_totals.insert(), totals)
        let_pass = before.pending(day) if before else []
        if totals or let_pass or revisions[day] != kept.get(day):
            facts = ahead.get(day) if ahead else None
            if not facts or facts["revisions"] != revisions[day]:
                facts = _facts(live, day, revisions[day])
            pending = live.pending(day)
            connection.execute(closed_days.insert(), place | facts | {"pending": pending})
            closed.pending += [(day, hour) for hour in newly_pending_hours(pending, let_pass)]
    return closed


def cautions(view: ClosedView) -> list[str]:
    """Of what a close may lack though nothing is pending."""
    before, through_day, notes = close_before(view), view.close.through_day, []
    days = view.days(before.end_day if before else date.min)
    first_day = before.end_day if before else min(days, default=view.end_day)
    if absent := (through_day - first_day).days + 1 - len(days):
        notes.append(f"{absent:,} day(s) from {first_day} to {through_day} have no results")
    months = {item.day.replace(day=1) for item in view.monthly_items()}
    ended = {
        day.replace(day=1)
        for day in days
        if market_day(month_end_us(day_start_us(day))) <= view.end_day
    }
    if lapsed := [month for month in ended - months if months and month > min(months)]:
        notes.append(f"{min(lapsed):%Y-%m} has no monthly items, unlike an earlier month")
    return notes


def _check(name: str, through_day: date, earlier: list[Close]) -> None:
    if not (name.isprintable() and name == name.strip() and 0 < len(name) <= NAME_CHARACTERS):
        raise CannotRun(
            f"a close's name must be 1 to {NAME_CHARACTERS} printable characters, with no space "
            f"at either end, and {quoted(name)} is not"
        )
    for each in earlier:
        if each.name.casefold() == name.casefold():
            raise CannotRun(
                f"the close {each.name} was made already, through {each.through_day}, and cannot "
                "change. Give this one another name"
            )
    if earlier and through_day < earlier[-1].through_day:
        raise CannotRun(
            f"the books are closed through {earlier[-1].through_day}, by {earlier[-1].name}. "
            "Give that day again to close its adjustments, or a later one"
        )


def _revisions(connection: sa.Connection) -> tuple[dict[date, int], dict[date, int]]:
    """Each day's count now, and when a close last kept it. Its intervals are too many to read."""
    now, kept = resource_days.c, closed_days.c
    queries = (
        sa.select(now.market_day, sa.func.sum(now.revisions)).group_by(now.market_day),
        sa.select(kept.market_day, kept.revisions).order_by(kept.close_number),
    )
    live, closed = ({day: int(count) for day, count in connection.execute(x)} for x in queries)
    return live, closed


def _facts(live: View, day: date, revisions: int) -> Row:
    """Those that follow from its intervals and periods alone."""
    facts = {"losses": live.losses(day), "energy": live.energy(day)}
    return facts | {"settings": live.settings(day), "revisions": revisions}
