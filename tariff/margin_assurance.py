"""Attachment J, 25.2 to 25.5: the day-ahead margin assurance payment."""

from ..schemas.numbers import ONE, ZERO, Exact
from ..schemas.records import RESERVES, DayAhead
from . import demand, parts, regulation
from .bids import economic_point_mw, integral, integral_formula, pieces_of, real_time_bid
from .facts import Hour, Interval, Offers
from .outcomes import (
    NO_BID_CURVE,
    NO_DAY_AHEAD,
    NO_DAY_AHEAD_CURVE,
    NO_DEMAND_REDUCTION,
    NO_LBMP,
    NO_METER,
    NO_REGULATION_PRICE,
    NO_RESERVE_PRICE,
    Due,
    NotDue,
    Outcome,
    Pending,
    pending,
)
from .parameters import Parameters
from .parts import Part, number

NEIGHBOUR_HOURS = 2  # either side of a raised bid, 25.2.2.2
PRODUCTS = ("energy", "regulation", *RESERVES)
_REDUCING_DERATES = ("requested", "not_following", "capacity_limited")

Term = tuple[Exact, str]  # dollars an hour, and the arithmetic
Schedules = dict[str, Exact]  # MW by product


def margin_assurance(hour: Hour, rules: Parameters) -> Outcome:
    """25.3.1: the hour's contributions, gains set against losses, but not less than zero."""
    if why_not := _excepted(hour, rules):
        return why_not
    summed = parts.add_up((interval, contribution(interval, rules)) for interval in hour.intervals)
    if isinstance(summed, Pending):
        return summed
    total, determinants, flags = summed
    if hour.resource.kind in ("storage", "der_aggregation"):
        flags += ("predates_storage_rules",)
    return Due(max(total, ZERO), determinants, flags)


FORMULA = "max(parts_total, 0)"


def _excepted(hour: Hour, rules: Parameters) -> NotDue | Pending | None:
    """25.2.2."""
    kind, award = hour.resource.kind, hour.offers.award
    if kind == "wind":
        return NotDue("wind is not eligible (25.2.2.1)")
    if award is None and rules.missing_day_ahead == "pending":
        return Pending((NO_DAY_AHEAD,))
    if award is None or not any(_awarded(award).values()):
        return NotDue("there is no day-ahead schedule to protect")
    if any(interval.dispatch.minimum_raised for interval in hour.intervals):
        return NotDue("its minimum operating level was raised in this hour (25.2.2.1)")
    if kind not in ("demand_side", "limited_storage") and any(
        map(raised_bid, (hour.offers, *hour.neighbours))
    ):
        return NotDue("its real-time bid was raised within two hours of this one (25.2.2.2)")
    return None


def raised_bid(offers: Offers) -> bool:
    """25.2.2.2: anywhere on the capacity that was scheduled day-ahead."""
    day_ahead, real_time = offers.day_ahead_bid, offers.real_time_bid
    if not (offers.award and day_ahead and day_ahead.curve and real_time and real_time.curve):
        return False
    pieces = pieces_of(real_time.curve, ZERO, max(offers.award.energy_mw, ZERO), day_ahead.curve)
    return any(price > day_ahead.curve.price_up_to(end_mw) for _, end_mw, price in pieces)


def _awarded(award: DayAhead) -> Schedules:
    return {product: getattr(award, f"{product}_mw") for product in PRODUCTS}


def _ineligible(interval: Interval) -> str | Pending | None:
    """25.2.1, 25.3.3 and 4.5.7.2."""
    resource, dispatch = interval.resource, interval.dispatch
    if resource.kind == "limited_storage":
        return None if dispatch.offer_reduced else "the ISO did not reduce its offer (25.3.3)"
    if resource.kind == "demand_side":
        return None
    reducing = resource.kind == "der_aggregation" and demand.reduces_demand(interval)
    if reducing and (below := demand.below_threshold(interval)):
        return "the LBMP is under the net benefit threshold (4.5.7.2)" if below is True else below
    online = interval.base_point_mw > 0 or bool(resource.max_withdrawal_mw)
    limited = resource.exemption == "energy_limited" and dispatch.derate == "energy_limited"
    if (
        (interval.offers.flexible and online)
        or dispatch.out_of_merit
        or dispatch.derate == "security"
        or limited
    ):
        return None
    return "not flexible and online, and not moved by the ISO (25.2.1)"


