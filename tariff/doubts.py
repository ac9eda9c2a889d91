"""When inputs that can be settled should still be doubted. These rules are ours, not the tariff's.

Each gives a flag, and none moves an amount.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ..schemas import limits
from ..schemas.numbers import ZERO, Exact
from ..schemas.records import (
    DEMAND_REDUCTIONS,
    ISO_VALUES,
    SUPPLIERS,
    DayAhead,
    Registration,
    RevenueMeter,
    Rtd,
)
from ..schemas.samples import NULL_MW
from ..schemas.times import MINUTE_US, SECOND_US
from .facts import Metered, Records
from .telemetry import LEAST_SIZE_MW, RUNNING_SHARE

READING_BEYOND_UNIT, READING_OFF_TELEMETRY = "reading_beyond_unit", "reading_off_telemetry"
FAMILY_OFF_FLAGS = {
    "transactions": "family_off",
    **{
        family: f"{family}_off"
        for family in ("reserves", "margin_assurance", "voltage", "demand_reductions")
    },
}

OVERLOAD_SHARE = Exact(1, 10)  # a unit can run a little over its limit. kW read as MW cannot hide
METERS_DIFFER_SHARE = Exact(1, 10)  # losses and calibration explain a few percent


def are_coarse(
    times_us: Sequence[int], values: Sequence[int], last_tick_us: int, fine_us: int, hold_us: int
) -> bool:
    """Whether the samples around an interval are too far apart to show how the signal moved.

    It goes by the closest two, so that a gap in good telemetry is not taken for this. Up to a
    minute is enough for a signal that stood still, and `fine_us` for one that did not.
    """
    if not times_us:
        return False
    moved, gaps_us = len({*values} - {NULL_MW}) > 1, (b - a for a, b in pairwise(times_us))
    if hold_us >= limits.HOLD_SECONDS * SECOND_US:
        # Reported by exception, silence means no change. Only means keep to whole minutes.
        return moved and not any(time_us % MINUTE_US for time_us in times_us)
    closest_us = min(gaps_us, default=last_tick_us - times_us[0])
    return closest_us > MINUTE_US or (moved and closest_us > fine_us)


def reading_flags(
    resource: Registration, reading: RevenueMeter, hour: Sequence[Metered]
) -> Iterator[str]:
    """`hour` has the intervals that cover it, or none."""
    size_mw = max(resource.upper_limit_mw, resource.max_withdrawal_mw, LEAST_SIZE_MW)
    if resource.kind in SUPPLIERS or resource.max_withdrawal_mw:  # a load need not give its size
        over_mwh = max(
            reading.injection_mwh - resource.upper_limit_mw,
            reading.withdrawal_mwh - resource.max_withdrawal_mw,
        )
        if over_mwh > OVERLOAD_SHARE * size_mw:
            yield READING_BEYOND_UNIT
    seen_mwh = [x.actual_mw * x.seconds / 3600 for x in hour if x.actual_mw is not None]
    if hour and len(seen_mwh) == len(hour):
        # Net, since an interval's mean hides what went both ways within it.
        apart_mwh = abs(reading.injection_mwh - reading.withdrawal_mwh - sum(seen_mwh, ZERO))
        flow_mwh = max(reading.injection_mwh + reading.withdrawal_mwh, sum(map(abs, seen_mwh)))
        if apart_mwh > max(METERS_DIFFER_SHARE * flow_mwh, RUNNING_SHARE * size_mw):
            yield READING_OFF_TELEMETRY


def families_called_for(
    kind: str, award: DayAhead | None, dispatches: Sequence[Rtd], records: Records
) -> set[str]:
    """Those whose own awards, schedules or judgements are among an hour's records.

    Base points, energy awards and bids do not count: the core charges use them.
    """
    if kind not in SUPPLIERS:
        return {"transactions"}
    families = set()
    for each in (award, *dispatches):
        if each and (each.spinning_mw or each.non_synchronous_mw or each.thirty_minute_mw):
            families.add("reserves")
    for dispatch in dispatches:
        if dispatch.voltage_support:
            families.add("voltage")
        if award and (dispatch.offer_reduced or dispatch.derate in ("security", "energy_limited")):
            families.add("margin_assurance")
    if kind in ("der_aggregation", "demand_side") and _reduces(dispatches, records):
        families.add("demand_reductions")
    return families


def _reduces(dispatches: Sequence[Rtd], records: Records) -> bool:
    return bool(getattr(records(DEMAND_REDUCTIONS, ""), "scheduled_mwh", 0)) or any(
        getattr(records(ISO_VALUES, each.start), "demand_reduction_mw", 0) for each in dispatches
    )
