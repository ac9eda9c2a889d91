"""Letting go: of a resource's old hours, of silent resources and stray names, and of prices."""

from ...schemas import limits
from ...schemas.times import DAWN_US, DAY_US, HOUR_US, NEVER_US, hour_of, time_text
from ...tariff.parameters import Rulebook
from .closing import Progress
from .fleet import Fleet
from .horizons import Horizons, expire, raise_floors
from .locations import Locations
from .resource import Resource


class Retention:
    def __init__(
        self, fleet: Fleet, locations: Locations, horizons: Horizons, rulebook: Rulebook
    ) -> None:
        self._fleet, self._locations = fleet, locations
        self._horizons, self._rulebook = horizons, rulebook
        self._swept_us = self._swept_floor_us = DAWN_US
        self.unpriced: list[str] = []  # for the caller to take, and to report

    def follow(self, resource: Resource) -> None:
        """Once it is settled. Hours whose prices were let go wait a while for them to be sent."""
        cursor, now_us, horizons = resource.cursor, self._fleet.now_us, self._horizons
        hours_us = self._locations.hours_let_go(resource)
        if hours_us and cursor.unpriced_since_us == NEVER_US:
            self.unpriced.append(
                f"{resource.name}'s hours from {time_text(min(hours_us))} are pending, since "
                "prices that old are no longer held. Publish them within "
                f"{horizons.records_us // DAY_US} days and they will settle. After that, give "
                "them to `gridsettle rebuild`"
            )
        cursor.note_unpriced(min(cursor.unpriced_since_us, now_us) if hours_us else NEVER_US)
        waits = hours_us and now_us < cursor.unpriced_since_us + horizons.records_us
        expire(resource, horizons, self._rulebook, now_us, min(hours_us) if waits else NEVER_US)

    def sweep(self, progress: Progress) -> list[Resource]:
        """Returns the resources to free. Time counts only as far as every input has been read."""
        fleet, read_us = self._fleet, min(progress.caught_up_us.values())
        if read_us >= self._swept_us + HOUR_US or fleet.floor_us >= self._swept_floor_us + DAY_US:
            self._swept_us, self._swept_floor_us = read_us, fleet.floor_us
            since_us = hour_of(read_us - self._horizons.kept_us)
            for resource in fleet.resources.values():
                is_silent = resource.cursor.heard_hour_us < since_us
                if resource.registrations.live:
                    if is_silent:
                        self._move_on(resource, since_us)
                elif self._is_left_behind(resource) or (
                    is_silent and not resource.hours.between(since_us, NEVER_US)
                ):
                    fleet.strays.dismiss(resource)
            self._locations.drop_spent(since_us)
        return [each for each in fleet.strays.leaving if not self._is_owed(each)]

    def _is_owed(self, resource: Resource) -> bool:
        """Some hour of its past is still to be reported."""
        open_us = resource.hours.first_open_us() or NEVER_US
        unfinished = resource.cursor.hours_to_rework or resource.unreported
        return bool(unfinished) or open_us < hour_of(self._fleet.now_us)

    def _move_on(self, resource: Resource, since_us: int) -> None:
        """It keeps what it needs to go on from where it stopped, for as long as an outage lasts.

        One that has never sent anything may yet send any history.
        """
        cursor = resource.cursor
        if cursor.first_hour_us == NEVER_US or cursor.hours_to_rework:
            return
        floor_us = min(since_us, resource.hours.first_open_us() or NEVER_US)
        if cursor.heard_hour_us > since_us - limits.OUTAGE_DAYS * DAY_US:
            floor_us = min(floor_us, cursor.last_started_hour_us)
        raise_floors(resource, floor_us, floor_us, self._rulebook)
        self._fleet.unsaved.add(resource)
        self._fleet.note(resource)

    def _is_left_behind(self, resource: Resource) -> bool:
        """Its registration was withdrawn, and since then the others have moved past its hours."""
        floor_us = self._fleet.floor_us
        resource.fleet_floor_us = min(resource.fleet_floor_us, floor_us)
        if not resource.registrations.by_effective or floor_us < resource.fleet_floor_us + DAY_US:
            return False
        return not resource.hours.between(floor_us, NEVER_US)
