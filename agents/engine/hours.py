"""A resource's hours: from memory, else from the store, else new."""

from array import array
from bisect import bisect_left, bisect_right, insort
from collections import OrderedDict

from ...schemas.records import HOURLY_KINDS
from ...schemas.stored import Changes, LoadBlocks
from ...schemas.times import DAWN_US, HOUR_US, hour_of
from .cursor import Cursor
from .hour import HeldHour, records_key, samples_key


class HourCache:
    """The hours in memory, least recently used first."""

    def __init__(self, load: LoadBlocks) -> None:
        self.load = load
        self.hours: OrderedDict[tuple[str, int], HeldHour] = OrderedDict()

    def trim(self, most_hours: int) -> None:
        while len(self.hours) > most_hours:
            self.hours.popitem(last=False)


class Hours:
    def __init__(self, resource: str, cursor: Cursor, cache: HourCache, starts: bytes) -> None:
        self.starts_us = array("q", starts)
        self.starts_changed = False
        self.in_hand: dict[int, HeldHour] = {}  # used since the last save
        self._resource, self._cursor, self._cache = resource, cursor, cache
        self._dropped: list[str] = []
        self._unpacked_us: tuple[int, ...] = ()  # ended hours that are still stored as appends

    def __contains__(self, hour_us: int) -> bool:
        at = bisect_left(self.starts_us, hour_us)
        return at < len(self.starts_us) and self.starts_us[at] == hour_us

    def between(self, first_us: int, last_us: int) -> "array[int]":
        """The starts of those that start from `first_us` to `last_us`."""
        starts_us = self.starts_us
        return starts_us[bisect_left(starts_us, first_us) : bisect_right(starts_us, last_us)]

    def first_open_us(self) -> int | None:
        at = bisect_right(self.starts_us, self._cursor.closed_hour_us)
        return self.starts_us[at] if at < len(self.starts_us) else None

    def __getitem__(self, hour_us: int) -> HeldHour:
        if held := self.in_hand.get(hour_us):
            return held
        if held := self._cache.hours.get(key := (self._resource, hour_us)):
            self._cache.hours.move_to_end(key)
        else:
            held = self._cache.hours[key] = self._load_or_create(hour_us)
        self.in_hand[hour_us] = held
        return held

    def _load_or_create(self, hour_us: int) -> HeldHour:
        held = HeldHour(self._resource, hour_us)
        has_samples = hour_us >= self._cursor.samples_from_us
        if hour_us in self:
            keys = [records_key(self._resource, hour_us), samples_key(self._resource, hour_us)]
            held.restore(*self._cache.load(keys if has_samples else keys[:1]))
        else:
            # Both blocks exist from the start, even if empty, so a lost one is always noticed.
            held.rewrite_records, held.rewrite_samples = True, has_samples
            insort(self.starts_us, hour_us)
            self._cursor.note_hour(hour_us)
            self.starts_changed = True
        return held

    def are_empty(self) -> bool:
        """Whether all that they were sent has been withdrawn. It keeps none of them in memory."""
        for hour_us in self.starts_us:
            held = self.in_hand.get(hour_us) or self._load_or_create(hour_us)
            if held.has_any(HOURLY_KINDS) or any(series.times_us for series in held.series):
                return False
        return True

    def end(self, hour_us: int) -> HeldHour:
        self._cursor.close_hour(hour_us)
        held = self[hour_us]
        if not (held.rewrite_records and held.rewrite_samples):
            self._unpacked_us += (hour_us,)
        return held

    def pack_ended(self) -> None:
        """Have them written whole and compressed. If a crash comes first, they only stay larger."""
        for held in (self[hour_us] for hour_us in self._unpacked_us if hour_us in self):
            held.rewrite_records = True
            held.rewrite_samples = held.start_us >= self._cursor.samples_from_us
        self._unpacked_us = ()

    def drop_samples_before(self, hour_us: int) -> None:
        for old_us in self.between(self._cursor.samples_from_us, hour_us - 1):
            self._dropped.append(samples_key(self._resource, old_us))
            self._cache.hours.pop((self._resource, old_us), None)
        self._cursor.drop_samples_before(hour_us)

    def drop_before(self, hour_us: int) -> None:
        self.drop_samples_before(hour_us)
        for old_us in self.between(DAWN_US, hour_us - 1):
            self._dropped.append(records_key(self._resource, old_us))
            self._cache.hours.pop((self._resource, old_us), None)
            self.in_hand.pop(old_us, None)
            self._cursor.strand_pending(old_us)
            del self.starts_us[0]
            self.starts_changed = True

    def drop_all(self) -> None:
        """Without moving the cursor past them, since some may lie in the future."""
        for hour_us in self.starts_us:
            self._dropped += [key(self._resource, hour_us) for key in (records_key, samples_key)]
            self._cache.hours.pop((self._resource, hour_us), None)
        self.starts_us, self.in_hand, self.starts_changed = array("q"), {}, True

    def save(self, changes: Changes, look_back_us: int) -> None:
        cursor = self._cursor
        for hour_us, held in self.in_hand.items():
            ended = hour_us <= cursor.closed_hour_us
            held.save(changes, packed=ended and hour_us not in self._unpacked_us)
        changes.deletes += self._dropped
        self.in_hand, self._dropped = {}, []
        # Some way into an hour, only a correction needs the one before. It can be loaded.
        hour_us = hour_of(cursor.closed_start_us)
        needed = self._unpacked_us or cursor.needs_placing
        if cursor.closed_start_us - hour_us >= look_back_us and not needed:
            self._cache.hours.pop((self._resource, hour_us - HOUR_US), None)
