"""What one receiver has been told of one partition's alerts, and what it is still owed.

There is no I/O here and no clock. All of it follows from the partition's messages and a Bookmark,
so a restart reads them again and arrives at the same place.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...schemas.outputs import Alert
from ...schemas.times import DAWN_US, MINUTE_US, parse_time

MOST_CASES = 20_000  # open or owed; and as many again that are over
MOST_OWED_OFFSETS = 300  # Kafka keeps 4,096 bytes beside an offset
LATE_US = 5 * MINUTE_US  # published this long after its time, an alert came from a backlog
OUTCOMES = ("sent", "folded", "shelved", "history", "dropped")


class Bookmark(NamedTuple):
    """Every message before `end` has been dealt with, but for those in `owed`."""

    start: int  # where to read from, to learn again what is open
    end: int
    owed: tuple[int, ...] = ()
    topic_id: str = ""  # in which the offsets count, where that is known


@dataclass(slots=True, eq=False)
class Entry:
    """One message: a raising or a clearing."""

    alert: Alert
    offset: int
    owed: bool
    due_us: int  # since when it could have been sent
    remark: str = ""  # what has happened since it was published
    failures: int = 0


@dataclass(slots=True, eq=False)
class Case:
    """One alert."""

    first: Entry  # its raising, unless that was never read
    raised_us: int
    is_late: bool
    clearing: Entry | None = None
    shelved_until_us: int = DAWN_US
    repeat_offset: int = -1  # of the last raising that came again after the clearing

    @property
    def due(self) -> Entry | None:
        """What to send next. A clearing waits for its raising."""
        if self.shelved_until_us != DAWN_US:
            return None
        return next(self.owed_entries(), None)

    @property
    def is_firing(self) -> bool:
        return self.clearing is None and self.shelved_until_us == DAWN_US

    def owed_entries(self) -> Iterator[Entry]:
        if self.first.owed:
            yield self.first
        if self.clearing and self.clearing.owed and self.clearing is not self.first:
            yield self.clearing


class Docket:
    def __init__(
        self,
        bookmark: Bookmark,
        max_age_us: int,
        count: Callable[[str], object],
        first_start_end: int = 0,
    ) -> None:
        """What was cleared before the offset `first_start_end` is history."""
        self.cases: dict[str, Case] = {}  # open, or with something owed
        self.next_offset = bookmark.start
        self._over: dict[str, Case] = {}  # kept so that a message which comes twice is known
        self._done_end, self._owed_before = bookmark.end, frozenset(bookmark.owed)
        self._max_age_us, self._count, self._first_start_end = max_age_us, count, first_start_end
        self._newest_published_us = DAWN_US

    def take(self, alert: Alert, offset: int, published_us: int, now_us: int) -> None:
        self._newest_published_us = max(self._newest_published_us, published_us)
        owed = offset >= self._done_end or offset in self._owed_before
        entry = Entry(alert, offset, owed, now_us)
        case = self.cases.get(alert.id) or self._over.get(alert.id)
        if case is None:
            raised_us = parse_time(alert.raised)
            # Judged by when it was published, so that our own absence makes nothing history.
            if (delay_us := published_us - raised_us) > self._max_age_us:
                if owed:
                    self._count("history")
                return
            case = self.cases[alert.id] = Case(entry, raised_us, delay_us > LATE_US)
        if case.clearing:
            if alert.state == "raised":
                case.repeat_offset = offset
        elif alert.state == "cleared":
            case.clearing = entry
            if case.first is not entry:
                case.first.remark = "It has cleared since."
            if offset < self._first_start_end or (case.is_late and case.first.owed):
                self._write_off(case, "history")

    def review(self, now_us: int, shelved_until_us: Callable[[Alert], int | None]) -> None:
        """Apply the shelf and the passing of time. `shelved_until_us` is None if it cannot say."""
        for case in list(self.cases.values()):
            self._shelve(case, shelved_until_us(case.first.alert), now_us)
            if case.clearing is None:
                continue
            if case.shelved_until_us != DAWN_US:
                self._write_off(case, "shelved")
            elif case.first.owed and (
                now_us - parse_time(case.clearing.alert.time) > self._max_age_us
            ):
                self._write_off(case, "history")  # it came and went unheard, and long ago
            if not any(case.owed_entries()):
                self._over[case.first.alert.id] = self.cases.pop(case.first.alert.id)
        while len(self.cases) > MOST_CASES:
            self._write_off(self.cases.pop(next(iter(self.cases))), "dropped")

    def _shelve(self, case: Case, until_us: int | None, now_us: int) -> None:
        until_us = case.shelved_until_us if until_us is None else until_us
        if until_us > now_us:
            case.shelved_until_us = until_us
            if case.clearing is None:
                case.first.owed = True  # even if it was sent before: that is how it comes back
        elif case.shelved_until_us != DAWN_US:
            case.shelved_until_us, case.first.due_us = DAWN_US, now_us
            if case.clearing is None:
                case.first.remark = "It was shelved, and is still open. These figures are old."

    def _write_off(self, case: Case, outcome: str) -> None:
        for entry in list(case.owed_entries()):
            entry.owed = False
            self._count(outcome)

    def forget(self) -> None:
        """Let go of what is over, once a repeat of it would be taken for history."""
        oldest_us = self._newest_published_us - self._max_age_us
        spare = len(self._over) - MOST_CASES
        old = [
            self._over.pop(id_)
            for place, (id_, case) in enumerate(list(self._over.items()))
            if case.raised_us < oldest_us or place < spare
        ]
        # A restart that read a repeated raising without its clearing would hold it open for ever.
        start = self._start()
        for case in sorted(old, key=lambda case: -case.repeat_offset):
            if case.repeat_offset >= start and len(self._over) < MOST_CASES:
                self._over[case.first.alert.id] = case
                start = min(start, case.first.offset)

    def _start(self) -> int:
        cases = (*self.cases.values(), *self._over.values())
        return min((case.first.offset for case in cases), default=self.next_offset)

    def bookmark(self) -> Bookmark:
        """Only true once the partition has been read as far as the last bookmark's end."""
        owed = sorted(each.offset for case in self.cases.values() for each in case.owed_entries())
        # With too many to list, all that follows counts as owed: a restart repeats some.
        end = owed[MOST_OWED_OFFSETS] if len(owed) > MOST_OWED_OFFSETS else self.next_offset
        return Bookmark(self._start(), end, tuple(owed[:MOST_OWED_OFFSETS]))
