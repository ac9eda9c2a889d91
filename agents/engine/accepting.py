"""Taking a resource's records in: versions, horizons, and which settled hours they disturb."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...schemas import limits
from ...schemas.records import (
    BIDS,
    DAY_AHEAD,
    OUTAGES,
    RESOURCES,
    RTD,
    SAMPLE_KINDS,
    IntervalKey,
    Kind,
    Record,
    RegistrationKey,
    Rtd,
    RtdKey,
    supersedes,
)
from ...schemas.samples import VOID_MW, Samples
from ...schemas.stored import SampleFrame
from ...schemas.times import DAWN_US, HOUR_US, MINUTE_US, NEVER_US, hour_of, time_text
from ...tariff import telemetry
from ...tariff.parameters import Rulebook
from .gathering import NEIGHBOURS_US
from .horizons import LOOK_BACK_US, Refused, applied_in_part, hours_let_go, too_late
from .hour import HeldHour
from .resource import Resource

# A record or a price stamp bears on where intervals fall for this far: a snap, and a long interval.
PLACING_REACH_US = 25 * MINUTE_US
_PLACED_BY = ("ptid", "kind", "upper_limit_mw", "max_withdrawal_mw")  # of a registration
_MOVED_BOUNDS = "changes to where intervals start and end"


def describe(kind: Kind, record: Record) -> str:
    """A record as the cause of a revision."""
    words = [kind.name]
    words += [str(getattr(record, f)) for f in ("market", "ptid") if f in kind.identity_fields]
    if time_us := getattr(record, kind.time_field):
        words += [kind.time_field, time_text(time_us)]
    if record.version:
        words += ["version", str(record.version)]
    return " ".join(words) + (" withdrawn" if record.void else "")


def accept_registration(resource: Resource, record: RegistrationKey, rulebook: Rulebook) -> None:
    effective_us = record.effective or DAWN_US
    if not supersedes(record, old := resource.registrations.by_effective.get(effective_us)):
        return
    cursor = resource.cursor
    first_us = max(effective_us, cursor.first_hour_us)

    def measured_by(time_us: int) -> tuple[int, int]:
        registration, rules = resource.registrations.measured_as(time_us), rulebook.nearest(time_us)
        limit = telemetry.sample_limit_micro_mw(registration, rules)
        moot = cursor.most_taken_micro_mw <= limit < cursor.least_refused_micro_mw
        return resource.registrations.hold_us_at(time_us), telemetry.NO_LIMIT if moot else limit

    at_dawn, at_first = measured_by(DAWN_US), measured_by(first_us)
    resource.registrations.put(record)
    resource.profile_changed, resource.daily_spread = True, {}
    from_us = effective_us if measured_by(DAWN_US) == at_dawn else DAWN_US
    resource.mark_dirty(from_us, NEVER_US, describe(RESOURCES, record))
    if any(getattr(old, name, None) != getattr(record, name, None) for name in _PLACED_BY):
        resource.mark_all_unplaced(describe(RESOURCES, record))

    if effective_us < cursor.let_go_to_us and not record.void:
        raise hours_let_go(resource.name, cursor.let_go_to_us)
    # A new hold or limit changes what the samples add up to, so it reaches only as far as they do.
    same_sums = measured_by(first_us) == at_first
    floor_us = max(cursor.record_floor_us, DAWN_US if same_sums else resource.cursor.sums_before_us)
    if first_us < floor_us:
        # Refusing it whole would leave every later hour wrong as well.
        raise applied_in_part(resource.name, floor_us)


def accept_outage(resource: Resource, record: IntervalKey) -> None:
    cursor, old = resource.cursor, resource.outages.by_start.get(record.start)
    if not supersedes(record, old):
        return
    resource.outages.put(record)
    resource.profile_changed = True
    cursor.start_placing()
    from_us, to_us = sorted(getattr(each, "end", record.start) for each in (old, record))
    floor_us = max(cursor.record_floor_us, cursor.sums_before_us)
    if to_us > (first_us := max(from_us, floor_us)):
        cause = describe(OUTAGES, record)
        # It fills only time that has passed, but it excuses a bad tag wherever that is.
        reached_us = max(cursor.filled_to_us, cursor.newest_rtd_us + HOUR_US)
        cursor.mark_unplaced(first_us, min(to_us, reached_us), cause)
        until_us = to_us + resource.registrations.longest_hold_us + LOOK_BACK_US
        resource.mark_dirty(cursor.reach_back_us(first_us), until_us, cause)
    if from_us < min(to_us, floor_us):
        raise applied_in_part(resource.name, floor_us)


def accept_hourly(resource: Resource, kind: Kind, record: Record, rulebook: Rulebook) -> None:
    cursor, hour_us = resource.cursor, hour_of(getattr(record, kind.time_field))
    late = hour_us < cursor.record_floor_us
    if not late or hour_us in resource.hours:
        held = resource.hours[hour_us]
        if not supersedes(record, held.standing(kind, record)):
            return
    if late:
        raise too_late(f"{kind.name} records", resource.name, cursor.record_floor_us)

    if len(held.records) > limits.INTERVALS_PER_HOUR:
        _check_room(held, kind, record)
    if kind is RTD:
        assert isinstance(record, RtdKey)
        if record.tag_time or record.bad_tag or record.snap_seconds is not None:
            cursor.start_placing()
        (_accept_for_placing if cursor.needs_placing else _accept_dispatch)(resource, record)
    else:
        held.put(kind, record)
        if kind is DAY_AHEAD or getattr(record, "market", None) == "day_ahead":
            resource.daily_spread.clear()
        open_interval = isinstance(record, IntervalKey) and record.start > cursor.closed_start_us
        last_us = cursor.closed_hour_us if open_interval else cursor.last_started_hour_us
        if hour_us <= last_us:
            resource.mark_dirty(hour_us, hour_us, describe(kind, record))
        if kind in (BIDS, DAY_AHEAD) and "margin_assurance" in rulebook.families:
            _mark_neighbours(resource, hour_us, describe(kind, record))


def _check_room(held: HeldHour, kind: Kind, record: Record) -> None:
    """The first interval over the limit is taken, so that the hour's period says that it is."""
    old, hour = held.standing(kind, record), f"the hour from {time_text(held.start_us)}"
    if not isinstance(record, IntervalKey) or (old and (record.void or not old.void)):
        return
    if old is None and len(held.records) >= limits.RECORDS_PER_HOUR:
        raise Refused("over_limit", f"{hour} has {limits.RECORDS_PER_HOUR:,} records, the limit")
    if not record.void and held.is_over_limit(kind):
        raise Refused(
            "over_limit",
            f"{hour} has over {limits.INTERVALS_PER_HOUR} {kind.name} records, the limit. "
            "Withdraw those that are not intervals, and send this again",
        )


