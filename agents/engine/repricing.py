"""Taking prices in: which settled hours each disturbs, and when it can be let go."""

from itertools import chain

from ...schemas.records import Kind, LbmpKey, MonthKey, PriceKey
from ...schemas.times import DAWN_US, DAY_US, HOUR_US, NEVER_US, hour_of, month_end_us
from ...tariff.parameters import Rulebook
from .accepting import PLACING_REACH_US, describe
from .fleet import Fleet
from .horizons import Horizons, applied_in_part, too_late
from .prices import PriceBook, ptid_of


class Repricing:
    """Changes are gathered, so that a batch of prices takes one pass over the resources."""

    def __init__(self, fleet: Fleet, prices: PriceBook, rulebook: Rulebook) -> None:
        self._fleet, self._prices, self._rulebook = fleet, prices, rulebook
        # By ptid and hour: from when each price differs, and each moved stamp, with the cause.
        self._price_changes: dict[int | None, dict[int, list[tuple[int, str]]]] = {}
        self._stamp_changes: dict[int, dict[int, str]] = {}
        self._next_price_drop_us = self._prices_dropped_to_us = DAWN_US

    def put_price(self, kind: Kind, record: PriceKey) -> None:
        from_us = self._prices.put(record, self._fleet.now_us)
        if from_us is None:
            return
        if record.market == "day_ahead":  # it bears on every interval of the hour
            from_us = hour_of(from_us)
        elif self._fleet.placed and isinstance(record, LbmpKey):
            hours, reach_us = self._stamp_changes.setdefault(record.ptid, {}), PLACING_REACH_US
            for hour_us in range(hour_of(from_us - reach_us), record.end + reach_us, HOUR_US):
                hours.setdefault(hour_us, describe(kind, record))
        if from_us >= self._fleet.settled_us:
            return
        ptid, cause = ptid_of(record), describe(kind, record)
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
            for ptid in sorted(resource.registrations.lbmp_ptids):
                for hour_us, cause in stamps.get(ptid, {}).items():
                    if resource.hours.between(hour_us - HOUR_US, hour_us + HOUR_US):
                        self._fleet.wake(resource.name).cursor.mark_unplaced(
                            hour_us, hour_us, cause
                        )
        prices, self._price_changes = self._price_changes, {}
        for resource in self._fleet.resources.values() if prices else ():
            cursor, settled_us = resource.cursor, resource.cursor.settled_us
            for its in (
                prices.get(ptid, {}) for ptid in (None, *sorted(resource.registrations.ptids))
            ):
                for hour_us, changes in its.items():
                    for from_us, cause in changes if hour_us < settled_us else ():
                        if from_us < settled_us:
                            resource.mark_dirty(cursor.reach_back_us(hour_us), hour_us, cause)
            if cursor.dirty:
                self._fleet.wake(resource.name)

    def drop_spent(self, horizons: Horizons) -> None:
        """A day's prices go once no resource holds it, and it is passed or long unused."""
        floor_moved = self._fleet.floor_us >= self._prices_dropped_to_us + DAY_US
        if not floor_moved and self._fleet.now_us < self._next_price_drop_us:
            return
        self._next_price_drop_us = self._fleet.now_us + HOUR_US
        self._prices_dropped_to_us = self._fleet.floor_us
        resources = [
            resource for resource in self._fleet.resources.values() if resource.hours.starts_us
        ]
        held_days = {h // DAY_US for h in chain.from_iterable(r.hours.starts_us for r in resources)}
        passed_from_us = min((r.cursor.first_hour_us for r in resources), default=NEVER_US)
        passed_to_us = min((r.cursor.record_floor_us for r in resources), default=DAWN_US)

        def is_spent(day_us: int, written_us: int) -> bool:
            # A block holds the prices that end in its day, and they may start two days before.
            if not held_days.isdisjoint(range(day_us // DAY_US - 2, day_us // DAY_US + 2)):
                return False
            passed = passed_from_us < day_us + DAY_US <= passed_to_us
            return passed or written_us < self._fleet.now_us - horizons.records_us - 4 * DAY_US

        self._prices.drop(is_spent)
