"""Publishing records from files, in the order in which a live feed would have sent them."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...schemas import wire
from ...schemas.records import SAMPLE_KINDS, Kind, Record
from ...schemas.times import MINUTE_US, SECOND_US
from .client import Cluster
from .feed_order import Feedable, operating_span_us, records_in_order, samples_in_order
from .topics import read_layout, require_topics
from .writer import Writer

# An interval can close on a tick up to 6 s before its end, so what ends it is sent that far ahead.
LEAD_US = 6 * SECOND_US
UNPACED_SLICE_US = 15 * MINUTE_US

Message = tuple[Kind, bytes | None, bytes]  # with its key and value


@dataclass
class Slice:
    """Each stage is acknowledged before the next is sent, so a sample never outruns its rtd."""

    end_us: int
    stages: list[list[Message]]


def message_key(record: Record) -> bytes:
    # Prices have keys too, so that corrections keep their order on a topic of several partitions.
    return str(getattr(record, "resource", None) or getattr(record, "ptid", "regulation")).encode()


class _UnsentRecords:
    def __init__(self, source: Feedable) -> None:
        self._rest = records_in_order(source)
        self._first = next(self._rest, None)

    def first_times_us(self) -> list[int]:
        return [self._first[0] - LEAD_US] if self._first else []

    def take_before(self, end_us: int) -> list[Message]:
        messages: list[Message] = []
        while self._first and self._first[0] - LEAD_US < end_us:
            kind, record = self._first[1]
            messages.append((kind, message_key(record), wire.encode(record)))
            self._first = next(self._rest, None)
        return messages


class _UnsentSamples:
    def __init__(self, source: Feedable) -> None:
        self._rest = samples_in_order(source)
        self._part = next(self._rest, {})

    def first_times_us(self) -> list[int]:
        return [int(rows.time_us[0]) for rows in self._part.values()]

    def take_before(self, end_us: int) -> list[list[Message]]:
        """A list for each kind. A slice need not divide the hour, so it may draw on two parts."""
        stages: dict[Kind, list[Message]] = {kind: [] for kind in SAMPLE_KINDS}
        while any(time_us < end_us for time_us in self.first_times_us()):
            left = {}
            for kind, rows in self._part.items():
                stop = int(np.searchsorted(rows.time_us, end_us))
                due = rows.take(slice(stop)).messages()
                stages[kind] += [(kind, name.encode(), value) for name, value in due]
                if stop < len(rows):
                    left[kind] = rows.take(slice(stop, None))
            self._part = left or next(self._rest, {})
        return list(stages.values())


def in_slices(source: Feedable, slice_us: int) -> Iterator[Slice]:
    records, samples = _UnsentRecords(source), _UnsentSamples(source)
    while upcoming_us := records.first_times_us() + samples.first_times_us():
        end_us = (min(upcoming_us) // slice_us + 1) * slice_us
        yield Slice(end_us, [records.take_before(end_us), *samples.take_before(end_us)])


def feed(
    cluster: Cluster,
    source: Feedable,
    speed: float | None = None,
    on_slice: Callable[[Slice], None] = lambda _: None,
) -> int:
    """Returns the number of messages.

    `speed` is how many seconds of the records pass in one second; with None there is no wait.
    """
    writer = Writer(cluster)
    if absent := read_layout(cluster, writer.producer).absent:
        require_topics(cluster, absent & {kind.name for _, (kind, _) in records_in_order(source)})
    slice_us, count = UNPACED_SLICE_US, 0
    if speed:
        slice_us = min(max(1, int(speed / 10)) * SECOND_US, slice_us)
        first_us, last_us = operating_span_us(source)
    started = time.monotonic()
    for part in in_slices(source, slice_us):
        if speed:
            due_seconds = (min(part.end_us, last_us) - first_us) / SECOND_US / speed
            time.sleep(max(0, started + due_seconds - time.monotonic()))
        for stage in filter(None, part.stages):
            with cluster.errors():
                for kind, key, value in stage:
                    writer.send(cluster.topic(kind.name), key, value)
            writer.flush()
            count += len(stage)
        on_slice(part)
    return count
