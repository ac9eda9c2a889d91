"""Records sorted into hours on disk, so that a month of files takes no more memory than an hour."""

import io
import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator
from itertools import groupby, pairwise
from multiprocessing.reduction import DupFd
from operator import itemgetter
from typing import IO, Any

import msgspec
import numpy as np

from ....schemas import limits, stored
from ....schemas.errors import CannotRun
from ....schemas.records import KINDS, Kind, Record
from ....schemas.samples import Column, Samples, join_samples
from ....schemas.times import HOUR_US, eastern_text, hour_of
from .packing import pack_records, unpack_records

RECORDS_IN_MEMORY, SAMPLES_IN_MEMORY = 20_000, 500_000
STANDING = -1  # the origin of a record from a range of hours

Origined = tuple[Kind, Record, int]  # with the number of the table that it came from
Subject = str | int | None  # a record's resource, or else its location, if it has either
_Likeness = tuple[Any, ...]  # a _Run, less `packed`


class _Run(msgspec.Struct, array_like=True, gc=False):
    """Records that are alike in all but `packed`, so that a reader can pass over them unread."""

    subject: Subject
    kind: str
    void: bool
    origin: int
    packed: msgspec.Raw


class _Narrowed(msgspec.Struct, array_like=True, gc=False):
    """A column as what each value has above the least, in as few bytes as that takes."""

    least: int
    dtype: str
    above: bytes  # empty if all are the least

    @classmethod
    def of(cls, column: Column) -> "_Narrowed":
        least, most = int(column.min()), int(column.max())
        dtype = np.min_scalar_type(most - least)
        above = (column - least).astype(dtype).tobytes() if most > least else b""
        return cls(least, dtype.str, above)

    def column(self, rows: Any, count: int) -> Column:
        if not self.above:
            return np.full(count, self.least, np.int64)
        # The sum wraps around wherever the difference did, as for a null.
        above: Column = np.frombuffer(self.above, self.dtype)[rows].astype(np.int64)
        return above + self.least


_decode_runs = msgspec.msgpack.Decoder(list[_Run]).decode
_decode_columns = msgspec.msgpack.Decoder(tuple[int, list[_Narrowed]]).decode


class _File:
    """It has no name, so it is gone once it is closed. Another process is given it as it is."""

    def __init__(self, stream: IO[bytes] | None = None) -> None:
        self._stream = stream or tempfile.TemporaryFile()  # noqa: SIM115

    def __del__(self) -> None:
        self._stream.close()

    def __reduce__(self) -> tuple[Callable[..., "_File"], tuple[object]]:
        return _reopened, (DupFd(self._stream.fileno()),)

    def add(self, data: bytes) -> range:
        start = self._stream.seek(0, io.SEEK_END)
        self._stream.write(data)
        self._stream.flush()
        return range(start, start + len(data))

    def read(self, place: range) -> bytes:
        return os.pread(self._stream.fileno(), len(place), place.start)


def _reopened(handle: Any) -> _File:
    return _File(os.fdopen(handle.detach(), "rb"))


