"""A simulated fleet as a plant's own systems would tell it: tags, kW, and only what changes."""

import csv
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...schemas.records import AGC, METER, RTD, Rtd
from ...schemas.times import HOUR_US, SECOND_US, time_text
from ...streams.files.collecting.inputs import Inputs
from ...streams.files.mapping import MAPPING_NAME
from ...streams.files.output.writing import written_whole
from .fleet import Unit

SOURCE_NAME = "simulated plant"
EXPORT_NAME = "historian.csv"
HEARTBEAT_TAG = "PLANT.HEARTBEAT"
HEARTBEAT_US = 2 * SECOND_US
SNAP_SECONDS = 10
_DISPATCH_TAGS = {
    "BP": "base_point_mw",
    "REG": "regulation_mw",
    "STATUS": "status",
    "PICKUP": "pickup",
    "LIMITED": "output_limited",
}

Value = float | str | bool


class Scan(NamedTuple):
    time_us: int
    values: dict[str, Value]  # by tag


class PlantTags:
    def __init__(self, units: Sequence[Unit], seed: int) -> None:
        self._rng = np.random.default_rng([seed, 4])
        self._last: dict[str, Value] = {}
        self.mapped: dict[str, str] = {}  # each tag's line of the mapping, but for its resource
        for unit in units:
            rests = {"KW": "scale = 0.001"} | ({"AGC": 'record = "agc"'} if unit.sends_agc else {})
            rests |= {tag: f'record = "rtd", field = "{f}"' for tag, f in _DISPATCH_TAGS.items()}
            for tag, rest in rests.items():
                self.mapped[f"{unit.name}.{tag}"] = f'resource = "{unit.name}", {rest}'

    def blanks(self) -> dict[str, Value]:
        """A value of each tag's type."""
        kinds: dict[str, Value] = {"STATUS": "", "PICKUP": "", "LIMITED": False}
        return {tag: kinds.get(tag.rpartition(".")[2], 0.0) for tag in self.mapped}

    def scans(self, hour_us: int, inputs: Inputs) -> Iterator[Scan]:
        """Of one hour, each hour in turn."""
        by_time: dict[int, dict[str, Value]] = defaultdict(dict)
        for time_us in range(hour_us + HEARTBEAT_US, hour_us + HOUR_US + 1, HEARTBEAT_US):
            by_time[time_us][HEARTBEAT_TAG] = float(time_us // HEARTBEAT_US % 1000)
        for kind, tag, micro_per_unit in ((METER, "KW", 1e3), (AGC, "AGC", 1e6)):
            rows = inputs.samples[kind]
            columns = rows.name_index, rows.time_us, rows.micro_mw / micro_per_unit
            for index, time_us, value in zip(*(each.tolist() for each in columns), strict=True):
                by_time[time_us][f"{rows.names[index]}.{tag}"] = value
        for dispatch in (record for _, record in inputs.records if isinstance(record, Rtd)):
            for tag, field in _DISPATCH_TAGS.items():
                late_us = int(self._rng.integers(1, 7)) * SECOND_US
                time_us = min(dispatch.start + late_us, dispatch.planned_end_us)
                value = getattr(dispatch, field)
                value = value if isinstance(value, str | bool) else float(value)
                by_time[time_us][f"{dispatch.resource}.{tag}"] = value
        for time_us, values in sorted(by_time.items()):
            changed = {tag: value for tag, value in values.items() if self._last.get(tag) != value}
            self._last |= changed
            if changed:
                yield Scan(time_us, changed)

    def write_mapping(self, folder: Path, source: dict[str, str]) -> None:
        """For the export and for the live source alike."""
        nodes = source["kind"] == "opcua"
        rules = ["on_change = true", f"snap_seconds = {SNAP_SECONDS}"]
        lines = [
            *("[[source]]", f'name = "{SOURCE_NAME}"'),
            *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in source.items()),
            *(*rules, "", "[source.tags]"),
            *(
                f'"{tag}" = {{ {rest}' + f', node = "ns=2;s={tag}"' * nodes + " }"
                for tag, rest in self.mapped.items()
            ),
            *("", "[[file]]", f'match = "{EXPORT_NAME}"', *rules, "", "[file.tags]"),
            *(f'"{tag}" = {{ {rest} }}' for tag, rest in self.mapped.items()),
            *("", "[accept]", f'ignored_column = ["{HEARTBEAT_TAG}"]'),
        ]
        with written_whole(folder / MAPPING_NAME) as stream:
            print(*lines, sep="\n", file=stream)


def without_the_plants(inputs: Inputs) -> Inputs:
    """What the market sends, and no tag carries."""
    records = [(kind, record) for kind, record in inputs.records if kind is not RTD]
    return Inputs(records, {kind: rows.take(slice(0)) for kind, rows in inputs.samples.items()})


def write_export(folder: Path, scans: Iterator[Scan]) -> None:
    with written_whole(folder / EXPORT_NAME) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(("tag", "time", "value", "quality"))
        for time_us, values in scans:
            writer.writerows((tag, time_text(time_us), its, "Good") for tag, its in values.items())
