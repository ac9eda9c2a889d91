"""The early warning: at its present output, will the open interval be charged at its close?"""

from math import ceil
from typing import NamedTuple

from ....schemas.numbers import Exact, rounded, short_text
from ....schemas.records import SUPPLIERS
from ....schemas.stored import AlertMark, Sums
from ....schemas.times import SECOND_US, eastern_text, hour_of
from ....tariff import deviation, regulation, telemetry
from ....tariff.facts import Interval
from ....tariff.outcomes import Due, NotDue, Pending
from ..gathering import interval_facts
from ..intervals import settled_before
from ..resource import Span
from ..series import METER_SERIES
from .view import Incident, Recovery, Rule, View, from_micro

CHARGES = ("undergeneration", "over_withdrawal")


class Forecast(NamedTuple):
    interval: Interval  # as it will close if the output stays where it is
    output_mw: Exact
    share_left: Exact  # of its ticks
    outcome: Due | Pending | None  # None if it will not be charged


def _forecast(view: View, span: Span) -> Forecast | None:
    """None where it is too soon, or too late, to say."""
    resource, start_us = view.resource, span.start_us
    newest_us = resource.cursor.newest_sample_us[METER_SERIES]
    if newest_us < start_us + view.thresholds.warning_seconds * SECOND_US:
        return None
    registration, rules = resource.registrations.at(start_us), view.rulebook.at(hour_of(start_us))
    if registration is None or rules is None or registration.kind not in SUPPLIERS:
        return None
    ticks = telemetry.ticks_us(start_us, span.end_us, rules)
    seen = ticks[: max((newest_us - ticks.start) // ticks.step + 1, 0)]
    ticks_left, latest = len(ticks) - len(seen), view.latest_micro_mw(METER_SERIES)
    if not ticks_left or latest is None:
        return None
    hold_us = resource.registrations.hold_us_at(start_us)
    known = view.known_micro_mw(METER_SERIES, seen, hold_us) if seen else []
    sums = Sums(len(ticks), len(known) + ticks_left, sum(known) + latest * ticks_left)
    previous = settled_before(resource, start_us, view.rulebook)
    interval = interval_facts(resource, registration, span, sums, previous, view.prices, rules)
    charge = deviation.over_withdrawal if interval.base_point_mw < 0 else deviation.undergeneration
    outcome = charge.settle(interval, rules)
    return Forecast(
        interval,
        from_micro(latest),
        Exact(ticks_left, sums.meter_ticks),
        None if isinstance(outcome, NotDue) else outcome,
    )


def _find(view: View) -> Incident | None:
    span = view.resource.first_open_span()
    if span is None or regulation.scheduled_mw(span.dispatch):
        return None
    mark = view.resource.cursor.alerts.get(RULE.kind)
    if mark and mark.raised_us >= span.start_us:  # a unit that hovers at its limit is warned once
        return None
    forecast = _forecast(view, span)
    if forecast is None or forecast.outcome is None:
        return None
    interval = forecast.interval
    assert interval.actual_mw is not None
    clear_mw = min(interval.penalty_limit_mw, interval.base_point_mw)
    needs_mw = Exact(ceil((clear_mw - interval.actual_mw) / forecast.share_left * 10), 10)
    message = (
        f"at {short_text(forecast.output_mw, 1)} MW it will be under its penalty limit of "
        f"{short_text(interval.penalty_limit_mw, 1)} MW at {eastern_text(span.end_us)[11:]}. "
        f"It needs {short_text(needs_mw, 1)} MW more from now to get clear"
    )
    if forecast.output_mw + needs_mw > interval.upper_limit_mw:
        message += ", which is beyond its upper limit"
    time_us = view.resource.cursor.newest_sample_us[METER_SERIES]
    incident = Incident(time_us, span.start_us, message, needs_mw)
    if isinstance(forecast.outcome, Due):
        incident.cents_per_hour = rounded(forecast.outcome.dollars / interval.hours, 100)
    return incident


def _recovery(view: View, mark: AlertMark) -> Recovery | None:
    span = view.resource.first_open_span()
    if span and (forecast := _forecast(view, span)):
        time_us = view.resource.cursor.newest_sample_us[METER_SERIES]
        return (
            None if forecast.outcome else Recovery(time_us, "on course to close within its limit")
        )
    # Between one interval's close and the next one's forecast, the warning stays if it came true.
    last = next(view.closed_backwards(), None)
    if last and last.kept.end_us > mark.since_us:
        spared = all(view.charged_cents(last, charge) == 0 for charge in CHARGES)
        return Recovery(last.kept.end_us, "the interval was not charged") if spared else None
    return None if span else Recovery(mark.raised_us, "its interval was withdrawn")


RULE = Rule("penalty_warning", _find, _recovery, CHARGES)
