"""What has happened since alerts began, and in a shift."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import sqlalchemy as sa

from .queries import IS_UNPRICED, LONGEST_RESULT, all_rows, days_from, equal
from .rows import Row, rows_where
from .tables import alert_actions, alerts, intervals, lines


@dataclass
class Accrued:
    """Of an alert's resource, since its trouble began."""

    cents: Counter[str] = field(default_factory=Counter)  # by charge
    pending: set[str] = field(default_factory=set)  # charges
    intervals: int = 0
    loss_cents: int = 0
    unpriced_losses: int = 0


def accrued(
    connection: sa.Connection, of: Sequence[Row], charges: Sequence[str]
) -> dict[str, Accrued]:
    """By alert. It takes two queries, however many alerts a storm has raised."""
    found: dict[str, Accrued] = defaultdict(Accrued)
    if not of:
        return found
    ids, earliest = [row["id"] for row in of], min(row["since_time"] for row in of)
    days = days_from(connection, earliest)

    def of_its_resource(table: sa.Table) -> sa.ColumnElement[bool]:
        return table.c.market_day.in_(days) & (table.c.resource == alerts.c.resource)

    charged = (
        sa.select(alerts.c.id, lines.c.charge, sa.func.sum(lines.c.amount_cents).label("cents"))
        .join_from(alerts, lines, of_its_resource(lines))
        .where(lines.c.start_time >= alerts.c.since_time, lines.c.charge.in_(charges))
        .group_by(alerts.c.id, lines.c.charge)
    )
    for row in rows_where(connection, charged, alerts.c.id, ids):
        found[row["id"]].cents[row["charge"]] = int(row["cents"])

    pending = sa.cast(intervals.c.pending, sa.Text)
    closed = (
        sa.select(alerts.c.id, pending.label("pending"), sa.func.count().label("intervals"))
        .add_columns(sa.func.sum(intervals.c.loss_cents).label("loss_cents"))
        .add_columns(sa.func.count().filter(IS_UNPRICED).label("unpriced"))
        .join_from(alerts, intervals, of_its_resource(intervals))
        .where(intervals.c.start_time >= earliest - LONGEST_RESULT)  # so that the index serves
        .where(intervals.c.end_time > alerts.c.since_time)
        .group_by(alerts.c.id, pending)
    )
    for row in rows_where(connection, closed, alerts.c.id, ids):
        each = found[row["id"]]
        each.pending.update(json.loads(row["pending"]))
        each.intervals += row["intervals"]
        each.loss_cents += int(row["loss_cents"] or 0)
        each.unpriced_losses += row["unpriced"]
    return found


def alert_by_id(connection: sa.Connection, id_: str) -> Row | None:
    return next(iter(all_rows(connection, alerts.select().where(alerts.c.id == id_))), None)


def open_between(
    connection: sa.Connection, start: datetime, end: datetime, participant: str | None
) -> list[Row]:
    """Those that are still open first, then the newest."""
    query = alerts.select().where(
        alerts.c.raised_time <= end,
        alerts.c.cleared_time.is_(None) | (alerts.c.cleared_time > start),
        *equal(alerts, participant=participant),
    )
    order = alerts.c.state.desc(), alerts.c.raised_time.desc(), alerts.c.id
    return all_rows(connection, query.order_by(*order))


def done_between(
    connection: sa.Connection, start: datetime, end: datetime, participant: str | None
) -> list[Row]:
    """Newest first."""
    query = (
        sa.select(alert_actions)
        .join(alerts, alerts.c.id == alert_actions.c.alert_id)
        .where(alert_actions.c.time > start, alert_actions.c.time <= end)
        .where(*equal(alerts, participant=participant))
    )
    return all_rows(connection, query.order_by(alert_actions.c.id.desc()))
