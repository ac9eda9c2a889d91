"""The records that come in.

Each has a key class, which holds its identity, and a full class that extends it. A withdrawn
record (`void`) is an instance of the key class alone.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import msgspec

from . import limits
from .curves import Curve
from .errors import BadRecord, quoted
from .numbers import ZERO, Exact
from .times import HOUR_US, MINUTE_US, SECOND_US, Instant, hour_of, time_text

ResourceKind = Literal[
    "generator",
    "storage",
    "limited_storage",
    "der_aggregation",
    "demand_side",
    "wind",
    "solar",
    "landfill_gas",
    "run_of_river",
]
Exemption = Literal[
    "none", "legacy_contract", "district_steam", "energy_limited", "capacity_limited"
]
Status = Literal["normal", "start_up", "shut_down", "testing"]
Pickup = Literal["none", "small", "large", "max_gen", "transmission_owner"]
Market = Literal["day_ahead", "real_time"]
Mode = Literal["iso_flexible", "self_flexible", "iso_fixed", "self_fixed"]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.NAME_CHARACTERS)]
Ptid = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
Version = Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]

DEFAULT_HOLD_SECONDS = 60
DEFAULT_INTERVAL_US = 15 * MINUTE_US


def check_name(name: str | None, field: str) -> None:
    if name and not name.isprintable():
        raise BadRecord(f"{quoted(name)} holds a character that cannot be printed", field)


def _check_not_negative(record: object, *fields: str) -> None:
    for field in fields:
        value = getattr(record, field)
        if value is not None and value < 0:
            raise BadRecord("must not be negative", field)


def _check_period(start_us: int, end_us: int, longest_seconds: int) -> None:
    if end_us <= start_us:
        raise BadRecord("must be later than start", "end")
    if end_us - start_us > longest_seconds * SECOND_US:
        raise BadRecord(f"must be within {longest_seconds} s of start", "end")


class Record(msgspec.Struct, kw_only=True, omit_defaults=True, frozen=True, gc=False):
    version: Version = 0
    void: bool = False


class ResourceRecord(Record, kw_only=True, frozen=True):
    resource: Name

    def __post_init__(self) -> None:
        check_name(self.resource, "resource")


class RegistrationKey(ResourceRecord, kw_only=True, frozen=True):
    effective: Instant | None = None


class Registration(RegistrationKey, kw_only=True, frozen=True):
    """What a resource is, and whose, from `effective` on."""

    kind: ResourceKind
    ptid: Ptid
    upper_limit_mw: Exact
    participant: Name | None = None
    zone: Name | None = None
    max_withdrawal_mw: Exact = ZERO
    regulation_rate_mw_per_min: Exact | None = None
    fixed_block: bool = False
    co_located: bool = False
    exemption: Exemption = "none"
    hold_seconds: Annotated[int, msgspec.Meta(ge=0, le=limits.HOLD_SECONDS)] = DEFAULT_HOLD_SECONDS

    def __post_init__(self) -> None:
        super().__post_init__()
        check_name(self.participant, "participant")
        check_name(self.zone, "zone")
        _check_not_negative(
            self, "upper_limit_mw", "max_withdrawal_mw", "regulation_rate_mw_per_min"
        )

    @property
    def owner(self) -> str:
        return self.participant or self.resource


class SampleKey(ResourceRecord, kw_only=True, frozen=True):
    time: Instant


class Sample(SampleKey, kw_only=True, frozen=True):
    """An AGC base point or a telemetered output. No `mw` means no value from here on."""

    mw: Exact | None = None


class IntervalKey(ResourceRecord, kw_only=True, frozen=True):
    start: Instant


class Rtd(IntervalKey, kw_only=True, frozen=True):
    """One real-time dispatch interval."""

    end: Instant | None = None
    base_point_mw: Exact
    regulation_mw: Exact = ZERO
    status: Status = "normal"
    pickup: Pickup = "none"
    output_limited: bool = False
    upper_limit_mw: Exact | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_not_negative(self, "regulation_mw", "upper_limit_mw")
        if self.end is not None:
            _check_period(self.start, self.end, limits.INTERVAL_SECONDS)

    @property
    def planned_end_us(self) -> int:
        """Where it ends unless the next one starts sooner."""
        if self.end is not None:
            return int(self.end)
        return min(self.start + DEFAULT_INTERVAL_US, hour_of(self.start) + HOUR_US)


class IsoValues(IntervalKey, kw_only=True, frozen=True):
    """The ISO's own figures for an interval. They replace the computed ones."""

    performance_index: Exact | None = None
    movement_mw: Exact | None = None
    penalty_limit_mw: Exact | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_not_negative(self, "movement_mw")
        if self.performance_index is not None and not 0 <= self.performance_index <= 1:
            raise BadRecord("must be from 0 to 1", "performance_index")


