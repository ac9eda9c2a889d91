"""Which locations' prices a partition stores.

One partition is the keeper, and stores them all. The others store those of their own resources,
and borrow a location's earlier prices from the keeper when it first comes into use.
"""

from collections.abc import Iterable

import msgspec

from ...schemas import stored
from ...schemas.stored import Changes, LoadBlocks, StoredLocations
from ...schemas.times import DAY_US, HOUR_US
from .fleet import Fleet
from .price_blocks import PRICES_HEAD, PriceBlocks
from .prices import PriceBook, ptid_of_series, series_at
from .resource import Resource

LOCATIONS_HEAD = "locations"
# A block holds the prices that end in its day, and an hour looks at those just before it.
_REACH_US = 2 * DAY_US


def heads_to_borrow(ptids: Iterable[int]) -> list[str]:
    return [LOCATIONS_HEAD, *(PRICES_HEAD + name for ptid in ptids for name in series_at(ptid))]


def _restored(heads: dict[str, bytes]) -> StoredLocations:
    return msgspec.msgpack.decode(heads.get(LOCATIONS_HEAD, b"\x80"), type=StoredLocations)


class Locations:
    def __init__(
        self, heads: dict[str, bytes], fleet: Fleet, prices: PriceBook, *, is_keeper: bool
    ) -> None:
        self.is_keeper = is_keeper
        self._fleet, self._prices, self._kept = fleet, prices, _restored(heads)
        self.in_use, self.to_borrow = self._kept.in_use, self._kept.to_borrow
        self._changed = LOCATIONS_HEAD not in heads and bool(fleet.resources)
        if self._changed:  # an earlier format, which stored every location
            self.in_use |= {x: fleet.now_us for x in self._needed_from_us() if x is not None}

    def use(self, ptids: Iterable[int]) -> None:
        for ptid in ptids:
            if ptid not in self.in_use:
                self.in_use[ptid], self._changed = self._fleet.now_us, True
                if not self.is_keeper:
                    self.to_borrow.add(ptid)

    def borrow(self, ptids: Iterable[int], heads: dict[str, bytes], load: LoadBlocks) -> None:
        """From the keeper, once it has read as far as this one had when they came into use."""
        keepers, kept = PriceBlocks(heads, load), self._kept
        for ptid in self.to_borrow.intersection(ptids):
            self._prices.fill_in(ptid, keepers)
            self.to_borrow.remove(ptid)
        kept.dropped_to_day = max(kept.dropped_to_day, _restored(heads).dropped_to_day)
        self._changed = True

    def hours_let_go(self, resource: Resource) -> list[int]:
        """Its pending hours that are as old as prices that were dropped, and lack some."""
        cursor, found = resource.cursor, []
        for hour_us in cursor.pending_lines:
            days = {hour_us // DAY_US, (hour_us + HOUR_US) // DAY_US}
            if min(days) <= self._kept.dropped_to_day and hour_us >= cursor.record_floor_us:
                its = resource.registrations.at(hour_us)
                if its and not all(self._prices.has_day(its.ptid, day) for day in days):
                    found.append(hour_us)
        return found

    def drop_spent(self, sent_before_us: int) -> None:
        """Prices that were sent before then, and for which no resource would take a record."""
        needed_from_us, kept = self._needed_from_us(), self._kept
        for ptid, used_us in list(self.in_use.items()):
            if ptid in needed_from_us:
                self.in_use[ptid] = self._fleet.now_us
            elif used_us < sent_before_us:
                del self.in_use[ptid]
                self.to_borrow.discard(ptid)

        def is_spent(series: str, day: int, written_us: int) -> bool:
            ptid = ptid_of_series(series)
            if not (self.is_keeper or ptid is None or ptid in self.in_use):
                return True
            needed = ptid in needed_from_us and needed_from_us[ptid] < day * DAY_US + _REACH_US
            if needed or written_us >= sent_before_us:
                return False
            kept.dropped_to_day = max(kept.dropped_to_day, min(day, sent_before_us // DAY_US))
            return True

        self._prices.drop(is_spent)
        self._changed = True

    def _needed_from_us(self) -> dict[int | None, int]:
        """The lowest floor at each location, and under None that of the regulation prices."""
        floors_us: dict[int | None, int] = {}
        for resource in self._fleet.resources.values():
            floor_us, ptids = resource.cursor.record_floor_us, resource.registrations.ptids
            for ptid in (None, *ptids) if ptids else ():
                floors_us[ptid] = min(floor_us, floors_us.get(ptid, floor_us))
        return floors_us

    def save(self, changes: Changes) -> None:
        if self._changed:
            changes.heads[LOCATIONS_HEAD], self._changed = stored.pack(self._kept), False
