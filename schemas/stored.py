"""The stored formats. docs/storage.md describes them; a change here needs a migration.

A block is a run of frames, so that a commit can append what is new. A struct that is stored as
an array may gain fields only at its end, and only with defaults.
"""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import msgspec
from cramjam import DecompressionError, zstd

from .curves import Curve
from .numbers import MICRO, Exact
from .records import KINDS, Kind, Record
from .times import DAWN_US, NEVER_US, Instant

FORMAT_VERSION = 3
DELETED = b""  # as the new value of a head

UNREADABLE = (msgspec.DecodeError, DecompressionError, struct.error)  # what damaged bytes raise

_EXACT_MICRO = Exact(MICRO)
_FRAME = struct.Struct("<?I")  # compressed, length
pack: Callable[[object], bytes] = msgspec.msgpack.Encoder().encode


class Sums(msgspec.Struct, array_like=True, gc=False):
    """What an interval keeps of its samples. MW figures are in millionths."""

    ticks: int = 0
    meter_ticks: int = 0
    meter_total: int = 0
    agc_ticks: int = 0
    agc_total: int = 0
    movement: int = 0
    errors: int = 0
    checks: int = 0
    # The stamps, in seconds, of the samples that it drew from an earlier hour, added up. It falls
    # if one of them is lost, even where an older sample takes its place.
    held_over: int = 0
    # Only under the performance charge: how many ticks were checked, and for each one at which
    # output was outside the signal's range, by how much and how far it had moved towards it.
    strays: tuple[int, list[tuple[int, int]]] | None = None
    out_of_range: bool = False  # a sample was taken for null, being more than the unit could give
    idle: bool = False  # an outage stood in for samples
    # Only of an aggregation: at each check, how far output was under the least of the signal, and
    # under the most. Its errors then follow from a demand reduction that comes at any later time.
    shortfalls: list[tuple[int, int]] | None = None
    # How it ended: the larger of the meter's last two values, and AGC's last.
    last: tuple[int | None, int | None] | None = None
    # Samples too far apart for movement and performance.
    coarse_agc: bool = False
    coarse_meter: bool = False


class StoredInterval(msgspec.Struct, array_like=True, gc=False):
    start_us: int
    end_us: int
    revision: int
    digest: bytes  # of what was last published for it
    sums: Sums | None = None
    limit_micro_mw: int | None = None
    missing: tuple[str, ...] = ()
    pending: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    withdrawn: bool = False
    index_micro: int | None = None  # the performance index, rounded down, while regulating
    loss_cents: int | None = 0  # the cost of not following; None until it is priced


class StoredLine(msgspec.Struct, array_like=True, gc=False):
    start_us: int
    charge: str
    participant: str
    end_us: int
    revision: int
    cents: int
    flags: tuple[str, ...]


class StoredPeriod(msgspec.Struct, array_like=True, gc=False):
    revision: int
    digest: bytes
    inputs: dict[str, int]


class StoredRecord(msgspec.Struct, array_like=True, gc=False):
    kind: str
    void: bool
    fields: msgspec.Raw


class HourFrame(msgspec.Struct, omit_defaults=True, gc=False):
    """Part of a resource's hour. An entry replaces any earlier one of the same identity."""

    records: list[StoredRecord] = []
    intervals: list[StoredInterval] = []
    lines: list[StoredLine] = []
    period: StoredPeriod | None = None
    # The hour's intervals, where they are not its rtd records as sent; and whether they are stuck.
    placed: tuple[list[StoredRecord], bool] | None = None


class SampleFrame(msgspec.Struct, array_like=True, gc=False):
    """Samples that follow those of the frames before. Columns are little-endian int64."""

    series: int
    times_us: bytes
    micro_mw: bytes
    versions: bytes = b""  # empty if all are 0
    withdrawn: dict[int, int] = {}  # time to version
    differenced: bool = False  # each column as differences, its bytes grouped by significance


class PriceRow(msgspec.Struct, array_like=True, frozen=True, gc=False):
    end_us: int
    start_us: int
    version: int
    micro: tuple[int, ...]  # empty if withdrawn


class StoredLocations(msgspec.Struct, gc=False):
    """Whose prices a partition stores."""

    in_use: dict[int, int] = {}  # by ptid: when a registration last had it, on the wall clock
    to_borrow: set[int] = set()  # those whose earlier prices it does not have yet
    dropped_to_day: int = 0  # the latest day for which prices have been let go


class Profile(msgspec.Struct, gc=False):
    """The part of a resource that seldom changes."""

    registrations: list[StoredRecord]
    hours_us: bytes  # the hours that have blocks, as a column
    outages: list[StoredRecord] = []


class AlertMark(msgspec.Struct, array_like=True, gc=False):
    """A resource's latest alert of one kind."""

    raised_us: int
    since_us: int
    open: bool = True


