"""The monthly items in the ledger. They come from tables, whatever fills the rest of it."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime

import msgspec
import sqlalchemy as sa

from ...schemas.books import MonthlyItem
from ...schemas.times import month_start_us
from .closes import latest_close
from .queries import all_rows
from .rows import Row
from .tables import ledger_state, monthly_items

Covered = Collection[tuple[str, int]]  # resources, each with a month's start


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


def restated(
    booked: Sequence[MonthlyItem], items: Sequence[MonthlyItem], covered: Covered
) -> list[MonthlyItem]:
    """A run replaces all that was booked for the months that it covers."""
    kept = (x for x in booked if (x.resource, month_start_us(x.start_us)) not in covered)
    return in_order([*kept, *items])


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
        if before.get(id_) != after.get(id_)
    ]
    if changed:
        connection.execute(monthly_items.insert(), changed)
        connection.execute(ledger_state.update().values(sequence=ledger_state.c.sequence + 1))
    return len(changed)
