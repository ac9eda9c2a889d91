"""The records that come in.

Each has a key class, which holds its identity, and a full class that extends it. A withdrawn
record (`void`) is an instance of the key class alone.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any, Literal, get_args

import msgspec

from . import limits
from .curves import Curve
from .errors import BadRecord, quoted
from .numbers import ZERO, Exact
from .times import (
    DAY_US,
    HOUR_US,
    MINUTE_US,
    SECOND_US,
    Instant,
    hour_of,
    month_start_us,
    time_text,
)

SupplierKind = Literal[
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
PositionKind = Literal[
    "load",
    "import",
    "export",
    "wheel",
    "bilateral",
    "virtual_supply",
    "virtual_load",
    "trading_hub",
]
ResourceKind = Literal[SupplierKind, PositionKind]
Derate = Literal[
    "none", "requested", "not_following", "security", "energy_limited", "capacity_limited"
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
SnapSeconds = Annotated[int, msgspec.Meta(ge=0, le=limits.SNAP_SECONDS)]
Version = Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]

SUPPLIERS = frozenset(get_args(SupplierKind))
METERED = SUPPLIERS | {"load"}  # the others settle on their schedules
UNDISPATCHED = ("virtual_supply", "virtual_load", "trading_hub")  # an award needs no rtd
RESERVES = ("spinning", "non_synchronous", "thirty_minute")
_ZONES = (
    "WEST",
    "GENESE",
    "CENTRL",
    "NORTH",
    "MHK VL",
    "CAPITL",
    "HUD VL",
    "MILLWD",
    "DUNWOD",
    "N.Y.C.",
    "LONGIL",
)
ZONE_PTIDS = {
    name: ptid
    for ptid, pair in enumerate(zip("ABCDEFGHIJK", _ZONES, strict=True), 61752)
    for name in pair
}

TAG_FIELDS = ("tag_time", "snap_seconds", "bad_tag")
DEFAULT_HOLD_SECONDS = 60
DEFAULT_INTERVAL_US = 15 * MINUTE_US


_RESERVE_FIELDS = tuple(f"{product}_mw" for product in RESERVES)


def check_name(name: str | None, field: str) -> None:
    if name and not name.isprintable():
        raise BadRecord(f"{quoted(name)} holds a character that cannot be printed", field)


def check_not_negative(record: object, *fields: str) -> None:
    for field in fields:
        value = getattr(record, field)
        if value and value < ZERO:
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
    zone_ptid: Ptid | None = None
    delivery_ptid: Ptid | None = None  # of a bilateral or a wheel, whose `ptid` is its receipt
    lse: Name | None = None  # who serves its load, if not its participant
    reduces_demand: bool = False
    behind_the_meter: bool = False
    # For the conduct screens.
    response_rate_mw_per_min: Exact | None = None
    constrained_area: Name | None = None
    market_party: Name | None = None  # the participant together with its affiliates

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kind in ("bilateral", "wheel") and self.delivery_ptid is None:
            raise BadRecord(f"is needed for a {self.kind}", "delivery_ptid")
        for field in ("lse", "participant", "zone", "constrained_area", "market_party"):
            check_name(getattr(self, field), field)
        check_not_negative(self, "response_rate_mw_per_min")
        check_not_negative(
            self, "upper_limit_mw", "max_withdrawal_mw", "regulation_rate_mw_per_min"
        )

    @property
    def owner(self) -> str:
        return self.participant or self.resource

    @property
    def is_aggregated_or_behind_the_meter(self) -> bool:
        return self.kind == "der_aggregation" or self.behind_the_meter

    @property
    def in_city(self) -> bool:
        return self.reserve_ptid == ZONE_PTIDS["J"]

    @property
    def reserve_ptid(self) -> int:
        """Reserves are priced by zone."""
        if self.zone_ptid is not None:
            return self.zone_ptid
        return ZONE_PTIDS.get((self.zone or "").upper(), self.ptid)

    @property
    def ptids(self) -> set[int]:
        return {
            self.ptid,
            self.reserve_ptid,
            self.ptid if self.delivery_ptid is None else self.delivery_ptid,
        }


class SampleKey(ResourceRecord, kw_only=True, frozen=True):
    time: Instant


class Sample(SampleKey, kw_only=True, frozen=True):
    """An AGC base point or a telemetered output. No `mw` means no value from here on."""

    mw: Exact | None = None
    quality: Any = None  # any but a good one makes the sample null


class IntervalKey(ResourceRecord, kw_only=True, frozen=True):
    start: Instant


class RtdKey(IntervalKey, kw_only=True, frozen=True):
    """Its own fields are for a record made from a plant's tags, and are no part of the identity."""

    tag_time: Instant | None = None  # when the tags were stamped
    snap_seconds: SnapSeconds | None = None  # it is still to be snapped, and holds to its end
    bad_tag: Name | None = None  # on a withdrawal: the field that had no good value

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bad_tag is None and self.snap_seconds is None:
            return
        check_name(self.bad_tag, "bad_tag")
        if self.bad_tag and not self.void:
            raise BadRecord("is only for a record that is void", "bad_tag")
        off_us = abs(self.tag_time - self.start) if self.tag_time else 0
        if self.snap_seconds is not None and off_us > self.snap_seconds * SECOND_US:
            raise BadRecord("must be within snap_seconds of start", "tag_time")


