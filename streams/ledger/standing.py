"""Keeping the highest revision of each line, interval and period."""

from collections.abc import Callable, Sequence
from itertools import compress
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import sqlalchemy as sa

from ...schemas.outputs import ChargeLine, IntervalResult, Period, highest_revisions, outranks
from . import bulk, tables
from .columns import Columns, as_tuples, interval_columns, line_columns, period_columns

Revised = TypeVar("Revised", ChargeLine, IntervalResult, Period)


class Standing(NamedTuple):
    """Of a booked row, what the totals must take back if it is replaced."""

    revision: int
    cents: int = 0
    pending: bool = False


NOT_BOOKED = Standing(revision=-1)


class Replacing(NamedTuple, Generic[Revised]):
    """The outputs that have come to stand, their rows, and what each replaced."""

    outputs: list[Revised]
    columns: Columns
    replaced: list[Standing]


class Kept(NamedTuple):
    """How one type of output is kept."""

    table: sa.Table
    to_columns: Callable[[Sequence[Any]], Columns]
    totalled: tuple[str, ...]  # the columns that `to_standing` takes after the revision
    to_standing: Callable[..., Standing]


KEPT: dict[type, Kept] = {
    ChargeLine: Kept(tables.lines, line_columns, ("amount_cents",), Standing),
    IntervalResult: Kept(
        tables.intervals,
        interval_columns,
        ("loss_cents", "pending"),
        lambda revision, cents, pending: Standing(revision, cents or 0, bool(pending)),
    ),
    Period: Kept(
        tables.periods,
        period_columns,
        ("state",),
        lambda revision, state: Standing(revision, 0, state == "pending"),
    ),
}


def find_standing(connection: sa.Connection, kind: type, ids: Sequence[str]) -> dict[str, Standing]:
    table, _, totalled, to_standing = KEPT[kind]
    found = bulk.find(connection, table, ids, "id", "revision", *totalled)
    figures = as_tuples(found, "revision", *totalled)
    return {id_: to_standing(*each) for id_, each in zip(found["id"], figures, strict=True)}


def keep_highest(
    connection: sa.Connection,
    kind: type[Revised],
    outputs: list[Revised],
    booked: dict[str, Standing],
) -> Replacing[Revised]:
    table, to_columns, *_ = KEPT[kind]
    if len({output.id for output in outputs}) < len(outputs):
        outputs = list(highest_revisions(outputs, attrgetter("id")).values())
    # No other writer can come between, so what was not found is new, and takes the quicker way.
    if not booked:
        bulk.insert(connection, table, columns := to_columns(outputs))
        return Replacing(outputs, columns, [NOT_BOOKED] * len(outputs))
    outputs = [output for output in outputs if outranks(output, booked.get(output.id))]
    columns, replaced = to_columns(outputs), [booked.get(x.id, NOT_BOOKED) for x in outputs]
    for write, is_new in ((bulk.insert, True), (bulk.merge, False)):
        chosen = [(old is NOT_BOOKED) == is_new for old in replaced]
        write(connection, table, {x: list(compress(its, chosen)) for x, its in columns.items()})
    return Replacing(outputs, columns, replaced)
