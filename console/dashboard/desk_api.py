"""The routes of the desk: the present, what is done about alerts, and the handover."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import AwareDatetime, Field

from ...schemas import limits
from ...schemas.times import from_datetime
from ...streams.ledger.actions import action_page
from ...streams.ledger.rows import Row
from . import models
from .acting import NewAction, act, body_of, described
from .handover import handover
from .parameters import TEXT, Connection, Filter, Limit, Offset, SampleSource, paged
from .present import Wanted, read_present
from .samples import read_trends

router = APIRouter(prefix="/api")


async def _wanted(
    participant: Filter = None,
    zone: Filter = None,
    kind: Filter = None,
    resource: Filter = None,
    after: Offset = 0,
    limit: Limit = 500,
) -> Wanted:
    filters = {"participant": participant, "zone": zone, "kind": kind, "resource": resource}
    return Wanted({name: x for name, x in filters.items() if x is not None}, after, limit)


Part = Annotated[Wanted, Depends(_wanted)]


@router.get("/now")
def get_now(connection: Connection, wanted: Part) -> models.Now:
    """Each resource's latest position, with those that lose the most first, and the open alerts."""
    return read_present(connection, datetime.now(UTC)).part(wanted)


@router.get(
    "/now/stream",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream_now(request: Request, wanted: Part) -> StreamingResponse:
    """Server-sent events, each as `/api/now` answers: at every change, and about once a second."""
    broadcast = request.app.state.broadcast
    events = broadcast.events(await broadcast.next(), wanted)
    unbuffered = {"X-Accel-Buffering": "no"}  # or nginx would hold the events back
    return StreamingResponse(events, media_type="text/event-stream", headers=unbuffered)


@router.get("/trends")
def get_trends(
    source: SampleSource,
    resource: Annotated[list[Annotated[str, Field(**TEXT)]], Query(max_length=100)],
) -> models.Trends:
    """The last 15 minutes of each resource named, while Redis answers. For charts: floats."""
    return read_trends(source, resource, from_datetime(datetime.now(UTC)))


@router.get("/actions", response_model=models.Paged[models.Action])
def get_actions(
    connection: Connection,
    alert_id: Filter = None,
    resource: Filter = None,
    after: Offset = 0,
    limit: Limit = 500,
) -> Row:
    """What people did about alerts, newest first."""
    rows = action_page(connection, after or None, limit + 1, alert_id=alert_id, resource=resource)
    return paged(rows, limit)


@router.post("/actions", status_code=201, openapi_extra=described(NewAction))
def post_action(
    request: Request, new: Annotated[NewAction, Depends(body_of(NewAction))]
) -> models.Alert:
    """Acknowledge an alert, shelve it, unshelve it or add a note. Answers with the alert."""
    return act(request.app.state.ledger, new, datetime.now(UTC))


@router.get("/handover")
def get_handover(
    connection: Connection,
    end: Annotated[AwareDatetime | None, Query(description="Default: now.")] = None,
    hours: Annotated[int, Query(ge=1, le=72)] = 12,
    participant: Filter = None,
) -> models.Handover:
    """What was raised, done and lost in a shift."""
    now = datetime.now(UTC)
    if end and not limits.FIRST_YEAR <= end.year <= limits.LAST_YEAR:
        raise HTTPException(422, f"end: give a year from {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    end = (end or now).astimezone(UTC)
    return handover(connection, end - timedelta(hours=hours), end, participant, now)
