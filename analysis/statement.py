"""A statement: totals by day or month, participant, resource and charge, beside what is pending."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Literal

from ..schemas.books import Close, MonthlyItem
from ..schemas.times import HOUR_US, market_day, parse_time
from .bill import Bill

if TYPE_CHECKING:
    from ..streams.ledger.view import ClosedView, View

By = Literal["day", "month", "run"]  # a run is totalled by resource and charge alone
WHOLE_HOUR = "(any charge)"
ADJUSTED = " adjustment"  # after a period that an earlier close had fixed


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
    items: list[MonthlyItem] = field(default_factory=list)  # billed or not
    close: Close | None = None  # at which it stands
    closed_through: date = date.min  # what it has of these days is an adjustment

    def is_of(self, participant: str | None, resource: str) -> bool:
        # What is pending for no known owner may turn out to be anyone's.
        is_owner = not participant or self.participant in (None, participant)
        return is_owner and self.resource in (None, resource)

    def _wants(self, day: date, participant: str | None, resource: str) -> bool:
        return self.first_day <= day < self.end_day and self.is_of(participant, resource)

    def _period(self, day: date) -> str:
        return day.isoformat()[: 7 if self.by == "month" else 10]

    def _mark(self, day: date) -> str:
        return ADJUSTED * (day <= self.closed_through)

    def _entry(self, day: date, participant: str | None, resource: str, charge: str) -> Entry:
        """One that the filters leave out is thrown away."""
        if not self._wants(day, participant, resource):
            return Entry()
        period = self._period(day) + self._mark(day)
        first = ("", "") if self.by == "run" else (period, participant or "")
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

    def add_items(self, items: Iterable[MonthlyItem], sign: int = 1) -> None:
        """A line for a whole month stands under that month, even in a statement by day."""
        for item in items:
            if not self._wants(item.day, item.participant, item.resource):
                continue
            self.items += [item] * (sign > 0)
            if item.is_billed and (item.cents or item.missing):
                period = item.when if item.is_whole_month else self._period(item.day)
                period += self._mark(item.last_day)
                key = period, item.participant or "", item.resource, item.name
                entry = self.entries.setdefault(key, Entry())
                entry.cents += sign * item.cents
                entry.lines += sign * bool(item.cents)
                if item.missing and sign > 0:
                    entry.pending_hours += -((item.start_us - item.end_us) // HOUR_US)
                    entry.missing.add(item.missing)

    def add_ledger(
        self,
        view: "View",
        items: Sequence[MonthlyItem] | None = None,
        less: "ClosedView | None" = None,
    ) -> None:
        """`items` stand in for its monthly ones. With `less`, only what that close lacks."""
        from ..streams.ledger.view import added  # `settle` should not wait for SQLAlchemy to load

        self.close = view.close
        self.closed_through = less.close.through_day if less else date.min
        for day in view.days(self.first_day, self.end_day):
            for each in added(view, less, day):
                self._add(day, each.participant, each.resource, *each[2:])
            for hour in view.pending(day):
                self._add_pending(day, hour.participant, hour.resource, hour.charges, hour.missing)
        items = view.monthly_items() if items is None else items
        closed = {item.id: item for item in less.monthly_items()} if less else {}
        same = {x.id for x in items if closed.get(x.id) == x and not x.missing}
        self.add_items(item for item in items if item.id not in same)
        self.add_items((item for item in closed.values() if item.id not in same), -1)
        if less:  # one that moved and moved back
            self.entries = {key: x for key, x in self.entries.items() if x.cents or x.pending_hours}

    def rows(self) -> list[tuple[tuple[str, str, str, str], Entry]]:
        return sorted(self.entries.items())

    @property
    def cents(self) -> int:
        return sum(entry.cents for entry in self.entries.values())

    @property
    def adjusted_cents(self) -> int:
        return sum(x.cents for (period, *_), x in self.entries.items() if period.endswith(ADJUSTED))

    def pending_messages(self) -> list[str]:
        return [
            f"pending: {name}, {when}: {charge} in {entry.pending_hours} hour(s): "
            + ", ".join(sorted(entry.missing))
            for (when, _, name, charge), entry in self.rows()
            if entry.pending_hours
        ]

    @property
    def is_complete(self) -> bool:
        return not any(entry.pending_hours for entry in self.entries.values())
