"""Settling files: the worker's engine, with no servers and no horizons."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, suppress

from ..agents.engine.closing import Progress
from ..agents.engine.core import Engine
from ..agents.engine.gathering import NEIGHBOURS_US
from ..agents.engine.horizons import Refused
from ..schemas.outputs import Output
from ..schemas.records import LbmpKey, Registration, ReserveKey
from ..schemas.settings import AlertSettings
from ..schemas.times import HOUR_US, NEVER_US, eastern_text
from ..streams.files.collecting.inputs import Inputs, Settleable
from ..streams.files.reading import ReportProgress, quietly
from ..streams.scratch import ScratchStore
from ..tariff.parameters import Rulebook
from .bill import Bill

RECORDS_PER_SAVE = 20_000
NOW_US = 0  # no rule here reads the wall clock


def settle(
    source: Settleable,
    rulebook: Rulebook,
    report: ReportProgress = quietly,
    intervals_of: frozenset[str] = frozenset(),
) -> Bill:
    bill = Bill(intervals_of)
    bill.add(settle_outputs(source, rulebook, report=report))
    return bill


def settle_outputs(
    source: Settleable,
    rulebook: Rulebook,
    alerts: AlertSettings | None = None,
    report: ReportProgress = quietly,
    when_done: Callable[[Engine], None] = lambda _: None,
) -> Iterator[Output]:
    """Every line, interval and period; and with `alerts`, those that closed intervals raise."""
    with closing(ScratchStore()) as store:
        engine, ptids = Engine(rulebook, store.load, alerts=alerts), set[int]()

        def advance(progress: Progress) -> Iterator[Output]:
            for outputs in engine.steps(progress, NOW_US):
                yield from outputs
                store.apply(engine.take_changes())

        for count, (kind, record) in enumerate(source.general(), 1):
            if isinstance(record, Registration):
                ptids |= record.ptids
            if not isinstance(record, LbmpKey | ReserveKey) or record.ptid in ptids:
                engine.put(kind, record, NOW_US)
            if count % RECORDS_PER_SAVE == 0:
                store.apply(engine.take_changes())
        # An hour at a time, so that each is settled while it is still in the cache.
        total, waiting = len(source.hours_us()), deque[tuple[int, Inputs]]()

        def settle_waiting(last_us: int) -> Iterator[Output]:
            while waiting and waiting[0][0] <= last_us:
                hour_us, inputs = waiting.popleft()
                for kind, samples in inputs.samples.items():
                    engine.put_samples(kind, samples, NOW_US)
                yield from advance(Progress.read_to(hour_us + HOUR_US))

        # Margin assurance depends on the next hours' bids, so their records go in first.
        ahead_us = NEIGHBOURS_US if "margin_assurance" in rulebook.families else 0
        for done, (hour_us, inputs) in enumerate(source.by_hour()):
            report(f"settling {eastern_text(hour_us)}", done, total)
            for kind, record in inputs.records:
                with suppress(Refused):  # past the limit of an hour, whose period says so
                    engine.put(kind, record, NOW_US)
            waiting.append((hour_us, inputs))
            yield from settle_waiting(hour_us - ahead_us)
        yield from settle_waiting(NEVER_US)
        engine.scheduler.look_at_all()
        yield from advance(Progress.finished())
        when_done(engine)
