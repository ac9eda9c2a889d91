"""One resource: its registrations, its cursor, and the way to its hours."""

from array import array
from bisect import bisect_left, bisect_right, insort
from collections import OrderedDict
from datetime import date
from functools import lru_cache
from typing import NamedTuple, cast

import msgspec

from ...schemas import limits, stored
from ...schemas.records import (
    DEFAULT_HOLD_SECONDS,
    METERED,
    OUTAGES,
    RESOURCES,
    IntervalKey,
    Outage,
    Registration,
    RegistrationKey,
    Rtd,
)
from ...schemas.samples import NULL_MW
from ...schemas.stored import Changes, Cursor, LoadBlocks, Profile
from ...schemas.times import DAWN_US, DAY_US, HOUR_US, MINUTE_US, SECOND_US, hour_of
from ...tariff.conduct.breach import Breach
from ...tariff.telemetry import Values
from .hour import HeldHour, records_key, samples_key

CURSOR_HEAD, PROFILE_HEAD = "cursor:", "profile:"
MOST_CAUSES = 5
LAST_HOUR_KEPT_US = 15 * MINUTE_US  # the alert rules look back over three intervals
OTHER_CAUSES = "and others"


class Span(NamedTuple):
    """An interval, ended by its own record or by the next one's start."""

    start_us: int
    end_us: int
    dispatch: Rtd


class HourCache:
    """The hours in memory, least recently used first."""

    def __init__(self, load: LoadBlocks) -> None:
        self.load = load
        self.hours: OrderedDict[tuple[str, int], HeldHour] = OrderedDict()

    def trim(self, most_hours: int) -> None:
        while len(self.hours) > most_hours:
            self.hours.popitem(last=False)


