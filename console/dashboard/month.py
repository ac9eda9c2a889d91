"""A month to date, as `statement` gives it, beside what a close fixed of it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

import sqlalchemy as sa

from ...analysis.statement import WHOLE_HOUR
from ...schemas.books import Close, Doubt, MonthlyItem, PendingHour
from ...schemas.numbers import money_text
from ...schemas.times import HOUR_US
from ...streams.ledger import monthly, queries, sums
from ...streams.ledger.closes import all_closes
from ...streams.ledger.rows import Row
from ...streams.ledger.sums import Account, Days
from ...streams.ledger.view import View
from ...tariff.titles import TITLES, title_of
from . import book_models
from .memo import Memo

MOST_PENDING = 100
_PLACES = {charge: at for at, charge in enumerate(TITLES)}


@dataclass
class Cell:
    """Of one account."""

    cents: int = 0
    closed_cents: int = 0
    adjusted_cents: int = 0  # since the close, on its days
    lines: int = 0
    pending_hours: int = 0
    missing: set[str] = field(default_factory=set)
    is_monthly: bool = False


@dataclass
class WholeMonth:
    """Of every participant."""

    days: Days
    close: Close | None
    with_results: list[date]
    doubts: list[Doubt]
    cells: dict[Account, Cell] = field(default_factory=lambda: defaultdict(Cell))
    items: list[MonthlyItem] = field(default_factory=list)
    pending: list[tuple[date, PendingHour]] = field(default_factory=list)


class Months:
    def __init__(self) -> None:
        self._months = Memo[WholeMonth](4)
        self._closed = Memo[dict[Account, sums.Sum]](4)
        self._finished: dict[date, object] = {}  # how each day stood when nothing was pending

    def read(self, connection: sa.Connection, days: Days, close: Close | None) -> WholeMonth:
        booked = queries.bookings(connection)
        key = booked["sequence"], booked["booked_time"], days, close
        return self._months.get(key, lambda: self._read(connection, days, close))

    def _read(self, connection: sa.Connection, days: Days, close: Close | None) -> WholeMonth:
        progress = sums.progress_by_day(connection, days)
        month = WholeMonth(days, close, sorted(progress), View(connection).doubts(*days))
        end = min(close.through_day + timedelta(days=1), days.end) if close else days.first
        for part in (Days(days.first, end), Days(end, days.end)):
            for account, (cents, lines) in sums.by_account(connection, None, part).items():
                cell = month.cells[account]
                cell.cents += cents
                cell.lines += lines
                cell.adjusted_cents += cents * (part.first < end)
        month.items = monthly.standing(connection, None, *days)
        for item in _billed(month.items):
            _add_item(month.cells[_account_of(item)], item, close)
        if close:
            self._add_closed(connection, month, close)
        for day, hour in self._pending(connection, days, progress):
            month.pending.append((day, hour))
            for charge in hour.charges or [WHOLE_HOUR]:
                cell = month.cells[hour.participant or "", hour.resource, charge]
                cell.pending_hours += 1
                cell.missing.update(hour.missing)
        return month

    def _add_closed(self, connection: sa.Connection, month: WholeMonth, close: Close) -> None:
        days = month.days
        lines = self._closed.get((close, days), lambda: sums.by_account(connection, close, days))
        closed = [(account, each.cents) for account, each in lines.items()]
        for item in _billed(monthly.standing(connection, close.number, *days)):
            if item.last_day <= close.through_day:
                closed.append((_account_of(item), item.cents))
                month.cells[_account_of(item)].is_monthly = True
        for account, cents in closed:
            month.cells[account].closed_cents += cents
            month.cells[account].adjusted_cents -= cents

    def _pending(
        self, connection: sa.Connection, days: Days, progress: dict[date, tuple[object, ...]]
    ) -> Iterator[tuple[date, PendingHour]]:
        """A day's hours are a large read. One that was whole, and has not moved, still is."""
        totals, last_day = (
            sums.by_day(connection, None, days),
            queries.state(connection)["last_day"],
        )
        for day in sorted(progress):
            standing = progress[day], totals.get(day)
            if day == last_day or self._finished.get(day) != standing:
                hours = View(connection).pending(day)
                self._finished[day] = None if hours else standing
                yield from ((day, hour) for hour in hours)


def _billed(items: Iterable[MonthlyItem]) -> Iterator[MonthlyItem]:
    return (item for item in items if item.is_billed and (item.cents or item.missing))


def _account_of(item: MonthlyItem) -> Account:
    return item.participant or "", item.resource, item.name


