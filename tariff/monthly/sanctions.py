"""5.12.7 and 5.12.12: the daily obligation to bid, and what failing a duty can cost."""

from collections.abc import Sequence
from math import floor

from ...schemas.numbers import ZERO, Exact
from ...schemas.tables.capacity import LateKind
from ..formulas import Formula, Worked

_LATE = "-(lower_days * {} + higher_days * {})"
LATE_SUPPLIER = Formula(
    "late_report", "5.12.12.1", "exposure",
    amount=_LATE.format("max(500, 5 * installed_mw)", "max(1000, 10 * installed_mw)"),
)  # fmt: skip
LATE_OWNER = Formula("late_report", "5.12.12.1", "exposure", amount=_LATE.format(5000, 10000))
NOT_OFFERED = Formula(
    "not_offered", "5.12.12.2", "exposure",
    amount="-1.5 * spot_price * 1000 / month_days * short_mw",
)  # fmt: skip
IN_CURTAILMENT = Formula(
    "not_offered_in_curtailment", "5.12.12.2", "exposure", amount="-short_mw * max(proxy_lbmp, 0)"
)
UNTESTED_INCREASE = Formula(
    "untested_increase", "5.12.12.2", "exposure",
    amount="-1.5 * spot_price * 1000 * increase_sold_mw",
)  # fmt: skip
UNTESTED_CHANGE = Formula(
    "untested_status_change", "5.12.12.2", "exposure",
    change_unforced_mw="status_change_mw * duration_factor * (1 - derating_factor)",
    amount="-1.5 * spot_price * 1000 * change_unforced_mw",
)  # fmt: skip
UNREPORTED_CHANGE = Formula(
    "unreported_status_change", "5.12.12.2", "exposure",
    amount="-0.5 * spot_price * 1000 * max(acl_mw - peak_load_mw, 0)",
)  # fmt: skip
RECOVERY = Formula("energy_recovery", "5.12.12.2", "exposure", amount="-energy_payments")
# The ISO has no discretion over this one.
DEFICIENCY = Formula(
    "capacity_deficiency", "5.12.12.2", "line",
    amount="-1.5 * spot_price * 1000 * undelivered_mwh / called_hours",
)  # fmt: skip
IMPOSED = Formula("capacity_sanction", "5.12.12", "line", amount="-imposed_dollars")


def late_report(report: LateKind, days_late: int, installed_mw: Exact) -> Worked:
    """5.12.12.1. A certification (5.12.1.5) costs from its second day, and never costs more."""
    if report == "certification":
        lower_days, higher_days = max(days_late - 1, 0), 0
    else:
        lower_days, higher_days = max(min(days_late, 9) - 2, 0), max(days_late - 9, 0)
    if report == "transmission_owner":
        return LATE_OWNER(lower_days=lower_days, higher_days=higher_days)
    return LATE_SUPPLIER(lower_days=lower_days, higher_days=higher_days, installed_mw=installed_mw)


def obligation_mw(equivalent_mw: Exact, external: bool) -> Exact:
    """5.12.8: rounded down to a tenth of a MW, or for an external supplier to a whole one."""
    steps_per_mw = 1 if external else 10
    return Exact(floor(equivalent_mw * steps_per_mw), steps_per_mw)


def owed_hours(shorts_mw: Sequence[Exact], run_hours: int | None) -> range:
    """5.12.7: which of a day's or a window's hours it answers for.

    That is all of them; or with `run_hours`, the run of that many in which it is least short.
    """
    count = min(run_hours or len(shorts_mw), len(shorts_mw))
    runs = (range(first, first + count) for first in range(len(shorts_mw) - count + 1))
    return min(runs, key=lambda run: max(shorts_mw[run.start : run.stop]))


def undelivered_mwh(equivalent_mw: Exact, excused_mwh: Exact, delivered_mwh: Exact) -> Exact:
    """5.12.12.2, for one hour of a call. More in one hour does not make up for another."""
    return max(equivalent_mw - excused_mwh - delivered_mwh, ZERO)
