"""Disputes, their history, and the ISO's statements that they rest on."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

TIME = sa.DateTime(timezone=True)


def _needed(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "disputes",
        sa.Column("id", sa.Text, primary_key=True),
        *_needed(sa.Text, "resource", "level", "stamp", "status", "version", "why", "outcome"),
        *(sa.Column(name, sa.Text) for name in ("participant", "note", "recovered_by")),
        *_needed(sa.Date, "market_day"),
        sa.Column("deadline", sa.Date),
        *_needed(sa.JSON, "charges"),
        *_needed(sa.BigInteger, "claimed_cents", "first_our_cents", "our_cents", "iso_cents"),
        *_needed(sa.BigInteger, "mended_cents", "recovered_cents"),
        *_needed(sa.Integer, "first_arrival"),
        *_needed(sa.Text, "first_version"),
        *_needed(TIME, "time", "raised_time", "changed_time"),
    )
    op.create_index("disputes_by_time", "disputes", ["time", "resource", "id"])
    op.create_table(
        "dispute_events",
        sa.Column("id", sa.Integer, primary_key=True),
        *_needed(sa.Text, "dispute_id", "who", "what"),
        *_needed(TIME, "time"),
        *(sa.Column(name, sa.Text) for name in ("before", "after")),
    )
    op.create_index("dispute_events_by_dispute", "dispute_events", ["dispute_id"])
    op.create_table(
        "iso_statements",
        sa.Column("digest", sa.Text, primary_key=True),
        *_needed(sa.Text, "name", "stamp"),
        *_needed(sa.Integer, "arrival"),
        *_needed(TIME, "read_time"),
    )
    op.create_table(
        "iso_amounts",
        sa.Column("market_day", sa.Date, primary_key=True),
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("digest", "resource")),
        *_needed(sa.Text, "amounts"),
    )
