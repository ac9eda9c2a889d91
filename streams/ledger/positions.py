"""Reading where each resource stands now."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from .queries import all_rows
from .rows import Row, moment, rows_where
from .tables import positions


def latest(connection: sa.Connection, names: Sequence[str] | None = None) -> dict[str, Row]:
    """Each message's fields, and its `booked_time`."""
    query = positions.select()
    found = (
        all_rows(connection, query)
        if names is None
        else rows_where(connection, query, positions.c.resource, names)
    )
    return {row["resource"]: row["position"] | {"booked_time": row["booked_time"]} for row in found}


def last_booked(connection: sa.Connection) -> datetime | None:
    last: datetime | None = connection.scalar(sa.select(sa.func.max(positions.c.booked_time)))
    return last


def summary(connection: sa.Connection, stale_before: datetime) -> Row:
    """How many there are, how many are stale, and the times of the newest booking and sample."""
    booked = positions.c.booked_time
    query = sa.select(
        sa.func.count().label("count"),
        sa.func.count().filter(booked < stale_before).label("stale"),
        sa.func.max(booked).label("booked_time"),
        sa.func.max(positions.c.position["time"].as_string()).label("sample_time"),  # all in UTC
    )
    (found,) = all_rows(connection, query)
    return found | {"sample_time": found["sample_time"] and moment(found["sample_time"])}
