"""Adding up what was metered."""

from datetime import date

import sqlalchemy as sa

from ...schemas.books import DayEnergy
from ...schemas.times import from_datetime
from . import queries
from .tables import intervals


def by_resource(connection: sa.Connection, day: date) -> list[DayEnergy]:
    table, count = intervals.c, sa.func.count
    names, wh = (table.resource, table.participant), table.metered_wh
    query = (
        sa.select(*names, sa.func.min(table.start_time), sa.func.max(table.end_time))
        .add_columns(sa.func.sum(wh).filter(wh > 0), sa.func.sum(-wh).filter(wh < 0))
        .add_columns(count(), count(wh), count(table.revenue_mw), count(table.bilateral_mw))
        .where(table.market_day == day, table.base_point_mw.is_not(None))  # or it is withdrawn
        .group_by(*names)
    )
    kinds = {row["resource"]: row["kind"] for row in queries.resources(connection, day)}
    return [
        DayEnergy(
            *(resource, participant, kinds[resource]),
            *(int(from_datetime(start)), int(from_datetime(end))),
            *(int(each or 0) for each in sums),
        )
        for resource, participant, start, end, *sums in sorted(connection.execute(query), key=str)
    ]
