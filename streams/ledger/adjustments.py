"""The revisions that came after a close, each beside the one that it replaced."""

from datetime import date

import sqlalchemy as sa

from ...schemas.books import Close
from .queries import all_rows, equal
from .rows import Row
from .tables import adjustments, line_revisions


def on_day(
    connection: sa.Connection, day: date, since: Close, until: Close | None, **wanted: str | None
) -> list[Row]:
    """In the order of their booking."""
    table, new, old = adjustments.c, line_revisions.alias(), line_revisions.alias()
    query = (
        sa.select(adjustments, new.c.cause, new.c.determinants, new.c.flags, new.c.missing)
        .add_columns(new.c.booked_time, old.c.determinants.label("old_determinants"))
        .join(new, (new.c.id == table.id) & (new.c.revision == table.revision))
        .outerjoin(old, (old.c.id == table.id) & (old.c.revision == table.previous_revision))
        .where(*equal(adjustments, market_day=day, **wanted), table.after_close >= since.number)
        .order_by(new.c.booked_time, table.id, table.revision)
    )
    return all_rows(connection, query.where(table.after_close < until.number) if until else query)
