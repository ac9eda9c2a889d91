"""Samples in bulk, as columns. They are nearly all of the traffic, so none becomes an object."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from . import limits, wire
from .errors import BadRecord, quoted
from .numbers import MICRO, rounded
from .quality import is_good
from .records import METER, Sample, SampleKey, Version
from .times import DAWN_US, parse_input_time, time_text

# In a column of millionths of a MW, these stand for a null sample and a withdrawn one.
NULL_MW = -(2**63) + 1
VOID_MW = -(2**63)

Column = NDArray[np.int64]
_ABSENT = float("inf")  # past the limit, so a row with no `mw` key is read by itself


@dataclass(frozen=True, slots=True)
class Samples:
    names: list[str]
    name_index: Column
    time_us: Column
    micro_mw: Column
    version: Column
    position: Column  # where each row came from, for messages about it

    def __len__(self) -> int:
        return len(self.time_us)

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Samples":
        return Samples(self.names, *(column[rows] for column in self._columns()))

    def _columns(self) -> tuple[Column, ...]:
        return self.name_index, self.time_us, self.micro_mw, self.version, self.position

    def messages(self) -> Iterator[tuple[str, bytes]]:
        """Each row's resource and JSON message."""
        rows = zip(*(column.tolist() for column in self._columns()[:4]), strict=True)
        for index, time_us, micro_mw, version in rows:
            yield self.names[index], sample_message(self.names[index], time_us, micro_mw, version)


def sample_message(resource: str, time_us: int, micro_mw: int, version: int = 0) -> bytes:
    if micro_mw == VOID_MW:
        tail = '"void":true'
    elif micro_mw == NULL_MW:
        tail = '"mw":null'
    else:
        whole, millionths = divmod(abs(micro_mw), MICRO)
        tail = f'"mw":{"-" * (micro_mw < 0)}{whole}.{millionths:06}'.rstrip("0").rstrip(".")
    if version:
        tail += f',"version":{version}'
    return f'{{"resource":{_json_text(resource)},"time":"{time_text(time_us)}",{tail}}}'.encode()


@lru_cache(maxsize=2**16)
def _json_text(name: str) -> str:
    return msgspec.json.encode(name).decode()


def join_samples(parts: Sequence[Samples]) -> Samples:
    index_of: dict[str, int] = {}
    columns: list[list[Column]] = [[np.empty(0, np.int64)] for _ in range(5)]
    for part in parts:
        joined = [index_of.setdefault(name, len(index_of)) for name in part.names]
        name_index = np.array(joined, np.int64)[part.name_index]
        for column, values in zip(columns, (name_index, *part._columns()[1:]), strict=True):
            column.append(values)
    return Samples(list(index_of), *map(np.concatenate, columns))


