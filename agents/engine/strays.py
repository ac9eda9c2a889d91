"""The names that hold data and have no registration. Only so many may, so stale ones make way."""

from ...schemas import limits
from ...schemas.times import DAWN_US, HOUR_US, hour_of
from .horizons import REBUILD, Refused
from .resource import Resource


class Strays:
    def __init__(self) -> None:
        self.leaving: dict[Resource, None] = {}  # to be freed, once nothing of theirs is owed
        self._waiting: dict[Resource, None] = {}
        self._heard: dict[Resource, None] = {}  # since they were last found to hold something
        self._searched = DAWN_US, DAWN_US  # when, and for a record of what time

    def add(self, resource: Resource) -> None:
        self._waiting[resource] = self._heard[resource] = None
        self.leaving.pop(resource, None)

    def note(self, resource: Resource) -> None:
        """After its registrations may have changed."""
        if resource.registrations.live:
            self.forget(resource)
        elif resource.hours.starts_us and not (
            resource in self._waiting or resource in self.leaving
        ):
            self.add(resource)

    def forget(self, resource: Resource) -> None:
        for each in (self._waiting, self._heard, self.leaving):
            each.pop(resource, None)

    def dismiss(self, resource: Resource) -> None:
        self.forget(resource)
        self.leaving[resource] = None

    def check_room(self, name: str, known: Resource | None, time_us: int, now_us: int) -> None:
        """For a record of a resource that is not registered. Raises Refused."""
        if known and len(known.hours.starts_us) >= limits.UNREGISTERED_HOURS:
            if hour_of(time_us) not in known.hours:
                raise _refused(name, f"{limits.UNREGISTERED_HOURS} hours of its data")
        elif known not in self._waiting and self._is_full:
            self._dismiss_stale(hour_of(min(time_us, now_us)), now_us)
            if self._is_full:
                others = f"{limits.UNREGISTERED_RESOURCES:,} other unregistered resources"
                raise _refused(name, others)

    @property
    def _is_full(self) -> bool:
        return len(self._waiting) >= limits.UNREGISTERED_RESOURCES

    def _dismiss_stale(self, hour_us: int, now_us: int) -> None:
        """Those that are withdrawn, silent for a whole clock hour, or days behind the newcomer."""
        heard, self._heard = self._heard, {}
        stale = [resource for resource in heard if resource.hours.are_empty()]
        if now_us > self._searched[0] or hour_us > self._searched[1]:
            self._searched, old_us = (
                (now_us, hour_us),
                hour_us - limits.UNREGISTERED_HOURS * HOUR_US,
            )
            stale += [
                resource
                for resource in self._waiting
                if resource.registrations.by_effective
                or resource.cursor.heard_hour_us < now_us - 2 * HOUR_US
                or max(resource.hours.starts_us[-1:], default=DAWN_US) < old_us
            ]
        for resource in stale:
            self.dismiss(resource)


def _refused(name: str, held: str) -> Refused:
    reason = f"{name} is not registered, and {held} already wait. Register it. {REBUILD}"
    return Refused("unregistered", reason)
