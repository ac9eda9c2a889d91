"""Prior-period adjustments: what has moved on the days of a close, and why."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

from ...schemas.books import MonthlyItem, PendingHour, newly_pending_hours, newly_pending_items
from ...schemas.errors import CannotRun
from ...schemas.records import KINDS
from ...streams.ledger import adjustments
from ...streams.ledger.restating import CAUSE as FROM_FILES
from ...streams.ledger.rows import Row
from ...streams.ledger.view import ClosedView, View, added
from ...tariff.working import moved_figures
from ..monthly.items import pending_messages

FROM_TABLES = "settled again from the monthly tables"
LATE = "first settled after the close"
NOT_RECORDED = "not recorded: booked by an earlier release, or the close was copied here"


class Account(NamedTuple):
    """A row of a statement by month."""

    month: str
    participant: str
    resource: str
    charge: str


class Adjustment(NamedTuple):
    account: Account
    day: date
    cents: int
    cause: str
    line_id: str = ""
    figures: Sequence[str] = ()  # the determinants that moved
    booked_time: datetime | None = None


@dataclass
class Change:
    """An account's adjustments of one kind. Its first starts at the close's own amount."""

    account: Account
    before_cents: int = 0
    parts: list[Adjustment] = field(default_factory=list)

    @property
    def cents(self) -> int:
        return sum(part.cents for part in self.parts)

    @property
    def after_cents(self) -> int:
        return self.before_cents + self.cents

    @property
    def days(self) -> list[date]:
        return sorted({part.day for part in self.parts})

    @property
    def lines(self) -> int:
        return len({part.line_id for part in self.parts if part.line_id})

    @property
    def cause(self) -> str:
        first, *others = dict.fromkeys(part.cause for part in self.parts)
        return first + f"; and {len(others):,} more like it" * bool(others)


@dataclass
class Comparison:
    since: ClosedView
    until: View
    items: Sequence[MonthlyItem] | None = None  # in place of the monthly ones that `until` has
    first_day: date = date.min
    end_day: date = date.max
    participant: str | None = None
    resource: str | None = None

    def __post_init__(self) -> None:
        if self.until.close and self.until.close.number < self.since.close.number:
            raise CannotRun(f"{self.until.close.name} was closed before {self.since.close.name}")

    def changes(self) -> list[Change]:
        """By account, then in the order in which each kind of cause first came."""
        by_kind: dict[Account, dict[str, list[Adjustment]]] = defaultdict(dict)
        for each in self.adjustments():
            by_kind[each.account].setdefault(_kind(each.cause), []).append(each)
        cents, found = self._closed_cents({account.month for account in by_kind}), []
        for account, kinds in sorted(by_kind.items()):
            for parts in kinds.values():
                found.append(change := Change(account, cents[account], parts))
                cents[account] = change.after_cents
        return found

    def adjustments(self) -> list[Adjustment]:
        days = self.until.days(self.first_day, min(self.end_day, self.since.end_day))
        found = [*(each for day in days for each in self._of_day(day)), *self._of_months()]
        found.sort(key=lambda each: (each.booked_time is None, each.booked_time or 0))
        return [each for each in found if each.cents and self._wants(each.account)]

    def newly_pending(self) -> list[str]:
        """A line that has gone back to pending reads as a loss, and may yet come back."""
        found = []
        for day in self.until.days(self.first_day, min(self.end_day, self.since.end_day)):
            hours = Counter(
                (hour.resource, ", ".join(hour.missing))
                for hour in newly_pending_hours(self.until.pending(day), self.since.pending(day))
                if self._may_want(hour)
            )
            found += [f"pending: {x}, {day}, {n} hour(s): {why}" for (x, why), n in hours.items()]
        items = newly_pending_items(self._later_items(), self.since.monthly_items())
        return found + pending_messages(
            item
            for item in items
            if self.first_day <= item.day < self.end_day and item.last_day < self.since.end_day
            if self._may_want(item)
        )

    def shortcomings(self) -> list[str]:
        """What is newly pending, or newly in doubt."""
        days = self.first_day, min(self.end_day, self.since.end_day)
        doubts, known = self.until.doubts(*days), self.since.doubts(*days)
        return self.newly_pending() + [str(each) for each in doubts if each not in known]

    def _later_items(self) -> Sequence[MonthlyItem]:
        return self.until.monthly_items() if self.items is None else self.items

    def _may_want(self, pending: PendingHour | MonthlyItem) -> bool:
        """What is pending for no known owner may turn out to be anyone's."""
        is_theirs = self.participant in (None, pending.participant or self.participant)
        return is_theirs and self.resource in (None, pending.resource)

    def _wants(self, account: Account) -> bool:
        is_theirs = self.participant in (None, account.participant)
        return is_theirs and self.resource in (None, account.resource)

    def _of_day(self, day: date) -> Iterator[Adjustment]:
        since, until, month = self.since, self.until, f"{day:%Y-%m}"
        left = Counter[Account]()
        for each in added(until, since, day):
            left[Account(month, each.participant, each.resource, each.charge)] = each.cents
        rows = adjustments.on_day(since.connection, day, since.close, until.close)
        settings = _new_settings(since, until, day) if rows else []
        for row in rows:
            account = Account(month, row["participant"], row["resource"], row["charge"])
            left[account] -= row["delta_cents"]
            old, new = row["old_determinants"], row["determinants"]
            figures = moved_figures(row["charge"], old, new) if old and new else []
            cause = _cause(row, figures, settings)
            yield Adjustment(
                account, day, row["delta_cents"], cause, row["id"], figures, row["booked_time"]
            )
        # The totals are the truth. A consumer that has not been upgraded records no adjustment.
        yield from (
            Adjustment(account, day, cents, NOT_RECORDED) for account, cents in left.items()
        )

    def _of_months(self) -> Iterator[Adjustment]:
        before, after = (
            {x.id: x for x in items if x.is_billed and x.last_day < self.since.end_day}
            for items in (self.since.monthly_items(), self._later_items())
        )
        for id_, item in (before | after).items():
            old, new = before.get(id_), after.get(id_)
            figures = moved_figures(item.name, old.determinants, item.determinants) if old else []
            if new is None or new.missing:
                cause = f"{FROM_TABLES}: {f'pending, {item.missing}' if new else 'withdrawn'}"
            else:
                cause = f"{FROM_TABLES}: {', '.join(figures)}" if old and not old.missing else LATE
            cents = (new.cents if new else 0) - (old.cents if old else 0)
            if self.first_day <= item.day < self.end_day:
                yield Adjustment(_account_of(item), item.day, cents, cause, id_, figures)

    def _closed_cents(self, months: set[str]) -> Counter[Account]:
        cents = Counter[Account]()
        for day in self.since.days(self.first_day, self.end_day):
            for each in self.since.totals(day) if (month := f"{day:%Y-%m}") in months else ():
                cents[Account(month, each.participant, each.resource, each.charge)] += each.cents
        for item in self.since.monthly_items():
            if item.is_billed and self.first_day <= item.day < self.end_day:
                cents[_account_of(item)] += item.cents
        return cents


