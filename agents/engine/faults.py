"""Our own errors, kept to the resource that met them."""

from typing import NamedTuple

from ...schemas.errors import CannotRun, Fenced, Unavailable
from ...schemas.stored import UNREADABLE
from ...schemas.times import DAWN_US, MINUTE_US

RETRY_US = MINUTE_US
_NOT_OURS = (CannotRun, Fenced, Unavailable, MemoryError, *UNREADABLE)


class Fault(NamedTuple):
    resource: str
    what: str  # that could not be done
    error: Exception


class Faults:
    def __init__(self, *, contained: bool) -> None:
        """If they are not `contained`, each is raised: a run over files just stops."""
        self._contained = contained
        self._new: list[Fault] = []
        self._told: set[tuple[str, str]] = set()
        self._told_from_us = DAWN_US

    def note(self, fault: Fault, now_us: int) -> None:
        """One that keeps happening is told once a minute."""
        if not self._contained or isinstance(fault.error, _NOT_OURS):
            raise fault.error
        if now_us >= self._told_from_us + RETRY_US:
            self._told, self._told_from_us = set(), now_us
        if fault[:2] not in self._told:
            self._told.add(fault[:2])
            self._new.append(fault)

    def take(self) -> list[Fault]:
        new, self._new = self._new, []
        return new
