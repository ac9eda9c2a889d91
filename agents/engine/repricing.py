"""Taking prices in, and which settled hours each disturbs."""

from ...schemas.records import Kind, LbmpKey, MonthKey, PriceKey
from ...schemas.times import HOUR_US, hour_of, month_end_us
from ...tariff.parameters import Rulebook
from .accepting import PLACING_REACH_US, describe
from .cursor import MOST_CAUSES, OTHER_CAUSES
from .fleet import Fleet
from .horizons import applied_in_part, too_late
from .locations import Locations
from .prices import PriceBook, ptid_of

FEW_HOURS = 6  # a correction to more names one price for each, since every resource stores that


class Repricing:
    """Changes are gathered, so that a batch of prices takes one pass over the resources."""

    def __init__(
        self, fleet: Fleet, prices: PriceBook, locations: Locations, rulebook: Rulebook
    ) -> None:
        self._fleet, self._prices, self._rulebook = fleet, prices, rulebook
        self._locations = locations
        # By ptid and hour: from when each price differs, and each moved stamp, with the cause.
        self._price_changes: dict[int | None, dict[int, list[tuple[int, str]]]] = {}
        self._stamp_changes: dict[int, dict[int, str]] = {}

    def put_price(self, kind: Kind, record: PriceKey) -> None:
        ptid = ptid_of(record)
        if ptid is not None and ptid not in self._locations.in_use:
            if self._locations.is_keeper:
                self._prices.file_away(record, self._fleet.now_us)
            return
        if not (repriced := self._prices.put(record, self._fleet.now_us)):
            return
        from_us = repriced.from_us
        if record.market == "day_ahead":  # it bears on every interval of the hour
            from_us = hour_of(from_us)
        elif self._fleet.placed and repriced.moves_stamps and isinstance(record, LbmpKey):
            hours, reach_us = self._stamp_changes.setdefault(record.ptid, {}), PLACING_REACH_US
            for hour_us in range(hour_of(from_us - reach_us), record.end + reach_us, HOUR_US):
                hours.setdefault(hour_us, describe(kind, record))
        if from_us >= self._fleet.settled_us:
            return
        cause = describe(kind, record)
        for hour_us in range(hour_of(from_us), record.end, HOUR_US):
            changes = self._price_changes.setdefault(ptid, {}).setdefault(hour_us, [])
            changes.append((max(from_us, hour_us), cause))
        if from_us >= self._fleet.floor_us:
            return
        for resource in self._fleet.resources.values():
            floor_us = resource.cursor.record_floor_us
            missed = max(from_us, resource.cursor.first_hour_us) < min(record.end, floor_us)
            if missed and (ptid is None or ptid in resource.registrations.ptids):
                raise too_late("prices", resource.name, floor_us)

    def put_threshold(self, kind: Kind, record: MonthKey) -> None:
        if not (self._prices.put_threshold(record) and self._rulebook.families):
            return
        last_us, late = month_end_us(record.month) - 1, None
        for resource in list(self._fleet.resources.values()):
            if resource.registrations.has_kind("der_aggregation", "demand_side"):
                self._fleet.wake(resource.name).mark_dirty(
                    record.month, last_us, describe(kind, record)
                )
                cursor = resource.cursor
                if max(record.month, cursor.first_hour_us) < min(last_us, cursor.record_floor_us):
                    late = applied_in_part(resource.name, cursor.record_floor_us)
        if late:
            raise late

    def mark_resources(self) -> None:
        stamps, self._stamp_changes = self._stamp_changes, {}
        for resource in self._fleet.placed if stamps else ():
            for location in sorted(resource.registrations.lbmp_ptids):
                for hour_us, cause in stamps.get(location, {}).items():
                    if resource.hours.between(hour_us - HOUR_US, hour_us + HOUR_US):
                        self._fleet.wake(resource.name).cursor.mark_unplaced(
                            hour_us, hour_us, cause
                        )
        prices, self._price_changes = self._price_changes, {}
        named = {
            (ptid, hour_us): _first_causes(changes, MOST_CAUSES if len(its) <= FEW_HOURS else 1)
            for ptid, its in prices.items()
            for hour_us, changes in its.items()
        }
        for resource in self._fleet.resources.values() if prices else ():
            cursor, settled_us = resource.cursor, resource.cursor.settled_us
            for ptid in (None, *sorted(resource.registrations.ptids)):
                for hour_us, changes in prices.get(ptid, {}).items():
                    if hour_us + HOUR_US <= settled_us:
                        causes = named[ptid, hour_us]
                    else:
                        causes = [cause for from_us, cause in changes if from_us < settled_us]
                    if causes:
                        resource.mark_dirty(cursor.reach_back_us(hour_us), hour_us, *causes)
            if cursor.dirty:
                self._fleet.wake(resource.name)


def _first_causes(changes: list[tuple[int, str]], most: int) -> list[str]:
    causes = list(dict.fromkeys(cause for _, cause in changes))
    return causes[:most] + [OTHER_CAUSES] * (len(causes) > most)
