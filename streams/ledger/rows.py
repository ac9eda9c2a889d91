"""Rows as dictionaries: an alert's, and reading and writing any table's by key."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from functools import lru_cache
from importlib import import_module
from typing import Any

import sqlalchemy as sa

from ...schemas.numbers import parse_cents
from ...schemas.outputs import Alert
from ...schemas.times import market_day, parse_time, to_datetime

Row = dict[str, Any]
KEYS_PER_QUERY = 5000


@lru_cache(maxsize=4096)
def moment(text: str) -> datetime:
    return to_datetime(parse_time(text))


@lru_cache(maxsize=4096)
def day_of(text: str) -> date:
    return market_day(parse_time(text))


def alert_row(alert: Alert, known: Row | None) -> Row:
    """One row holds both of an alert's messages, whichever comes first."""
    row = known or {
        "id": alert.id,
        "market_day": day_of(alert.raised),
        "resource": alert.resource,
        "participant": alert.participant,
        "kind": alert.kind,
        "state": alert.state,
        "since_time": moment(alert.since),
        "raised_time": moment(alert.raised),
        **dict.fromkeys(("message", "mw", "cents", "cents_per_hour")),
        **dict.fromkeys(("cleared_time", "cleared_message")),
    }
    cents = cents_or_none(alert.dollars)
    if alert.state == "cleared":
        ended = {"cleared_time": moment(alert.time), "cleared_message": alert.message}
        return row | ended | {"state": "cleared", "cents": cents}
    rate = cents_or_none(alert.dollars_per_hour)
    row = row | {"message": alert.message, "mw": alert.mw, "cents_per_hour": rate}
    return row if row["state"] == "cleared" else row | {"cents": cents}


def cents_or_none(text: str | None) -> int | None:
    return None if text is None else parse_cents(text)


def rows_where(
    connection: sa.Connection, query: sa.Select[Any], column: sa.Column[Any], keys: Sequence[Any]
) -> Iterator[Row]:
    for at in range(0, len(keys), KEYS_PER_QUERY):
        some = query.where(column.in_(keys[at : at + KEYS_PER_QUERY]))
        yield from map(dict, connection.execute(some).mappings())


def upsert(connection: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
    """Rows replace those with the same key."""
    if not rows:
        return
    insert = import_module(f"sqlalchemy.dialects.{connection.dialect.name}").insert(table)
    changes = {x.name: insert.excluded[x.name] for x in table.columns if not x.primary_key}
    keys = list(table.primary_key)
    connection.execute(insert.on_conflict_do_update(index_elements=keys, set_=changes), rows)
