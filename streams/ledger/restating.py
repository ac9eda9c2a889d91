"""Filling a ledger from files. A run restates the hours that it covers, as further revisions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import compress, count
from operator import ne
from typing import Any

import sqlalchemy as sa
from msgspec.structs import replace

from ...schemas.numbers import money_text, parse_cents
from ...schemas.outputs import Alert, ChargeLine, IntervalResult, Output, Period
from ...schemas.times import (
    HOUR_US,
    from_datetime,
    hour_of,
    market_day,
    parse_time,
    time_text,
    to_datetime,
)
from . import bulk
from .booking import book
from .columns import Columns, Settled
from .rows import KEYS_PER_QUERY, Row
from .standing import KEPT

CAUSE = "settled again from files"
HOURS_PER_WRITE = 500

Hour = tuple[int, str]  # its start, and the resource
Span = tuple[int, int]  # the start and end of consecutive hours in one market day
Waiting = dict[tuple[str, str, str], list[str]]  # what a resource, start and charge lacks


@dataclass
class Restated:
    new_lines: int = 0
    revised_lines: int = 0
    revised_cents: int = 0


class Restating:
    """Give it each resource's outputs in order. Resources may be mixed in any way.

    An hour is compared once its resource has a period for a later one. Its own period will not
    do, since more of the hour may follow that.
    """

    def __init__(self, connection: sa.Connection, now: datetime) -> None:
        self.report = Restated()
        self._connection = connection
        self._now = now
        self._open: dict[Hour, list[Settled]] = defaultdict(list)
        self._last_period_us: dict[str, int] = {}
        self._ended: list[Hour] = []
        self._written: set[Hour] = set()
        self._alerts: list[Output] = []

    def add(self, output: Output) -> None:
        if isinstance(output, Alert):
            self._alerts.append(output)
            return
        hour_us, resource = _hour_us(output.start), output.resource
        self._open[hour_us, resource].append(output)
        if isinstance(output, Period):
            last_us = self._last_period_us.setdefault(resource, hour_us)
            if hour_us > last_us:
                self._last_period_us[resource] = hour_us
                self._ended.append((last_us, resource))
                if len(self._ended) >= HOURS_PER_WRITE:
                    self._write(self._ended)
                    self._ended = []

    def finish(self, withdrawn: Iterable[Hour]) -> None:
        """`withdrawn` are hours in which the run withdrew records. They may now hold nothing."""
        hours = sorted(self._open.keys() | (set(withdrawn) - self._written))
        for at in range(0, len(hours) or 1, HOURS_PER_WRITE):  # there may be only alerts
            self._write(hours[at : at + HOURS_PER_WRITE])

    def _write(self, hours: list[Hour]) -> None:
        assert self._written.isdisjoint(hours), "a run ends each hour once"
        self._written.update(hours)
        found: dict[type, dict[str, Any]] = {kind: {} for kind in KEPT}
        for hour in hours:
            for output in self._open.pop(hour, ()):
                found[type(output)][output.id] = output
        waiting, spans = _waiting(found), _spans(hours)
        changed, are_new = list[Output](), True
        for kind, outputs in found.items():
            table = KEPT[kind].table
            booked = bulk.read(self._connection, table, _within(table, spans))
            if booked["id"]:
                are_new = False
                changed += self._revisions(kind, booked, outputs, waiting)
            changed += self._firsts(kind, outputs.values())
        book(self._connection, changed + self._alerts, self._now, are_new=are_new)
        self._alerts = []

    def _revisions(
        self, kind: type, booked: Columns, outputs: dict[str, Any], waiting: Waiting
    ) -> Iterator[Settled]:
        """The next revision of each booked row that now differs. Booked ids leave `outputs`."""
        restated: list[Any] = [outputs.pop(id_, None) for id_ in booked["id"]]
        gone: set[int] = set()
        for at in [at for at, output in enumerate(restated) if output is None]:
            row = {name: values[at] for name, values in booked.items()}
            restated[at] = _retracted(kind, row, waiting)
            if row["flags"] == ["withdrawn"]:  # it stays so: what is pending may be another owner's
                gone.add(at)
        differing: set[int] = set()
        for name, values in KEPT[kind].to_columns(restated).items():
            if name not in ("revision", "cause") and values != booked[name]:
                differing.update(compress(count(), map(ne, values, booked[name])))
        for at in sorted(differing - gone):
            output = replace(restated[at], revision=booked["revision"][at] + 1, cause=CAUSE)
            if isinstance(output, ChargeLine):
                delta_cents = parse_cents(output.amount) - booked["amount_cents"][at]
                output.delta = money_text(delta_cents)
                self.report.revised_lines += 1
                self.report.revised_cents += delta_cents
            yield output

    def _firsts(self, kind: type, outputs: Iterable[Any]) -> list[Output]:
        """As the ledger's first revisions. A line of nothing is left out."""
        firsts = [
            replace(x, revision=0, cause=None) if x.revision or x.cause else x for x in outputs
        ]
        if kind is ChargeLine:
            firsts = [
                line if line.delta == line.amount else replace(line, delta=line.amount)
                for line in firsts
                if parse_cents(line.amount)
            ]
            self.report.new_lines += len(firsts)
        return firsts


def _waiting(found: dict[type, dict[str, Any]]) -> Waiting:
    """An interval knows better than its period what its own charges lack."""
    return {
        (result.resource, result.start, charge): result.missing
        for kind in (Period, IntervalResult)
        for result in found[kind].values()
        for charge in result.pending
    }


@lru_cache(maxsize=4096)
def _hour_us(time: str) -> int:
    return hour_of(parse_time(time))


def _spans(hours: Iterable[Hour]) -> dict[Span, list[str]]:
    """The resources that have each span, so that one query reads many hours of many of them."""
    starts_us: dict[Hour, int] = {}  # of each span, by its end
    for hour_us, resource in sorted(hours):
        follows = market_day(hour_us) == market_day(hour_us - HOUR_US)
        start_us = starts_us.pop((hour_us, resource), hour_us) if follows else hour_us
        starts_us[hour_us + HOUR_US, resource] = start_us
    spans: dict[Span, list[str]] = {}
    for (end_us, resource), start_us in starts_us.items():
        spans.setdefault((start_us, end_us), []).append(resource)
    return spans


def _within(table: sa.Table, spans: dict[Span, list[str]]) -> Iterator[sa.ColumnElement[bool]]:
    for (start_us, end_us), names in spans.items():
        for at in range(0, len(names), KEYS_PER_QUERY):
            yield sa.and_(
                table.c.market_day == market_day(start_us),
                table.c.resource.in_(names[at : at + KEYS_PER_QUERY]),
                table.c.start_time >= to_datetime(start_us),
                table.c.start_time < to_datetime(end_us),
            )


def _retracted(kind: type, row: Row, waiting: Waiting) -> Settled:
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