def _lagging(interval: Interval) -> bool:
    """25.4. A unit that is told to be off cannot lag."""
    limit_mw, actual_mw = interval.penalty_limit_mw, interval.actual_mw
    can_lag = limit_mw > 0 or bool(interval.resource.max_withdrawal_mw)
    return (
        can_lag
        and actual_mw is not None
        and actual_mw + (interval.demand_reduction_mw or ZERO) <= limit_mw
    )


def contribution(interval: Interval, rules: Parameters) -> Part | Pending:
    """25.3.1 to 25.3.3: CDMAP."""
    if why := _ineligible(interval):
        return why if isinstance(why, Pending) else Part(ZERO, why)
    kind, award = interval.resource.kind, interval.offers.award
    assert award
    generator = kind not in ("demand_side", "limited_storage")
    if generator and interval.actual_mw is None:
        return Pending((NO_METER,))
    if generator and _lagging(interval):
        return Part(
            ZERO, f"at or under its penalty limit of {number(interval.penalty_limit_mw)} MW (25.4)"
        )

    scheduled = {product: getattr(interval.dispatch, f"{product}_mw") for product in RESERVES}
    scheduled |= {"energy": interval.scheduled_mw, "regulation": interval.regulation_mw}
    awarded, notes = _awarded(award), list[str]()
    if interval.dispatch.derate in _REDUCING_DERATES:
        awarded = after_derate(awarded, scheduled, interval.upper_limit_mw)
        notes.append(f"awards are cut to a limit of {number(interval.upper_limit_mw)} MW (25.5)")
    terms = [_energy(interval, awarded["energy"], rules, notes)] if generator else []
    terms.append(_regulation(interval, awarded["regulation"], rules))
    if kind != "limited_storage":
        terms += [_reserve(interval, product, awarded[product]) for product in RESERVES]
    if missing := [name for term in terms if isinstance(term, Pending) for name in term.missing]:
        return Pending(tuple(missing))
    known = [term for term in terms if isinstance(term, tuple)]
    arithmetic = " + ".join(text for _, text in known) or "0"
    part = parts.over(interval, sum((dollars for dollars, _ in known), ZERO), arithmetic, *notes)
    return part._replace(flags=interval.stand_ins if generator else ())


def after_derate(awarded: Schedules, scheduled: Schedules, limit_mw: Exact) -> Schedules:
    """25.5: what no longer fits is taken from each product by its share of the reductions."""
    excess_mw = max(sum(awarded.values(), ZERO) - limit_mw, ZERO)
    reduced_mw = {product: max(awarded[product] - scheduled[product], ZERO) for product in PRODUCTS}
    total_mw = sum(reduced_mw.values(), ZERO)
    if not total_mw:
        return awarded
    return {
        product: mw - reduced_mw[product] / total_mw * excess_mw for product, mw in awarded.items()
    }


def lower_limit_mw(
    scheduled_mw: Exact, actual_mw: Exact, economic_mw: Exact, award_mw: Exact
) -> Exact:
    """25.3.4: LL."""
    if scheduled_mw < economic_mw:
        return min(max(scheduled_mw, min(actual_mw, economic_mw)), award_mw)
    return min(scheduled_mw, max(actual_mw, economic_mw), award_mw)


def upper_limit_mw(
    scheduled_mw: Exact, actual_mw: Exact, economic_mw: Exact, award_mw: Exact
) -> Exact:
    """25.3.4: UL."""
    if scheduled_mw >= economic_mw >= award_mw:
        return max(min(scheduled_mw, max(actual_mw, economic_mw)), award_mw)
    return max(scheduled_mw, min(actual_mw, economic_mw), award_mw)


