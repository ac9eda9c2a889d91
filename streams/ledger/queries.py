"""Reading the ledger. Every read is of one market day, or of one id, and goes by an index."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from ...schemas.times import EASTERN, market_day
from .rows import Row, rows_where
from .tables import (
    alerts,
    daily_totals,
    dispute_events,
    disputes,
    intervals,
    ledger_state,
    line_revisions,
    lines,
    periods,
    positions,
)
from .tables import resource_days as days

LONGEST_RESULT = timedelta(hours=1)
IS_UNPRICED = intervals.c.compared_with.is_not(None) & intervals.c.loss_cents.is_(None)


@dataclass(frozen=True)
class Selection:
    """Part of the fleet on one market day."""

    day: date
    participant: str | None = None
    zone: str | None = None
    kind: str | None = None
    resource: str | None = None


def all_rows(connection: sa.Connection, query: sa.Executable) -> list[Row]:
    return list(map(dict, connection.execute(query).mappings()))


def equal(table: sa.Table, **wanted: object) -> list[sa.ColumnElement[bool]]:
    return [table.c[name] == value for name, value in wanted.items() if value is not None]


def bookings(connection: sa.Connection) -> Row:
    """What fills the ledger, and when it last did."""
    return all_rows(connection, ledger_state.select())[0]


def state(connection: sa.Connection) -> Row:
    first_day, last_day = (
        connection.scalar(sa.select(end(days.c.market_day))) for end in (sa.func.min, sa.func.max)
    )
    closed = days.c.latest_time.is_not(None)
    newest = sa.select(days.c.latest_time).where(closed).limit(1)
    newest = newest.order_by(days.c.market_day.desc(), days.c.latest_time.desc())
    span = {"first_day": first_day, "last_day": last_day, "latest_time": connection.scalar(newest)}
    return bookings(connection) | span


def has_day(connection: sa.Connection, day: date) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(days.c.market_day == day))))


def resources(connection: sa.Connection, day: date, resource: str | None = None) -> list[Row]:
    return all_rows(
        connection, days.select().where(*equal(days, market_day=day, resource=resource))
    )


def totals(connection: sa.Connection, selection: Selection) -> list[Row]:
    """By resource, participant and charge. The zone and kind are left to the caller."""
    wanted = {"participant": selection.participant, "resource": selection.resource}
    conditions = equal(daily_totals, market_day=selection.day, **wanted)
    return all_rows(
        connection, daily_totals.select().where(*conditions, daily_totals.c.line_count > 0)
    )


def _of_latest_interval(column: str, day: date) -> sa.ScalarSelect[Any]:
    """For each row of `resource_days`."""
    other = intervals.alias()
    return (
        sa.select(other.c[column])
        .where(other.c.market_day == day, other.c.resource == days.c.resource)
        .where(other.c.base_point_mw.is_not(None))  # a withdrawn one has none
        .order_by(other.c.start_time.desc())
        .limit(1)
        .scalar_subquery()
    )


def latest_intervals(connection: sa.Connection, day: date, names: Sequence[str]) -> dict[str, Row]:
    ids = sa.select(_of_latest_interval("id", day)).where(days.c.market_day == day)
    found = connection.scalars(ids.where(days.c.resource.in_(names))).all()
    rows = rows_where(connection, intervals.select(), intervals.c.id, found)
    return {row["resource"]: row for row in rows}


def lines_of_charges(
    connection: sa.Connection, day: date, names: Sequence[str], charges: Sequence[str]
) -> list[Row]:
    columns = ("resource", "participant", "charge", "start_time", "amount_cents")
    query = sa.select(*(lines.c[name] for name in columns)).where(
        lines.c.market_day == day, lines.c.resource.in_(names), lines.c.charge.in_(charges)
    )
    return all_rows(connection, query)


def is_known(connection: sa.Connection, resource: str) -> bool:
    """On any day. Only a name with no position needs the search of the days."""
    return any(
        connection.scalar(sa.select(sa.exists().where(table.c.resource == resource)))
        for table in (positions, days, alerts)
    )


def page(
    connection: sa.Connection, table: sa.Table, after: str | None, limit: int, **wanted: object
) -> list[Row] | None:
    """Lines, intervals or periods, by resource and time. None if `after` is no id of the table."""
    order = (table.c.resource, table.c.start_time, table.c.id)
    query = table.select().where(*equal(table, **wanted)).order_by(*order).limit(limit)
    if after is not None:
        last = connection.execute(sa.select(*order).where(table.c.id == after)).first()
        if last is None:
            return None
        query = query.where(sa.tuple_(*order) > tuple(last))
    return all_rows(connection, query)


def alert_page(
    connection: sa.Connection, after: str | None, limit: int | None, **wanted: object
) -> list[Row] | None:
    """Newest first."""
    order = (alerts.c.raised_time, alerts.c.id)
    query = alerts.select().where(*equal(alerts, **wanted)).limit(limit)
    if wanted.get("state") is None:  # so that the index serves
        query = query.where(alerts.c.state.in_(("raised", "cleared")))
    if after is not None:
        last = connection.execute(sa.select(*order).where(alerts.c.id == after)).first()
        if last is None:
            return None
        query = query.where(sa.tuple_(*order) < tuple(last))
    return all_rows(connection, query.order_by(*(column.desc() for column in order)))


def line_with_revisions(connection: sa.Connection, id_: str) -> tuple[Row, list[Row]] | None:
    found = all_rows(connection, lines.select().where(lines.c.id == id_))
    query = line_revisions.select().where(line_revisions.c.id == id_)
    return (found[0], all_rows(connection, query.order_by("revision"))) if found else None


def last_dispute_event_id(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(dispute_events.c.id))) or 0


def dispute_choices(connection: sa.Connection) -> dict[str, list[str]]:
    found = connection.execute(sa.select(disputes.c.participant, disputes.c.market_day).distinct())
    rows = found.all()
    return {
        "participant": sorted({owner for owner, _ in rows if owner}),
        "month": sorted({f"{day:%Y-%m}" for _, day in rows}),
    }


def days_between(connection: sa.Connection, first: date, end: date) -> Sequence[date]:
    query = sa.select(days.c.market_day).distinct().order_by(days.c.market_day)
    return connection.scalars(
        query.where(days.c.market_day >= first, days.c.market_day < end)
    ).all()


def days_from(
    connection: sa.Connection, start: datetime, end: datetime | None = None
) -> Sequence[date]:
    """The market days of the results that end after `start`, and by `end`."""
    last = end.date() + timedelta(days=1) if end else date.max
    return days_between(connection, (start - LONGEST_RESULT).astimezone(EASTERN).date(), last)


def of_resource(
    connection: sa.Connection,
    table: sa.Table,
    resource: str,
    span_us: range | None = None,
    **wanted: object,
) -> list[Row]:
    """Its lines or intervals on whole market days: those of `span_us`, or all."""
    first, end = date.min, date.max
    if span_us:
        first, end = market_day(span_us.start), market_day(span_us.stop)
    return [
        row
        for day in days_between(connection, first, end)
        for row in all_rows(
            connection,
            table.select().where(*equal(table, market_day=day, resource=resource, **wanted)),
        )
    ]


def pending_periods(connection: sa.Connection, day: date, resource: str | None = None) -> list[Row]:
    waiting = sa.select(days.c.resource).where(
        *equal(days, market_day=day, resource=resource), days.c.pending_hours > 0
    )
    wanted = *equal(periods, market_day=day, state="pending"), periods.c.resource.in_(waiting)
    return all_rows(connection, periods.select().where(*wanted))


def pending_intervals(connection: sa.Connection, day: date, names: Sequence[str]) -> list[Row]:
    """By resource, participant and list of pending charges: when the first of them starts."""
    table, pending = intervals.c, sa.cast(intervals.c.pending, sa.Text)
    query = (
        sa.select(table.resource, table.participant, pending.label("pending"))
        .add_columns(sa.func.min(table.start_time).label("start_time"))
        .add_columns(sa.func.count().filter(IS_UNPRICED).label("unpriced_losses"))
        .where(table.market_day == day, pending != "[]")
        .group_by(table.resource, table.participant, pending)
    )
    found = rows_where(connection, query, table.resource, names)
    return [row | {"pending": json.loads(row["pending"])} for row in found]


def unfinished(
    connection: sa.Connection, day: date, resource: str | None = None
) -> list[tuple[str, str | None]]:
    """Resources, with their owners, whose periods do not account for all of their results."""

    def by_resource(table: sa.Table, *figures: Any) -> dict[str, tuple[Any, ...]]:
        query = sa.select(table.c.resource, *figures).where(
            *equal(table, market_day=day, resource=resource)
        )
        return {
            row[0]: tuple(row[1:]) for row in connection.execute(query.group_by(table.c.resource))
        }

    total, last = sa.func.sum, sa.func.max
    booked = by_resource(
        daily_totals, total(daily_totals.c.amount_cents), total(daily_totals.c.line_count)
    )
    stated = by_resource(
        periods, total(periods.c.total_cents), total(periods.c.line_count), last(periods.c.end_time)
    )
    query = sa.select(days.c.resource, days.c.participant, _of_latest_interval("start_time", day))
    query = query.where(*equal(days, market_day=day, resource=resource))
    return [
        (name, owner)
        for name, owner, started in connection.execute(query)
        if booked.get(name, (0, 0)) != stated.get(name, (0, 0))[:2]
        or (started and (name not in stated or started >= stated[name][2]))
    ]


def settled_days(
    connection: sa.Connection, day: date
) -> list[tuple[str, str | None, datetime, datetime]]:
    """The resources that have an hour on it, each with its owner, first start and last end."""
    table = periods.c
    span = sa.func.min(table.start_time), sa.func.max(table.end_time)
    query = sa.select(table.resource, sa.func.max(table.participant), *span)
    rows = connection.execute(query.where(table.market_day == day).group_by(table.resource))
    return [(resource, participant, start, end) for resource, participant, start, end in rows]


def resource_names(connection: sa.Connection) -> Sequence[str]:
    return connection.scalars(sa.select(days.c.resource).distinct()).all()