class StoredCursor(msgspec.Struct, array_like=True, gc=False):
    """How far a resource has come."""

    newest_sample_us: list[int] = msgspec.field(default_factory=lambda: [DAWN_US, DAWN_US])
    newest_rtd_us: int = DAWN_US
    closed_start_us: int = DAWN_US  # an interval is closed if it starts at or before this
    closed_end_us: int = DAWN_US
    closed_hour_us: int = DAWN_US
    first_hour_us: int = NEVER_US
    sample_floor_us: int = DAWN_US  # a sample before this is too late
    record_floor_us: int = DAWN_US  # so is any other record
    samples_from_us: int = DAWN_US  # earlier hours have lost their samples
    crosses_hours: bool = False  # some interval has run past the end of its hour
    dirty: dict[int, list[str]] = {}  # the hours to work out again, with the causes
    alerts: dict[str, AlertMark] = {}  # by kind
    pending_lines: dict[int, int] = {}  # by hour, where there are any
    # Magnitudes. A limit on samples that lies between the two would have changed no sum.
    most_taken_micro_mw: int = 0
    least_refused_micro_mw: int = 2**63 - 1
    needs_placing: bool = False  # its intervals are not just its rtd records
    unplaced: dict[int, str] = {}  # the hours whose intervals are to be placed, with a cause
    filled_to_us: int = DAWN_US  # outages stand in for rtd up to here
    ahead_us: int = NEVER_US  # the first sample that is stamped too far ahead to count as newest
    heard_hour_us: int = DAWN_US  # when a record last came, on the wall clock
    stranded_lines: int = 0  # that were still pending when their hours were dropped
    let_go_to_us: int = DAWN_US  # it was freed while it held hours up to here
    unpriced_since_us: int = (
        NEVER_US  # on the wall clock: its hours wait for prices that were let go
    )


class Rework(msgspec.Struct, array_like=True, gc=False):
    """A cursor's `dirty` and `unplaced`, where they are too long to write with each sample."""

    dirty: dict[int, list[str]] = {}
    unplaced: dict[int, str] = {}


class Freed(msgspec.Struct, array_like=True, gc=False):
    """All that is left of a name whose hours were let go, in case it comes back."""

    floor_us: int
    cursor: bytes
    profile: bytes


class Outgoing(msgspec.Struct, array_like=True, gc=False):
    """A message in its final bytes."""

    topic: str  # without the prefix
    partition: int
    key: bytes | None
    value: bytes
    forwarded_from: bytes | None = None


class Position(msgspec.Struct, gc=False):
    """How far a partition's state has read."""

    offsets: dict[str, dict[int, int]] = {}  # the next to read, by topic and partition
    # The last offset that each other partition passed on, by "topic:partition count".
    forwarded: dict[str, dict[int, int]] = {}
    unsettled: bool = False  # something is still open, or waits to be worked out again
    topic_ids: dict[str, str] = {}  # of the topics in which the offsets count

    def remade(self, topic_ids: Mapping[str, str]) -> set[str]:
        """The topics that have since been deleted and made again."""
        return {name for name, id_ in self.topic_ids.items() if topic_ids.get(name, id_) != id_}


@dataclass
class Changes:
    """What one commit does to a partition's heads and blocks."""

    heads: dict[str, bytes] = field(default_factory=dict)
    writes: dict[str, bytes] = field(default_factory=dict)
    appends: dict[str, bytes] = field(default_factory=dict)
    deletes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.heads or self.writes or self.appends or self.deletes)


# Returns the named blocks, or raises: a block that should exist is never read as empty.
LoadBlocks = Callable[[Sequence[str]], list[bytes]]


def frame(content: object, *, compress: bool = False) -> bytes:
    payload = bytes(zstd.compress(pack(content), 1)) if compress else pack(content)
    return _FRAME.pack(compress, len(payload)) + payload


def frames(block: bytes) -> Iterator[bytes]:
    at = 0
    while at < len(block):
        compressed, length = _FRAME.unpack_from(block, at)
        at += _FRAME.size + length
        payload = block[at - length : at]
        yield bytes(zstd.decompress(payload)) if compressed else payload


def to_stored(value: Any) -> object:
    if (its_type := type(value)) is Instant:
        return int(value)
    if its_type is Exact:
        return int(value * _EXACT_MICRO)  # inputs are held to six decimals
    if its_type is Curve:
        return [(int(mw * _EXACT_MICRO), int(price * _EXACT_MICRO)) for mw, price in value.steps]
    raise NotImplementedError(its_type)


def from_stored(wanted: type, value: Any) -> object:
    if wanted is Instant:
        return Instant(value)
    if wanted is Curve:
        return Curve(tuple([(Exact(mw, MICRO), Exact(price, MICRO)) for mw, price in value]))
    return Exact(value, MICRO)


_pack_record = msgspec.msgpack.Encoder(enc_hook=to_stored).encode


@cache
def _decoder(wanted: Any) -> Callable[[msgspec.Raw], Any]:
    return msgspec.msgpack.Decoder(wanted, dec_hook=from_stored).decode


def store_record(kind: Kind, record: Record) -> StoredRecord:
    return StoredRecord(kind.name, record.void, msgspec.Raw(_pack_record(record)))


def restore_record(stored: StoredRecord) -> tuple[Kind, Record]:
    kind = KINDS[stored.kind]
    return kind, _decoder(kind.key_type if stored.void else kind.record_type)(stored.fields)
