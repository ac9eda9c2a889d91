"""One tag's points, in time order however they came."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from ...schemas.times import DAWN_US, NEVER_US
from .tags import NO_VALUE


class Track:
    __slots__ = ("times_us", "values")

    def __init__(self) -> None:
        self.times_us, self.values = array("q"), array("q")

    def put(self, time_us: int, value: int) -> int | None:
        """Returns the value that it replaces, if there was one at that very time."""
        times_us = self.times_us
        if not times_us or time_us > times_us[-1]:
            times_us.append(time_us)
            self.values.append(value)
            return None
        at = bisect_left(times_us, time_us)
        if times_us[at] == time_us:
            old, self.values[at] = self.values[at], value
            return old
        times_us.insert(at, time_us)
        self.values.insert(at, value)
        return None

    def at(self, time_us: int) -> tuple[int, int]:
        """The time and value of the last point at or before a time."""
        at = bisect_right(self.times_us, time_us) - 1
        return (self.times_us[at], self.values[at]) if at >= 0 else (DAWN_US, NO_VALUE)

    def next_us(self, time_us: int) -> int:
        """The time of the first point after a time."""
        at = bisect_right(self.times_us, time_us)
        return self.times_us[at] if at < len(self.times_us) else NEVER_US

    def between(self, from_us: int, to_us: int) -> Iterator[tuple[int, int]]:
        part = slice(bisect_left(self.times_us, from_us), bisect_left(self.times_us, to_us))
        return zip(self.times_us[part], self.values[part], strict=True)

    def forget_before(self, time_us: int) -> None:
        """All but the last, which may still hold."""
        count = max(bisect_left(self.times_us, time_us) - 1, 0)
        del self.times_us[:count], self.values[:count]
