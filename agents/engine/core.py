"""The engine for one partition: records in, revisions and stored changes out."""

from collections.abc import Iterator

from ...schemas import stored
from ...schemas.outputs import Alert, Output
from ...schemas.records import (
    OUTAGES,
    RTD,
    SAMPLE_KINDS,
    IntervalKey,
    Kind,
    MonthKey,
    PriceKey,
    Record,
    Registration,
    RegistrationKey,
    ResourceRecord,
)
from ...schemas.samples import Samples
from ...schemas.settings import AlertSettings
from ...schemas.stored import Changes, LoadBlocks
from ...schemas.times import DAWN_US, NEVER_US
from ...tariff.parameters import Rulebook
from . import accepting
from .alerts.watch import Watch
from .calculator import Calculator
from .closing import Progress
from .faults import Fault, Faults
from .fleet import Fleet
from .horizons import REBUILD, Horizons, Refused, too_late
from .issuing import FormulaInputs
from .locations import Locations
from .placing import Placing
from .positions import Positions
from .prices import PriceBook
from .reporting import Reporting
from .repricing import Repricing
from .resource import Resource
from .retention import Retention
from .scheduler import Scheduler

RULES_HEAD = "rules"


class Engine:
    """Call `put` and `put_samples`, then `step`, then store `take_changes`; and repeat.

    With no `horizons` nothing is ever too late, and nothing is dropped. With no `alerts` none is
    raised or cleared. With no `snap_seconds`, only records that have their own are snapped.
    With `intervals_of`, other resources get their lines and periods, but no interval results.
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
        is_keeper: bool = True,
        intervals_of: frozenset[str] | None = None,
    ) -> None:
        heads = heads or {}
        self.rulebook, self.horizons, snaps = rulebook, horizons, snap_seconds is not None
        self.fleet = fleet = Fleet(heads, load, now_us, snaps=snaps, timed=horizons is not None)
        self.prices = prices = PriceBook(heads, load)
        self.placing = Placing(rulebook, prices, snap_seconds)
        self.locations = locations = Locations(heads, fleet, prices, is_keeper=is_keeper)
        self.faults = faults = Faults(contained=horizons is not None)
        self.retention = Retention(fleet, locations, horizons, rulebook) if horizons else None
        self.watch = Watch(alerts, rulebook, prices, faults) if alerts else None
        self.positions = Positions(fleet, self.watch) if self.watch else None
        self._repricing = Repricing(fleet, prices, locations, rulebook)
        self._calculator = Calculator(rulebook, prices, intervals_of)
        self.scheduler = Scheduler(
            fleet,
            rulebook,
            locations,
            faults,
            self.placing,
            self._calculator,
            Reporting(rulebook, prices),
            self.watch,
            self.retention,
            grace_us,
        )
        self._rules = stored.pack(rulebook.fingerprint + f" {snap_seconds}" * snaps)
        self._saved_rules = heads.get(RULES_HEAD)
        for resource in fleet.resources.values() if self._saved_rules != self._rules else ():
            resource.mark_all_unplaced("tariff parameters changed")
            resource.mark_dirty(DAWN_US, NEVER_US, "tariff parameters changed")

    def put(self, kind: Kind, record: Record, now_us: int, registry_read: bool = False) -> None:
        """Any record but a sample. Raises Refused."""
        self.fleet.now_us = now_us
        try:
            self._put(kind, record, registry_read)
        except Refused:
            raise
        except Exception as error:
            raise self._failed(getattr(record, "resource", kind.name), error) from None

    def _failed(self, name: str, error: Exception) -> Refused:
        self.faults.note(Fault(name, "taking in a record", error), self.fleet.now_us)
        return Refused("failed", f"an error of gridsettle's own: {error!r}. {REBUILD}")

    def _put(self, kind: Kind, record: Record, registry_read: bool) -> None:
        if isinstance(record, PriceKey):
            self._repricing.put_price(kind, record)
        elif isinstance(record, MonthKey):
            self._repricing.put_threshold(kind, record)
        elif isinstance(record, RegistrationKey):
            resource = self.fleet.hear(record.resource)
            self.locations.use(record.ptids if isinstance(record, Registration) else ())
            try:
                accepting.accept_registration(resource, record, self.rulebook)
            finally:
                self.fleet.note(resource)
        else:
            assert isinstance(record, ResourceRecord)
            time_us = getattr(record, kind.time_field)
            resource = self.fleet.admit(record.resource, time_us, registry_read)
            if kind is RTD or kind is OUTAGES:
                resource.heard_rtd_us = self.fleet.now_us
            try:
                if kind is OUTAGES:
                    assert isinstance(record, IntervalKey)
                    accepting.accept_outage(resource, record)
                else:
                    accepting.accept_hourly(resource, kind, record, self.rulebook)
            finally:
                self.fleet.note(resource)

    def put_samples(
        self, kind: Kind, samples: Samples, now_us: int, registry_read: bool = False
    ) -> dict[int, Refused]:
        """Returns the samples that were refused, by their `position`."""
        self.fleet.now_us = now_us
        refused: dict[int, Refused] = {}
        if not len(samples):
            return refused
        series, versioned = SAMPLE_KINDS.index(kind), bool(samples.version.any())
        samples, runs = accepting.in_runs(samples)
        latest_us = self.fleet.latest_sample_us
        for run in runs:
            try:
                resource = self.fleet.admit(run.name, run.first_us, registry_read)
                resource.heard_samples_us[series] = now_us
                late = accepting.accept_run(
                    resource, series, samples, run, versioned, self.rulebook, latest_us
                )
            except Exception as error:
                why = error if isinstance(error, Refused) else self._failed(run.name, error)
                refused.update(dict.fromkeys(samples.position[run.rows].tolist(), why))
                continue
            if late:
                lateness = too_late("samples", run.name, resource.cursor.sample_floor_us)
                refused.update(dict.fromkeys(samples.position[late].tolist(), lateness))
        return refused

    def step(
        self,
        progress: Progress,
        now_us: int,
        *,
        follow_up: bool = True,
        most_followed_up: int | None = None,
        live: bool = False,
    ) -> list[Output]:
        """Settle what is due, up to a bound. The `follow_up` may be left for a later step.

        If it is `live`, a large correction to the past is left for `scheduler.revise`.
        """
        self.fleet.now_us = now_us
        self._repricing.mark_resources()
        outputs = self.scheduler.advance(progress, live=live)
        if follow_up:
            outputs += self.scheduler.follow_up(progress, most_followed_up, live=live)
            if self.retention and live and not self.scheduler.busy:
                for resource in self.retention.sweep(progress):
                    outputs += self._free(resource, progress)
        return outputs

    def _free(self, resource: Resource, progress: Progress) -> list[Alert]:
        cleared = self.watch.forget(resource, progress, self.fleet.now_us) if self.watch else []
        if self.positions:
            self.positions.forget(resource)
        self.scheduler.forget(resource)
        self.fleet.free(resource)
        return cleared

    def steps(self, progress: Progress, now_us: int) -> Iterator[list[Output]]:
        """Until it needs more input. Store the changes after each."""
        yield self.step(progress, now_us)
        while self.scheduler.busy:
            yield self.step(progress, now_us)

    def trace(self, name: str, hour_us: int) -> tuple[list[FormulaInputs], list[Output]]:
        """What the formulas are given for a settled hour, and any of its results that were not
        worked out before.
        """
        traced, calculator = list[FormulaInputs](), Calculator(self.rulebook, self.prices)
        if (resource := self.fleet.resources.get(name)) and hour_us in resource.hours:
            calculator.settle_again(resource, hour_us, [], traced)
        return traced, calculator.outputs

    def take_changes(self) -> Changes:
        """What must be stored for a new engine to carry on from here."""
        changes = Changes()
        self._repricing.mark_resources()
        self.fleet.save(changes)
        self.prices.save(changes)
        self.locations.save(changes)
        if self._rules != self._saved_rules:
            changes.heads[RULES_HEAD] = self._saved_rules = self._rules
        return changes
