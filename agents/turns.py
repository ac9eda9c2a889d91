"""When the timers' jobs get their turn. New input comes first, since it may close an interval."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Generic, TypeVar

TURN_SECONDS = 0.05  # after which no further job is begun until the input has been looked at
LONGEST_WAIT_SECONDS = 2.0  # behind a backlog

T = TypeVar("T", bound=Hashable)


class Turns(Generic[T]):
    def __init__(self, clock_seconds: Callable[[], float]) -> None:
        self.due: dict[T, None] = {}  # the longest waiting is first
        self._clock_seconds = clock_seconds
        self._last_turn = clock_seconds()

    def add(self, jobs: Iterable[T]) -> None:
        """One that still waits keeps its place, and is not done twice."""
        self.due |= dict.fromkeys(jobs)

    def take_some(self) -> Iterator[T]:
        """For between two fetches. The time that the caller takes over each one counts."""
        self._last_turn = self._clock_seconds()
        for job in list(self.due):
            del self.due[job]
            yield job
            if self._clock_seconds() - self._last_turn >= TURN_SECONDS:
                return

    def take_if_overdue(self) -> list[T]:
        """For a backlog: all of them, now and then."""
        if self._clock_seconds() - self._last_turn < LONGEST_WAIT_SECONDS:
            return []
        due, self.due, self._last_turn = list(self.due), {}, self._clock_seconds()
        return due
