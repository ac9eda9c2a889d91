"""What a statement is made from, as the ledger keeps it. Old rows must always open."""

from collections.abc import Iterable
from datetime import date, datetime

import msgspec

from .numbers import MICRO, Exact, money_text, rounded
from .outputs import ChargeLine, IntervalResult
from .times import (
    HOUR_US,
    eastern_text,
    market_day,
    month_end_us,
    month_start_us,
    parse_time,
    time_text,
)


class Close(msgspec.Struct, frozen=True):
    number: int  # from 1
    name: str
    through_day: date
    closed_time: datetime
    release: str


class PendingHour(msgspec.Struct, frozen=True):
    resource: str
    participant: str | None
    start: str | None  # None where it is not known which of the day's hours
    charges: tuple[str, ...]
    missing: tuple[str, ...]

    def lacks_more_than(self, before: "PendingHour") -> bool:
        return not ({*self.charges} <= {*before.charges} and {*self.missing} <= {*before.missing})


def newly_pending_hours(
    hours: Iterable[PendingHour], let_pass: Iterable[PendingHour]
) -> list[PendingHour]:
    known = {(each.resource, each.start): each for each in let_pass}
    return [
        hour
        for hour in hours
        if not (before := known.get((hour.resource, hour.start))) or hour.lacks_more_than(before)
    ]


class Doubt(msgspec.Struct, frozen=True):
    """Why some days' amounts may be short or out of date, though nothing is pending."""

    first_day: date
    last_day: date
    message: str

    def __str__(self) -> str:
        days = f"{self.first_day}" + f" to {self.last_day}" * (self.last_day != self.first_day)
        return f"in doubt: the amounts of {days}: {self.message}"


class DayLoss(msgspec.Struct):
    """What not following cost a resource. It is advice, and no part of the bill."""

    resource: str
    participant: str | None
    compared_with: str
    cents: dict[str, int]  # by part
    net_of_fuel_cents: int | None
    unpriced_intervals: int


class DayEnergy(msgspec.Struct):
    """What was metered of a resource over its dispatch intervals."""

    resource: str
    participant: str | None
    kind: str | None  # as it was last registered that day
    start_us: int  # of its first interval
    end_us: int  # of its last
    injected_wh: int = 0
    withdrawn_wh: int = 0
    intervals: int = 0
    metered_intervals: int = 0
    revenue_intervals: int = 0  # those of the metered ones that rest on the revenue meter
    bilateral_intervals: int = 0


def metered_wh(result: IntervalResult) -> int | None:
    """By the revenue meter once it is read, else by telemetry. Whole, so that sums are exact."""
    if (mw := result.revenue_mw or result.actual_mw) is None:
        return None
    hours = Exact(parse_time(result.end) - parse_time(result.start), HOUR_US)
    return rounded(Exact(mw) * hours, MICRO)


class SettledWith(msgspec.Struct):
    release: str | None  # None where an earlier one did not say
    parameters: dict[str, str]  # those that were not as shipped
    hours: int  # of all resources


class MonthlyItem(msgspec.Struct, kw_only=True):
    """A line, an exposure or a figure of the monthly run, worked out or pending."""

    id: str
    resource: str
    participant: str | None
    name: str
    section: str
    unit: str  # "line", "exposure", or that of a figure
    start_us: int
    end_us: int
    cents: int = 0
    value: str | None = None  # of a figure
    working: str = ""
    missing: str = ""
    determinants: dict[str, str] = {}
    fractions: dict[str, str] = {}
    flags: list[str] = []
    release: str | None = None
    parameters: dict[str, str] = {}  # those that were not as shipped
    read_revisions: int | None = None  # of the ledger's intervals, where it rests on them

    @property
    def is_billed(self) -> bool:
        return self.unit == "line"

    @property
    def day(self) -> date:
        return market_day(self.start_us)

    @property
    def last_day(self) -> date:
        return market_day(max(self.end_us - 1, self.start_us))

    @property
    def is_whole_month(self) -> bool:
        month_us = month_start_us(self.start_us)
        return (self.start_us, self.end_us) == (month_us, month_end_us(month_us))

    @property
    def when(self) -> str:
        start = eastern_text(self.start_us)
        if self.is_whole_month:
            return start[:7]
        is_days = self.end_us - self.start_us > 20 * HOUR_US and " 00:00 " in start
        return start[:10] if is_days else start

    def as_line(self) -> ChargeLine:
        assert self.participant
        return ChargeLine(
            id=self.id,
            revision=0,
            resource=self.resource,
            participant=self.participant,
            charge=self.name,
            start=time_text(self.start_us),
            end=time_text(self.end_us),
            amount=money_text(self.cents),
            delta=money_text(self.cents),
            section=self.section,
            determinants=self.determinants,
            fractions=self.fractions,
            flags=self.flags,
        )


def newly_pending_items(
    items: Iterable[MonthlyItem], let_pass: Iterable[MonthlyItem]
) -> list[MonthlyItem]:
    known = {item.id for item in let_pass if item.missing}
    return [item for item in items if item.is_billed and item.missing and item.id not in known]
