"""A partition's resources: which are let in, which have news, and which are yet to be saved."""

from ...schemas.stored import Changes, LoadBlocks
from ...schemas.times import DAWN_US, MINUTE_US, NEVER_US
from .freed import FreedNames
from .hours import HourCache
from .resource import CURSOR_HEAD, Resource
from .strays import Strays

CACHED_HOURS_PER_RESOURCE, SPARE_CACHED_HOURS = 2, 256
FAST_CLOCK_US = 5 * MINUTE_US  # how far a plant's clock may run ahead of ours and delay nothing


class Fleet:
    def __init__(
        self, heads: dict[str, bytes], load: LoadBlocks, now_us: int, *, snaps: bool, timed: bool
    ) -> None:
        self.now_us, self._timed = now_us, timed
        self.resources: dict[str, Resource] = {}
        self.ready: dict[Resource, None] = {}  # to look at in the next step, in order
        self.placed: dict[Resource, None] = {}  # those whose intervals follow the price stamps
        self.unsaved: set[Resource] = set()
        # The furthest that any resource has settled, and the highest floor: most prices are
        # beyond both, and need no look at the resources.
        self.settled_us = self.floor_us = DAWN_US
        self._cache, self._snaps = HourCache(load), snaps
        self.strays, self._freed = Strays(), FreedNames(heads)
        for name in (x.removeprefix(CURSOR_HEAD) for x in heads if x.startswith(CURSOR_HEAD)):
            self._add(name, heads)
            self.wake(name)

    @property
    def latest_sample_us(self) -> int:
        """One stamped later lies in the future. Files have no clock, and so no future."""
        return self.now_us + FAST_CLOCK_US if self._timed else NEVER_US

    @property
    def hours_in_memory(self) -> int:
        return len(self._cache.hours)

    def _add(self, name: str, heads: dict[str, bytes]) -> Resource:
        resource = self.resources[name] = Resource(name, self._cache, self.now_us, heads)
        if resource.cursor.heard_hour_us == DAWN_US:
            resource.cursor.note_heard(self.now_us)
        self.note(resource)
        return resource

    def _add_new(self, name: str) -> Resource:
        resource = self._add(name, heads := self._freed.take(name))
        resource.forget_saved()
        if not heads:
            resource.cursor.raise_floors(self._freed.floor_us, self._freed.floor_us)
        return resource

    def wake(self, name: str) -> Resource:
        """The resource, which will be looked at in the next step and saved after it."""
        resource = self.resources.get(name) or self._add_new(name)
        self.ready[resource] = None
        self.unsaved.add(resource)
        return resource

    def admit(self, name: str, time_us: int, registry_read: bool) -> Resource:
        """For a record. `registry_read` says that no registration is waiting to be read."""
        known = self.resources.get(name)
        if known and known.registrations.live:
            return self.hear(name)
        if registry_read:
            self.strays.check_room(name, known, time_us, self.now_us)
        self.strays.add(resource := self.hear(name))
        return resource

    def hear(self, name: str) -> Resource:
        resource = self.wake(name)
        resource.heard_us, resource.fleet_floor_us = self.now_us, self.floor_us
        resource.cursor.note_heard(self.now_us)
        return resource

    def note(self, resource: Resource) -> None:
        """After its cursor or its registrations have changed."""
        cursor = resource.cursor
        self.settled_us = max(self.settled_us, cursor.settled_us)
        self.floor_us = max(self.floor_us, cursor.record_floor_us)
        self.strays.note(resource)
        if self._snaps or cursor.needs_placing:
            cursor.start_placing()
            self.placed[resource] = None

    def free(self, resource: Resource) -> None:
        self._freed.add(resource, self.now_us)
        del self.resources[resource.name]
        self.ready.pop(resource, None)
        self.placed.pop(resource, None)
        self.unsaved.discard(resource)
        self.strays.forget(resource)

    def save(self, changes: Changes) -> None:
        self._freed.save(changes)
        for resource in self.unsaved:
            resource.save(changes)
        self.unsaved = set()
        self._cache.trim(CACHED_HOURS_PER_RESOURCE * len(self.resources) + SPARE_CACHED_HOURS)
