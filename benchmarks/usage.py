"""The time and memory that a command takes, with its children."""

import re
import resource
import shlex
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from gridsettle.console.demo.servers import plain_environment

POLL_SECONDS = 0.1


class Usage(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_megabytes: float

    def cells(self) -> str:
        return f"{self.wall_seconds:.2f} | {self.cpu_seconds:.1f} | {self.peak_megabytes:,.0f}"


def median_usage(runs: Sequence[Usage]) -> Usage:
    return Usage(*map(median, zip(*runs, strict=True)))


def measure(arguments: Sequence[object], variables: Mapping[str, str] | None = None) -> Usage:
    """Memory is polled in a thread of its own, so the wall time ends when the command does."""
    command, ended = list(map(str, arguments)), threading.Event()
    environment = plain_environment() | dict(variables or {})
    started, cpu_started = time.monotonic(), _children_cpu_seconds()
    with (
        subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment
        ) as running,
        ThreadPoolExecutor(1) as pool,
    ):
        peak = pool.submit(_watch_megabytes, psutil.Process(running.pid), ended)
        try:
            _, errors = running.communicate()
            wall_seconds = time.monotonic() - started
        finally:
            ended.set()
    if running.returncode:
        sys.exit(f"{shlex.join(command)} ended with {running.returncode}:\n{errors.decode()}")
    return Usage(wall_seconds, _children_cpu_seconds() - cpu_started, peak.result())


def peak_megabytes(process: psutil.Process) -> float:
    """Of one process so far, where the system keeps that. Otherwise what it holds now."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    return process.memory_info().rss / 1e6


def _children_cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _watch_megabytes(parent: psutil.Process, ended: threading.Event) -> float:
    peak, seen = 0.0, set[psutil.Process]()
    while not ended.wait(POLL_SECONDS):
        with suppress(psutil.Error):
            # Until it has started its own program, a new child shows its parent's memory again.
            before, seen = seen, set(parent.children(recursive=True))
            together = sum(each.memory_info().rss for each in (parent, *(seen & before))) / 1e6
            peak = max(peak, together, peak_megabytes(parent))
    return peak
