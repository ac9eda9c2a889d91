"""Outputs as table rows, and the two kinds of bulk statement that every writer needs."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from functools import lru_cache
from importlib import import_module
from typing import Any

import sqlalchemy as sa

from ...schemas.books import metered_wh
from ...schemas.numbers import parse_cents
from ...schemas.outputs import LOSS_PARTS, Alert, ChargeLine, IntervalResult, Loss, Period
from ...schemas.times import market_day, parse_time, to_datetime
from .tables import INTERVAL_NUMBERS

Row = dict[str, Any]
KEYS_PER_QUERY = 5000


@lru_cache(maxsize=4096)
def moment(text: str) -> datetime:
    return to_datetime(parse_time(text))


@lru_cache(maxsize=4096)
def day_of(text: str) -> date:
    return market_day(parse_time(text))


def _placed(output: ChargeLine | IntervalResult | Period) -> Row:
    return {
        "id": output.id,
        "revision": output.revision,
        "market_day": day_of(output.start),
        "resource": output.resource,
        "participant": output.participant,
        "start_time": moment(output.start),
        "end_time": moment(output.end),
        "flags": output.flags,
    }


def line_row(line: ChargeLine) -> Row:
    cents = parse_cents(line.amount)
    return _placed(line) | {"charge": line.charge, "section": line.section, "amount_cents": cents}


def revision_row(line: ChargeLine, now: datetime) -> Row:
    return {
        "id": line.id,
        "revision": line.revision,
        "end_time": moment(line.end),
        "amount_cents": parse_cents(line.amount),
        "delta_cents": parse_cents(line.delta),
        "determinants": line.determinants,
        "fractions": line.fractions,
        "flags": line.flags,
        "missing": line.missing,
        "cause": line.cause,
        "booked_time": now,
    }


_INTERVAL_FIELDS = (
    *INTERVAL_NUMBERS,
    *("meter_ticks", "agc_ticks", "exemption", "missing", "pending", "cause"),
)
_NO_LOSS = dict.fromkeys(
    ("compared_with", "loss_cents", "net_loss_cents", *(f"loss_{x}_cents" for x in LOSS_PARTS))
)


def interval_row(result: IntervalResult) -> Row:
    row = _placed(result) | {name: getattr(result, name) for name in _INTERVAL_FIELDS} | _NO_LOSS
    row.update(revenue_mw=result.revenue_mw or None, bilateral_mw=result.bilateral_mw or None)
    row["metered_wh"] = metered_wh(result)
    if isinstance(loss := result.loss, Loss):
        row.update(compared_with=loss.compared_with, net_loss_cents=_cents(loss.net_of_fuel))
        row["loss_cents"] = _cents(loss.dollars)
        for part in LOSS_PARTS if loss.dollars else ():
            row[f"loss_{part}_cents"] = _cents(loss.parts.get(part, "0.00"))
    return row


def period_row(period: Period) -> Row:
    fields = ("state", "line_count", "missing", "pending", "cause")
    return (
        _placed(period)
        | {name: getattr(period, name) for name in fields}
        | {"total_cents": parse_cents(period.total), "release": period.release or None}
        | {"parameters": period.parameters if period.release else None}
    )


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
    cents = _cents(alert.dollars)
    if alert.state == "cleared":
        ended = {"cleared_time": moment(alert.time), "cleared_message": alert.message}
        return row | ended | {"state": "cleared", "cents": cents}
    rate = _cents(alert.dollars_per_hour)
    row = row | {"message": alert.message, "mw": alert.mw, "cents_per_hour": rate}
    return row if row["state"] == "cleared" else row | {"cents": cents}


def _cents(text: str | None) -> int | None:
    return None if text is None else parse_cents(text)


def rows_where(
    connection: sa.Connection, query: sa.Select[Any], column: sa.Column[Any], keys: Sequence[Any]
) -> Iterator[Row]:
    for at in range(0, len(keys), KEYS_PER_QUERY):
        some = query.where(column.in_(keys[at : at + KEYS_PER_QUERY]))
        yield from map(dict, connection.execute(some).mappings())


def upsert(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Row], add: Sequence[str] = ()
) -> None:
    """Rows replace those with the same key, but the columns in `add` are added up."""
    if not rows:
        return
    insert = import_module(f"sqlalchemy.dialects.{connection.dialect.name}").insert(table)
    changes = {
        column.name: insert.excluded[column.name] + column
        if column.name in add
        else insert.excluded[column.name]
        for column in table.columns
        if not column.primary_key
    }
    keys = list(table.primary_key)
    connection.execute(insert.on_conflict_do_update(index_elements=keys, set_=changes), rows)
