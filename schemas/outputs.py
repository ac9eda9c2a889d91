"""The records that go out. Numbers are decimal strings, so that no reader rounds them."""

from typing import ClassVar, Literal

import msgspec

RejectionCode = Literal["malformed", "too_late", "future", "unregistered"]


class ChargeLine(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """One revision of what a participant is paid (positive) or owes (negative)."""

    topic: ClassVar[str] = "charges"

    id: str
    revision: int
    resource: str
    participant: str
    charge: str
    start: str
    end: str
    amount: str
    delta: str
    section: str
    determinants: dict[str, str]
    flags: list[str]
    fractions: dict[str, str] = {}  # the exact value of each determinant that is shown rounded
    missing: list[str] = []  # what a line flagged `pending` lacks
    cause: str | None = None  # what made the line be worked out again


class IntervalResult(msgspec.Struct, kw_only=True, gc=False):
    """What was measured of a resource over one interval."""

    topic: ClassVar[str] = "intervals"

    id: str
    revision: int = 0
    resource: str
    participant: str | None = None
    start: str
    end: str
    base_point_mw: str | None = None
    regulation_mw: str | None = None
    actual_mw: str | None = None
    agc_mw: str | None = None
    meter_ticks: int = 0  # how many ticks each mean rests on
    agc_ticks: int = 0
    penalty_limit_mw: str | None = None
    previous_limit_mw: str | None = None  # where the penalty limit started from
    performance_index: str | None = None
    errors_mw: str | None = None  # the sum of the control errors behind the index
    movement_mw: str | None = None
    exemption: str | None = None  # from undergeneration
    missing: list[str] = []
    pending: list[str] = []  # the charges that wait for what is missing
    flags: list[str] = []
    cause: str | None = None


class Period(msgspec.Struct, kw_only=True, gc=False):
    """Whether billing has every line of a resource's hour."""

    topic: ClassVar[str] = "periods"

    id: str
    revision: int = 0
    resource: str
    start: str
    end: str
    state: Literal["pending", "complete"]
    missing: list[str]
    pending: list[str]
    line_count: int
    total: str
    flags: list[str] = []  # those of the hour's intervals
    inputs: dict[str, int] = {}  # how much of each input this revision rests on
    cause: str | None = None


class Rejection(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """A message that was not used, or not used in full."""

    topic: str
    partition: int
    offset: int
    code: RejectionCode
    reason: str
    field: str | None
    length: int
    payload: str
    payload_base64: str | None = None  # the same bytes, where they are not UTF-8


Output = ChargeLine | IntervalResult | Period

REJECTED = "rejected"
SETTLEMENT_TOPICS = (ChargeLine.topic, IntervalResult.topic, Period.topic)
OUTPUT_TOPICS = (*SETTLEMENT_TOPICS, REJECTED)
