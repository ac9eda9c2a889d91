"""What a run of outputs comes to: the highest revision of each line and period.

It is kept in a temporary file, since a month of a large fleet is millions of lines.
"""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import msgspec

from ..schemas.numbers import parse_cents
from ..schemas.outputs import ChargeLine, IntervalResult, Output, Period, highest_revisions

OUTPUTS_PER_WRITE = 20_000
ROWS_PER_PART = 50
Row = tuple[str, str, str, str, bytes]  # a topic, resource, charge and UTC day, and its outputs
_encode = msgspec.msgpack.Encoder().encode


class Total(NamedTuple):
    hour: str  # as far as the hour of its start, in UTC: 2024-04-13T17
    participant: str
    resource: str
    charge: str
    cents: int
    lines: int


class _Amount(msgspec.Struct, gc=False):
    """As much of a line as a total needs."""

    resource: str
    charge: str
    start: str
    participant: str
    revision: int
    amount: str


class Bill:
    def __init__(self, intervals_of: frozenset[str] = frozenset()) -> None:
        """Interval results are kept only for the resources named."""
        self._intervals_of = intervals_of
        # Revisions are appended. The highest is chosen as they are read.
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript(
            """
            PRAGMA journal_mode = OFF;
            CREATE TABLE outputs (topic, resource, charge, day, packed);
            CREATE INDEX by_resource ON outputs (topic, resource, charge, day);
            """
        )
        self._unwritten: dict[tuple[str, str, str, str], list[Output]] = defaultdict(list)
        self._unwritten_count = 0

    def __del__(self) -> None:
        self._db.close()

    def add(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, (ChargeLine, Period)) or (
                isinstance(output, IntervalResult) and output.resource in self._intervals_of
            ):
                charge = getattr(output, "charge", "")
                self._unwritten[output.topic, output.resource, charge, output.start[:10]].append(
                    output
                )
                self._unwritten_count += 1
                if self._unwritten_count >= OUTPUTS_PER_WRITE:
                    self._write()

    def rows(self) -> Iterator[list[Row]]:
        """All of it, in parts, for another bill's `add_rows`."""
        self._write()
        found = self._db.execute("SELECT * FROM outputs")
        while part := found.fetchmany(ROWS_PER_PART):
            yield part

    def add_rows(self, rows: Iterable[Row]) -> None:
        self._db.executemany("INSERT INTO outputs VALUES (?, ?, ?, ?, ?)", rows)

    def _write(self) -> None:
        self.add_rows((*key, _encode(outputs)) for key, outputs in self._unwritten.items())
        self._unwritten.clear()
        self._unwritten_count = 0

    def _standing(
        self, topic: str, wanted: Any, resource: str | None, *identity: str
    ) -> Iterator[Any]:
        """By resource and charge, then by `identity`. One day of them is in memory at a time."""
        self._write()
        decode, key_of = msgspec.msgpack.Decoder(list[wanted]).decode, attrgetter(*identity)
        place = "resource, charge, day"
        where = "topic = :topic" + (" AND resource = :resource" if resource else "")
        query = f"SELECT {place}, packed FROM outputs WHERE {where} ORDER BY {place}"
        found = self._db.execute(query, {"topic": topic, "resource": resource})
        for _, rows in groupby(found, itemgetter(0, 1, 2)):
            highest = highest_revisions((each for row in rows for each in decode(row[3])), key_of)
            yield from map(highest.__getitem__, sorted(highest))

    def _not_zero(self, wanted: type, resource: str | None = None) -> Iterator[Any]:
        lines = self._standing(ChargeLine.topic, wanted, resource, "start", "participant")
        return (line for line in lines if line.amount != "0.00")

    def each_line(self, resource: str | None = None) -> Iterator[ChargeLine]:
        """Those whose amount is not zero, by resource, charge and start."""
        return self._not_zero(ChargeLine, resource)

    @property
    def lines(self) -> list[ChargeLine]:
        return list(self.each_line())

    def each_period(self) -> Iterator[Period]:
        return self._standing(Period.topic, Period, None, "start")

    def each_interval(self, resource: str | None = None) -> Iterator[IntervalResult]:
        return self._standing(IntervalResult.topic, IntervalResult, resource, "start")

    @property
    def periods(self) -> list[Period]:
        return list(self.each_period())

    @property
    def pending(self) -> list[Period]:
        return [period for period in self.each_period() if period.state == "pending"]

    def hourly_totals(self) -> Iterator[Total]:
        for (resource, charge, hour), lines in groupby(
            self._not_zero(_Amount), lambda line: (line.resource, line.charge, line.start[:13])
        ):
            by_owner = defaultdict(list)
            for line in lines:
                by_owner[line.participant].append(parse_cents(line.amount))
            for participant, cents in by_owner.items():
                yield Total(hour, participant, resource, charge, sum(cents), len(cents))

    def totals_cents(self) -> dict[tuple[str, str], int]:
        """By resource and charge."""
        totals = Counter[tuple[str, str]]()
        for line in self._not_zero(_Amount):
            totals[line.resource, line.charge] += parse_cents(line.amount)
        return dict(totals)
