"""How a partition stores prices: a block of rows for each series and UTC day."""

from bisect import bisect_left, bisect_right
from collections import OrderedDict
from collections.abc import Callable, Iterable
from itertools import chain
from operator import attrgetter

import msgspec

from ...schemas import stored
from ...schemas.stored import Changes, LoadBlocks, PriceRow
from ...schemas.times import DAY_US

PRICES_HEAD = "prices:"
CACHED_DAYS_PER_SERIES = 3
WORTH_COMPRESSING_ROWS = 12

Block = tuple[str, int]  # a series and a day
end_of = attrgetter("end_us")
_decode_rows = msgspec.msgpack.Decoder(list[PriceRow]).decode


def _key(series: str, day: int) -> str:
    return f"p:{day}:{series}"


def _standing(rows: Iterable[PriceRow]) -> list[PriceRow]:
    """In order of their ends. The highest version stands, and of those the last."""
    by_end: dict[int, PriceRow] = {}
    for row in rows:
        if row.version >= by_end.get(row.end_us, row).version:
            by_end[row.end_us] = row
    return sorted(by_end.values(), key=end_of)


class PriceBlocks:
    def __init__(self, heads: dict[str, bytes], load: LoadBlocks) -> None:
        # For each series, the days that it has and when each was last written, on the wall clock.
        self.days: dict[str, dict[int, int]] = {
            name.removeprefix(PRICES_HEAD): msgspec.msgpack.decode(head, type=dict[int, int])
            for name, head in heads.items()
            if name.startswith(PRICES_HEAD)
        }
        self._load = load
        self._cache: OrderedDict[Block, list[PriceRow]] = OrderedDict()
        self._new: dict[Block, list[PriceRow]] = {}
        self._begun: set[Block] = set()  # since the last save
        self._dropped: list[Block] = []

    def rows(self, series: str, day: int) -> list[PriceRow]:
        if (block := (series, day)) not in self._cache:
            self._cache[block] = self._read(*block)
        self._cache.move_to_end(block)
        return self._cache[block]

    def first_ending_after(self, series: str, time_us: int) -> PriceRow | None:
        """In that same day's block."""
        day = time_us // DAY_US
        rows = self.rows(series, day) if day in self.days.get(series, ()) else ()
        at = bisect_right(rows, time_us, key=end_of)
        return rows[at] if at < len(rows) else None

    def _read(self, series: str, day: int) -> list[PriceRow]:
        is_stored = day in self.days.get(series, ()) and (series, day) not in self._begun
        frames = stored.frames(self._load([_key(series, day)])[0]) if is_stored else ()
        return _standing(chain(*map(_decode_rows, frames), self._new.get((series, day), ())))

    def put(self, series: str, row: PriceRow, now_us: int) -> list[PriceRow]:
        """Returns it and any that it replaced; or none, if it changes nothing."""
        rows = self.rows(series, row.end_us // DAY_US)
        at = bisect_left(rows, row.end_us, key=end_of)
        old = rows[at : at + 1] if at < len(rows) and rows[at].end_us == row.end_us else []
        if old and (row.version < old[0].version or row == old[0]):
            return []
        rows[at : at + len(old)] = [row]
        self._note_new(series, row, now_us)
        return [row, *old]

    def file_away(self, series: str, row: PriceRow, now_us: int) -> None:
        """Of a series that nobody reads yet, so that none of it is held in memory."""
        self._cache.pop((series, row.end_us // DAY_US), None)
        self._note_new(series, row, now_us)

    def _note_new(self, series: str, row: PriceRow, now_us: int) -> None:
        days, day = self.days.setdefault(series, {}), row.end_us // DAY_US
        if day not in days:
            self._begun.add((series, day))
        days[day] = now_us
        self._new.setdefault((series, day), []).append(row)

    def fill_in(self, series: str, earlier: "PriceBlocks") -> None:
        """With rows that were sent before any of its own."""
        for day, written_us in earlier.days.get(series, {}).items():
            own = self._read(series, day)
            written_us = max(written_us, self.days.get(series, {}).get(day, 0))
            for row in _standing(chain(earlier._read(series, day), own)):
                self.file_away(series, row, written_us)

    def drop(self, is_spent: Callable[[str, int, int], bool]) -> None:
        """Those for which `is_spent(series, day, when it was last written)`."""
        spent = [
            (series, day)
            for series, days in self.days.items()
            for day, written_us in days.items()
            if (series, day) not in self._new and is_spent(series, day, written_us)
        ]
        for series, day in spent:
            del self.days[series][day]
            self._cache.pop((series, day), None)
        self._dropped += spent

    def save(self, changes: Changes) -> None:
        # Once the next day begins, a day is all but complete, and is worth compressing.
        ended = {(series, day - 1) for series, day in self._begun if day - 1 in self.days[series]}
        for block in ended | self._begun:
            rows = self._cache.get(block) or self._read(*block)
            compress = len(rows) >= WORTH_COMPRESSING_ROWS
            changes.writes[_key(*block)] = stored.frame(rows, compress=compress)
        for block in self._new.keys() - ended - self._begun:
            changes.appends[_key(*block)] = stored.frame(self._new[block])
        changes.deletes += [_key(*block) for block in self._dropped if block not in self._new]
        for series in {series for series, _ in (*self._new, *self._dropped)}:
            days = self.days[series] or self.days.pop(series)
            changes.heads[PRICES_HEAD + series] = stored.pack(days) if days else stored.DELETED
        self._new, self._begun, self._dropped = {}, set(), []
        most = CACHED_DAYS_PER_SERIES * len({series for series, _ in self._cache})
        while len(self._cache) > most:
            self._cache.popitem(last=False)
