"""A simulated run, as records or as a folder of files."""

import csv
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date, timedelta
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from ...schemas import wire
from ...schemas.errors import CannotRun
from ...schemas.records import RESOURCES, SAMPLE_KINDS, TAG_FIELDS, Kind, Record
from ...schemas.samples import join_samples
from ...schemas.tables import TABLE_KINDS
from ...schemas.times import HOUR_US, NEVER_US, day_start_us, hour_of, market_day, time_text
from ...streams.files.collecting.inputs import Inputs
from ...streams.files.output.writing import make_folder, written_whole
from ...streams.files.progress import ReportProgress, quietly
from .conduct import CONDUCT_FIELDS, add_conduct
from .dispatch import hour_records, make_plan
from .families import FAMILY_FIELDS, extend
from .fleet import DESIGNS, make_fleet
from .market import ZONES, given_span_us, make_day
from .plant import Plants
from .tables import all_tables

DEFAULT_DAY = date(2025, 7, 15)
_SELDOM = ("version", "void", "quality", *TAG_FIELDS)


class Simulation:
    """One market day, or all that the given prices cover, unless `start_us` or `hours` says."""

    def __init__(
        self,
        resources: int = len(DESIGNS),
        *,
        seed: int = 1,
        start_us: int | None = None,
        hours: int | None = None,
        prices: Sequence[Record] = (),
        families: bool = False,
        monthly: bool = False,
    ) -> None:
        self._families, self._monthly = families, monthly
        first_us, last_us = given_span_us(prices) if prices else (day_start_us(DEFAULT_DAY), 0)
        start_us = int(first_us) if start_us is None else hour_of(start_us)
        end_us = last_us or int(day_start_us(market_day(start_us) + timedelta(days=1)))
        if hours:
            end_us = start_us + hours * HOUR_US
        if prices and not first_us <= start_us < end_us <= last_us:
            raise CannotRun(
                f"the price files cover only the whole hours from {time_text(first_us)} "
                f"to {time_text(last_us)}"
            )
        self._seed = seed
        rng = np.random.default_rng(seed)
        self.day = make_day(start_us, end_us, prices, rng)
        locations = [(ptid, ZONES.get(ptid)) for ptid in self.day.real_time]
        self.units = make_fleet(resources, locations, rng)
        self._plans = [make_plan(unit, self.day, rng) for unit in self.units]

    def by_hour(self) -> Iterator[Inputs]:
        """The registrations come with the first hour."""
        day = self.day
        plants = Plants(self._plans, day, np.random.default_rng([self._seed, 1]))
        starts_us = [start_us for start_us, _ in day.intervals]
        hours = {hour_us: Inputs() for hour_us in day.hours_us}
        hours[day.hours_us[0]].records += [(RESOURCES, unit.registration) for unit in self.units]
        for kind, price in day.prices:
            hours[hour_of(getattr(price, kind.time_field) - 1)].records.append((kind, price))
        for number, hour_us in enumerate(day.hours_us):
            inputs = hours.pop(hour_us)
            within = range(
                bisect_left(starts_us, hour_us), bisect_left(starts_us, hour_us + HOUR_US)
            )
            for plan in self._plans:
                inputs.records += hour_records(plan, day, number, within)
            inputs.samples = plants.run_hour(hour_us)
            if self._families:
                extend(inputs, day, hour_us, self._seed)
            if self._monthly:
                add_conduct(inputs, {unit.name: unit for unit in self.units}, hour_us, number)
            if self._monthly and not number:
                rng = np.random.default_rng([self._seed, 3])
                inputs.records += all_tables(self.units, day.hours_us, rng)
            yield inputs

    def whole(self, before_us: int = NEVER_US) -> Inputs:
        hours = list(islice(self.by_hour(), bisect_left(self.day.hours_us, before_us)))
        return Inputs(
            [record for hour in hours for record in hour.records],
            {kind: join_samples([hour.samples[kind] for hour in hours]) for kind in SAMPLE_KINDS},
        )

    def write(
        self,
        folder: Path,
        report: ReportProgress = quietly,
        keep: Callable[[Inputs], Inputs] = lambda x: x,
    ) -> int:
        """One CSV file for each kind of record. Returns the number of rows."""
        make_folder(folder)
        rows, unused = 0, {*_SELDOM}
        unused |= (set() if self._families else FAMILY_FIELDS) | (
            set() if self._monthly else CONDUCT_FIELDS
        )
        with ExitStack() as stack:
            files: dict[Kind, tuple[TextIO, csv.DictWriter[str]]] = {}

            def file_of(kind: Kind) -> tuple[TextIO, "csv.DictWriter[str]"]:
                if kind not in files:
                    stream = stack.enter_context(written_whole(folder / f"{kind.name}.csv"))
                    columns = [
                        name
                        for name in kind.record_type.__struct_fields__
                        if name not in (_SELDOM if kind in TABLE_KINDS else unused)
                    ]
                    files[kind] = stream, csv.DictWriter(stream, columns, lineterminator="\n")
                    files[kind][1].writeheader()
                return files[kind]

            for done, inputs in enumerate(map(keep, self.by_hour())):
                report("simulating", done, len(self.day.hours_us))
                rows += len(inputs)
                for kind, record in inputs.records:
                    file_of(kind)[1].writerow(wire.to_cells(record))
                for kind, samples in ((k, rows) for k, rows in inputs.samples.items() if len(rows)):
                    columns = (samples.name_index, samples.time_us, samples.micro_mw / 1e6)
                    file_of(kind)[0].writelines(
                        f"{samples.names[index]},{time_text(time_us)},{mw:.3f}\n"
                        for index, time_us, mw in zip(*(c.tolist() for c in columns), strict=True)
                    )
        return rows
