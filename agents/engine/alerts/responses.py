"""Alerts on output that does not move when it should: the unit's fault, or its meter's."""

from itertools import pairwise, takewhile
from statistics import fmean
from typing import NamedTuple

from ....schemas.numbers import MICRO, Exact, short_text
from ....schemas.records import DEFAULT_HOLD_SECONDS, SUPPLIERS, Registration
from ....schemas.stored import AlertMark
from ....schemas.times import MINUTE_US, SECOND_US, eastern_text
from ....tariff import following, regulation, telemetry
from ..series import AGC_SERIES, METER_SERIES
from . import trips
from .outlook import Outlook
from .view import Incident, Recovery, Rule, View, cost_cents

# These judge and never bill, so floats will do. Shares are of the unit's size unless they say.
REGULATION_SHARE = 0.25  # of what it is scheduled to regulate
MOVED_SHARE = 0.2  # of how far it is off
RAMPING_SHARE = 0.003
KNOWN_SHARE = 0.8  # of a window's ticks
NOISY_SAMPLES = 20


class Window(NamedTuple):
    """Output and signal at each tick, in MW."""

    start_us: int
    output_mw: list[float]
    signal_mw: list[float]
    size_mw: float
    band_mw: float  # less than this is not being off
    regulating: bool

    def off_mw(self, part: slice = slice(None)) -> float:
        pairs = zip(self.output_mw[part], self.signal_mw[part], strict=True)
        return fmean(abs(signal - output) for output, signal in pairs)

    @property
    def moved_mw(self) -> float:
        return max(self.output_mw) - min(self.output_mw)


def _supplier(view: View) -> Registration | None:
    its = view.resource.registrations.at(view.resource.cursor.newest_sample_us[METER_SERIES])
    return its if its and its.kind in SUPPLIERS and not its.reduces_demand else None


def _window(view: View, registration: Registration, seconds: int) -> Window | None:
    """None unless it was to follow a signal all that time, and both are known."""
    now_us = view.meter_clock_us
    rules = view.rulebook.nearest(now_us)
    ticks = telemetry.ticks_us(now_us + 1 - seconds * SECOND_US, now_us + 1, rules)
    base_mw, span, room_mw = list[float](), None, 0.0
    for tick_us in ticks:
        if not span or tick_us >= span.end_us:
            span = view.expected_span(tick_us)
            if not span or span.dispatch.status != "normal":
                return None
            if following.follows_weather(registration, span.dispatch):
                return None
            mw, room_mw = (
                float(span.dispatch.base_point_mw),
                float(regulation.scheduled_mw(span.dispatch)),
            )
        base_mw.append(mw)
    meter, agc = view.micro_mw_at(METER_SERIES, ticks), view.micro_mw_at(AGC_SERIES, ticks)
    known = [
        (output / MICRO, base if signal is None else signal / MICRO)
        for output, signal, base in zip(meter, agc, base_mw, strict=True)
        if output is not None and not (room_mw and signal is None)
    ]
    if len(known) < max(KNOWN_SHARE * len(ticks), 3):
        return None
    size_mw = float(following.size_mw(registration))
    band_mw = float(telemetry.RUNNING_SHARE) * size_mw
    band_mw = min(band_mw, REGULATION_SHARE * room_mw) if room_mw else band_mw
    output_mw, signal_mw = map(list, zip(*known, strict=True))
    return Window(ticks[0], output_mw, signal_mw, size_mw, band_mw, bool(room_mw))


def _is_still(window: Window) -> bool:
    """Off at both ends of the window, hardly moving, and not on a slow ramp towards its signal."""
    third = len(window.output_mw) // 3
    first, last = slice(third), slice(-third, None)
    least_mw = (
        window.band_mw if window.regulating else float(following.LOADED_SHARE) * window.size_mw
    )
    began = first if window.regulating else slice(1)  # regulation passes through any output
    if min(window.off_mw(began), window.off_mw(last)) <= least_mw:
        return False
    risen_mw = fmean(window.output_mw[last]) - fmean(window.output_mw[first])
    towards = 1 if fmean(window.signal_mw) > fmean(window.output_mw) else -1
    ramping = risen_mw * towards >= RAMPING_SHARE * window.size_mw
    return window.moved_mw < MOVED_SHARE * window.off_mw() and not ramping


