"""A resource's registrations, each in force from its effective time."""

from bisect import bisect_right, insort
from collections.abc import Iterable
from typing import TypeVar

from ...schemas.records import DEFAULT_HOLD_SECONDS, METERED, Registration, RegistrationKey
from ...schemas.times import DAWN_US, SECOND_US

Key = TypeVar("Key")


class Registrations:
    def __init__(self, records: Iterable[RegistrationKey] = ()) -> None:
        self.by_effective: dict[int, RegistrationKey] = {}  # the withdrawn ones too
        self.live: dict[int, Registration] = {}
        self._live_from_us: list[int] = []  # in order
        # What the live ones have, each with how many have it.
        self.kinds: dict[str, int] = {}
        self.ptids: dict[int, int] = {}
        self._lbmp_ptids: dict[int, int] = {}
        self._holds_seconds: dict[int, int] = {}
        self.longest_hold_us = DEFAULT_HOLD_SECONDS * SECOND_US
        for record in records:
            self.put(record)

    def put(self, record: RegistrationKey) -> None:
        at_us = record.effective or DAWN_US
        self.by_effective[at_us] = record
        if old := self.live.pop(at_us, None):
            del self._live_from_us[bisect_right(self._live_from_us, at_us) - 1]
            self._count(old, -1)
        if isinstance(record, Registration):
            self.live[at_us] = record
            insort(self._live_from_us, at_us)
            self._count(record, 1)
        self.longest_hold_us = max(self._holds_seconds, default=DEFAULT_HOLD_SECONDS) * SECOND_US

    def _count(self, registration: Registration, change: int) -> None:
        _tally(self.kinds, registration.kind, change)
        _tally(self._lbmp_ptids, registration.ptid, change)
        _tally(self._holds_seconds, registration.hold_seconds, change)
        for ptid in registration.ptids:
            _tally(self.ptids, ptid, change)

    @property
    def lbmp_ptids(self) -> frozenset[int]:
        return frozenset(self._lbmp_ptids)

    def has_kind(self, *kinds: str) -> bool:
        return not self.kinds.keys().isdisjoint(kinds)

    def at(self, time_us: int) -> Registration | None:
        after = bisect_right(self._live_from_us, time_us)
        return self.live[self._live_from_us[after - 1]] if after else None

    def measured_as(self, time_us: int) -> Registration | None:
        """Time before any registration is measured too, in case one is dated back to it later."""
        return self.at(time_us) or (self.live[self._live_from_us[0]] if self.live else None)

    def is_metered_at(self, time_us: int) -> bool:
        registration = self.at(time_us)
        return registration is None or registration.kind in METERED

    def hold_us_at(self, time_us: int) -> int:
        return hold_us_of(self.measured_as(time_us))


def hold_us_of(registration: Registration | None) -> int:
    return (registration.hold_seconds if registration else DEFAULT_HOLD_SECONDS) * SECOND_US


def _tally(counts: dict[Key, int], key: Key, change: int) -> None:
    counts[key] = counts.get(key, 0) + change
    if not counts[key]:
        del counts[key]
