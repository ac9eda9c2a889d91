"""A resource's declared outages: a base point and an output of zero, wherever it has neither."""

from collections.abc import Iterable

from ...schemas import limits
from ...schemas.records import IntervalKey, Outage
from ...schemas.times import DAY_US


class Outages:
    def __init__(self, records: Iterable[IntervalKey] = ()) -> None:
        self.by_start: dict[int, IntervalKey] = {}  # the withdrawn ones too
        self.put(*records)

    def put(self, *records: IntervalKey) -> None:
        self.by_start |= {record.start: record for record in records}
        self._joined_us: list[tuple[int, int]] | None = None

    def _join(self) -> list[tuple[int, int]]:
        """In order, and as one where they meet."""
        spans_us: list[tuple[int, int]] = []
        for start_us, outage in sorted(self.by_start.items()):
            if isinstance(outage, Outage):
                end_us: int = outage.end
                if spans_us and start_us <= spans_us[-1][1]:
                    start_us, earlier_end_us = spans_us.pop()
                    end_us = max(end_us, earlier_end_us)
                spans_us.append((start_us, end_us))
        return spans_us

    def between(self, from_us: int, to_us: int) -> list[tuple[int, int]]:
        if self._joined_us is None:
            self._joined_us = self._join()
        clipped = ((max(start, from_us), min(end, to_us)) for start, end in self._joined_us)
        return [(int(start), int(end)) for start, end in clipped if start < end]

    def cover(self, time_us: int) -> bool:
        return bool(self.between(time_us, time_us + 1))

    def drop_before(self, time_us: int) -> None:
        longest_us = limits.OUTAGE_DAYS * DAY_US  # a withdrawal does not say how long it was
        kept, self.by_start = self.by_start.values(), {}
        self.put(*(x for x in kept if getattr(x, "end", x.start + longest_us) > time_us))
