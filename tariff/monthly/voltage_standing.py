"""15.2.4 to 15.2.6: repeated failures, suspension and reinstatement."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...schemas.times import DAY_US, NEVER_US, market_day

PERIOD_DAYS = 30
_PERIOD_US = PERIOD_DAYS * DAY_US
FAILED_REQUEST = "failed_request"
_FAILURES = (FAILED_REQUEST, "contingency_failure", "regulator_failure")


class Event(NamedTuple):
    time_us: int
    what: str  # as in the table, but a request is here only if it was failed


@dataclass(frozen=True)
class Suspension:
    start_us: int
    end_us: int  # when the ISO reinstated it
    section: str
    eligible_us: int | None  # when it had met the conditions, if it has


def _recent(events: Sequence[Event], last: Event) -> list[int]:
    """The times of events like `last`, in the 30 market days that end with it."""
    return [
        time_us
        for time_us, what in events
        if what == last.what
        and time_us <= last.time_us
        and (market_day(last.time_us) - market_day(time_us)).days < PERIOD_DAYS
    ]


def months_withheld(events: Sequence[Event], failure: Event) -> int:
    """15.2.4 and 15.2.5: one, or three for a repeated failure in a contingency."""
    return 3 if failure.what == "contingency_failure" and len(_recent(events, failure)) > 1 else 1


def _causes(events: Sequence[Event]) -> Iterator[tuple[int, str]]:
    for event in events:
        if event.what == FAILED_REQUEST:
            if len(set(map(market_day, _recent(events, event)))) >= 3:
                yield event.time_us, "15.2.4"
        elif event.what == "regulator_failure":
            deadline_us = event.time_us + _PERIOD_US
            repairs_us = (at for at, what in events if what in ("repair_begun", "repaired"))
            if not any(event.time_us <= at <= deadline_us for at in repairs_us):
                yield deadline_us, "15.2.6"
        elif months_withheld(events, event) > 1:
            yield event.time_us, "15.2.5"


def suspensions(events: Sequence[Event]) -> list[Suspension]:
    """Each lasts until the ISO reinstates the supplier, which is its decision."""
    found: list[Suspension] = []
    causes = sorted(_causes(events))
    for start_us, section in causes:
        if not found or start_us >= found[-1].end_us:
            later_us = (at for at, what in events if what == "reinstated" and at > start_us)
            end_us = min(later_us, default=NEVER_US)
            during = [event for event in events if start_us <= event.time_us <= end_us]
            repairs = any(why == "15.2.6" and start_us <= at < end_us for at, why in causes)
            found.append(
                Suspension(start_us, end_us, section, eligible_us(start_us, during, repairs))
            )
    return found


def eligible_us(start_us: int, events: Sequence[Event], needs_repairs: bool) -> int | None:
    """After a passed test, any repairs, and 30 days with no failure. In any order."""
    done_us = [
        min((at for at, what in events if what == needed), default=NEVER_US)
        for needed in ["test_passed", *["repaired"] * needs_repairs]
    ]
    if NEVER_US in done_us:
        return None
    clean_from_us = start_us
    for time_us, what in sorted(events):
        if what in _FAILURES and time_us < max(clean_from_us + _PERIOD_US, *done_us):
            clean_from_us = time_us
    return max(clean_from_us + _PERIOD_US, *done_us)