def _find_still(view: View) -> Incident | None:
    registration, seconds = _supplier(view), view.thresholds.response_seconds
    now_us = view.meter_clock_us
    output_mw, span = view.latest_mw(METER_SERIES), view.expected_span(now_us)
    if not (registration and span) or output_mw is None:
        return None
    # Nearly every unit is at its signal, and needs no longer look.
    signal_mw = view.mw_at(AGC_SERIES, now_us)
    signal_mw = span.dispatch.base_point_mw if signal_mw is None else signal_mw
    near_mw = regulation.scheduled_mw(span.dispatch) / 10 or following.size_mw(registration) / 20
    if abs(signal_mw - output_mw) <= near_mw:
        return None
    window = _window(view, registration, seconds)
    if not (window and _is_still(window)) or trips.is_tripped(view):
        return None
    low, high = (_mw(each(window.signal_mw)) for each in (min, max))
    asked = f"at {low} MW" if low == high else f"between {low} and {high} MW"
    message = (
        f"has stayed near {short_text(output_mw, 1)} MW for {seconds} s, with its signal {asked}"
    )
    incident = Incident(now_us, window.start_us, message, Exact(_mw(window.off_mw())))
    if outlook := Outlook.of(view):
        incident.cents_per_hour = cost_cents(outlook.loss_per_hour(tripped=False))
    return incident


def _recovery_from_still(view: View, mark: AlertMark) -> Recovery | None:
    now_us, registration = view.meter_clock_us, _supplier(view)
    span = view.expected_span(now_us)
    if not registration or (span and span.dispatch.status != "normal"):
        return Recovery(now_us, "it is no longer asked to follow")
    if span and following.follows_weather(registration, span.dispatch):
        return Recovery(now_us, "it is no longer under an output limit")
    window = _window(view, registration, view.thresholds.response_seconds)
    if window and window.off_mw() <= window.band_mw / 2:
        return Recovery(now_us, "it is at its signal")
    if window and window.moved_mw >= max(2 * MOVED_SHARE * window.off_mw(), window.band_mw):
        return Recovery(now_us, "it is moving again")
    return None


def _mw(value: float) -> str:
    return short_text(Exact(value), 1)


def _was_noisy(values_mw: list[Exact]) -> bool:
    """As a live meter is: nearly always changing, and often turning. A ramp is not."""
    steps = [later - earlier for earlier, later in pairwise(values_mw[-NOISY_SAMPLES - 1 :])]
    turns = sum(earlier * later < 0 for earlier, later in pairwise(steps))
    return sum(map(bool, steps)) >= KNOWN_SHARE * NOISY_SAMPLES and turns >= NOISY_SAMPLES / 4


def _find_frozen(view: View) -> Incident | None:
    resource, seconds = view.resource, view.thresholds.frozen_seconds
    newest_us, registration = resource.cursor.newest_sample_us[METER_SERIES], _supplier(view)
    output_mw = view.latest_mw(METER_SERIES)
    if not registration or output_mw is None or following.is_stopped(registration, output_mw):
        return None
    if view.mw_at(METER_SERIES, newest_us - seconds * SECOND_US) != output_mw:
        return None
    samples = view.samples(
        METER_SERIES, newest_us - 2 * seconds * SECOND_US - 3 * MINUTE_US, newest_us
    )
    same = list(takewhile(lambda sample: sample[1] == output_mw, reversed(samples)))
    since_us, count = same[-1][0], len(same)
    # A source that writes only on change sends nothing while it is steady.
    if newest_us - since_us < seconds * SECOND_US or count < (newest_us - since_us) / MINUTE_US:
        return None
    window = _window(view, registration, seconds)
    signal_mw = window.signal_mw[: -len(window.signal_mw) // 5] if window else []  # it may lag
    if window and max(signal_mw) - min(signal_mw) > window.band_mw:
        why = f"though its signal has moved by {_mw(max(signal_mw) - min(signal_mw))} MW"
    elif (
        registration.hold_seconds <= DEFAULT_HOLD_SECONDS
        and abs(output_mw) < following.size_mw(registration)  # where a limiter may hold it
        and _was_noisy([mw for _, mw in samples[:-count]])
    ):
        why = "though it varied with every sample before"
    else:
        return None
    since = eastern_text(since_us)[11:]
    message = f"the meter has read exactly {short_text(output_mw)} MW since {since}, {why}"
    return Incident(newest_us, since_us, message, abs(output_mw))


def _recovery_from_frozen(view: View, mark: AlertMark) -> Recovery | None:
    newest_us = view.resource.cursor.newest_sample_us[METER_SERIES]
    from_us = newest_us - view.thresholds.frozen_seconds * SECOND_US
    readings = {mw for _, mw in view.samples(METER_SERIES, max(from_us, mark.raised_us), newest_us)}
    return Recovery(newest_us, "the meter is changing again") if len(readings) > 1 else None


RULES = (
    Rule("not_responding", _find_still, _recovery_from_still, costs_its_loss=True),
    Rule("frozen_telemetry", _find_frozen, _recovery_from_frozen),
)
