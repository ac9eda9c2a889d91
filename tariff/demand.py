"""4.5.2.1, 4.5.2.4, 4.5.7.2 and 15.3.6.1 B: demand reductions."""

from typing import Any

from ..schemas.numbers import ZERO, Exact
from ..schemas.records import DEMAND_REDUCTIONS
from .definitions import Charge, EnergyLine, Line, flagged
from .energy import IN_FULL_PICKUPS
from .facts import Hour, Interval
from .formulas import Assumes, Only
from .outcomes import (
    NO_DEMAND_REDUCTION,
    NO_LBMP,
    NO_METER,
    NO_THRESHOLD,
    NO_VERIFIED_REDUCTION,
    Due,
    NotDue,
    Outcome,
    Pending,
    pending,
)
from .parameters import Parameters

_OF_DEMAND: Any = {"kinds": ("der_aggregation", "demand_side"), "family": "demand_reductions"}


def below_threshold(interval: Interval, *, excusable: bool = True) -> bool | Pending:
    """4.5.7.2 pays a dispatch for reliability at any price."""
    for_reliability = interval.dispatch.out_of_merit or interval.dispatch.pickup in IN_FULL_PICKUPS
    if for_reliability and excusable:
        return False
    lbmp, threshold = interval.lbmp, interval.net_benefit_threshold
    if lbmp is None or threshold is None:
        return pending((lbmp, NO_LBMP), (threshold, NO_THRESHOLD))
    return lbmp < threshold


def _reduction(shows: str, paid: str, **steps: Any) -> Line:
    return EnergyLine(
        f"demand_reduction_mw {shows} paid_mw lbmp seconds net_benefit_threshold",
        reduced=Only("demand_reduction_mw > 0", "there was no reduction"),
        sign=Assumes("lbmp >= 0"),
        worth_it=Assumes("lbmp >= net_benefit_threshold"),
        **steps,
        paid_mw=paid,
        amount="paid_mw * lbmp * seconds / 3600",
    )


IN_FULL = _reduction("", "demand_reduction_mw")
REGULATING = _reduction("agc_mw", "max(min(demand_reduction_mw, agc_mw), 0)")
WITHIN_SCHEDULE = _reduction(
    "scheduled_mw derate band_mw injected_mw",
    "min(demand_reduction_mw, max(scheduled_mw + band_mw - injected_mw, 0))",
    band_mw="compensable_overgeneration * operating_limit_mw",
)


@Charge(
    "demand_reduction", "4.5.2.1", "interval", [IN_FULL, REGULATING, WITHIN_SCHEDULE], **_OF_DEMAND
)
def demand_reduction(interval: Interval, rules: Parameters) -> Outcome:
    """4.5.2.1.1 and 4.5.2.1.2: the reduction, as far as injections leave room in the schedule."""
    metered_mw = Pending((NO_METER,)) if interval.actual_mw is None else interval.actual_mw
    unstated: Exact | Pending = Pending((NO_DEMAND_REDUCTION,))
    if interval.resource.kind == "demand_side":
        if interval.regulating:
            return NotDue(
                "a demand-side resource that is regulating is not paid for energy (15.3.6.1 A)"
            )
        unstated, metered_mw = metered_mw, ZERO  # its meter reads the reduction
    elif not interval.reduces_demand:
        return NotDue("it is not registered as reducing demand")
    negative = interval.lbmp is not None and interval.lbmp < 0 and not interval.regulating
    astray = interval.dispatch.derate == "not_following"  # 4.5.2.1: nothing above its schedule
    in_full = negative or (interval.dispatch.pickup in IN_FULL_PICKUPS and not astray)
    line = REGULATING if interval.regulating else IN_FULL if in_full else WITHIN_SCHEDULE
    reduced_mw = unstated if interval.demand_reduction_mw is None else interval.demand_reduction_mw
    given: dict[str, Any] = {"derate": "not_following", "band_mw": ZERO} if astray else {}
    given |= {"demand_reduction_mw": reduced_mw, "injected_mw": metered_mw}
    outcome = line.settle(interval, rules, **given)

    # 15.3.6.1 B makes no exception for reliability.
    moot = negative or isinstance(outcome, NotDue)
    below = not moot and below_threshold(interval, excusable=not interval.regulating)
    if isinstance(below, Pending):
        return Pending(getattr(outcome, "missing", ()) + below.missing)
    if below:
        return NotDue(
            "the LBMP of {lbmp} is under the net benefit threshold of {net_benefit_threshold}"
        )
    flags = ("no_agc",) * (line is WITHIN_SCHEDULE and interval.agc_mw is None)
    return flagged(outcome, *flags, section="15.3.6.1" if interval.regulating else None)


def _imbalance(shows: str, price: str) -> Line:
    return Line(
        f"scheduled_mwh verified_mwh day_ahead_lbmp {shows} imbalance_price",
        names_one_lack=True,
        short=Only("verified_mwh < scheduled_mwh", "the verified reduction meets its schedule"),
        imbalance_price=price,
        amount="-(scheduled_mwh - verified_mwh) * imbalance_price",
    )


ALONE = _imbalance("lbmp", "max(day_ahead_lbmp, lbmp)")
BESIDE_AN_LSE = _imbalance("lbmp lse", "max(day_ahead_lbmp, lbmp) - day_ahead_lbmp")
OF_THE_LSE = _imbalance("", "day_ahead_lbmp")
_IMBALANCE: Any = _OF_DEMAND | {"reads": (DEMAND_REDUCTIONS,)}


def _shortfall(line: Line, hour: Hour, rules: Parameters) -> Outcome:
    reduction = hour.record(DEMAND_REDUCTIONS)
    if reduction is None or not reduction.scheduled_mwh:
        return NotDue("no demand reduction was scheduled")
    verified = reduction.verified_mwh
    verified = Pending((NO_VERIFIED_REDUCTION,)) if verified is None else verified
    mwh = {"scheduled_mwh": reduction.scheduled_mwh, "verified_mwh": verified}
    return line.settle(hour, rules, **mwh, lse=_other_lse(hour))


def _other_lse(hour: Hour) -> str | None:
    return hour.resource.lse if hour.resource.lse != hour.resource.owner else None


@Charge("demand_reduction_imbalance", "4.5.2.4", "hour_end", [ALONE, BESIDE_AN_LSE], **_IMBALANCE)
def provider_imbalance(hour: Hour, rules: Parameters) -> Outcome:
    """The shortfall at the higher LBMP, less what a separate LSE pays for it."""
    return _shortfall(BESIDE_AN_LSE if _other_lse(hour) else ALONE, hour, rules)


@Charge("demand_reduction_imbalance", "4.5.2.4", "hour_end", [OF_THE_LSE], **_IMBALANCE)
def lse_imbalance(hour: Hour, rules: Parameters) -> Outcome:
    """(1): an LSE that is not the provider pays for the shortfall at the day-ahead LBMP."""
    if not (lse := _other_lse(hour)):
        return NotDue("there is no separate LSE to pay a share")
    if isinstance(outcome := _shortfall(OF_THE_LSE, hour, rules), Due):
        outcome.participant = lse
    return outcome
