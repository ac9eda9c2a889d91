"""23.3.1.1 and 23.3.1.3: capacity that is withheld, and output that is off dispatch."""

from ...schemas.numbers import Exact, short_text
from ...schemas.records import Registration, Rtd
from .breach import Breach, beyond, is_active

RESPONSE_MINUTES = 15
UNIT_MW, PARTY_MW = Exact(100), Exact(200)  # halved for withholding under an active constraint
_IF_CONGESTING = ", which counts if it adds to congestion"
_WITHHELD = "{measured} MW of {capability} MW is withheld"


def is_constrained(resource: Registration, dispatch: Rtd) -> bool:
    return resource.constrained_area is not None and is_active(dispatch.shadow_price)


def unit_withholding(withheld_mw: Exact, capability_mw: Exact, constrained: bool) -> Breach | None:
    """23.3.1.1.1.1 (i) and (ii)."""
    limit = min(capability_mw / 10, UNIT_MW / (1 + constrained)), "23.3.1.1.1.1"
    return beyond("withheld", withheld_mw, limit, _WITHHELD, capability=capability_mw)


def party_withholding(withheld_mw: Exact, capability_mw: Exact, constrained: bool) -> Breach | None:
    """23.3.1.1.1.1 (iii) and (iv)."""
    limit = min(capability_mw / 20, PARTY_MW / (1 + constrained)), "23.3.1.1.1.1"
    return beyond("party_withheld", withheld_mw, limit, _WITHHELD, capability=capability_mw)


def off_dispatch(resource: Registration, expected_mw: Exact, actual_mw: Exact) -> tuple[str, Exact]:
    """Which test applies, and to how many MW. A withdrawal can be off in either direction."""
    test = "below_dispatch" if actual_mw < expected_mw else "above_dispatch"
    if resource.max_withdrawal_mw and (expected_mw < 0 or actual_mw < 0 == expected_mw):
        test = "withdrawal_off_dispatch"
    return test, abs(actual_mw - expected_mw)


_DISPATCH = {
    "below_dispatch": ("23.3.1.1.1.2", "output is {measured} MW below dispatch"),
    "above_dispatch": ("23.3.1.3.1.2", "output is {measured} MW above dispatch" + _IF_CONGESTING),
    "withdrawal_off_dispatch": (
        "23.3.1.3.2.2",
        "withdrawal is {measured} MW off dispatch" + _IF_CONGESTING,
    ),
}


def resource_off_dispatch(
    resource: Registration, expected_mw: Exact, actual_mw: Exact, constrained: bool
) -> Breach | None:
    """23.3.1.1.1.2, 23.3.1.3.1.2 and 23.3.1.3.2.2, (i) and (ii)."""
    test, off_mw = off_dispatch(resource, expected_mw, actual_mw)
    limit_mw = UNIT_MW / (1 + (constrained and test == "below_dispatch"))
    if resource.response_rate_mw_per_min:
        limit_mw = min(limit_mw, RESPONSE_MINUTES * resource.response_rate_mw_per_min)
    section, words = _DISPATCH[test]
    return beyond(test, off_mw, (limit_mw, section), words)


def party_off_dispatch(test: str, off_mw: Exact, constrained: bool) -> Breach | None:
    """The same three, (iii)."""
    section, words = _DISPATCH[test]
    limit_mw = PARTY_MW / (1 + (constrained and test == "below_dispatch"))
    return beyond(f"party_{test}", off_mw, (limit_mw, section), words)


def uneconomic_production(lbmp: Exact, reference: Exact) -> Breach | None:
    """23.3.1.3.1.1: scheduled at an LBMP under 20% of the reference level."""
    words = "scheduled at ${lbmp}, {measured} under its reference of ${reference}" + _IF_CONGESTING
    limit = reference - reference / 5, "23.3.1.3.1.1"
    return beyond(
        "uneconomic_production", reference - lbmp, limit, words, lbmp=lbmp, reference=reference
    )


def uneconomic_withdrawal(lbmp: Exact, reference: Exact) -> Breach | None:
    """23.3.1.3.2.1. This threshold alone is breached by reaching it."""
    over, threshold = lbmp - reference, max(3 * abs(reference), Exact(75))
    price, excess = short_text(lbmp, 3), short_text(over, 3)
    words = f"withdrew at ${price}, {excess} over its reference{_IF_CONGESTING}"
    breach = Breach("uneconomic_withdrawal", "23.3.1.3.2.1", over, threshold, words)
    return breach if over >= threshold else None
