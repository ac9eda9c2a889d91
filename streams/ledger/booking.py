"""Booking outputs. In any order and any number of times, they leave the same tables."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from ...schemas.errors import CannotRun
from ...schemas.numbers import money_text, parse_cents
from ...schemas.outputs import (
    Alert,
    ChargeLine,
    IntervalResult,
    Output,
    Period,
    ResourcePosition,
    outranks,
)
from . import bulk, rows, tables
from .closes import latest_close
from .columns import as_tuples, from_tuples, revision_columns
from .resource_days import Day, book_days
from .rows import rows_where, upsert
from .standing import KEPT, NOT_BOOKED, Replacing, Standing, find_standing, keep_highest

POSITION_KEPT = timedelta(minutes=2)  # while others come. A rebalance takes far less


def book(
    connection: sa.Connection, outputs: Sequence[Output], now: datetime, *, are_new: bool = False
) -> None:
    """Inside `Ledger.writing`.

    `are_new` vouches that the ledger has no revision of any of the lines, intervals and periods.
    """
    if not outputs:
        return
    of_type: dict[type, list[Any]] = defaultdict(list)
    for output in outputs:
        of_type[type(output)].append(output)
    booked = {x: {} if are_new else find_standing(connection, x, _ids(of_type[x])) for x in KEPT}
    unseen = _book_revisions(connection, of_type[ChargeLine], list(booked[ChargeLine]), now)
    lines = keep_highest(connection, ChargeLine, unseen, booked[ChargeLine])
    _book_adjustments(connection, unseen, lines)
    book_days(
        connection,
        _book_totals(connection, lines),
        keep_highest(connection, IntervalResult, of_type[IntervalResult], booked[IntervalResult]),
        keep_highest(connection, Period, of_type[Period], booked[Period]),
    )
    _book_alerts(connection, of_type[Alert])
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


def _ids(outputs: Sequence[Output]) -> list[str]:
    return list(dict.fromkeys([output.id for output in outputs]))


def _book_revisions(
    connection: sa.Connection, lines: list[ChargeLine], booked_ids: list[str], now: datetime
) -> list[ChargeLine]:
    """Returns those that are not repeats. A line has revisions only if it is in `lines`."""
    table = tables.line_revisions
    if booked_ids or len({line.id for line in lines}) < len(lines):
        found = bulk.find(connection, table, booked_ids, "id", "revision", "amount_cents")
        keys = as_tuples(found, "id", "revision")
        lines = _without_repeats(lines, dict(zip(keys, found["amount_cents"], strict=True)))
    bulk.insert(connection, table, revision_columns(lines, now))
    return lines


def _without_repeats(
    lines: list[ChargeLine], booked_cents: dict[tuple[str, int], int]
) -> list[ChargeLine]:
    unseen = []
    for line in lines:
        key, cents = (line.id, line.revision), parse_cents(line.amount)
        if key not in booked_cents:
            booked_cents[key] = cents
            unseen.append(line)
        elif booked_cents[key] != cents:
            raise CannotRun(
                f"revision {line.revision} of {line.id} is {money_text(booked_cents[key])} in the "
                f"ledger but {line.amount} on the topic. The topics were made again, or something "
                "else writes to them. Fill a new ledger"
            )
    return unseen


def _book_totals(connection: sa.Connection, lines: Replacing[ChargeLine]) -> dict[Day, str]:
    """Returns a participant that each resource's day has lines of."""
    names, added = tables.daily_totals.primary_key.c.keys(), ("amount_cents", "line_count")
    groups, amounts = as_tuples(lines.columns, *names), lines.columns["amount_cents"]
    sums: dict[tuple[Any, ...], list[int]] = defaultdict(lambda: [0, 0])
    for group, cents, old in zip(groups, amounts, lines.replaced, strict=True):
        total = sums[group]
        total[0] += cents - old.cents
        total[1] += (cents != 0) - (old.cents != 0)
    totals = from_tuples([*names, *added], [(*group, *total) for group, total in sums.items()])
    bulk.merge(connection, tables.daily_totals, totals, add=added)
    return {(day, resource): participant for day, resource, participant, _ in sums}


def _book_adjustments(
    connection: sa.Connection, unseen: list[ChargeLine], lines: Replacing[ChargeLine]
) -> None:
    if not (lines.outputs and (close := latest_close(connection))):
        return
    before = dict(zip(lines.columns["id"], lines.replaced, strict=True))
    found = []
    late = (x for x in unseen if x.id in before and rows.day_of(x.start) <= close.through_day)
    for line in sorted(late, key=lambda line: line.revision):  # each may have a cause of its own
        if outranks(line, old := before[line.id]):
            cents = parse_cents(line.amount)
            before[line.id] = Standing(line.revision, cents)
            names = "id", "revision", "resource", "participant", "charge"
            found.append(
                {name: getattr(line, name) for name in names}
                | {
                    "previous_revision": None if old is NOT_BOOKED else old.revision,
                    "after_close": close.number,
                    "market_day": rows.day_of(line.start),
                    "delta_cents": cents - old.cents,
                }
            )
    upsert(connection, tables.adjustments, found)


def _book_alerts(connection: sa.Connection, alerts: list[Alert]) -> None:
    table, ids = tables.alerts, _ids(alerts)
    known = {row["id"]: row for row in rows_where(connection, table.select(), table.c.id, ids)}
    for alert in alerts:
        known[alert.id] = rows.alert_row(alert, known.get(alert.id))
    upsert(connection, table, list(known.values()))
