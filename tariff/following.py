"""Whether a unit has tripped, and what not following has cost it. It is ours, not the tariff's."""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from ..schemas.numbers import ONE, ZERO, Exact
from ..schemas.outputs import Reference
from ..schemas.records import RESERVES, SUPPLIERS, DayAhead, Registration, Rtd
from . import regulation
from .bids import area, pieces_of
from .definitions import Charge
from .facts import Interval
from .outcomes import Due, Outcome, Pending
from .parameters import Parameters
from .telemetry import RUNNING_SHARE

LOADED_SHARE = Exact(1, 10)  # of a unit's size. From less, a stop is not taken for a trip.
_PARTS = {
    **dict.fromkeys(("undergeneration", "over_withdrawal", "overgeneration"), "penalty"),
    **dict.fromkeys(("regulation_balancing", "regulation_movement"), "regulation"),
    **dict.fromkeys(("regulation_performance", "performance_charge"), "regulation"),
    "reserve_balancing": "reserves",
}  # the rest are for energy


def size_mw(resource: Registration) -> Exact:
    return max(resource.upper_limit_mw, resource.max_withdrawal_mw)


def can_trip(resource: Registration) -> bool:
    """The meter of one that reduces demand does not show whether it runs."""
    return (
        resource.kind in SUPPLIERS
        and resource.kind != "demand_side"
        and not resource.reduces_demand
    )


def is_stopped(resource: Registration, output_mw: Exact) -> bool:
    """A unit that cannot withdraw may draw any amount of station service."""
    flow_mw = abs(output_mw) if resource.max_withdrawal_mw else output_mw
    return flow_mw <= RUNNING_SHARE * size_mw(resource)


def loaded_side(resource: Registration, mw: Exact | None) -> int:
    """1 for injecting, −1 for withdrawing, and 0 for too little to say."""
    if not mw or abs(mw) < LOADED_SHARE * size_mw(resource):
        return 0
    return 1 if mw > 0 else -1


def told_side(resource: Registration, dispatch: Rtd, agc_mw: Exact | None) -> int:
    """The side on which it is told to be loaded. Only regulation can rightly take it off that."""
    if dispatch.status != "normal":
        return 0
    base_mw, room_mw = dispatch.base_point_mw, regulation.scheduled_mw(dispatch)
    least_mw = max(base_mw - room_mw, ZERO) or min(base_mw + room_mw, ZERO)
    return loaded_side(resource, least_mw) or (loaded_side(resource, agc_mw) if room_mw else 0)


def has_award(award: DayAhead | None) -> bool:
    return bool(award and (award.energy_mw or award.regulation_mw))


def follows_weather(resource: Registration, dispatch: Rtd) -> bool:
    """Its base point is a forecast, not an instruction."""
    return resource.kind in ("wind", "solar") and not dispatch.output_limited


class Cost(NamedTuple):
    """In dollars for the interval. Positive is worse off."""

    compared_with: Reference
    parts: dict[str, Exact] | None  # None while its energy cannot be priced
    fuel_saved: Exact | None
    left_out: list[str]


def cost_of_not_following(
    interval: Interval, outcomes: Iterable[tuple[Charge, Outcome]], rules: Parameters, tripped: bool
) -> Cost | None:
    """Each charge as it would have been, less as it was. None if there is nothing to compare."""
    award = interval.offers.award
    if interval.resource.kind not in SUPPLIERS:
        return None
    if interval.actual_mw is None:
        unpriced = Cost("day_ahead" if has_award(award) else "base_point", None, None, [])
        return unpriced if tripped else None
    reference: Reference
    if tripped and award and has_award(award):
        reference, followed = "day_ahead", _as_awarded(interval, award)
    elif not tripped and follows_weather(interval.resource, interval.dispatch):
        return None
    else:
        reference = "base_point" if interval.agc_mw is None else "agc"
        followed = _at(interval, interval.scheduled_mw)
    parts: dict[str, Exact] = {}
    left_out, priced = [], True
    for charge, was in outcomes:
        would_be = None if charge.penalty else charge.variants[rules.text_day](followed, rules)
        if type(was) is Pending or type(would_be) is Pending:
            left_out.append(charge.name)
            priced &= charge.name != "energy_balancing"
        elif dollars := _dollars(would_be) - _dollars(was):
            part = _PARTS.get(charge.name, "energy")
            parts[part] = parts.get(part, ZERO) + dollars
    if not (parts or tripped) and followed.actual_mw == interval.actual_mw:
        return None
    return Cost(reference, parts if priced else None, _fuel_saved(interval, followed), left_out)


def _dollars(outcome: Outcome | None) -> Exact:
    return outcome.dollars if type(outcome) is Due else ZERO


def _at(interval: Interval, provided_mw: Exact) -> Interval:
    """With any demand reduction as it was, and a flawless performance."""
    assert interval.provided_mw is not None
    assert interval.actual_mw is not None
    actual_mw = provided_mw - (interval.provided_mw - interval.actual_mw)
    return replace(interval, actual_mw=actual_mw, revenue_mw=None, performance_index=ONE)


def _as_awarded(interval: Interval, award: DayAhead) -> Interval:
    schedules = {f"{name}_mw": getattr(award, f"{name}_mw") for name in ("regulation", *RESERVES)}
    dispatch = replace(
        interval.dispatch, base_point_mw=award.energy_mw, upper_limit_mw=None, **schedules
    )
    return replace(
        _at(interval, award.energy_mw),
        dispatch=dispatch,
        agc_mw=award.energy_mw,
        regulation_mw=regulation.scheduled_mw(dispatch),
        movement_mw=interval.movement_mw or ZERO,
    )


def _fuel_saved(interval: Interval, followed: Interval) -> Exact | None:
    """The area under its bid, from what it made to what it would have."""
    offers = interval.offers
    bids = (bid for bid in (offers.real_time_bid, offers.day_ahead_bid) if bid and bid.curve)
    made_mw = interval.actual_mw if interval.revenue_mw is None else interval.revenue_mw
    if not (bid := next(bids, None)) or not bid.curve or made_mw is None:
        return None
    floor_mw = -interval.resource.max_withdrawal_mw  # station service burns no fuel
    ends_mw = max(made_mw, floor_mw), max(followed.actual_mw or ZERO, floor_mw)
    return area(pieces_of(bid.curve, *ends_mw)) * interval.hours
