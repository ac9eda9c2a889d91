"""A statement: totals by day or month, participant, resource and charge, beside what is pending."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Literal

from ..schemas.times import HOUR_US, market_day, parse_time
from .bill import Bill
from .monthly.items import Item, Months

if TYPE_CHECKING:
    from ..streams.ledger.database import Ledger

By = Literal["day", "month", "run"]  # a run is totalled by resource and charge alone
WHOLE_HOUR = "(any charge)"
UNFINISHED = "an hour has not ended, or its lines are still being booked"


@dataclass
class Entry:
    cents: int = 0
    lines: int = 0
    pending_hours: int = 0
    missing: set[str] = field(default_factory=set)


@dataclass
class Statement:
    by: By
    first_day: date = date.min
    end_day: date = date.max  # not included
    participant: str | None = None
    resource: str | None = None
    # By period, participant, resource and charge.
    entries: dict[tuple[str, str, str, str], Entry] = field(default_factory=dict)
    items: list[Item] = field(default_factory=list)  # of the monthly run, billed or not

    def _wants(self, day: date, participant: str | None, resource: str) -> bool:
        chosen = self.first_day <= day < self.end_day and self.resource in (None, resource)
        # What is pending for no known owner may turn out to be anyone's.
        return chosen and (not participant or self.participant in (None, participant))

    def _period(self, day: date) -> str:
        return day.isoformat()[: 7 if self.by == "month" else 10]

    def _entry(self, day: date, participant: str | None, resource: str, charge: str) -> Entry:
        """One that the filters leave out is thrown away."""
        if not self._wants(day, participant, resource):
            return Entry()
        first = ("", "") if self.by == "run" else (self._period(day), participant or "")
        return self.entries.setdefault((*first, resource, charge), Entry())

    def _add(
        self, day: date, participant: str, resource: str, charge: str, cents: int, lines: int
    ) -> None:
        entry = self._entry(day, participant, resource, charge)
        entry.cents += cents
        entry.lines += lines

    def _add_pending(
        self,
        day: date,
        participant: str | None,
        resource: str,
        charges: Iterable[str],
        missing: Iterable[str],
    ) -> None:
        for charge in charges or [WHOLE_HOUR]:
            entry = self._entry(day, participant, resource, charge)
            entry.pending_hours += 1
            entry.missing.update(missing)

    def add_bill(self, bill: Bill) -> None:
        for hour, *total in bill.hourly_totals():
            self._add(market_day(parse_time(f"{hour}:00:00Z")), *total)  # type: ignore[arg-type]
        for each in bill.pending:
            day = market_day(parse_time(each.start))
            self._add_pending(day, each.participant, each.resource, each.pending, each.missing)

    def add_months(self, months: Months) -> None:
        """A line for a whole month stands under that month, even in a statement by day."""
        for item in months.items:
            day = market_day(item.span.start)
            if not self._wants(day, item.participant, item.resource):
                continue
            self.items.append(item)
            if item.is_billed and (item.cents or item.missing):
                period = item.when if item.is_whole_month else self._period(day)
                key = period, item.participant or "", item.resource, item.formula.name
                entry = self.entries.setdefault(key, Entry())
                entry.cents += item.cents
                entry.lines += bool(item.cents)
                if item.missing:
                    entry.pending_hours += -(-len(item.span) // HOUR_US)
                    entry.missing.add(item.missing)

    def add_ledger(self, ledger: "Ledger") -> None:
        from ..streams.ledger import queries  # `settle` should not wait for SQLAlchemy to load

        with ledger.reading() as connection:
            for day in queries.days_between(connection, self.first_day, self.end_day):
                for total in queries.totals(connection, queries.Selection(day)):
                    place = day, total["participant"], total["resource"]
                    self._add(*place, total["charge"], total["amount_cents"], total["line_count"])
                for row in queries.pending_periods(connection, day):
                    place = day, row["participant"], row["resource"]
                    self._add_pending(*place, row["pending"], row["missing"])
                for resource, participant in queries.unfinished(connection, day):
                    self._add_pending(day, participant, resource, [], [UNFINISHED])

    def rows(self) -> list[tuple[tuple[str, str, str, str], Entry]]:
        return sorted(self.entries.items())

    @property
    def cents(self) -> int:
        return sum(entry.cents for entry in self.entries.values())

    @property
    def is_complete(self) -> bool:
        return not any(entry.pending_hours for entry in self.entries.values())
