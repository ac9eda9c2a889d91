"""What people did about alerts."""

from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa

from .rows import Row
from .tables import alert_actions

Action = Literal["acknowledge", "shelve", "unshelve", "note"]
LONGEST_SHELVING = timedelta(days=7)


def record_action(
    connection: sa.Connection,
    alert: Row,
    action: Action,
    who: str,
    now: datetime,
    until: datetime | None = None,
    note: str | None = None,
) -> None:
    """`alert` is its row in the ledger."""
    about = {"alert_id": alert["id"], "resource": alert["resource"], "kind": alert["kind"]}
    done = {"action": action, "who": who, "time": now, "until_time": until, "note": note}
    connection.execute(alert_actions.insert(), about | done)


def shelved(connection: sa.Connection, now: datetime) -> dict[tuple[str, str], datetime]:
    """Until when, by resource and kind: an alert that clears and comes again stays shelved."""
    table = alert_actions.c
    recent = table.time > now - LONGEST_SHELVING, table.action.in_(("shelve", "unshelve"))
    query = sa.select(table.resource, table.kind, table.until_time).where(*recent)
    last = {(row[0], row[1]): row[2] for row in connection.execute(query.order_by(table.id))}
    return {key: until for key, until in last.items() if until and until > now}
