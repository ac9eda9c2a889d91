"""23.3.1.2: economic withholding, in an energy bid."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...schemas.curves import Curve
from ...schemas.numbers import ZERO, Exact
from ...schemas.records import Bid, DayAhead, Registration, Rtd
from .breach import Breach, Limit, beyond, is_active, worst

HOURS_IN_YEAR = 8760
LOW_PRICE, LOW_PRICE_THRESHOLD = 25, Exact(75)
SPREAD_KINDS = ("storage", "limited_storage")


class Setting(NamedTuple):
    """What decides a bid's thresholds."""

    market: str
    constrained: bool = False
    area_threshold: Exact | None = None  # only while constrained
    for_reliability: bool = False
    scheduled_mw: Exact = ZERO
    priced: bool = False  # constrained by a shadow price, which alone lowers the other thresholds

    def for_limits(self) -> "Setting":
        """With no schedule, unless a limit depends on it. Only that of 23.3.1.2.3.3 does."""
        return self if self.for_reliability else self._replace(scheduled_mw=ZERO)


def area_threshold(average_price: Exact | None, constrained_hours: Exact | None) -> Exact | None:
    """23.3.1.2.2.1 and 23.3.1.2.2.3."""
    if average_price is None or not constrained_hours:
        return None
    return Exact(2, 100) * average_price * HOURS_IN_YEAR / constrained_hours


def setting_of(
    resource: Registration, bid: Bid, award: DayAhead | None, dispatches: Sequence[Rtd]
) -> Setting:
    """A real-time bid is tested as constrained if any of `dispatches` is."""
    if bid.market == "day_ahead":
        binds = priced = bool(award and is_active(award.shadow_price))
        scheduled_mw = award.energy_mw if award else ZERO
    else:
        priced = any(is_active(each.shadow_price) for each in dispatches)
        # 23.3.1.2.2.2, for the thresholds on energy and minimum generation alone.
        binds = (
            priced
            or bid.commitment == "sre"
            or any(
                each.storm_watch or (each.out_of_merit and resource.in_city) for each in dispatches
            )
        )
        scheduled_mw = max((each.base_point_mw for each in dispatches), key=abs, default=ZERO)
    in_area = resource.constrained_area is not None
    threshold = area_threshold(bid.area_average_price, bid.area_constrained_hours)
    return Setting(
        bid.market,
        in_area and binds,
        threshold if in_area and binds else None,
        not in_area and bid.commitment != "economic" and bid.pivotal,  # 23.3.1.2.3.1 and .2
        scheduled_mw,
        in_area and priced,
    )


def usual_threshold(reference: Exact) -> Exact:
    """300% or $100, whichever is lower."""
    return min(3 * abs(reference), Exact(100))


def price_limit(
    price: Exact, reference: Exact, setting: Setting, *, withdrawing: bool, accepted: bool
) -> Limit | None:
    """How far an energy or minimum generation bid may be over its reference, if it is tested."""
    limits: list[Limit] = []
    if withdrawing:
        low = abs(reference) <= LOW_PRICE
        limits = [(LOW_PRICE_THRESHOLD if low else usual_threshold(reference), "23.3.1.2.1.1.1")]
    elif price >= LOW_PRICE:
        limits = [(usual_threshold(reference), "23.3.1.2.1.1")]
    if setting.area_threshold is not None:
        if setting.market == "day_ahead":  # which has no "lower of"
            return setting.area_threshold, "23.3.1.2.2.3"
        limits.append((setting.area_threshold, "23.3.1.2.2.1"))
    if setting.for_reliability and accepted:
        limits.append((max(abs(reference) / 10, Exact(10)), "23.3.1.2.3.3"))
    return min(limits, default=None)


def failing_steps(
    curve: Curve, reference: Curve, setting: Setting, withdraws: bool
) -> Iterator[tuple[Exact, Breach]]:
    """Each stretch of the curve that is over its threshold, with how many MW of output it holds."""
    last_mw, below_mw = curve.steps[-1][0], ZERO
    ends_mw = {mw for mw, _ in curve.steps + reference.steps} | ({ZERO} if withdraws else set())
    for mw in sorted(each for each in ends_mw if each <= last_mw and (withdraws or each > 0)):
        price, level = curve.price_up_to(mw), reference.price_up_to(mw)
        accepted = mw > 0 and setting.scheduled_mw > below_mw
        limit = price_limit(price, level, setting, withdrawing=mw <= 0, accepted=accepted)
        words = "${price} at {mw} MW is {measured} over its reference of ${level}"
        if limit and (
            breach := beyond(
                "energy_bid", price - level, limit, words, price=price, mw=mw, level=level
            )
        ):
            yield max(mw, ZERO) - below_mw, breach
        below_mw = max(mw, ZERO)


def spread(test: str, hours: Iterable[tuple[Curve, Curve, Setting]]) -> Breach | None:
    """23.3.1.2.1.1.2 and 23.3.1.2.2.6: of one hour's bid, or of all of a day-ahead day's."""
    hours = list(hours)
    steps = [
        (price, reference.price_up_to(mw))
        for curve, reference, _ in hours
        for mw, price in curve.steps
    ]
    # Of steps at one price, those that make the reference spread widest.
    (least, least_level), (greatest, greatest_level) = min(steps), max(steps)
    bid_spread, level = greatest - least, greatest_level - least_level
    usual = LOW_PRICE_THRESHOLD if level < LOW_PRICE else usual_threshold(level)
    in_area = (s.area_threshold for *_, s in hours if s.priced and s.area_threshold is not None)
    limit = min([(usual, "23.3.1.2.1.1.2"), *((each, "23.3.1.2.2.6") for each in in_area)])
    words = "a spread of ${spread} is {measured} over its reference spread of ${level}"
    return beyond(test, bid_spread - level, limit, words, spread=bid_spread, level=level)


def hourly_breaches(
    resource: Registration, curve: Curve, reference: Curve, setting: Setting
) -> tuple[list[Breach], Exact]:
    """The worst step and the spread, where they fail; and the MW that are economically withheld."""
    withdraws = bool(resource.max_withdrawal_mw)
    failing = list(failing_steps(curve, reference, setting, withdraws))
    found = [worst(breach for _, breach in failing)]
    if resource.kind in SPREAD_KINDS:
        found.append(spread("hourly_spread", [(curve, reference, setting)]))
    return list(filter(None, found)), sum((mw for mw, _ in failing), ZERO)
