"""15.3A: charges on suppliers that are not regulating and stray from their base point."""

from itertools import product
from typing import Any

from ..schemas.numbers import MICRO, Exact, rounded
from .definitions import Charge, Line
from .facts import Interval
from .formulas import Assumes, Formula, Only, Unless
from .outcomes import NOT_THIS_KIND, NOT_YET, NotDue, Outcome
from .parameters import FIRST_DAY, REGULATION_REDESIGN_DAY, TEXT_DAYS, Parameters

_REGULATING = NotDue("15.3A does not apply while regulating")
_OTHER_SIDE = NotDue("the base point of {base_point_mw} MW is on the other side of zero")
_NOT_CURTAILED = NotDue("not an intermittent resource under an output limit")

# By the text in force.
_PRICE = {
    FIRST_DAY: "capacity_price",
    REGULATION_REDESIGN_DAY: "max(day_ahead_capacity_price, capacity_price)",
}
_ALWAYS_EXEMPT = {FIRST_DAY: (), REGULATION_REDESIGN_DAY: ("wind", "solar")}
_INTERMITTENT = ("wind", "solar", "landfill_gas", "run_of_river")
_OVERGENERATORS = {FIRST_DAY: ("wind",), REGULATION_REDESIGN_DAY: _INTERMITTENT}
_DENYING_TEXTS = (REGULATION_REDESIGN_DAY,)
# Each exemption's clause today, and in the earlier text.
_CLAUSES = {
    "legacy_contract": ("15.3A.2.1", "15.3A.3.1"),
    "district_steam": ("15.3A.2.2", "15.3A.3.2"),
    "run_of_river": ("15.3A.2.3", "15.3A.3.3"),
    "landfill_gas": ("15.3A.2.4", "15.3A.3.4"),
    "wind": ("15.3A.2.5", "15.3A.3.3"),
    "solar": ("15.3A.2.5", "15.3A.3.4"),
    **dict.fromkeys(("energy_limited", "capacity_limited"), ("15.3A.2.6", "15.3A.3.5")),
    **dict.fromkeys(("start_up", "shut_down"), ("15.3A.2.7", "15.3A.3.6")),
    "testing": ("15.3A.2.8", "15.3A.3.7"),
    "fixed_block": ("15.3A.1", "15.3A.1"),
}
_UNLESS_FLEXIBLE = ("legacy_contract", "district_steam", *_INTERMITTENT)


_LAGGED = (
    "min(target_mw, (time_constant_seconds * previous_limit_mw + seconds * target_mw)"
    " / (time_constant_seconds + seconds))"
)
# By whether it is told to withdraw, and whether it can. How the band and the time constant of
# 15.3A.1 combine is unconfirmed.
PENALTY_LIMIT = {
    (withdrawing, withdraws): Formula(
        target_mw=f"base_point_mw - {side}_tolerance * operating_limit_mw",
        penalty_limit_mw=_LAGGED if withdraws else f"max({_LAGGED}, 0)",
    )
    for withdrawing, side in ((False, "undergeneration"), (True, "over_withdrawal"))
    for withdraws in (False, True)
}


def limit_formula(interval: Interval) -> Formula:
    return PENALTY_LIMIT[interval.base_point_mw < 0, bool(interval.resource.max_withdrawal_mw)]


def penalty_limit_mw(interval: Interval, previous_mw: Exact, rules: Parameters) -> Exact:
    """The output below which a resource is charged. It falls at once and rises slowly."""
    values: Any = limit_formula(interval).run(interval, rules, {"previous_limit_mw": previous_mw})
    return Exact(rounded(values["penalty_limit_mw"], MICRO), MICRO)


def exemption(
    interval: Interval, rules: Parameters, *, for_undergeneration: bool = True
) -> str | None:
    """The clause that excuses undergeneration, or else the performance charge, if one does."""
    name = _exemption(interval, rules, for_undergeneration)
    return f"{_CLAUSES[name][rules.text_day == FIRST_DAY]} {name}" if name else None


def _exemption(interval: Interval, rules: Parameters, for_undergeneration: bool) -> str | None:
    resource, actual_mw = interval.resource, interval.actual_mw
    if resource.kind in _ALWAYS_EXEMPT[rules.text_day]:
        return resource.kind
    if interval.dispatch.status != "normal":
        return interval.dispatch.status
    # 15.3A.2.1 shuts these out of the contract's exemption. 15.3A.2.2 does not, for steam.
    denied = resource.exemption == "legacy_contract" and resource.is_aggregated_or_behind_the_meter
    denied &= rules.text_day in _DENYING_TEXTS
    for name in (resource.kind,) if denied else (resource.exemption, resource.kind):
        if name in _UNLESS_FLEXIBLE and not interval.offers.flexible:
            return name
    if actual_mw is None:
        return None
    if (
        for_undergeneration
        and resource.fixed_block
        and actual_mw >= rules.fixed_block_share * resource.upper_limit_mw
    ):
        return "fixed_block"
    limited = resource.exemption == "energy_limited" or (
        resource.exemption == "capacity_limited" and rules.capacity_limited_exempt
    )
    short = for_undergeneration or actual_mw < interval.base_point_mw
    return (
        resource.exemption if limited and short and actual_mw >= interval.bid_in_limit_mw else None
    )


