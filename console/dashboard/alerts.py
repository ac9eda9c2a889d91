"""Alerts as they stand now. A message's figures are of the moment when it was raised."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

import sqlalchemy as sa

from ...agents.engine.alerts.view import Rule
from ...agents.engine.alerts.watch import RULES
from ...schemas.numbers import Exact, parse_cents, rounded
from ...schemas.times import HOUR_US, parse_time
from ...streams.ledger import alert_history, positions, queries
from ...streams.ledger.actions import actions_by_alert, shelved
from ...streams.ledger.alert_history import Accrued
from ...streams.ledger.rows import Row
from . import models
from .status import is_stale

MOST_ACTIONS_SHOWN = 5
_COSTLY: dict[str, Rule] = {x.kind: x for x in RULES if x.charges or x.costs_its_loss}
_CHARGES = sorted({charge for rule in RULES for charge in rule.charges})
_MW_FIELDS = {
    "penalty_warning": "needed_mw",
    "low_performance_index": "regulation_mw",
    "stale_telemetry": "base_point_mw",
}


def open_alerts(connection: sa.Connection) -> list[Row]:
    return queries.alert_page(connection, None, None, state="raised") or []


def as_of_now(connection: sa.Connection, rows: Sequence[Row], now: datetime) -> list[models.Alert]:
    names = list({row["resource"] for row in rows if row["state"] == "raised"})
    latest, shelf = positions.latest(connection, names), shelved(connection, now)
    return [
        with_position(row, latest.get(row["resource"]), shelf, now)
        for row in with_history(connection, rows)
    ]


def with_history(connection: sa.Connection, rows: Sequence[Row]) -> list[Row]:
    """Adds what changes only with a booking or an action: the cost so far, and who did what."""
    costly = {x["id"]: x for x in rows if x["state"] == "raised" and x["kind"] in _COSTLY}
    accrued = alert_history.accrued(connection, list(costly.values()), _CHARGES)
    actions = actions_by_alert(connection, [row["id"] for row in rows])

    def history(row: Row) -> Row:
        rule, done = _COSTLY.get(row["kind"]), actions.get(row["id"], [])
        return {
            "is_loss": bool(rule and rule.costs_its_loss),
            "acknowledged": next((x for x in done if x["action"] == "acknowledge"), None),
            "actions": done[-MOST_ACTIONS_SHOWN:],
            "priced_dollars": None,
        } | (_cost(rule, accrued[row["id"]]) if rule and row["id"] in costly else {})

    return [row | history(row) for row in rows]


def _cost(rule: Rule, accrued: Accrued) -> Row:
    if rule.costs_its_loss:
        cents, to_come = -accrued.loss_cents, bool(accrued.unpriced_losses)
    else:
        cents = sum(accrued.cents[charge] for charge in rule.charges)
        to_come = not accrued.pending.isdisjoint(rule.charges)
    if to_come or not accrued.intervals:
        return {"cents": None, "priced_dollars": cents or None}
    return {"cents": cents, "priced_dollars": cents}


def with_position(
    row: Row, position: Row | None, shelf: dict[tuple[str, str], datetime], now: datetime
) -> models.Alert:
    figures: Row = {}
    if row["state"] == "raised" and position and not is_stale(position, now):
        figures = _figures(row["kind"], position) if position["interval_end"] else {}
    until = shelf.get((row["resource"], row["kind"]))
    return models.Alert.model_validate(
        row | figures | {"live": bool(figures), "shelved_until": until}
    )


def _figures(kind: str, position: Row) -> Row:
    rule = _COSTLY.get(kind)
    figures: Row = {}
    if rule and rule.costs_its_loss:
        loss = position["loss_dollars_per_hour"]
        figures["cents_per_hour"] = None if loss is None else -parse_cents(loss)
        figures["mw"] = _off_mw(position, position["compared_with"] or "base_point")
    elif rule:
        figures["cents_per_hour"] = _projected_cents_per_hour(position, rule.charges)
        figures["mw"] = _off_mw(position, "base_point")
    if kind in _MW_FIELDS:
        figures["mw"] = position[_MW_FIELDS[kind]]
    return figures


def _off_mw(position: Row, reference: str) -> str | None:
    wanted_mw, output_mw = position[f"{reference}_mw"], position["output_mw"]
    if wanted_mw is None or output_mw is None:
        return None
    return f"{abs(Decimal(wanted_mw) - Decimal(output_mw)):f}"


def _projected_cents_per_hour(position: Row, charges: Sequence[str]) -> int | None:
    start, end = position["interval_start"], position["interval_end"]
    length_us = parse_time(end) - parse_time(start) if start else 0
    if length_us <= 0 or not set(position["pending"]).isdisjoint(charges):
        return None
    cents = sum(parse_cents(position["projected"].get(charge, "0.00")) for charge in charges)
    return rounded(Exact(cents, length_us), HOUR_US)