def _mark_neighbours(resource: Resource, hour_us: int, cause: str) -> None:
    """A raised bid costs the hours either side their margin assurance."""
    cursor, first_us = resource.cursor, hour_us - NEIGHBOURS_US
    resource.mark_dirty(first_us, min(hour_us + NEIGHBOURS_US, cursor.closed_hour_us), cause)
    if resource.hours.between(first_us, cursor.record_floor_us - 1):
        raise applied_in_part(resource.name, cursor.record_floor_us)


def _accept_dispatch(resource: Resource, record: RtdKey) -> None:
    start_us = int(record.start)
    if hour_of(resource.cursor.reach_back_us(start_us)) < resource.cursor.sums_before_us:
        _check_sums_suffice(resource, record)
    resource.hours[hour_of(start_us)].put(RTD, record)
    dispatch = record if isinstance(record, Rtd) else None
    resource.note_dispatch(start_us, dispatch, lambda: describe(RTD, record))


def _accept_for_placing(resource: Resource, record: RtdKey) -> None:
    start_us, held = int(record.start), resource.hours[hour_of(record.start)]
    if held.start_us < resource.cursor.sums_before_us:
        # The record that it corrects may have been moved to where this one starts.
        olds = (held.standing(RTD, record), *(x for x in held.dispatches if x.start == start_us))
        if not any(isinstance(old, Rtd) and old.end == getattr(record, "end", 0) for old in olds):
            raise too_late(_MOVED_BOUNDS, resource.name, resource.cursor.sums_before_us)
    if held.placed is None:  # so that its intervals stay as they are until it is placed
        held.place(held.as_sent())
    held.put(RTD, record)
    resource.cursor.note_interval(start_us, getattr(record, "planned_end_us", start_us))
    reach_us = HOUR_US if resource.cursor.crosses_hours else PLACING_REACH_US
    resource.cursor.mark_unplaced(start_us - reach_us, start_us + reach_us, describe(RTD, record))


