"""A closed interval's trip, and the cost of not following as it is published."""

from ...schemas.numbers import MICRO, ONE, Exact, money_text, rounded
from ...schemas.outputs import LOSS_PARTS, Loss
from ...schemas.stored import StoredInterval, Sums
from ...tariff import following
from ...tariff.facts import Interval

TRIPPED = "tripped"
_METER, _AGC = 0, 1  # in `Sums.last`


def ends_tripped(interval: Interval, sums: Sums, previous: StoredInterval | None) -> bool:
    """It stopped while told to run; and since then it has neither run, nor been let off."""
    resource, output_mw = interval.resource, _last_mw(sums, _METER)
    if output_mw is not None and not following.is_stopped(resource, output_mw):
        return False
    if not following.can_trip(resource):
        return False
    told = following.told_side(resource, interval.dispatch, _last_mw(sums, _AGC))
    if previous and TRIPPED in previous.flags:
        return bool(told) or following.has_award(interval.offers.award)
    touching = previous and previous.end_us == interval.dispatch.start
    before_mw = _last_mw(previous.sums if previous and touching else None, _METER)
    sides = (following.loaded_side(resource, mw) for mw in (interval.actual_mw, before_mw))
    return output_mw is not None and bool(told) and told in sides


def _last_mw(sums: Sums | None, which: int) -> Exact | None:
    micro_mw = sums.last[which] if sums and sums.last else None
    return None if micro_mw is None else Exact(micro_mw, MICRO)


def as_loss(cost: following.Cost, hours: Exact = ONE) -> Loss:
    """Divided by `hours`, for a rate. Its parts add up to the cent."""
    loss = Loss(compared_with=cost.compared_with, dollars=None, left_out=cost.left_out)
    if cost.parts is not None:
        total = 0
        for part in LOSS_PARTS:
            if part in cost.parts and (cents := rounded(cost.parts[part] / hours, 100)):
                loss.parts[part], total = money_text(cents), total + cents
        loss.dollars = money_text(total)
        if cost.fuel_saved is not None:
            loss.net_of_fuel = money_text(total - rounded(cost.fuel_saved / hours, 100))
    return loss
