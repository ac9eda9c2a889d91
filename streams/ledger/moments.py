"""What the ledger holds of one resource at one moment. Each read goes by an index."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa

from ...schemas.times import from_datetime, market_day, to_datetime
from .queries import LONGEST_RESULT, all_rows
from .rows import Row
from .tables import adjustments, line_revisions, monthly_items


def started_by(
    connection: sa.Connection, table: sa.Table, resource: str, time_us: int
) -> list[Row]:
    """The lines, intervals or periods that may hold that time. The caller looks at their ends."""
    earliest = (time := to_datetime(time_us)) - LONGEST_RESULT
    query = table.select().where(
        table.c.market_day.in_({market_day(from_datetime(earliest)), market_day(time_us)}),
        table.c.resource == resource,
        table.c.start_time.between(earliest, time),
    )
    return all_rows(connection, query.order_by(table.c.start_time, table.c.id))


def line_histories(connection: sa.Connection, ids: Sequence[str]) -> dict[str, list[Row]]:
    """Oldest first. `after_close` is null unless the revision is an adjustment."""
    own, late = line_revisions.c, adjustments.c
    same = (late.id == own.id) & (late.revision == own.revision)
    query = sa.select(line_revisions, late.after_close).outerjoin(adjustments, same)
    return _by_id(connection, query.where(own.id.in_(ids)).order_by(own.revision))


def item_histories(connection: sa.Connection, resource: str, day: date) -> dict[str, list[Row]]:
    """Of the monthly items that start by that day."""
    table = monthly_items.c
    query = monthly_items.select().where(table.resource == resource, table.market_day <= day)
    return _by_id(connection, query.order_by(table.revision))


def _by_id(connection: sa.Connection, query: sa.Executable) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in all_rows(connection, query):
        found[row["id"]].append(row)
    return found