class Rtd(RtdKey, kw_only=True, frozen=True):
    """One real-time dispatch interval."""

    end: Instant | None = None
    base_point_mw: Exact
    regulation_mw: Exact = ZERO
    status: Status = "normal"
    pickup: Pickup = "none"
    output_limited: bool = False
    upper_limit_mw: Exact | None = None
    spinning_mw: Exact = ZERO
    non_synchronous_mw: Exact = ZERO
    thirty_minute_mw: Exact = ZERO
    rtc_mw: Exact | None = None  # what RTC scheduled for an external transaction
    # The ISO's own judgements.
    derate: Derate = "none"
    out_of_merit: bool = False
    minimum_raised: bool = False
    voltage_support: bool = False
    reserve_called: bool = False
    offer_reduced: bool = False
    curtailed: bool = False
    failed: bool = False
    shadow_price: Exact | None = None  # the highest on any facility into its constrained area
    storm_watch: bool = False
    bilateral_mw: Exact | None = None  # under bilaterals, where that is not as it was day-ahead

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "regulation_mw", "upper_limit_mw", *_RESERVE_FIELDS)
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
    demand_reduction_mw: Exact | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "movement_mw")
        if self.performance_index is not None and not 0 <= self.performance_index <= 1:
            raise BadRecord("must be from 0 to 1", "performance_index")


class Outage(IntervalKey, kw_only=True, frozen=True):
    """The resource is off. Wherever it then has no rtd or no output, that is zero."""

    end: Instant

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.end - self.start <= limits.OUTAGE_DAYS * DAY_US:
            raise BadRecord(f"must be later than start, within {limits.OUTAGE_DAYS} days", "end")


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
    spinning_mw: Exact = ZERO
    non_synchronous_mw: Exact = ZERO
    thirty_minute_mw: Exact = ZERO
    shadow_price: Exact | None = None
    bilateral_mw: Exact = ZERO  # the part of `energy_mw` that is not sold to or bought from the ISO

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bilateral_mw * self.energy_mw < 0:
            raise BadRecord("must have the sign of energy_mw", "bilateral_mw")
        check_not_negative(self, "regulation_mw", *_RESERVE_FIELDS)


class DemandReduction(HourKey, kw_only=True, frozen=True):
    """An hour's scheduled demand reduction, and how much of it the ISO has verified."""

    scheduled_mwh: Exact
    verified_mwh: Exact | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "scheduled_mwh", "verified_mwh")


class RevenueMeter(HourKey, kw_only=True, frozen=True):
    """An hour's revenue meter reading. Both figures are magnitudes."""

    injection_mwh: Exact
    withdrawal_mwh: Exact = ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "injection_mwh", "withdrawal_mwh")


class BidKey(HourKey, kw_only=True, frozen=True):
    market: Market


class Bid(BidKey, kw_only=True, frozen=True):
    """An hour's energy bid in one market."""

    mode: Mode
    curve: Curve | None = None
    reference_curve: Curve | None = None
    upper_limit_mw: Exact | None = None
    minimum_mw: Exact | None = None
    # Availability bids, in $/MW.
    regulation_bid: Exact | None = None
    spinning_bid: Exact | None = None
    non_synchronous_bid: Exact | None = None
    thirty_minute_bid: Exact | None = None
    # An import's.
    decremental_bid: Exact | None = None
    profile_mw: Exact | None = None
    # For the conduct screens.
    reference_source: Literal["iso", "computed"] = "iso"
    commitment: Literal["economic", "daru", "sre"] = "economic"
    pivotal: bool = False  # the ISO finds that 23.3.1.2.3.2 is met
    area_average_price: Exact | None = None
    area_constrained_hours: Exact | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "area_constrained_hours")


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


