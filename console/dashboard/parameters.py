"""What routes take. Names and ids may hold any character, so they are never part of a path."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Depends, HTTPException, Query, Request

from ...schemas.times import OUTPUT_YEARS
from ...streams.ledger import queries
from ...streams.ledger.database import FILES
from ...streams.ledger.rows import Row
from .samples import SampleStore
from .status import status

DAYS: Any = {"ge": date(OUTPUT_YEARS[0], 1, 1), "le": date(OUTPUT_YEARS[-1], 12, 31)}
TEXT: Any = {"max_length": 1300, "pattern": r"^[^\x00]*$"}


def _connection(request: Request) -> Iterator[sa.Connection]:
    with request.app.state.ledger.reading() as connection:
        yield connection


Connection = Annotated[sa.Connection, Depends(_connection, scope="function")]


def _day(
    connection: Connection,
    day: Annotated[
        date | None, Query(description="A market day. See `default_day`.", **DAYS)
    ] = None,
) -> date:
    return day or status(connection, datetime.now(UTC)).default_day


def _sample_source(request: Request) -> SampleStore | None:
    """The connection is given back first, so that a slow Redis cannot use up the ledger's."""
    with request.app.state.ledger.reading() as connection:
        source = queries.bookings(connection)["source"] or FILES
    return None if source == FILES else request.app.state.samples_of(source.removeprefix("topics "))


Day = Annotated[date, Depends(_day)]
SampleSource = Annotated[SampleStore | None, Depends(_sample_source)]
Text = Annotated[str, Query(**TEXT)]
Filter = Annotated[str | None, Query(**TEXT)]
After = Annotated[str | None, Query(description="The last page's `next`.", **TEXT)]
Offset = Annotated[int, Query(ge=0, lt=2**31, description="The last page's `next`.")]
Limit = Annotated[int, Query(ge=1, le=5000)]


def paged(rows: list[Row] | None, limit: int) -> Row:
    """`rows` has one more than `limit` if there is a next page."""
    if rows is None:
        raise HTTPException(422, "after: give the `next` of an earlier page")
    return {
        "items": rows[:limit],
        "next": str(rows[limit - 1]["id"]) if len(rows) > limit else None,
    }
