"""Positions, the cost of not following, and what people did about alerts."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("intervals", sa.Column("compared_with", sa.Text))
    parts = (f"loss_{part}" for part in ("penalty", "energy", "regulation", "reserves"))
    for name in ("loss", *parts, "net_loss"):
        op.add_column("intervals", sa.Column(f"{name}_cents", sa.BigInteger))
    op.add_column(
        "resource_days", sa.Column("loss_cents", sa.BigInteger, nullable=False, server_default="0")
    )
    op.create_table(
        "positions",
        sa.Column("resource", sa.Text, primary_key=True),
        sa.Column("position", sa.JSON, nullable=False),
        sa.Column("booked_time", TIME, nullable=False),
    )
    texts = "alert_id", "resource", "kind", "action", "who"
    op.create_table(
        "alert_actions",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in texts),
        sa.Column("time", TIME, nullable=False),
        sa.Column("until_time", TIME),
        sa.Column("note", sa.Text),
    )
    op.create_index("alert_actions_by_alert", "alert_actions", ["alert_id"])
    op.create_index("alert_actions_by_time", "alert_actions", ["time"])
