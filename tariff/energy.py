"""4.5.2.1 and 15.3.6.1: energy, day-ahead and in real time."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from ..schemas.numbers import ZERO, Exact
from ..schemas.records import RESERVES, RevenueMeter
from .definitions import Charge, EnergyLine, Line, flagged
from .facts import Hour, Interval, Metered
from .formulas import Anyway, Assumes, Unless
from .outcomes import NO_BILATERALS, NO_METER, NOT_THIS_KIND, ZERO_PRICE, Outcome, Pending
from .parameters import Parameters

IN_FULL_PICKUPS = ("large", "max_gen", "transmission_owner")
SETTLED_OTHERWISE = ("limited_storage", "demand_side")
_WITHOUT_BILATERALS = (*SETTLED_OTHERWISE, "virtual_supply", "virtual_load", "trading_hub")


DAY_AHEAD = EnergyLine(
    no_award=Unless("day_ahead_energy_mw == 0", "no award"),
    free=Unless("day_ahead_lbmp == 0", ZERO_PRICE),
    amount="day_ahead_energy_mw * day_ahead_lbmp",
)


# 17.2.2.3: the LBMP is paid and charged only on what is scheduled to or from the LBMP market.
BEYOND_BILATERALS = EnergyLine(
    no_sale=Unless("day_ahead_energy_mw == day_ahead_bilateral_mw", "it is all under bilaterals"),
    free=Unless("day_ahead_lbmp == 0", ZERO_PRICE),
    amount="(day_ahead_energy_mw - day_ahead_bilateral_mw) * day_ahead_lbmp",
)
# What output is balanced against, by whether its bilaterals changed in real time.
OWED = {False: "day_ahead_energy_mw", True: "(day_ahead_energy_mw + added_bilateral_mw)"}


@Charge("energy_day_ahead", "4.5.2.1", "award", [DAY_AHEAD, BEYOND_BILATERALS])
def energy_day_ahead(hour: Hour, rules: Parameters) -> Outcome:
    """The day-ahead schedule that 4.5.2.1 balances against, at the day-ahead LBMP."""
    has_bilaterals = bool(hour.offers.award and hour.offers.award.bilateral_mw)
    if has_bilaterals and hour.resource.kind in _WITHOUT_BILATERALS:
        return Pending((NO_BILATERALS,))
    if hour.resource.kind in SETTLED_OTHERWISE:
        return NOT_THIS_KIND
    return (BEYOND_BILATERALS if has_bilaterals else DAY_AHEAD).settle(hour, rules)


def _ways_to_balance(is_read: bool, changed: bool) -> dict[str, Line]:
    output, owed = "revenue_mw" if is_read else "actual_mw", OWED[changed]

    def way(shows: str, paid: str, as_awarded: str = f"paid_mw == {owed}", **steps: Any) -> Line:
        return EnergyLine(
            f"{shows} actual_mw {'revenue_mw' * is_read} agc_mw paid_mw day_ahead_energy_mw "
            f"{'added_bilateral_mw' * changed} lbmp seconds capacity_limited_mw",
            **steps,
            paid_mw=paid,
            amount=f"(paid_mw - {owed}) * lbmp * seconds / 3600",
            free=Anyway("lbmp == 0", ZERO_PRICE),
            as_awarded=Anyway(as_awarded, "paid output equals the day-ahead award"),
        )

    ways = {
        "regulating": way("", f"min({output}, agc_mw)"),
        "negative": way("paid_in_full=negative_lbmp", output, sign=Assumes("lbmp < 0")),
        "in_full": way("paid_in_full", output),
    }
    for signal, shows in (("agc_mw", ""), ("base_point_mw", "base_point_mw")):
        ways[signal] = way(
            f"{shows} derate band_mw",
            f"{output} if lbmp < 0 else min({output}, {signal} + band_mw)",
            f"{owed} == {output} <= {signal} + band_mw",
            band_mw="compensable_overgeneration * operating_limit_mw",
        )
    return ways


# By whether the revenue meter has been read, and whether its bilaterals changed.
BALANCING = {case: _ways_to_balance(*case) for case in product((False, True), repeat=2)}


@Charge(
    "energy_balancing", "4.5.2.1", "interval",
    [line for ways in BALANCING.values() for line in ways.values()],
)  # fmt: skip
def energy_balancing(interval: Interval, rules: Parameters) -> Outcome:
    """4.5.2.1.1, 4.5.2.1.2 and 15.3.6.1 A: paid output less the award, at the real-time LBMP."""
    if interval.resource.kind in SETTLED_OTHERWISE:
        return Pending((NO_BILATERALS,)) if interval.dispatch.bilateral_mw else NOT_THIS_KIND
    derate, is_read = interval.dispatch.derate, interval.revenue_mw is not None
    given: dict[str, Exact | str] = {}
    if interval.regulating:
        way = "regulating"
    elif reason := _paid_in_full(interval):
        way, given["paid_in_full"] = "negative" if reason == "negative_lbmp" else "in_full", reason
    else:
        way = "base_point_mw" if interval.agc_mw is None else "agc_mw"
        if derate == "not_following":
            given |= {"derate": derate, "band_mw": ZERO}
    flags = ("no_agc",) * (way == "base_point_mw") + interval.reading_flags
    if derate == "capacity_limited" and (limited_mw := _capacity_limited_mw(interval)):
        given["capacity_limited_mw"], flags = limited_mw, (*flags, "capacity_limited")
    ways = BALANCING[is_read, bool(interval.added_bilateral_mw)]
    return flagged(ways[way].settle(interval, rules, **given), *flags)


def _capacity_limited_mw(interval: Interval) -> Exact:
    """4.5.2.3: the part of the award that is above a limit granted for capacity reasons.

    It is bought back at the real-time price, as any shortfall is, so the amount is the same.
    """
    award, bid_in_mw = interval.offers.award, interval.bid_in_limit_mw
    if award is None or interval.resource.exemption != "capacity_limited":
        return ZERO
    sold_mw = (
        award.energy_mw + award.regulation_mw + sum(getattr(award, f"{p}_mw") for p in RESERVES)
    )
    if sold_mw <= bid_in_mw or interval.upper_limit_mw < bid_in_mw:
        return ZERO
    return max(award.energy_mw - interval.upper_limit_mw, ZERO)


def _paid_in_full(interval: Interval) -> str | None:
    """Why a resource that is not regulating is settled on all of its output, if it is."""
    resource, dispatch = interval.resource, interval.dispatch
    if interval.lbmp is not None and interval.lbmp < 0:
        return "negative_lbmp"
    if dispatch.derate == "not_following":  # 4.5.2.1: nothing is paid above its schedule
        return None
    if dispatch.out_of_merit and interval.base_point_mw < 0:
        return "out_of_merit_withdrawal"
    if dispatch.pickup in IN_FULL_PICKUPS:
        return f"{dispatch.pickup}_pickup"
    if dispatch.status != "normal":
        return dispatch.status
    if not dispatch.output_limited:
        if resource.kind in ("wind", "solar"):
            return resource.kind
        if resource.kind in ("landfill_gas", "run_of_river") and not interval.offers.flexible:
            return resource.kind
    if resource.exemption in ("legacy_contract", "district_steam") and not (
        interval.offers.flexible or resource.is_aggregated_or_behind_the_meter
    ):
        return resource.exemption
    return None


NET_ENERGY = EnergyLine(
    amount="net_mwh * lbmp",
    zero=Anyway("net_mwh == 0 or lbmp == 0", "the net energy or its price is zero"),
)


# Its kinds are none because each interval's own registration says whether it counts.
@Charge("limited_storage_energy", "15.3.6.1", "hour_end", [NET_ENERGY], kinds=())
def limited_storage_energy(hour: Hour, rules: Parameters) -> Outcome:
    """15.3.6.1 C: the hour's net energy at the hour's mean LBMP."""
    if not hour.limited_storage:
        return NOT_THIS_KIND
    if reading := hour.revenue_reading:
        read_mwh = reading.injection_mwh - reading.withdrawal_mwh
        return flagged(NET_ENERGY.settle(hour, rules, net_mwh=read_mwh), "revenue_meter")
    energies_mwh = _energies_mwh(hour.limited_storage)
    net_mwh = Pending((NO_METER,)) if energies_mwh is None else sum(energies_mwh, ZERO)
    return NET_ENERGY.settle(hour, rules, net_mwh=net_mwh)


def _energies_mwh(intervals: Sequence[Metered]) -> list[Exact] | None:
    known = [i.actual_mw * i.seconds / 3600 for i in intervals if i.actual_mw is not None]
    return known if len(known) == len(intervals) else None


def has_no_telemetry(intervals: Sequence[Metered]) -> bool:
    return all(interval.actual_mw is None for interval in intervals)


def scale_to_reading(intervals: Sequence[Metered], reading: RevenueMeter) -> list[Exact] | None:
    """Each interval's MW once the hour is made to add up to its revenue meter. Unconfirmed.

    Injections and withdrawals are scaled apart, keeping the telemetry's shape. Energy on a side
    that telemetry never showed is spread evenly.

    With no telemetry at all the profile is flat: every interval is at the hour's net energy. That
    is our reading; the ISO may shape it otherwise. None if only some intervals have telemetry.
    """
    if has_no_telemetry(intervals):
        intervals = [Metered(interval.seconds, ZERO) for interval in intervals]
    energies_mwh = _energies_mwh(intervals)
    if energies_mwh is None:
        return None
    injected_mwh = sum((mwh for mwh in energies_mwh if mwh > 0), ZERO)
    withdrawn_mwh = -sum((mwh for mwh in energies_mwh if mwh < 0), ZERO)
    unseen_mwh = (ZERO if injected_mwh else reading.injection_mwh) - (
        ZERO if withdrawn_mwh else reading.withdrawal_mwh
    )
    even_mw = unseen_mwh * 3600 / sum((interval.seconds for interval in intervals), ZERO)
    scaled_mw = []
    for interval, mwh in zip(intervals, energies_mwh, strict=True):
        if mwh > 0:
            mwh *= reading.injection_mwh / injected_mwh
        elif mwh < 0:
            mwh *= reading.withdrawal_mwh / withdrawn_mwh
        scaled_mw.append(mwh * 3600 / interval.seconds + even_mw)
    return scaled_mw
