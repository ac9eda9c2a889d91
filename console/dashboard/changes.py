"""The adjustments since a close, as `gridsettle changes` gives them, read only where they are."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import sqlalchemy as sa

from ...analysis.books.changes import Change, Comparison
from ...schemas.books import Close, MonthlyItem
from ...streams.ledger import monthly, sums, tables
from ...streams.ledger.rows import Row
from ...streams.ledger.sums import Days
from ...streams.ledger.view import ClosedView, View
from ...tariff.titles import title_of
from .memo import Memo


@dataclass(frozen=True)
class Question:
    since: Close
    until: Close | None
    days: Days
    participant: str | None
    resource: str | None


@dataclass
class Answer:
    rows: list[Row] = field(default_factory=list)
    newly_pending: list[str] = field(default_factory=list)


class _PartOfNow(View):
    """One month of it, and of that only the days that are given."""

    month: Days
    only: Sequence[date] | None = None

    def days(self, first: date = date.min, end: date = date.max) -> Sequence[date]:
        return [day for day in super().days(first, end) if self.only is None or day in self.only]

    def monthly_items(self) -> list[MonthlyItem]:
        items = monthly.standing(
            self.connection, self.close.number if self.close else None, *self.month
        )
        return [x for x in items if not self.close or x.last_day <= self.close.through_day]


class _PartOfClose(_PartOfNow, ClosedView):
    pass


class Changes:
    def __init__(self) -> None:
        self._answers = Memo[Answer](8)
        self._closed = Memo[dict[date, sums.Sum]](16)

    def read(self, connection: sa.Connection, asked: Question) -> Answer:
        """Whatever is booked on open days leaves the last answer standing."""
        since, until = asked.since, asked.until
        days = Days(asked.days.first, min(asked.days.end, since.through_day + timedelta(days=1)))
        before, after = (self._totals(connection, each, days, asked) for each in (since, until))
        lines, items = (
            sums.revisions_by_day(connection, table, since, days)
            for table in (tables.adjustments, tables.monthly_items)
        )
        progress = sums.progress_by_day(connection, days)
        marks = {
            day: (after.get(day), lines.get(day), items.get(day), progress.get(day))
            for day in sorted({*before, *after, *items, *progress})
        }
        # The totals have the last word: an earlier release's consumer records no adjustment.
        moved = {day for day in marks if before.get(day) != after.get(day)}
        moved |= {*lines, *items, *(day for day, (hours, *_) in progress.items() if hours)}
        return self._answers.get(
            (asked, *marks.items()), lambda: _compare(connection, asked, moved)
        )

    def _totals(
        self, connection: sa.Connection, close: Close | None, days: Days, asked: Question
    ) -> dict[date, sums.Sum]:
        def read() -> dict[date, sums.Sum]:
            wanted = {"participant": asked.participant, "resource": asked.resource}
            return sums.by_day(connection, close, days, **wanted)

        key = close, days, asked.participant, asked.resource
        return self._closed.get(key, read) if close else read()


def _compare(connection: sa.Connection, asked: Question, moved: set[date]) -> Answer:
    answer = Answer()
    for month in sorted(set(map(Days.month_of, moved))):
        since = _PartOfClose(connection, asked.since)
        until = _PartOfClose(connection, asked.until) if asked.until else _PartOfNow(connection)
        since.month = until.month = month
        until.only = sorted(moved)
        compared = Comparison(since, until, None, *month, asked.participant, asked.resource)
        answer.rows += map(_row, compared.changes())
        answer.newly_pending += compared.newly_pending()
    return answer


def _row(change: Change) -> Row:
    of_lines = [part for part in change.parts if part.booked_time]  # a monthly item has no page
    largest = max(of_lines, key=lambda part: abs(part.cents), default=None)
    return change.account._asdict() | {
        "title": title_of(change.account.charge),
        "before": change.before_cents,
        "after": change.after_cents,
        "delta": change.cents,
        "cause": change.cause,
        "first_day": change.days[0],
        "last_day": change.days[-1],
        "lines": change.lines,
        "largest_line": largest.line_id if largest else None,
    }