class Resource:
    def __init__(self, name: str, cache: HourCache, now_us: int) -> None:
        self.name = name
        self.cursor = Cursor()
        self.hours_us = array("q")
        self.registrations: dict[int, RegistrationKey] = {}  # by effective time
        self.outages: dict[int, IntervalKey] = {}  # by start
        self.longest_hold_us = DEFAULT_HOLD_SECONDS * SECOND_US
        self.frozen_hours_us: frozenset[int] = frozenset()  # those that a rebuild leaves alone
        # When something last came, on the wall clock. A new owner starts counting afresh.
        self.heard_us = self.heard_rtd_us = now_us
        self.heard_samples_us = [now_us, now_us]

        self.daily_spread: dict[date, Breach | None] = {}  # an alert rule's, until an offer changes

        self._cache = cache
        self._live: list[tuple[int, Registration]] = []  # newest first
        self._out_us: list[tuple[int, int]] = []  # the outages in order, joined where they meet
        self._used: dict[int, HeldHour] = {}  # since the last save
        self._dropped: list[str] = []
        self._unpacked_us: tuple[int, ...] = ()  # ended hours that are still stored as appends
        self._saved_cursor = b""
        self._profile_changed = False
        self._open: Span | None = None
        self._open_known = False
        # Hours known to have no sample, by series. A long hold would search them over and over.
        self.bare_hours_us = [range(0), range(0)]

    # Registrations

    @property
    def registered(self) -> bool:
        return bool(self._live)

    @property
    def ptids(self) -> set[int]:
        return {ptid for _, registration in self._live for ptid in registration.ptids}

    @property
    def lbmp_ptids(self) -> set[int]:
        return {registration.ptid for _, registration in self._live}

    @property
    def kinds(self) -> set[str]:
        return {registration.kind for _, registration in self._live}

    def is_metered_at(self, time_us: int) -> bool:
        registration = self.registration_at(time_us)
        return registration is None or registration.kind in METERED

    def registration_at(self, time_us: int) -> Registration | None:
        for effective_us, registration in self._live:
            if effective_us <= time_us:
                return registration
        return None

    def measured_as(self, time_us: int) -> Registration | None:
        """Time before any registration is measured too, in case one is dated back to it later."""
        return self.registration_at(time_us) or (self._live[-1][1] if self._live else None)

    def hold_us_at(self, time_us: int) -> int:
        registration = self.measured_as(time_us)
        return (registration.hold_seconds if registration else DEFAULT_HOLD_SECONDS) * SECOND_US

    def register(self, record: RegistrationKey) -> None:
        self.registrations[record.effective or DAWN_US] = record
        self._live = [
            (effective_us, registration)
            for effective_us, registration in sorted(self.registrations.items(), reverse=True)
            if isinstance(registration, Registration)
        ]
        holds_seconds = (registration.hold_seconds for _, registration in self._live)
        self.longest_hold_us = max(holds_seconds, default=DEFAULT_HOLD_SECONDS) * SECOND_US
        self._profile_changed = True
        self.daily_spread.clear()

    # Outages

    def declare(self, *records: IntervalKey) -> None:
        self.outages |= {record.start: record for record in records}
        self._out_us, self._profile_changed = [], True
        for start_us, outage in sorted(self.outages.items()):
            if isinstance(outage, Outage):
                end_us: int = outage.end
                if self._out_us and start_us <= self._out_us[-1][1]:
                    start_us, earlier_end_us = self._out_us.pop()
                    end_us = max(end_us, earlier_end_us)
                self._out_us.append((start_us, end_us))

    def out_between(self, from_us: int, to_us: int) -> list[tuple[int, int]]:
        clipped = ((max(start, from_us), min(end, to_us)) for start, end in self._out_us)
        return [(int(start), int(end)) for start, end in clipped if start < end]

    def is_out(self, time_us: int) -> bool:
        return bool(self.out_between(time_us, time_us + 1))

    def _drop_outages_before(self, time_us: int) -> None:
        longest_us = limits.OUTAGE_DAYS * DAY_US  # a withdrawal does not say how long it was
        for start_us, outage in list(self.outages.items()):
            if getattr(outage, "end", start_us + longest_us) <= time_us:
                del self.outages[start_us]
                self.declare()

    # Hours

    def holds(self, hour_us: int) -> bool:
        at = bisect_left(self.hours_us, hour_us)
        return at < len(self.hours_us) and self.hours_us[at] == hour_us

    def hours_between(self, first_us: int, last_us: int) -> "array[int]":
        """The held hours that start from `first_us` to `last_us`."""
        hours_us = self.hours_us
        return hours_us[bisect_left(hours_us, first_us) : bisect_right(hours_us, last_us)]

    def hour(self, hour_us: int) -> HeldHour:
        """From memory, else from the store, else new."""
        if held := self._used.get(hour_us):
            return held
        key = (self.name, hour_us)
        if held := self._cache.hours.get(key):
            self._cache.hours.move_to_end(key)
        else:
            held = self._cache.hours[key] = self._load_or_create(hour_us)
        self._used[hour_us] = held
        return held

    def _load_or_create(self, hour_us: int) -> HeldHour:
        held = HeldHour(self.name, hour_us)
        has_samples = hour_us >= self.cursor.samples_from_us
        if self.holds(hour_us):
            keys = [records_key(self.name, hour_us), samples_key(self.name, hour_us)]
            held.restore(*self._cache.load(keys if has_samples else keys[:1]))
        else:
            # Both blocks exist from the start, even if empty, so a lost one is always noticed.
            held.rewrite_records, held.rewrite_samples = True, has_samples
            insort(self.hours_us, hour_us)
            self.cursor.first_hour_us = min(self.cursor.first_hour_us, hour_us)
            self._profile_changed = True
        return held

    def end_hour(self, hour_us: int) -> HeldHour:
        self.cursor.closed_hour_us = hour_us
        held = self.hour(hour_us)
        if not (held.rewrite_records and held.rewrite_samples):
            self._unpacked_us += (hour_us,)
        return held

    def pack_ended_hours(self) -> None:
        """Have them written whole and compressed. If a crash comes first, they only stay larger."""
        for hour_us in filter(self.holds, self._unpacked_us):
            held = self.hour(hour_us)
            held.rewrite_records = True
            held.rewrite_samples = hour_us >= self.cursor.samples_from_us
        self._unpacked_us = ()

    def drop_samples_before(self, hour_us: int) -> None:
        for old_us in self.hours_between(self.cursor.samples_from_us, hour_us - 1):
            self._dropped.append(samples_key(self.name, old_us))
            self._cache.hours.pop((self.name, old_us), None)
        self.cursor.samples_from_us = max(self.cursor.samples_from_us, hour_us)

    def drop_hours_before(self, hour_us: int) -> None:
        self.drop_samples_before(hour_us)
        self._drop_outages_before(hour_us)
        for old_us in self.hours_between(DAWN_US, hour_us - 1):
            self._dropped.append(records_key(self.name, old_us))
            self._cache.hours.pop((self.name, old_us), None)
            self.cursor.pending_lines.pop(old_us, None)
            del self.hours_us[0]
            self._profile_changed = True

    # Intervals

    def spans(self, hour_us: int, dispatches: list[Rtd] | None = None) -> list[Span]:
        if dispatches is None:
            dispatches = self.hour(hour_us).dispatches
        return [self._span(hour_us, dispatches, at) for at in range(len(dispatches))]

    def _span(self, hour_us: int, dispatches: list[Rtd], at: int) -> Span:
        dispatch = dispatches[at]
        end_us, next_hour_us = dispatch.planned_end_us, hour_us + HOUR_US
        following = dispatches[at + 1 : at + 2]
        if not following and end_us > next_hour_us and self.holds(next_hour_us):
            following = self.hour(next_hour_us).dispatches[:1]
        if following:
            end_us = min(end_us, int(following[0].start))
        return Span(int(dispatch.start), end_us, dispatch)

    def first_open_span(self) -> Span | None:
        if not self._open_known:
            self._open, self._open_known = self._find_open_span(), True
        return self._open

    def _find_open_span(self) -> Span | None:
        closed_us, newest_us = self.cursor.closed_start_us, self.cursor.newest_rtd_us
        if newest_us > closed_us:
            for hour_us in self.hours_between(hour_of(closed_us), newest_us):
                dispatches = self.hour(hour_us).dispatches
                at = bisect_right(dispatches, closed_us, key=lambda dispatch: dispatch.start)
                if at < len(dispatches):
                    return self._span(hour_us, dispatches, at)
        return None

    def spans_changed(self) -> None:
        self._open_known = False

    def note_dispatch(self, start_us: int, dispatch: Rtd | None, cause: str) -> None:
        """The interval that starts there is now this one, or there is none."""
        cursor, hour_us = self.cursor, hour_of(start_us)
        self.spans_changed()
        if dispatch:
            self.note_reach_of(dispatch)
        # Withdrawing the record that cut the last closed interval short makes that one longer.
        on_time = start_us >= cursor.closed_end_us if dispatch else start_us > cursor.closed_end_us
        if not on_time or start_us <= cursor.closed_start_us or hour_us <= cursor.closed_hour_us:
            self.mark_dirty(self.reach_back_us(start_us), start_us, cause)

    def note_reach_of(self, record: IntervalKey) -> None:
        cursor = self.cursor
        cursor.newest_rtd_us = max(cursor.newest_rtd_us, int(record.start))
        if isinstance(record, Rtd):
            cursor.crosses_hours |= record.planned_end_us > hour_of(record.start) + HOUR_US

    def mark_unplaced(self, from_us: int, to_us: int, cause: str) -> None:
        """Ask for the intervals of the hours that touch `from_us` to `to_us` to be placed again."""
        first_us = max(hour_of(from_us), self.cursor.record_floor_us)
        for hour_us in range(first_us, to_us + 1, HOUR_US):
            self.cursor.unplaced.setdefault(hour_us, cause)

    def mark_all_unplaced(self, cause: str) -> None:
        for hour_us in self.hours_us if self.cursor.needs_placing else ():
            self.mark_unplaced(hour_us - HOUR_US, hour_us + HOUR_US, cause)

    def first_open_hour_us(self) -> int | None:
        at = bisect_right(self.hours_us, self.cursor.closed_hour_us)
        return self.hours_us[at] if at < len(self.hours_us) else None

    @property
    def last_started_hour_us(self) -> int:
        """Lines may have been issued for this hour and those before it, and for no other."""
        return max(self.cursor.closed_hour_us, hour_of(self.cursor.closed_start_us))

    @property
    def sums_before_us(self) -> int:
        """Hours before this are worked out from their intervals' sums, not from samples."""
        return hour_of(self.cursor.sample_floor_us) - HOUR_US

    def mark_dirty(self, from_us: int, to_us: int, *causes: str) -> None:
        """Ask for the started hours that touch `from_us` to `to_us` to be worked out again."""
        first_us = max(hour_of(from_us), self.cursor.record_floor_us)
        for hour_us in self.hours_between(first_us, min(to_us, self.last_started_hour_us)):
            if hour_us in self.frozen_hours_us:
                continue
            named = self.cursor.dirty.setdefault(hour_us, [])
            for cause in causes:
                if cause not in named and len(named) <= MOST_CAUSES:
                    named.append(cause if len(named) < MOST_CAUSES else OTHER_CAUSES)

    def reach_back_us(self, time_us: int) -> int:
        """The earliest that an interval holding `time_us` could have its hour."""
        return time_us - HOUR_US if self.cursor.crosses_hours else time_us

    # Samples

    def values_at(self, series: int, ticks: range, hold_us: int) -> tuple[Values, int]:
        """The series' value at each tick, and the time of the earliest sample that was read."""
        times_us, micro_mw = self._samples_for(series, ticks[0], ticks[-1], hold_us)
        if not times_us:
            return [None] * len(ticks), ticks[-1]
        if times_us == _as_column(ticks) and NULL_MW not in (on_ticks := micro_mw.tolist()):
            return on_ticks, times_us[0]
        values: list[int | None] = []
        for tick_us in ticks:
            at = bisect_right(times_us, tick_us) - 1
            held = at >= 0 and tick_us - times_us[at] <= hold_us and micro_mw[at] != NULL_MW
            values.append(micro_mw[at] if held else None)
        return values, times_us[0]

    def samples_between(
        self, series: int, first_us: int, last_us: int
    ) -> tuple["array[int]", "array[int]"]:
        times_us, micro_mw = self._samples_for(series, first_us, last_us, 0)
        first = bisect_left(times_us, first_us)
        return times_us[first:], micro_mw[first:]

    def _samples_for(
        self, series: int, first_us: int, last_us: int, hold_us: int
    ) -> tuple["array[int]", "array[int]"]:
        """The samples up to `last_us`, from the one that may hold at `first_us`."""
        oldest_us = first_us - hold_us
        if self.cursor.newest_sample_us[series] < oldest_us:
            return array("q"), array("q")
        # Nearly always they are all in one hour, which is in hand.
        if in_hand := self._used.get(hour_of(last_us)):
            own = in_hand.series[series]
            at = bisect_right(own.times_us, first_us) - 1
            if at >= 0 and in_hand.start_us >= self.cursor.samples_from_us:
                part = slice(at, bisect_right(own.times_us, last_us, at))
                return own.times_us[part], own.micro_mw[part]
        times_us, micro_mw = array("q"), array("q")
        from_hour_us = max(hour_of(oldest_us), self.cursor.samples_from_us)
        bare_us, to_hour_us = self.bare_hours_us[series], hour_of(first_us)
        hours_us = self.hours_between(from_hour_us, last_us)
        if bare_us and bare_us.stop <= to_hour_us:
            hours_us = self.hours_between(from_hour_us, bare_us.start - 1) + self.hours_between(
                max(bare_us.stop, from_hour_us), last_us
            )
        for hour_us in reversed(hours_us):
            held = self.hour(hour_us).series[series]
            after_first = bisect_right(held.times_us, first_us)
            part = slice(max(after_first - 1, 0), bisect_right(held.times_us, last_us))
            times_us, micro_mw = held.times_us[part] + times_us, held.micro_mw[part] + micro_mw
            if after_first:
                from_hour_us = hour_us + HOUR_US
                break
        if from_hour_us < to_hour_us:
            self.bare_hours_us[series] = range(from_hour_us, to_hour_us)
        return times_us, micro_mw

    # Storage

    @property
    def has_unsaved(self) -> bool:
        return bool(self._used)

    def restore(self, cursor: bytes, profile: bytes) -> None:
        self.cursor, self._saved_cursor = msgspec.msgpack.decode(cursor, type=Cursor), cursor
        restored = msgspec.msgpack.decode(profile, type=Profile)
        self.hours_us.frombytes(restored.hours_us)
        for _, record in map(stored.restore_record, restored.registrations):
            assert isinstance(record, RegistrationKey)
            self.register(record)
        self.declare(*(cast(IntervalKey, stored.restore_record(r)[1]) for r in restored.outages))
        self._profile_changed = False

    def save(self, changes: Changes) -> None:
        for hour_us, held in self._used.items():
            ended = hour_us <= self.cursor.closed_hour_us
            held.save(changes, packed=ended and hour_us not in self._unpacked_us)
        changes.deletes += self._dropped
        self._used, self._dropped = {}, []
        self._forget_last_hour()
        if self._profile_changed or not self._saved_cursor:
            records = [stored.store_record(RESOURCES, r) for r in self.registrations.values()]
            outages = [stored.store_record(OUTAGES, each) for each in self.outages.values()]
            profile = Profile(records, self.hours_us.tobytes(), outages)
            changes.heads[PROFILE_HEAD + self.name] = stored.pack(profile)
            self._profile_changed = False
        if (cursor := stored.pack(self.cursor)) != self._saved_cursor:
            changes.heads[CURSOR_HEAD + self.name] = self._saved_cursor = cursor

    def _forget_last_hour(self) -> None:
        """Some way into an hour, only a correction needs the one before. It can be loaded."""
        hour_us = hour_of(self.cursor.closed_start_us)
        into_us = self.cursor.closed_start_us - hour_us
        needed = self._unpacked_us or self.cursor.needs_placing
        if into_us >= max(self.longest_hold_us, LAST_HOUR_KEPT_US) and not needed:
            self._cache.hours.pop((self.name, hour_us - HOUR_US), None)


@lru_cache(maxsize=256)
def _as_column(ticks: range) -> "array[int]":
    return array("q", ticks)