def _check_sums_suffice(resource: Resource, record: IntervalKey) -> None:
    """Once samples have expired, an interval can be corrected but its bounds cannot move."""
    hour_us = hour_of(record.start)
    held = resource.hours[hour_us]
    dispatches = [dispatch for dispatch in held.dispatches if dispatch.start != record.start]
    if isinstance(record, Rtd):
        dispatches = sorted([*dispatches, record], key=lambda dispatch: dispatch.start)
    bounds = []
    if hour_us < resource.cursor.sums_before_us:
        bounds = [
            (held, span.start_us, span.end_us) for span in resource.spans(hour_us, dispatches)
        ]
    if resource.cursor.crosses_hours and hour_us - HOUR_US in resource.hours:
        earlier = resource.hours[hour_us - HOUR_US]
        for last in earlier.dispatches[-1:]:
            end_us = min([last.planned_end_us, *(dispatch.start for dispatch in dispatches[:1])])
            bounds.append((earlier, last.start, end_us))
    for hour, start_us, end_us in bounds:
        kept = hour.intervals.get(start_us)
        if not (kept and kept.sums and kept.end_us == end_us):
            raise too_late(_MOVED_BOUNDS, resource.name, resource.cursor.sums_before_us)


class Run(NamedTuple):
    """A batch's samples for one resource and hour, in time order."""

    name: str
    rows: slice
    first_us: int
    last_us: int
    plain: bool  # no two share a time, and none is withdrawn


def in_runs(samples: Samples) -> tuple[Samples, Iterator[Run]]:
    """Sorted by resource and time. Samples of one identity keep the order that they came in."""
    # Batches are mostly in time order already, and a stable sort of small keys is a radix sort.
    small = np.uint16 if len(samples.names) <= 2**16 else np.int64
    ordered = samples.take(np.argsort(samples.name_index.astype(small), kind="stable"))
    same_name = ordered.name_index[1:] == ordered.name_index[:-1]
    if (same_name & (np.diff(ordered.time_us) < 0)).any():
        ordered = ordered.take(np.lexsort((ordered.time_us, ordered.name_index)))

    time_us, hour = ordered.time_us, ordered.time_us // HOUR_US
    continues = np.append(False, same_name & (hour[1:] == hour[:-1]))
    starts = np.flatnonzero(~continues)
    stops = np.append(starts[1:], len(ordered))
    repeats = continues & np.append(False, time_us[1:] == time_us[:-1])
    plain = ~np.logical_or.reduceat(repeats | (ordered.micro_mw == VOID_MW), starts)
    return ordered, map(
        Run,
        map(ordered.names.__getitem__, ordered.name_index[starts].tolist()),
        map(slice, starts.tolist(), stops.tolist()),
        time_us[starts].tolist(),
        time_us[stops - 1].tolist(),
        plain.tolist(),
    )


def accept_run(
    resource: Resource,
    series: int,
    samples: Samples,
    run: Run,
    versioned: bool,
    rulebook: Rulebook,
    latest_us: int,
) -> slice | None:
    """Returns the rows that were too late, if any were."""
    cursor, rows, first_us, late = resource.cursor, run.rows, run.first_us, None
    if first_us < cursor.sample_floor_us:
        in_time = rows.start + int(np.searchsorted(samples.time_us[rows], cursor.sample_floor_us))
        late, rows = slice(rows.start, in_time), slice(in_time, rows.stop)
        if in_time == rows.stop:
            return late
        first_us = int(samples.time_us[in_time])

    if first_us < resource.bare_hours_us[series].stop:
        resource.bare_hours_us[series] = range(0)
    held = resource.hours[hour_of(first_us)]
    columns = samples.time_us[rows], samples.micro_mw[rows]
    if run.plain and held.series[series].can_extend(first_us):
        versions = samples.version[rows].tobytes() if versioned else b""
        held.extend(SampleFrame(series, columns[0].tobytes(), columns[1].tobytes(), versions))
        changed_us, newest_us = [first_us, run.last_us], run.last_us
    else:
        changed_us = []
        for sample in zip(*(c.tolist() for c in (*columns, samples.version[rows])), strict=True):
            stands, changes_value = held.series[series].put(*sample)
            held.rewrite_samples |= stands
            if changes_value:
                changed_us.append(sample[0])
        newest_us = max(held.series[series].times_us[-1:], default=DAWN_US)
    if newest_us > latest_us:
        resource.count_samples(first_us, latest_us)
    else:
        cursor.note_sample(series, newest_us)
    if changed_us and changed_us[0] < cursor.closed_end_us:
        _mark_late_samples(resource, series, changed_us[0], changed_us[-1], rulebook)
    return late


def _mark_late_samples(
    resource: Resource, series: int, first_us: int, last_us: int, rulebook: Rulebook
) -> None:
    cursor = resource.cursor
    rules = rulebook.nearest(cursor.closed_start_us)
    if first_us > telemetry.last_tick_us(cursor.closed_end_us, rules):
        return
    cause = f"{SAMPLE_KINDS[series].name} time {time_text(first_us)}"
    if last_us != first_us:
        cause += f" to {time_text(last_us)}"
    until_us = last_us + resource.registrations.longest_hold_us + LOOK_BACK_US
    resource.mark_dirty(cursor.reach_back_us(first_us), until_us, cause)
