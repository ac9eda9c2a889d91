"""The alert on a unit that stops all at once while it is told to run."""

from itertools import takewhile
from typing import NamedTuple

from ....schemas.numbers import Exact, short_text
from ....schemas.records import Registration
from ....schemas.stored import AlertMark
from ....schemas.times import HOUR_US, MARK_US, SECOND_US, eastern_text, hour_of
from ....tariff import following
from ..losses import TRIPPED
from ..measuring import samples_for
from ..series import AGC_SERIES, METER_SERIES
from .outlook import Outlook
from .view import Incident, Recovery, Rule, View, cost_cents, may_have_ended

FALL_US = 30 * SECOND_US
LONGEST_LOOK_BACK_US = HOUR_US + MARK_US


class Fall(NamedTuple):
    time_us: int
    from_mw: Exact


def _stopped(view: View) -> Registration | None:
    """Its registration, if it can trip and its newest sample is about zero."""
    resource, output_mw = view.resource, view.latest_mw(METER_SERIES)
    its = resource.registrations.at(resource.cursor.newest_sample_us[METER_SERIES])
    if its is None or output_mw is None or not following.is_stopped(its, output_mw):
        return None
    return its if following.can_trip(its) else None


def _told_side(view: View, registration: Registration, time_us: int) -> int:
    span = view.expected_span(time_us)
    agc_mw = view.mw_at(AGC_SERIES, time_us)
    return following.told_side(registration, span.dispatch, agc_mw) if span else 0


def _is_owed(view: View, registration: Registration, time_us: int) -> bool:
    hours, hour_us = view.resource.hours, hour_of(time_us)
    awarded = hour_us in hours and following.has_award(hours[hour_us].offers.award)
    return awarded or bool(_told_side(view, registration, time_us))


def _fall(view: View, registration: Registration) -> Fall | None:
    cursor = view.resource.cursor
    newest_us = cursor.newest_sample_us[METER_SERIES]
    tripped = takewhile(lambda closed: TRIPPED in closed.kept.flags, view.closed_backwards())
    from_us = min(cursor.closed_end_us, newest_us)
    flagged = False
    for closed in tripped:
        flagged = registration.kind not in ("wind", "solar")  # which may just be becalmed
        if (from_us := closed.kept.start_us) < newest_us - LONGEST_LOOK_BACK_US:
            return None
    from_us = max(from_us, newest_us - LONGEST_LOOK_BACK_US) - 2 * FALL_US
    if not any(
        samples_for(
            view.resource,
            METER_SERIES,
            from_us,
            newest_us,
            view.resource.registrations.longest_hold_us,
        )[1]
    ):
        return None  # idle at zero, as much of a fleet is
    samples, stop_us = view.samples(METER_SERIES, from_us, newest_us), newest_us
    while samples and following.is_stopped(registration, samples[-1][1]):
        stop_us = samples.pop()[0]
    lately = (mw for time_us, mw in samples if flagged or time_us >= stop_us - FALL_US)
    from_mw = max((*lately, *(mw for _, mw in samples[-1:])), key=abs, default=None)
    if not (from_mw and (side := following.loaded_side(registration, from_mw))):
        return None
    # It may have been told to stop by a record that is still on its way.
    waits_us = view.thresholds.trip_seconds * SECOND_US
    span = view.resource.span_at(stop_us)
    if not span or stop_us >= span.end_us or may_have_ended(span, stop_us):
        waits_us = max(waits_us, FALL_US)
    if view.meter_clock_us < stop_us + waits_us or view.resource.outages.cover(stop_us):
        return None
    told = (_told_side(view, registration, time_us) for time_us in (stop_us - 1, stop_us))
    return Fall(stop_us, from_mw) if flagged or all(each == side for each in told) else None


def is_tripped(view: View) -> bool:
    """Whether or not its alert is muted."""
    mark, registration = view.resource.cursor.alerts.get(RULE.kind), _stopped(view)
    if mark and mark.open and view.latest_mw(METER_SERIES) is None:
        return True
    if not (registration and _is_owed(view, registration, view.meter_clock_us)):
        return False
    last = view.last_closed
    known = (mark and mark.open) or (last and TRIPPED in last.kept.flags)
    return bool(known or _fall(view, registration))


def _find(view: View) -> Incident | None:
    if view.resource.cursor.newest_sample_us[METER_SERIES] < view.oldest_us:
        return None
    if not ((registration := _stopped(view)) and _is_owed(view, registration, view.meter_clock_us)):
        return None
    if not (fall := _fall(view, registration)):
        return None
    when = eastern_text(fall.time_us)[11:]
    message = f"fell from {short_text(fall.from_mw, 1)} MW to nothing at {when}"
    time_us = fall.time_us + view.thresholds.trip_seconds * SECOND_US
    incident = Incident(time_us, fall.time_us, message, abs(fall.from_mw))
    if outlook := Outlook.of(view, tripped=True):
        award, owed_mw = outlook.interval.offers.award, outlook.interval.scheduled_mw
        if award and award.energy_mw:
            owed_mw = award.energy_mw
            incident.message += f". Its day-ahead award is {short_text(owed_mw, 1)} MW"
        incident.mw = abs(owed_mw - (view.latest_mw(METER_SERIES) or 0)) if owed_mw else incident.mw
        incident.cents_per_hour = cost_cents(outlook.loss_per_hour(tripped=True))
    return incident


def _recovery(view: View, mark: AlertMark) -> Recovery | None:
    resource, output_mw = view.resource, view.latest_mw(METER_SERIES)
    newest_us, now_us = resource.cursor.newest_sample_us[METER_SERIES], view.meter_clock_us
    if not (registration := resource.registrations.at(newest_us)):
        return Recovery(now_us, "it is no longer registered")
    if output_mw is not None and not following.is_stopped(registration, output_mw):
        from_us = max(mark.since_us, newest_us - LONGEST_LOOK_BACK_US)
        samples = view.samples(METER_SERIES, from_us, newest_us)
        running = (
            at for at, mw in samples if at >= from_us and not following.is_stopped(registration, mw)
        )
        return Recovery(
            next(running, newest_us), f"running again, at {short_text(output_mw, 1)} MW"
        )
    if _is_owed(view, registration, now_us):
        return None
    return Recovery(now_us, "it has no award, and is not told to run")


RULE = Rule("unit_trip", _find, _recovery, needs_dispatch=False, costs_its_loss=True)
