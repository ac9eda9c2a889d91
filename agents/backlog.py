"""How far a partition has read each of its inputs, in offsets and in time."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..schemas.records import RESOURCES, RTD, SAMPLE_KINDS, Kind, PriceKey, Record
from ..schemas.times import DAWN_US, HOUR_US, NEVER_US
from ..streams.broker import TopicPartition
from .engine.closing import Progress

# A pause throws away what was fetched ahead, so it is kept for real replays.
PAUSE_AHEAD_US, RESUME_AHEAD_US = 6 * HOUR_US, 3 * HOUR_US
PAUSE_BACKLOG_MESSAGES = 1000


@dataclass
class Input:
    kind: Kind
    offset: int  # the next to read
    end_offset: int = 0
    caught_up_us: int = DAWN_US
    frontier_us: int = DAWN_US
    paused: bool = False
    # Under steady traffic the end is always a little ahead. So an end is noted with its time,
    # and reaching that offset later proves that all was read up to that time.
    _goal: tuple[int, int] | None = None

    @property
    def unread(self) -> int:
        return max(self.end_offset - self.offset, 0)

    def note_end(self, end_offset: int, now_us: int) -> None:
        """`end_offset` was asked for at or after `now_us`."""
        self.end_offset = end_offset
        if self._goal and self.offset >= self._goal[0]:
            self.caught_up_us, self._goal = self._goal[1], None
        if not self.unread:
            self.caught_up_us, self._goal = now_us, None
        elif self._goal is None:
            self._goal = (end_offset, now_us)

    def note_record(self, record: Record, now_us: int) -> None:
        # Day-ahead records run ahead of the real-time ones that share their topic, and so may a
        # schedule. Neither says how far the rest have come.
        if self.kind is not RESOURCES and getattr(record, "market", None) != "day_ahead":
            field = "start" if isinstance(record, PriceKey) else self.kind.time_field
            if (time_us := getattr(record, field, NEVER_US)) <= now_us + HOUR_US:
                self.frontier_us = time_us


def progress(inputs: Mapping[TopicPartition, Input]) -> Progress:
    result = Progress({}, {})
    for each in inputs.values():
        kind, frontier_us = each.kind, each.frontier_us if each.unread else NEVER_US
        result.caught_up_us[kind] = min(each.caught_up_us, result.caught_up_us.get(kind, NEVER_US))
        result.frontier_us[kind] = min(frontier_us, result.frontier_us.get(kind, NEVER_US))
    return result


def to_pause(inputs: Mapping[TopicPartition, Input]) -> set[TopicPartition]:
    """The bulky inputs that are far ahead. The one furthest behind is never among them."""
    slowest_us = min(
        (each.frontier_us for each in inputs.values() if each.unread), default=NEVER_US
    )
    for each in inputs.values():
        bulky = (each.kind is RTD or each.kind in SAMPLE_KINDS) and (
            each.unread > PAUSE_BACKLOG_MESSAGES
        )
        limit_us = RESUME_AHEAD_US if each.paused else PAUSE_AHEAD_US
        each.paused = bulky and slowest_us > DAWN_US and each.frontier_us - slowest_us > limit_us
    return {tp for tp, each in inputs.items() if each.paused}
