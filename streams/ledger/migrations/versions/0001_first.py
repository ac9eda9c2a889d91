"""The first schema. A released migration is never edited, so it imports nothing of ours."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TIME = sa.DateTime(timezone=True)
NUMBER = sa.Numeric().with_variant(sa.Text(), "sqlite")


def _table(name: str, keys: dict[str, Any], needed: dict[str, Any], **optional: Any) -> sa.Table:
    return op.create_table(
        name,
        *(sa.Column(n, kind, primary_key=True, autoincrement=False) for n, kind in keys.items()),
        *(sa.Column(n, kind, nullable=False) for n, kind in needed.items()),
        *(sa.Column(n, kind) for n, kind in optional.items()),
    )


def _by_day(name: str, needed: dict[str, Any], **optional: Any) -> None:
    place = {"revision": sa.Integer, "market_day": sa.Date, "resource": sa.Text}
    place |= {"start_time": TIME, "end_time": TIME}  # type: ignore[dict-item]
    _table(name, {"id": sa.Text}, {**place, **needed, "flags": sa.JSON}, **optional)
    op.create_index(f"{name}_by_day", name, ["market_day", "resource", "start_time"])


def upgrade() -> None:
    text, count, cents = sa.Text, sa.Integer, sa.BigInteger
    lacks = {"missing": sa.JSON, "pending": sa.JSON}
    _by_day("lines", {"participant": text, "charge": text, "section": text, "amount_cents": cents})
    _table(
        "line_revisions",
        {"id": text, "revision": count},
        {
            "end_time": TIME,
            "amount_cents": cents,
            "delta_cents": cents,
            **dict.fromkeys(("determinants", "fractions", "flags", "missing"), sa.JSON),
            "booked_time": TIME,
        },
        cause=text,
    )
    numbers = (
        *("base_point_mw", "regulation_mw", "actual_mw", "agc_mw", "penalty_limit_mw"),
        *("previous_limit_mw", "performance_index", "errors_mw", "movement_mw"),
    )
    _by_day(
        "intervals",
        {"meter_ticks": count, "agc_ticks": count, **lacks},
        participant=text,
        **dict.fromkeys(numbers, NUMBER),
        exemption=text,
        cause=text,
    )
    _by_day(
        "periods",
        {"state": text, "line_count": count, "total_cents": cents, **lacks},
        participant=text,
        cause=text,
    )
    _table(
        "alerts",
        {"id": text},
        {
            "market_day": sa.Date,
            "resource": text,
            "kind": text,
            "state": text,
            "since_time": TIME,
            "raised_time": TIME,
        },
        participant=text,
        message=text,
        mw=NUMBER,
        cents=cents,
        cents_per_hour=cents,
        cleared_time=TIME,
        cleared_message=text,
    )
    op.create_index("alerts_by_state", "alerts", ["state", "market_day"])
    _table(
        "daily_totals",
        {"market_day": sa.Date, "resource": text, "participant": text, "charge": text},
        {"amount_cents": cents, "line_count": count},
    )
    _table(
        "resource_days",
        {"market_day": sa.Date, "resource": text},
        {"pending_intervals": count, "pending_hours": count},
        participant=text,
        zone=text,
        kind=text,
        described_time=TIME,
        latest_time=TIME,
    )
    log = {"topic": text, "partition_number": count}
    _table("offsets", log, {"next_offset": sa.BigInteger})
    _table("unread_messages", {**log, "message_offset": sa.BigInteger}, {"reason": text})
    state = _table(
        "ledger_state",
        {"id": count},
        {"sequence": sa.BigInteger},
        source=text,
        booked_time=TIME,
        caught_up_time=TIME,
    )
    op.bulk_insert(state, [{"id": 1, "sequence": 0}])
