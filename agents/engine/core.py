"""The engine for one partition: records in, revisions and stored changes out."""

from itertools import chain

from ...schemas import limits, stored
from ...schemas.outputs import Output
from ...schemas.records import (
    OUTAGES,
    RTD,
    SAMPLE_KINDS,
    IntervalKey,
    Kind,
    LbmpKey,
    MonthKey,
    PriceKey,
    Record,
    RegistrationKey,
    ResourceRecord,
)
from ...schemas.samples import Samples
from ...schemas.settings import AlertSettings
from ...schemas.stored import Changes, LoadBlocks
from ...schemas.times import (
    DAWN_US,
    DAY_US,
    HOUR_US,
    NEVER_US,
    SECOND_US,
    hour_of,
    mark_of,
    month_end_us,
)
from ...tariff.parameters import Rulebook
from . import accepting
from .alerts.watch import Watch
from .closing import Closing, Progress, Verdict
from .horizons import REBUILD, Horizons, Refused, applied_in_part, expire, too_late
from .issuing import Asked
from .placing import Placing, fill_outages_to
from .prices import PriceBook, ptid_of
from .resource import CURSOR_HEAD, PROFILE_HEAD, HourCache, Resource
from .settling import Settling

RULES_HEAD = "rules"
WORK_PER_STEP = 8000  # intervals and hours. It bounds one commit's size, memory and time.
PLACED_PER_WORK = 4  # intervals that are placed in the time that one is settled
CACHED_HOURS_PER_RESOURCE, SPARE_CACHED_HOURS = 2, 256


