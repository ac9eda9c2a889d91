"""What the tables share."""

from typing import Annotated

from msgspec import Meta

from ..errors import BadRecord
from ..numbers import Exact
from ..records import ResourceRecord
from ..times import Instant, day_start_us, market_day, month_start_us

Dollars = Annotated[Exact, "dollars"]  # beyond the limit on MW and prices
Words = Annotated[str, Meta(max_length=1000)]  # free text, where a name must be printable
Count = Annotated[int, Meta(ge=0, le=10_000)]


def check_month(month_us: int) -> None:
    if month_us != month_start_us(month_us):
        raise BadRecord("must be a month, such as 2025-07, or its first day", "month")


def check_share(record: object, *fields: str) -> None:
    for field in fields:
        if (value := getattr(record, field)) is not None and not 0 <= value <= 1:
            raise BadRecord("must be from 0 to 1, as 0.05 for 5%", field)


def check_given(record: object, why: str, *fields: str) -> None:
    for field in fields:
        if getattr(record, field) is None:
            raise BadRecord(f"is needed {why}", field)


class ResourceMonth(ResourceRecord, kw_only=True, frozen=True):
    month: Instant

    def __post_init__(self) -> None:
        super().__post_init__()
        check_month(self.month)


class ResourceDay(ResourceRecord, kw_only=True, frozen=True):
    day: Instant

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.day != day_start_us(market_day(self.day)):
            raise BadRecord("must be a day, with no time", "day")
