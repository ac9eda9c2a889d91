"""Closing the books: fixing the bill as it stands, through a market day."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

import msgspec
import sqlalchemy as sa

from ...schemas.books import Close, MonthlyItem, PendingHour
from ...schemas.errors import CannotRun, quoted
from ...schemas.limits import NAME_CHARACTERS
from ...schemas.release import RELEASE
from ...schemas.times import day_start_us, market_day, month_end_us
from .closes import all_closes
from .tables import closed_days, closed_totals, closes, resource_days
from .view import ClosedView, View, added, close_before


@dataclass
class Closed:
    """What it was closed without, less what an earlier close had let pass."""

    pending: list[tuple[date, PendingHour]]
    pending_items: list[MonthlyItem]


def close_books(connection: sa.Connection, name: str, through_day: date, now: datetime) -> Closed:
    """Inside `Ledger.holding`. To refuse what it finds, raise before that ends."""
    live, earlier = View(connection), all_closes(connection)
    _check(name, through_day, earlier)
    before = close_before(live)
    close = Close(len(earlier) + 1, name, through_day, now, RELEASE)
    connection.execute(closes.insert(), msgspec.structs.asdict(close))
    view, closed = ClosedView(connection, close), Closed([], [])
    if not (days := live.days(end=view.end_day)):
        raise CannotRun(f"the ledger has nothing on or before {through_day}")
    for day in days:
        place = {"market_day": day, "close_number": close.number}
        totals = [
            place | dict(zip(closed_totals.columns.keys()[2:], each, strict=True))
            for each in added(live, before, day)
        ]
        if totals:
            connection.execute(closed_totals.insert(), totals)
        let_pass = before.pending(day) if before else []
        if totals or let_pass or not before or _is_new_or_restated(before, day):
            facts = {"pending": (pending := live.pending(day)), "losses": live.losses(day)}
            facts |= {"settings": live.settings(day), "energy": live.energy(day)}
            connection.execute(closed_days.insert(), place | facts)
            known = {(each.resource, each.start) for each in let_pass}
            closed.pending += [(day, x) for x in pending if (x.resource, x.start) not in known]
    closed.pending_items = list(_newly_pending(view, before))
    return closed


def cautions(view: ClosedView) -> list[str]:
    """Of what a close may lack though nothing is pending."""
    before, through_day, notes = close_before(view), view.close.through_day, []
    days = view.days(before.end_day if before else date.min)
    first_day = before.end_day if before else days[0]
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


def _is_new_or_restated(before: ClosedView, day: date) -> bool:
    """Reading every closed day's intervals to find out would hold up the consumer."""
    table = resource_days.c
    since = sa.exists().where(table.market_day == day, table.after_close >= before.close.number)
    return before.connection.scalar(sa.select(since)) or not before.settings(day)


def _newly_pending(view: ClosedView, before: ClosedView | None) -> Iterator[MonthlyItem]:
    known = {item.id for item in before.monthly_items() if item.missing} if before else set()
    return (x for x in view.monthly_items() if x.is_billed and x.missing and x.id not in known)
