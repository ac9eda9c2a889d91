"""What people did about alerts."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa

from .queries import all_rows, equal
from .rows import Row, rows_where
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


def last_action_id(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(alert_actions.c.id))) or 0


def actions_by_alert(connection: sa.Connection, alert_ids: Sequence[str]) -> dict[str, list[Row]]:
    """Oldest first."""
    query, found = alert_actions.select().order_by(alert_actions.c.id), defaultdict(list)
    for row in rows_where(connection, query, alert_actions.c.alert_id, alert_ids):
        found[row["alert_id"]].append(row)
    return found


def action_page(
    connection: sa.Connection, after: int | None, limit: int, **wanted: object
) -> list[Row]:
    """Newest first."""
    query = alert_actions.select().where(*equal(alert_actions, **wanted))
    if after is not None:
        query = query.where(alert_actions.c.id < after)
    return all_rows(connection, query.order_by(alert_actions.c.id.desc()).limit(limit))


def shelved(connection: sa.Connection, now: datetime) -> dict[tuple[str, str], datetime]:
    """Until when, by resource and kind: an alert that clears and comes again stays shelved."""
    table = alert_actions.c
    recent = table.time > now - LONGEST_SHELVING, table.action.in_(("shelve", "unshelve"))
    query = sa.select(table.resource, table.kind, table.until_time).where(*recent)
    last = {(row[0], row[1]): row[2] for row in connection.execute(query.order_by(table.id))}
    return {key: until for key, until in last.items() if until and until > now}
