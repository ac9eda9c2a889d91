"""The ledger's tables as they are now. A change here needs a migration. docs/ledger.md has more."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Date,
    DateTime,
    Dialect,
    Index,
    Integer,
    MetaData,
    Numeric,
    Table,
    Text,
    TypeDecorator,
)
from sqlalchemy.types import TypeEngine

from ...schemas.outputs import LOSS_PARTS


class Time(TypeDecorator[datetime]):
    """SQLite has no zones, so times there are UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Number(TypeDecorator[str]):
    """Decimal text. SQLite's own numbers are floats, so there it stays text."""

    impl = Text
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return Text() if dialect.name == "sqlite" else Numeric()

    def process_bind_param(self, value: str | None, dialect: Dialect) -> Any:
        return value if value is None or dialect.name == "sqlite" else Decimal(value)

    def process_result_value(self, value: Any, dialect: Dialect) -> str | None:
        return f"{value:f}" if isinstance(value, Decimal) else value


metadata = MetaData()


def _needed(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _by_day(name: str, *columns: Column[Any]) -> Table:
    """The highest revision of each id."""
    return Table(
        name,
        metadata,
        _key("id", Text),
        _needed("revision", Integer),
        _needed("market_day", Date),
        _needed("resource", Text),
        _needed("start_time", Time),
        _needed("end_time", Time),
        *columns,
        _needed("flags", JSON),
        Index(f"{name}_by_day", "market_day", "resource", "start_time"),
    )


lines = _by_day(
    "lines",
    _needed("participant", Text),
    _needed("charge", Text),
    _needed("section", Text),
    _needed("amount_cents", BigInteger),
)

line_revisions = Table(
    "line_revisions",
    metadata,
    _key("id", Text),
    _key("revision", Integer),
    _needed("end_time", Time),
    _needed("amount_cents", BigInteger),
    _needed("delta_cents", BigInteger),
    _needed("determinants", JSON),
    _needed("fractions", JSON),
    _needed("flags", JSON),
    _needed("missing", JSON),
    Column("cause", Text),
    _needed("booked_time", Time),
)

INTERVAL_NUMBERS = (
    *("base_point_mw", "regulation_mw", "actual_mw", "agc_mw", "penalty_limit_mw"),
    *("previous_limit_mw", "performance_index", "errors_mw", "movement_mw"),
)

intervals = _by_day(
    "intervals",
    Column("participant", Text),
    *(Column(name, Number) for name in INTERVAL_NUMBERS),
    _needed("meter_ticks", Integer),
    _needed("agc_ticks", Integer),
    Column("exemption", Text),
    _needed("missing", JSON),
    _needed("pending", JSON),
    Column("cause", Text),
    # What not following cost. With `compared_with` null it followed, or was not worked out.
    Column("compared_with", Text),
    Column("loss_cents", BigInteger),
    *(Column(f"loss_{part}_cents", BigInteger) for part in LOSS_PARTS),
    Column("net_loss_cents", BigInteger),
    Column("revenue_mw", Number),
    Column("bilateral_mw", Number),
    Column("metered_wh", BigInteger),  # from `revenue_mw`, or else `actual_mw`
)

periods = _by_day(
    "periods",
    Column("participant", Text),
    _needed("state", Text),
    _needed("line_count", Integer),
    _needed("total_cents", BigInteger),
    _needed("missing", JSON),
    _needed("pending", JSON),
    Column("cause", Text),
    Column("parameters", JSON(none_as_null=True)),  # those that were not as shipped
    Column("release", Text),
)

alerts = Table(
    "alerts",
    metadata,
    _key("id", Text),
    _needed("market_day", Date),
    _needed("resource", Text),
    Column("participant", Text),
    _needed("kind", Text),
    _needed("state", Text),
    _needed("since_time", Time),
    _needed("raised_time", Time),
    Column("message", Text),
    Column("mw", Number),
    Column("cents", BigInteger),
    Column("cents_per_hour", BigInteger),
    Column("cleared_time", Time),
    Column("cleared_message", Text),
    Index("alerts_by_state", "state", "market_day"),
)

# What people did about alerts. Rows are only ever added.
alert_actions = Table(
    "alert_actions",
    metadata,
    Column("id", Integer, primary_key=True),
    _needed("alert_id", Text),
    _needed("resource", Text),
    _needed("kind", Text),
    _needed("action", Text),  # acknowledge, shelve, unshelve or note
    _needed("who", Text),
    _needed("time", Time),
    Column("until_time", Time),  # of a shelving
    Column("note", Text),
    Index("alert_actions_by_alert", "alert_id"),
    Index("alert_actions_by_time", "time"),
)

# Each registered resource's latest.
positions = Table(
    "positions",
    metadata,
    _key("resource", Text),
    _needed("position", JSON),  # the message
    _needed("booked_time", Time),
)

# These two follow from the others, and are kept in step so that a fleet's day is a small read.
daily_totals = Table(
    "daily_totals",
    metadata,
    _key("market_day", Date),
    _key("resource", Text),
    _key("participant", Text),
    _key("charge", Text),
    _needed("amount_cents", BigInteger),
    _needed("line_count", Integer),
)

resource_days = Table(
    "resource_days",
    metadata,
    _key("market_day", Date),
    _key("resource", Text),
    Column("participant", Text),
    Column("zone", Text),
    Column("kind", Text),
    Column("described_time", Time),  # the start of the result that those three came from
    _needed("pending_intervals", Integer),
    _needed("pending_hours", Integer),
    Column("latest_time", Time),  # the end of its latest interval
    Column("loss_cents", BigInteger, nullable=False, server_default="0"),
    # Rises with each revision of its intervals and periods, so a close can see what has changed.
    Column("revisions", BigInteger, nullable=False, server_default="0"),
)

# The problems of the latest run from files that booked a resource's day.
doubts = Table(
    "doubts",
    metadata,
    _key("market_day", Date),
    _key("resource", Text),
    _key("source", Text),  # "records", or the monthly "tables"
    _needed("message", Text),
)

# The books. Rows are only ever added. `after_close` is the latest close's number at the time, or 0.
closes = Table(
    "closes",
    metadata,
    _key("number", Integer),
    Column("name", Text, nullable=False, unique=True),
    _needed("through_day", Date),
    _needed("closed_time", Time),
    _needed("release", Text),
    _needed("doubts", JSON),
)

# What each close added to those before it. On a day that was closed already, that is an adjustment.
closed_totals = Table(
    "closed_totals",
    metadata,
    _key("market_day", Date),
    _key("close_number", Integer),
    _key("resource", Text),
    _key("participant", Text),
    _key("charge", Text),
    _needed("amount_cents", BigInteger),
    _needed("line_count", Integer),
)

# The rest of what a statement says of a day. It stands until a later close has a row for that day.
closed_days = Table(
    "closed_days",
    metadata,
    _key("market_day", Date),
    _key("close_number", Integer),
    *(_needed(name, JSON) for name in ("pending", "losses", "settings", "energy")),
    _needed("revisions", BigInteger),  # of the day's `resource_days`, added up
)

# Each revision of a line that came to stand after its day was closed.
adjustments = Table(
    "adjustments",
    metadata,
    _key("id", Text),
    _key("revision", Integer),
    Column("previous_revision", Integer),
    _needed("after_close", Integer),
    _needed("market_day", Date),
    *(_needed(name, Text) for name in ("resource", "participant", "charge")),
    _needed("delta_cents", BigInteger),
    Index("adjustments_by_day", "market_day", "after_close"),
)

monthly_items = Table(
    "monthly_items",
    metadata,
    _key("id", Text),
    _key("revision", Integer),
    _needed("after_close", Integer),
    _needed("market_day", Date),
    _needed("resource", Text),
    Column("participant", Text),
    _needed("charge", Text),
    _needed("amount_cents", BigInteger),  # 0 for an exposure or a figure
    Column("item", JSON(none_as_null=True)),  # null once it is withdrawn
    _needed("booked_time", Time),
    Index("monthly_items_by_resource", "resource", "market_day"),
)

# As schemas/disputes.py describes them.
disputes = Table(
    "disputes",
    metadata,
    _key("id", Text),
    *(_needed(x, Text) for x in ("resource", "level", "stamp", "status", "version")),
    *(_needed(name, Text) for name in ("first_version", "why", "outcome")),
    *(Column(name, Text) for name in ("participant", "note", "recovered_by")),
    _needed("market_day", Date),
    Column("deadline", Date),
    _needed("charges", JSON),
    *(_needed(f"{x}_cents", BigInteger) for x in ("claimed", "first_our", "our", "iso")),
    *(_needed(f"{x}_cents", BigInteger) for x in ("mended", "recovered")),
    _needed("first_arrival", Integer),
    *(_needed(name, Time) for name in ("time", "raised_time", "changed_time")),
    Index("disputes_by_time", "time", "resource", "id"),
)

# Rows are only ever added.
dispute_events = Table(
    "dispute_events",
    metadata,
    Column("id", Integer, primary_key=True),
    *(_needed(name, Text) for name in ("dispute_id", "who", "what")),
    _needed("time", Time),
    *(Column(name, Text) for name in ("before", "after")),
    Index("dispute_events_by_dispute", "dispute_id"),
)

# Each of the ISO's files that was reconciled, so that an older one cannot undo a newer.
iso_statements = Table(
    "iso_statements",
    metadata,
    _key("digest", Text),  # of its bytes
    *(_needed(name, Text) for name in ("name", "stamp")),
    _needed("arrival", Integer),  # rises with each run that brings a new file
    _needed("read_time", Time),  # the latest
)

iso_amounts = Table(
    "iso_amounts",
    metadata,
    _key("market_day", Date),
    _key("digest", Text),
    _key("resource", Text),
    _needed("amounts", Text),  # JSON, made before the transaction so that it is short
)

offsets = Table(
    "offsets",
    metadata,
    _key("topic", Text),
    _key("partition_number", Integer),
    _needed("next_offset", BigInteger),
    Column("topic_id", Text),  # null where the broker gives none
)

unread_messages = Table(
    "unread_messages",
    metadata,
    _key("topic", Text),
    _key("partition_number", Integer),
    _key("message_offset", BigInteger),
    _needed("reason", Text),
)

# One row. Every writer updates it first, so writers take turns.
ledger_state = Table(
    "ledger_state",
    metadata,
    _key("id", Integer),
    Column("source", Text),  # "files", or "topics <prefix>"
    _needed("sequence", BigInteger),  # rises whenever anything is booked
    Column("booked_time", Time),
    Column("caught_up_time", Time),  # when the consumer had last read all that there was
)