def _prices_shown(price: str) -> str:
    return "day_ahead_capacity_price " * price.startswith("max") + "capacity_price seconds"


def _shortfall(price: str, basis: str, withdraws: bool, reduces: bool) -> Line:
    # Station service is not undergeneration, so only a unit that can withdraw goes below zero.
    output = "actual_mw" if withdraws else "max(actual_mw, 0)"
    lowest = "min(penalty_limit_mw, base_point_mw)" if basis == "base_point" else "penalty_limit_mw"
    tests: dict[str, Any] = {"floor": Assumes(f"max_withdrawal_mw {'>' if withdraws else '=='} 0")}
    tests |= {"side": Assumes("base_point_mw >= 0"), "owing": Assumes("actual_mw < exempt_mw")}
    if not withdraws:
        why = "within tolerance: the penalty limit or the base point is not above 0 MW"
        tests["nothing_owed"] = Unless(f"{lowest} <= 0", why)
    if reduces:
        why = "within tolerance: its injection of {actual_mw} MW is enough without any reduction"
        tests["injection_alone"] = Unless(f"{output} >= {lowest}", why)
        output = f"({output} + max(demand_reduction_mw, 0))"
    return Line(
        f"base_point_mw actual_mw {'demand_reduction_mw' * reduces} penalty_limit_mw "
        f"basis={basis} difference_mw " + _prices_shown(price),
        **tests,
        beyond_tolerance=Only(
            f"{output} < {lowest}",
            "within tolerance: output of {actual_mw} MW"
            + " with a reduction of {demand_reduction_mw} MW" * reduces
            + " is not below both the penalty limit of "
            "{penalty_limit_mw} MW and the base point of {base_point_mw} MW",
        ),
        difference_mw=f"{basis}_mw - {output}",
        amount=f"-difference_mw * {price} * seconds / 3600",
    )


SHORTFALL = {
    (day, *case): _shortfall(_PRICE[day], *case)
    for day in TEXT_DAYS
    for case in product(("base_point", "penalty_limit"), (True, False), (False, True))
}
EXCESS = {
    day: Line(
        f"base_point_mw actual_mw band_mw difference_mw {_prices_shown(price)}",
        band_mw="overgeneration_tolerance * operating_limit_mw",
        difference_mw="actual_mw - base_point_mw",
        beyond_tolerance=Only(
            "difference_mw > band_mw",
            "within tolerance: output of {actual_mw} MW is no more than the band above the base "
            "point of {base_point_mw} MW",
        ),
        amount=f"-difference_mw * {price} * seconds / 3600",
    )
    for day, price in _PRICE.items()
}


def _settle_shortfall(interval: Interval, rules: Parameters) -> Outcome:
    case = bool(interval.resource.max_withdrawal_mw), interval.reduces_demand
    return SHORTFALL[rules.text_day, rules.deviation_basis, *case].settle(interval, rules)


@Charge("undergeneration", "15.3A.1", "interval", SHORTFALL.values(), penalty=True)
def undergeneration(interval: Interval, rules: Parameters) -> Outcome:
    """A supplier pays for staying below its base point."""
    if interval.regulating:
        return _REGULATING
    if interval.resource.kind in ("limited_storage", "demand_side"):
        return NOT_THIS_KIND
    if interval.base_point_mw < 0:
        return _OTHER_SIDE
    if rules.performance_charge_reinstated:
        return NotDue("suspended while the performance charge is reinstated")
    if clause := exemption(interval, rules):
        return NotDue(f"exempt under {clause}")
    return _settle_shortfall(interval, rules)


@Charge(
    "over_withdrawal", "15.3A.1.2", "interval", SHORTFALL.values(),
    since=REGULATION_REDESIGN_DAY, penalty=True,
)  # fmt: skip
def over_withdrawal(interval: Interval, rules: Parameters) -> Outcome:
    """Storage pays for drawing more than its base point."""
    if interval.resource.kind not in ("storage", "der_aggregation"):
        return NOT_THIS_KIND
    if interval.regulating:
        return _REGULATING
    if interval.base_point_mw >= 0:
        return _OTHER_SIDE
    return _settle_shortfall(interval, rules)


@Charge("overgeneration", "15.3A.1.1", "interval", EXCESS.values(), penalty=True)
def overgeneration(interval: Interval, rules: Parameters) -> Outcome:
    """A curtailed plant pays for running above its base point."""
    resource = interval.resource
    intermittent = resource.kind in _INTERMITTENT and (
        resource.kind != "run_of_river" or resource.co_located
    )
    if not (intermittent and interval.dispatch.output_limited):
        return _NOT_CURTAILED
    if not rules.overgeneration_charged or resource.kind not in _OVERGENERATORS[rules.text_day]:
        return NOT_YET
    return _REGULATING if interval.regulating else EXCESS[rules.text_day].settle(interval, rules)
