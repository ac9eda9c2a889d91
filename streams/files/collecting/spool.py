"""Records sorted into hours on disk, so that a month of files takes no more memory than an hour."""

import os
import tempfile
from collections import defaultdict

import msgspec
import numpy as np

from ....schemas import stored
from ....schemas.records import Kind, Record
from ....schemas.samples import Samples, join_samples
from ....schemas.times import HOUR_US, hour_of

RECORDS_IN_MEMORY = 20_000
STANDING = -1  # the origin of a record from a range of hours

Origined = tuple[Kind, Record, int]  # with the number of the table that it came from
_decode = msgspec.msgpack.Decoder(list[tuple[stored.StoredRecord, int]]).decode


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._size = 0
        self._index_of: dict[str, int] = {}
        self._unwritten: dict[int, list[Origined]] = defaultdict(list)
        self._unwritten_count = 0
        self._records: dict[int, list[tuple[int, int]]] = defaultdict(list)  # where, and how long
        self._samples: dict[int, list[tuple[Kind, int, int, int, bool]]] = defaultdict(list)

    def __del__(self) -> None:
        self._file.close()

    @property
    def hours_us(self) -> set[int]:
        return {*self._unwritten, *self._records, *self._samples}

    def _write(self, data: bytes) -> int:
        at, view = self._size, memoryview(data)
        while view:
            written = self._file.write(view)
            self._size, view = self._size + written, view[written:]
        return at

    def add_record(self, kind: Kind, record: Record, origin: int) -> None:
        self._unwritten[hour_of(getattr(record, kind.time_field))].append((kind, record, origin))
        self._unwritten_count += 1
        if self._unwritten_count > RECORDS_IN_MEMORY:
            for hour_us, records in self._unwritten.items():
                data = stored.pack([(stored.store_record(k, r), o) for k, r, o in records])
                self._records[hour_us].append((self._write(data), len(data)))
            self._unwritten.clear()
            self._unwritten_count = 0

    def add_samples(self, kind: Kind, samples: Samples, origin: int) -> None:
        if not len(samples):
            return
        index_of, versioned = self._index_of, bool(samples.version.any())
        indices = np.array(
            [index_of.setdefault(n, len(index_of)) for n in samples.names], np.uint32
        )
        hours = samples.time_us // HOUR_US
        if (hours[1:] < hours[:-1]).any():
            order = np.argsort(hours, kind="stable")
            samples, hours = samples.take(order), hours[order]
        starts = [0, *(np.flatnonzero(hours[1:] != hours[:-1]) + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], len(hours)], strict=True):
            part, hour_us = samples.take(slice(start, stop)), int(hours[start]) * HOUR_US
            offsets_us = (part.time_us - hour_us).astype(np.uint32)
            columns = (indices[part.name_index], offsets_us, part.micro_mw, part.version)[
                : 3 + versioned
            ]
            at = self._write(b"".join(column.tobytes() for column in columns))
            self._samples[hour_us].append((kind, origin, at, len(part), versioned))

    def records(self, hour_us: int) -> list[Origined]:
        """In the order in which they were added, but those from a range of hours first."""
        found = [
            (*stored.restore_record(record), origin)
            for at, length in self._records.get(hour_us, ())
            for record, origin in _decode(os.pread(self._file.fileno(), length, at))
        ]
        found += self._unwritten.get(hour_us, ())
        return sorted(found, key=lambda item: item[2] != STANDING)

    def sample_origins(self, hour_us: int, kind: Kind) -> set[int]:
        return {origin for its, origin, *_ in self._samples.get(hour_us, ()) if its is kind}

    def samples(self, hour_us: int, kind: Kind) -> Samples:
        """`position` is each one's origin."""
        parts = []
        for its, origin, at, count, versioned in self._samples.get(hour_us, ()):
            if its is kind:
                data = os.pread(self._file.fileno(), count * (16 + 8 * versioned), at)
                index, offset_us = (
                    np.frombuffer(data, np.uint32, 2 * count).astype(np.int64).reshape(2, -1)
                )
                micro_mw, *version = np.frombuffer(data, np.int64, offset=8 * count).reshape(
                    -1, count
                )
                version = version or [np.zeros(count, np.int64)]
                parts.append(
                    (index, offset_us + hour_us, micro_mw, *version, np.full(count, origin))
                )
        if not parts:
            return join_samples([])
        return Samples(list(self._index_of), *map(np.concatenate, zip(*parts, strict=True)))
