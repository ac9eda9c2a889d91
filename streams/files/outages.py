"""An outage, given once: base points and output of zero wherever the files have neither."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...schemas.errors import BadRecord
from ...schemas.numbers import ZERO
from ...schemas.records import IntervalKey, Kind, Rtd
from ...schemas.samples import NULL_MW, Samples, join_samples
from ...schemas.times import DAY_US, HOUR_US, MINUTE_US, SECOND_US, Instant

LONGEST_DAYS = 400
TICK_US = 6 * SECOND_US


class Outage(IntervalKey, kw_only=True, frozen=True):
    end: Instant

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.end - self.start <= LONGEST_DAYS * DAY_US:
            raise BadRecord(f"must be later than start, within {LONGEST_DAYS} days", "end")


OUTAGES = Kind("outages", Outage, IntervalKey, "start")  # in files only: it has no topic


def fill_hour(
    outage: Outage, hour_us: int, stamps_us: Sequence[int], given: list[Rtd], meter: Samples
) -> tuple[list[Rtd], Samples]:
    """What to add to an hour that has the resource's `given` intervals, and everyone's `meter`."""
    first_us, last_us = max(outage.start, hour_us), min(outage.end, hour_us + HOUR_US)
    cuts_us = stamps_us[bisect_right(stamps_us, first_us) : bisect_left(stamps_us, last_us)]
    cuts_us = cuts_us or range(hour_us, last_us, 5 * MINUTE_US)
    spans_us = [(each.start, each.planned_end_us) for each in given]
    bounds_us = {first_us, last_us, *cuts_us, *(time_us for span in spans_us for time_us in span)}
    mine = meter.name_index == (
        meter.names.index(outage.resource) if outage.resource in meter.names else -1
    )
    metered_us = meter.time_us[mine & (meter.micro_mw > NULL_MW)]

    added, zeros = [], []
    for start_us, end_us in pairwise(sorted(t for t in bounds_us if first_us <= t <= last_us)):
        if not any(start <= start_us < end for start, end in spans_us):
            period = {"start": Instant(start_us), "end": Instant(end_us)}
            added.append(Rtd(resource=outage.resource, base_point_mw=ZERO, **period))  # type: ignore[arg-type]
        if not ((start_us <= metered_us) & (metered_us < end_us)).any():
            times_us = np.arange(start_us + -start_us % TICK_US, end_us, TICK_US)
            nothing = np.zeros(len(times_us), np.int64)
            zeros.append(Samples([outage.resource], nothing, times_us, nothing, nothing, nothing))
    return added, join_samples(zeros)
