"""15.3.4.1, 15.3.5.1 and 15.3.7: how regulation capacity is priced, and how high it can go."""

from ..schemas.numbers import ZERO, Exact
from .parameters import FIRST_DAY, Parameters

ABOVE_CURVE = "price_above_demand_curve"


def curve_price(capacity_mw: Exact, target_mw: Exact, rules: Parameters) -> Exact:
    """15.3.7: the most that the ISO pays for more, when it has `capacity_mw` of its target."""
    steps = rules.regulation_demand_curve.steps
    return max(
        (price for short_mw, price in steps if capacity_mw <= target_mw - short_mw), default=ZERO
    )


def capacity_price(
    shadow_price: Exact, movement_bid: Exact, multiplier: Exact, rules: Parameters
) -> Exact:
    """15.3.4.1 and 15.3.5.1, from the marginal resource's movement bid. Earlier there was none."""
    return shadow_price if rules.text_day == FIRST_DAY else shadow_price - movement_bid * multiplier


def highest_price(rules: Parameters) -> Exact:
    """With no capacity at all, and a marginal resource that asks nothing for movement."""
    target_mw = rules.regulation_demand_curve.steps[-1][0]
    return capacity_price(curve_price(ZERO, target_mw, rules), ZERO, ZERO, rules)


def price_flags(rules: Parameters, price: Exact) -> tuple[str, ...]:
    # The curve's last step is looked at first because nearly every price is under it.
    above = price > rules.regulation_demand_curve.steps[-1][1] and price > highest_price(rules)
    return (ABOVE_CURVE,) if above else ()
