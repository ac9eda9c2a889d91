"""One hour of one resource's AGC or meter samples."""

from array import array
from bisect import bisect_left

import numpy as np

from ...schemas.samples import VOID_MW
from ...schemas.stored import SampleFrame

AGC_SERIES, METER_SERIES = 0, 1  # as in SAMPLE_KINDS


class Series:
    """Columns in time order. `versions` stays empty until one is not 0."""

    __slots__ = ("micro_mw", "times_us", "versions", "withdrawn")

    def __init__(self) -> None:
        self.times_us = array("q")
        self.micro_mw = array("q")
        self.versions = array("q")
        self.withdrawn: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.times_us) + len(self.withdrawn)

    def can_extend(self, first_us: int) -> bool:
        return not self.withdrawn and (not self.times_us or first_us > self.times_us[-1])

    def extend(self, frame: SampleFrame) -> None:
        columns = frame.times_us, frame.micro_mw, frame.versions
        times_us, micro_mw, versions = map(_summed, columns) if frame.differenced else columns
        if versions or self.versions:
            self._fill_versions()
            self.versions.frombytes(versions or bytes(len(times_us)))
        self.times_us.frombytes(times_us)
        self.micro_mw.frombytes(micro_mw)
        if frame.withdrawn:
            self.withdrawn.update(frame.withdrawn)

    def put(self, time_us: int, micro_mw: int, version: int) -> tuple[bool, bool]:
        """Apply one sample wherever it falls. Returns whether it stands, and changes a value."""
        at = bisect_left(self.times_us, time_us)
        present = at < len(self.times_us) and self.times_us[at] == time_us
        if present:
            old_mw, old_version = self.micro_mw[at], self.versions[at] if self.versions else 0
        else:
            old_mw, old_version = VOID_MW, self.withdrawn.get(time_us, version)
        known = present or time_us in self.withdrawn
        if version < old_version or (known and (micro_mw, version) == (old_mw, old_version)):
            return False, False

        self.withdrawn.pop(time_us, None)
        if present:
            for column in (self.times_us, self.micro_mw, self.versions):
                del column[at : at + 1]
        if micro_mw == VOID_MW:
            self.withdrawn[time_us] = version
        else:
            if version or self.versions:
                self._fill_versions()
                self.versions.insert(at, version)
            self.times_us.insert(at, time_us)
            self.micro_mw.insert(at, micro_mw)
        return True, micro_mw != old_mw

    def _fill_versions(self) -> None:
        self.versions.frombytes(bytes(8 * (len(self.times_us) - len(self.versions))))

    def whole(self, series: int) -> SampleFrame:
        times_us, micro_mw, versions = map(
            _differenced, (self.times_us, self.micro_mw, self.versions)
        )
        return SampleFrame(series, times_us, micro_mw, versions, self.withdrawn, differenced=True)


def _differenced(column: "array[int]") -> bytes:
    """Neighbouring samples are alike, so this leaves long runs for the compressor."""
    if not column:
        return b""
    values = np.array(column, "<i8")
    values[1:] -= values[:-1].copy()  # wraps around for a null, and the sum wraps back
    return values.view(np.uint8).reshape(-1, 8).T.tobytes()


def _summed(packed: bytes) -> bytes:
    if not packed:
        return b""
    steps = np.frombuffer(packed, np.uint8).reshape(8, -1).T.copy().view("<i8")
    return steps.cumsum().tobytes()
