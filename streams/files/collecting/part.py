"""What files hold for some of their resources, or for all. Another process can be given one."""

from collections.abc import Iterator
from dataclasses import dataclass

from ....schemas.records import OUTAGES, RESOURCES, SAMPLE_KINDS, Kind, Record
from .inputs import Inputs
from .spellings import Spellings
from .spool import Spool, Subject


@dataclass
class Part:
    registrations: list[Record]
    outages: list[Record]
    prices: Spool
    hourly: Spool
    spellings: Spellings
    all_hours_us: list[int]  # the whole run's, so that each part is settled in the same steps
    subjects: frozenset[Subject] | None  # its names as they were spelt, and its locations

    def general(self) -> Iterator[tuple[Kind, Record]]:
        yield from ((RESOURCES, record) for record in self.registrations)
        yield from ((OUTAGES, record) for record in self.outages)
        for hour_us in sorted(self.prices.hours_us):
            yield from (item[:2] for item in self.prices.records(hour_us, self.subjects))

    def hours_us(self) -> list[int]:
        return self.all_hours_us

    def by_hour(self) -> Iterator[tuple[int, Inputs]]:
        hourly, spellings, subjects = self.hourly, self.spellings, self.subjects
        for hour_us in self.all_hours_us:
            records = [item[:2] for item in spellings.records(hourly.records(hour_us, subjects))]
            samples = {
                kind: spellings.samples(hourly.samples(hour_us, kind, subjects))
                for kind in SAMPLE_KINDS
            }
            yield hour_us, Inputs(records, samples)
