"""Base points that were stamped on receipt, moved to the intervals that they are for.

Files and workers both use this, so a dispatch lands in the same interval by either way.
"""

from bisect import bisect_right
from collections.abc import Iterable

from msgspec.structs import replace

from . import limits
from .records import DEFAULT_INTERVAL_US, Rtd, RtdKey
from .times import DAWN_US, MARK_US, NEVER_US, SECOND_US, Instant, mark_of

_LONGEST_US = limits.INTERVAL_SECONDS * SECOND_US
_LONGEST_HOLD_US = limits.HOLD_SECONDS * SECOND_US


class Boundaries:
    """Where intervals meet: at the real-time price stamps, or with no price yet on the marks."""

    def __init__(self, price_periods_us: Iterable[tuple[int, int]]) -> None:
        self._stamps_us, self._priced = [DAWN_US], [False]  # from each stamp to the next
        for end_us, start_us in sorted({(end, start) for start, end in price_periods_us}):
            if end_us > self._stamps_us[-1] and end_us - start_us <= _LONGEST_US:
                if start_us > self._stamps_us[-1]:
                    self._stamps_us.append(start_us)
                    self._priced.append(False)
                self._priced[-1:] = True, False
                self._stamps_us.append(end_us)
        self._stamps_us.append(NEVER_US)

    def price_end_us(self, time_us: int) -> int | None:
        at = bisect_right(self._stamps_us, time_us)
        return self._stamps_us[at] if self._priced[at - 1] else None

    def around(self, time_us: int) -> tuple[int, int]:
        """The start and end of the interval that holds a time."""
        at = bisect_right(self._stamps_us, time_us) - 1
        start_us, end_us = self._stamps_us[at : at + 2]
        # No dispatch interval is longer, so a price that is must be for several.
        if self._priced[at] and end_us - start_us <= DEFAULT_INTERVAL_US:
            return start_us, end_us
        return max(start_us, mark_of(time_us)), min(end_us, mark_of(time_us) + MARK_US)

    def after(self, time_us: int) -> int:
        return self.around(time_us)[1]

    def near(self, time_us: int, within_us: int) -> int | None:
        start_us, end_us = self.around(time_us)
        nearest_us = start_us if time_us - start_us <= end_us - time_us else end_us
        return nearest_us if abs(nearest_us - time_us) <= within_us else None


def snap(
    records: Iterable[RtdKey],
    boundaries: Boundaries,
    seconds: int | None,
    hold_to_us: int = DAWN_US,
) -> tuple[list[RtdKey], list[RtdKey]]:
    """One resource's records by their new starts, and those among them that are near no boundary.

    `seconds` is for those with no `snap_seconds` of their own; with None they stay as they are.
    With `hold_to_us`, those also stand in each interval until the next one comes, or until then.
    """
    timeline = _Timeline(boundaries)
    for record in sorted(records, key=lambda record: (_received_us(record), record.start)):
        if record.snap_seconds is None:
            until_us = DAWN_US if record.void else min(hold_to_us, record.start + _LONGEST_HOLD_US)
            timeline.add(record, seconds, until_us)
        elif record.bad_tag or not record.void:
            until_us = getattr(record, "end", None) or mark_of(record.start) + MARK_US
            timeline.add(record, record.snap_seconds or seconds or 0, until_us)
        # Any other is the gateway taking back a record of its own, which bears on no other.
    timeline.hold_before(NEVER_US)
    return [record for _, record in sorted(timeline.placed.items())], timeline.strays


def _received_us(record: RtdKey) -> int:
    return (record.snap_seconds is not None and record.tag_time) or record.start


