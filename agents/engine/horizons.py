"""How long a resource's records can be corrected, and when they are let go."""

from dataclasses import dataclass

from ...schemas.outputs import RejectionCode
from ...schemas.settings import Settings
from ...schemas.times import DAWN_US, DAY_US, HOUR_US, SECOND_US, hour_of, time_text
from ...tariff.parameters import LONGEST_CHECK_SECONDS, Rulebook
from .resource import Resource

# Beyond a sample's hold, an interval looks back by one check and at most one tick.
LOOK_BACK_US = 2 * LONGEST_CHECK_SECONDS * SECOND_US
REBUILD = "To settle it, run `gridsettle rebuild`"


@dataclass(frozen=True)
class Horizons:
    samples_us: int
    records_us: int

    @classmethod
    def of(cls, settings: Settings) -> "Horizons":
        return cls(settings.sample_horizon_hours * HOUR_US, settings.record_horizon_days * DAY_US)

    @property
    def kept_us(self) -> int:
        """On the wall clock, for what no data moves on. It is as long as the topics keep theirs."""
        return self.records_us + 4 * DAY_US


class Refused(Exception):
    """A well-formed record that was not used, or not for all of the time that it covers."""

    def __init__(self, code: RejectionCode, reason: str) -> None:
        super().__init__(reason)
        self.code: RejectionCode = code


def too_late(what: str, resource: str, floor_us: int) -> Refused:
    return Refused(
        "too_late",
        f"too late: {resource} takes {what} only from {time_text(floor_us)} on. {REBUILD}",
    )


def applied_in_part(resource: str, floor_us: int) -> Refused:
    return Refused(
        "too_late",
        f"too late for the hours of {resource} before {time_text(floor_us)}; "
        f"it was applied from then on. {REBUILD}",
    )


def hours_let_go(resource: str, to_us: int) -> Refused:
    return Refused(
        "too_late",
        f"it was applied, but too late for what {resource} sent while it was not registered, for "
        f"hours up to {time_text(to_us)}. Give that to `gridsettle rebuild`",
    )


def expire(
    resource: Resource, horizons: Horizons, rulebook: Rulebook, now_us: int, keep_from_us: int
) -> None:
    """Move the floors up behind the resource's settled data."""
    if (clock_us := min(_clock_us(resource, horizons), now_us)) > DAWN_US:
        records_us = min(hour_of(clock_us - horizons.records_us), keep_from_us)
        raise_floors(resource, clock_us - horizons.samples_us, records_us, rulebook)


def raise_floors(resource: Resource, sample_us: int, record_us: int, rulebook: Rulebook) -> None:
    """And drop what nothing can then need."""
    cursor, limit_reset_us = resource.cursor, rulebook.longest_reset_seconds * SECOND_US
    cursor.raise_floors(sample_us, record_us)
    samples_us = hour_of(
        cursor.sums_before_us - resource.registrations.longest_hold_us - LOOK_BACK_US
    )
    if samples_us > cursor.samples_from_us:
        resource.hours.drop_samples_before(samples_us)
    # The oldest hour that can change still needs the penalty limit of the interval before it.
    hours_us = min(hour_of(cursor.record_floor_us - limit_reset_us) - 2 * HOUR_US, samples_us)
    if resource.hours.starts_us and resource.hours.starts_us[0] < hours_us:
        resource.hours.drop_before(hours_us)
        resource.outages.drop_before(hours_us)


def _clock_us(resource: Resource, horizons: Horizons) -> int:
    """How far both dispatch and telemetry have come: one feed alone cannot make another late."""
    cursor = resource.cursor
    clock_us, furthest_us = sorted((cursor.closed_end_us, max(cursor.newest_sample_us)))
    if furthest_us == DAWN_US:  # a virtual transaction has neither
        furthest_us = cursor.closed_hour_us
    if furthest_us - clock_us > horizons.records_us:
        # One feed has stopped. Hours are counted, so that a single stray stamp moves nothing.
        closed = resource.hours.between(clock_us, min(furthest_us, cursor.closed_hour_us))
        most_hours = horizons.records_us // HOUR_US
        if len(closed) > most_hours:
            clock_us = closed[-most_hours]
    span = resource.first_open_span()
    return min(clock_us, span.start_us) if span else clock_us