def _energy(
    interval: Interval, award_mw: Exact, rules: Parameters, notes: list[str]
) -> Term | Pending | None:
    scheduled_mw, lbmp, day_ahead = (
        interval.scheduled_mw,
        interval.lbmp,
        interval.offers.day_ahead_bid,
    )
    assert interval.actual_mw is not None
    if interval.resource.reduces_demand and interval.demand_reduction_mw is None:
        return Pending((NO_DEMAND_REDUCTION,))
    band_mw = rules.compensable_overgeneration * interval.operating_limit_mw
    actual_mw = min(
        interval.actual_mw + (interval.demand_reduction_mw or ZERO), scheduled_mw + band_mw
    )
    if scheduled_mw == award_mw and actual_mw <= award_mw:
        return None
    bid, below = real_time_bid(interval.offers, rules), scheduled_mw < award_mw
    curve = bid.curve if bid else None
    costed_by = (day_ahead.curve if day_ahead else None) if below else curve
    if lbmp is None or bid is None or curve is None or costed_by is None:
        needs = [(costed_by, NO_DAY_AHEAD_CURVE)] if below else []
        return pending((lbmp, NO_LBMP), (curve, NO_BID_CURVE), *needs)

    economic_mw = economic_point_mw(interval, bid, lbmp)
    limit = lower_limit_mw if below else upper_limit_mw
    limit_mw = limit(scheduled_mw, actual_mw, economic_mw, award_mw)
    shown = {
        "RTS": scheduled_mw,
        "AEI": actual_mw,
        "EOP": economic_mw,
        "LL" if below else "UL": limit_mw,
    }
    notes.append(", ".join(f"{name} {number(mw)}" for name, mw in shown.items()))
    pieces = pieces_of(costed_by, limit_mw, award_mw)
    dollars = (award_mw - limit_mw) * lbmp - integral(pieces)
    cost = integral_formula(pieces, {mw: number(mw) for mw in (limit_mw, award_mw)})
    text = f"({number(award_mw)} - {number(limit_mw)}) * {number(lbmp)} - ({cost})"
    return (dollars, text) if below else (min(dollars, ZERO), f"min({text}, 0)")


def _availability_bid(interval: Interval, product: str, market: str) -> tuple[Exact | None, str]:
    bid = getattr(interval.offers, f"{market}_bid")
    name = f"no {market.replace('_', '-')} {product.replace('_', '-')} bid"
    return getattr(bid, f"{product}_bid") if bid else None, name


def _regulation(interval: Interval, award_mw: Exact, rules: Parameters) -> Term | Pending | None:
    scheduled_mw, price = interval.regulation_mw, interval.capacity_price
    if scheduled_mw == award_mw:
        return None
    below = scheduled_mw < award_mw
    bid, bid_name = _availability_bid(interval, "regulation", "day_ahead" if below else "real_time")
    if price is None or bid is None:
        return pending((price, NO_REGULATION_PRICE), (bid, bid_name))
    change, margin = (
        f"({number(award_mw)} - {number(scheduled_mw)})",
        f"{number(price)} - {number(bid)}",
    )
    if not below:
        return (award_mw - scheduled_mw) * max(price - bid, ZERO), f"{change} * max({margin}, 0)"
    dollars, text = (award_mw - scheduled_mw) * (price - bid), f"{change} * ({margin})"
    if interval.resource.kind != "limited_storage" or not interval.regulating:
        return dollars, text
    factor = regulation.performance_factor(interval, rules)
    return (
        factor if isinstance(factor, Pending) else (dollars * factor, f"{text} * {number(factor)}")
    )


def reserve_performance_index(interval: Interval) -> Exact | None:
    """25.3.2.2 and 15.4.3.6: RPI, of a demand-side resource. None without a meter."""
    actual_mw, scheduled_mw = interval.actual_mw, interval.base_point_mw
    if interval.resource.kind != "demand_side" or not interval.dispatch.reserve_called:
        return ONE
    if actual_mw is None or actual_mw <= 0:
        return None if actual_mw is None else ZERO
    return min(actual_mw / scheduled_mw + Exact(1, 10), ONE) if scheduled_mw > 0 else ONE


def _reserve(interval: Interval, product: str, award_mw: Exact) -> Term | Pending | None:
    scheduled_mw: Exact = getattr(interval.dispatch, f"{product}_mw")
    if scheduled_mw == award_mw:
        return None
    bid, bid_name = _availability_bid(interval, product, "day_ahead")
    bid = bid if scheduled_mw < award_mw else ZERO
    prices, index = interval.reserve_prices, reserve_performance_index(interval)
    if prices is None or bid is None or index is None:
        return pending((prices, NO_RESERVE_PRICE), (bid, bid_name), (index, NO_METER))
    price = prices[RESERVES.index(product)]
    text = f"({number(award_mw)} - {number(scheduled_mw)}) * ({number(price)} - {number(bid)})"
    return (award_mw - scheduled_mw) * (price - bid) * index, text + f" * {number(index)}" * (
        index != 1
    )