class _Timeline:
    """Takes records in the order in which they were received."""

    def __init__(self, boundaries: Boundaries) -> None:
        self.placed: dict[int, RtdKey] = {}
        self.strays: list[RtdKey] = []
        self._boundaries = boundaries
        self._last_start_us = DAWN_US
        self._holding: RtdKey | None = None  # it goes on into each interval that starts
        self._holding_from_us = self._holding_to_us = DAWN_US

    def add(self, record: RtdKey, seconds: int | None, holds_to_us: int) -> None:
        received_us = _received_us(record)
        start_us = self._boundaries.near(received_us, (seconds or 0) * SECOND_US)
        from_us = received_us if start_us is None else start_us
        if record.snap_seconds is not None and record.start <= self._holding_to_us:
            # It was put on the mark, but may be for a corrective dispatch just after it.
            self._holding_to_us = max(self._holding_to_us, from_us)
        self.hold_before(from_us)
        if record.snap_seconds is not None:  # it stands for all of its price, however long that is
            holds_to_us = max(holds_to_us, self._boundaries.price_end_us(from_us) or DAWN_US)
        if seconds is None:
            self._place(record)
        elif start_us is not None:
            self._place(self._moved(record, start_us))
        else:
            self._add_between(record, received_us, seconds * SECOND_US)
        self._holding, self._holding_from_us, self._holding_to_us = record, from_us, holds_to_us

    def _add_between(self, record: RtdKey, received_us: int, within_us: int) -> None:
        """Of one that is near no boundary."""
        last, mark_us = self.placed.get(self._last_start_us), mark_of(received_us + MARK_US // 2)
        interval_start_us, interval_end_us = self._boundaries.around(received_us)
        # A bad reading does not unsay what the unit was told, and a polled tag repeats it.
        told = last if isinstance(last, Rtd) and received_us < last.planned_end_us else None
        if told and (record.bad_tag or _says_the_same(record, told)):
            return
        if last and last.bad_tag and last.start >= interval_start_us:
            # There is one dispatch in an interval, so a good reading speaks for all of it.
            self._place(self._moved(record, last.start))
        elif abs(mark_us - received_us) <= within_us:  # inside a longer price interval
            self._place(self._moved(record, mark_us))
        else:
            if record.snap_seconds is not None:
                end_us = getattr(record, "end", None)
                record = _with_bounds(record, received_us, end_us and interval_end_us)
            self._place(record)
            self.strays += [] if record.bad_tag else [record]

    def hold_before(self, time_us: int) -> None:
        start_us, until_us = self._holding_from_us, min(time_us, self._holding_to_us)
        while self._holding and (start_us := self._boundaries.after(start_us)) < until_us:
            self._place(self._moved(self._holding, start_us))

    def _moved(self, record: RtdKey, start_us: int) -> RtdKey:
        boundaries, own_end_us = self._boundaries, getattr(record, "end", None)
        end_us = boundaries.after(start_us)
        if record.snap_seconds is not None:
            return _with_bounds(record, start_us, end_us)
        if price_end_us := boundaries.price_end_us(start_us):
            end_us = price_end_us
        elif own_end_us:
            # Until there is a price, its own end is the best that is known.
            stated_us = boundaries.near(own_end_us, abs(start_us - record.start)) or own_end_us
            end_us = stated_us if 0 < stated_us - start_us <= _LONGEST_US else end_us
        return _with_bounds(record, start_us, end_us)

    def _place(self, record: RtdKey) -> None:
        rival = self.placed.get(record.start)
        if rival is None or (
            record.version >= rival.version and not (record.bad_tag and isinstance(rival, Rtd))
        ):
            self.placed[record.start] = record
            self._last_start_us = max(self._last_start_us, record.start)


def _with_bounds(record: RtdKey, start_us: int, end_us: int | None) -> RtdKey:
    end = {"end": end_us and Instant(end_us)} if isinstance(record, Rtd) else {}
    return replace(record, start=Instant(start_us), snap_seconds=None, **end)


def _says_the_same(record: RtdKey, told: Rtd) -> bool:
    place = {"start": told.start, "end": told.end, "tag_time": told.tag_time, "snap_seconds": None}
    return isinstance(record, Rtd) and replace(record, **place) == told
