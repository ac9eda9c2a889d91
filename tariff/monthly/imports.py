"""5.12.2: external capacity."""

from collections.abc import Sequence

from ...schemas.numbers import ZERO
from ...schemas.tables.capacity import ImportRequest
from ..formulas import Formula, Worked

LIMIT_MW, LONGEST_YEARS = 1090, 20

OFFER_CAP = Formula(
    "external_offer_cap", "5.12.2.4", "$/kW-month",
    offer_cap="max(1.1 * demand_curve_price, external_price - reservation_cost)",
)  # fmt: skip
IN_FULL = Formula("import_rights", "5.12.2.3.4", "MW", rights_mw="requested_mw")
REMOVED = Formula("import_rights", "5.12.2.3.4", "MW", rights_mw="0")
# The text's formula alone could award more than was asked for.
PRORATED = Formula(
    "import_rights", "5.12.2.3.4", "MW",
    rights_mw=f"min({LIMIT_MW} * requested_mw * years / all_mw_years, requested_mw)",
)  # fmt: skip


def import_rights(requests: Sequence[ImportRequest]) -> dict[str, Worked]:
    """5.12.2.3.4, by participant."""
    if sum((each.mw for each in requests), ZERO) <= LIMIT_MW:
        return {each.participant: IN_FULL(requested_mw=each.mw) for each in requests}
    years = {each.participant: min(each.years, LONGEST_YEARS) for each in requests}
    total = sum((each.mw * years[each.participant] for each in requests), ZERO)
    shares = {
        each.participant: PRORATED(
            requested_mw=each.mw, years=years[each.participant], all_mw_years=total
        )
        for each in requests
    }
    staying = [each for each in requests if shares[each.participant].value >= each.minimum_mw]
    if len(staying) == len(requests):
        return shares
    removed = REMOVED().noting("its share was under its specified minimum")
    return dict.fromkeys(shares, removed) | import_rights(staying)
