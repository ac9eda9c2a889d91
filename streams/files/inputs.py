"""All the records under some paths, and what was wrong or doubtful about them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...schemas.errors import CannotRun
from ...schemas.records import KINDS, SAMPLE_KINDS, Kind, Record
from ...schemas.samples import Samples, join_samples
from ...schemas.times import time_text
from . import nyiso, records
from .sources import Findings, Source, find_sources, table_rows

# A file with one of these suffixes that cannot be read may be holding dollars.
_DATA_SUFFIXES = {".csv", ".tsv", ".jsonl", ".json", ".parquet", ".xlsx", ".xls", ".gz", ".zip"}
_HOW_TO_NAME = (
    f"Name it <record>*.csv or <record>*.jsonl, where <record> is one of {', '.join(KINDS)}; "
    "or give NYISO's price files as published"
)


@dataclass
class Inputs:
    """Records are in the order that settles ties: the later one stands."""

    records: list[tuple[Kind, Record]] = field(default_factory=list)
    samples: dict[Kind, Samples] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)

    def __len__(self) -> int:
        return len(self.records) + sum(map(len, self.samples.values()))


def read_inputs(paths: Sequence[Path]) -> Inputs:
    inputs, sources = Inputs(), []
    origins: list[int] = []  # the number of each record's source
    chunks: dict[Kind, list[Samples]] = {kind: [] for kind in SAMPLE_KINDS}
    for number, source in enumerate(find_sources(paths)):
        sources.append(source)
        for kind, item in _read_source(source, inputs.findings):
            if isinstance(item, Samples):
                chunks[kind].append(replace(item, position=np.full(len(item), number)))
            else:
                inputs.records.append((kind, item))
                origins.append(number)
    inputs.samples = {kind: join_samples(parts) for kind, parts in chunks.items()}
    if not len(inputs):
        why = (inputs.findings.problems or inputs.findings.notes or [_HOW_TO_NAME])[:5]
        raise CannotRun("\n".join([f"no records in {', '.join(map(str, paths))}", *why]))
    _report_ties(inputs, origins, sources)
    return inputs


def _read_source(source: Source, findings: Findings) -> Iterator[tuple[Kind, Record | Samples]]:
    kind = records.kind_by_name(source)
    if source.suffix == ".csv":
        rows = table_rows(source)
        _, header = next(rows, (0, list[str]()))
        if not header:
            findings.notes.append(f"{source.label}: it is empty")
            return
        if nyiso.is_price_file(header):
            yield from nyiso.read_prices(source, header, rows, findings)
            return
        if kind:
            yield from ((kind, x) for x in records.read_table(source, kind, header, rows, findings))
            return
    elif source.suffix == ".jsonl" and kind:
        yield from ((kind, x) for x in records.read_json_lines(source, kind, findings))
        return
    if kind or source.suffix in _DATA_SUFFIXES:
        findings.problems.append(f"{source.label}: not read. {_HOW_TO_NAME}")
    else:
        findings.notes.append(f"{source.label}: not a file of records, so not read")


def _report_ties(inputs: Inputs, origins: list[int], sources: list[Source]) -> None:
    """Two files of one folder that disagree at the version that stands are ambiguous."""
    claims: dict[tuple[Kind, tuple[object, ...]], list[tuple[int, int, object]]] = {}
    for (kind, record), origin in zip(inputs.records, origins, strict=True):
        claim = (record.version, origin, record)
        claims.setdefault((kind, kind.identity(record)), []).append(claim)
    for kind, samples in inputs.samples.items():
        repeated = _repeated(samples)
        columns = (repeated.version, repeated.position, repeated.micro_mw)
        for index, time_us, version, origin, micro_mw in zip(
            *(column.tolist() for column in (repeated.name_index, repeated.time_us, *columns)),
            strict=True,
        ):
            key = (kind, (samples.names[index], time_us))
            claims.setdefault(key, []).append((version, origin, micro_mw))

    counts: Counter[tuple[int, int]] = Counter()
    examples: dict[tuple[int, int], tuple[Kind, tuple[object, ...]]] = {}
    for (kind, identity), rivals in claims.items():
        top = max(version for version, _, _ in rivals)
        by_file = {origin: value for version, origin, value in rivals if version == top}
        last = max(by_file)
        for origin, value in by_file.items():
            if sources[origin].folder == sources[last].folder and value != by_file[last]:
                counts[origin, last] += 1
                examples.setdefault((origin, last), (kind, identity))
    for (origin, last), count in counts.items():
        kind, identity = examples[origin, last]
        example = " ".join(
            time_text(part) if name == kind.time_field and isinstance(part, int) else str(part)
            for name, part in zip(kind.identity_fields, identity, strict=True)
            if part is not None
        )
        inputs.findings.problems.append(
            f"ambiguous: {sources[origin].label} and {sources[last].label} disagree at the same "
            f"version on {count} {kind.name} record(s), such as {example}. The later name stands"
        )


def _repeated(samples: Samples) -> Samples:
    """The samples whose identity comes more than once, each identity's in their own order."""
    order = np.lexsort((samples.time_us, samples.name_index))
    same = (np.diff(samples.time_us[order]) == 0) & (np.diff(samples.name_index[order]) == 0)
    return samples.take(order[(np.append(same, False) | np.append(False, same))[: len(order)]])
