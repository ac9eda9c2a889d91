"""A market day of the fleet, worst first, and how far the ledger can be trusted to be current."""

from collections import Counter, defaultdict
from datetime import date, datetime, timedelta

import sqlalchemy as sa

from ...agents.engine.alerts.watch import RULES
from ...schemas.times import EASTERN, day_start_us, to_datetime
from ...streams.ledger import queries
from ...streams.ledger.database import FILES
from ...streams.ledger.queries import Selection
from ...streams.ledger.rows import Row
from ...tariff.charges import PENALTIES
from . import models

HOUR = timedelta(hours=1)
CONSUMER_LATE = timedelta(seconds=30)
RESULTS_LATE = timedelta(minutes=17)  # the longest interval, and time to close it
MOST_ALERTS = 20
FILTERS = ("participant", "zone", "kind")
_ALERT_CHARGES: dict[str, tuple[str, ...]] = {rule.kind: rule.charges for rule in RULES}


def status(connection: sa.Connection, now: datetime) -> models.Status:
    state, today = queries.state(connection), now.astimezone(EASTERN).date()
    latest = state["latest_time"]
    default_day = (latest - timedelta(seconds=1)).astimezone(EASTERN).date() if latest else None
    if queries.has_day(connection, today):
        default_day = today
    freshness, reason = _freshness(state, now)
    return models.Status.model_validate(
        state
        | {"freshness": freshness, "reason": reason, "today": today, "penalties": PENALTIES}
        | {"default_day": default_day or state["last_day"] or today}
    )


def _freshness(state: Row, now: datetime) -> tuple[str, str]:
    if state["source"] == FILES:
        return "files", "Settled from files"
    caught_up, booked, latest = (state[f"{n}_time"] for n in ("caught_up", "booked", "latest"))
    if state["source"] and (caught_up is None or now - caught_up > CONSUMER_LATE):
        return "stale", "The ledger consumer is stopped, or behind its topics"
    if booked is None:
        return "empty", "No results yet"
    if now - booked > RESULTS_LATE:
        return "stale", f"No new results for {(now - booked) // timedelta(minutes=1):,} minutes"
    if latest is None or now - latest > RESULTS_LATE:
        return "replay", "Results are arriving, but for an earlier time"
    return "live", "Up to date"


def as_alert(connection: sa.Connection, row: Row) -> models.Alert:
    """An open alert's message gives its cost when it was raised. The lines give it as of now."""
    if row["state"] == "raised" and (charges := _ALERT_CHARGES.get(row["kind"])):
        row = row | {"cents": queries.cents_since(connection, row, charges)}
    return models.Alert.model_validate(row)


def fleet(connection: sa.Connection, selection: Selection, first: int, limit: int) -> models.Fleet:
    day, described = selection.day, queries.resources(connection, selection.day, selection.resource)
    cents: dict[str, Counter[str]] = defaultdict(Counter)
    owners = set()
    for total in queries.totals(connection, selection):
        cents[total["resource"]][total["charge"]] += total["amount_cents"]
        owners.add(total["participant"])
    chosen = {
        row["resource"]: row
        for row in described
        if selection.zone in (None, row["zone"])
        and selection.kind in (None, row["kind"])
        # An earlier owner still sees the resource, with its own share of the day.
        and (selection.participant in (None, row["participant"]) or row["resource"] in cents)
    }
    start, end = _bounds(day)
    alerts = [
        row
        for row in queries.alert_page(connection, None, None, state="raised") or ()
        if row["since_time"] < end and _is_selected(row, selection, chosen)
    ]
    alert_counts = Counter(row["resource"] for row in alerts)
    order = sorted(chosen, key=lambda name: (_penalties(cents[name]), -alert_counts[name], name))
    names = order[first : first + limit]
    latest = queries.latest_intervals(connection, day, names)
    by_hour = _penalties_by_hour(connection, selection, [n for n in names if _penalties(cents[n])])
    charges: Counter[str] = Counter()
    for name in chosen:
        charges.update(cents[name])
    alerts.sort(key=lambda row: row["cents_per_hour"] or 0)
    choices = {name: {row[name] for row in described} - {None} for name in FILTERS}
    choices["participant"] |= owners
    return models.Fleet.model_validate(
        {
            "day": day,
            "start": start,
            "end": end,
            **_sums(charges),
            "resources": len(chosen),
            "pending_resources": sum(
                bool(row["pending_intervals"] or row["pending_hours"]) for row in chosen.values()
            ),
            "open_alerts": len(alerts),
            "alerts": [as_alert(connection, row) for row in alerts[:MOST_ALERTS]],
            "latest_time": max(
                filter(None, (r["latest_time"] for r in chosen.values())), default=None
            ),
            "choices": {name: sorted(values) for name, values in choices.items()},
            "items": [
                chosen[name]
                | _sums(cents[name])
                | {"open_alerts": alert_counts[name], "latest": latest.get(name)}
                | {"penalties_by_hour": by_hour[name]}
                for name in names
            ],
            "next": str(first + limit) if first + limit < len(order) else None,
        }
    )


def _is_selected(alert: Row, selection: Selection, chosen: dict[str, Row]) -> bool:
    """A resource with an alert may have no result that day at all, and must still be seen."""
    return alert["resource"] in chosen or (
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
