"""23.3.1.4.6.9: fuel information that is biased in the supplier's favour."""

from collections.abc import Sequence

from ...schemas.numbers import Exact
from ...schemas.tables.conduct import FuelSubmission
from .breach import Breach, beyond
from .references import mean

LEAST_HOURS = 100


def type_bias(revisions: Sequence[FuelSubmission]) -> Breach | None:
    """23.3.1.4.6.9.5, over one market's 90 days."""
    if len(revisions) < LEAST_HOURS or not any(each.uneconomic for each in revisions):
        return None
    dearer = [(each.submitted_price, each.index_price) for each in _over_index(revisions)]
    return _on_average("fuel_type_bias", "23.3.1.4.6.9.5", dearer)


def price_bias(revisions: Sequence[FuelSubmission]) -> Breach | None:
    """23.3.1.4.6.9.6, likewise. A price with no quote or invoice is held to the index."""
    if len(revisions) < LEAST_HOURS:
        return None
    dearer = [
        (each.submitted_price, max(each.index_price, each.actual_price or each.index_price))
        for each in _over_index(revisions)
    ]
    return _on_average("fuel_price_bias", "23.3.1.4.6.9.6", dearer)


def _over_index(revisions: Sequence[FuelSubmission]) -> list[FuelSubmission]:
    return [each for each in revisions if each.submitted_price > each.index_price]


def _on_average(test: str, section: str, pairs: list[tuple[Exact, Exact]]) -> Breach | None:
    if not pairs:
        return None
    submitted, due = (mean(column) for column in zip(*pairs, strict=True))
    words = "in {hours} hours, fuel averaged {measured} over ${due}/MMBtu"
    limit = max(due / 10, Exact(1, 2)), section
    return beyond(test, submitted - due, limit, words, hours=Exact(len(pairs)), due=due)
