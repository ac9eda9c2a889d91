"""Filling a ledger from files. A run restates the hours that it covers, as further revisions."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa
from msgspec.structs import replace

from ...schemas.numbers import money_text, parse_cents
from ...schemas.outputs import Alert, ChargeLine, IntervalResult, Output, Period
from ...schemas.times import from_datetime, hour_of, market_day, parse_time, time_text, to_datetime
from . import rows, tables
from .booking import book
from .rows import Row, rows_where

CAUSE = "settled again from files"
HOURS_PER_WRITE = 500

Settled = ChargeLine | IntervalResult | Period
Hour = tuple[int, str]  # its start, and the resource
_TABLES: dict[type, tuple[sa.Table, Callable[[Any], Row]]] = {
    ChargeLine: (tables.lines, rows.line_row),
    IntervalResult: (tables.intervals, rows.interval_row),
    Period: (tables.periods, rows.period_row),
}


@dataclass
class Restated:
    new_lines: int = 0
    revised_lines: int = 0
    revised_cents: int = 0


class Restating:
    """Give it a run's outputs in order. An hour is compared once its period has come."""

    def __init__(self, connection: sa.Connection, now: datetime) -> None:
        self.report = Restated()
        self._connection = connection
        self._now = now
        self._open: dict[Hour, dict[tuple[type, str], Settled]] = {}
        self._ended: dict[Hour, None] = {}
        self._written: set[Hour] = set()
        self._alerts: list[Output] = []

    def add(self, output: Output) -> None:
        if isinstance(output, Alert):
            self._alerts.append(output)
            return
        hour = hour_of(parse_time(output.start)), output.resource
        if len(self._ended) >= HOURS_PER_WRITE and hour not in self._ended:
            self._write()
        assert hour not in self._written, "a run ends each hour once"
        self._open.setdefault(hour, {})[type(output), output.id] = output
        if isinstance(output, Period):
            self._ended[hour] = None

    def finish(self, withdrawn: Iterable[Hour]) -> None:
        """`withdrawn` are hours in which the run withdrew records. They may now hold nothing."""
        self._ended |= dict.fromkeys({*self._open, *withdrawn} - self._written)
        self._write()

    def _write(self) -> None:
        found = {k: v for hour in self._ended for k, v in self._open.pop(hour, {}).items()}
        booked = {(kind, row["id"]): row for kind in _TABLES for row in self._booked(kind)}
        waiting = {
            (output.resource, output.start, charge): output.missing
            for output in reversed(found.values())
            if not isinstance(output, ChargeLine)
            for charge in output.pending
        }
        for key, row in booked.items():
            if key not in found and row["flags"] != ["withdrawn"]:
                found[key] = _retracted(key[0], row, waiting)
        changed = (self._restated(output, booked.get(key)) for key, output in found.items())
        book(self._connection, [*filter(None, changed), *self._alerts], self._now)
        self._written.update(self._ended)
        self._ended, self._alerts = {}, []

    def _booked(self, kind: type) -> Iterator[Row]:
        table = _TABLES[kind][0]
        for hour_us in {hour_us for hour_us, _ in self._ended}:
            start, names = to_datetime(hour_us), [n for at, n in self._ended if at == hour_us]
            query = table.select().where(
                table.c.market_day == market_day(hour_us),
                table.c.start_time >= start,
                table.c.start_time < start + timedelta(hours=1),
            )
            yield from rows_where(self._connection, query, table.c.resource, names)

    def _restated(self, output: Settled, old: Row | None) -> Settled | None:
        """As the ledger's next revision, or None if it says nothing new."""
        revision, cause = (old["revision"] + 1, CAUSE) if old else (0, None)
        if old and _TABLES[type(output)][1](output) | _numbering(old) == old:
            return None
        if not isinstance(output, ChargeLine):
            return replace(output, revision=revision, cause=cause)
        delta_cents = parse_cents(output.amount) - (old["amount_cents"] if old else 0)
        if old:
            self.report.revised_lines += 1
            self.report.revised_cents += delta_cents
        elif delta_cents:
            self.report.new_lines += 1
        else:
            return None
        return replace(output, revision=revision, cause=cause, delta=money_text(delta_cents))


def _numbering(row: Row) -> Row:
    return {name: row[name] for name in ("revision", "cause") if name in row}


def _retracted(kind: type, row: Row, waiting: dict[tuple[str, str, str], list[str]]) -> Settled:
    start, end = (time_text(from_datetime(row[name])) for name in ("start_time", "end_time"))
    place: Any = {"id": row["id"], "resource": row["resource"], "start": start, "end": end}
    if kind is IntervalResult:
        return IntervalResult(**place, flags=["withdrawn"])
    if kind is Period:
        return Period(**place, state="complete", missing=[], pending=[], line_count=0, total="0.00")
    missing = waiting.get((row["resource"], start, row["charge"]), [])
    return ChargeLine(
        **place,
        **{name: row[name] for name in ("revision", "participant", "charge", "section")},
        amount="0.00",
        delta="0.00",
        determinants={},
        flags=["pending" if missing else "withdrawn"],
        missing=missing,
    )
