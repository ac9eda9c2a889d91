"""Records sorted into hours on disk, so that a month of files takes no more memory than an hour."""

import io
import os
import tempfile
from collections import Counter, defaultdict

import msgspec
import numpy as np
import polars as pl

from ....schemas import limits, stored
from ....schemas.errors import CannotRun
from ....schemas.records import Kind, Record
from ....schemas.samples import Samples, join_samples
from ....schemas.times import HOUR_US, eastern_text, hour_of

RECORDS_IN_MEMORY, SAMPLES_IN_MEMORY = 20_000, 500_000
STANDING = -1  # the origin of a record from a range of hours

Origined = tuple[Kind, Record, int]  # with the number of the table that it came from
_decode = msgspec.msgpack.Decoder(stored.StoredRecord).decode


class Spool:
    """One file of Arrow streams. Each has an hour's records, or its samples of one kind."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._streams: dict[tuple[int, Kind | None], list[tuple[int, int]]] = defaultdict(list)
        self._index_of: dict[str, int] = {}
        self._records: dict[int, list[Origined]] = defaultdict(list)  # not yet written
        self._samples: dict[Kind, list[pl.DataFrame]] = defaultdict(list)  # likewise
        self._record_count = self._sample_count = 0
        self._written: Counter[tuple[int, Kind]] = Counter()  # samples, by hour

    def __del__(self) -> None:
        self._file.close()

    @property
    def hours_us(self) -> set[int]:
        self._write_samples()
        return {*self._records, *(hour_us for hour_us, _ in self._streams)}

    def _write(self, hour_us: int, kind: Kind | None, frame: pl.DataFrame) -> None:
        data = frame.write_ipc_stream(None, compression="lz4").getvalue()
        self._streams[hour_us, kind].append((self._file.seek(0, io.SEEK_END), len(data)))
        self._file.write(data)

    def _read(self, hour_us: int, kind: Kind | None) -> list[pl.DataFrame]:
        places = self._streams.get((hour_us, kind), ())
        self._file.flush()
        return [pl.read_ipc_stream(os.pread(self._file.fileno(), n, at)) for at, n in places]

    def add_record(self, kind: Kind, record: Record, origin: int) -> None:
        self._records[hour_of(getattr(record, kind.time_field))].append((kind, record, origin))
        self._record_count += 1
        if self._record_count > RECORDS_IN_MEMORY:
            for hour_us, records in self._records.items():
                packed = [stored.pack(stored.store_record(k, r)) for k, r, _ in records]
                origins = [origin for *_, origin in records]
                self._write(hour_us, None, pl.DataFrame({"record": packed, "origin": origins}))
            self._records.clear()
            self._record_count = 0

    def add_samples(self, kind: Kind, samples: Samples, origin: int) -> None:
        indices = [self._index_of.setdefault(name, len(self._index_of)) for name in samples.names]
        columns = {
            "name_index": np.array(indices, np.int64)[samples.name_index],
            "time_us": samples.time_us,
            "micro_mw": samples.micro_mw,
            "version": samples.version,
            "origin": np.full(len(samples), origin),
        }
        self._samples[kind].append(pl.DataFrame(columns, dict.fromkeys(columns, pl.Int64)))
        self._sample_count += len(samples)
        if self._sample_count > SAMPLES_IN_MEMORY:
            self._write_samples()

    def _write_samples(self) -> None:
        for kind, frames in self._samples.items():
            for (hour,), part in pl.concat(frames).group_by(hour=pl.col("time_us") // HOUR_US):
                self._write(hour_us := hour * HOUR_US, kind, part)
                self._written[hour_us, kind] += part.height
                # An hour is read back whole.
                if self._written[hour_us, kind] > limits.SAMPLES_PER_HOUR * len(self._index_of):
                    raise CannotRun(
                        f"the {kind.name} samples of the hour from {eastern_text(hour_us)} are "
                        f"over the limit of {limits.SAMPLES_PER_HOUR:,} for each resource"
                    )
        self._samples.clear()
        self._sample_count = 0

    def records(self, hour_us: int) -> list[Origined]:
        """In the order in which they were added, but those from a range of hours first."""
        found = [
            (*stored.restore_record(_decode(record)), origin)
            for frame in self._read(hour_us, None)
            for record, origin in frame.rows()
        ]
        found += self._records.get(hour_us, ())
        return sorted(found, key=lambda item: item[2] != STANDING)

    def samples(self, hour_us: int, kind: Kind) -> Samples:
        """In the order in which they were added. `position` is each one's origin."""
        self._write_samples()
        if not (frames := self._read(hour_us, kind)):
            return join_samples([])
        columns = (column.to_numpy(writable=True) for column in pl.concat(frames))
        return Samples(list(self._index_of), *columns)