def _add_item(cell: Cell, item: MonthlyItem, close: Close | None) -> None:
    cell.is_monthly = True
    cell.cents += item.cents
    cell.lines += bool(item.cents)
    cell.adjusted_cents += item.cents if close and item.last_day <= close.through_day else 0
    if item.missing:
        cell.pending_hours += -((item.start_us - item.end_us) // HOUR_US)
        cell.missing.add(item.missing)


def close_of(connection: sa.Connection, days: Days) -> Close | None:
    """The first to take in the whole month, or else the latest that has any of it."""
    reaching = [each for each in all_closes(connection) if each.through_day >= days.first]
    whole = [each for each in reaching if each.through_day + timedelta(days=1) >= days.end]
    return next(iter(whole or reaching[-1:]), None)


def month_page(
    month: WholeMonth, participant: str | None, resource: str | None, first: int, limit: int
) -> Row:
    def wants(owner: str | None, name: str) -> bool:
        # What is pending for no known owner may turn out to be anyone's.
        return resource in (None, name) and (not owner or participant in (None, owner))

    units = defaultdict[tuple[str, str], dict[str, Cell]](dict)
    charges = defaultdict[str, list[Cell]](list)
    for (owner, name, charge), cell in month.cells.items():
        if wants(owner, name):
            units[owner, name][charge] = cell
            charges[charge].append(cell)
    items = defaultdict[tuple[str, str], list[MonthlyItem]](list)
    for item in month.items:
        is_money = item.unit in ("line", "exposure") and (item.cents or item.missing)
        if is_money and wants(item.participant, item.resource):
            items[unit := (item.participant or "", item.resource)].append(item)
            units.setdefault(unit, {})
    every_item = [item for its in items.values() for item in its]
    pending = _pending_rows([x for x in month.pending if wants(x[1].participant, x[1].resource)])
    pending += [_pending_item(item) for item in every_item if item.is_billed and item.missing]
    return _sums([cell for cells in charges.values() for cell in cells]) | {
        "month": f"{month.days.first:%Y-%m}",
        "first_day": min(month.with_results, default=None),
        "last_day": max(month.with_results, default=None),
        "close": month.close,
        "charges": _charge_rows(charges),
        "exposure": sum(item.cents for item in every_item if not item.is_billed),
        "pending": pending[:MOST_PENDING],
        "doubts": [str(each) for each in month.doubts[:MOST_PENDING]],
        "pending_count": len(pending),
        "pending_resources": len({row["resource"] for row in pending}),
        "resources": len(units),
        "items": [_unit_row(x, units[x], items[x]) for x in sorted(units)[first : first + limit]],
        "next": str(first + limit) if first + limit < len(units) else None,
        "choices": {"participant": sorted({owner for owner, *_ in month.cells} - {""})},
    }


def _sums(cells: list[Cell]) -> Row:
    return {
        "amount": sum(cell.cents for cell in cells),
        "closed": sum(cell.closed_cents for cell in cells),
        "adjustments": sum(cell.adjusted_cents for cell in cells),
        "complete": not any(cell.pending_hours for cell in cells),
    }


def _charge_rows(charges: dict[str, list[Cell]]) -> list[Row]:
    return [
        _sums(cells := charges[charge])
        | {"charge": charge, "title": title_of(charge)}
        | {"monthly": any(cell.is_monthly for cell in cells)}
        | {"lines": sum(cell.lines for cell in cells)}
        | {"pending_hours": sum(cell.pending_hours for cell in cells)}
        | {"missing": sorted({name for cell in cells for name in cell.missing})}
        for charge in sorted(charges, key=lambda name: (_PLACES.get(name, len(_PLACES)), name))
    ]


def _unit_row(unit: tuple[str, str], cells: dict[str, Cell], items: list[MonthlyItem]) -> Row:
    return _sums(list(cells.values())) | {
        "participant": unit[0] or None,
        "resource": unit[1],
        "charges": _charge_rows({charge: [cell] for charge, cell in cells.items()}),
        "monthly_items": [
            book_models.MonthlyItem(
                **{name: getattr(item, name) for name in ("id", "section", "when", "working")},
                charge=item.name,
                title=title_of(item.name),
                billed=item.is_billed,
                amount=None if item.missing else money_text(item.cents),
                missing=item.missing or None,
            )
            for item in items
        ],
    }


def _pending_rows(hours: list[tuple[date, PendingHour]]) -> list[Row]:
    """One for each resource and set of inputs that it lacks."""
    found = defaultdict[tuple[str, str, tuple[str, ...]], Counter[date]](Counter)
    for day, hour in hours:
        found[hour.participant or "", hour.resource, hour.missing][day] += 1
    return [
        {"participant": owner or None, "resource": name, "missing": missing, "item": None}
        | {"first_day": min(days), "last_day": max(days), "hours": days.total()}
        for (owner, name, missing), days in sorted(found.items(), key=lambda x: (min(x[1]), x[0]))
    ]


def _pending_item(item: MonthlyItem) -> Row:
    place = {"participant": item.participant, "resource": item.resource}
    days = {"first_day": item.day, "last_day": item.last_day, "hours": None}
    return place | days | {"missing": [item.missing], "item": title_of(item.name)}
