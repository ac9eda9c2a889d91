"""Playing a simulated plant on the wall clock. What is already past goes out at once."""

import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from ...schemas import wire
from ...schemas.numbers import ZERO
from ...schemas.records import AGC, METER, PriceKey, Rtd
from ...schemas.times import DAWN_US, MARK_US, MINUTE_US, SECOND_US, mark_of
from ...streams.clock import wall_clock_us
from ...streams.files.collecting.inputs import Inputs
from ...streams.kafka.client import Cluster
from ...streams.kafka.feed import message_key
from ...streams.kafka.feed_order import due_times_us
from ...streams.kafka.topics import read_layout
from ...streams.kafka.writer import Writer
from .outlets import Send
from .points import PlantTags, Scan, without_the_plants, write_export
from .run import Simulation

PRICE_LEAD_US = 2 * MINUTE_US


class Trip(NamedTuple):
    """A unit gives nothing for a time. The ISO soon dispatches it to zero."""

    resource: str
    from_us: int
    to_us: int

    def applied(self, inputs: Inputs) -> Inputs:
        noticed_us = mark_of(self.from_us) + 2 * MARK_US
        for kind, from_us in ((METER, self.from_us), (AGC, noticed_us)):
            rows = inputs.samples[kind]
            during = (from_us <= rows.time_us) & (rows.time_us < self.end_us)
            rows.micro_mw[during & (rows.name_index == rows.names.index(self.resource))] = 0
        for at, (kind, record) in enumerate(inputs.records):
            is_its = isinstance(record, Rtd) and record.resource == self.resource
            if is_its and noticed_us <= getattr(record, kind.time_field) < self.end_us:
                inputs.records[at] = kind, replace(record, base_point_mw=ZERO, regulation_mw=ZERO)
        return inputs

    @property
    def end_us(self) -> int:
        return mark_of(self.to_us)


class Player:
    def __init__(self, simulation: Simulation, seed: int, from_us: int = DAWN_US) -> None:
        """Hours before `from_us` are left out."""
        self._simulation, self._seed, self._from_us = simulation, seed, from_us

    def _hours(self) -> Iterator[tuple[int, Inputs]]:
        hours = zip(self._simulation.day.hours_us, self._simulation.by_hour(), strict=True)
        return ((hour_us, inputs) for hour_us, inputs in hours if hour_us >= self._from_us)

    def tags(self) -> PlantTags:
        return PlantTags(self._simulation.units, self._seed)

    def _scans(self, trip: Trip | None = None) -> Iterator[Scan]:
        tags = self.tags()
        for hour_us, inputs in self._hours():
            yield from tags.scans(hour_us, trip.applied(inputs) if trip else inputs)

    def write(self, folder: Path, source: dict[str, str]) -> None:
        """The mapping, and files that `settle` takes: the market's records and the export."""
        self._simulation.write(folder, keep=without_the_plants)
        write_export(folder, self._scans())
        self.tags().write_mapping(folder, source)

    def play(self, cluster: Cluster, send: Send, trip: Trip | None = None) -> None:
        writer = Writer(cluster)
        read_layout(cluster, writer.producer)
        records = [r for _, hour in self._hours() for r in without_the_plants(hour).records]
        times_us = [
            record.end - PRICE_LEAD_US
            if isinstance(record, PriceKey) and record.market == "real_time"
            else due_us
            for (_, record), due_us in zip(records, due_times_us(records), strict=True)
        ]
        due = deque(sorted(zip(times_us, records, strict=True), key=lambda each: each[0]))
        for scan in self._scans(trip):
            time.sleep(max(scan.time_us - wall_clock_us(), 0) / SECOND_US)
            if due and due[0][0] <= scan.time_us:
                with cluster.errors():
                    while due and due[0][0] <= scan.time_us:
                        kind, record = due.popleft()[1]
                        writer.send(
                            cluster.topic(kind.name), message_key(record), wire.encode(record)
                        )
                writer.flush()
            send(scan)
