"""Closes, their adjustments, the monthly items, metered energy, and what settled each hour."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

TIME = sa.DateTime(timezone=True)


def _create(table: str, keys: dict[str, Any], *others: sa.Column[Any], **needed: Any) -> None:
    op.create_table(
        table,
        *(sa.Column(name, x, primary_key=True, autoincrement=False) for name, x in keys.items()),
        *(sa.Column(name, x, nullable=False) for name, x in needed.items()),
        *others,
    )


def _add_energy() -> None:
    number = sa.Text if op.get_bind().dialect.name == "sqlite" else sa.Numeric
    op.add_column("intervals", sa.Column("revenue_mw", number))
    op.add_column("intervals", sa.Column("bilateral_mw", number))
    op.add_column("intervals", sa.Column("metered_wh", sa.BigInteger))
    # Telemetry is all that the intervals so far have.
    intervals = sa.table("intervals", sa.column("metered_wh"))
    start, end = (sa.extract("epoch", sa.column(name)) for name in ("start_time", "end_time"))
    wh = sa.cast(sa.column("actual_mw"), sa.Numeric) * (end - start) * (1_000_000 / 3600)
    op.execute(intervals.update().values(metered_wh=sa.func.round(wh)))


def upgrade() -> None:
    _add_energy()
    op.add_column(
        "resource_days", sa.Column("revisions", sa.BigInteger, nullable=False, server_default="0")
    )
    op.add_column("periods", sa.Column("parameters", sa.JSON))
    op.add_column("periods", sa.Column("release", sa.Text))
    _create(
        "closes",
        {"number": sa.Integer},
        sa.Column("name", sa.Text, nullable=False, unique=True),
        through_day=sa.Date,
        closed_time=TIME,
        release=sa.Text,
        doubts=sa.JSON,
    )
    doubted = {"market_day": sa.Date, "resource": sa.Text, "source": sa.Text}
    _create("doubts", doubted, message=sa.Text)
    of_day = {"market_day": sa.Date, "close_number": sa.Integer}
    names = dict.fromkeys(("resource", "participant", "charge"), sa.Text)
    _create("closed_totals", of_day | names, amount_cents=sa.BigInteger, line_count=sa.Integer)
    facts = dict.fromkeys(("pending", "losses", "settings", "energy"), sa.JSON)
    _create("closed_days", of_day, **facts, revisions=sa.BigInteger)
    revised = {"id": sa.Text, "revision": sa.Integer}
    _create(
        "adjustments",
        revised,
        sa.Column("previous_revision", sa.Integer),
        after_close=sa.Integer,
        market_day=sa.Date,
        **names,
        delta_cents=sa.BigInteger,
    )
    op.create_index("adjustments_by_day", "adjustments", ["market_day", "after_close"])
    _create(
        "monthly_items",
        revised,
        sa.Column("participant", sa.Text),
        sa.Column("item", sa.JSON),
        after_close=sa.Integer,
        market_day=sa.Date,
        resource=sa.Text,
        charge=sa.Text,
        amount_cents=sa.BigInteger,
        booked_time=TIME,
    )
    op.create_index("monthly_items_by_resource", "monthly_items", ["resource", "market_day"])