def _account_of(item: MonthlyItem) -> Account:
    return Account(f"{item.day:%Y-%m}", item.participant or "", item.resource, item.name)


def _new_settings(since: View, until: View, day: date) -> list[str]:
    before, after = (
        {pair for each in view.settings(day) for pair in each.parameters.items()}
        for view in (since, until)
    )
    shipped = {name for name, _ in before} - {name for name, _ in after}
    return sorted([*map("=".join, after - before), *(f"{name} as shipped" for name in shipped)])


def _cause(row: Row, figures: Sequence[str], settings: Sequence[str]) -> str:
    """A worker names the record. Files are settled whole, so there the figures must tell."""
    if row["cause"] not in (None, FROM_FILES):
        return str(row["cause"])
    if not row["determinants"]:
        what = f"pending, {', '.join(row['missing'])}" if row["missing"] else "no longer due"
    else:
        what = ", ".join(figures) if row["old_determinants"] else "now due"
    cause = f"{FROM_FILES}: {what or 'another formula'}" if row["cause"] else LATE
    return cause + f", with {', '.join(settings)}" * bool(settings)


def _kind(cause: str) -> str:
    """Ten days of corrected prices are one change, and not thousands."""
    parts = (part.split()[0] if part.split()[0] in KINDS else part for part in cause.split("; "))
    return "; ".join(sorted(set(parts)))
