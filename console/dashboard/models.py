"""What the API answers. Money is a string with two decimals, and MW a decimal string."""

from datetime import date, datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

import msgspec
from pydantic import AliasChoices, BaseModel, BeforeValidator, Field, create_model

from ...schemas.numbers import money_text
from ...schemas.outputs import ResourcePosition
from ...streams.ledger import actions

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
    last_action_id: int = Field(description="Rises whenever someone acts on an alert.")
    last_dispute_event_id: int = Field(description="Rises whenever a dispute changes.")
    positions: int = Field(description="How many resources have one.")
    stale_positions: int = Field(description="How many of those their worker no longer sends.")
    has_present: bool = Field(description="The positions are of the present, and not of a replay.")


class Losses(BaseModel):
    """What not following cost: positive is worse off. It is advice, and no part of the bill."""

    loss: Annotated[Money | None, _column("loss_cents", "loss")]
    loss_penalty: Annotated[Money | None, _column("loss_penalty_cents", "loss_penalty")]
    loss_energy: Annotated[Money | None, _column("loss_energy_cents", "loss_energy")]
    loss_regulation: Annotated[Money | None, _column("loss_regulation_cents", "loss_regulation")]
    loss_reserves: Annotated[Money | None, _column("loss_reserves_cents", "loss_reserves")]
    net_loss: Annotated[Money | None, _column("net_loss_cents", "net_loss")] = Field(
        description="Less the fuel saved. Null unless a bid curve is known for all of it."
    )


class LossTotal(Losses):
    unpriced_intervals: int = Field(description="Their loss is not in it yet.")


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


class Interval(Losses, _Result):
    compared_with: str | None = Field(description="With this set, a null `loss` is not priced yet.")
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


class Action(BaseModel):
    id: int
    alert_id: str
    resource: str
    kind: str
    action: actions.Action
    who: str
    time: datetime
    until: Annotated[datetime | None, _column("until_time", "until")]
    note: str | None


class Alert(BaseModel):
    """A cost is negative. An open alert's `dollars` is as of now, or null until it is priced."""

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
    priced_dollars: Money | None = Field(description="What is priced of an open alert's `dollars`.")
    is_loss: bool = Field(description="Its money is the cost of not following, and not a charge.")
    live: bool = Field(description="`mw` and the rate are the position's, not those when raised.")
    acknowledged: Action | None
    shelved_until: datetime | None
    actions: list[Action] = Field(description="The last five, oldest first.")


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
    complete: bool
    loss: Money = Field(description="The cost of not following. Advice: it is not in `net`.")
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
    complete: bool = Field(description="False exactly when `statement` says `Total so far`.")
    settled_through: datetime | None = Field(description="Nothing that ends by then is pending.")
    loss: Money = Field(description="The cost of not following. Advice: it is not in `net`.")
    unpriced_intervals: int = Field(description="Their loss is not in `loss` yet.")
    losses: LossTotal | None = Field(description="`loss` in parts, where `resource` is given.")
    known: bool = Field(description="False if the ledger has never heard of `resource`.")
    pending_resources: int
    open_alerts: int
    alerts: list[Alert] = Field(description="The 20 open alerts that cost the most an hour.")
    latest_time: datetime | None
    choices: dict[str, list[str]] = Field(description="The values that each filter has that day.")


_SENT: dict[str, Any] = {x.name: (x.type, ...) for x in msgspec.structs.fields(ResourcePosition)}
Position = create_model(
    "Position",
    __doc__="A message of the `positions` topic, and how it stands in the ledger.",
    **_SENT,
    booked_time=(datetime, ...),
    stale=(bool, Field(description="Its worker no longer sends it.")),
    open_alerts=(int, ...),
)


class Now(Paged[Position]):  # type: ignore[valid-type]
    """The totals are of all that the filters select, not of the page alone."""

    time: datetime = Field(description="On the server's clock.")
    status: Status
    resources: int
    loss_dollars_per_hour: Money = Field(description="Of those that are priced and not stale.")
    losing_resources: int
    unpriced_resources: int
    stale_resources: int
    tripped_resources: int
    open_alerts: int
    unanswered_alerts: int = Field(description="Open, and neither acknowledged nor shelved.")
    alerts: list[Alert] = Field(description="100 at most: unanswered first, then by their rate.")
    choices: dict[str, list[str]]


class ResourceLoss(LossTotal):
    resource: str


class Handover(BaseModel):
    """A list holds 500 at most. The counts and totals are of all."""

    start: datetime
    end: datetime
    raised: int
    still_open: int = Field(description="Raised by `end`, in this shift or before, and open now.")
    done: int
    total: LossTotal
    alerts: list[Alert] = Field(
        description="Open at some time in the shift. Those still open first."
    )
    actions: list[Action] = Field(description="Newest first.")
    losses: list[ResourceLoss] = Field(
        description="Of the intervals that ended in it, worst first."
    )
    choices: dict[str, list[str]]


class Series(BaseModel):
    seconds: list[float] = Field(description="Since 1970.")
    mw: list[float | None]
    earlier: tuple[float, float | None] | None = Field(
        description="The time and MW of the last sample before `start`, if it still holds then."
    )


class Samples(BaseModel):
    agc: Series
    meter: Series
    hold_seconds: int = Field(description="How long a sample stands. A longer gap is an outage.")
    absent: str | None = Field(description="Why some or all of the period has no samples.")


class Trend(BaseModel):
    resource: str
    output_mw: list[float | None]
    signal_mw: list[float | None] = Field(description="AGC, or the base point where there is none.")


class Trends(BaseModel):
    end: datetime = Field(description="The time of each list's last value.")
    step_seconds: int
    items: list[Trend]
    absent: str | None
