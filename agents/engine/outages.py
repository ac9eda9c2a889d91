"""An outage: a base point and an output of zero, wherever the resource has neither."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...schemas.numbers import ZERO
from ...schemas.records import Rtd
from ...schemas.snapping import Boundaries
from ...schemas.times import DAWN_US, HOUR_US, MARK_US, MINUTE_US, Instant, mark_of
from ...tariff.telemetry import Values
from .resource import Resource
from .series import METER_SERIES


def idle_intervals(
    resource: Resource, hour_us: int, given: Sequence[Rtd], from_us: int, boundaries: Boundaries
) -> Iterator[Rtd]:
    """For the gaps between an hour's `given` intervals, from `from_us` to as far as has passed."""
    gap_starts_us = [from_us, *(each.planned_end_us for each in given)]
    gap_ends_us = [*(each.start for each in given), hour_us + HOUR_US]
    for gap_us in zip(gap_starts_us, gap_ends_us, strict=True):
        for start_us, out_to_us in resource.out_between(*gap_us):
            while start_us < out_to_us:
                end_us = min(boundaries.after(start_us), out_to_us)
                if end_us > resource.cursor.filled_to_us:
                    return
                start, end = Instant(start_us), Instant(end_us)
                yield Rtd(resource=resource.name, start=start, end=end, base_point_mw=ZERO)
                start_us = end_us


def with_idle_output(
    resource: Resource, ticks: range, meter: Values, hold_us: int, limit_micro_mw: int
) -> Values:
    """The same list, or a new one with 0 for each five minutes of outage that has no sample.

    Such a 0 then holds as a sample would, so no value from before an outage comes back after it.
    """

    def is_idle(from_us: int, last_us: int) -> bool:
        samples = resource.samples_between(METER_SERIES, from_us, last_us)[1]
        return all(abs(micro_mw) > limit_micro_mw for micro_mw in samples)  # as a null is

    idle_us: set[int] = set()
    for start_us, end_us in resource.out_between(ticks[0], ticks[-1] + 1):
        marks_us = range(mark_of(start_us) + MARK_US, end_us, MARK_US)
        for from_us, to_us in pairwise([start_us, *marks_us, end_us]):
            part = slice(*(-((ticks.start - at_us) // ticks.step) for at_us in (from_us, to_us)))
            # A moment between two ordinary samples is no gap.
            brief = to_us - from_us < MINUTE_US and None not in meter[part]
            if ticks[part] and not brief and is_idle(from_us, ticks[part][-1]):
                idle_us.update(ticks[part])
    zero_us = DAWN_US  # the last tick that an outage made 0
    for start_us, end_us in resource.out_between(ticks[0] - hold_us, ticks[0])[-1:]:
        last_us = end_us - 1 - (end_us - 1) % ticks.step
        from_us = resource.out_between(mark_of(last_us), end_us)[-1][0]
        zero_us = last_us if start_us <= last_us and is_idle(from_us, last_us) else DAWN_US
    if not idle_us and zero_us == DAWN_US:
        return meter
    filled = list(meter)
    for at, tick_us in enumerate(ticks):
        if tick_us in idle_us:
            filled[at], zero_us = 0, tick_us
        elif zero_us > DAWN_US and resource.samples_between(METER_SERIES, zero_us + 1, tick_us)[0]:
            zero_us = DAWN_US
        elif zero_us > DAWN_US:
            filled[at] = 0 if tick_us - zero_us <= hold_us else None
    return meter if filled == meter and not idle_us else filled
