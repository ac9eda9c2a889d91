"""Rows of one file, or two files of one folder, that disagree at the version that stands."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ....schemas.records import Kind
from ....schemas.samples import Samples
from ....schemas.times import time_text
from ..findings import Findings
from .spool import STANDING, Origined

Identity = tuple[Kind, tuple[object, ...]]
Claims = dict[Identity, list[tuple[int, int, object]]]  # version, origin and value


class Origin(NamedTuple):
    label: str
    folder: tuple[int, str]
    name: str = ""  # as a mapping matches it


class Ties:
    def __init__(self, origins: Sequence[Origin]) -> None:
        self._origins = origins
        self._counts: Counter[tuple[int, int]] = Counter()
        self._examples: dict[tuple[int, int], Identity] = {}

    def possible(self, origins: set[int]) -> bool:
        return len({self._origins[origin].folder for origin in origins}) < len(origins)

    def among_records(self, records: Iterable[Origined]) -> None:
        claims: Claims = {}
        for kind, record, origin in records:
            if origin != STANDING:
                claim = (record.version, origin, record)
                claims.setdefault((kind, kind.identity(record)), []).append(claim)
        self._count(claims)

    def among_samples(self, kind: Kind, samples: Samples) -> None:
        claims: Claims = {}
        rows = _repeated(samples)
        columns = (rows.name_index, rows.time_us, rows.version, rows.position, rows.micro_mw)
        for index, time_us, *claim in zip(*(column.tolist() for column in columns), strict=True):
            claims.setdefault((kind, (samples.names[index], time_us)), []).append(tuple(claim))
        self._count(claims)

    def _count(self, claims: Claims) -> None:
        for identity, rivals in claims.items():
            top = max(version for version, _, _ in rivals)
            by_file = {origin: value for version, origin, value in rivals if version == top}
            last = max(by_file)
            if any((v, origin) == (top, last) and x != by_file[last] for v, origin, x in rivals):
                self._counts[last, last] += 1
                self._examples.setdefault((last, last), identity)
            for origin, value in by_file.items():
                if (
                    self._origins[origin].folder == self._origins[last].folder
                    and value != by_file[last]
                ):
                    self._counts[origin, last] += 1
                    self._examples.setdefault((origin, last), identity)

    def report(self, findings: Findings) -> None:
        for (origin, last), count in self._counts.items():
            kind, identity = self._examples[origin, last]
            example = " ".join(
                time_text(part) if name == kind.time_field and isinstance(part, int) else str(part)
                for name, part in zip(kind.identity_fields, identity, strict=True)
                if part is not None
            )
            which = f"{count:,} {kind.name} record(s), such as {example}"
            earlier, later = self._origins[origin], self._origins[last]
            if origin == last:
                findings.rows_disagree(later.label, later.name, which)
            else:
                message = f"{earlier.label} and {later.label} disagree at the same version on"
                message = f"ambiguous: {message} {which}. The later name stands"
                findings.doubt("rows_disagree", later.name, message)


def _repeated(samples: Samples) -> Samples:
    """The samples whose identity comes more than once, each identity's in their own order."""
    past_us = samples.time_us - samples.time_us[:1]  # they are of one hour, and mostly in order
    keys = np.sort(past_us * len(samples.names) + samples.name_index, kind="stable")
    if (keys[1:] != keys[:-1]).all():
        return samples.take(slice(0))
    order = np.lexsort((samples.time_us, samples.name_index))
    same = (np.diff(samples.time_us[order]) == 0) & (np.diff(samples.name_index[order]) == 0)
    return samples.take(order[(np.append(same, False) | np.append(False, same))[: len(order)]])
