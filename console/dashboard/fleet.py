"""A market day of the fleet, worst first."""

from collections import Counter, defaultdict
from datetime import date, datetime, timedelta

import sqlalchemy as sa

from ...schemas.times import day_start_us, to_datetime
from ...streams.ledger import losses, queries
from ...streams.ledger.queries import Selection
from ...streams.ledger.rows import Row
from ...tariff.charges import PENALTIES
from . import models
from .alerts import as_of_now, open_alerts
from .completeness import completeness

HOUR = timedelta(hours=1)
MOST_ALERTS = 20
FILTERS = ("participant", "zone", "kind")


def fleet(
    connection: sa.Connection, selection: Selection, first: int, limit: int, now: datetime
) -> models.Fleet:
    day, described = selection.day, queries.resources(connection, selection.day, selection.resource)
    cents: dict[str, Counter[str]] = defaultdict(Counter)
    owners = {row["resource"]: {row["participant"]} for row in described}
    for total in queries.totals(connection, Selection(day, resource=selection.resource)):
        owners[total["resource"]].add(total["participant"])
        if selection.participant in (None, total["participant"]):
            cents[total["resource"]][total["charge"]] += total["amount_cents"]
    of_any_owner = {
        row["resource"]: row
        for row in described
        if selection.zone in (None, row["zone"]) and selection.kind in (None, row["kind"])
    }
    progress = completeness(connection, selection, of_any_owner)
    # An earlier owner still sees the resource, with its own share of the day.
    chosen = {
        name: row
        for name, row in of_any_owner.items()
        if selection.participant in (None, *owners[name]) or name in progress.owners_pending
    }
    start, end = _bounds(day)
    alerts = [
        row
        for row in open_alerts(connection)
        if row["since_time"] < end and _is_selected(row, selection, chosen)
    ]
    alert_counts = Counter(row["resource"] for row in alerts)
    order = sorted(chosen, key=lambda name: (_penalties(cents[name]), -alert_counts[name], name))
    names = order[first : first + limit]
    latest = {
        name: row
        for name, row in queries.latest_intervals(connection, day, names).items()
        if selection.participant in (None, row["participant"])
    }
    by_hour = _penalties_by_hour(connection, selection, [n for n in names if _penalties(cents[n])])
    charges: Counter[str] = Counter()
    for name in chosen:
        charges.update(cents[name])
    # The day's sum is of all its owners, so a share of it has to come from the intervals.
    shared = [n for n in chosen if selection.participant and owners[n] != {selection.participant}]
    shares = losses.on_day(connection, selection, list(chosen) if selection.resource else shared)
    loss_cents = {name: 0 if name in shared else row["loss_cents"] for name, row in chosen.items()}
    loss_cents |= {row["resource"]: row["loss_cents"] or 0 for row in shares}
    choices = {name: {row[name] for row in described} for name in FILTERS}
    choices["participant"].update(*owners.values())
    by_rate = sorted(
        as_of_now(connection, alerts, now), key=lambda x: float(x.dollars_per_hour or 0)
    )
    return models.Fleet.model_validate(
        {
            "day": day,
            "start": start,
            "end": end,
            **_sums(charges),
            "resources": len(chosen),
            "known": selection.resource is None or queries.is_known(connection, selection.resource),
            "complete": not progress.incomplete,
            "settled_through": progress.settled_through(chosen),
            "pending_resources": len(progress.pending_from),
            "loss": sum(loss_cents.values()),
            "unpriced_intervals": progress.unpriced_losses,
            "losses": losses.total(shares) if selection.resource else None,
            "open_alerts": len(alerts),
            "alerts": by_rate[:MOST_ALERTS],
            "latest_time": max(
                filter(None, (r["latest_time"] for r in chosen.values())), default=None
            ),
            "choices": {name: sorted(values - {None}) for name, values in choices.items()},
            "items": [
                chosen[name]
                | _sums(cents[name])
                | {"open_alerts": alert_counts[name], "latest": latest.get(name)}
                | {"penalties_by_hour": by_hour[name], "loss": loss_cents[name]}
                | {"complete": name not in progress.incomplete}
                for name in names
            ],
            "next": str(first + limit) if first + limit < len(order) else None,
        }
    )


def _is_selected(alert: Row, selection: Selection, chosen: dict[str, Row]) -> bool:
    """A resource with an alert may have no result that day at all, and must still be seen."""
    if alert["resource"] in chosen:
        return selection.participant is None or alert["participant"] in (
            None,
            selection.participant,
        )
    return (
        selection.zone is selection.kind is None
        and selection.participant in (None, alert["participant"])
        and selection.resource in (None, alert["resource"])
    )


def _bounds(day: date) -> tuple[datetime, datetime]:
    return to_datetime(day_start_us(day)), to_datetime(day_start_us(day + timedelta(days=1)))


def _penalties(cents: Counter[str]) -> int:
    return sum(cents[charge] for charge in PENALTIES)


def _sums(cents: Counter[str]) -> Row:
    charges = dict(sorted(cents.items()))
    return {"net": cents.total(), "penalties": _penalties(cents), "charges": charges}


def _penalties_by_hour(
    connection: sa.Connection, selection: Selection, names: list[str]
) -> dict[str, list[int]]:
    start, end = _bounds(selection.day)
    by_hour: dict[str, list[int]] = defaultdict(lambda: [0] * ((end - start) // HOUR))
    for line in queries.lines_of_charges(connection, selection.day, names, PENALTIES):
        if selection.participant in (None, line["participant"]):
            by_hour[line["resource"]][(line["start_time"] - start) // HOUR] += line["amount_cents"]
    return by_hour
