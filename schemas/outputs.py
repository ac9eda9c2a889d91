"""The records that go out. Numbers are decimal strings, so that no reader rounds them."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, ClassVar, Literal

import msgspec

from .limits import NAME_CHARACTERS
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
    "unit_trip",
    "not_responding",
    "frozen_telemetry",
    "unknown_resource",
]
Count = Annotated[int, msgspec.Meta(ge=0, lt=2**31)]
Id = Annotated[str, msgspec.Meta(min_length=1, max_length=1300)]
Money = Annotated[str, msgspec.Meta(pattern=r"^-?[0-9]{1,16}\.[0-9]{2}$")]
Number = Annotated[str, msgspec.Meta(pattern=r"^-?[0-9]{1,30}(\.[0-9]{1,30})?$")]
Reference = Literal["base_point", "agc", "day_ahead"]
LOSS_PARTS = ("penalty", "energy", "regulation", "reserves")
RejectionCode = Literal[
    "malformed", "too_late", "future", "unregistered", "unreadable", "over_limit", "lost", "failed"
]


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


class Loss(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """What not following cost: positive is worse off. It is advice, and no part of the bill."""

    compared_with: Reference
    dollars: Money | None  # null while the energy cannot be priced
    parts: dict[str, Money] = {}  # those of LOSS_PARTS that are not zero
    net_of_fuel: Money | None = None  # less the bid cost of the energy that was not made
    left_out: list[str] = []  # the charges that are pending, and so not in it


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
    loss: Loss | msgspec.UnsetType = msgspec.UNSET  # absent if it followed exactly
    revenue_mw: Number | msgspec.UnsetType = msgspec.UNSET  # scaled to the revenue meter, once read
    bilateral_mw: Number | msgspec.UnsetType = msgspec.UNSET  # absent if there is none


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
    # What made this revision: those of the tariff's parameters that were not as shipped.
    parameters: dict[str, str] | msgspec.UnsetType = msgspec.UNSET
    release: str | msgspec.UnsetType = msgspec.UNSET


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


class ResourcePosition(msgspec.Struct, kw_only=True, gc=False):
    """Where a resource stands now. A view, not a bill: the last stands, and some may be lost."""

    topic: ClassVar[str] = "positions"

    resource: Annotated[str, msgspec.Meta(min_length=1, max_length=NAME_CHARACTERS)]
    participant: str | None = None
    zone: str | None = None
    kind: str | None = None
    # `idle`: no sample or interval for `max_age_seconds`. `retired`: no longer registered.
    state: Literal["active", "tripped", "idle", "retired"] = "active"
    made: str  # on the worker's clock
    time: str | None = None  # of the newest sample
    output_mw: Number | None = None
    agc_mw: Number | None = None
    base_point_mw: Number | None = None
    regulation_mw: Number | None = None
    penalty_limit_mw: Number | None = None
    upper_limit_mw: Number | None = None
    day_ahead_mw: Number | None = None
    lbmp: Number | None = None
    interval_start: str | None = None
    interval_end: str | None = None  # when it is expected to close
    needed_mw: Number | None = None  # the rise, from now to the close, that avoids a penalty
    projected: dict[str, Money] = {}  # by charge, if output stays where it is
    pending: list[str] = []  # the charges that cannot be projected
    assumed: list[str] = []  # `prices`, `rtd`: the latest stand in for the interval's own
    compared_with: Reference | None = None
    loss_dollars_per_hour: Money | None = None  # never negative
    losses: dict[str, Money] = {}  # its parts, in dollars an hour
    net_loss_dollars_per_hour: Money | None = None  # net of fuel
    feeds: dict[str, str] = {}  # the time that `meter`, `agc`, `rtd` and `lbmp` have each reached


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
_decode_position = msgspec.json.Decoder(ResourcePosition).decode


def decode_output(topic: str, message: bytes) -> Output:
    """Raises ValueError for anything that a worker would not have written."""
    output: Output = _decoded(_DECODERS[topic].decode, message)
    if isinstance(output, Alert):
        times = [output.time, output.raised, output.since]
    else:
        times = [output.start, output.end]
    for text in times:
        parse_time(text)
    return output


def decode_position(message: bytes) -> ResourcePosition:
    """Likewise."""
    position: ResourcePosition = _decoded(_decode_position, message)
    times = position.made, position.time, position.interval_start, position.interval_end
    for text in filter(None, (*times, *position.feeds.values())):
        parse_time(text)
    return position


def _decoded(decode: Callable[[bytes], Any], message: bytes) -> Any:
    if b"\\u0000" in message.replace(b"\\\\", b""):
        raise ValueError("it holds a NUL character")
    try:
        return decode(message)
    except RecursionError:
        raise ValueError("nested too deeply") from None


def outranks(output: Output, kept: Any) -> bool:
    """The highest revision wins, in whatever order they come."""
    return kept is None or bool(output.revision > kept.revision)


def highest_revisions(outputs: Iterable[Any], key: Callable[[Any], object]) -> dict[Any, Any]:
    highest: dict[Any, Any] = {}
    for output in outputs:
        if outranks(output, highest.get(identity := key(output))):
            highest[identity] = output
    return highest
