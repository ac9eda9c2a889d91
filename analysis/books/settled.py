"""What the monthly run reads of the intervals in a ledger."""

from collections.abc import Iterable

import sqlalchemy as sa

from ...schemas.numbers import Exact
from ...schemas.times import from_datetime
from ...streams.ledger import queries, tables
from ..monthly.settled import LOST_OPPORTUNITY, Output


class FromLedger:
    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def outputs(self, resource: str, span: range) -> list[Output]:
        rows = queries.of_resource(self._connection, tables.intervals, resource, span)
        return sorted(
            Output(
                int(from_datetime(row["start_time"])),
                int(from_datetime(row["end_time"])),
                Exact(row["actual_mw"]),
            )
            for row in rows
            if row["actual_mw"] is not None
        )

    def lost_opportunity_cents(self, resource: str) -> Iterable[tuple[int, int]]:
        rows = queries.of_resource(
            self._connection, tables.lines, resource, charge=LOST_OPPORTUNITY
        )
        return [(int(from_datetime(row["start_time"])), row["amount_cents"]) for row in rows]
