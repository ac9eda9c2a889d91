"""The guard on all that the API writes, and what someone did about an alert."""

from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import Annotated, Any, TypeVar
from urllib.parse import urlsplit

from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from ...streams.ledger import actions, alert_history
from ...streams.ledger.database import Ledger
from . import models
from .alerts import as_of_now
from .parameters import TEXT

MOST_BODY_BYTES = 32_768
MOST_ACTIONS_PER_ALERT = 200

Body = TypeVar("Body", bound=BaseModel)
Who = Annotated[str, Field(max_length=80, pattern=r"^\P{Cc}*[^\s\p{Cc}]\P{Cc}*$")]


class NewAction(BaseModel):
    model_config = ConfigDict(extra="forbid")

    alert_id: Annotated[str, Field(**TEXT)]
    action: actions.Action
    who: Who
    until: AwareDatetime | None = Field(None, description="For `shelve`: within seven days.")
    note: Annotated[str | None, Field(max_length=2000, pattern=TEXT["pattern"])] = None


def _is_from_another_site(request: Request) -> bool:
    """By headers that no page can set. A client that is not a browser sends neither."""
    if site := request.headers.get("Sec-Fetch-Site"):  # it holds behind a proxy, too
        return site != "same-origin"
    origin = request.headers.get("Origin")
    try:
        return origin is not None and urlsplit(origin).netloc != request.headers.get("Host")
    except ValueError:
        return True


def body_of(model: type[Body]) -> Callable[[Request], Awaitable[Body]]:
    """A dependency. FastAPI would read a body of any size, and before the token is checked."""

    async def read(request: Request) -> Body:
        return await _guarded_body(request, model)

    return read


def described(model: type[BaseModel]) -> dict[str, Any]:
    """Such a body, for the API's schema."""
    return {"requestBody": {"content": {"application/json": {"schema": model.model_json_schema()}}}}


async def _guarded_body(request: Request, model: type[Body]) -> Body:
    if _is_from_another_site(request):
        raise HTTPException(403, "another site's page may not write here")
    # No form can send this type, and another site's script must ask leave to, which we never give.
    if request.headers.get("Content-Type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "send Content-Type: application/json")
    body = b""
    async for part in request.stream():
        if len(body := body + part) > MOST_BODY_BYTES:
            raise HTTPException(413, f"send {MOST_BODY_BYTES:,} bytes at most")
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        found = error.errors(include_input=False, include_context=False, include_url=False)
        raise RequestValidationError([x | {"loc": ("body", *x["loc"])} for x in found]) from None


def act(ledger: Ledger, new: NewAction, now: datetime) -> models.Alert:
    note = (new.note or "").strip() or None
    if (new.action == "shelve") != (new.until is not None):
        raise HTTPException(422, "until: give it to shelve, and only then")
    if new.until and not now < new.until <= now + actions.LONGEST_SHELVING:
        raise HTTPException(
            422, f"until: give a time in the next {actions.LONGEST_SHELVING.days} days"
        )
    if new.action == "note" and not note:
        raise HTTPException(422, "note: it is empty")
    with ledger.annotating() as connection:
        alert = alert_history.alert_by_id(connection, new.alert_id)
        if alert is None:
            raise HTTPException(404, "there is no such alert")
        if new.action == "unshelve":  # never refused for the count, or a shelving could not end
            if (alert["resource"], alert["kind"]) not in actions.shelved(connection, now):
                raise HTTPException(409, "it is not shelved")
        elif (
            len(actions.actions_by_alert(connection, [new.alert_id])[new.alert_id])
            >= MOST_ACTIONS_PER_ALERT
        ):
            raise HTTPException(409, f"an alert takes {MOST_ACTIONS_PER_ALERT} actions at most")
        until = new.until and new.until.astimezone(UTC)  # SQLite would drop an offset
        actions.record_action(connection, alert, new.action, new.who.strip(), now, until, note)
        return as_of_now(connection, [alert], now)[0]
