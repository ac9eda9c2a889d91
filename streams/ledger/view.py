"""The bill as it stands now, or as it stood at a close. Both are read in the same way."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple, TypeVar

import msgspec
import sqlalchemy as sa

from ...schemas.books import Close, DayEnergy, DayLoss, Doubt, MonthlyItem, PendingHour, SettledWith
from ...schemas.errors import CannotRun
from ...schemas.numbers import money_text, parse_cents
from ...schemas.outputs import ChargeLine
from ...schemas.times import from_datetime, time_text
from . import doubts, energy, losses, monthly, queries
from .closes import all_closes, close_named
from .queries import all_rows, equal
from .rows import Row
from .tables import (
    adjustments,
    closed_days,
    closed_totals,
    closes,
    daily_totals,
    line_revisions,
    lines,
    periods,
)

UNFINISHED = "an hour has not ended, or its lines are still being booked"
Fact = TypeVar("Fact")


class DayTotal(NamedTuple):
    resource: str
    participant: str
    charge: str
    cents: int
    lines: int


class View:
    """Now. Use it inside one transaction."""

    close: Close | None = None

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection

    def days(self, first: date = date.min, end: date = date.max) -> Sequence[date]:
        """Those that have results. `end` is not included."""
        return queries.days_between(self.connection, first, end)

    def totals(self, day: date) -> list[DayTotal]:
        return self._totals(daily_totals, daily_totals.c.market_day == day)

    def _totals(self, table: sa.Table, *conditions: sa.ColumnElement[bool]) -> list[DayTotal]:
        names = table.c.resource, table.c.participant, table.c.charge
        sums = [sa.func.sum(table.c[name]) for name in ("amount_cents", "line_count")]
        query = sa.select(*names, *sums).where(*conditions).group_by(*names).having(sums[1] > 0)
        return [
            DayTotal(resource, participant, charge, int(cents), int(count))
            for resource, participant, charge, cents, count in self.connection.execute(query)
        ]

    def pending(self, day: date) -> list[PendingHour]:
        waiting = [
            PendingHour(
                *(row["resource"], row["participant"], _text(row["start_time"])),
                *(tuple(row["pending"]), tuple(row["missing"])),
            )
            for row in queries.pending_periods(self.connection, day)
        ]
        unfinished = queries.unfinished(self.connection, day)
        waiting += [PendingHour(*names, None, (), (UNFINISHED,)) for names in unfinished]
        return sorted(waiting, key=lambda each: (each.resource, each.start or "~"))

    def losses(self, day: date) -> list[DayLoss]:
        return losses.by_cause(self.connection, day)

    def energy(self, day: date) -> list[DayEnergy]:
        return energy.by_resource(self.connection, day)

    def settings(self, day: date) -> list[SettledWith]:
        made = periods.c.release, sa.cast(periods.c.parameters, sa.Text)
        query = sa.select(*made, sa.func.count()).where(periods.c.market_day == day).group_by(*made)
        return [
            SettledWith(release, msgspec.json.decode(parameters or "{}"), hours)
            for release, parameters, hours in sorted(self.connection.execute(query), key=str)
        ]

    def monthly_items(self) -> list[MonthlyItem]:
        return monthly.standing(self.connection)

    def doubts(self, first: date = date.min, end: date = date.max) -> list[Doubt]:
        return doubts.standing(self.connection, first, end)

    def lines(
        self, day: date, resource: str | None = None, charges: Sequence[str] = ()
    ) -> Iterator[ChargeLine]:
        """With their determinants. Those of zero are left out, and so are the monthly ones."""
        revisions, of_day = line_revisions.c, equal(lines, market_day=day, resource=resource)
        standing = (revisions.id == lines.c.id) & (revisions.revision == self._revision())
        own = (lines.c[x] for x in ("resource", "participant", "charge", "section", "start_time"))
        query = sa.select(*own, line_revisions).join_from(lines, line_revisions, standing)
        query = query.where(*of_day, revisions.amount_cents != 0)
        query = query.where(lines.c.charge.in_(charges)) if charges else query
        order = lines.c.resource, lines.c.start_time, lines.c.id
        return map(as_line, all_rows(self.connection, query.order_by(*order)))

    def revisions_of(self, line_ids: Sequence[str]) -> dict[str, int]:
        """The one of each line that stands, even at zero. −1 where there was none yet."""
        query = sa.select(lines.c.id, self._revision()).where(lines.c.id.in_(line_ids))
        return {row[0]: row[1] for row in self.connection.execute(query)}

    def _revision(self) -> sa.ColumnElement[Any]:
        return lines.c.revision


class ClosedView(View):
    """Nothing that is booked later changes what it gives."""

    close: Close

    def __init__(self, connection: sa.Connection, close: Close) -> None:
        super().__init__(connection)
        self.close = close

    def days(self, first: date = date.min, end: date = date.max) -> Sequence[date]:
        table = closed_days.c
        query = sa.select(table.market_day).distinct().order_by(table.market_day)
        within = table.market_day >= first, table.market_day < end
        query = query.where(*within, table.close_number <= self.close.number)
        return self.connection.scalars(query).all()

    def totals(self, day: date) -> list[DayTotal]:
        table = closed_totals.c
        by_then = table.close_number <= self.close.number
        return self._totals(closed_totals, table.market_day == day, by_then)

    def _kept(self, day: date, column: str, kind: type[Fact]) -> list[Fact]:
        table = closed_days.c
        query = sa.select(table[column]).order_by(table.close_number.desc()).limit(1)
        query = query.where(table.market_day == day, table.close_number <= self.close.number)
        return [msgspec.convert(each, kind) for each in self.connection.scalar(query) or ()]

    def pending(self, day: date) -> list[PendingHour]:
        return self._kept(day, "pending", PendingHour)

    def losses(self, day: date) -> list[DayLoss]:
        return self._kept(day, "losses", DayLoss)

    def energy(self, day: date) -> list[DayEnergy]:
        return self._kept(day, "energy", DayEnergy)

    def settings(self, day: date) -> list[SettledWith]:
        return self._kept(day, "settings", SettledWith)

    def monthly_items(self) -> list[MonthlyItem]:
        """One whose month had not ended by the close's last day was still open."""
        items = monthly.standing(self.connection, self.close.number)
        return [item for item in items if item.last_day <= self.close.through_day]

    def doubts(self, first: date = date.min, end: date = date.max) -> list[Doubt]:
        query = sa.select(closes.c.doubts).where(closes.c.number == self.close.number)
        kept = msgspec.convert(self.connection.scalar(query), list[Doubt])
        return [each for each in kept if first <= each.last_day and each.first_day < end]

    def lines(
        self, day: date, resource: str | None = None, charges: Sequence[str] = ()
    ) -> Iterator[ChargeLine]:
        """Raises CannotRun where they are not those that were closed."""
        found = [*super().lines(day, resource, charges)] if day <= self.close.through_day else []
        left = Counter[tuple[str, str]]()
        for each in self.totals(day):
            if resource in (None, each.resource) and (not charges or each.charge in charges):
                left[each.resource, each.charge] += each.cents
        for line in found:
            left[line.resource, line.charge] -= parse_cents(line.amount)
        if any(left.values()):
            raise CannotRun(
                f"this ledger has the totals of {self.close.name}, but not its lines for {day}. "
                "The close was copied here, or an earlier release has booked since it"
            )
        return iter(found)

    def _revision(self) -> sa.ColumnElement[Any]:
        """That which its first adjustment since replaced: −1 if there was no such line yet."""
        table = adjustments.c
        replaced = sa.select(sa.func.min(sa.func.coalesce(table.previous_revision, -1)))
        since = replaced.where(table.id == lines.c.id, table.after_close >= self.close.number)
        return sa.func.coalesce(since.correlate(lines).scalar_subquery(), lines.c.revision)

    @property
    def end_day(self) -> date:
        return self.close.through_day + timedelta(days=1)


