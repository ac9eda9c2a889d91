"""What the routes of the books and the disputes answer."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from ...schemas import disputes
from .models import Money, Paged


class Close(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    name: str
    through_day: date
    closed_time: datetime
    release: str


class CloseSummary(Close):
    previous: str | None = Field(description="The close before it.")
    first_day: date | None = Field(description="Null if it closed only adjustments.")
    amount: Money = Field(description="Of its own days.")
    adjustments: Money = Field(description="Of the days before them.")
    pending_hours: int = Field(description="Those that it was closed without.")
    settled_with: list[str]


class Amounts(BaseModel):
    amount: Money = Field(description="As it stands now.")
    closed: Money = Field(description="As the close fixed it.")
    adjustments: Money = Field(description="Since then, on the close's days. The rest is open.")
    complete: bool = Field(description="False where `statement` says `Total so far`.")


class MonthCharge(Amounts):
    charge: str
    title: str
    monthly: bool = Field(description="It comes from the monthly tables.")
    lines: int
    pending_hours: int
    missing: list[str]


class MonthlyItem(BaseModel):
    id: str
    charge: str
    title: str
    section: str
    when: str
    billed: bool = Field(description="If not, `amount` is the most that the ISO may impose.")
    amount: str | None
    working: str
    missing: str | None


class MonthUnit(Amounts):
    participant: str | None
    resource: str
    charges: list[MonthCharge]
    monthly_items: list[MonthlyItem] = Field(description="Those billed are in `charges` too.")


class Pending(BaseModel):
    participant: str | None
    resource: str
    first_day: date
    last_day: date
    hours: int | None = Field(description="Null for a monthly item.")
    item: str | None = Field(description="A monthly item's title.")
    missing: list[str]


class Month(Amounts, Paged[MonthUnit]):
    """The totals are of all that the filters select, not of the page alone."""

    month: str
    first_day: date | None = Field(description="The first with results.")
    last_day: date | None
    close: Close | None = Field(description="Null if none of the month is closed.")
    charges: list[MonthCharge]
    exposure: Money = Field(description="The most that sanctions may come to. Not in `amount`.")
    pending: list[Pending] = Field(description="100 at most, oldest first.")
    pending_count: int
    pending_resources: int
    doubts: list[str] = Field(description="Why anyone's amounts may be short. 100 at most.")
    resources: int = Field(description="One that changed owner counts once for each.")
    choices: dict[str, list[str]]


class Change(BaseModel):
    month: str
    participant: str
    resource: str
    charge: str
    title: str
    before: Money
    after: Money
    delta: Money
    cause: str
    first_day: date
    last_day: date
    lines: int
    largest_line: str | None = Field(description="The id of the line that moved the most.")


class Changes(Paged[Change]):
    since: Close | None = Field(description="Null if the ledger has no close.")
    until: Close | None
    count: int
    total: Money = Field(description="Of all of them, not of the page alone.")
    newly_pending: list[str] = Field(description="These read as a loss, and may yet come back.")


class Dispute(BaseModel):
    """Its amounts are positive where the ISO paid less, or charged more, than we calculate."""

    id: str
    resource: str
    participant: str | None
    market_day: date
    level: Literal["interval", "hour", "day", "month"]
    time: datetime
    stamp: Literal["start", "end"] = Field(description="Which end of its period `time` is.")
    charges: list[str]
    title: str
    status: disputes.Status
    note: str | None
    deadline: date | None
    overdue: bool
    claimed: Money = Field(description="The difference when it was raised.")
    ours: Money
    iso: Money
    difference: Money = Field(description="As of the latest `reconcile`.")
    outstanding: Money = Field(description="What is still expected of it.")
    version: str = Field(description="Of the ISO's amount.")
    mended: Money = Field(description="By the ISO's later versions.")
    recovered: Money = Field(description="The same, unless someone has entered it.")
    recovered_by: str | None
    why: str
    outcome: str
    raised_time: datetime
    changed_time: datetime


class DisputeEvent(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    time: datetime
    who: str
    what: str
    before: str | None
    after: str | None


class DisputeDetail(Dispute):
    history: list[DisputeEvent] = Field(description="Oldest first.")


class StatusTotal(BaseModel):
    status: disputes.Status
    live: bool = Field(description="Money is still expected.")
    disputes: int
    claimed: Money
    difference: Money
    recovered: Money


class Disputes(Paged[Dispute]):
    count: int = Field(description="Of all that the filters select.")
    totals: list[StatusTotal] = Field(description="Whatever `status` and `overdue` are.")
    outstanding: Money = Field(description="Likewise.")
    overdue: int = Field(description="Likewise.")
    choices: dict[str, list[str]]
