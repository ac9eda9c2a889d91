"""15.5.3.2: the charge that funds black start in the Consolidated Edison district."""

from collections.abc import Sequence

from ...schemas.numbers import SHOWN_DECIMALS, ZERO, Exact, rounded
from ..formulas import Formula, Worked

CHARGE = Formula(
    "black_start", "15.5.3.2", "line", amount="-sum_of_shares * district_payments / month_hours"
)


def load_ratio_charge(loads_mwh: Sequence[tuple[Exact, Exact]], payments: Exact) -> Worked:
    """`loads_mwh` has the customer's and the district's, for every hour of the month."""
    shares = sum((own_mwh / district_mwh for own_mwh, district_mwh in loads_mwh), ZERO)
    # Hundreds of denominators would make a fraction thousands of digits long.
    shares = Exact(rounded(shares, 10**SHOWN_DECIMALS), 10**SHOWN_DECIMALS)
    return CHARGE(sum_of_shares=shares, district_payments=payments, month_hours=len(loads_mwh))
