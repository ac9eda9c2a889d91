"""23.3.2: whether conduct moved a price or a guarantee payment enough to be mitigated."""

from ...schemas.numbers import Exact
from ...schemas.tables.conduct import Measure
from .breach import Breach, beyond

_WORDS = "${actual} is {measured} over the ${mitigated} that it would have been"


def impact(
    measure: Measure, actual: Exact, mitigated: Exact, in_area: bool, area_threshold: Exact | None
) -> Breach | None:
    """23.3.2.1. `area_threshold` is given only for a constrained hour."""
    size = abs(mitigated)
    if measure == "other_guarantee":
        return None
    if measure == "guarantee":
        limit = size / 2 if in_area else 2 * size, "23.3.2.1.2"
    else:
        limit = min(2 * size, Exact(100)), "23.3.2.1.1"
        if measure == "lbmp" and area_threshold is not None:
            limit = min(limit, (area_threshold, "23.3.2.1.3"))
    test = f"{measure}_impact"
    return beyond(test, actual - mitigated, limit, _WORDS, actual=actual, mitigated=mitigated)


def filing_impact(measure: Measure, actual: Exact, mitigated: Exact) -> Breach | None:
    """23.3.2.3: the lower bar, at which the ISO asks the Commission for a mitigation measure."""
    limit = abs(mitigated), "23.3.2.3.2" if "guarantee" in measure else "23.3.2.3.1"
    test = f"{measure}_filing_impact"
    return beyond(test, actual - mitigated, limit, _WORDS, actual=actual, mitigated=mitigated)
