"""Playing a simulated plant on the wall clock. What is already past goes out at once."""

import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from ...schemas import wire
from ...schemas.records import PriceKey
from ...schemas.times import MINUTE_US, SECOND_US
from ...streams.clock import wall_clock_us
from ...streams.kafka.client import Cluster
from ...streams.kafka.feed import due_times_us, message_key
from ...streams.kafka.topics import read_layout
from ...streams.kafka.writer import Writer
from .outlets import Send
from .points import PlantTags, Scan, without_the_plants, write_export
from .run import Simulation

PRICE_LEAD_US = 2 * MINUTE_US


class Player:
    def __init__(self, simulation: Simulation, seed: int) -> None:
        self._simulation, self._seed = simulation, seed

    def tags(self) -> PlantTags:
        return PlantTags(self._simulation.units, self._seed)

    def _scans(self) -> Iterator[Scan]:
        tags, simulation = self.tags(), self._simulation
        for hour_us, inputs in zip(simulation.day.hours_us, simulation.by_hour(), strict=True):
            yield from tags.scans(hour_us, inputs)

    def write(self, folder: Path, source: dict[str, str]) -> None:
        """The mapping, and files that `settle` takes: the market's records and the export."""
        self._simulation.write(folder, keep=without_the_plants)
        write_export(folder, self._scans())
        self.tags().write_mapping(folder, source)

    def play(self, cluster: Cluster, send: Send) -> None:
        writer = Writer(cluster)
        read_layout(cluster, writer.producer)
        records = [
            r for hour in self._simulation.by_hour() for r in without_the_plants(hour).records
        ]
        times_us = [
            record.end - PRICE_LEAD_US
            if isinstance(record, PriceKey) and record.market == "real_time"
            else due_us
            for (_, record), due_us in zip(records, due_times_us(records), strict=True)
        ]
        due = deque(sorted(zip(times_us, records, strict=True), key=lambda each: each[0]))
        for scan in self._scans():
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
