"""The routes of what has been settled."""

from datetime import UTC, date, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from pydantic import AwareDatetime

from ...schemas.numbers import money_text
from ...schemas.times import HOUR_US, from_datetime
from ...streams.ledger import queries, tables
from ...streams.ledger.queries import Selection
from ...streams.ledger.rows import Row
from ...tariff.working import working
from . import fleet, models
from .alerts import as_of_now
from .parameters import (
    DAYS,
    After,
    Connection,
    Day,
    Filter,
    Limit,
    Offset,
    SampleSource,
    Text,
    paged,
)
from .samples import LONGEST_US, read_samples
from .status import status

router = APIRouter(prefix="/api")


@router.get("/status")
def get_status(connection: Connection) -> models.Status:
    """How fresh the ledger is, and which days it holds. Cheap enough to poll."""
    return status(connection, datetime.now(UTC))


@router.get("/fleet")
def get_fleet(
    connection: Connection,
    day: Day,
    participant: Filter = None,
    zone: Filter = None,
    kind: Filter = None,
    resource: Filter = None,
    after: Offset = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
) -> models.Fleet:
    """A day's totals and open alerts, and its resources with the largest penalties first."""
    selection = Selection(day, participant, zone, kind, resource)
    return fleet.fleet(connection, selection, after, limit, datetime.now(UTC))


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
    return paged(queries.page(connection, tables.lines, after, limit + 1, **wanted), limit)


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
    participant: Filter = None,
    after: After = None,
    limit: Limit = 500,
) -> Row:
    """What was measured in each interval, by resource and time."""
    wanted = {"market_day": day, "resource": resource, "participant": participant}
    return paged(queries.page(connection, tables.intervals, after, limit + 1, **wanted), limit)


@router.get("/periods", response_model=models.Paged[models.Period])
def get_periods(
    connection: Connection,
    day: Day,
    resource: Filter = None,
    participant: Filter = None,
    state: Literal["pending", "complete"] | None = None,
    after: After = None,
    limit: Limit = 500,
) -> Row:
    """Which hours are complete, and what the others lack."""
    wanted = {"market_day": day, "resource": resource, "participant": participant, "state": state}
    return paged(queries.page(connection, tables.periods, after, limit + 1, **wanted), limit)


@router.get("/alerts", response_model=models.Paged[models.Alert])
def get_alerts(
    connection: Connection,
    day: Annotated[date | None, Query(description="The day raised. Default: any.", **DAYS)] = None,
    resource: Filter = None,
    participant: Filter = None,
    state: Literal["raised", "cleared"] | None = None,
    after: After = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Row:
    """Newest first."""
    wanted = {"market_day": day, "resource": resource, "participant": participant, "state": state}
    page = paged(queries.alert_page(connection, after, limit + 1, **wanted), limit)
    return page | {"items": as_of_now(connection, page["items"], datetime.now(UTC))}


@router.get("/samples")
def get_samples(
    source: SampleSource,
    resource: Text,
    start: AwareDatetime,
    end: AwareDatetime,
) -> models.Samples:
    """AGC and meter samples for up to six hours, while Redis holds them. For charts: floats."""
    start_us, end_us = int(from_datetime(start)), int(from_datetime(end))
    if not 0 < end_us - start_us <= LONGEST_US:
        raise HTTPException(422, f"end: must be after start, by {LONGEST_US // HOUR_US} h at most")
    return read_samples(source, resource, start_us, end_us)
