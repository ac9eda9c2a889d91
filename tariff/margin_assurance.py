"""Attachment J, 25.2 to 25.5: the day-ahead margin assurance payment."""

from ..schemas.numbers import ONE, ZERO, Exact
from ..schemas.records import RESERVES, DayAhead
from . import demand, parts, regulation
from .bids import economic_point_mw, pieces_of, real_time_bid
from .definitions import Charge, Line, flagged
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

Schedules = dict[str, Exact]  # MW by product

PAYMENT = Line(amount="max(parts_total, 0)")
# An interval's terms are in dollars an hour. These are by whether it is below its award.
_ENERGY = "(award_mw - limit_mw) * lbmp - (area(bid_steps(curve, limit_mw, award_mw)))"
ENERGY = {True: Line(amount=_ENERGY), False: Line(amount=f"min({_ENERGY}, 0)")}
_CAPACITY = "(award_mw - real_time_mw) * (price - bid)"
CAPACITY, SCALED_CAPACITY = Line(amount=_CAPACITY), Line(amount=f"{_CAPACITY} * factor")
ADDED_REGULATION = Line(amount="(award_mw - real_time_mw) * max(price - bid, 0)")
_UNCHANGED = NotDue("as awarded")


@Charge(
    "margin_assurance",
    "25.3",
    "hour_end",
    [PAYMENT],
    family="margin_assurance",
    sums_intervals=True,
)
def margin_assurance(hour: Hour, rules: Parameters) -> Outcome:
    """25.3.1: the hour's contributions, gains set against losses, but not less than zero."""
    if why_not := _excepted(hour, rules):
        return why_not
    summed = ((interval, contribution(interval, rules)) for interval in hour.intervals)
    flags = ["predates_storage_rules"] * (hour.resource.kind in ("storage", "der_aggregation"))
    return flagged(parts.add_up(PAYMENT, hour, rules, summed), *flags)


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
    # We take 4.5.7.2 to bar all of the interval's margin, that on reserves and regulation too.
    if interval.reduces_demand and (below := demand.below_threshold(interval)):
        return "the LBMP is under the net benefit threshold (4.5.7.2)" if below is True else below
    online = interval.base_point_mw > 0 or bool(resource.max_withdrawal_mw)
    limited = resource.exemption == "energy_limited" and dispatch.derate == "energy_limited"
    if (
        (interval.offers.flexible_in_real_time and online)
        or dispatch.out_of_merit
        or dispatch.derate == "security"
        or limited
    ):
        return None
    return "not flexible and online, and not moved by the ISO (25.2.1)"


def _lagging(interval: Interval) -> bool:
    """25.4. A unit that is told to be off cannot lag."""
    limit_mw, provided_mw = interval.penalty_limit_mw, interval.provided_mw
    can_lag = limit_mw > 0 or bool(interval.resource.max_withdrawal_mw)
    return can_lag and provided_mw is not None and provided_mw <= limit_mw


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
        if interval.reduces_demand and interval.demand_reduction_mw is None:
            return Pending((NO_DEMAND_REDUCTION,))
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
        terms += [_reserve(interval, product, awarded[product], rules) for product in RESERVES]
    return parts.over(interval, terms, *notes, flags=interval.stand_ins if generator else ())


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


def _energy(interval: Interval, award_mw: Exact, rules: Parameters, notes: list[str]) -> Outcome:
    scheduled_mw, lbmp = interval.scheduled_mw, interval.lbmp
    day_ahead = interval.offers.day_ahead_bid
    assert interval.provided_mw is not None
    if interval.resource.reduces_demand and interval.demand_reduction_mw is None:
        return Pending((NO_DEMAND_REDUCTION,))
    band_mw = rules.compensable_overgeneration * interval.operating_limit_mw
    actual_mw = min(interval.provided_mw, scheduled_mw + band_mw)
    if scheduled_mw == award_mw and actual_mw <= award_mw:
        return _UNCHANGED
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
    return ENERGY[below].settle(
        interval, rules, award_mw=award_mw, limit_mw=limit_mw, curve=costed_by
    )


def _availability_bid(interval: Interval, product: str, market: str) -> Exact | Pending:
    price: Exact | None = getattr(getattr(interval.offers, f"{market}_bid"), f"{product}_bid", None)
    name = f"no {market.replace('_', '-')} {product.replace('_', '-')} bid"
    return Pending((name,)) if price is None else price


def _regulation(interval: Interval, award_mw: Exact, rules: Parameters) -> Outcome:
    scheduled_mw, price = interval.regulation_mw, interval.capacity_price
    if scheduled_mw == award_mw:
        return _UNCHANGED
    below = scheduled_mw < award_mw
    given = {
        "award_mw": award_mw,
        "real_time_mw": scheduled_mw,
        "price": Pending((NO_REGULATION_PRICE,)) if price is None else price,
        "bid": _availability_bid(interval, "regulation", "day_ahead" if below else "real_time"),
    }
    if below and interval.resource.kind == "limited_storage" and interval.regulating:
        factor = regulation.performance_factor(interval, rules)
        return SCALED_CAPACITY.settle(interval, rules, **given, factor=factor)
    return (CAPACITY if below else ADDED_REGULATION).settle(interval, rules, **given)


def reserve_performance_index(interval: Interval) -> Exact | None:
    """25.3.2.2 and 15.4.3.6: RPI, of a demand-side resource. None without a meter."""
    actual_mw, scheduled_mw = interval.actual_mw, interval.base_point_mw
    if interval.resource.kind != "demand_side" or not interval.dispatch.reserve_called:
        return ONE
    if actual_mw is None or actual_mw <= 0:
        return None if actual_mw is None else ZERO
    return min(actual_mw / scheduled_mw + Exact(1, 10), ONE) if scheduled_mw > 0 else ONE


def _reserve(interval: Interval, product: str, award_mw: Exact, rules: Parameters) -> Outcome:
    scheduled_mw: Exact = getattr(interval.dispatch, f"{product}_mw")
    if scheduled_mw == award_mw:
        return _UNCHANGED
    prices, index = interval.reserve_prices, reserve_performance_index(interval)
    return (CAPACITY if index == 1 else SCALED_CAPACITY).settle(
        interval,
        rules,
        award_mw=award_mw,
        real_time_mw=scheduled_mw,
        price=prices[RESERVES.index(product)] if prices else Pending((NO_RESERVE_PRICE,)),
        bid=_availability_bid(interval, product, "day_ahead") if scheduled_mw < award_mw else ZERO,
        factor=Pending((NO_METER,)) if index is None else index,
    )
