"""When a live feed would have sent each record and sample. Files give them an hour at a time."""

import heapq
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

import numpy as np

from ...schemas import limits
from ...schemas.records import BIDS, DAY_AHEAD, RESOURCES, RTD, THRESHOLDS, Kind, PriceKey, Record
from ...schemas.samples import Samples
from ...schemas.times import DAWN_US, HOUR_US, NEVER_US, SECOND_US, hour_of
from ..files.collecting.collection import Collection
from ..files.collecting.inputs import Inputs

OFFERS_LEAD_US = 2 * HOUR_US  # a bid bears on the margin assurance of the two hours before its own
# A price is filed under its end, and is due at its start.
PRICES_LEAD_US = max(limits.PRICE_PERIOD_SECONDS * SECOND_US, HOUR_US)

Feedable = Inputs | Collection
Records = list[tuple[Kind, Record]]
DueRecord = tuple[int, tuple[Kind, Record]]
_due_us = itemgetter(0)


def due_times_us(records: Records) -> list[int]:
    """When each record is due. One identity has one time, so ties keep their order."""
    starts_us: dict[object, int] = {}
    for kind, record in records:
        if isinstance(record, PriceKey):
            usual_us = HOUR_US if record.market == "day_ahead" else 1
            start_us = getattr(record, "start", record.end - usual_us)
            key = (kind, kind.identity(record))
            starts_us[key] = min(start_us, starts_us.get(key, NEVER_US))

    def due_us(kind: Kind, record: Record) -> int:
        if isinstance(record, PriceKey):
            return starts_us[kind, kind.identity(record)]
        if kind in (RESOURCES, THRESHOLDS):
            return DAWN_US
        return int(getattr(record, kind.time_field)) - OFFERS_LEAD_US * (kind in (BIDS, DAY_AHEAD))

    return [due_us(kind, record) for kind, record in records]


def records_in_order(source: Feedable) -> Iterator[DueRecord]:
    """All but the samples. Those that are due together keep the order in which they were given."""
    if isinstance(source, Inputs):
        return iter(_sorted_by_due(source.records))
    # Registrations, outages and monthly thresholds are few, and are not filed by when they are due.
    few = [item for item in source.general() if not isinstance(item[1], PriceKey)]
    return heapq.merge(
        _sorted_by_due(few),
        _hours_in_order(_prices_by_hour(source), PRICES_LEAD_US),
        _hours_in_order(source.records_by_hour(), OFFERS_LEAD_US),
        key=_due_us,
    )


def _sorted_by_due(records: Records) -> list[DueRecord]:
    return sorted(zip(due_times_us(records), records, strict=True), key=_due_us)


def _prices_by_hour(source: Collection) -> Iterator[tuple[int, Records]]:
    prices = ((kind, record) for kind, record in source.general() if isinstance(record, PriceKey))
    for hour_us, its in groupby(prices, lambda item: hour_of(item[1].end)):
        yield hour_us, list(its)


def _hours_in_order(hours: Iterable[tuple[int, Records]], most_lead_us: int) -> Iterator[DueRecord]:
    """A record waits only while a later hour could still hold one that is due before it."""
    waiting: list[DueRecord] = []
    for hour_us, records in hours:
        waiting = sorted(waiting + _sorted_by_due(records), key=_due_us)
        ready = bisect_left(waiting, hour_us + HOUR_US - most_lead_us, key=_due_us)
        yield from waiting[:ready]
        del waiting[:ready]
    yield from waiting


def samples_in_order(source: Feedable) -> Iterator[dict[Kind, Samples]]:
    """In parts, none of them empty. All of one part are due before any of the next."""
    parts = [source] if isinstance(source, Inputs) else (hour for _, hour in source.by_hour())
    for part in parts:
        if in_order := {
            kind: rows.take(np.argsort(rows.time_us, kind="stable"))
            for kind, rows in part.samples.items()
            if len(rows)
        }:
            yield in_order


def operating_span_us(source: Feedable) -> tuple[int, int]:
    """The first and last time of dispatch or telemetry; without either, of any dated record."""
    operating_us: list[int] = []
    dated_us: list[int] = []
    for due_us, (kind, _) in records_in_order(source):
        # Each list keeps its first time and its latest.
        if kind is RTD:
            operating_us[1:] = [due_us]
        if due_us != DAWN_US:
            dated_us[1:] = [due_us]
    for part in samples_in_order(source):
        operating_us += [int(rows.time_us[at]) for rows in part.values() for at in (0, -1)]
    times_us = operating_us or dated_us or [0]
    return min(times_us), max(times_us)
