"""Disputes: listing them, and what people and `reconcile` change in them."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa
from msgspec import UNSET, UnsetType

from ...schemas.disputes import (
    CHOSEN_STATUSES,
    LIVE_STATUSES,
    NOTE_CHARACTERS,
    WHO_CHARACTERS,
    ChosenStatus,
    Dispute,
    DisputeEvent,
    Status,
)
from ...schemas.errors import BadRecord, quoted
from ...schemas.limits import DOLLARS, FIRST_YEAR, LAST_YEAR
from ...schemas.numbers import money_text
from .queries import all_rows, equal
from .rows import Row, rows_where, upsert
from .tables import dispute_events, disputes


class StatusTotal(NamedTuple):
    status: Status
    disputes: int
    claimed_cents: int
    difference_cents: int
    recovered_cents: int


def _dispute(row: Row) -> Dispute:
    row["charges"] = tuple(row["charges"])
    return Dispute(**row)


def _conditions(
    *,
    status: Status | Sequence[Status] | None = None,
    participant: str | None = None,
    resource: str | None = None,
    first_day: date = date.min,
    end_day: date = date.max,
    overdue_on: date | None = None,
    has_entered_recovery: bool = False,
) -> list[sa.ColumnElement[bool]]:
    table, conditions = disputes.c, equal(disputes, participant=participant, resource=resource)
    conditions += [table.market_day >= first_day, table.market_day < end_day]
    if status:
        conditions.append(table.status.in_([status] if isinstance(status, str) else status))
    if overdue_on:
        conditions += [table.status.in_(LIVE_STATUSES), table.deadline < overdue_on]
    if has_entered_recovery:
        conditions.append(table.recovered_by.is_not(None))
    return conditions


def dispute_page(
    connection: sa.Connection, after: str | None = None, limit: int | None = None, **wanted: Any
) -> list[Dispute] | None:
    """By time and resource. None if `after` is no dispute's id.

    `wanted` may have `status` (one, or several), `participant`, `resource`, `first_day`, `end_day`
    (not included), `overdue_on` (a day) and `has_entered_recovery`.
    """
    order = disputes.c.time, disputes.c.resource, disputes.c.id
    query = disputes.select().where(*_conditions(**wanted)).order_by(*order).limit(limit)
    if after is not None:
        last = connection.execute(sa.select(*order).where(disputes.c.id == after)).first()
        if last is None:
            return None
        query = query.where(sa.tuple_(*order) > tuple(last))
    return list(map(_dispute, all_rows(connection, query)))


def dispute_totals(connection: sa.Connection, **wanted: Any) -> list[StatusTotal]:
    """Of each status that has any. `wanted` is as for `dispute_page`."""
    table = disputes.c
    sums = table.claimed_cents, table.our_cents - table.iso_cents, table.recovered_cents
    query = sa.select(table.status, sa.func.count(), *map(sa.func.sum, sums))
    query = query.where(*_conditions(**wanted)).group_by(table.status).order_by(table.status)
    return [StatusTotal(row[0], *map(int, row[1:])) for row in connection.execute(query)]


def dispute_with_history(
    connection: sa.Connection, id_: str
) -> tuple[Dispute, list[DisputeEvent]] | None:
    """Oldest first."""
    found = all_rows(connection, disputes.select().where(disputes.c.id == id_))
    return (_dispute(found[0]), events_of(connection, [id_])) if found else None


def events_of(connection: sa.Connection, ids: Sequence[str]) -> list[DisputeEvent]:
    """Each dispute's, oldest first."""
    query = dispute_events.select().order_by(dispute_events.c.id)
    rows = rows_where(connection, query, dispute_events.c.dispute_id, ids)
    return [DisputeEvent(**{x: row[x] for x in DisputeEvent.__struct_fields__}) for row in rows]


def locked(connection: sa.Connection, ids: Sequence[str]) -> dict[str, Dispute]:
    """Those that exist. Nobody else changes them until the transaction ends."""
    query = disputes.select().order_by(disputes.c.id).with_for_update()
    return {x["id"]: _dispute(x) for x in rows_where(connection, query, disputes.c.id, sorted(ids))}


def save(
    connection: sa.Connection, changed: Sequence[Dispute], events: Sequence[DisputeEvent]
) -> None:
    """Each must be new, or `locked`."""
    upsert(connection, disputes, [msgspec.structs.asdict(each) for each in changed])
    if events:
        connection.execute(dispute_events.insert(), [msgspec.structs.asdict(x) for x in events])


def change_dispute(
    connection: sa.Connection,
    id_: str,
    who: str,
    now: datetime,
    *,
    status: ChosenStatus | UnsetType = UNSET,
    note: str | UnsetType | None = UNSET,
    deadline: date | UnsetType | None = UNSET,
    recovered_cents: int | UnsetType | None = UNSET,
) -> Dispute | None:
    """Inside `Ledger.annotating`, with `now` in UTC. None if there is no such dispute.

    What is left out stays, and None clears. An amount recovered stands in place of what the ISO's
    versions have mended, and is never added to it. A bad value raises BadRecord.
    """
    _check(who := who.strip(), status, note, deadline, recovered_cents)
    if not (before := locked(connection, [id_]).get(id_)):
        return None
    note = (note.strip() or None) if isinstance(note, str) else note
    given: Row = {"status": status, "note": note, "deadline": deadline}
    given = {name: value for name, value in given.items() if value is not UNSET}
    if recovered_cents is None:
        given |= {"recovered_cents": before.mended_cents, "recovered_by": None}
    elif recovered_cents is not UNSET:
        given |= {"recovered_cents": recovered_cents, "recovered_by": who}
    after = msgspec.structs.replace(before, **given, changed_time=now)
    was = _entered(before)
    events = [
        DisputeEvent(dispute_id=id_, time=now, who=who, what=what, before=was[what], after=text)
        for what, text in _entered(after).items()
        if text != was[what]
    ]
    if not events:
        return before
    save(connection, [after], events)
    return after


def _entered(dispute: Dispute) -> dict[Any, str | None]:
    return {
        "status": dispute.status,
        "note": dispute.note,
        "deadline": dispute.deadline.isoformat() if dispute.deadline else None,
        "recovered": dispute.recovered_by and money_text(dispute.recovered_cents),
    }


def _check(who: str, status: object, note: object, deadline: object, cents: object) -> None:
    if not (who.isprintable() and 0 < len(who) <= WHO_CHARACTERS):
        raise BadRecord(f"give a name of 1 to {WHO_CHARACTERS} printable characters", "who")
    if status is not UNSET and status not in CHOSEN_STATUSES:
        raise BadRecord(f"{quoted(status)} is not one of {', '.join(CHOSEN_STATUSES)}", "status")
    if isinstance(note, str):
        if len(note) > NOTE_CHARACTERS:
            raise BadRecord(f"it is over {NOTE_CHARACTERS:,} characters long", "note")
        if any(c == "\0" or "\ud800" <= c <= "\udfff" for c in note):
            raise BadRecord("it has a character that is not text", "note")
    if isinstance(deadline, date) and not FIRST_YEAR <= deadline.year <= LAST_YEAR:
        raise BadRecord(f"give a day from {FIRST_YEAR} to {LAST_YEAR}", "deadline")
    if isinstance(cents, int) and abs(cents) > 100 * DOLLARS:
        raise BadRecord("it is too large", "recovered")