class Spool:
    """One file of chunks. Each has some of an hour's records, or of its samples of one kind."""

    def __init__(self) -> None:
        self._file = _File()
        self._chunks: dict[tuple[int, str | None], list[range]] = defaultdict(list)
        self._index_of: dict[str, int] = {}
        self._records: dict[int, list[tuple[_Likeness, Record]]] = defaultdict(list)  # unwritten
        self._samples: dict[Kind, list[list[Column]]] = defaultdict(list)  # likewise
        self._record_count = self._sample_count = 0
        self._written: Counter[tuple[int, str]] = Counter()  # samples, by hour

    @property
    def hours_us(self) -> set[int]:
        self.flush()
        return {hour_us for hour_us, _ in self._chunks}

    def add_record(self, kind: Kind, record: Record, origin: int) -> None:
        subject = getattr(record, "resource", None) or getattr(record, "ptid", None)
        hour_us = hour_of(getattr(record, kind.time_field))
        self._records[hour_us].append(((subject, kind.name, record.void, origin), record))
        self._record_count += 1
        if self._record_count > RECORDS_IN_MEMORY:
            self._write_records()

    def add_samples(self, kind: Kind, samples: Samples, origin: int) -> None:
        indices = [self._index_of.setdefault(name, len(self._index_of)) for name in samples.names]
        name_index = np.array(indices, np.int64)[samples.name_index]
        origins = np.full(len(samples), origin)
        columns = [name_index, samples.time_us, samples.micro_mw, samples.version, origins]
        self._samples[kind].append(columns)
        self._sample_count += len(samples)
        if self._sample_count > SAMPLES_IN_MEMORY:
            self._write_samples()

    def flush(self) -> None:
        self._write_records()
        self._write_samples()

    def _write_records(self) -> None:
        for hour_us, records in self._records.items():
            runs = [
                (*likeness, msgspec.Raw(pack_records([record for _, record in run])))
                for likeness, run in groupby(records, itemgetter(0))
            ]
            self._chunks[hour_us, None].append(self._file.add(stored.pack(runs)))
        self._records.clear()
        self._record_count = 0

    def _write_samples(self) -> None:
        for kind, parts in self._samples.items():
            for hour_us, columns in _in_hours(list(map(np.concatenate, zip(*parts, strict=True)))):
                key, count = (hour_us, kind.name), len(columns[0])
                chunk = stored.pack((count, list(map(_Narrowed.of, columns))))
                self._chunks[key].append(self._file.add(chunk))
                self._written[key] += count
                # An hour is read back whole.
                if self._written[key] > limits.SAMPLES_PER_HOUR * len(self._index_of):
                    raise CannotRun(
                        f"the {kind.name} samples of the hour from {eastern_text(hour_us)} are "
                        f"over the limit of {limits.SAMPLES_PER_HOUR:,} for each resource"
                    )
        self._samples.clear()
        self._sample_count = 0

    def _read(self, hour_us: int, kind_name: str | None) -> Iterator[bytes]:
        self.flush()
        return map(self._file.read, self._chunks.get((hour_us, kind_name), ()))

    def records(self, hour_us: int, subjects: Container[Subject] | None = None) -> list[Origined]:
        """In the order in which they were added, but those from a range of hours first."""
        runs = [
            run
            for chunk in self._read(hour_us, None)
            for run in _decode_runs(chunk)
            if subjects is None or run.subject in subjects
        ]
        return [
            (kind, record, run.origin)
            for run in sorted(runs, key=lambda run: run.origin != STANDING)
            for kind in [KINDS[run.kind]]
            for record in unpack_records(kind, run.void, run.packed)
        ]

    def samples(
        self, hour_us: int, kind: Kind, subjects: Container[Subject] | None = None
    ) -> Samples:
        """In the order in which they were added. `position` is each one's origin."""
        names, parts = list(self._index_of), []
        wanted = np.array([subjects is None or name in subjects for name in names], np.bool_)
        for count, columns in map(_decode_columns, self._read(hour_us, kind.name)):
            rows: Any = slice(None)
            if subjects is not None:
                rows = np.flatnonzero(wanted[columns[0].column(rows, count)])
                count = len(rows)
            parts.append([each.column(rows, count) for each in columns])
        if len(parts) > 1:
            return Samples(names, *map(np.concatenate, zip(*parts, strict=True)))
        return Samples(names, *parts[0]) if parts else join_samples([])


def _in_hours(columns: list[Column]) -> Iterator[tuple[int, list[Column]]]:
    """Of those of Samples. Each hour's rows keep their order."""
    hours = columns[1] // HOUR_US
    if (hours[1:] < hours[:-1]).any():
        order = np.argsort(hours, kind="stable")
        hours, columns = hours[order], [column[order] for column in columns]
    starts = (np.flatnonzero(hours[1:] != hours[:-1]) + 1).tolist()
    for start, stop in pairwise([0, *starts, len(hours)] if len(hours) else []):
        yield int(hours[start]) * HOUR_US, [column[start:stop] for column in columns]
