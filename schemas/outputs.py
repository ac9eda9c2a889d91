"""The records that go out. Numbers are decimal strings, so that no reader rounds them."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, ClassVar, Literal

import msgspec

from .times import parse_time

AlertKind = Literal[
    "persistent_undergeneration",
    "persistent_over_withdrawal",
    "persistent_overgeneration",
    "penalty_warning",
    "low_performance_index",
    "stale_telemetry",
    "missing_price",
    "missing_schedule",
    "missing_record",
    "off_dispatch",
    "bid_over_threshold",
]
Count = Annotated[int, msgspec.Meta(ge=0, lt=2**31)]
Id = Annotated[str, msgspec.Meta(min_length=1, max_length=1300)]
Money = Annotated[str, msgspec.Meta(pattern=r"^-?[0-9]{1,16}\.[0-9]{2}$")]
Number = Annotated[str, msgspec.Meta(pattern=r"^-?[0-9]{1,30}(\.[0-9]{1,30})?$")]
RejectionCode = Literal["malformed", "too_late", "future", "unregistered"]


class ChargeLine(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """One revision of what a participant is paid (positive) or owes (negative)."""

    topic: ClassVar[str] = "charges"

    id: Id
    revision: Count
    resource: str
    participant: str
    charge: str
    start: str
    end: str
    amount: Money
    delta: Money
    section: str
    determinants: dict[str, str]
    flags: list[str]
    fractions: dict[str, str] = {}  # the exact value of each determinant that is shown rounded
    missing: list[str] = []  # what a line flagged `pending` lacks
    cause: str | None = None  # what made the line be worked out again


class IntervalResult(msgspec.Struct, kw_only=True, gc=False):
    """What was measured of a resource over one interval."""

    topic: ClassVar[str] = "intervals"

    id: Id
    revision: Count = 0
    resource: str
    participant: str | None = None
    zone: str | None = None
    kind: str | None = None
    start: str
    end: str
    base_point_mw: Number | None = None
    regulation_mw: Number | None = None
    actual_mw: Number | None = None
    agc_mw: Number | None = None
    meter_ticks: Count = 0  # how many ticks each mean rests on
    agc_ticks: Count = 0
    penalty_limit_mw: Number | None = None
    previous_limit_mw: Number | None = None  # where the penalty limit started from
    performance_index: Number | None = None
    errors_mw: Number | None = None  # the sum of the control errors behind the index
    checks: Count = 0  # how many there were
    movement_mw: Number | None = None
    exemption: str | None = None  # from undergeneration
    missing: list[str] = []
    pending: list[str] = []  # the charges that wait for what is missing
    flags: list[str] = []
    cause: str | None = None


class Period(msgspec.Struct, kw_only=True, gc=False):
    """Whether billing has every line of a resource's hour."""

    topic: ClassVar[str] = "periods"

    id: Id
    revision: Count = 0
    resource: str
    participant: str | None = None  # as registered at the hour's start, like `zone` and `kind`
    zone: str | None = None
    kind: str | None = None
    start: str
    end: str
    state: Literal["pending", "complete"]
    missing: list[str]
    pending: list[str]
    line_count: Count
    total: Money
    flags: list[str] = []  # those of the hour's intervals
    inputs: dict[str, int] = {}  # how much of each input this revision rests on
    cause: str | None = None


class Alert(msgspec.Struct, kw_only=True, gc=False):
    """Something needs attention (revision 0), or no longer does (revision 1)."""

    topic: ClassVar[str] = "alerts"

    id: Id
    revision: Count
    resource: str
    participant: str | None = None
    kind: str
    state: Literal["raised", "cleared"]
    time: str  # of this change
    raised: str
    since: str  # when the trouble began
    message: str
    mw: Number | None = None
    dollars: Money | None = None  # charged from `since` to `time`
    dollars_per_hour: Money | None = None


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


Output = ChargeLine | IntervalResult | Period | Alert

RESULT_TYPES = (ChargeLine, IntervalResult, Period, Alert)
RESULT_TOPICS = tuple(each.topic for each in RESULT_TYPES)
REJECTED = "rejected"
OUTPUT_TOPICS = (*RESULT_TOPICS, REJECTED)

_DECODERS = {each.topic: msgspec.json.Decoder(each) for each in RESULT_TYPES}


def decode_output(topic: str, message: bytes) -> Output:
    """Raises ValueError for anything that a worker would not have written."""
    try:
        output: Output = _DECODERS[topic].decode(message)  # type: ignore[assignment]
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if b"\\u0000" in message.replace(b"\\\\", b""):
        raise ValueError("it holds a NUL character")
    if isinstance(output, Alert):
        times = [output.time, output.raised, output.since]
    else:
        times = [output.start, output.end]
    for text in times:
        parse_time(text)
    return output


def outranks(output: Output, kept: Any) -> bool:
    """The highest revision wins, in whatever order they come."""
    return kept is None or bool(output.revision > kept.revision)


def highest_revisions(outputs: Iterable[Any], key: Callable[[Any], object]) -> dict[Any, Any]:
    highest: dict[Any, Any] = {}
    for output in outputs:
        if outranks(output, highest.get(identity := key(output))):
            highest[identity] = output
    return highest
