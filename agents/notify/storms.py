"""Notices for people: which goes next, and when many become one."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...schemas.times import DAWN_US, MINUTE_US, SECOND_US
from .docket import Case, Entry
from .kinds import KINDS, TRIP, rank_of
from .outlet import NotDelivered
from .wording import Notice, folded_notice, single_notice

GATHER_US = SECOND_US // 4  # one cause reaches the partitions a moment apart
STORM_WINDOW_US = MINUTE_US
FOLD_EVERY_US, FOLD_TRIPS_EVERY_US = 30 * SECOND_US, 5 * SECOND_US
MOST_FOLDED = 2000

Subject = tuple[str, str]  # kind and state. Each has its own storms, so none buries another


@dataclass
class _Pace:
    sent_us: deque[int]  # when each of the latest alerts went, alone or folded
    folded_us: int = DAWN_US


class NoticeOutlet:
    def __init__(
        self, send: Callable[[Notice], None], dashboard_url: str, storm_alerts: int
    ) -> None:
        self._send, self._dashboard_url, self._storm_alerts = send, dashboard_url, storm_alerts
        self._paces: dict[Subject, _Pace] = {}

    def deliver(self, cases: Sequence[Case], now_us: int) -> list[list[Entry]] | None:
        """One notice at a time, so that a trip never queues behind a slow service's backlog."""
        due: dict[Subject, list[Entry]] = defaultdict(list)
        for case in cases:
            if entry := case.due:
                due[entry.alert.kind, entry.alert.state].append(entry)
        ready = [self._ready(subject, entries, now_us) for subject, entries in due.items()]
        entries = min(filter(None, ready), key=lambda each: _urgency(each[0]), default=None)
        if entries is None:
            return None
        try:
            self._send(self._notice(entries, cases))
        except NotDelivered:
            for entry in entries:  # in case it is this notice that the receiver will not have
                entry.failures += 1
            raise
        for waiting in due.values():
            for entry in waiting:
                entry.failures = 0
        pace = self._pace((entries[0].alert.kind, entries[0].alert.state))
        if self._is_storm(pace, len(entries), now_us):
            pace.folded_us = now_us
        pace.sent_us.extend([now_us] * len(entries))
        return [entries]

    def _pace(self, subject: Subject) -> _Pace:
        kind, state = subject
        known = kind if kind in KINDS else "", state  # which bounds them
        return self._paces.setdefault(known, _Pace(deque(maxlen=self._storm_alerts)))

    def _is_storm(self, pace: _Pace, waiting: int, now_us: int) -> bool:
        recent = sum(now_us - sent_us < STORM_WINDOW_US for sent_us in pace.sent_us)
        return recent + waiting > self._storm_alerts

    def _ready(self, subject: Subject, entries: list[Entry], now_us: int) -> list[Entry]:
        """The subject's next notice, if it is time for one."""
        # A wait is never negative, or a clock that was set back would hold notices up.
        if 0 <= now_us - min(entry.due_us for entry in entries) < GATHER_US:
            return []
        pace = self._pace(subject)
        if not self._is_storm(pace, len(entries), now_us):
            return [min(entries, key=_urgency)]
        every_us = FOLD_TRIPS_EVERY_US if subject == (TRIP, "raised") else FOLD_EVERY_US
        if 0 <= now_us - pace.folded_us < every_us:
            return []
        return sorted(entries, key=_urgency)[:MOST_FOLDED]

    def _notice(self, entries: list[Entry], cases: Sequence[Case]) -> Notice:
        still_open = {
            (case.first.alert.resource, case.first.alert.kind) for case in cases if case.is_firing
        }

        def remark(entry: Entry) -> str:
            alert = entry.alert
            # Or a clearing that a newer raising has overtaken would read as the last word.
            is_back = alert.state == "cleared" and (alert.resource, alert.kind) in still_open
            return "It has been raised again since." if is_back else entry.remark

        if len(entries) == 1:
            return single_notice(entries[0].alert, self._dashboard_url, remark(entries[0]))
        return folded_notice([(each.alert, remark(each)) for each in entries], self._dashboard_url)


def _urgency(entry: Entry) -> tuple[int, int, int, int]:
    return entry.failures, rank_of(entry.alert.kind), entry.due_us, entry.offset
