"""The whole fleet's present, read once, and the part of it that each viewer asks for."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

import sqlalchemy as sa

from ...schemas.numbers import parse_cents
from ...streams.ledger import positions, queries
from ...streams.ledger.actions import last_action_id, shelved
from ...streams.ledger.rows import Row
from . import models
from .alerts import open_alerts, with_history, with_position
from .fleet import FILTERS
from .status import is_stale, status

MOST_ALERTS = 100
REREAD = timedelta(seconds=1)  # staleness comes, and a shelving ends, with nothing booked


@dataclass(frozen=True)
class Wanted:
    filters: dict[str, str]  # by a position's field
    first: int
    limit: int


@dataclass(frozen=True)
class Present:
    time: datetime
    version: tuple[object, ...]  # of the results and the actions
    positions_booked_time: datetime | None
    status: models.Status
    positions: dict[str, Row]  # worst first
    histories: list[Row]
    alerts: list[models.Alert]
    choices: dict[str, list[str]]

    def part(self, wanted: Wanted) -> models.Now:
        def matches(row: Row) -> bool:
            return all(row.get(name) == value for name, value in wanted.filters.items())

        def describe(alert: models.Alert) -> Row:
            """An unknown resource has an alert, and no position."""
            owner = {"participant": alert.participant} if alert.participant else {}
            return self.positions.get(alert.resource, {"resource": alert.resource}) | owner

        chosen = list(filter(matches, self.positions.values()))
        alerts = [alert for alert in self.alerts if matches(describe(alert))]
        fresh, end = [row for row in chosen if not row["stale"]], wanted.first + wanted.limit
        return models.Now.model_validate(
            {
                "items": chosen[wanted.first : end],
                "next": str(end) if end < len(chosen) else None,
                "time": self.time,
                "status": self.status,
                "resources": len(chosen),
                "loss_dollars_per_hour": sum(row["loss_cents"] for row in fresh),
                "losing_resources": sum(row["loss_cents"] > 0 for row in fresh),
                "unpriced_resources": sum(map(_is_unpriced, fresh)),
                "stale_resources": len(chosen) - len(fresh),
                "tripped_resources": sum(row["state"] == "tripped" for row in chosen),
                "open_alerts": len(alerts),
                "unanswered_alerts": sum(not (x.acknowledged or x.shelved_until) for x in alerts),
                "alerts": alerts[:MOST_ALERTS],
                "choices": self.choices,
            }
        )


def read_present(connection: sa.Connection, now: datetime, last: Present | None = None) -> Present:
    """Returns `last` itself while it still stands."""
    state, booked_time = queries.bookings(connection), positions.last_booked(connection)
    version = state["sequence"], state["booked_time"], last_action_id(connection)
    if last and last.version == version:
        if last.positions_booked_time == booked_time and abs(now - last.time) < REREAD:
            return last
        histories = last.histories
    else:
        histories = with_history(connection, open_alerts(connection))
    latest, shelf = positions.latest(connection), shelved(connection, now)
    alerts = [with_position(row, latest.get(row["resource"]), shelf, now) for row in histories]
    counts = Counter(alert.resource for alert in alerts)
    for name, row in latest.items():
        cents = parse_cents(row["loss_dollars_per_hour"] or "0.00")
        row.update(loss_cents=cents, stale=is_stale(row, now), open_alerts=counts[name])
    return Present(
        now,
        version,
        booked_time,
        status(connection, now),
        {row["resource"]: row for row in sorted(latest.values(), key=_worst_first)},
        histories,
        sorted(alerts, key=_most_urgent_first),
        {name: sorted({row[name] for row in latest.values()} - {None}) for name in FILTERS},
    )


def _is_unpriced(position: Row) -> bool:
    is_off = position["state"] == "tripped" or position["compared_with"] is not None
    return is_off and position["loss_dollars_per_hour"] is None


def _worst_first(position: Row) -> tuple[object, ...]:
    # A trip that has no price yet may be the worst of all.
    unpriced_trip = position["state"] == "tripped" and _is_unpriced(position)
    trouble = -position["loss_cents"], -position["open_alerts"], position["state"] == "idle"
    return not unpriced_trip, *trouble, position["resource"]


def _most_urgent_first(alert: models.Alert) -> tuple[object, ...]:
    answered = bool(alert.shelved_until), bool(alert.acknowledged)
    unpriced_loss = alert.is_loss and alert.dollars_per_hour is None
    return *answered, not unpriced_loss, parse_cents(alert.dollars_per_hour or "0.00"), alert.id
