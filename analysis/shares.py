"""Doing a job on several cores. Resources do not depend on each other, so each process takes a
share of them, as a worker takes partitions, and reads that share's inputs for itself.
"""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.reduction import ForkingPickler
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ..agents.garbage_collection import collect_seldom
from ..schemas.errors import CannotRun
from ..streams.files.collecting.inputs import Names, Settleable
from ..streams.files.progress import ReportProgress

if TYPE_CHECKING:  # a child has no use for the file readers, which are slow to load
    from ..streams.files.collecting.collection import Collection

Result = TypeVar("Result")
Job = Callable[[Settleable, ReportProgress], Iterable[Result]]


class _Progress(NamedTuple):
    doing: str
    done: int
    total: int


class _Parcel:
    """It is pickled as a process starts, when open files can go with it; and is sent afterwards,
    since a start with more than a pipe holds would wait for that process to load.
    """

    def __init__(self, *contents: object) -> None:
        self._contents, self.pickled = contents, b""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        self.pickled = bytes(ForkingPickler.dumps(self._contents))
        return object, ()


def in_shares(
    job: Job[Result], source: "Collection", processes: int, report: ReportProgress
) -> Generator[Result, None, None]:
    """What the job gives for each share, as it comes. The job and its results are pickled.

    Closing this ends the processes.
    """
    context, children, parcels = multiprocessing.get_context("spawn"), [], {}
    try:
        for names in _shares(source.names(), processes):
            ours, theirs = context.Pipe()
            parcels[ours] = _Parcel(job, source.part(names))
            child = context.Process(target=_do_share, args=(theirs, parcels[ours]), daemon=True)
            child.start()
            theirs.close()  # or its death would go unseen
            children.append(child)
        with _while_it_lives():
            for ours, parcel in parcels.items():
                ours.send_bytes(parcel.pickled)
        running: dict[Any, _Progress] = dict.fromkeys(parcels, _Progress("settling", 0, 1))
        while running:
            ready: list[Any] = wait(list(running))
            for pipe in ready:
                with _while_it_lives():
                    message = pipe.recv()
                match message:
                    case None:
                        del running[pipe]
                    case _Progress():
                        running[pipe] = message
                        report(*min(running.values(), key=lambda each: each.done))
                    case CannotRun():
                        raise message
                    case _:
                        yield message
    finally:
        for child in children:
            child.kill()
            child.join()


@contextmanager
def _while_it_lives() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise CannotRun("a process that was settling has stopped. Is memory short?") from None


def _shares(names: Names, most: int) -> list[set[str]]:
    """The longest first, each to the share that has the least so far. None is empty."""
    work, shares, loads = names.work, [set[str]() for _ in range(most)], [0] * most
    for name in sorted({*work, *names.metered}, key=lambda name: (-work[name], name)):
        least = loads.index(min(loads))
        shares[least].add(name)
        loads[least] += work[name]
    return list(filter(None, shares))


def _do_share(pipe: Connection, _: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends this one
    collect_seldom()
    with suppress(EOFError, ConnectionError):  # the parent has gone
        job, share = pipe.recv()
        try:
            for result in job(share, lambda *progress: pipe.send(_Progress(*progress))):
                pipe.send(result)
        except CannotRun as error:
            pipe.send(error)
        pipe.send(None)
