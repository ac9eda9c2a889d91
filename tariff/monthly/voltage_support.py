"""15.2.2 to 15.2.5: what a supplier of voltage support is paid, and what is withheld."""

from ...schemas.numbers import Exact
from ..formulas import Formula

TOLERANCE = Exact(5, 100)

# 15.2.2 and 15.2.2.1. A supplier that sells capacity is in service for all of the month.
PAYMENT = Formula(
    "voltage_support", "15.2.2", "line",
    annual_payment="voltage_support_rate * tested_mvar",
    eligible_share="1 - suspended_hours / month_hours",
    amount="annual_payment / 12 * service_hours / month_hours * eligible_share",
)  # fmt: skip
ENERGY = Formula("voltage_energy", "15.2.2.3", "line", amount="used_mwh * lbmp")

# A supplier that sells capacity loses twelfths of its annual payment. Any other loses what it was
# paid in as many past months. So one of the two terms is always 0.
_WITHHELD = "-(twelfths * voltage_support_rate * tested_mvar / 12 + past_payments)"
WITHHOLDING = Formula("voltage_withholding", "15.2.4", "line", amount=_WITHHELD)
CONTINGENCY = Formula("voltage_contingency_withholding", "15.2.5", "line", amount=_WITHHELD)
REPLACEMENT = Formula("voltage_replacement", "15.2.4", "line", amount="-replacement_cost")
FORFEIT = Formula(
    "voltage_forfeit", "15.2.4.2", "line", amount="-lost_opportunity_paid * suspended_share"
)


def fails_request(requested_mvar: Exact, measured_mvar: Exact) -> bool:
    """15.2.3.1: after 10 minutes it is not within 5% of the level that was asked for."""
    return abs(measured_mvar - requested_mvar) > TOLERANCE * abs(requested_mvar)


def fails_zero_request(measured_mvar: Exact, producing_mvar: Exact, absorbing_mvar: Exact) -> bool:
    """15.2.3.1: asked for none, it is further from 0 than 5% of its whole tested range."""
    return abs(measured_mvar) > TOLERANCE * (producing_mvar + absorbing_mvar)


def fails_maximum(reached_mvar: Exact, tested_mvar: Exact) -> bool:
    """15.2.3.2. Both are in the direction that was asked for."""
    return reached_mvar < (1 - TOLERANCE) * tested_mvar
