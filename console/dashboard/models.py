"""What the API answers. Money is a string with two decimals, and MW a decimal string."""

from datetime import date, datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import AliasChoices, BaseModel, BeforeValidator, Field

from ...schemas.numbers import money_text

Item = TypeVar("Item")
Money = Annotated[str, BeforeValidator(lambda x: money_text(x) if isinstance(x, int) else x)]


def _column(column: str, name: str) -> object:
    """A field that the ledger holds under another name."""
    return Field(validation_alias=AliasChoices(column, name))


Start = Annotated[datetime, _column("start_time", "start")]
End = Annotated[datetime, _column("end_time", "end")]
Amount = Annotated[Money, _column("amount_cents", "amount")]


class Paged(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass it as `after` for the next page. Null on the last.")


class Status(BaseModel):
    sequence: int = Field(description="Rises whenever anything is booked.")
    freshness: Literal["live", "replay", "stale", "files", "empty"]
    reason: str
    today: date
    default_day: date = Field(description="Today if it has results, else the latest day that has.")
    first_day: date | None
    last_day: date | None
    latest_time: datetime | None = Field(description="The end of the newest interval.")
    booked_time: datetime | None
    penalties: list[str] = Field(description="The charges that count as penalties.")


class _Result(BaseModel):
    id: str
    revision: int
    resource: str
    participant: str | None
    start: Start
    end: End
    flags: list[str]


class Line(_Result):
    charge: str
    section: str
    amount: Amount


class Step(BaseModel):
    name: str
    formula: str
    numbers: str
    value: str


class Revision(BaseModel):
    revision: int
    end: End
    amount: Amount
    delta: Annotated[Money, _column("delta_cents", "delta")]
    cause: str | None
    flags: list[str]
    missing: list[str]
    determinants: dict[str, str]
    fractions: dict[str, str]
    working: list[Step]
    booked_time: datetime


class LineDetail(Line):
    market_day: date
    revisions: list[Revision]


class Interval(_Result):
    base_point_mw: str | None
    regulation_mw: str | None
    actual_mw: str | None
    agc_mw: str | None
    penalty_limit_mw: str | None
    performance_index: str | None
    movement_mw: str | None
    exemption: str | None
    missing: list[str]
    pending: list[str]


class Period(_Result):
    state: str
    line_count: int
    total: Annotated[Money, _column("total_cents", "total")]
    missing: list[str]
    pending: list[str]


class Alert(BaseModel):
    id: str
    resource: str
    participant: str | None
    kind: str
    state: str
    since: Annotated[datetime, _column("since_time", "since")]
    raised: Annotated[datetime, _column("raised_time", "raised")]
    cleared: Annotated[datetime | None, _column("cleared_time", "cleared")]
    message: str | None
    cleared_message: str | None
    mw: str | None
    dollars: Annotated[Money | None, _column("cents", "dollars")]
    dollars_per_hour: Annotated[Money | None, _column("cents_per_hour", "dollars_per_hour")]


class FleetRow(BaseModel):
    resource: str
    participant: str | None
    zone: str | None
    kind: str | None
    net: Money
    penalties: Money
    charges: dict[str, Money]
    pending_intervals: int
    pending_hours: int
    open_alerts: int
    latest: Interval | None
    penalties_by_hour: list[Money] = Field(description="One for each hour of the market day.")


class Fleet(Paged[FleetRow]):
    """The totals are of all that the filters select, not of the page alone."""

    day: date
    start: datetime
    end: datetime
    resources: int
    net: Money
    penalties: Money
    charges: dict[str, Money]
    pending_resources: int
    open_alerts: int
    alerts: list[Alert] = Field(description="The 20 open alerts that cost the most an hour.")
    latest_time: datetime | None
    choices: dict[str, list[str]] = Field(description="The values that each filter has that day.")


class Series(BaseModel):
    seconds: list[float] = Field(description="Since 1970.")
    mw: list[float | None]


class Samples(BaseModel):
    agc: Series
    meter: Series
    absent: str | None = Field(description="Why some or all of the period has no samples.")
