"""The disputes, and what someone changes in one."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated

import msgspec
import sqlalchemy as sa
from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field

from ...schemas.disputes import LIVE_STATUSES, NOTE_CHARACTERS, ChosenStatus, Dispute, Status
from ...schemas.errors import BadRecord
from ...schemas.times import EASTERN
from ...streams.ledger import disputes, queries
from ...streams.ledger.database import Ledger
from ...streams.ledger.rows import Row
from ...tariff.titles import title_of
from .acting import Who
from .parameters import TEXT, paged

MOST_EVENTS_PER_DISPUTE = 1000


class DisputeChange(BaseModel):
    """What is left out stays as it is, and null clears it."""

    model_config = ConfigDict(extra="forbid", strict=True)

    id: Annotated[str, Field(**TEXT)]
    who: Who
    status: ChosenStatus | None = None
    note: Annotated[str | None, Field(max_length=NOTE_CHARACTERS)] = None
    deadline: date | None = None
    recovered: Annotated[str | None, Field(pattern=r"^-?[0-9]{1,13}(\.[0-9]{1,2})?$")] = None


def _today(now: datetime) -> date:
    return now.astimezone(EASTERN).date()


def _row(dispute: Dispute, now: datetime) -> Row:
    return msgspec.structs.asdict(dispute) | {
        "title": " + ".join(map(title_of, dispute.charges)),
        "overdue": dispute.is_overdue(_today(now)),
        "claimed": dispute.claimed_cents,
        "ours": dispute.our_cents,
        "iso": dispute.iso_cents,
        "difference": dispute.difference_cents,
        "outstanding": dispute.outstanding_cents,
        "mended": dispute.mended_cents,
        "recovered": dispute.recovered_cents,
    }


def dispute_list(
    connection: sa.Connection,
    wanted: Row,
    statuses: list[Status],
    overdue: bool,
    after: str | None,
    limit: int,
    now: datetime,
) -> Row:
    """`wanted` has the filters that the totals obey too."""
    narrowed = wanted | {"status": statuses, "overdue_on": _today(now) if overdue else None}
    found = disputes.dispute_page(connection, after, limit + 1, **narrowed)
    late = disputes.dispute_totals(connection, **wanted, overdue_on=_today(now))
    totals = disputes.dispute_totals(connection, **wanted)
    # But for these few, all of a live dispute's difference is outstanding.
    paid = disputes.dispute_page(
        connection, **wanted, status=LIVE_STATUSES, has_entered_recovery=True
    )
    outstanding_cents = sum(x.difference_cents for x in totals if x.status in LIVE_STATUSES)
    outstanding_cents += sum(x.outstanding_cents - x.difference_cents for x in paid or ())
    return paged(None if found is None else [_row(each, now) for each in found], limit) | {
        "count": sum(each.disputes for each in disputes.dispute_totals(connection, **narrowed)),
        "totals": [
            {"status": each.status, "live": each.status in LIVE_STATUSES, "disputes": each.disputes}
            | {"claimed": each.claimed_cents, "difference": each.difference_cents}
            | {"recovered": each.recovered_cents}
            for each in totals
        ],
        "outstanding": outstanding_cents,
        "overdue": sum(each.disputes for each in late),
        "choices": queries.dispute_choices(connection),
    }


def dispute_detail(connection: sa.Connection, id_: str, now: datetime) -> Row:
    found = disputes.dispute_with_history(connection, id_)
    if found is None:
        raise HTTPException(404, "there is no such dispute")
    return _row(found[0], now) | {"history": found[1]}


def change_dispute(ledger: Ledger, change: DisputeChange, now: datetime) -> Row:
    given = change.model_dump(exclude_unset=True, exclude={"id", "who"})
    if not given:
        raise HTTPException(422, "give a status, a note, a deadline or the amount recovered")
    if "recovered" in given:
        text = given.pop("recovered")
        given["recovered_cents"] = None if text is None else int(Decimal(text) * 100)
    with ledger.annotating() as connection:
        if len(dispute_detail(connection, change.id, now)["history"]) >= MOST_EVENTS_PER_DISPUTE:
            raise HTTPException(409, f"a dispute takes {MOST_EVENTS_PER_DISPUTE:,} changes at most")
        try:
            disputes.change_dispute(connection, change.id, change.who, now, **given)
        except BadRecord as error:
            raise HTTPException(422, str(error)) from None
        return dispute_detail(connection, change.id, now)
