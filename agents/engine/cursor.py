"""How far a resource has come. Nothing else moves its cursor, save that alerts keep marks in it."""

from ...schemas.stored import StoredCursor
from ...schemas.times import DAWN_US, HOUR_US, hour_of

MOST_CAUSES = 5
OTHER_CAUSES = "and others"


class Cursor(StoredCursor):
    @property
    def last_started_hour_us(self) -> int:
        """Lines may have been issued for this hour and those before it, and for no other."""
        return max(self.closed_hour_us, hour_of(self.closed_start_us))

    @property
    def settled_us(self) -> int:
        """No price from this time on has had a part in anything published."""
        return max(self.closed_end_us, self.closed_hour_us + HOUR_US)

    @property
    def sums_before_us(self) -> int:
        """Hours before this are worked out from their intervals' sums, not from samples."""
        return hour_of(self.sample_floor_us) - HOUR_US

    def reach_back_us(self, time_us: int) -> int:
        """The earliest that an interval holding `time_us` could have its hour."""
        return time_us - HOUR_US if self.crosses_hours else time_us

    def note_hour(self, hour_us: int) -> None:
        self.first_hour_us = min(self.first_hour_us, hour_us)

    def note_sample(self, series: int, time_us: int) -> None:
        if time_us > self.newest_sample_us[series]:
            self.newest_sample_us[series] = time_us

    def note_ahead(self, time_us: int) -> None:
        self.ahead_us = time_us

    def note_interval(self, start_us: int, end_us: int, *, sent: bool = True) -> None:
        self.newest_rtd_us = max(self.newest_rtd_us, int(start_us) if sent else DAWN_US)
        self.crosses_hours |= end_us > hour_of(start_us) + HOUR_US

    def note_taken(self, micro_mw: int) -> None:
        self.most_taken_micro_mw = max(self.most_taken_micro_mw, micro_mw)

    def note_refused(self, micro_mw: int) -> None:
        self.least_refused_micro_mw = min(self.least_refused_micro_mw, micro_mw)

    def note_pending(self, hour_us: int, lines: int) -> None:
        self.pending_lines.pop(hour_us, None)
        if lines:
            self.pending_lines[hour_us] = lines

    def strand_pending(self, hour_us: int) -> None:
        self.stranded_lines += self.pending_lines.pop(hour_us, 0)

    def note_heard(self, now_us: int) -> None:
        self.heard_hour_us = hour_of(now_us)

    def close_interval(self, start_us: int, end_us: int) -> None:
        self.closed_start_us, self.closed_end_us = start_us, end_us

    def close_hour(self, hour_us: int) -> None:
        self.closed_hour_us = max(self.closed_hour_us, hour_us)

    def raise_floors(self, samples_us: int, records_us: int) -> None:
        self.sample_floor_us = max(self.sample_floor_us, samples_us)
        self.record_floor_us = max(self.record_floor_us, records_us)

    def note_unpriced(self, since_us: int) -> None:
        self.unpriced_since_us = since_us

    def let_go(self, to_us: int, now_us: int) -> None:
        """Of all its hours. Those that are still to come can be sent again."""
        floor_us = min(to_us, max(hour_of(now_us), self.last_started_hour_us + HOUR_US))
        self.raise_floors(floor_us, floor_us)
        self.let_go_to_us = max(self.let_go_to_us, to_us)
        self.pending_lines, self.stranded_lines = {}, 0

    def drop_samples_before(self, hour_us: int) -> None:
        self.samples_from_us = max(self.samples_from_us, hour_us)

    def mark_dirty(self, hour_us: int, causes: tuple[str, ...]) -> None:
        named = self.dirty[hour_us] = self.dirty.get(hour_us, []).copy()  # so that a save sees it
        for cause in causes:
            if cause not in named and OTHER_CAUSES not in named:
                named.append(cause if len(named) < MOST_CAUSES else OTHER_CAUSES)

    @property
    def hours_to_rework(self) -> int:
        return len(self.dirty) + len(self.unplaced)

    def take_dirty(self, hour_us: int) -> list[str]:
        return self.dirty.pop(hour_us)

    def start_placing(self) -> None:
        self.needs_placing = True

    def mark_unplaced(self, from_us: int, to_us: int, cause: str) -> None:
        """Ask for the intervals of the hours that touch `from_us` to `to_us` to be placed again."""
        for hour_us in range(max(hour_of(from_us), self.record_floor_us), to_us + 1, HOUR_US):
            self.unplaced.setdefault(hour_us, cause)

    def note_placed(self, hour_us: int) -> None:
        del self.unplaced[hour_us]

    def fill_outages_to(self, time_us: int) -> None:
        self.filled_to_us = time_us
