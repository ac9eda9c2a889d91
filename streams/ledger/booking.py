"""Booking outputs. In any order and any number of times, they leave the same tables."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from types import SimpleNamespace
from typing import Any, TypeVar

import sqlalchemy as sa

from ...schemas.errors import CannotRun
from ...schemas.numbers import money_text
from ...schemas.outputs import (
    Alert,
    ChargeLine,
    IntervalResult,
    Output,
    Period,
    ResourcePosition,
    highest_revisions,
    outranks,
)
from . import rows, tables
from .closes import latest_close
from .rows import Row, rows_where, upsert

Revised = TypeVar("Revised", ChargeLine, IntervalResult, Period)
POSITION_KEPT = timedelta(minutes=2)  # while others come. A rebalance takes far less
Day = tuple[date, str]  # a market day and a resource


def book(connection: sa.Connection, outputs: Sequence[Output], now: datetime) -> None:
    """Inside `Ledger.writing`."""
    if not outputs:
        return
    _book_lines(connection, [x for x in outputs if isinstance(x, ChargeLine)], now)
    _book_results(
        connection,
        [x for x in outputs if isinstance(x, IntervalResult)],
        [x for x in outputs if isinstance(x, Period)],
    )
    _book_alerts(connection, [x for x in outputs if isinstance(x, Alert)])
    state = tables.ledger_state
    connection.execute(state.update().values(sequence=state.c.sequence + 1, booked_time=now))


def book_positions(
    connection: sa.Connection, found: Sequence[ResourcePosition], now: datetime
) -> None:
    """The last of each resource stands. They are no result, so `sequence` does not rise."""
    table, latest = tables.positions, {each.resource: each for each in found}
    retired = [name for name, each in latest.items() if each.state == "retired"]
    if latest:  # one whose `retired` was missed, or it would read as a dead worker for ever
        connection.execute(table.delete().where(table.c.booked_time < now - POSITION_KEPT))
    for name in retired:
        connection.execute(table.delete().where(table.c.resource == latest.pop(name).resource))
    upsert(
        connection,
        table,
        [{"resource": name, "position": x, "booked_time": now} for name, x in latest.items()],
    )


def _keep_highest(
    connection: sa.Connection,
    table: sa.Table,
    outputs: list[Revised],
    to_row: Callable[[Revised], Row],
    *compared: str,
) -> list[tuple[Revised, Row, Any]]:
    """Returns each output that now stands, its row, and the `compared` values that it replaced."""
    highest = highest_revisions(outputs, lambda each: each.id)
    query = sa.select(table.c.id, table.c.revision, *(table.c[name] for name in compared))
    found = rows_where(connection, query, table.c.id, list(highest))
    booked = {row["id"]: SimpleNamespace(**row) for row in found}
    changes = [
        (output, to_row(output), [getattr(booked.get(id_), name, None) for name in compared])
        for id_, output in highest.items()
        if outranks(output, booked.get(id_))
    ]
    upsert(connection, table, [row for _, row, _ in changes])
    return changes


def _book_lines(connection: sa.Connection, lines: list[ChargeLine], now: datetime) -> None:
    table, ids = tables.line_revisions, list({line.id for line in lines})
    query = sa.select(table.c.id, table.c.revision, table.c.amount_cents)
    booked_cents = {
        (row["id"], row["revision"]): row["amount_cents"]
        for row in rows_where(connection, query, table.c.id, ids)
    }
    new_lines, new_rows = [], []
    for line in lines:
        row, key = rows.revision_row(line, now), (line.id, line.revision)
        if key not in booked_cents:
            booked_cents[key] = row["amount_cents"]
            new_lines.append(line)
            new_rows.append(row)
        elif booked_cents[key] != row["amount_cents"]:
            raise CannotRun(
                f"revision {line.revision} of {line.id} is {money_text(booked_cents[key])} in the "
                f"ledger but {line.amount} on the topic. The topics were made again, or something "
                "else writes to them. Fill a new ledger"
            )
    if new_rows:
        connection.execute(table.insert(), new_rows)

    cents: Counter[tuple[Any, ...]] = Counter()
    counts: Counter[tuple[Any, ...]] = Counter()
    names = [column.name for column in tables.daily_totals.primary_key]
    changes = _keep_highest(
        connection, tables.lines, new_lines, rows.line_row, "amount_cents", "revision"
    )
    _book_adjustments(connection, new_lines, {line.id: old for line, _, old in changes})
    for _, row, (old, _) in changes:
        group = tuple(row[name] for name in names)
        cents[group] += row["amount_cents"] - (old or 0)
        counts[group] += bool(row["amount_cents"]) - bool(old)
    totals = [
        dict(zip(names, group, strict=True), amount_cents=amount, line_count=counts[group])
        for group, amount in cents.items()
    ]
    upsert(connection, tables.daily_totals, totals, add=("amount_cents", "line_count"))
    # A resource is listed from its first line, though its first interval may come later.
    described = {(day, resource): participant for day, resource, participant, _ in cents}
    days = _resource_days(connection, set(described))
    unlisted = [row | {"participant": described[key]} for key, row in days.items() if _is_new(row)]
    upsert(connection, tables.resource_days, unlisted)


def _book_adjustments(
    connection: sa.Connection, lines: list[ChargeLine], replaced: dict[str, Any]
) -> None:
    """`replaced` has the cents and revision that stood before, for each id that has moved on."""
    if not (replaced and (close := latest_close(connection))):
        return
    found = []
    late = (x for x in lines if x.id in replaced and rows.day_of(x.start) <= close.through_day)
    for line in sorted(late, key=lambda line: line.revision):  # each may have a cause of its own
        old_cents, old_revision = replaced[line.id]
        if old_revision is None or line.revision > old_revision:
            row = rows.line_row(line)
            row |= {"previous_revision": old_revision, "after_close": close.number}
            row["delta_cents"] = row["amount_cents"] - (old_cents or 0)
            found.append({each.name: row[each.name] for each in tables.adjustments.columns})
            replaced[line.id] = row["amount_cents"], line.revision
    upsert(connection, tables.adjustments, found)


def _is_new(day: Row) -> bool:
    return day["described_time"] is None and day["participant"] is None


def _book_results(
    connection: sa.Connection, intervals: list[IntervalResult], periods: list[Period]
) -> None:
    closed = _keep_highest(
        connection, tables.intervals, intervals, rows.interval_row, "pending", "loss_cents"
    )
    ended = _keep_highest(connection, tables.periods, periods, rows.period_row, "state")
    changes: list[tuple[IntervalResult | Period, Row, Any]] = [*closed, *ended]
    days = _resource_days(connection, {(r["market_day"], r["resource"]) for _, r, _ in changes})
    close = latest_close(connection) if changes else None
    for output, row, (old, *old_loss) in changes:
        day = days[row["market_day"], row["resource"]]
        day["after_close"] = close.number if close else 0
        if isinstance(output, Period):
            day["pending_hours"] += (output.state == "pending") - (old == "pending")
        else:
            day["pending_intervals"] += bool(output.pending) - bool(old)
            day["loss_cents"] += (row["loss_cents"] or 0) - (old_loss[0] or 0)
            day["latest_time"] = max(row["end_time"], day["latest_time"] or row["end_time"])
        if output.kind and row["start_time"] >= (day["described_time"] or row["start_time"]):
            day.update(participant=output.participant, zone=output.zone, kind=output.kind)
            day["described_time"] = row["start_time"]
    upsert(connection, tables.resource_days, list(days.values()))


def _resource_days(connection: sa.Connection, keys: set[Day]) -> dict[Day, Row]:
    """Those that are stored, and blanks for the rest."""
    table = tables.resource_days
    blank = dict.fromkeys(table.columns.keys()) | dict.fromkeys(
        ("pending_intervals", "pending_hours", "loss_cents", "after_close"), 0
    )
    found = {key: blank | {"market_day": key[0], "resource": key[1]} for key in keys}
    for day in {day for day, _ in keys}:
        names = [name for its_day, name in keys if its_day == day]
        query = table.select().where(table.c.market_day == day)
        for row in rows_where(connection, query, table.c.resource, names):
            found[day, row["resource"]] = row
    return found


def _book_alerts(connection: sa.Connection, alerts: list[Alert]) -> None:
    table, ids = tables.alerts, list({alert.id for alert in alerts})
    known = {row["id"]: row for row in rows_where(connection, table.select(), table.c.id, ids)}
    for alert in alerts:
        known[alert.id] = rows.alert_row(alert, known.get(alert.id))
    upsert(connection, table, list(known.values()))
