"""Keeping `resource_days` in step with the lines, intervals and periods that are booked."""

from collections.abc import Iterable, Sequence
from datetime import date
from operator import itemgetter

import sqlalchemy as sa

from ...schemas.outputs import IntervalResult, Period
from . import bulk
from .columns import Columns, as_tuples, from_tuples
from .rows import KEYS_PER_QUERY, Row
from .standing import Replacing
from .tables import resource_days

Day = tuple[date, str]  # a market day and a resource

_NAMES = resource_days.columns.keys()
_BLANK: Row = dict.fromkeys(_NAMES) | dict.fromkeys(
    ("pending_intervals", "pending_hours", "loss_cents", "revisions"), 0
)


def book_days(
    connection: sa.Connection,
    participants: dict[Day, str],
    intervals: Replacing[IntervalResult],
    periods: Replacing[Period],
) -> None:
    """`participants` are those of the lines that were booked."""
    with_results = {*_keys(intervals.columns), *_keys(periods.columns)}
    days = _stored_or_blank(connection, with_results | participants.keys())
    # A resource is listed from its first line, though its first interval may come later.
    unlisted = {key for key in participants if _is_new(days[key])}
    for key in unlisted:
        days[key]["participant"] = participants[key]
    _add_intervals(days, intervals)
    _add_periods(days, periods)
    changed = [itemgetter(*_NAMES)(days[key]) for key in sorted(with_results | unlisted)]
    bulk.merge(connection, resource_days, from_tuples(_NAMES, changed))


def _add_intervals(days: dict[Day, Row], intervals: Replacing[IntervalResult]) -> None:
    outputs, columns, replaced = intervals
    its_days = [days[key] for key in _keys(columns)]
    figures = columns["loss_cents"], columns["end_time"]
    for day, result, old, loss_cents, end in zip(
        its_days, outputs, replaced, *figures, strict=True
    ):
        day["revisions"] += result.revision - old.revision
        day["pending_intervals"] += bool(result.pending) - old.pending
        day["loss_cents"] += (loss_cents or 0) - old.cents
        if day["latest_time"] is None or end > day["latest_time"]:
            day["latest_time"] = end
    _describe(its_days, outputs, columns)


def _add_periods(days: dict[Day, Row], periods: Replacing[Period]) -> None:
    outputs, columns, replaced = periods
    its_days = [days[key] for key in _keys(columns)]
    for day, period, old in zip(its_days, outputs, replaced, strict=True):
        day["revisions"] += period.revision - old.revision
        day["pending_hours"] += (period.state == "pending") - old.pending
    _describe(its_days, outputs, columns)


def _describe(
    its_days: Sequence[Row], results: Sequence[IntervalResult | Period], columns: Columns
) -> None:
    for day, result, start in zip(its_days, results, columns["start_time"], strict=True):
        if result.kind and start >= (day["described_time"] or start):
            day["participant"], day["zone"] = result.participant, result.zone
            day["kind"], day["described_time"] = result.kind, start


def _keys(columns: Columns) -> Iterable[Day]:
    return as_tuples(columns, "market_day", "resource")


def _is_new(day: Row) -> bool:
    return day["described_time"] is None and day["participant"] is None


def _stored_or_blank(connection: sa.Connection, keys: set[Day]) -> dict[Day, Row]:
    days, names = dict[Day, Row](), dict[date, list[str]]()
    for day, resource in keys:
        days[day, resource] = _BLANK | {"market_day": day, "resource": resource}
        names.setdefault(day, []).append(resource)
    conditions = (
        (resource_days.c.market_day == day)
        & resource_days.c.resource.in_(its[at : at + KEYS_PER_QUERY])
        for day, its in names.items()
        for at in range(0, len(its), KEYS_PER_QUERY)
    )
    found = bulk.read(connection, resource_days, conditions)
    for key, values in zip(_keys(found), as_tuples(found, *_NAMES), strict=True):
        days[key] = dict(zip(_NAMES, values, strict=True))
    return days
