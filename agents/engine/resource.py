"""One resource: its registrations, outages and hours, and the intervals that they hold."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec

from ...schemas import stored
from ...schemas.numbers import Exact
from ...schemas.records import OUTAGES, RESOURCES, Rtd
from ...schemas.stored import Changes, Profile, Rework
from ...schemas.times import HOUR_US, MINUTE_US, NEVER_US, hour_of
from ...tariff.conduct.breach import Breach
from .cursor import Cursor
from .hours import HourCache, Hours
from .outages import Outages
from .registrations import Registrations

CURSOR_HEAD, PROFILE_HEAD, REWORK_HEAD = "cursor:", "profile:", "rework:"
REWORK_IN_CURSOR_HOURS = 4
LAST_HOUR_KEPT_US = 15 * MINUTE_US  # the alert rules look back over three intervals
_start = attrgetter("start")
_NO_REWORK = Rework()


class Span(NamedTuple):
    """An interval, ended by its own record or by the next one's start."""

    start_us: int
    end_us: int
    dispatch: Rtd


class Resource:
    def __init__(
        self, name: str, cache: HourCache, now_us: int, heads: Mapping[str, bytes]
    ) -> None:
        """It is new unless `heads` has its cursor."""
        self.name, self.cursor, profile = name, Cursor(), Profile([], b"")
        self._saved_cursor = heads.get(CURSOR_HEAD + name)
        if self._saved_cursor:
            self.cursor = msgspec.msgpack.decode(self._saved_cursor, type=Cursor)
            profile = msgspec.msgpack.decode(heads[PROFILE_HEAD + name], type=Profile)
        self._saved_rework = _NO_REWORK
        if rework := heads.get(REWORK_HEAD + name):
            self._saved_rework = msgspec.msgpack.decode(rework, type=Rework)
            self.cursor.dirty |= self._saved_rework.dirty
            self.cursor.unplaced |= self._saved_rework.unplaced
        self.registrations = Registrations(_restored(profile.registrations))
        self.outages = Outages(_restored(profile.outages))
        self.hours = Hours(name, self.cursor, cache, profile.hours_us)
        self.profile_changed = not self._saved_cursor
        self.frozen_hours_us: frozenset[int] = frozenset()  # those that a rebuild leaves alone
        # When something last came, on the wall clock. A new owner starts counting afresh.
        self.first_heard_us = self.heard_us = self.heard_rtd_us = now_us
        self.heard_samples_us = [now_us, now_us]
        self.fleet_floor_us = NEVER_US  # the highest in its partition, when something last came
        self.daily_spread: dict[date, Breach | None] = {}  # an alert rule's, until an offer changes
        self.tested_bids: dict[str, tuple[object, tuple[list[Breach], Exact]]] = {}  # its too
        # Hours known to have no sample, by series. A long hold would search them over and over.
        self.bare_hours_us = [range(0), range(0)]
        self.unreported: Span | None = None  # it is closed, and only its lines have been issued
        self._open: Span | None = None
        self._open_known = False

    def spans(self, hour_us: int, dispatches: list[Rtd] | None = None) -> list[Span]:
        if dispatches is None:
            dispatches = self.hours[hour_us].dispatches
        return [self._span(hour_us, dispatches, at) for at in range(len(dispatches))]

    def rest_of_hour(self, span: Span) -> Iterator[Span]:
        """Those that start after it in its hour."""
        dispatches = self.hours[hour_us := hour_of(span.start_us)].dispatches
        for at in range(bisect_right(dispatches, span.start_us, key=_start), len(dispatches)):
            yield self._span(hour_us, dispatches, at)

    def _span(self, hour_us: int, dispatches: list[Rtd], at: int) -> Span:
        dispatch = dispatches[at]
        end_us, next_hour_us = dispatch.planned_end_us, hour_us + HOUR_US
        following = dispatches[at + 1 : at + 2]
        if not following and end_us > next_hour_us and next_hour_us in self.hours:
            following = self.hours[next_hour_us].dispatches[:1]
        if following:
            end_us = min(end_us, int(following[0].start))
        return Span(int(dispatch.start), end_us, dispatch)

    def span_at(self, time_us: int) -> Span | None:
        """The last to have started by then, in that hour or the one before. It may have ended."""
        last_us = min(time_us, self.cursor.newest_rtd_us)
        for hour_us in reversed(self.hours.between(hour_of(time_us) - HOUR_US, last_us)):
            dispatches = self.hours[hour_us].dispatches
            if after := bisect_right(dispatches, time_us, key=_start):
                return self._span(hour_us, dispatches, after - 1)
        return None

    def first_open_span(self) -> Span | None:
        if not self._open_known:
            self._open, self._open_known = self._find_open_span(), True
        return self._open

    def _find_open_span(self) -> Span | None:
        closed_us, newest_us = self.cursor.closed_start_us, self.cursor.newest_rtd_us
        if newest_us > closed_us:
            for hour_us in self.hours.between(hour_of(closed_us), newest_us):
                dispatches = self.hours[hour_us].dispatches
                at = bisect_right(dispatches, closed_us, key=_start)
                if at < len(dispatches):
                    return self._span(hour_us, dispatches, at)
        return None

    def count_samples(self, from_us: int, to_us: int) -> None:
        """Take those up to `to_us` for the newest. Any after it wait until their time comes."""
        cursor, ahead_us = self.cursor, list[int]()
        for hour_us in self.hours.between(hour_of(min(from_us, cursor.ahead_us)), NEVER_US):
            for series, held in enumerate(self.hours[hour_us].series):
                if after := bisect_right(held.times_us, to_us):
                    cursor.note_sample(series, held.times_us[after - 1])
                ahead_us += held.times_us[after : after + 1]
            if ahead_us:
                break
        cursor.note_ahead(min(ahead_us, default=NEVER_US))

    def spans_changed(self) -> None:
        self._open_known = False

    def note_dispatch(self, start_us: int, dispatch: Rtd | None, cause: Callable[[], str]) -> None:
        """The interval that starts there is now this one, or there is none.

        Nearly every one is on time, and then no `cause` is asked for.
        """
        cursor, hour_us = self.cursor, hour_of(start_us)
        self.spans_changed()
        if dispatch:
            cursor.note_interval(start_us, dispatch.planned_end_us)
        # Withdrawing the record that cut the last closed interval short makes that one longer.
        on_time = start_us >= cursor.closed_end_us if dispatch else start_us > cursor.closed_end_us
        if not on_time or start_us <= cursor.closed_start_us or hour_us <= cursor.closed_hour_us:
            self.mark_dirty(cursor.reach_back_us(start_us), start_us, cause())

    def mark_all_unplaced(self, cause: str) -> None:
        for hour_us in self.hours.starts_us if self.cursor.needs_placing else ():
            self.cursor.mark_unplaced(hour_us - HOUR_US, hour_us + HOUR_US, cause)

    def mark_dirty(self, from_us: int, to_us: int, *causes: str) -> None:
        """Ask for the started hours that touch `from_us` to `to_us` to be worked out again."""
        first_us = max(hour_of(from_us), self.cursor.record_floor_us)
        for hour_us in self.hours.between(first_us, min(to_us, self.cursor.last_started_hour_us)):
            if hour_us not in self.frozen_hours_us:
                self.cursor.mark_dirty(hour_us, causes)

    def save(self, changes: Changes) -> None:
        self.hours.save(changes, max(self.registrations.longest_hold_us, LAST_HOUR_KEPT_US))
        if self.profile_changed or self.hours.starts_changed:
            profile = Profile(
                [
                    stored.store_record(RESOURCES, x)
                    for x in self.registrations.by_effective.values()
                ],
                self.hours.starts_us.tobytes(),
                [stored.store_record(OUTAGES, each) for each in self.outages.by_start.values()],
            )
            changes.heads[PROFILE_HEAD + self.name] = stored.pack(profile)
            self.profile_changed = self.hours.starts_changed = False
        cursor, rework = self.cursor, _NO_REWORK
        if self.unreported:  # so that a new owner would issue its result
            dirty = {hour_of(self.unreported.start_us): list[str]()} | cursor.dirty
            cursor = msgspec.structs.replace(cursor, dirty=dirty)
        if cursor.hours_to_rework > REWORK_IN_CURSOR_HOURS:
            rework = Rework(cursor.dirty.copy(), cursor.unplaced.copy())
            cursor = msgspec.structs.replace(cursor, dirty={}, unplaced={})
        if rework != self._saved_rework:
            head = stored.DELETED if rework is _NO_REWORK else stored.pack(rework)
            changes.heads[REWORK_HEAD + self.name], self._saved_rework = head, rework
        if (packed := stored.pack(cursor)) != self._saved_cursor:
            changes.heads[CURSOR_HEAD + self.name] = self._saved_cursor = packed

    def forget_saved(self) -> None:
        """So that the next save writes its heads."""
        self._saved_cursor, self.profile_changed = None, True


def _restored(records: list[stored.StoredRecord]) -> list[Any]:
    return [stored.restore_record(each)[1] for each in records]
