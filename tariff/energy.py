"""4.5.2.1 and 15.3.6.1: energy, day-ahead and in real time."""

from collections.abc import Sequence

from ..schemas.numbers import ZERO, Exact
from ..schemas.records import RESERVES, RevenueMeter
from .facts import Hour, Interval, Metered
from .losses import price_parts
from .outcomes import (
    NO_AGC,
    NO_DAY_AHEAD,
    NO_DAY_AHEAD_LBMP,
    NO_LBMP,
    NO_METER,
    NOT_THIS_KIND,
    ZERO_PRICE,
    Due,
    NotDue,
    Outcome,
    Shown,
    award_flags,
    awarded_mw,
    pending,
)
from .parameters import Parameters

IN_FULL_PICKUPS = ("large", "max_gen", "transmission_owner")
_SETTLED_OTHERWISE = ("limited_storage", "demand_side")


def energy_day_ahead(hour: Hour, rules: Parameters) -> Outcome:
    """The day-ahead schedule that 4.5.2.1 balances against, at the day-ahead LBMP."""
    if hour.resource.kind in _SETTLED_OTHERWISE:
        return NOT_THIS_KIND
    award_mw, price = awarded_mw(hour.offers, "energy_mw", rules), hour.day_ahead_price
    lbmp = price.lbmp if price else None
    if award_mw == 0:
        return NotDue("no award")
    if lbmp == 0:
        return ZERO_PRICE
    if award_mw is None or lbmp is None:
        return pending((award_mw, NO_DAY_AHEAD), (lbmp, NO_DAY_AHEAD_LBMP))
    shown = {
        "day_ahead_energy_mw": award_mw,
        "day_ahead_lbmp": lbmp,
        **price_parts(award_mw, price),
    }
    return Due(award_mw * lbmp, shown)


DAY_AHEAD_FORMULA = "day_ahead_energy_mw * day_ahead_lbmp"


def energy_balancing(interval: Interval, rules: Parameters) -> Outcome:
    """4.5.2.1.1, 4.5.2.1.2 and 15.3.6.1 A: paid output less the award, at the real-time LBMP."""
    if interval.resource.kind in _SETTLED_OTHERWISE:
        return NOT_THIS_KIND
    award_mw, lbmp = awarded_mw(interval.offers, "energy_mw", rules), interval.lbmp
    actual_mw, revenue_mw = interval.actual_mw, interval.revenue_mw
    output_mw = actual_mw if revenue_mw is None else revenue_mw
    determinants: dict[str, Exact | str] = {}
    flags = award_flags(interval.offers)

    agc_mw = interval.agc_mw
    if interval.regulating:
        cap_mw = agc_mw
    elif reason := _paid_in_full(interval):
        cap_mw = output_mw
        determinants["paid_in_full"] = reason
    else:
        if agc_mw is None:
            agc_mw = determinants["base_point_mw"] = interval.base_point_mw
            flags += ("no_agc",)
        band_mw = rules.compensable_overgeneration * interval.operating_limit_mw
        if interval.dispatch.derate == "not_following":
            band_mw, determinants["derate"] = ZERO, interval.dispatch.derate
        cap_mw = agc_mw + band_mw
        determinants["band_mw"] = band_mw

    if actual_mw is None or output_mw is None or cap_mw is None or award_mw is None or lbmp is None:
        if lbmp == 0:
            return ZERO_PRICE
        if output_mw is not None and cap_mw is not None:
            # Unless it is regulating, a negative LBMP would lift the cap.
            cap_is_certain = interval.regulating or output_mw <= cap_mw
            if cap_is_certain and min(output_mw, cap_mw) == award_mw:
                return NotDue("paid output equals the day-ahead award")
        agc_need = [(agc_mw, NO_AGC)] if interval.regulating else []
        return pending((actual_mw, NO_METER), *agc_need, (award_mw, NO_DAY_AHEAD), (lbmp, NO_LBMP))

    determinants["actual_mw"] = actual_mw
    if revenue_mw is not None:
        determinants["revenue_mw"] = revenue_mw
        flags += ("revenue_meter",)
    if interval.agc_mw is not None:
        determinants["agc_mw"] = interval.agc_mw
    paid_mw = determinants["paid_mw"] = min(output_mw, cap_mw)
    determinants["day_ahead_energy_mw"] = award_mw
    determinants["lbmp"] = lbmp
    determinants["seconds"] = interval.seconds
    if interval.dispatch.derate == "capacity_limited" and (
        limited_mw := _capacity_limited_mw(interval)
    ):
        determinants["capacity_limited_mw"] = limited_mw
        flags += ("capacity_limited",)
    mwh = (paid_mw - award_mw) * interval.hours
    return Due(mwh * lbmp, determinants | price_parts(mwh, interval.price), flags)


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


BALANCING_FORMULA = "(paid_mw - day_ahead_energy_mw) * lbmp * seconds / 3600"


def balancing_steps(shown: Shown) -> dict[str, str]:
    output = "revenue_mw" if "revenue_mw" in shown else "actual_mw"
    if "paid_in_full" in shown:
        return {"paid_mw": output}
    signal = "agc_mw" if "agc_mw" in shown else "base_point_mw"
    return {"paid_mw": f"min({output}, {signal}{' + band_mw' if 'band_mw' in shown else ''})"}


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
    if resource.exemption in ("legacy_contract", "district_steam") and not interval.offers.flexible:
        return resource.exemption
    return None


def limited_storage_energy(hour: Hour, rules: Parameters) -> Outcome:
    """15.3.6.1 C: the hour's net energy at the hour's mean LBMP."""
    if not hour.limited_storage:
        return NOT_THIS_KIND
    reading, lbmp = hour.revenue_reading, hour.price.lbmp if hour.price else None
    if reading:
        net_mwh: Exact | None = reading.injection_mwh - reading.withdrawal_mwh
    else:
        energies_mwh = _energies_mwh(hour.limited_storage)
        net_mwh = None if energies_mwh is None else sum(energies_mwh, ZERO)
    if net_mwh is None or lbmp is None:
        if 0 in (net_mwh, lbmp):
            return NotDue("the net energy or its price is zero")
        return pending((net_mwh, NO_METER), (lbmp, NO_LBMP))
    flags = ("revenue_meter",) if reading else ()
    return Due(
        net_mwh * lbmp,
        {"net_mwh": net_mwh, "lbmp": lbmp, **price_parts(net_mwh, hour.price)},
        flags,
    )


LIMITED_STORAGE_FORMULA = "net_mwh * lbmp"


def _energies_mwh(intervals: Sequence[Metered]) -> list[Exact] | None:
    known = [i.actual_mw * i.seconds / 3600 for i in intervals if i.actual_mw is not None]
    return known if len(known) == len(intervals) else None


def scale_to_reading(intervals: Sequence[Metered], reading: RevenueMeter) -> list[Exact] | None:
    """Each interval's MW once the hour is made to add up to its revenue meter. Unconfirmed.

    Injections and withdrawals are scaled apart, keeping the telemetry's shape. Energy on a side
    that telemetry never showed is spread evenly. None if an interval has no telemetry.
    """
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
