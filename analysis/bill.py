"""What a run of outputs comes to: the highest revision of each line and period.

It is kept in a temporary file, since a month of a large fleet is millions of lines.
"""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple, TypeVar

import msgspec

from ..schemas.numbers import parse_cents
from ..schemas.outputs import ChargeLine, IntervalResult, Output, Period, highest_revisions

OUTPUTS_PER_WRITE = 10_000
Row = tuple[str, str, str, str, bytes]  # a topic, resource, charge and UTC day, and its outputs
Shape = TypeVar("Shape", bound=msgspec.Struct)
_encode = msgspec.json.Encoder().encode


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


class _Unpacked:
    """Outputs that wait to be made into rows."""

    def __init__(self, intervals_of: frozenset[str]) -> None:
        self._intervals_of = intervals_of
        self._alike: dict[tuple[str, str, str, str], list[Output]] = defaultdict(list)
        self._count = 0

    def add(self, outputs: Iterable[Output]) -> Iterator[list[Row]]:
        """Gives rows whenever there are enough."""
        for output in outputs:
            if isinstance(output, (ChargeLine, Period)) or (
                isinstance(output, IntervalResult) and output.resource in self._intervals_of
            ):
                charge = getattr(output, "charge", "")
                self._alike[output.topic, output.resource, charge, output.start[:10]].append(output)
                self._count += 1
                if self._count >= OUTPUTS_PER_WRITE:
                    yield self.take()

    def take(self) -> list[Row]:
        rows = [(*key, _encode(outputs)) for key, outputs in self._alike.items()]
        self._alike.clear()
        self._count = 0
        return rows


def packed(outputs: Iterable[Output], intervals_of: frozenset[str]) -> Iterator[list[Row]]:
    """For `Bill.add_rows` in another process."""
    unpacked = _Unpacked(intervals_of)
    yield from unpacked.add(outputs)
    yield unpacked.take()


class Bill:
    def __init__(self, intervals_of: frozenset[str] = frozenset()) -> None:
        """Interval results are kept only for the resources named."""
        self._unpacked = _Unpacked(intervals_of)
        # Revisions are appended. The highest is chosen as they are read.
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript(
            """
            PRAGMA journal_mode = OFF;
            CREATE TABLE outputs (topic, resource, charge, day, packed);
            CREATE INDEX by_resource ON outputs (topic, resource, charge, day);
            """
        )

    def __del__(self) -> None:
        self._db.close()

    def add(self, outputs: Iterable[Output]) -> None:
        for rows in self._unpacked.add(outputs):
            self.add_rows(rows)

    def add_rows(self, rows: Iterable[Row]) -> None:
        self._db.executemany("INSERT INTO outputs VALUES (?, ?, ?, ?, ?)", rows)

    def _standing(
        self, topic: str, wanted: Any, resource: str | None, *identity: str
    ) -> Iterator[Any]:
        """By resource and charge, then by `identity`. One day of them is in memory at a time."""
        self.add_rows(self._unpacked.take())
        decode, key_of = msgspec.json.Decoder(list[wanted]).decode, attrgetter(*identity)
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

    def each_line_as(self, shape: type[Shape]) -> Iterator[Shape]:
        """Likewise, for a reader that needs only some fields, or wants some left as JSON."""
        return self._not_zero(shape)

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
