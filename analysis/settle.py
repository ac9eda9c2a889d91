"""Settling files: the worker's engine, with no servers and no horizons."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ..agents.engine.closing import Progress
from ..agents.engine.core import Engine
from ..agents.engine.settling import UNMATCHED_ISO_VALUES
from ..schemas.outputs import Output
from ..schemas.records import Kind, Registration, ResourceRecord
from ..schemas.samples import Samples
from ..schemas.settings import AlertSettings
from ..schemas.times import HOUR_US
from ..streams.files.inputs import Inputs
from ..streams.scratch import ScratchStore
from ..tariff.parameters import Rulebook
from .bill import Bill

RECORDS_PER_SAVE = 50_000
NOW_US = 0  # no rule here reads the wall clock


def settle(inputs: Inputs, rulebook: Rulebook) -> Bill:
    bill = Bill()
    bill.add(settle_outputs(inputs, rulebook))
    return bill


def settle_outputs(
    inputs: Inputs, rulebook: Rulebook, alerts: AlertSettings | None = None
) -> Iterator[Output]:
    """Every line, interval and period; and with `alerts`, those that closed intervals raise."""
    with closing(ScratchStore()) as store:
        engine = Engine(rulebook, store.load, alerts=alerts)

        def advance(progress: Progress) -> Iterator[Output]:
            busy = True
            while busy:
                yield from engine.advance(progress, NOW_US)
                store.apply(engine.take_changes())
                busy = engine.busy

        for count, (kind, record) in enumerate(inputs.records, 1):
            engine.put(kind, record, NOW_US)
            if count % RECORDS_PER_SAVE == 0:
                store.apply(engine.take_changes())
        # An hour at a time, so that each is settled while it is still in the cache.
        for hour_us, by_kind in _by_hour(inputs.samples):
            for kind, samples in by_kind.items():
                engine.put_samples(kind, samples, NOW_US)
            yield from advance(Progress.read_to(hour_us + HOUR_US))
        engine.look_at_all()
        yield from advance(Progress.finished())


def report_unused(inputs: Inputs, bill: Bill) -> None:
    """Add to the findings what was read and bore on nothing, as under a mistyped name."""
    findings, periods = inputs.findings, bill.periods
    metered = {name for samples in inputs.samples.values() for name in samples.names}
    named = {r.resource for _, r in inputs.records if isinstance(r, ResourceRecord) and not r.void}
    registered = {r.resource for _, r in inputs.records if isinstance(r, Registration)}
    for name in sorted((metered | named) - {period.resource for period in periods}):
        if name not in registered:
            findings.problems.append(f"not used: {name} has records, but is not registered")
        elif name in metered:
            findings.problems.append(f"pending: {name} has telemetry but no rtd, so no lines")
    findings.notes += [
        f"{period.resource} has iso-values in the hour from {period.start} that start no interval"
        for period in periods
        if UNMATCHED_ISO_VALUES in period.flags
    ]
    if not periods:
        findings.notes.append("there is no rtd or day-ahead record, so nothing to settle")


def _by_hour(samples: dict[Kind, Samples]) -> list[tuple[int, dict[Kind, Samples]]]:
    hours: dict[int, dict[Kind, Samples]] = {}
    for kind, rows in samples.items():
        rows = rows.take(np.argsort(rows.time_us // HOUR_US, kind="stable"))
        numbers, starts = np.unique(rows.time_us // HOUR_US, return_index=True)
        bounds = [*starts.tolist(), len(rows)]
        for at, number in enumerate(numbers.tolist()):
            part = rows.take(slice(bounds[at], bounds[at + 1]))
            hours.setdefault(number * HOUR_US, {})[kind] = part
    return sorted(hours.items())
