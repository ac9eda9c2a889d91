"""5.12.11.1: a special case resource's average coincident load (ACL), and its events."""

from collections.abc import Sequence

from ...schemas.numbers import ZERO, Exact
from ...schemas.tables.capacity import SpecialCaseEvent
from ...schemas.times import HOUR_US
from ..formulas import Formula

DURATION_HOURS = 4
REPORT_WITHIN_DAYS = 75
PROVISIONAL_PERIODS = 3

NET_LOAD = Formula(
    "net_coincident_load", "5.12.11.1.1", "MW",
    net_acl_mw="max(acl_mw + incremental_mw - status_change_mw, 0)",
)  # fmt: skip
UNVERIFIED = Formula(
    "unverified_load", "5.12.11.1.2, 5.12.11.1.5", "MW",
    unverified_mw="max(net_acl_mw - verified_acl_mw, 0)",
)  # fmt: skip
ENERGY = Formula("special_case_energy", "5.12.11.1", "line", amount="verified_mwh * lbmp")
GUARANTEE = Formula(
    "special_case_guarantee", "5.12.11.1", "line",
    amount="max(nomination_price * event_mwh - energy_revenue, 0)",
)  # fmt: skip


def increment_counts(acl_mw: Exact, incremental_mw: Exact) -> bool:
    """5.12.11.1.5."""
    return incremental_mw >= Exact(20, 100) * acl_mw


def increment_raises_capacity(acl_mw: Exact, incremental_mw: Exact) -> bool:
    """5.12.11.1.5: a smaller one raises the ACL, but not what may be sold."""
    return incremental_mw >= Exact(30, 100) * acl_mw


def verified_incremental_mw(monthly_acls_mw: Sequence[Exact], months_missed: int) -> Exact:
    """5.12.11.1.5: the two highest months, averaged with a zero for each that was not reported."""
    highest_mw = sorted(monthly_acls_mw, reverse=True)[:2]
    return sum(highest_mw, ZERO) / (len(highest_mw) + months_missed)


def paid_hours_us(event: SpecialCaseEvent) -> range:
    """5.12.11.1: at least four hours, but a test only for its own."""
    least_us = 0 if event.test else DURATION_HOURS * HOUR_US
    return range(event.start, max(event.end, event.start + least_us), HOUR_US)


def reported_in_time(event: SpecialCaseEvent) -> bool:
    """5.12.11.1: or its performance counts as zero."""
    return event.days_to_report <= REPORT_WITHIN_DAYS
