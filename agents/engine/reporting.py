"""Closing an interval in two steps, so that no charge waits for another resource's advice.

The first gives its lines. The second gives its result, which holds the cost of not following and
takes about half as long again. In between, its hour is stored as dirty, so a new owner works the
hour out afresh and publishes whatever is lacking.
"""

from ...schemas.outputs import Output
from ...schemas.times import MINUTE_US, hour_of
from ...tariff.parameters import Rulebook
from .calculator import RETRIED, Calculator
from .intervals import settle_interval, settled_before
from .issuing import Issuer
from .measuring import measure
from .prices import PriceBook
from .resource import Resource, Span

UNPUBLISHED = -1  # as a revision, so that the next is 0


def can_wait(resource: Resource, span: Span) -> bool:
    """Whether it is a new interval and the latest. In a replay, two steps only add work."""
    cursor, hour_us = resource.cursor, hour_of(span.start_us)
    sampled_us = max(cursor.newest_sample_us)
    reached_us = sampled_us if sampled_us >= span.start_us else cursor.newest_rtd_us
    return (
        reached_us < span.end_us + MINUTE_US
        and hour_us > cursor.closed_hour_us
        and span.start_us not in resource.hours[hour_us].intervals
    )


class Reporting:
    def __init__(self, rulebook: Rulebook, prices: PriceBook) -> None:
        self._rulebook, self._prices = rulebook, prices
        self._lines_only = Calculator(rulebook, prices, intervals_of=frozenset())

    def close_unreported(self, resource: Resource, span: Span, outputs: list[Output]) -> None:
        """For one that `can_wait`. Nothing more of the resource may be settled before `report`."""
        self._lines_only.outputs, held = outputs, resource.hours[hour_of(span.start_us)]
        try:
            self._lines_only.close_intervals(resource, [span])
            resource.unreported = span
        finally:  # after an error too, since the hour's awards are settled after the interval
            if kept := held.intervals.get(span.start_us):
                kept.revision = UNPUBLISHED

    def report(self, resource: Resource, outputs: list[Output]) -> None:
        """Any input that has changed since has made the hour dirty, which gives the result too."""
        span, resource.unreported = resource.unreported, None
        if span is None or (hour_us := hour_of(span.start_us)) in resource.cursor.dirty:
            return
        rulebook = self._rulebook
        try:
            issuer = Issuer(resource.hours[hour_us], outputs, None, in_full=True)
            sums = measure(resource, span, rulebook)
            previous = settled_before(resource, span.start_us, rulebook)
            settle_interval(resource, span, sums, previous, None, self._prices, rulebook, issuer)
        except Exception:
            resource.mark_dirty(hour_us, hour_us, RETRIED)
            raise
