"""Sums over many days, made by the database. A `View` gives the same, a day at a time."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa

from ...schemas.books import Close
from ...schemas.times import market_day
from .queries import equal
from .tables import (
    adjustments,
    closed_days,
    closed_totals,
    daily_totals,
    monthly_items,
    resource_days,
)

Account = tuple[str, str, str]  # a participant, a resource and a charge


class Days(NamedTuple):
    first: date = date.min
    end: date = date.max  # not included

    @classmethod
    def month_of(cls, day: date) -> "Days":
        first = day.replace(day=1)
        return cls(first, (first + timedelta(days=31)).replace(day=1))

    def of(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return (table.c.market_day >= self.first) & (table.c.market_day < self.end)


class Sum(NamedTuple):
    cents: int
    lines: int


class ItemSpell(NamedTuple):
    """A revision of a monthly item, and the closes for which it stood."""

    cents: int
    last_day: date
    close_numbers: range


def _total(column: sa.ColumnElement[Any]) -> sa.ColumnElement[int]:
    return sa.cast(sa.func.sum(column), sa.BigInteger)


def _sums(
    connection: sa.Connection, close: Close | None, by: Sequence[str], days: Days, **wanted: object
) -> list[tuple[Any, Sum]]:
    table = closed_totals if close else daily_totals
    names = [table.c[name] for name in by]
    query = sa.select(*names, _total(table.c.amount_cents), _total(table.c.line_count))
    query = query.where(days.of(table), *equal(table, **wanted)).group_by(*names)
    query = query.where(table.c.close_number <= close.number) if close else query
    return [(row[:-2], Sum(*row[-2:])) for row in connection.execute(query) if row[-1]]


def by_account(connection: sa.Connection, close: Close | None, days: Days) -> dict[Account, Sum]:
    """At that close, or else now. The monthly items are not in it."""
    return dict(_sums(connection, close, ("participant", "resource", "charge"), days))


def by_day(
    connection: sa.Connection, close: Close | None, days: Days, **wanted: object
) -> dict[date, Sum]:
    """Likewise."""
    return {day: x for (day,), x in _sums(connection, close, ["market_day"], days, **wanted)}


def progress_by_day(connection: sa.Connection, days: Days) -> dict[date, tuple[Any, ...]]:
    """Of each day that has results: its pending hours, then other figures that move as it fills."""
    table = resource_days.c
    query = sa.select(table.market_day, _total(table.pending_hours))
    query = query.add_columns(_total(table.pending_intervals), sa.func.count(table.latest_time))
    query = query.add_columns(sa.func.min(table.latest_time), sa.func.max(table.latest_time))
    query = query.where(days.of(resource_days)).group_by(table.market_day)
    return {row[0]: row[1:] for row in connection.execute(query)}


def revisions_by_day(
    connection: sa.Connection, table: sa.Table, since: Close, days: Days
) -> dict[date, int]:
    """How many `adjustments` or `monthly_items` have been booked since that close."""
    assert table in (adjustments, monthly_items)
    query = sa.select(table.c.market_day, sa.func.count()).group_by(table.c.market_day)
    query = query.where(days.of(table), table.c.after_close >= since.number)
    return {row[0]: row[1] for row in connection.execute(query)}


def added_by_closes(
    connection: sa.Connection, participant: str | None
) -> list[tuple[int, date, int]]:
    """Each close's number, a day, and the cents that it added to that day."""
    names = closed_totals.c.market_day, closed_totals.c.close_number
    query = sa.select(*names, _total(closed_totals.c.amount_cents)).group_by(*names)
    rows = connection.execute(query.where(*equal(closed_totals, participant=participant)))
    return [(number, day, cents) for day, number, cents in rows]


def item_spells(
    connection: sa.Connection, participant: str | None, last_close: Close
) -> list[ItemSpell]:
    """Of the revisions that bill something."""
    table, replaced = monthly_items.c, dict[str, int]()
    query = sa.select(table.id, table.after_close, table.amount_cents, table.item["end_us"])
    query = query.where(*equal(monthly_items, participant=participant))
    spells = []
    for id_, after, cents, end_us in connection.execute(query.order_by(table.revision.desc())):
        if cents:
            numbers = range(after + 1, replaced.get(id_, last_close.number) + 1)
            spells.append(ItemSpell(cents, market_day(end_us - 1), numbers))
        replaced[id_] = after
    return spells


def pending_hours_by_close(
    connection: sa.Connection, participant: str | None
) -> dict[int, dict[date, int]]:
    """On each day that it has a record of. The other days stand as the close before left them."""
    table, found = closed_days.c, defaultdict[int, dict[date, int]](dict)
    for number, day, hours in connection.execute(
        sa.select(table.close_number, table.market_day, table.pending)
    ):
        found[number][day] = sum(
            participant in (None, x["participant"] or participant) for x in hours
        )
    return found