class BareSample(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """Nearly every sample. It can hide no nesting, so it needs no look before it is decoded."""

    resource: str
    time: str
    mw: float | None = None


class PlainSample(BareSample, forbid_unknown_fields=False):
    """Any other that can be read in bulk."""

    mw: float | None = _ABSENT
    quality: str | int | bool | None = None
    version: Version = 0
    void: bool = False


UNUSUAL = PlainSample("", "")  # stands in for a row that must be read by itself
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")
ROWS_AT_ONCE = 1000  # so that their objects stay in the processor's cache
_decode_bare = msgspec.json.Decoder(BareSample).decode
_decode_plain = msgspec.json.Decoder(PlainSample).decode


def decode_samples(
    messages: Sequence[bytes], also_good: Collection[str] = ()
) -> tuple[Samples, dict[int, BadRecord]]:
    """JSON messages as columns, and what is wrong with any of them, by position.

    A row that is in any doubt goes to `wire.decode`, which has the say. A bad one is left out,
    unless it is a null sample for having its value under another name.
    """
    index_of: dict[str, int] = {}

    def index_name(name: str) -> int:
        usable = 0 < len(name) <= limits.NAME_CHARACTERS and name.isprintable()
        return index_of.setdefault(name, len(index_of)) if usable else -1

    count, names, times = len(messages), _Memo(index_name), _Memo(_time_or_dawn)
    name_index, time_us, version = np.zeros((3, count), np.int64)
    mw, (void, doubted) = np.empty(count, np.float64), np.zeros((2, count), np.bool_)
    for first in range(0, count, ROWS_AT_ONCE):
        part = slice(first, first + ROWS_AT_ONCE)
        rows: Sequence[BareSample] | None = _bare_rows(messages[part])
        if rows is None:
            rows = plain = _plain_rows(messages[part])
            version[part], void[part] = [x.version for x in plain], [x.void for x in plain]
            doubted[part] = [not is_good(x.quality, also_good) for x in plain]
        name_index[part] = names.column([row.resource for row in rows])
        time_us[part] = times.column([row.time for row in rows])
        mw[part] = np.fromiter([row.mw for row in rows], np.float64, len(rows))
    micro_mw, in_doubt = to_micro(mw)
    micro_mw[doubted] = NULL_MW
    in_doubt |= void | (name_index < 0) | (time_us == DAWN_US)

    bad: dict[int, BadRecord] = {}
    misnamed: dict[int, BadRecord] = {}
    for position in np.flatnonzero(in_doubt).tolist():
        try:
            record, complaint = _decode_alone(messages[position], also_good)
        except BadRecord as error:
            bad[position] = error.with_traceback(None)
            continue
        if complaint:
            misnamed[position] = complaint
        name_index[position] = index_name(record.resource)
        time_us[position] = int(record.time)
        micro_mw[position] = _micro_of(record, also_good)
        version[position] = record.version
    samples = Samples(list(index_of), name_index, time_us, micro_mw, version, np.arange(count))
    if bad:
        samples = samples.take(~np.isin(samples.position, list(bad)))
    return samples, bad | misnamed


def _decode_alone(message: bytes, also_good: Collection[str]) -> tuple[SampleKey, BadRecord | None]:
    try:
        record = wire.decode(METER, message)
    except BadRecord as error:
        if error.field != "mw":
            raise
        # What a bad sample holds is of no account, and it must still end the hold.
        fields = wire.decode_leniently(message)
        if is_good(fields.get("quality"), also_good):
            raise
        record = wire.from_fields(METER, fields | {"mw": None})
    assert isinstance(record, SampleKey)
    if isinstance(record, Sample) and record.mw is None:
        return record, misnamed_value(wire.decode_leniently(message))
    return record, None


def misnamed_value(fields: Mapping[str, Any]) -> BadRecord | None:
    """A sample with no `mw` key is null. If it has some other number, that is hardly meant."""
    if "mw" in fields or fields.get("void"):
        return None
    others = [item for item in fields.items() if item[0] not in Sample.__struct_fields__]
    for path, value in others:
        if isinstance(value, dict | list):
            inner = value.items() if isinstance(value, dict) else enumerate(value)
            others += [(f"{path}.{name}", each) for name, each in inner]
        elif _NUMBER.fullmatch(str(value)):
            reason = f"is missing, so the sample is null. Is it the number under {quoted(path)}?"
            return BadRecord(reason, "mw")
    return None


def _bare_rows(messages: Sequence[bytes]) -> list[BareSample] | None:
    if sum(map(len, messages)) <= limits.MESSAGE_BYTES or _each_fits(messages):
        with suppress(ValueError):
            return list(map(_decode_bare, messages))
    return None


def _plain_rows(messages: Sequence[bytes]) -> list[PlainSample]:
    joined = b"".join(messages)
    if joined.count(b"{") == len(messages) and b"[" not in joined and _each_fits(messages):
        with suppress(ValueError, RecursionError):
            return list(map(_decode_plain, messages))
    return list(map(_plain_or_unusual, messages))


def _each_fits(messages: Sequence[bytes]) -> bool:
    return max(map(len, messages)) <= limits.MESSAGE_BYTES


def _plain_or_unusual(message: bytes) -> PlainSample:
    try:
        wire.check_size(message)
        return _decode_plain(message)
    except (BadRecord, ValueError):
        return UNUSUAL


class _Memo(dict[str, int]):
    def __init__(self, convert: Callable[[str], int]) -> None:
        self._convert = convert

    def __missing__(self, text: str) -> int:
        value = self[text] = self._convert(text)
        return value

    def column(self, texts: list[str]) -> Column:
        return np.fromiter(map(self.__getitem__, texts), np.int64, len(texts))


def _time_or_dawn(text: str) -> int:
    try:
        return int(parse_input_time(text))
    except ValueError:
        return DAWN_US


def to_micro(mw: NDArray[np.float64]) -> tuple[Column, NDArray[np.bool_]]:
    """Millionths, and the rows where a float could round differently from the written number.

    Below the magnitude limit a float is within 0.001 millionths of what was written.
    """
    null = np.isnan(mw)
    at_limit = np.abs(mw) >= limits.MAGNITUDE
    scaled = np.where(null | at_limit, 0, mw) * MICRO
    nearest = np.rint(scaled)
    in_doubt = at_limit | (np.abs(scaled - nearest) > 0.49)
    return np.where(null, NULL_MW, nearest.astype(np.int64)), in_doubt


def _micro_of(record: SampleKey, also_good: Collection[str]) -> int:
    if not isinstance(record, Sample):
        return VOID_MW
    if record.mw is None or not is_good(record.quality, also_good):
        return NULL_MW
    return rounded(record.mw, MICRO)
