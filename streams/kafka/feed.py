"""Publishing records from files, in the order in which a live feed would have sent them."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...schemas import wire
from ...schemas.records import (
    BIDS,
    DAY_AHEAD,
    RESOURCES,
    RTD,
    SAMPLE_KINDS,
    THRESHOLDS,
    Kind,
    PriceKey,
    Record,
)
from ...schemas.times import DAWN_US, HOUR_US, MINUTE_US, NEVER_US, SECOND_US
from ..files.collecting.inputs import Inputs
from .client import Cluster
from .topics import read_layout, require_topics
from .writer import Writer

# An interval can close on a tick up to 6 s before its end, so what ends it is sent that far ahead.
LEAD_US = 6 * SECOND_US
OFFERS_LEAD_US = 2 * HOUR_US  # a bid bears on the margin assurance of the two hours before its own
UNPACED_SLICE_US = 15 * MINUTE_US

Message = tuple[Kind, bytes | None, bytes]  # with its key and value


@dataclass
class Slice:
    """Each stage is acknowledged before the next is sent, so a sample never outruns its rtd."""

    end_us: int
    stages: list[list[Message]]


def due_times_us(records: list[tuple[Kind, Record]]) -> list[int]:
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


def message_key(record: Record) -> bytes:
    # Prices have keys too, so that corrections keep their order on a topic of several partitions.
    return str(getattr(record, "resource", None) or getattr(record, "ptid", "regulation")).encode()


def in_slices(inputs: Inputs, slice_us: int) -> Iterator[Slice]:
    due_us = np.array(due_times_us(inputs.records), np.int64) - LEAD_US
    order = np.argsort(due_us, kind="stable")
    samples = [
        inputs.samples[kind].take(np.argsort(inputs.samples[kind].time_us, kind="stable"))
        for kind in SAMPLE_KINDS
    ]
    times_us = [due_us[order], *(rows.time_us for rows in samples)]
    sent = [0] * len(times_us)
    while upcoming := [t[at] for t, at in zip(times_us, sent, strict=True) if at < len(t)]:
        end_us = (int(min(upcoming)) // slice_us + 1) * slice_us
        stops = [int(np.searchsorted(t, end_us)) for t in times_us]
        parts = list(map(slice, sent, stops))
        records = (inputs.records[at] for at in order[parts[0]].tolist())
        stages: list[list[Message]] = [[(k, message_key(r), wire.encode(r)) for k, r in records]]
        for kind, rows, part in zip(SAMPLE_KINDS, samples, parts[1:], strict=True):
            stages.append([(kind, name.encode(), v) for name, v in rows.take(part).messages()])
        sent = stops
        yield Slice(end_us, stages)


def operating_span_us(inputs: Inputs) -> tuple[int, int]:
    """The first and last time of dispatch or telemetry; without either, of any dated record."""
    due = list(zip(inputs.records, due_times_us(inputs.records), strict=True))
    times_us = [time_us for (kind, _), time_us in due if kind is RTD]
    for rows in inputs.samples.values():
        times_us += [int(rows.time_us.min()), int(rows.time_us.max())] if len(rows) else []
    times_us = times_us or [time_us for _, time_us in due if time_us != DAWN_US] or [0]
    return min(times_us), max(times_us)


def feed(
    cluster: Cluster,
    inputs: Inputs,
    speed: float | None = None,
    on_slice: Callable[[Slice], None] = lambda _: None,
) -> None:
    """`speed` is how many seconds of the records pass in one second; with None there is no wait."""
    writer = Writer(cluster)
    absent = read_layout(cluster, writer.producer).absent
    require_topics(cluster, absent & {kind.name for kind, _ in inputs.records})
    slice_us = UNPACED_SLICE_US
    if speed:
        slice_us = min(max(1, int(speed / 10)) * SECOND_US, slice_us)
    first_us, last_us = operating_span_us(inputs)
    started = time.monotonic()
    for part in in_slices(inputs, slice_us):
        if speed:
            due_seconds = (min(part.end_us, last_us) - first_us) / SECOND_US / speed
            time.sleep(max(0, started + due_seconds - time.monotonic()))
        for stage in filter(None, part.stages):
            with cluster.errors():
                for kind, key, value in stage:
                    writer.send(cluster.topic(kind.name), key, value)
            writer.flush()
        on_slice(part)