def closed_view(connection: sa.Connection, close_name: str) -> ClosedView:
    return ClosedView(connection, close_named(connection, close_name))


def view_of(connection: sa.Connection, close_name: str | None) -> View:
    return View(connection) if close_name is None else closed_view(connection, close_name)


def close_before(view: View) -> ClosedView | None:
    earlier = [
        x for x in all_closes(view.connection) if not view.close or x.number < view.close.number
    ]
    return ClosedView(view.connection, earlier[-1]) if earlier else None


def added(view: View, before: View | None, day: date) -> list[DayTotal]:
    """What the one has of that day beyond the other."""
    cents, counts = Counter[tuple[str, str, str]](), Counter[tuple[str, str, str]]()
    for sign, totals in ((1, view.totals(day)), (-1, before.totals(day) if before else [])):
        for each in totals:
            cents[each[:3]] += sign * each.cents
            counts[each[:3]] += sign * each.lines
    return [DayTotal(*key, cents[key], counts[key]) for key in cents if cents[key] or counts[key]]


def _text(moment: Any) -> str:
    return time_text(from_datetime(moment))


def as_line(row: Row) -> ChargeLine:
    """From a row of `lines` beside one of its revisions."""
    same = ("id", "revision", "resource", "participant", "charge", "section", "cause")
    return ChargeLine(
        **{name: row[name] for name in (*same, "determinants", "fractions", "flags", "missing")},
        start=_text(row["start_time"]),
        end=_text(row["end_time"]),
        amount=money_text(row["amount_cents"]),
        delta=money_text(row["delta_cents"]),
    )
