"""The names that a formula may use: where each is read from, and what is missing without it."""

from typing import Any

from ..schemas.numbers import ZERO, Exact
from ..schemas.records import RESERVES
from . import outcomes as lacks
from .facts import Hour, Interval
from .parameters import Parameters


def awarded_mw(product: str, facts: Interval | Hour, rules: Parameters) -> Exact | None:
    """A product's day-ahead award, or its stand-in."""
    if facts.offers.award:
        mw: Exact = getattr(facts.offers.award, f"{product}_mw")
        return mw
    return ZERO if rules.missing_day_ahead == "no_award" else None


def _path(path: str) -> str:
    """Python that gives None if anything on the way is."""
    steps = path.replace("[", " [").replace(".", " .").split()
    ways = ("".join(steps[:count]) for count in range(2, len(steps) + 1))
    return " and ".join(ways)


# By name: the Python that reads it, then what is missing if that gives None.
_FIGURES: dict[str, tuple[str, ...]] = {
    "actual_mw": (_path("facts.actual_mw"), lacks.NO_METER),
    "agc_mw": (_path("facts.agc_mw"), lacks.NO_AGC),
    "movement_mw": (_path("facts.movement_mw"), lacks.NO_AGC),
    "demand_reduction_mw": (_path("facts.demand_reduction_mw"), lacks.NO_DEMAND_REDUCTION),
    "day_ahead_bilateral_mw": (_path("facts.offers.award.bilateral_mw"),),
    "rtc_mw": (_path("facts.dispatch.rtc_mw"), lacks.NO_RTC),
    "lbmp": (_path("facts.price.lbmp"), lacks.NO_LBMP),
    "day_ahead_lbmp": (_path("facts.day_ahead_price.lbmp"), lacks.NO_DAY_AHEAD_LBMP),
    "capacity_price": (_path("facts.capacity_price"), lacks.NO_REGULATION_PRICE),
    "movement_price": (_path("facts.movement_price"), lacks.NO_REGULATION_PRICE),
    "day_ahead_capacity_price": (
        _path("facts.day_ahead_capacity_price"),
        lacks.NO_DAY_AHEAD_REGULATION_PRICE,
    ),
    "charge_factor": (_path("rules.performance_charge_factor"),),
    "regulation_rate_mw_per_min": (_path("facts.resource.regulation_rate_mw_per_min"),),
}
for _name in (
    *("base_point_mw", "regulation_mw", "scheduled_mw", "revenue_mw", "operating_limit_mw"),
    *("penalty_limit_mw", "performance_index", "net_benefit_threshold", "seconds"),
    "added_bilateral_mw",
):
    _FIGURES[_name] = (_path(f"facts.{_name}"),)
for _name in Parameters.__struct_fields__:
    _FIGURES[_name] = (_path(f"rules.{_name}"),)
for _name in ("energy", "regulation", *RESERVES):
    _FIGURES[f"day_ahead_{_name}_mw"] = f"awarded_mw({_name!r}, facts, rules)", lacks.NO_DAY_AHEAD
for _at, _name in enumerate(RESERVES):
    _FIGURES[f"{_name}_mw"] = (_path(f"facts.dispatch.{_name}_mw"),)
    _FIGURES[f"{_name}_price"] = _path(f"facts.reserve_prices[{_at}]"), lacks.NO_RESERVE_PRICE
    _FIGURES[f"day_ahead_{_name}_price"] = (
        _path(f"facts.day_ahead_reserve_prices[{_at}]"),
        lacks.NO_DAY_AHEAD_RESERVE_PRICE,
    )

# As text, which a formula compiles into its own function: that saves a call for each figure.
SOURCES = {name: source for name, (source, *_) in _FIGURES.items()}


def missing_for(name: str, facts: Any) -> tuple[str, ...]:
    if name == "performance_index":  # which is measured from both series
        needs = [(facts.agc_mw, lacks.NO_AGC), (facts.actual_mw, lacks.NO_METER)]
        if facts.reduces_demand:
            needs.append((facts.demand_reduction_mw, lacks.NO_DEMAND_REDUCTION))
        return lacks.pending(*needs).missing or (lacks.NO_SAMPLES,)
    return _FIGURES[name][1:] if name in _FIGURES else ()
