"""How far the ledger can be trusted to be current."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from ...schemas.times import EASTERN
from ...streams.ledger import positions, queries
from ...streams.ledger.actions import last_action_id
from ...streams.ledger.database import FILES
from ...streams.ledger.rows import Row
from ...tariff.charges import PENALTIES
from . import models

CONSUMER_LATE = timedelta(seconds=30)
POSITION_LATE = timedelta(seconds=22)  # a worker sends each one at least every 10 s
RESULTS_LATE = timedelta(minutes=17)  # the longest interval, and time to close it


def is_stale(position: Row, now: datetime) -> bool:
    return bool(now - position["booked_time"] > POSITION_LATE)


def status(connection: sa.Connection, now: datetime) -> models.Status:
    state, today = queries.state(connection), now.astimezone(EASTERN).date()
    latest = state["latest_time"]
    default_day = (latest - timedelta(seconds=1)).astimezone(EASTERN).date() if latest else None
    sent = positions.summary(connection, now - POSITION_LATE)
    newest = max(filter(None, (latest, sent["sample_time"])), default=None)
    has_present = bool(sent["count"] and newest and sent["booked_time"] - newest <= RESULTS_LATE)
    if queries.has_day(connection, today):
        default_day = today
    freshness, reason = _freshness(state, sent, has_present, now)
    return models.Status.model_validate(
        state
        | {"freshness": freshness, "reason": reason, "today": today, "penalties": PENALTIES}
        | {"default_day": default_day or state["last_day"] or today}
        | {"positions": sent["count"], "stale_positions": sent["stale"], "has_present": has_present}
        | {"last_action_id": last_action_id(connection)}
        | {"last_dispute_event_id": queries.last_dispute_event_id(connection)}
    )


def _freshness(state: Row, sent: Row, has_present: bool, now: datetime) -> tuple[str, str]:
    if state["source"] == FILES:
        return "files", "Settled from files"
    caught_up, booked, latest = (state[f"{n}_time"] for n in ("caught_up", "booked", "latest"))
    # Positions stop with the consumer too, and then the worker is not to blame.
    patience = POSITION_LATE / 2 if sent["stale"] else CONSUMER_LATE
    if state["source"] and (caught_up is None or now - caught_up > patience):
        return "stale", "The ledger consumer is stopped, or behind its topics"
    if sent["stale"]:
        some = f"{sent['stale']:,} of {sent['count']:,} resources"
        return "stale", f"A worker has stopped: nothing is heard of {some}"
    # Samples alone are not enough: with them coming and nothing booked, the bill has stalled.
    if booked and now - booked > RESULTS_LATE:
        return "stale", f"No new results for {(now - booked) // timedelta(minutes=1):,} minutes"
    if has_present or (booked and latest and now - latest <= RESULTS_LATE):
        return "live", "Up to date"
    if booked is None:
        return "empty", "No results yet"
    return "replay", "Results are arriving, but for an earlier time"
