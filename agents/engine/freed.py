"""What is remembered of names whose hours were let go.

Revisions of those hours were published, so they must never be settled again from nothing.
"""

import msgspec

from ...schemas import limits, stored
from ...schemas.stored import Changes, Freed
from ...schemas.times import DAWN_US, HOUR_US
from .resource import CURSOR_HEAD, PROFILE_HEAD, Resource

FREED_HEAD, FLOOR_HEAD = "freed:", "freed-floor"


class FreedNames:
    def __init__(self, heads: dict[str, bytes]) -> None:
        self._heads = {name: head for name, head in heads.items() if name.startswith(FREED_HEAD)}
        # Of the names that no longer fit. Any new name may be one of them.
        self.floor_us: int = DAWN_US
        if FLOOR_HEAD in heads:
            self.floor_us = msgspec.msgpack.decode(heads[FLOOR_HEAD], type=int)
        self._unsaved = Changes()

    def add(self, resource: Resource, now_us: int) -> None:
        cursor, name, changes = resource.cursor, resource.name, self._unsaved
        if hours_us := resource.hours.starts_us:
            cursor.let_go(hours_us[-1] + HOUR_US, now_us)
        resource.hours.drop_all()
        resource.forget_saved()
        resource.save(changes)
        heads = (changes.heads[kind + name] for kind in (CURSOR_HEAD, PROFILE_HEAD))
        self._set(FREED_HEAD + name, stored.pack(Freed(cursor.record_floor_us, *heads)))
        changes.heads |= dict.fromkeys((CURSOR_HEAD + name, PROFILE_HEAD + name), stored.DELETED)
        if len(self._heads) > limits.FREED_NAMES:
            self._forget_oldest()

    def _forget_oldest(self) -> None:
        floors_us = sorted((_decode(head).floor_us, name) for name, head in self._heads.items())
        for floor_us, name in floors_us[: len(floors_us) // 10 + 1]:
            self.floor_us = max(self.floor_us, floor_us)
            self._set(name, stored.DELETED)
        self._unsaved.heads[FLOOR_HEAD] = stored.pack(self.floor_us)

    def take(self, name: str) -> dict[str, bytes]:
        """Its heads as they were; or none, if it is new."""
        if not (head := self._heads.get(FREED_HEAD + name)):
            return {}
        self._set(FREED_HEAD + name, stored.DELETED)
        freed = _decode(head)
        return {CURSOR_HEAD + name: freed.cursor, PROFILE_HEAD + name: freed.profile}

    def _set(self, name: str, head: bytes) -> None:
        self._heads[name] = self._unsaved.heads[name] = head
        if head == stored.DELETED:
            del self._heads[name]

    def save(self, changes: Changes) -> None:
        """Ahead of the resources, since one may be back already."""
        changes.heads |= self._unsaved.heads
        changes.deletes += self._unsaved.deletes
        self._unsaved = Changes()


_decode = msgspec.msgpack.Decoder(Freed).decode
