"""The early warning: at its present output, will the open interval be charged at its close?"""

from ....schemas.numbers import ZERO, Exact, rounded, short_text
from ....schemas.records import SUPPLIERS
from ....schemas.samples import NULL_MW
from ....schemas.stored import AlertMark
from ....schemas.times import SECOND_US, eastern_text
from ....tariff import deviation, regulation
from ....tariff.outcomes import Due, NotDue, Outcome
from ..measuring import samples_for
from ..series import METER_SERIES
from .outlook import Outlook
from .view import Incident, Recovery, Rule, View, from_micro

CHARGES = ("undergeneration", "over_withdrawal")
RAMP_SECONDS = (12, 30)


def _outlook(view: View) -> Outlook | None:
    """None where it is too soon, or too late, to say."""
    outlook, cursor = Outlook.of(view), view.resource.cursor
    if not outlook or outlook.assumes_rtd or outlook.registration.kind not in SUPPLIERS:
        return None
    start_us = outlook.span.start_us
    gone_us = view.meter_clock_us - start_us
    in_time = start_us > cursor.closed_start_us and outlook.can_change
    return outlook if in_time and gone_us >= view.thresholds.warning_seconds * SECOND_US else None


def _penalty(outlook: Outlook) -> Outcome:
    withdrawing = outlook.interval.base_point_mw < 0
    charge = deviation.over_withdrawal if withdrawing else deviation.undergeneration
    return charge.settle(outlook.interval, outlook.rules)


def _has_kept_up(outlook: Outlook) -> bool:
    """As most units have, which saves projecting the interval. No penalty limit is above this."""
    view, (start_us, _, dispatch), rules = outlook.view, outlook.span, outlook.rules
    resource, given_mw = outlook.registration, dispatch.upper_limit_mw
    limit_mw = resource.upper_limit_mw if given_mw is None else given_mw
    band_mw = rules.undergeneration_tolerance * limit_mw if dispatch.base_point_mw >= 0 else ZERO
    newest_us, hold_us = (
        view.meter_clock_us,
        resource.hold_seconds * SECOND_US,
    )
    lowest = min(
        samples_for(view.resource, METER_SERIES, start_us, newest_us, hold_us)[1], default=NULL_MW
    )
    return from_micro(lowest) >= dispatch.base_point_mw - band_mw


def _coming_rise_mw(outlook: Outlook, output_mw: Exact) -> Exact:
    """The mean rise from now to the close, if it keeps up its ramp as far as its base point."""
    view, gap_mw = outlook.view, outlook.interval.base_point_mw - output_mw
    newest_us = view.meter_clock_us
    rates = []  # MW a second. The lower is taken, so that one step is no ramp
    for seconds in RAMP_SECONDS:
        before_mw = view.mw_at(METER_SERIES, newest_us - seconds * SECOND_US)
        rates.append(ZERO if before_mw is None else (output_mw - before_mw) / seconds)
    if min(*rates, gap_mw) <= 0:
        return ZERO
    left_seconds = Exact(outlook.span.end_us - newest_us, SECOND_US)
    ramp_seconds = min(gap_mw / min(rates), left_seconds)
    return min(rates) * ramp_seconds * (1 - ramp_seconds / left_seconds / 2)


def _find(view: View) -> Incident | None:
    outlook, mark = _outlook(view), view.resource.cursor.alerts.get(RULE.kind)
    if outlook is None or regulation.scheduled_mw(outlook.span.dispatch):
        return None
    if mark and mark.raised_us >= outlook.span.start_us:  # one that hovers is warned once
        return None
    if _has_kept_up(outlook) or isinstance(outcome := _penalty(outlook), NotDue):
        return None
    interval, needed_mw, output_mw = (
        outlook.interval,
        outlook.needed_mw(),
        view.latest_mw(METER_SERIES),
    )
    if needed_mw is None or output_mw is None or needed_mw <= 0:
        return None
    if _coming_rise_mw(outlook, output_mw) >= needed_mw:
        return None
    close = eastern_text(outlook.span.end_us)[11:]
    message = (
        f"at {short_text(output_mw, 1)} MW it will be under its penalty limit of "
        f"{short_text(interval.penalty_limit_mw, 1)} MW at {close}. "
        f"It needs {short_text(needed_mw, 1)} MW more from now to get clear"
    )
    if output_mw + needed_mw > interval.upper_limit_mw:
        message += ", which is beyond its upper limit"
    time_us = view.meter_clock_us
    incident = Incident(time_us, outlook.span.start_us, message, needed_mw)
    if isinstance(outcome, Due):
        incident.cents_per_hour = rounded(outcome.dollars / interval.hours, 100)
    return incident


def _recovery(view: View, mark: AlertMark) -> Recovery | None:
    if outlook := _outlook(view):
        time_us = view.meter_clock_us
        spared = isinstance(_penalty(outlook), NotDue)
        return Recovery(time_us, "on course to close within its limit") if spared else None
    # Between one interval's close and the next one's forecast, the warning stays if it came true.
    last = view.last_closed
    if last and last.kept.end_us > mark.since_us:
        spared = all(view.charged_cents(last, charge) == 0 for charge in CHARGES)
        return Recovery(last.kept.end_us, "the interval was not charged") if spared else None
    is_open = view.resource.first_open_span()
    return None if is_open else Recovery(mark.raised_us, "its interval was withdrawn")


RULE = Rule("penalty_warning", _find, _recovery, CHARGES)
