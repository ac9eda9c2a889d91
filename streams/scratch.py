"""A store for an engine that runs once: for `settle`, and for `rebuild` until it is done."""

import sqlite3
from collections.abc import Iterator, Sequence

from ..schemas.stored import DELETED, Changes


class ScratchStore:
    def __init__(self) -> None:
        self.heads: dict[str, bytes] = {}
        # With no name, SQLite spills to a file that is gone once the process ends.
        self._db = sqlite3.connect("")
        self._db.execute("PRAGMA journal_mode = OFF")
        self._db.execute("CREATE TABLE blocks (key TEXT PRIMARY KEY, block BLOB)")

    def load(self, keys: Sequence[str]) -> list[bytes]:
        query = "SELECT block FROM blocks WHERE key = ?"
        return [self._db.execute(query, (key,)).fetchone()[0] for key in keys]

    def apply(self, changes: Changes) -> None:
        self.heads |= changes.heads
        for name in (name for name, head in changes.heads.items() if head == DELETED):
            del self.heads[name]
        self._db.executemany("REPLACE INTO blocks VALUES (?, ?)", changes.writes.items())
        for key, tail in changes.appends.items():
            found = self._db.execute("SELECT block FROM blocks WHERE key = ?", (key,)).fetchone()
            block = found[0] + tail if found else tail
            self._db.execute("REPLACE INTO blocks VALUES (?, ?)", (key, block))
        self._db.executemany("DELETE FROM blocks WHERE key = ?", ((k,) for k in changes.deletes))

    def blocks(self) -> Iterator[tuple[str, bytes]]:
        return self._db.execute("SELECT key, block FROM blocks")

    def close(self) -> None:
        self._db.close()
