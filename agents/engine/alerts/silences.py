"""Alerts on what has not come. Time counts only as far as a topic has been read."""

from ....schemas.numbers import Exact, short_text
from ....schemas.records import RESOURCES, RTD, SAMPLE_KINDS, UNDISPATCHED
from ....schemas.stored import AlertMark
from ....schemas.times import MARK_US, NEVER_US, SECOND_US, eastern_text, hour_of
from ....tariff import regulation
from ....tariff.telemetry import RUNNING_SHARE
from ..resource import Span
from ..series import AGC_SERIES, METER_SERIES
from .view import Incident, Recovery, Rule, View, from_micro


def _latest_span(view: View) -> Span | None:
    resource = view.resource
    if span := resource.first_open_span():
        return span
    hour_us = hour_of(resource.cursor.closed_start_us)
    spans = resource.spans(hour_us) if hour_us in resource.hours else []
    return spans[-1] if spans else None


def _awaited(span: Span | None) -> tuple[int, ...]:
    regulating = span and regulation.scheduled_mw(span.dispatch)
    return (METER_SERIES, AGC_SERIES) if regulating else (METER_SERIES,)


def _stale_after_us(view: View) -> int:
    """A source that writes only on change is not stale while its last sample holds."""
    return max(
        view.thresholds.stale_seconds * SECOND_US, view.resource.registrations.longest_hold_us
    )


def _is_out(view: View, span: Span | None) -> bool:
    return span is not None and view.resource.outages.cover(span.end_us - 1)


def _find_stale(view: View) -> Incident | None:
    resource, span, after_us = view.resource, _latest_span(view), _stale_after_us(view)
    if (
        span is None
        or not resource.registrations.is_metered_at(span.start_us)
        or _is_out(view, span)
    ):
        return None
    for series in _awaited(span):
        name, read_us = SAMPLE_KINDS[series].name, view.progress.caught_up_us[SAMPLE_KINDS[series]]
        since_us, time_us = resource.cursor.newest_sample_us[series], min(read_us, span.end_us)
        if resource.cursor.closed_end_us < span.start_us:  # none was owed before it was dispatched
            since_us = max(since_us, span.start_us)
        if min(read_us - resource.heard_samples_us[series], time_us - since_us) > after_us:
            since_us = max(since_us, resource.cursor.first_hour_us)
            message = f"no {name} sample since {eastern_text(since_us)}"
            return Incident(time_us, since_us, message, span.dispatch.base_point_mw)
        last = view.last_closed
        if last and f"no {name}" in last.kept.missing and view.latest_micro_mw(series) is None:
            message = f"no {name} value in the interval from {eastern_text(last.kept.start_us)}"
            mw = span.dispatch.base_point_mw
            return Incident(last.kept.end_us, last.kept.start_us, message, mw)
    return None


def _recovery_from_stale(view: View, mark: AlertMark) -> Recovery | None:
    if _is_out(view, span := _latest_span(view)):
        return Recovery(mark.raised_us, "it is on a declared outage")
    newest_us, awaited = view.resource.cursor.newest_sample_us, _awaited(span)
    for series in awaited:
        if newest_us[series] < mark.raised_us - _stale_after_us(view):
            return None
        if view.latest_micro_mw(series) is None:
            return None
    if _find_stale(view):
        return None
    return Recovery(min(newest_us[series] for series in awaited), "telemetry is coming again")


def _expected(view: View) -> tuple[int, str, Exact] | None:
    """Why the resource should have a dispatch: the time at which it should, the reason, the MW."""
    resource, read_us = view.resource, view.progress.caught_up_us[RTD]
    if resource.outages.between(
        read_us - MARK_US, read_us
    ):  # which is filled as each interval ends
        return None
    if hour_of(read_us) in resource.hours and not resource.registrations.has_kind(*UNDISPATCHED):
        award = resource.hours[hour_of(read_us)].offers.award
        if award and (award_mw := award.energy_mw or award.regulation_mw):
            return read_us, f"it has a day-ahead award of {short_text(award_mw, 1)} MW", award_mw
    newest_us = resource.cursor.newest_sample_us[METER_SERIES]
    registration = resource.registrations.at(newest_us)
    if not registration or registration.kind == "demand_side":
        return None
    if newest_us >= read_us - view.thresholds.max_age_seconds * SECOND_US:
        output_mw = from_micro(view.latest_micro_mw(METER_SERIES) or 0)
        if abs(output_mw) > RUNNING_SHARE * registration.upper_limit_mw:
            return newest_us, f"it is running at {short_text(output_mw, 1)} MW", output_mw
    return None


def _find_unscheduled(view: View) -> Incident | None:
    resource, read_us = view.resource, view.progress.caught_up_us[RTD]
    after_us = view.thresholds.schedule_seconds * SECOND_US
    if read_us == NEVER_US or read_us - resource.heard_rtd_us <= after_us:
        return None
    if (expected := _expected(view)) is None:
        return None
    time_us, reason, mw = expected
    span = resource.first_open_span()
    since_us = max(resource.cursor.closed_end_us, hour_of(time_us))
    if (span and span.start_us <= time_us) or time_us - since_us <= after_us:
        return None
    return Incident(time_us, since_us, f"no rtd since {eastern_text(since_us)}, yet {reason}", mw)


def _recovery_from_unscheduled(view: View, mark: AlertMark) -> Recovery | None:
    read_us, span = view.progress.caught_up_us[RTD], _latest_span(view)
    if span and span.end_us > mark.since_us and span.start_us <= read_us:
        return Recovery(span.start_us, "rtd is coming again")
    if read_us > mark.raised_us and _expected(view) is None:
        return Recovery(read_us, "it is on outage, or has no award and is not running")
    return None


def _newest_us(view: View) -> int:
    return max(*view.resource.cursor.newest_sample_us, view.resource.cursor.newest_rtd_us)


def _find_unknown(view: View) -> Incident | None:
    resource, waited_us = view.resource, view.thresholds.unknown_seconds * SECOND_US
    read_us = view.progress.caught_up_us[RESOURCES]
    if resource.registrations.live or read_us < resource.first_heard_us + waited_us:
        return None
    output_mw, time_us = view.latest_mw(METER_SERIES), _newest_us(view)
    message = "data is coming under this name, but it is not registered, so none of it is settled"
    return Incident(time_us, time_us, message, output_mw and abs(output_mw))


def _recovery_from_unknown(view: View, mark: AlertMark) -> Recovery | None:
    if view.resource.registrations.live:
        return Recovery(_newest_us(view), "it is registered")
    quiet_us = _newest_us(view) + view.thresholds.max_age_seconds * SECOND_US
    return Recovery(quiet_us, "its data has stopped") if view.now_us > quiet_us else None


RULES = (
    Rule("unknown_resource", _find_unknown, _recovery_from_unknown, needs_dispatch=False),
    Rule("stale_telemetry", _find_stale, _recovery_from_stale),
    Rule("missing_schedule", _find_unscheduled, _recovery_from_unscheduled, needs_dispatch=False),
)