class Engine:
    """Call `put` and `put_samples`, then `advance`, then store `take_changes`; and repeat.

    Call `follow_up` after an `advance` whenever no charge is in a hurry.

    With no `horizons` nothing is ever too late, and nothing is dropped. With no `alerts` none is
    raised or cleared. With no `snap_seconds`, only records that have their own are snapped.
    """

    def __init__(
        self,
        rulebook: Rulebook,
        load: LoadBlocks,
        heads: dict[str, bytes] | None = None,
        *,
        horizons: Horizons | None = None,
        alerts: AlertSettings | None = None,
        grace_us: int = 0,
        now_us: int = 0,
        snap_seconds: int | None = None,
    ) -> None:
        heads = heads or {}
        self.rulebook = rulebook
        self.horizons = horizons
        self.resources: dict[str, Resource] = {}
        self.busy = False  # `advance` has more to do without further input
        self._grace_us = grace_us
        self._now_us = now_us
        self._cache = HourCache(load)
        self.prices = PriceBook(heads, load)
        self._settling = Settling(rulebook, self.prices)
        self._snaps = snap_seconds is not None
        self._placing = Placing(rulebook, self.prices, snap_seconds)
        self._rules = stored.pack(rulebook.fingerprint + f" {snap_seconds}" * self._snaps)
        self.watch = Watch(alerts, rulebook, self.prices) if alerts else None

        self._ready: dict[Resource, None] = {}  # to look at in the next step, in order
        self._waiting: dict[Resource, None] = {}  # to look at when a deadline may have passed
        self._out: dict[Resource, None] = {}  # likewise, for an outage that is yet to be filled
        self._placed: dict[Resource, None] = {}  # those whose intervals follow the price stamps
        self._stamp_changes: dict[int, dict[int, str]] = {}  # by ptid and hour, with a cause
        self._unsaved: set[Resource] = set()
        self._to_follow_up: dict[Resource, bool] = {}  # and whether anything of it was settled
        self._unregistered: set[Resource] = set()
        self._hours_put_off: dict[Resource, None] = {}
        self._price_changes: dict[tuple[int | None, int], list[tuple[int, str]]] = {}
        self._next_price_drop_us = DAWN_US
        # The furthest that any resource has settled, and the highest floor: most prices are
        # beyond both, and need no look at the resources.
        self._settled_us = self._floor_us = DAWN_US
        self._prices_dropped_to_us = DAWN_US

        for head, cursor in heads.items():
            if head.startswith(CURSOR_HEAD):
                resource = self.resource(head.removeprefix(CURSOR_HEAD))
                resource.restore(cursor, heads[PROFILE_HEAD + resource.name])
                self._note_reach(resource)
                self._note_placing(resource)
        self._saved_rules = heads.get(RULES_HEAD)
        if self._saved_rules != self._rules:
            for resource in self.resources.values():
                resource.mark_all_unplaced("tariff parameters changed")
                resource.mark_dirty(DAWN_US, NEVER_US, "tariff parameters changed")

    @property
    def unsettled(self) -> bool:
        return bool(self._ready or self._waiting or self._to_follow_up)

    @property
    def needs_follow_up(self) -> bool:
        return bool(self._to_follow_up)

    @property
    def pending_lines(self) -> int:
        return sum(sum(r.cursor.pending_lines.values()) for r in self.resources.values())

    def resource(self, name: str) -> Resource:
        """The resource, which will be looked at in the next step and saved after it."""
        resource = self.resources.get(name)
        if resource is None:
            resource = self.resources[name] = Resource(name, self._cache, self._now_us)
            self._unregistered.add(resource)
            self._note_placing(resource)
        self._ready[resource] = None
        self._unsaved.add(resource)
        return resource

    # Records in. `registry_read` says that no registration is waiting to be read.

    def put(self, kind: Kind, record: Record, now_us: int, registry_read: bool = False) -> None:
        """Any record but a sample. Raises Refused."""
        self._now_us = now_us
        if isinstance(record, PriceKey):
            self._put_price(kind, record)
        elif isinstance(record, MonthKey):
            self._put_threshold(kind, record)
        elif isinstance(record, RegistrationKey):
            resource = self.resource(record.resource)
            try:
                accepting.accept_registration(resource, record, self.rulebook)
            finally:
                self._note_reach(resource)
        else:
            assert isinstance(record, ResourceRecord)
            resource = self._admit(record.resource, getattr(record, kind.time_field), registry_read)
            if kind is RTD or kind is OUTAGES:
                resource.heard_rtd_us = now_us
            try:
                if kind is OUTAGES:
                    assert isinstance(record, IntervalKey)
                    accepting.accept_outage(resource, record)
                else:
                    accepting.accept_hourly(resource, kind, record, self.rulebook)
            finally:
                self._note_placing(resource)

    def _note_placing(self, resource: Resource) -> None:
        if self._snaps or resource.cursor.needs_placing:
            resource.cursor.needs_placing, self._placed[resource] = True, None

    def put_samples(
        self, kind: Kind, samples: Samples, now_us: int, registry_read: bool = False
    ) -> dict[int, Refused]:
        """Returns the samples that were refused, by their `position`."""
        self._now_us = now_us
        refused: dict[int, Refused] = {}
        if not len(samples):
            return refused
        series, versioned = SAMPLE_KINDS.index(kind), bool(samples.version.any())
        samples, runs = accepting.in_runs(samples)
        for run in runs:
            try:
                resource = self._admit(run.name, run.first_us, registry_read)
            except Refused as why:
                refused.update(dict.fromkeys(samples.position[run.rows].tolist(), why))
                continue
            resource.heard_samples_us[series] = now_us
            late = accepting.accept_run(resource, series, samples, run, versioned, self.rulebook)
            if late:
                lateness = too_late("samples", run.name, resource.cursor.sample_floor_us)
                refused.update(dict.fromkeys(samples.position[late].tolist(), lateness))
        return refused

    def _admit(self, name: str, time_us: int, registry_read: bool) -> Resource:
        known = self.resources.get(name)
        if registry_read and not (known and known.registered):
            if known:
                full = len(known.hours_us) >= limits.UNREGISTERED_HOURS
                full = full and not known.holds(hour_of(time_us))
                held = f"{limits.UNREGISTERED_HOURS} hours of its data"
            else:
                full = len(self._unregistered) >= limits.UNREGISTERED_RESOURCES
                held = f"{limits.UNREGISTERED_RESOURCES:,} other unregistered resources"
            if full:
                reason = (
                    f"{name} is not registered, and {held} already wait. Register it. {REBUILD}"
                )
                raise Refused("unregistered", reason)
        resource = self.resource(name)
        resource.heard_us = self._now_us
        return resource

    def _put_price(self, kind: Kind, record: PriceKey) -> None:
        from_us = self.prices.put(record, self._now_us)
        if from_us is None:
            return
        if record.market == "day_ahead":  # it bears on every interval of the hour
            from_us = hour_of(from_us)
        elif self._placed and isinstance(record, LbmpKey):
            hours, reach_us = (
                self._stamp_changes.setdefault(record.ptid, {}),
                accepting.PLACING_REACH_US,
            )
            for hour_us in range(hour_of(from_us - reach_us), record.end + reach_us, HOUR_US):
                hours.setdefault(hour_us, accepting.describe(kind, record))
        if from_us >= self._settled_us:
            return
        ptid, cause = ptid_of(record), accepting.describe(kind, record)
        for hour_us in range(hour_of(from_us), record.end, HOUR_US):
            changes = self._price_changes.setdefault((ptid, hour_us), [])
            changes.append((max(from_us, hour_us), cause))
        if from_us >= self._floor_us:
            return
        for resource in self.resources.values():
            floor_us = resource.cursor.record_floor_us
            missed = max(from_us, resource.cursor.first_hour_us) < min(record.end, floor_us)
            if missed and (ptid is None or ptid in resource.ptids):
                raise too_late("prices", resource.name, floor_us)

    def _put_threshold(self, kind: Kind, record: MonthKey) -> None:
        if not (self.prices.put_threshold(record) and self.rulebook.families):
            return
        last_us, late = month_end_us(record.month) - 1, None
        for resource in list(self.resources.values()):
            if not resource.kinds.isdisjoint(("der_aggregation", "demand_side")):
                self.resource(resource.name).mark_dirty(
                    record.month, last_us, accepting.describe(kind, record)
                )
                cursor = resource.cursor
                if max(record.month, cursor.first_hour_us) < min(last_us, cursor.record_floor_us):
                    late = applied_in_part(resource.name, cursor.record_floor_us)
        if late:
            raise late

    def _mark_stamp_changes(self) -> None:
        changes, self._stamp_changes = self._stamp_changes, {}
        for resource in self._placed if changes else ():
            for ptid in sorted(resource.lbmp_ptids):
                for hour_us, cause in changes.get(ptid, {}).items():
                    if resource.hours_between(hour_us - HOUR_US, hour_us + HOUR_US):
                        self.resource(resource.name).mark_unplaced(hour_us, hour_us, cause)

    def _mark_price_changes(self) -> None:
        self._mark_stamp_changes()
        by_ptid: dict[int | None, list[tuple[int, list[tuple[int, str]]]]] = {}
        for (ptid, hour_us), changes in self._price_changes.items():
            by_ptid.setdefault(ptid, []).append((hour_us, changes))
        self._price_changes = {}
        for resource in self.resources.values() if by_ptid else ():
            settled_us = _settled_us(resource)
            for ptid in (None, *sorted(resource.ptids)):
                for hour_us, changes in by_ptid.get(ptid, ()):
                    for from_us, cause in changes if hour_us < settled_us else ():
                        if from_us < settled_us:
                            resource.mark_dirty(resource.reach_back_us(hour_us), hour_us, cause)
            if resource.cursor.dirty:
                self.resource(resource.name)

    # Results out

    def look_at_all(self) -> None:
        """Have the next step look at every resource that waits, not only those with news."""
        self._ready |= self._waiting | self._out
        if self.watch:
            self._ready |= self.watch.alerting

    def advance(self, progress: Progress, now_us: int) -> list[Output]:
        """Work out again what is dirty and close what is due, up to a bound: see `busy`."""
        self._now_us = now_us
        self._mark_price_changes()
        return self._work_on(list(self._ready), Closing(progress, self._grace_us, now_us))

    def _work_on(self, resources: list[Resource], closing: Closing) -> list[Output]:
        work_left = WORK_PER_STEP
        for resource in resources:
            if work_left <= 0:
                break
            verdict, work = self._advance(resource, closing, work_left)
            work_left -= work
            if work or resource not in self._to_follow_up:
                self._to_follow_up[resource] = bool(work)
            del self._ready[resource]
            self._waiting.pop(resource, None)
            if resource.outages or resource in self._out:
                verdict = self._await_outage(resource, verdict)
            if verdict is Verdict.WAIT:
                self._waiting[resource] = None
            elif verdict is not None:
                self._ready[resource] = None
            if work or resource.has_unsaved:
                self._unsaved.add(resource)
        self.busy = work_left <= 0
        outputs, self._settling.outputs = self._settling.outputs, []
        return outputs

    def _await_outage(self, resource: Resource, verdict: Verdict | None) -> Verdict | None:
        """One that is still to come leaves nothing open."""
        self._out.pop(resource, None)
        if ahead := resource.out_between(resource.cursor.filled_to_us, NEVER_US):
            self._out[resource] = None
            if ahead[0][0] < mark_of(self._now_us):
                return verdict or Verdict.WAIT
        return verdict

    def place_all(self, resource: Resource, now_us: int) -> None:
        """For a rebuild, which must know the intervals before it settles any."""
        fill_outages_to(resource, now_us)
        while resource.cursor.unplaced:
            self._placing.place_next(resource)

    def follow_up(self, progress: Progress, now_us: int) -> list[Output]:
        """What no charge waits for: most periods, the alert rules, and packing ended hours."""
        outputs: list[Output] = []
        if self._hours_put_off:
            put_off, self._hours_put_off, was_busy = self._hours_put_off, {}, self.busy
            self._ready |= put_off
            outputs = self._work_on(
                list(put_off), Closing(progress, self._grace_us, now_us, ends_any_hour=True)
            )
            self.busy |= was_busy
        due, self._to_follow_up = self._to_follow_up, {}
        for resource, changed in due.items():
            resource.pack_ended_hours()
            before = len(outputs)
            if self.busy and resource in self._ready:  # half settled, it would mislead the rules
                self._to_follow_up[resource] = changed
            elif self.watch:
                outputs += self.watch.look(resource, progress, now_us, changed=changed)
            if len(outputs) > before or resource.has_unsaved:
                self._unsaved.add(resource)
        return outputs

    def _advance(
        self, resource: Resource, closing: Closing, most_work: int
    ) -> tuple[Verdict | None, int]:
        """What holds the resource up, or None if it has nothing open; and the work done."""
        dirty, work = resource.cursor.dirty, 0
        verdict: Verdict | None = Verdict.CLOSE
        if resource.outages:
            fill_outages_to(resource, closing.dispatched_to_us(resource))
            self._unsaved.add(resource)
        while verdict is Verdict.CLOSE and work < most_work:
            if resource.cursor.unplaced:
                work += 1 + self._placing.place_next(resource) // PLACED_PER_WORK
            elif dirty:
                dirty_us = min(dirty)
                work += 1 + self._settling.settle_again(resource, dirty_us, dirty.pop(dirty_us))
            else:
                verdict = self._close_next(resource, closing)
                work += verdict is Verdict.CLOSE
        if work:
            if self.horizons and resource.registered and not (dirty or resource.cursor.unplaced):
                expire(resource, self.horizons, self.rulebook.longest_reset_seconds * SECOND_US)
            self._note_reach(resource)
        return verdict, work

    def _close_next(self, resource: Resource, closing: Closing) -> Verdict | None:
        span, hour_us = resource.first_open_span(), resource.first_open_hour_us()
        hour_is_next = hour_us is not None and (not span or hour_us + HOUR_US <= span.start_us)
        verdict = None
        if hour_us is not None and hour_is_next:
            if (
                closing.ends_any_hour
                or self.rulebook.families
                or "limited_storage" in resource.kinds
            ):
                verdict = closing.of_hour(resource, hour_us)
            else:  # its end brings a period, but no new charge
                self._hours_put_off[resource] = None
        if span and verdict is not Verdict.CLOSE:
            verdict = closing.of_interval(resource, span, self.rulebook.nearest(span.start_us))
        if verdict is Verdict.CLOSE:
            # An interval that is ready to close also ends the hours before it.
            if hour_us is not None and hour_is_next:
                self._settling.close_hour(resource, hour_us)
            elif span:
                if self.watch:
                    alerts = self.watch.before_close(resource, closing.progress, self._now_us)
                    self._settling.outputs += alerts
                self._settling.close_interval(resource, span)
        return verdict

    def trace(self, name: str, hour_us: int) -> list[Asked]:
        """What the formulas are given for an hour that has been settled."""
        asked: list[Asked] = []
        if name in self.resources and self.resources[name].holds(hour_us):
            self._settling.settle_again(self.resources[name], hour_us, [], asked)
        return asked

    def _note_reach(self, resource: Resource) -> None:
        self._settled_us = max(self._settled_us, _settled_us(resource))
        self._floor_us = max(self._floor_us, resource.cursor.record_floor_us)
        if resource.registered:
            self._unregistered.discard(resource)
        else:
            self._unregistered.add(resource)

    def take_changes(self) -> Changes:
        """What must be stored for a new engine to carry on from here."""
        changes = Changes()
        self._mark_price_changes()
        if self.horizons:
            self._drop_spent_prices(self.horizons)
        for resource in self._unsaved:
            resource.save(changes)
        self._unsaved = set()
        self.prices.save(changes)
        if self._rules != self._saved_rules:
            changes.heads[RULES_HEAD] = self._saved_rules = self._rules
        self._cache.trim(CACHED_HOURS_PER_RESOURCE * len(self.resources) + SPARE_CACHED_HOURS)
        return changes

    def _drop_spent_prices(self, horizons: Horizons) -> None:
        """A day's prices go once no resource holds it, and it is passed or long unused."""
        floor_moved = self._floor_us >= self._prices_dropped_to_us + DAY_US
        if not floor_moved and self._now_us < self._next_price_drop_us:
            return
        self._next_price_drop_us, self._prices_dropped_to_us = (
            self._now_us + HOUR_US,
            self._floor_us,
        )
        resources = [resource for resource in self.resources.values() if resource.hours_us]
        held_days = {h // DAY_US for h in chain.from_iterable(r.hours_us for r in resources)}
        passed_from_us = min((r.cursor.first_hour_us for r in resources), default=NEVER_US)
        passed_to_us = min((r.cursor.record_floor_us for r in resources), default=DAWN_US)

        def is_spent(day_us: int, written_us: int) -> bool:
            # A block holds the prices that end in its day, and they may start two days before.
            if not held_days.isdisjoint(range(day_us // DAY_US - 2, day_us // DAY_US + 2)):
                return False
            passed = passed_from_us < day_us + DAY_US <= passed_to_us
            return passed or written_us < self._now_us - horizons.records_us - 4 * DAY_US

        self.prices.drop(is_spent)


def _settled_us(resource: Resource) -> int:
    """No price from this time on has had a part in anything published for the resource."""
    cursor = resource.cursor
    return max(cursor.closed_end_us, cursor.closed_hour_us + HOUR_US)
