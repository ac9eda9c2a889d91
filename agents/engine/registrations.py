"""A resource's registrations, each in force from its effective time."""

from collections.abc import Iterable

from ...schemas.records import DEFAULT_HOLD_SECONDS, METERED, Registration, RegistrationKey
from ...schemas.times import DAWN_US, SECOND_US


class Registrations:
    def __init__(self, records: Iterable[RegistrationKey] = ()) -> None:
        self.by_effective: dict[int, RegistrationKey] = {}  # the withdrawn ones too
        self.put(*records)

    def put(self, *records: RegistrationKey) -> None:
        self.by_effective |= {record.effective or DAWN_US: record for record in records}
        newest_first = sorted(self.by_effective.items(), reverse=True)
        self.live = {at_us: each for at_us, each in newest_first if isinstance(each, Registration)}
        live = self.live.values()
        self.kinds = {each.kind for each in live}
        self.lbmp_ptids = frozenset(each.ptid for each in live)
        self.ptids = {ptid for each in live for ptid in each.ptids}
        seconds = max((each.hold_seconds for each in live), default=DEFAULT_HOLD_SECONDS)
        self.longest_hold_us = seconds * SECOND_US

    def at(self, time_us: int) -> Registration | None:
        for effective_us, registration in self.live.items():
            if effective_us <= time_us:
                return registration
        return None

    def measured_as(self, time_us: int) -> Registration | None:
        """Time before any registration is measured too, in case one is dated back to it later."""
        return self.at(time_us) or next(reversed(self.live.values()), None)

    def is_metered_at(self, time_us: int) -> bool:
        registration = self.at(time_us)
        return registration is None or registration.kind in METERED

    def hold_us_at(self, time_us: int) -> int:
        registration = self.measured_as(time_us)
        return (registration.hold_seconds if registration else DEFAULT_HOLD_SECONDS) * SECOND_US
