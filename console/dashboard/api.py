"""The routes. Names and ids may hold any character, so they travel in the query, not the path."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import APIRouter, Depends, HTTPException, Query, Request
from pydantic import AwareDatetime

from ...schemas import limits
from ...schemas.numbers import money_text
from ...schemas.times import HOUR_US, from_datetime
from ...streams.ledger import queries, tables
from ...streams.ledger.database import FILES
from ...streams.ledger.queries import Selection
from ...streams.ledger.rows import Row
from ...tariff.working import working
from . import fleet, models
from .samples import LONGEST_US, read_samples

router = APIRouter(prefix="/api")


def _connection(request: Request) -> Iterator[sa.Connection]:
    with request.app.state.ledger.reading() as connection:
        yield connection


Connection = Annotated[sa.Connection, Depends(_connection, scope="function")]
_DAYS: Any = {"ge": date(limits.FIRST_YEAR, 1, 1), "le": date(limits.LAST_YEAR, 12, 31)}
_TEXT: Any = {"max_length": 1300, "pattern": r"^[^\x00]*$"}


def _day(
    connection: Connection,
    day: Annotated[
        date | None, Query(description="A market day. See `default_day`.", **_DAYS)
    ] = None,
) -> date:
    return day or fleet.status(connection, datetime.now(UTC)).default_day


Day = Annotated[date, Depends(_day)]
Text = Annotated[str, Query(**_TEXT)]
Filter = Annotated[str | None, Query(**_TEXT)]
After = Annotated[str | None, Query(description="The last page's `next`.", **_TEXT)]
Limit = Annotated[int, Query(ge=1, le=5000)]


def _paged(rows: list[Row] | None, limit: int) -> Row:
    """`rows` has one more than `limit` if there is a next page."""
    if rows is None:
        raise HTTPException(422, "after: give the `next` of an earlier page")
    return {"items": rows[:limit], "next": rows[limit - 1]["id"] if len(rows) > limit else None}


@router.get("/status")
def get_status(connection: Connection) -> models.Status:
    """How fresh the ledger is, and which days it holds. Cheap enough to poll."""
    return fleet.status(connection, datetime.now(UTC))


@router.get("/fleet")
def get_fleet(
    connection: Connection,
    day: Day,
    participant: Filter = None,
    zone: Filter = None,
    kind: Filter = None,
    resource: Filter = None,
    after: Annotated[int, Query(ge=0, description="The last page's `next`.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
) -> models.Fleet:
    """A day's totals and open alerts, and its resources with the largest penalties first."""
    return fleet.fleet(connection, Selection(day, participant, zone, kind, resource), after, limit)


@router.get("/lines", response_model=models.Paged[models.Line])
def get_lines(
    connection: Connection,
    day: Day,
    resource: Filter = None,
    participant: Filter = None,
    charge: Filter = None,
    after: After = None,
    limit: Limit = 500,
) -> Row:
    """The highest revision of each line, by resource and time. Some may now be 0.00."""
    wanted = {"market_day": day, "resource": resource, "participant": participant, "charge": charge}
    return _paged(queries.page(connection, tables.lines, after, limit + 1, **wanted), limit)


@router.get("/line", response_model=models.LineDetail, responses={404: {}})
def get_line(connection: Connection, id: Text) -> Row:
    """One line: every revision, with its cause and its formulas filled in."""
    found = queries.line_with_revisions(connection, id)
    if found is None:
        raise HTTPException(404, "there is no such line")
    line, revisions = found
    for each in revisions:
        steps = working(line["charge"], each["determinants"], money_text(each["amount_cents"]))
        each["working"] = [step._asdict() for step in steps]
    return line | {"revisions": revisions}


@router.get("/intervals", response_model=models.Paged[models.Interval])
def get_intervals(
    connection: Connection,
    day: Day,
    resource: Filter = None,
    after: After = None,
    limit: Limit = 500,
) -> Row:
    """What was measured in each interval, by resource and time."""
    wanted = {"market_day": day, "resource": resource}
    return _paged(queries.page(connection, tables.intervals, after, limit + 1, **wanted), limit)


@router.get("/periods", response_model=models.Paged[models.Period])
def get_periods(
    connection: Connection,
    day: Day,
    resource: Filter = None,
    state: Literal["pending", "complete"] | None = None,
    after: After = None,
    limit: Limit = 500,
) -> Row:
    """Which hours are complete, and what the others lack."""
    wanted = {"market_day": day, "resource": resource, "state": state}
    return _paged(queries.page(connection, tables.periods, after, limit + 1, **wanted), limit)


@router.get("/alerts", response_model=models.Paged[models.Alert])
def get_alerts(
    connection: Connection,
    day: Annotated[date | None, Query(description="The day raised. Default: any.", **_DAYS)] = None,
    resource: Filter = None,
    state: Literal["raised", "cleared"] | None = None,
    after: After = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Row:
    """Newest first."""
    wanted = {"market_day": day, "resource": resource, "state": state}
    page = _paged(queries.alert_page(connection, after, limit + 1, **wanted), limit)
    return page | {"items": [fleet.as_alert(connection, row) for row in page["items"]]}


@router.get("/samples")
def get_samples(
    request: Request,
    connection: Connection,
    resource: Text,
    start: AwareDatetime,
    end: AwareDatetime,
) -> models.Samples:
    """AGC and meter samples for up to six hours, while Redis holds them. For charts: floats."""
    start_us, end_us = int(from_datetime(start)), int(from_datetime(end))
    if not 0 < end_us - start_us <= LONGEST_US:
        raise HTTPException(422, f"end: must be after start, by {LONGEST_US // HOUR_US} h at most")
    source = queries.state(connection)["source"] or FILES
    store = None if source == FILES else request.app.state.store_of(source.removeprefix("topics "))
    return read_samples(store, resource, start_us, end_us)
