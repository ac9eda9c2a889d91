"""Settling a large run on several cores."""

import os
from collections.abc import Generator, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import msgspec

from ..schemas.outputs import Alert, ChargeLine, IntervalResult, Loss, Output, Period
from ..schemas.settings import AlertSettings
from ..streams.files.collecting.inputs import Settleable
from ..streams.files.progress import ReportProgress, quietly
from ..tariff.parameters import Rulebook
from .bill import Bill, Row, packed
from .settle import settle, settle_outputs
from .shares import in_shares

if TYPE_CHECKING:  # a child has no use for the file readers, which are slow to load
    from ..streams.files.collecting.collection import Collection

WORTH_SHARING = 1_000_000  # records. Fewer are settled about as soon as processes could start
MOST_PROCESSES = 8  # reading and writing are not shared, so more would only take memory
OUTPUTS_PER_MESSAGE = 2000

_TYPES = {each.topic: each for each in (ChargeLine, IntervalResult, Period, Alert)}


def processes_for(records: int) -> int:
    affinity = getattr(os, "sched_getaffinity", None)  # macOS has none
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(cores, MOST_PROCESSES) if records >= WORTH_SHARING else 1


def settle_in_parallel(
    source: "Collection",
    rulebook: Rulebook,
    processes: int,
    report: ReportProgress = quietly,
    intervals_of: frozenset[str] = frozenset(),
) -> Bill:
    """The same bill as `settle` gives."""
    if processes == 1:
        return settle(source, rulebook, report, intervals_of)
    bill = Bill(intervals_of)
    for rows in in_shares(partial(_bill_rows, rulebook, intervals_of), source, processes, report):
        bill.add_rows(rows)
    return bill


def _bill_rows(
    rulebook: Rulebook, intervals_of: frozenset[str], share: Settleable, report: ReportProgress
) -> Iterator[list[Row]]:
    outputs = settle_outputs(share, rulebook, None, report, intervals_of=intervals_of)
    return packed(outputs, intervals_of)


def outputs_in_parallel(
    source: "Collection",
    rulebook: Rulebook,
    alerts: AlertSettings,
    processes: int,
    report: ReportProgress = quietly,
) -> Generator[Output, None, None]:
    """Those of `settle_outputs`. Each resource's are in their order."""
    for message in in_shares(partial(_messages, rulebook, alerts), source, processes, report):
        # They are our own. A typed decoder would check every number's text, at thrice the cost.
        for topic, fields in msgspec.msgpack.decode(message):
            if "loss" in fields:
                fields["loss"] = Loss(**fields["loss"])
            yield _TYPES[topic](**fields)


def _messages(
    rulebook: Rulebook, alerts: AlertSettings, share: Settleable, report: ReportProgress
) -> Iterator[bytes]:
    outputs = ((each.topic, each) for each in settle_outputs(share, rulebook, alerts, report))
    while some := list(islice(outputs, OUTPUTS_PER_MESSAGE)):
        yield msgspec.msgpack.encode(some)
