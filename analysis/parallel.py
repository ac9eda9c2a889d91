"""Settling a large run on several cores. Resources do not depend on each other, so each process
takes a share of them, as a worker takes partitions.
"""

import multiprocessing
import os
import signal
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any

import msgspec
import numpy as np

from ..agents.garbage_collection import collect_seldom
from ..schemas import stored
from ..schemas.errors import CannotRun
from ..schemas.records import KINDS, Kind, Record, ResourceRecord
from ..schemas.times import eastern_text
from ..streams.broker import owner_of
from ..streams.files.collecting.inputs import Inputs, Settleable
from ..streams.files.reading import ReportProgress, quietly
from ..tariff.parameters import Rulebook
from .bill import Bill
from .settle import settle

WORTH_SHARING = 1_000_000  # records. Fewer are settled about as soon as processes could start
MOST_PROCESSES = 4  # the one that hands out the hours cannot keep many more busy
RECORDS_PER_MESSAGE = 20_000

_decode = msgspec.msgpack.Decoder(list[stored.StoredRecord]).decode


def processes_for(records: int) -> int:
    affinity = getattr(os, "sched_getaffinity", None)  # macOS has none
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(cores, MOST_PROCESSES) if records >= WORTH_SHARING else 1


def settle_in_parallel(
    source: Settleable,
    parameters: Mapping[str, Any],
    processes: int,
    report: ReportProgress = quietly,
    intervals_of: frozenset[str] = frozenset(),
) -> Bill:
    """The same bill as `settle` gives."""
    if processes == 1:
        return settle(source, Rulebook(parameters), report, intervals_of)
    context, hours_us, bill = multiprocessing.get_context("spawn"), source.hours_us(), Bill()
    pipes, children = [], []
    try:
        for _ in range(processes):
            ours, theirs = context.Pipe()
            child = context.Process(
                target=_settle_share, args=(theirs, parameters, hours_us, intervals_of)
            )
            child.start()
            theirs.close()  # or its death would go unseen
            pipes.append(ours)
            children.append(child)
        general = source.general()
        while records := list(islice(general, RECORDS_PER_MESSAGE)):
            _send(pipes, _shared(records, processes))
        _send(pipes, [None] * processes)
        for done, (hour_us, inputs) in enumerate(source.by_hour()):
            report(f"settling {eastern_text(hour_us)}", done, len(hours_us))
            _send(pipes, _shared_hour(hour_us, inputs, processes))
        _send(pipes, [None] * processes)
        for pipe in pipes:
            while rows := pipe.recv():
                bill.add_rows(rows)
    except (EOFError, ConnectionError):
        raise CannotRun("a process that was settling has stopped. Is memory short?") from None
    finally:
        for child in children:
            child.kill()
            child.join()
    return bill


def _shared(records: Iterable[tuple[Kind, Record]], shares: int) -> list[bytes]:
    """A price goes to every share."""
    parts: list[list[stored.StoredRecord]] = [[] for _ in range(shares)]
    for kind, record in records:
        packed = stored.store_record(kind, record)
        if isinstance(record, ResourceRecord):
            parts[owner_of(record.resource, shares)].append(packed)
        else:
            for part in parts:
                part.append(packed)
    return [stored.pack(part) for part in parts]


def _shared_hour(hour_us: int, inputs: Inputs, shares: int) -> Iterator[object]:
    owners = {
        kind: np.array([owner_of(name, shares) for name in rows.names], int)[rows.name_index]
        for kind, rows in inputs.samples.items()
    }
    for share, records in enumerate(_shared(inputs.records, shares)):
        samples = {k.name: rows.take(owners[k] == share) for k, rows in inputs.samples.items()}
        yield hour_us, records, samples


def _send(pipes: list[Connection], messages: Iterable[object]) -> None:
    for pipe, message in zip(pipes, list(messages), strict=True):
        pipe.send(message)


class _Share:
    """One process's inputs, as they are handed to it."""

    def __init__(self, pipe: Connection, hours_us: list[int]) -> None:
        self._pipe, self._hours_us = pipe, hours_us

    def hours_us(self) -> list[int]:
        return self._hours_us

    def general(self) -> Iterator[tuple[Kind, Record]]:
        while records := self._pipe.recv():
            yield from map(stored.restore_record, _decode(records))

    def by_hour(self) -> Iterator[tuple[int, Inputs]]:
        while message := self._pipe.recv():
            hour_us, records, samples = message
            restored = list(map(stored.restore_record, _decode(records)))
            yield hour_us, Inputs(restored, {KINDS[name]: rows for name, rows in samples.items()})


def _settle_share(
    pipe: Connection,
    parameters: Mapping[str, Any],
    hours_us: list[int],
    intervals_of: frozenset[str],
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends this one
    collect_seldom()
    with suppress(EOFError, ConnectionError):  # the parent has gone
        bill = settle(_Share(pipe, hours_us), Rulebook(parameters), quietly, intervals_of)
        for rows in bill.rows():
            pipe.send(rows)
        pipe.send(None)