class HourKey(ResourceRecord, kw_only=True, frozen=True):
    hour: Instant

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.hour % HOUR_US:
            raise BadRecord(f"{time_text(self.hour)} is not the start of an hour", "hour")


class DayAhead(HourKey, kw_only=True, frozen=True):
    """An hour's day-ahead awards."""

    energy_mw: Exact = ZERO
    regulation_mw: Exact = ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_not_negative(self, "regulation_mw")


class RevenueMeter(HourKey, kw_only=True, frozen=True):
    """An hour's revenue meter reading. Both figures are magnitudes."""

    injection_mwh: Exact
    withdrawal_mwh: Exact = ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_not_negative(self, "injection_mwh", "withdrawal_mwh")


class BidKey(HourKey, kw_only=True, frozen=True):
    market: Market


class Bid(BidKey, kw_only=True, frozen=True):
    """An hour's energy bid in one market."""

    mode: Mode
    curve: Curve | None = None
    reference_curve: Curve | None = None
    upper_limit_mw: Exact | None = None


class PriceKey(Record, kw_only=True, frozen=True):
    market: Market
    end: Instant


class LbmpKey(PriceKey, kw_only=True, frozen=True):
    ptid: Ptid


class Lbmp(LbmpKey, kw_only=True, frozen=True):
    """A location's energy price: lbmp = energy + losses − congestion."""

    start: Instant
    lbmp: Exact
    losses: Exact = ZERO
    congestion: Exact = ZERO

    def __post_init__(self) -> None:
        _check_period(self.start, self.end, limits.PRICE_PERIOD_SECONDS)


class RegulationPrice(PriceKey, kw_only=True, frozen=True):
    """The regulation prices, which are the same in every zone."""

    start: Instant
    capacity: Exact
    movement: Exact = ZERO

    def __post_init__(self) -> None:
        _check_period(self.start, self.end, limits.PRICE_PERIOD_SECONDS)


@dataclass(frozen=True, eq=False)
class Kind:
    """One kind of record. Its name is that of its topic and of its files."""

    name: str
    record_type: type[Record]
    key_type: type[Record]
    time_field: str  # the part of the identity that is a time

    @cached_property
    def identity_fields(self) -> tuple[str, ...]:
        return tuple(f for f in self.key_type.__struct_fields__ if f not in ("version", "void"))

    def identity(self, record: Record) -> tuple[Any, ...]:
        return tuple(getattr(record, field) for field in self.identity_fields)


RESOURCES = Kind("resources", Registration, RegistrationKey, "effective")
LBMP = Kind("lbmp", Lbmp, LbmpKey, "end")
REGULATION_PRICES = Kind("regulation-prices", RegulationPrice, PriceKey, "end")
DAY_AHEAD = Kind("day-ahead", DayAhead, HourKey, "hour")
BIDS = Kind("bids", Bid, BidKey, "hour")
REVENUE_METER = Kind("revenue-meter", RevenueMeter, HourKey, "hour")
ISO_VALUES = Kind("iso-values", IsoValues, IntervalKey, "start")
RTD = Kind("rtd", Rtd, IntervalKey, "start")
AGC = Kind("agc", Sample, SampleKey, "time")
METER = Kind("meter", Sample, SampleKey, "time")

PRICE_KINDS = (LBMP, REGULATION_PRICES)
SAMPLE_KINDS = (AGC, METER)
HOURLY_KINDS = (DAY_AHEAD, BIDS, REVENUE_METER, ISO_VALUES, RTD)  # kept in a resource's hours
KEYED_KINDS = (RESOURCES, *HOURLY_KINDS, *SAMPLE_KINDS)
KINDS = {kind.name: kind for kind in (RESOURCES, *PRICE_KINDS, *HOURLY_KINDS, *SAMPLE_KINDS)}


def supersedes(new: Record, old: Record | None) -> bool:
    """Whether a record that arrives later changes what stands for its identity."""
    return old is None or (new.version >= old.version and new != old)
