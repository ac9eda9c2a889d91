"""What a formula is given. None always means "not known", never zero."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgspec

from ..schemas.numbers import ZERO, Exact
from ..schemas.records import Bid, DayAhead, Kind, Registration, RevenueMeter, Rtd

COARSE_SAMPLES, FLAT_PROFILE = "coarse_samples", "flat_profile"
_FLEXIBLE = ("iso_flexible", "self_flexible")


class Price(NamedTuple):
    """lbmp = energy + losses − congestion."""

    lbmp: Exact
    losses: Exact
    congestion: Exact


class Offers(msgspec.Struct, gc=False):
    """A resource's awards and bids for one hour."""

    award: DayAhead | None = None
    day_ahead_bid: Bid | None = None
    real_time_bid: Bid | None = None

    @property
    def flexible(self) -> bool:
        bids = (self.day_ahead_bid, self.real_time_bid)
        return any(bid and bid.mode in _FLEXIBLE for bid in bids)

    @property
    def flexible_in_real_time(self) -> bool:
        """Without a real-time bid, the day-ahead one carries over."""
        bid = self.real_time_bid or self.day_ahead_bid
        return bid is not None and bid.mode in _FLEXIBLE


# The record of a kind that stands for an hour, or for an interval's start within it.
Records = Callable[[Kind, int | str], Any]


class Interval(msgspec.Struct, kw_only=True, gc=False):
    resource: Registration
    dispatch: Rtd
    offers: Offers
    records: Records
    seconds: Exact
    actual_mw: Exact | None  # M: the mean of the meter
    agc_mw: Exact | None  # A: the mean of the AGC base points
    price: Price | None
    day_ahead_capacity_price: Exact | None  # Pda
    capacity_price: Exact | None  # Prt
    movement_price: Exact | None
    regulation_mw: Exact  # R
    penalty_limit_mw: Exact = ZERO  # L
    movement_mw: Exact | None = None
    performance_index: Exact | None = None
    errors_mw: Exact | None = None  # control errors, from which the index comes
    revenue_mw: Exact | None = None  # M scaled to the revenue meter, once that is read
    demand_reduction_mw: Exact | None = None
    # These are looked up only for the families that need them.
    delivery_price: Price | None = None
    reserve_prices: Sequence[Exact] | None = None
    net_benefit_threshold: Exact | None = None
    strays: tuple[int, list[tuple[int, int]]] | None = None
    has_gap: bool = False
    coarse: tuple[str, ...] = ()  # the figures that rest on samples too far apart to give them

    def record(self, kind: Kind) -> Any:
        """For a charge that `reads` it. None if there is none."""
        return self.records(kind, self.dispatch.start if kind.time_field == "start" else "")

    @property
    def lbmp(self) -> Exact | None:
        return self.price.lbmp if self.price else None

    @property
    def scheduled_mw(self) -> Exact:
        """RTS: the mean AGC base point, or for want of one the RTD base point."""
        return self.base_point_mw if self.agc_mw is None else self.agc_mw

    @property
    def stand_ins(self) -> tuple[str, ...]:
        """The flags of a line that rests on `scheduled_mw` and `actual_mw`."""
        return ("telemetry_gap",) * self.has_gap + ("no_agc",) * (self.agc_mw is None)

    def coarse_flags(self, *figures: str) -> tuple[str, ...]:
        """Of a line that rests on these."""
        return (COARSE_SAMPLES,) if self.coarse and {*figures} & {*self.coarse} else ()

    @property
    def reading_flags(self) -> tuple[str, ...]:
        """Of a line that rests on `revenue_mw`, where there is one."""
        if self.revenue_mw is None:
            return ()
        return ("revenue_meter", FLAT_PROFILE) if self.actual_mw is None else ("revenue_meter",)

    @property
    def hours(self) -> Exact:
        return self.seconds / 3600

    @property
    def base_point_mw(self) -> Exact:
        return self.dispatch.base_point_mw

    @property
    def regulating(self) -> bool:
        return bool(self.regulation_mw)

    @property
    def reduces_demand(self) -> bool:
        """15.3.6.1 B: an aggregation's demand reductions are part of the energy it provides."""
        return self.resource.kind == "der_aggregation" and (
            self.resource.reduces_demand or self.demand_reduction_mw is not None
        )

    @property
    def provided_mw(self) -> Exact | None:
        """Its output, with any demand reduction that is known."""
        reduced_mw = max(self.demand_reduction_mw or ZERO, ZERO) if self.reduces_demand else ZERO
        return None if self.actual_mw is None else self.actual_mw + reduced_mw

    @property
    def added_bilateral_mw(self) -> Exact:
        """What it schedules under bilaterals in real time, less what it did day-ahead."""
        mw, award = self.dispatch.bilateral_mw, self.offers.award
        return ZERO if mw is None else mw - (award.bilateral_mw if award else ZERO)

    @property
    def upper_limit_mw(self) -> Exact:
        given_mw = self.dispatch.upper_limit_mw
        return self.resource.upper_limit_mw if given_mw is None else given_mw

    @property
    def bid_in_limit_mw(self) -> Exact:
        for bid in (self.offers.real_time_bid, self.offers.day_ahead_bid):
            if bid and bid.upper_limit_mw is not None:
                return bid.upper_limit_mw
        return self.resource.upper_limit_mw

    @property
    def operating_limit_mw(self) -> Exact:
        """The size of the limit on the side of zero to which the resource is dispatched."""
        return self.resource.max_withdrawal_mw if self.base_point_mw < 0 else self.upper_limit_mw


class Metered(msgspec.Struct, gc=False):
    """One interval's part of an hour's energy."""

    seconds: Exact
    actual_mw: Exact | None


class Hour(msgspec.Struct, kw_only=True, gc=False):
    resource: Registration
    offers: Offers
    records: Records
    day_ahead_price: Price | None
    day_ahead_capacity_price: Exact | None
    price: Price | None  # real-time, weighted by time over the whole hour
    limited_storage: Sequence[Metered] = ()  # the intervals run as limited storage
    revenue_reading: RevenueMeter | None = None  # given only where it applies
    day_ahead_delivery_price: Price | None = None
    day_ahead_reserve_prices: Sequence[Exact] | None = None
    intervals: Sequence[Interval] = ()  # given only to the charges that add them up
    neighbours: Sequence[Offers] = ()  # likewise: those of the two hours either side

    def record(self, kind: Kind) -> Any:
        """For a charge that `reads` it. None if there is none."""
        return self.records(kind, "")
