"""The routes of the books: a month, the closes, the adjustments since, and the disputes."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Depends, HTTPException, Query, Request

from ...schemas.books import Close
from ...schemas.disputes import Status
from ...schemas.errors import CannotRun
from ...streams.ledger.closes import all_closes, close_named, latest_close
from ...streams.ledger.rows import Row
from ...streams.ledger.sums import Days
from . import book_models
from .acting import body_of, described
from .changes import Changes, Question
from .closes import close_rows
from .disputes import DisputeChange, change_dispute, dispute_detail, dispute_list
from .memo import Memo
from .models import Paged
from .month import Months, close_of, month_page
from .parameters import DAYS, TEXT, After, Connection, Filter, Offset, Text
from .status import status

router = APIRouter(prefix="/api")
MOST_MESSAGES = 100


@dataclass
class Books:
    """What one server remembers of its ledger."""

    months: Months = field(default_factory=Months)
    changes: Changes = field(default_factory=Changes)
    closes: Memo[list[Row]] = field(default_factory=lambda: Memo(16))


async def _books(request: Request) -> Books:
    books: Books = request.app.state.books
    return books


async def _month(
    month: Annotated[str | None, Query(pattern=r"^[0-9]{4}-(0[1-9]|1[0-2])$")] = None,
) -> Days | None:
    first_year, last_year = DAYS["ge"].year, DAYS["le"].year
    if month and not first_year <= int(month[:4]) <= last_year:
        raise HTTPException(422, f"month: give a year from {first_year} to {last_year}")
    return Days.month_of(date.fromisoformat(f"{month}-01")) if month else None


Remembered = Annotated[Books, Depends(_books)]
Month = Annotated[Days | None, Depends(_month)]
CloseName = Annotated[str | None, Query(description="A close's name.", **TEXT)]
Limit = Annotated[int, Query(ge=1, le=1000)]


def _named(connection: sa.Connection, name: str) -> Close:
    try:
        return close_named(connection, name)
    except CannotRun as error:
        raise HTTPException(404, str(error)) from None


def _page(rows: list[Row], first: int, limit: int) -> Row:
    end = first + limit
    return {"items": rows[first:end], "next": str(end) if end < len(rows) else None}


@router.get("/month", response_model=book_models.Month, responses={404: {}})
def get_month(
    connection: Connection,
    books: Remembered,
    month: Month,
    since: CloseName = None,
    participant: Filter = None,
    resource: Filter = None,
    after: Offset = 0,
    limit: Limit = 50,
) -> Row:
    """A month to date by unit and charge, beside the close that took it in, or else `since`."""
    days = month or Days.month_of(status(connection, datetime.now(UTC)).default_day)
    close = close_of(connection, days) if since is None else _named(connection, since)
    reaching = close if close and close.through_day >= days.first else None
    whole = books.months.read(connection, days, reaching)
    return month_page(whole, participant, resource, after, limit)


@router.get("/closes", response_model=Paged[book_models.CloseSummary])
def get_closes(
    connection: Connection,
    books: Remembered,
    participant: Filter = None,
    after: Offset = 0,
    limit: Limit = 500,
) -> Row:
    """What each close booked, newest first."""
    closes = all_closes(connection)
    rows = books.closes.get(
        (participant, *closes), lambda: list(close_rows(connection, closes, participant))
    )
    return _page(rows[::-1], after, limit)


@router.get("/changes", response_model=book_models.Changes, responses={404: {}})
def get_changes(
    connection: Connection,
    books: Remembered,
    month: Month,
    since: CloseName = None,
    until: CloseName = None,
    participant: Filter = None,
    resource: Filter = None,
    after: Offset = 0,
    limit: Limit = 500,
) -> Row:
    """What has moved on a close's days, by account and cause. Default: the latest, up to now."""
    first = latest_close(connection) if since is None else _named(connection, since)
    last = None if until is None else _named(connection, until)
    rows, pending = list[Row](), list[str]()
    if first:
        if last and last.number < first.number:
            raise HTTPException(422, f"until: {last.name} was closed before {first.name}")
        asked = Question(first, last, month or Days(), participant, resource)
        answer = books.changes.read(connection, asked)
        rows, pending = answer.rows, answer.newly_pending[:MOST_MESSAGES]
    totals = {"count": len(rows), "total": sum(row["delta"] for row in rows)}
    return (
        _page(rows, after, limit)
        | totals
        | {"since": first, "until": last, "newly_pending": pending}
    )


@router.get("/disputes", response_model=book_models.Disputes)
def get_disputes(
    connection: Connection,
    month: Month,
    status: Annotated[list[Status] | None, Query(max_length=20)] = None,
    overdue: bool = False,
    participant: Filter = None,
    resource: Filter = None,
    after: After = None,
    limit: Limit = 500,
) -> Row:
    """By time and resource, with the totals of each status."""
    first_day, end_day = month or Days()
    wanted: Row = {"participant": participant, "resource": resource}
    wanted |= {"first_day": first_day, "end_day": end_day}
    return dispute_list(connection, wanted, status or [], overdue, after, limit, datetime.now(UTC))


@router.get("/dispute", response_model=book_models.DisputeDetail, responses={404: {}})
def get_dispute(connection: Connection, id: Text) -> Row:
    """One dispute, with all that has been done about it."""
    return dispute_detail(connection, id, datetime.now(UTC))


@router.post(
    "/disputes", response_model=book_models.DisputeDetail, openapi_extra=described(DisputeChange)
)
def post_dispute(
    request: Request, change: Annotated[DisputeChange, Depends(body_of(DisputeChange))]
) -> Row:
    """Change a dispute's status, note, deadline or amount recovered. Answers with the dispute."""
    return change_dispute(request.app.state.ledger, change, datetime.now(UTC))
