"""4.5.2.1, 4.5.2.4, 4.5.7.2 and 15.3.6.1 B: demand reductions."""

from ..schemas.numbers import ZERO, Exact
from .energy import IN_FULL_PICKUPS
from .facts import Hour, Interval
from .losses import price_parts
from .outcomes import (
    NO_AGC,
    NO_DAY_AHEAD_LBMP,
    NO_DEMAND_REDUCTION,
    NO_LBMP,
    NO_METER,
    NO_THRESHOLD,
    NO_VERIFIED_REDUCTION,
    Due,
    NotDue,
    Outcome,
    Pending,
    Shown,
    pending,
)
from .parameters import Parameters
from .parts import Determinants


def reduces_demand(interval: Interval) -> bool:
    return interval.resource.reduces_demand or interval.demand_reduction_mw is not None


def below_threshold(interval: Interval) -> bool | Pending:
    """4.5.7.2. A dispatch for reliability is paid at any price."""
    if interval.dispatch.out_of_merit or interval.dispatch.pickup in IN_FULL_PICKUPS:
        return False
    lbmp, threshold = interval.lbmp, interval.net_benefit_threshold
    if lbmp is None or threshold is None:
        return pending((lbmp, NO_LBMP), (threshold, NO_THRESHOLD))
    return lbmp < threshold


def demand_reduction(interval: Interval, rules: Parameters) -> Outcome:
    """4.5.2.1.1 and 4.5.2.1.2: the reduction, as far as injections leave room in the schedule."""
    reduced_mw, injected_mw = interval.demand_reduction_mw, interval.actual_mw
    if interval.resource.kind == "demand_side":
        if interval.regulating:
            return NotDue(
                "a demand-side resource that is regulating is not paid for energy (15.3.6.1 A)"
            )
        reduced_mw, injected_mw = injected_mw if reduced_mw is None else reduced_mw, ZERO
    elif not reduces_demand(interval):
        return NotDue("it is not registered as reducing demand")
    if reduced_mw is not None and reduced_mw <= 0:
        return NotDue("there was no reduction")
    lbmp, agc_mw = interval.lbmp, interval.agc_mw
    negative = lbmp is not None and lbmp < 0 and not interval.regulating
    below = False if negative else below_threshold(interval)
    if below is True:
        return NotDue(
            "the LBMP of {lbmp} is under the net benefit threshold of {net_benefit_threshold}"
        )

    in_full = negative or (interval.dispatch.pickup in IN_FULL_PICKUPS and not interval.regulating)
    missing = pending(
        (reduced_mw, NO_METER if interval.resource.kind == "demand_side" else NO_DEMAND_REDUCTION),
        (lbmp, NO_LBMP),
        *(
            [(agc_mw, NO_AGC)]
            if interval.regulating
            else []
            if in_full
            else [(injected_mw, NO_METER)]
        ),
    ).missing + (below.missing if isinstance(below, Pending) else ())
    if missing or reduced_mw is None or lbmp is None:
        return Pending(missing)

    shown: Determinants = {"demand_reduction_mw": reduced_mw}
    flags: tuple[str, ...] = ()
    if in_full:
        paid_mw = reduced_mw
    elif interval.regulating and agc_mw is not None:
        shown["agc_mw"], paid_mw = agc_mw, max(min(reduced_mw, agc_mw), ZERO)
    else:
        assert injected_mw is not None
        band_mw = rules.compensable_overgeneration * interval.operating_limit_mw
        scheduled_mw = interval.scheduled_mw + band_mw
        paid_mw = min(reduced_mw, max(scheduled_mw - injected_mw, ZERO))
        shown |= {
            "scheduled_mw": interval.scheduled_mw,
            "band_mw": band_mw,
            "injected_mw": injected_mw,
        }
        flags = ("no_agc",) if agc_mw is None else ()
    shown |= {"paid_mw": paid_mw, "lbmp": lbmp, "seconds": interval.seconds}
    if interval.net_benefit_threshold is not None:
        shown["net_benefit_threshold"] = interval.net_benefit_threshold
    mwh = paid_mw * interval.hours
    section = "15.3.6.1" if interval.regulating else None
    return Due(mwh * lbmp, shown | price_parts(mwh, interval.price), flags, section)


FORMULA = "paid_mw * lbmp * seconds / 3600"


def steps(shown: Shown) -> dict[str, str]:
    if "band_mw" in shown:
        return {"paid_mw": "min(demand_reduction_mw, max(scheduled_mw + band_mw - injected_mw, 0))"}
    regulating = "max(min(demand_reduction_mw, agc_mw), 0)"
    return {"paid_mw": regulating if "agc_mw" in shown else "demand_reduction_mw"}


def _shortfall(hour: Hour) -> Determinants | NotDue | Pending:
    reduction = hour.demand_reduction
    if reduction is None or not reduction.scheduled_mwh:
        return NotDue("no demand reduction was scheduled")
    if reduction.verified_mwh is None:
        return Pending((NO_VERIFIED_REDUCTION,))
    if reduction.verified_mwh >= reduction.scheduled_mwh:
        return NotDue("the verified reduction meets its schedule")
    if hour.day_ahead_price is None:
        return Pending((NO_DAY_AHEAD_LBMP,))
    mwh = {"scheduled_mwh": reduction.scheduled_mwh, "verified_mwh": reduction.verified_mwh}
    return {**mwh, "day_ahead_lbmp": hour.day_ahead_price.lbmp}


def _other_lse(hour: Hour) -> str | None:
    return hour.resource.lse if hour.resource.lse != hour.resource.owner else None


def _imbalance(hour: Hour, shown: Determinants, price: Exact, payer: str | None = None) -> Due:
    assert hour.demand_reduction
    short_mwh = hour.demand_reduction.scheduled_mwh - (hour.demand_reduction.verified_mwh or ZERO)
    return Due(-short_mwh * price, shown | {"imbalance_price": price}, participant=payer)


def provider_imbalance(hour: Hour, rules: Parameters) -> Outcome:
    """4.5.2.4: the shortfall at the higher LBMP, less what a separate LSE pays for it."""
    shown = _shortfall(hour)
    if not isinstance(shown, dict):
        return shown
    if hour.price is None or hour.day_ahead_price is None:
        return Pending((NO_LBMP,))
    day_ahead, lse = hour.day_ahead_price.lbmp, _other_lse(hour)
    shown |= {"lbmp": hour.price.lbmp, **({"lse": lse} if lse else {})}
    return _imbalance(hour, shown, max(day_ahead, hour.price.lbmp) - (day_ahead if lse else ZERO))


def lse_imbalance(hour: Hour, rules: Parameters) -> Outcome:
    """4.5.2.4 (1): an LSE that is not the provider pays for the shortfall at the day-ahead LBMP."""
    if not (lse := _other_lse(hour)):
        return NotDue("there is no separate LSE to pay a share")
    shown = _shortfall(hour)
    if not isinstance(shown, dict):
        return shown
    assert hour.day_ahead_price
    return _imbalance(hour, shown, hour.day_ahead_price.lbmp, lse)


IMBALANCE_FORMULA = "-(scheduled_mwh - verified_mwh) * imbalance_price"


def imbalance_steps(shown: Shown) -> dict[str, str]:
    if "lbmp" not in shown:
        return {"imbalance_price": "day_ahead_lbmp"}
    return {"imbalance_price": "max(day_ahead_lbmp, lbmp)" + " - day_ahead_lbmp" * ("lse" in shown)}
