"""What an alert rule is shown of a resource, and what it may answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ....schemas.numbers import MICRO, Exact
from ....schemas.outputs import AlertKind
from ....schemas.settings import Thresholds
from ....schemas.stored import AlertMark, StoredInterval
from ....schemas.times import DAWN_US, hour_of
from ....tariff.parameters import Rulebook
from ....tariff.telemetry import sample_limit_micro_mw
from ..closing import Progress
from ..hour import HeldHour
from ..measuring import values_at
from ..prices import PriceBook
from ..resource import Resource


class Closed(NamedTuple):
    held: HeldHour
    kept: StoredInterval


@dataclass(slots=True)
class View:
    resource: Resource
    thresholds: Thresholds
    progress: Progress
    prices: PriceBook
    rulebook: Rulebook

    def closed_backwards(self) -> Iterator[Closed]:
        """The latest closed interval, then those before it, for as long as they touch."""
        resource, next_start_us = self.resource, None
        for hour_us in reversed(resource.hours.between(DAWN_US, resource.cursor.closed_start_us)):
            held = resource.hours[hour_us]
            for start_us in sorted(held.intervals, reverse=True):
                kept = held.intervals[start_us]
                if kept.withdrawn:
                    continue
                if next_start_us is not None and kept.end_us < next_start_us:
                    return
                next_start_us = start_us
                yield Closed(held, kept)

    def charged_cents(self, closed: Closed, charge: str) -> int | None:
        """None while the charge is pending."""
        start_us = closed.kept.start_us
        registration = self.resource.registrations.at(start_us)
        if registration is None or closed.kept.sums is None or charge in closed.kept.pending:
            return None
        line = closed.held.lines.get((start_us, charge, registration.owner))
        return line.cents if line else 0

    def cents_since(self, since_us: int, charges: tuple[str, ...]) -> int:
        resource = self.resource
        return sum(
            line.cents
            for hour_us in resource.hours.between(
                hour_of(since_us), resource.cursor.last_started_hour_us
            )
            for line in resource.hours[hour_us].lines.values()
            if line.charge in charges and line.start_us >= since_us
        )

    def latest_micro_mw(self, series: int) -> int | None:
        """The newest sample's value. None if it is null or out of range, or there is none."""
        newest_us = self.resource.cursor.newest_sample_us[series]
        if newest_us == DAWN_US:
            return None
        return next(iter(self.known_micro_mw(series, range(newest_us, newest_us + 1), 0)), None)

    def known_micro_mw(self, series: int, ticks: range, hold_us: int) -> list[int]:
        """The values at those of the ticks that have one."""
        registration, rules = (
            self.resource.registrations.measured_as(ticks[0]),
            self.rulebook.nearest(ticks[0]),
        )
        limit = sample_limit_micro_mw(registration, rules)
        values = values_at(self.resource, series, ticks, hold_us)[0]
        return [value for value in values if value is not None and -limit <= value <= limit]


@dataclass(slots=True)
class Incident:
    time_us: int  # when it was established
    since_us: int  # when it began
    message: str
    mw: Exact | None = None
    cents_per_hour: int | None = None


@dataclass(slots=True)
class Recovery:
    time_us: int
    message: str


@dataclass(frozen=True)
class Rule:
    """`find` is asked while there is no open alert, and `recovery` while there is one."""

    kind: AlertKind
    find: Callable[[View], Incident | None]
    recovery: Callable[[View, AlertMark], Recovery | None]
    charges: tuple[str, ...] = ()  # what it is costing
    needs_dispatch: bool = True  # so it lapses once the resource has had none for long


def from_micro(micro: int) -> Exact:
    return Exact(micro, MICRO)
