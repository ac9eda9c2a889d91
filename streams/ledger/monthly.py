"""The monthly items in the ledger. They come from tables, whatever fills the rest of it."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta

import msgspec
import sqlalchemy as sa

from ...schemas.books import Close, MonthlyItem
from .closes import latest_close
from .queries import all_rows
from .rows import Row
from .tables import ledger_state, monthly_items, resource_days


def _latest(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> dict[str, Row]:
    query = monthly_items.select().where(*conditions).order_by(monthly_items.c.revision)
    return {row["id"]: row for row in all_rows(connection, query)}


def _items(rows: Iterable[Row]) -> list[MonthlyItem]:
    return in_order(msgspec.convert(row["item"], MonthlyItem) for row in rows if row["item"])


def in_order(items: Iterable[MonthlyItem]) -> list[MonthlyItem]:
    return sorted(items, key=lambda item: (item.resource, item.start_us, item.id))


def standing(
    connection: sa.Connection,
    at_close: int | None = None,
    first: date = date.min,
    end: date = date.max,
) -> list[MonthlyItem]:
    within = monthly_items.c.market_day >= first, monthly_items.c.market_day < end
    by_then = [monthly_items.c.after_close < at_close] if at_close else []
    return _items(_latest(connection, *by_then, *within).values())


def new_in(connection: sa.Connection, close: Close, before: Close | None) -> list[MonthlyItem]:
    """Those that a close fixed, and that the one before it did not have as they are."""
    table, conditions = monthly_items.c, [monthly_items.c.after_close < close.number]
    if before:
        was_open = table.market_day >= (before.through_day + timedelta(days=1)).replace(day=1)
        conditions.append(was_open | (table.after_close >= before.number))
    items = _items(_latest(connection, *conditions).values())
    return [item for item in items if item.last_day <= close.through_day]


def revisions_under(connection: sa.Connection, item: MonthlyItem) -> int:
    """It rises with each result that is booked for the item's resource on the item's days."""
    table = resource_days.c
    query = sa.select(sa.func.sum(table.revisions)).where(
        table.market_day.between(item.day, item.last_day), table.resource == item.resource
    )
    return int(connection.scalar(query) or 0)


def _substance(item: MonthlyItem | None) -> MonthlyItem | None:
    """An upgrade by itself revises nothing."""
    return item and msgspec.structs.replace(item, release=None)


def book_monthly(connection: sa.Connection, items: Sequence[MonthlyItem], now: datetime) -> int:
    """`items` are all that are to stand. Returns how many were new, revised or withdrawn."""
    rows, close = _latest(connection), latest_close(connection)
    before = {item.id: item for item in _items(rows.values())}
    after = {item.id: item for item in items}
    changed = [
        {
            "id": id_,
            "revision": rows[id_]["revision"] + 1 if id_ in rows else 0,
            "after_close": close.number if close else 0,
            "market_day": item.day,
            "resource": item.resource,
            "participant": item.participant,
            "charge": item.name,
            "amount_cents": item.cents if item.is_billed and id_ in after else 0,
            "item": after.get(id_),
            "booked_time": now,
        }
        for id_, item in (before | after).items()
        if _substance(before.get(id_)) != _substance(after.get(id_))
    ]
    if changed:
        connection.execute(monthly_items.insert(), changed)
        connection.execute(ledger_state.update().values(sequence=ledger_state.c.sequence + 1))
    return len(changed)
