"""23.3.1.2: economic withholding, in the parts of a bid other than its energy curve."""

from collections.abc import Iterator, Mapping

from ...schemas.numbers import ZERO, Exact
from .breach import Breach, Limit, beyond
from .energy_bids import Setting, price_limit

_AVAILABILITY = ("regulation_capacity", "spinning", "non_synchronous", "thirty_minute")
_COMMITMENT_HOURS = ("start_up_hours", "minimum_run_hours", "minimum_down_hours")
_HOURS = (*_COMMITMENT_HOURS, "other_hours")
_MAXIMA = ("response_rate", "maximum_stops", "other_maximum")

Parts = Mapping[str, tuple[Exact, Exact]]  # by component: the bid, and its reference level


def component_limit(name: str, bid: Exact, reference: Exact, setting: Setting) -> Limit | None:
    """How far it may be over its reference level; or for a maximum, under it."""
    size, reliability, for_reliability = abs(reference), "23.3.1.2.3.3", setting.for_reliability
    if name == "minimum_generation":
        return price_limit(bid, reference, setting, withdrawing=False, accepted=True)
    if name in _AVAILABILITY:
        return (min(3 * size, Exact(50)), "23.3.1.2.1.2.1") if bid >= 5 else None
    if name == "regulation_movement":
        return 3 * size, "23.3.1.2.1.2.2"
    if name == "start_up" and for_reliability:
        return size / 10, reliability
    if name == "start_up":
        return (size / 2, "23.3.1.2.2.4") if setting.priced else (2 * size, "23.3.1.2.1.3")
    if name in _HOURS:
        return Exact(3), "23.3.1.2.1.4"
    if name == "minimum_mw" and for_reliability:
        return size / 10, reliability
    usual = size / 2 if name in _MAXIMA else size, "23.3.1.2.1.5"
    if name == "maximum_stops" and for_reliability:  # by more than one, or down to one
        return min(usual, (Exact(bid > 1), reliability))
    return usual


def component_breaches(parts: Parts, setting: Setting) -> Iterator[Breach]:
    found = []
    for name, (bid, reference) in parts.items():
        side, change = ("under", reference - bid) if name in _MAXIMA else ("over", bid - reference)
        words = f"{{bid}} is {{measured}} {side} its reference of {{reference}}"
        if limit := component_limit(name, bid, reference, setting):
            found.append(beyond(name, change, limit, words, bid=bid, reference=reference))

    def added_hours(names: tuple[str, ...]) -> Exact:
        return sum((max(parts[n][0] - parts[n][1], ZERO) for n in names if n in parts), ZERO)

    words = "its times are {measured} hours over their references in all"
    found.append(beyond("total_hours", added_hours(_HOURS), (Exact(6), "23.3.1.2.1.4"), words))
    if setting.for_reliability:
        limit = Exact(1), "23.3.1.2.3.3"
        found.append(beyond("commitment_hours", added_hours(_COMMITMENT_HOURS), limit, words))
    return filter(None, found)
