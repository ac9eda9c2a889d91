"""Everything held for one resource and clock hour, and its two stored blocks."""

from collections.abc import Collection
from typing import Any, NamedTuple, cast

import msgspec

from ...schemas import limits, stored
from ...schemas.records import (
    BIDS,
    DAY_AHEAD,
    ISO_VALUES,
    REVENUE_METER,
    RTD,
    IsoValues,
    Kind,
    Record,
    RevenueMeter,
    Rtd,
    RtdKey,
)
from ...schemas.stored import (
    Changes,
    HourFrame,
    SampleFrame,
    StoredInterval,
    StoredLine,
    StoredPeriod,
    StoredRecord,
)
from ...tariff.facts import Offers
from .series import Series

LineKey = tuple[int, str, str]  # start, charge, participant

_decode_hour = msgspec.msgpack.Decoder(HourFrame).decode
_decode_samples = msgspec.msgpack.Decoder(list[SampleFrame]).decode


def records_key(resource: str, hour_us: int) -> str:
    return f"h:{hour_us // 1_000_000}:{resource}"


def samples_key(resource: str, hour_us: int) -> str:
    return f"s:{hour_us // 1_000_000}:{resource}"


def _slot(record: Any) -> int | str:
    """What tells a record from others of its kind in the same hour."""
    slot: int | str = getattr(record, "start", None) or getattr(record, "market", "")
    return slot


class Placed(NamedTuple):
    """An hour's intervals in order, with a withdrawal wherever a bad tag left one unknown."""

    records: list[RtdKey]
    stuck: bool = False  # they should have changed, but the samples have expired


