"""Our side of a reconciliation, from a bill or from the ledger."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from ...schemas.books import MonthlyItem, PendingHour
from ...schemas.outputs import ChargeLine
from ...schemas.times import NEVER_US, from_datetime, market_day, parse_time
from ..bill import Bill
from ..input_index import InputIndex
from ..monthly.items import Months
from .grain import Reach

if TYPE_CHECKING:
    from ...streams.ledger.view import View


@dataclass
class Ours:
    lines: Iterator[ChargeLine]  # at least those within the reach, and the monthly ones
    items: Sequence[MonthlyItem]
    inputs: InputIndex | None  # for the registrations
    pending: list[tuple[date, PendingHour]] = field(default_factory=list)
    owners: dict[tuple[str, date], str | None] = field(default_factory=dict)  # of the days settled
    settled_from_us: int = NEVER_US
    settled_until_us: int = 0
    other_days_lines: int = 0  # how many are not in `lines`

    def widen(self, start_us: int, end_us: int) -> None:
        self.settled_from_us = min(self.settled_from_us, start_us)
        self.settled_until_us = max(self.settled_until_us, end_us)


def from_bill(bill: Bill, months: Months) -> Ours:
    """`bill` holds the monthly lines too."""
    ours = Ours(bill.each_line(), months.shown(), months.inputs)
    for each in bill.each_period():
        day = market_day(parse_time(each.start))
        ours.owners[each.resource, day] = each.participant or ours.owners.get((each.resource, day))
        ours.widen(parse_time(each.start), parse_time(each.end))
        if each.state == "pending":
            lacks = tuple(each.pending), tuple(each.missing)
            hour = PendingHour(each.resource, each.participant, each.start, *lacks)
            ours.pending.append((day, hour))
    return ours


def from_view(
    view: "View", reach: Reach, items: Sequence[MonthlyItem] | None, inputs: InputIndex | None
) -> Ours:
    """`items` stand in for its monthly ones. Read its lines inside the view's transaction."""
    from ...streams.ledger.queries import settled_days  # files should not wait for SQLAlchemy

    items, every_day = view.monthly_items() if items is None else items, view.days()
    days = [day for day in every_day if reach.has_day(day)]

    def lines() -> Iterator[ChargeLine]:
        for day in days:
            yield from view.lines(day)
        yield from (item.as_line() for item in items if item.is_billed and item.cents)

    ours = Ours(lines(), items, inputs)
    for day in every_day:
        if not reach.has_day(day):
            ours.other_days_lines += sum(total.lines for total in view.totals(day))
            continue
        ours.pending += [(day, hour) for hour in view.pending(day)]
        for resource, participant, start, end in settled_days(view.connection, day):
            ours.owners[resource, day] = participant
            ours.widen(from_datetime(start), from_datetime(end))
    if every_day and every_day[0] < reach.first_day:
        ours.settled_from_us = 0
    if every_day and every_day[-1] > reach.last_day:
        ours.settled_until_us = NEVER_US
    return ours
