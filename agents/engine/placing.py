"""Placing an hour's intervals, for a resource whose `rtd` records are not its intervals as sent.

Snapping moves them, and an outage adds to them. Both depend on the price stamps, which come in
their own time, so an hour is placed afresh whenever anything near it changes.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from msgspec.structs import replace

from ...schemas.numbers import MICRO, ZERO
from ...schemas.records import Rtd, RtdKey
from ...schemas.snapping import Boundaries, snap
from ...schemas.times import HOUR_US, Instant, hour_of, mark_of
from ...tariff import telemetry
from ...tariff.parameters import Rulebook
from .hour import Placed
from .prices import PriceBook
from .resource import Resource

OUTAGE_CAUSE = "an outage"


class Placing:
    def __init__(self, rulebook: Rulebook, prices: PriceBook, snap_seconds: int | None) -> None:
        self._rulebook = rulebook
        self._prices = prices
        self._snap_seconds = snap_seconds

    def place(self, resource: Resource, hour_us: int) -> int:
        """An hour that waits for it. Returns the number of its intervals."""
        cursor, records = resource.cursor, []
        if hour_us >= cursor.record_floor_us:
            records = self._records_for(resource, hour_us)
            if records or hour_us in resource.hours:
                _adopt(resource, hour_us, records, cursor.unplaced[hour_us])
        cursor.note_placed(hour_us)
        return len(records)

    def _records_for(self, resource: Resource, hour_us: int) -> list[RtdKey]:
        cursor = resource.cursor
        near_us = resource.hours.between(
            hour_us - HOUR_US, max(hour_us, min(hour_us + HOUR_US, cursor.newest_rtd_us))
        )
        sent = [
            self._vetted(resource, x)
            for at_us in near_us
            for x in resource.hours[at_us].rtd_records
        ]
        boundaries = self._prices.boundaries(resource.registrations.lbmp_ptids, hour_us)
        records = [
            record
            for record in snap(sent, boundaries, self._snap_seconds)[0]
            if hour_of(record.start) == hour_us and (record.bad_tag or not record.void)
        ]
        if resource.outages.between(hour_us, hour_us + HOUR_US):
            from_us = max(hour_us, _last_end_us(resource, hour_us - HOUR_US))
            given = [record for record in records if isinstance(record, Rtd)]
            records = [r for r in records if not (r.void and resource.outages.cover(r.start))]
            records += _idle_intervals(resource, hour_us, given, from_us, boundaries)
        return sorted(records, key=lambda record: record.start)

    def _vetted(self, resource: Resource, record: RtdKey) -> RtdKey:
        """A tag can carry a sentinel under a good quality, as a meter can."""
        if record.tag_time is not None and isinstance(record, Rtd):
            rules = self._rulebook.nearest(record.start)
            limit = telemetry.sample_limit_micro_mw(
                resource.registrations.measured_as(record.start), rules
            )
            for field in ("base_point_mw", "regulation_mw"):
                if abs(getattr(record, field)) * MICRO > limit:
                    key: Any = {name: getattr(record, name) for name in RtdKey.__struct_fields__}
                    return replace(RtdKey(**key), void=True, bad_tag=field)
        return record


def _last_end_us(resource: Resource, hour_us: int) -> int:
    last = resource.hours[hour_us].dispatches[-1:] if hour_us in resource.hours else []
    return last[0].planned_end_us if last else hour_us


def _adopt(resource: Resource, hour_us: int, records: list[RtdKey], cause: str) -> None:
    cursor, held = resource.cursor, resource.hours[hour_us]
    before, last_end_us = held.placed or held.as_sent(), _last_end_us(resource, hour_us)
    placed = Placed(records)
    if hour_us < cursor.sums_before_us:  # its sums fit no other intervals
        spans = resource.spans(hour_us, [each for each in records if isinstance(each, Rtd)])
        if [span[:2] for span in spans] != [span[:2] for span in resource.spans(hour_us)]:
            placed = Placed(before.records, stuck=True)
    if placed == before:
        return
    held.place(placed)
    old, new = ({record.start: record for record in each.records} for each in (before, placed))
    for start_us in sorted(old.keys() | new.keys()):
        if old.get(start_us) != (record := new.get(start_us)):
            dispatch = record if isinstance(record, Rtd) else None
            resource.note_dispatch(start_us, dispatch, lambda: cause)
    if placed.stuck != before.stuck:
        resource.mark_dirty(hour_us, hour_us, cause)
    next_hour_us, ends_us = hour_us + HOUR_US, {last_end_us, _last_end_us(resource, hour_us)}
    if len(ends_us) > 1 and max(ends_us) > next_hour_us:
        cursor.mark_unplaced(next_hour_us, next_hour_us, cause)


def fill_outages_to(resource: Resource, time_us: int) -> None:
    """Time has passed: no more `rtd` is expected for before `time_us`."""
    cursor = resource.cursor
    from_us, to_us = cursor.filled_to_us, mark_of(time_us)
    if to_us > from_us:
        for start_us, end_us in resource.outages.between(from_us, to_us):
            cursor.mark_unplaced(start_us, end_us - 1, OUTAGE_CAUSE)
        cursor.fill_outages_to(to_us)


def _idle_intervals(
    resource: Resource, hour_us: int, given: Sequence[Rtd], from_us: int, boundaries: Boundaries
) -> Iterator[Rtd]:
    """For the gaps between an hour's `given` intervals, from `from_us` to as far as has passed."""
    gap_starts_us = [from_us, *(each.planned_end_us for each in given)]
    gap_ends_us = [*(each.start for each in given), hour_us + HOUR_US]
    for gap_us in zip(gap_starts_us, gap_ends_us, strict=True):
        for start_us, out_to_us in resource.outages.between(*gap_us):
            while start_us < out_to_us:
                end_us = min(boundaries.after(start_us), out_to_us)
                if end_us > resource.cursor.filled_to_us:
                    return
                start, end = Instant(start_us), Instant(end_us)
                yield Rtd(resource=resource.name, start=start, end=end, base_point_mw=ZERO)
                start_us = end_us
