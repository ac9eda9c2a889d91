"""When an interval or an hour has all the input that it is going to get on time."""

from dataclasses import dataclass, field
from enum import Enum, auto

from ...schemas.records import KINDS, RTD, SAMPLE_KINDS, Kind
from ...schemas.times import DAWN_US, HOUR_US, NEVER_US, SECOND_US
from ...tariff import regulation, telemetry
from ...tariff.parameters import Parameters
from .resource import Resource, Span
from .series import AGC_SERIES


@dataclass
class Progress:
    """How far each input has been read."""

    # The latest wall time at which everything then in the input has since been read.
    caught_up_us: dict[Kind, int] = field(
        default_factory=lambda: dict.fromkeys(KINDS.values(), DAWN_US)
    )
    # The event time of its last message. Inputs are taken to be roughly in time order.
    frontier_us: dict[Kind, int] = field(
        default_factory=lambda: dict.fromkeys(KINDS.values(), DAWN_US)
    )
    complete_to_us: int = DAWN_US  # for files, which have no clock: nothing earlier is to come

    @classmethod
    def finished(cls) -> "Progress":
        """Nothing more will come."""
        return cls(caught_up_us=dict.fromkeys(KINDS.values(), NEVER_US), complete_to_us=NEVER_US)

    @classmethod
    def read_to(cls, time_us: int) -> "Progress":
        """Every record for a time before `time_us` has been read, and more will come."""
        return cls(frontier_us=dict.fromkeys(KINDS.values(), time_us), complete_to_us=time_us)


class Verdict(Enum):
    CLOSE = auto()
    UNREAD = auto()  # an input has messages that may bear on it: look again at once
    WAIT = auto()  # only new data or the deadline will close it


class Closing:
    """The closing rules at one moment."""

    def __init__(
        self,
        progress: Progress,
        grace_us: int,
        now_us: int,
        *,
        ends_any_hour: bool = False,
        lines_first: bool = False,
    ) -> None:
        self.progress = progress
        self.ends_any_hour = ends_any_hour  # and not only one that a charge waits for
        self.lines_first = lines_first  # an interval's result may be left for later
        self._grace_us, self._now_us = grace_us, now_us
        self._present_us = max(now_us, progress.complete_to_us)
        self._behind = [kind for kind, at_us in progress.caught_up_us.items() if at_us < now_us]

    def of_interval(self, resource: Resource, span: Span, rules: Parameters) -> Verdict:
        last_tick_us = telemetry.last_tick_us(span.end_us, rules)
        complete, metered = [], resource.registrations.is_metered_at(span.start_us)
        # A plant's clock may run a little fast, so its telemetry can end what has begun by ours.
        if (span.start_us if metered else span.end_us) > self._present_us:
            return Verdict.WAIT
        # With no telemetry to mark the time, the next schedule says that this one is over.
        followed = metered or resource.cursor.newest_rtd_us >= span.end_us
        if not (followed or self._silent(RTD, resource.heard_rtd_us, span.end_us)):
            return Verdict.WAIT
        for series, kind in enumerate(SAMPLE_KINDS if metered else ()):
            if resource.cursor.newest_sample_us[series] >= last_tick_us:
                complete.append(kind)
            elif _awaits(resource, span, series) and not self._silent(
                kind, resource.heard_samples_us[series], span.end_us
            ):
                return Verdict.WAIT
        return Verdict.UNREAD if self._unread(resource, span.end_us, complete) else Verdict.CLOSE

    def of_hour(self, resource: Resource, hour_us: int) -> Verdict:
        """For an hour with no open interval."""
        end_us = hour_us + HOUR_US
        if resource.cursor.closed_end_us >= end_us:
            return Verdict.CLOSE
        # Its intervals stop short, so only the deadline can say that no more are coming.
        if not self._silent(RTD, resource.heard_rtd_us, end_us):
            return Verdict.WAIT
        for series, kind in enumerate(SAMPLE_KINDS):
            passed = resource.cursor.newest_sample_us[series] >= end_us
            if not (passed or self._silent(kind, resource.heard_samples_us[series], end_us)):
                return Verdict.WAIT
        return Verdict.UNREAD if self._unread(resource, end_us, []) else Verdict.CLOSE

    def dispatched_to_us(self, resource: Resource) -> int:
        """The time before which no more `rtd` is expected. It is never in the future."""
        quiet_us = self.progress.caught_up_us[RTD] - self._grace_us
        passed_us = resource.cursor.newest_rtd_us
        if quiet_us >= resource.heard_rtd_us:
            passed_us = max(passed_us, quiet_us)
        return max(min(passed_us, self._now_us), self.progress.complete_to_us)

    def _silent(self, kind: Kind, heard_us: int, end_us: int) -> bool:
        # Time is counted only as far as the topic has been read: a backlog is not silence.
        return self.progress.caught_up_us[kind] >= max(heard_us, end_us) + self._grace_us

    def _unread(self, resource: Resource, end_us: int, complete: list[Kind]) -> bool:
        progress = self.progress
        for kind in self._behind:
            unread = progress.caught_up_us[kind] < resource.heard_us
            if unread and progress.frontier_us[kind] < end_us and kind not in complete:
                return True
        return False


def _awaits(resource: Resource, span: Span, series: int) -> bool:
    if series != AGC_SERIES or regulation.scheduled_mw(span.dispatch):
        return True
    lately_us = span.start_us - max(resource.registrations.longest_hold_us, 60 * SECOND_US)
    return resource.cursor.newest_sample_us[AGC_SERIES] >= lately_us