class ReserveKey(PriceKey, kw_only=True, frozen=True):
    ptid: Ptid


class ReservePrice(ReserveKey, kw_only=True, frozen=True):
    """A zone's prices for the three operating reserves."""

    start: Instant
    spinning: Exact
    non_synchronous: Exact
    thirty_minute: Exact

    def __post_init__(self) -> None:
        _check_period(self.start, self.end, limits.PRICE_PERIOD_SECONDS)


class MonthKey(Record, kw_only=True, frozen=True):
    month: Instant

    def __post_init__(self) -> None:
        if self.month != month_start_us(self.month):
            raise BadRecord("must be midnight in New York on the first of a month", "month")


class Threshold(MonthKey, kw_only=True, frozen=True):
    """The ISO's monthly net benefit threshold, in $/MWh."""

    price: Exact


@dataclass(frozen=True, eq=False)
class Kind:
    """One kind of record. Its name is that of its topic and of its files."""

    name: str
    record_type: type[Record]
    key_type: type[Record]
    time_field: str  # the part of the identity that is a time

    @cached_property
    def identity_fields(self) -> tuple[str, ...]:
        others = ("version", "void", *TAG_FIELDS)
        return tuple(f for f in self.key_type.__struct_fields__ if f not in others)

    @cached_property
    def identity(self) -> Callable[[Record], tuple[Any, ...]]:
        read = attrgetter(*self.identity_fields)
        return read if len(self.identity_fields) > 1 else lambda record: (read(record),)


RESOURCES = Kind("resources", Registration, RegistrationKey, "effective")
LBMP = Kind("lbmp", Lbmp, LbmpKey, "end")
REGULATION_PRICES = Kind("regulation-prices", RegulationPrice, PriceKey, "end")
RESERVE_PRICES = Kind("reserve-prices", ReservePrice, ReserveKey, "end")
THRESHOLDS = Kind("net-benefit-thresholds", Threshold, MonthKey, "month")
DEMAND_REDUCTIONS = Kind("demand-reductions", DemandReduction, HourKey, "hour")
DAY_AHEAD = Kind("day-ahead", DayAhead, HourKey, "hour")
BIDS = Kind("bids", Bid, BidKey, "hour")
REVENUE_METER = Kind("revenue-meter", RevenueMeter, HourKey, "hour")
ISO_VALUES = Kind("iso-values", IsoValues, IntervalKey, "start")
RTD = Kind("rtd", Rtd, RtdKey, "start")
OUTAGES = Kind("outages", Outage, IntervalKey, "start")
AGC = Kind("agc", Sample, SampleKey, "time")
METER = Kind("meter", Sample, SampleKey, "time")

PRICE_KINDS = (LBMP, REGULATION_PRICES, RESERVE_PRICES, THRESHOLDS)  # every partition reads all
SAMPLE_KINDS = (AGC, METER)
HOURLY_KINDS = (DAY_AHEAD, BIDS, REVENUE_METER, DEMAND_REDUCTIONS, ISO_VALUES, RTD)
KEYED_KINDS = (RESOURCES, OUTAGES, *HOURLY_KINDS, *SAMPLE_KINDS)
KINDS = {
    kind.name: kind for kind in (RESOURCES, OUTAGES, *PRICE_KINDS, *HOURLY_KINDS, *SAMPLE_KINDS)
}


def supersedes(new: Record, old: Record | None) -> bool:
    """Whether a record that arrives later changes what stands for its identity."""
    return old is None or (new.version >= old.version and new != old)


def standing(items: Iterable[tuple[Kind, Record]]) -> Iterator[tuple[Kind, Record]]:
    """The records that stand among some, without the withdrawn."""
    found: dict[object, tuple[Kind, Record]] = {}
    for kind, record in items:
        old = found.get(key := (kind, kind.identity(record)))
        if supersedes(record, old[1] if old else None):
            found[key] = kind, record
    return (item for item in found.values() if not item[1].void)
