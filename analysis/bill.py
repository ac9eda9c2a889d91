"""What a run of outputs comes to: the highest revision of each line and period.

It is kept in a temporary file, since a month of a large fleet is millions of lines.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec

from ..schemas.numbers import parse_cents
from ..schemas.outputs import ChargeLine, Output, Period

ROWS_PER_WRITE = 10_000
Rows = list[tuple[object, ...]]
_encode = msgspec.json.Encoder().encode
_decode_line = msgspec.json.Decoder(ChargeLine).decode
_decode_period = msgspec.json.Decoder(Period).decode


class Total(NamedTuple):
    hour: str  # as far as the hour of its start, in UTC: 2024-04-13T17
    participant: str
    resource: str
    charge: str
    cents: int
    lines: int


class Bill:
    def __init__(self) -> None:
        # Revisions are appended. The highest is chosen in the sort that a read needs anyway.
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript(
            """
            PRAGMA journal_mode = OFF;
            PRAGMA cache_size = -65536;
            CREATE TABLE lines (resource, charge, start, participant, revision, cents, message);
            CREATE TABLE periods (resource, start, revision, pending, message);
            CREATE VIEW standing AS SELECT *, max(revision) FROM lines
                GROUP BY resource, charge, start, participant;
            """
        )
        self._lines: Rows = []
        self._periods: Rows = []

    def __del__(self) -> None:
        self._db.close()

    def add(self, outputs: Iterable[Output]) -> None:
        for x in outputs:
            if isinstance(x, ChargeLine):
                key = x.resource, x.charge, x.start, x.participant
                self._lines.append((*key, x.revision, parse_cents(x.amount), _encode(x)))
            elif isinstance(x, Period):
                waits = x.state == "pending"
                self._periods.append((x.resource, x.start, x.revision, waits, _encode(x)))
            if len(self._lines) + len(self._periods) >= ROWS_PER_WRITE:
                self._write()

    def rows(self) -> Iterator[tuple[Rows, Rows]]:
        """All of it, in parts, for another bill's `add_rows`."""
        lines, periods = self._select("SELECT * FROM lines"), self._select("SELECT * FROM periods")
        while any(part := (lines.fetchmany(ROWS_PER_WRITE), periods.fetchmany(ROWS_PER_WRITE))):
            yield part

    def add_rows(self, lines: Rows, periods: Rows) -> None:
        self._db.executemany("INSERT INTO lines VALUES (?, ?, ?, ?, ?, ?, ?)", lines)
        self._db.executemany("INSERT INTO periods VALUES (?, ?, ?, ?, ?)", periods)

    def _write(self) -> None:
        self.add_rows(self._lines, self._periods)
        self._lines, self._periods = [], []

    def _select(self, query: str) -> sqlite3.Cursor:
        self._write()
        return self._db.execute(query)

    def each_line(self) -> Iterator[ChargeLine]:
        """Those whose amount is not zero, by resource, charge and start."""
        order = "resource, charge, start, participant"
        query = f"SELECT message, cents, max(revision) FROM lines GROUP BY {order} ORDER BY {order}"
        return (_decode_line(message) for message, cents, _ in self._select(query) if cents)

    @property
    def lines(self) -> list[ChargeLine]:
        return list(self.each_line())

    def each_period(self, *, only_pending: bool = False) -> Iterator[Period]:
        query = "SELECT message, pending, max(revision) FROM periods GROUP BY resource, start"
        rows = self._select(f"{query} ORDER BY resource, start")
        return (_decode_period(message) for message, waits, _ in rows if waits or not only_pending)

    @property
    def periods(self) -> list[Period]:
        return list(self.each_period())

    @property
    def pending(self) -> list[Period]:
        return list(self.each_period(only_pending=True))

    def hourly_totals(self) -> Iterator[Total]:
        query = (
            "SELECT substr(start, 1, 13), participant, resource, charge, sum(cents), count(*) "
            "FROM standing WHERE cents GROUP BY 1, 2, 3, 4"
        )
        return map(Total._make, self._select(query))

    def totals_cents(self) -> dict[tuple[str, str], int]:
        """By resource and charge."""
        query = "SELECT resource, charge, sum(cents) FROM standing WHERE cents GROUP BY 1, 2"
        return {
            (resource, charge): cents for resource, charge, cents in sorted(self._select(query))
        }
