"""Adding up the cost of not following. It is advice, so nothing here reads or feeds the bill."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from ...schemas.books import DayLoss
from ...schemas.outputs import LOSS_PARTS
from .queries import IS_UNPRICED, LONGEST_RESULT, Selection, all_rows, days_from, equal
from .rows import Row, rows_where
from .tables import intervals

_SUMS = ("loss_cents", *(f"loss_{part}_cents" for part in LOSS_PARTS))


def _by_resource(*conditions: sa.ColumnElement[bool]) -> sa.Select[Any]:
    table = intervals.c

    def summed(name: str) -> sa.ColumnElement[int]:
        return sa.cast(sa.func.sum(table[name]), sa.BigInteger)

    # A sum over only those intervals that have a bid curve would pass for the whole.
    has_every_curve = sa.func.count(table.net_loss_cents) == sa.func.count(table.loss_cents)
    return (
        sa.select(table.resource, *(summed(name).label(name) for name in _SUMS))
        .add_columns(sa.case((has_every_curve, summed("net_loss_cents"))).label("net_loss_cents"))
        .add_columns(sa.func.count().filter(IS_UNPRICED).label("unpriced_intervals"))
        .where(table.compared_with.is_not(None), *conditions)
        .group_by(table.resource)
    )


def on_day(connection: sa.Connection, selection: Selection, names: Sequence[str]) -> list[Row]:
    wanted = equal(intervals, market_day=selection.day, participant=selection.participant)
    return list(rows_where(connection, _by_resource(*wanted), intervals.c.resource, names))


def between(
    connection: sa.Connection, start: datetime, end: datetime, participant: str | None
) -> list[Row]:
    """An interval counts where it ends, so that shifts which meet share none."""
    query = _by_resource(
        intervals.c.market_day.in_(days_from(connection, start, end)),
        intervals.c.start_time.between(start - LONGEST_RESULT, end),  # so that the index serves
        intervals.c.end_time > start,
        intervals.c.end_time <= end,
        *equal(intervals, participant=participant),
    )
    return all_rows(connection, query)


def by_cause(connection: sa.Connection, day: date) -> list[DayLoss]:
    others = intervals.c.participant, intervals.c.compared_with
    query = _by_resource(intervals.c.market_day == day).add_columns(*others).group_by(*others)
    return [
        DayLoss(
            *(row["resource"], row["participant"], row["compared_with"]),
            {part: cents for part in LOSS_PARTS if (cents := row[f"loss_{part}_cents"])},
            *(row["net_loss_cents"], row["unpriced_intervals"]),
        )
        for row in all_rows(connection, query.order_by(intervals.c.resource, *others))
    ]


def total(by_resource: Sequence[Row]) -> Row:
    """Null where there are losses and none is priced."""
    priced = [row for row in by_resource if row["loss_cents"] is not None]
    sums = {name: sum(row[name] for row in priced) for name in _SUMS}
    nets = [row["net_loss_cents"] for row in priced]
    return {
        **(sums if priced or not by_resource else dict.fromkeys(_SUMS)),
        "net_loss_cents": sum(nets) if nets and None not in nets else None,
        "unpriced_intervals": sum(row["unpriced_intervals"] for row in by_resource),
    }