class HeldHour:
    __slots__ = (
        "_dispatches",
        "_new",
        "_new_records",
        "_new_samples",
        "_offers",
        "intervals",
        "lines",
        "period",
        "placed",
        "records",
        "resource",
        "rewrite_records",
        "rewrite_samples",
        "series",
        "start_us",
    )

    def __init__(self, resource: str, start_us: int) -> None:
        self.resource = resource
        self.start_us = start_us
        self.records: dict[tuple[Kind, int | str], Record] = {}
        self.series = (Series(), Series())
        self.placed: Placed | None = None  # None where its rtd records are its intervals
        # What was last published.
        self.intervals: dict[int, StoredInterval] = {}
        self.lines: dict[LineKey, StoredLine] = {}
        self.period: StoredPeriod | None = None

        self.rewrite_records = self.rewrite_samples = False
        self._new: HourFrame | None = None
        self._new_records: list[tuple[Kind, Record]] = []
        self._new_samples: list[SampleFrame] = []
        self._dispatches: list[Rtd] | None = None
        self._offers: Offers | None = None

    @property
    def dispatches(self) -> list[Rtd]:
        """Its intervals."""
        if self._dispatches is None:
            records = self.placed.records if self.placed else self.records.values()
            live = (record for record in records if isinstance(record, Rtd))
            self._dispatches = sorted(live, key=lambda dispatch: dispatch.start)
        return self._dispatches

    @property
    def rtd_records(self) -> list[RtdKey]:
        """As they were sent, the withdrawn ones too."""
        return [record for record in self.records.values() if isinstance(record, RtdKey)]

    @property
    def bad_tags(self) -> set[str]:
        return {r.bad_tag for r in self.placed.records if r.bad_tag} if self.placed else set()

    def as_sent(self) -> Placed:
        return Placed(list(self.dispatches))

    def place(self, placed: Placed) -> None:
        self.placed, self._dispatches = placed, None
        self._unsaved().placed = self._stored_placing()

    def _stored_placing(self) -> tuple[list[StoredRecord], bool] | None:
        if self.placed is None:
            return None
        return [stored.store_record(RTD, each) for each in self.placed.records], self.placed.stuck

    @property
    def offers(self) -> Offers:
        if self._offers is None:
            self._offers = Offers(
                self.live(DAY_AHEAD, ""),
                self.live(BIDS, "day_ahead"),
                self.live(BIDS, "real_time"),
            )
        return self._offers

    @property
    def reading(self) -> RevenueMeter | None:
        reading: RevenueMeter | None = self.live(REVENUE_METER, "")
        return reading

    def iso_values(self, start_us: int) -> IsoValues | None:
        values: IsoValues | None = self.live(ISO_VALUES, start_us)
        return values

    @property
    def has_unmatched_iso_values(self) -> bool:
        given = (record for record in self.records.values() if isinstance(record, IsoValues))
        return any(all(x.start != values.start for x in self.dispatches) for values in given)

    def live(self, kind: Kind, slot: int | str) -> Any:
        record = self.records.get((kind, slot))
        return None if record is None or record.void else record

    def has_any(self, kinds: Collection[Kind]) -> bool:
        return any(kind in kinds and not record.void for (kind, _), record in self.records.items())

    def is_over_limit(self, kind: Kind) -> bool:
        records = self.records.items() if len(self.records) > limits.INTERVALS_PER_HOUR else ()
        return sum(of is kind and not x.void for (of, _), x in records) > limits.INTERVALS_PER_HOUR

    def standing(self, kind: Kind, record: Record) -> Record | None:
        """The record held under the same identity."""
        return self.records.get((kind, _slot(record)))

    def put(self, kind: Kind, record: Record) -> None:
        self.records[kind, _slot(record)] = record
        self._unsaved()
        self._new_records.append((kind, record))
        if kind is not RTD:
            self._offers = None
        elif (
            isinstance(record, Rtd)
            and not self.placed
            and (known := self._dispatches)
            and record.start > known[-1].start
        ):  # nearly every one comes in order, which saves sorting the hour again
            self._dispatches = [*known, record]
        else:
            self._dispatches = None

    def extend(self, frame: SampleFrame) -> None:
        self.series[frame.series].extend(frame)
        self._new_samples.append(frame)

    def note_interval(self, interval: StoredInterval) -> None:
        self.intervals[interval.start_us] = interval
        self._unsaved().intervals.append(interval)

    def note_line(self, line: StoredLine) -> None:
        self.lines[line.start_us, line.charge, line.participant] = line
        self._unsaved().lines.append(line)

    def note_period(self, period: StoredPeriod) -> None:
        self.period = self._unsaved().period = period

    def _unsaved(self) -> HourFrame:
        if self._new is None:
            self._new = HourFrame()
        return self._new

    def restore(self, records_block: bytes, samples_block: bytes = b"") -> None:
        placed = None
        for part in map(_decode_hour, stored.frames(records_block)):
            for kind, record in map(stored.restore_record, part.records):
                self.records[kind, _slot(record)] = record
            self.intervals.update((interval.start_us, interval) for interval in part.intervals)
            self.lines.update(((x.start_us, x.charge, x.participant), x) for x in part.lines)
            self.period, placed = part.period or self.period, part.placed or placed
        if placed:
            records = [cast(RtdKey, stored.restore_record(each)[1]) for each in placed[0]]
            self.placed = Placed(records, placed[1])
        for parts in map(_decode_samples, stored.frames(samples_block)):
            for frame in parts:
                self.series[frame.series].extend(frame)

    def save(self, changes: Changes, *, packed: bool) -> None:
        """Append what is new; or if it is `packed`, write it whole and compressed."""
        if self._new or self.rewrite_records:
            key = records_key(self.resource, self.start_us)
            if packed or self.rewrite_records:
                changes.writes[key] = self._whole_records()
            else:
                self._unsaved().records = [stored.store_record(*item) for item in self._new_records]
                changes.appends[key] = stored.frame(self._new)
        if self._new_samples or self.rewrite_samples:
            key = samples_key(self.resource, self.start_us)
            if packed or self.rewrite_samples:
                whole = [series.whole(i) for i, series in enumerate(self.series) if len(series)]
                changes.writes[key] = stored.frame(whole, compress=True) if whole else b""
            else:
                changes.appends[key] = stored.frame(self._new_samples)
        self._new, self._new_records, self._new_samples = None, [], []
        self.rewrite_records = self.rewrite_samples = False

    def _whole_records(self) -> bytes:
        if not (self.records or self.intervals or self.lines or self.period or self.placed):
            return b""
        records = [stored.store_record(kind, record) for (kind, _), record in self.records.items()]
        intervals, lines = list(self.intervals.values()), list(self.lines.values())
        whole = HourFrame(records, intervals, lines, self.period, self._stored_placing())
        return stored.frame(whole, compress=True)
