"""What was raised, done and lost in a shift."""

from datetime import datetime

import sqlalchemy as sa

from ...streams.ledger import alert_history, losses, queries
from . import models
from .alerts import as_of_now

MOST_LISTED = 500


def handover(
    connection: sa.Connection,
    start: datetime,
    end: datetime,
    participant: str | None,
    now: datetime,
) -> models.Handover:
    alerts = alert_history.open_between(connection, start, end, participant)
    actions = alert_history.done_between(connection, start, end, participant)
    lost = losses.between(connection, start, end, participant)
    listed = [row for row in lost if row["loss_cents"] or row["unpriced_intervals"]]
    listed.sort(key=lambda x: (x["loss_cents"] is not None, -(x["loss_cents"] or 0), x["resource"]))
    days = queries.days_from(connection, start, end)
    owners = {row["participant"] for day in days for row in queries.resources(connection, day)}
    return models.Handover.model_validate(
        {
            "start": start,
            "end": end,
            "raised": sum(row["raised_time"] > start for row in alerts),
            "still_open": sum(row["state"] == "raised" for row in alerts),
            "done": len(actions),
            "total": losses.total(lost),
            "alerts": as_of_now(connection, alerts[:MOST_LISTED], now),
            "actions": actions[:MOST_LISTED],
            "losses": listed[:MOST_LISTED],
            "choices": {"participant": sorted(owners - {None})},
        }
    )
