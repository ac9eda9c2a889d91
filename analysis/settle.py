"""Settling files: the worker's engine, with no servers and no horizons."""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress

from ..agents.engine.closing import Progress
from ..agents.engine.core import Engine
from ..agents.engine.gathering import NEIGHBOURS_US
from ..agents.engine.horizons import LOOK_BACK_US, Refused
from ..agents.engine.hour_lines import live_intervals
from ..agents.engine.resource import Resource
from ..schemas.outputs import Output
from ..schemas.records import LbmpKey, Registration, ReserveKey
from ..schemas.settings import AlertSettings
from ..schemas.times import HOUR_US, NEVER_US, eastern_text, hour_of
from ..streams.files.collecting.inputs import Inputs, Settleable
from ..streams.files.progress import ReportProgress, quietly
from ..streams.scratch import ScratchStore
from ..tariff.parameters import Rulebook
from .bill import Bill

RECORDS_PER_SAVE = 20_000
# The engine's state is stored only to bound its memory. Prices need that even if no hour does.
HOURS_IN_MEMORY, STEPS_PER_SAVE = 3000, 48
NOW_US = 0  # no rule here reads the wall clock


def settle(
    source: Settleable,
    rulebook: Rulebook,
    report: ReportProgress = quietly,
    intervals_of: frozenset[str] = frozenset(),
) -> Bill:
    bill = Bill(intervals_of)
    bill.add(settle_outputs(source, rulebook, report=report, intervals_of=intervals_of))
    return bill


def settle_outputs(
    source: Settleable,
    rulebook: Rulebook,
    alerts: AlertSettings | None = None,
    report: ReportProgress = quietly,
    when_done: Callable[[Engine], None] | None = None,
    *,
    intervals_of: frozenset[str] | None = None,
) -> Generator[Output, None, None]:
    """Every line, interval and period; and with `alerts`, those that closed intervals raise.

    With `intervals_of`, other resources' interval results are not worked out. `when_done` is
    given an engine that still has every hour.
    """
    assert alerts is None or intervals_of is None  # alerts rest on the results
    with closing(ScratchStore()) as store:
        engine = Engine(rulebook, store.load, alerts=alerts, intervals_of=intervals_of)
        ptids, steps = set[int](), itertools.count(1)

        def advance(progress: Progress) -> Iterator[Output]:
            for outputs in engine.steps(progress, NOW_US):
                yield from outputs
                if engine.fleet.hours_in_memory > HOURS_IN_MEMORY:
                    store.apply(engine.take_changes())
            if not (when_done or alerts):  # either may look back any distance
                for resource in engine.fleet.resources.values():
                    _forget_settled(resource, rulebook)
                if next(steps) % STEPS_PER_SAVE == 0:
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
        if when_done:
            when_done(engine)


def _forget_settled(resource: Resource, rulebook: Rulebook) -> None:
    """Files are given an hour at a time, so most hours can go before they are ever stored."""
    # An interval that is snapped, or that crosses an hour, can disturb the last two closed hours.
    redone_us = resource.cursor.closed_hour_us - HOUR_US
    before = resource.hours.in_hand.get(redone_us - HOUR_US)
    if before and live_intervals(before) and not resource.cursor.hours_to_rework:
        held_us = resource.registrations.longest_hold_us + LOOK_BACK_US
        back_us = max(held_us, NEIGHBOURS_US if rulebook.families else HOUR_US)
        resource.hours.drop_before(hour_of(redone_us - back_us))
