"""The demo: feed a real worker, show charges as they come off the topic, and add them up."""

import logging
import signal
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import msgspec
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from ...agents.published import decode_output
from ...analysis.bill import Bill
from ...schemas.errors import CannotRun
from ...schemas.numbers import parse_cents
from ...schemas.outputs import OUTPUT_TOPICS, REJECTED, ChargeLine, IntervalResult, Rejection
from ...schemas.settings import Settings
from ...schemas.times import HOUR_US, SECOND_US, eastern_text, hour_of, parse_time
from ...streams.broker import Log
from ...streams.files.inputs import Inputs
from ...streams.kafka.broker import KafkaBroker
from ...streams.kafka.client import Cluster
from ...streams.kafka.feed import Slice, feed, operating_span_us
from ...streams.redis.connection import connect
from ...streams.redis.store import Store
from ..reports import dollars
from . import servers

GRACE_SECONDS = 3
STALL_SECONDS = 60
WATCH_SECONDS = 30  # how long the feed is made to last on a terminal
MOST_UNREAD_MESSAGES = 20_000  # the built-in cluster keeps about 5 MB a partition, read or not
DEVIATIONS = ("undergeneration", "over_withdrawal", "overgeneration")


class Watcher:
    """Reads the output topics as any consumer could, and tells when the worker has caught up."""

    def __init__(self, settings: Settings, console: Console, check: Callable[[], None]) -> None:
        self.bill = Bill()
        self.rejections: list[Rejection] = []
        self.intervals = self.lines = self.net_cents = 0
        self._console = console
        self._check = check
        self._broker = KafkaBroker(settings)
        self._store = Store(connect(settings), settings.prefix)
        self._layout = self._broker.layout()
        self._partitions = range(self._layout.partition_count)
        self._read = {Log(topic, n): 0 for topic in OUTPUT_TOPICS for n in self._partitions}
        self._broker.read_from(self._read)
        self._shown: set[tuple[str, str, int]] = set()

    def close(self) -> None:
        self._broker.close()

    def read(self, wait_seconds: float) -> None:
        self._check()
        for fetched in self._broker.fetch(wait_seconds):
            self._read[fetched.log] = fetched.next_offset
            if fetched.log.topic == REJECTED:
                self.rejections += [msgspec.json.decode(v, type=Rejection) for v in fetched.values]
                continue
            outputs = [decode_output(fetched.log.topic, value) for value in fetched.values]
            self.bill.add(outputs)
            for output in outputs:
                if isinstance(output, ChargeLine):
                    self.lines += not output.revision
                    self.net_cents += parse_cents(output.delta)
                    self._show(output)
                elif isinstance(output, IntervalResult):
                    self.intervals += not output.revision

    def _show(self, line: ChargeLine) -> None:
        """A resource's first deviation charge of each hour."""
        start_us, facts = parse_time(line.start), line.determinants
        key = (line.resource, line.charge, hour_of(start_us))
        if line.charge in DEVIATIONS and facts and key not in self._shown:
            self._shown.add(key)
            self._console.print(
                Text.assemble(
                    (f"{eastern_text(start_us)[11:]}  ", "dim"),
                    f"{line.resource:<12}{line.charge:<16}",
                    (f"{dollars(parse_cents(line.amount)):>10}", "red"),
                    f"  {float(facts['actual_mw']):.1f} MW, base point {facts['base_point_mw']}",
                ),
                soft_wrap=True,
            )

    def wait_for_worker(self, *, to_finish: bool) -> None:
        unread, since = None, time.monotonic()
        while True:
            before, (unread, unsettled) = unread, self._worker_backlog()
            if not to_finish and unread is not None and unread <= MOST_UNREAD_MESSAGES:
                return
            if unread == 0 and not unsettled:
                ends = self._broker.end_offsets(self._read)
                if all(self._read[log] >= end for log, end in ends.items()):
                    return
            if unread != before:
                since = time.monotonic()
            elif time.monotonic() - since > STALL_SECONDS:
                raise CannotRun(
                    f"the worker has settled nothing for {STALL_SECONDS} s. An interval that "
                    "ends in the future stays open until its time comes"
                )
            self.read(0.02)

    def _worker_backlog(self) -> tuple[int | None, bool]:
        unread, unsettled = 0, False
        for number in self._partitions:
            position = self._store.published_position(number)
            if position is None:
                return None, True
            ends = self._broker.end_offsets(log for _, log in self._layout.inputs(number))
            unread += sum(end - position.offsets[t][part] for (t, part), end in ends.items())
            unsettled |= position.unsettled
        return unread, unsettled


def run_demo(
    inputs: Inputs, speed: float | None, parameters: Mapping[str, Any], console: Console
) -> Watcher:
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    logging.getLogger("gridsettle.kafka").setLevel(logging.ERROR)  # topics appear on first use here
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridsettle-demo-")))
        settings = Settings(
            kafka=stack.enter_context(servers.own_kafka()),
            redis=stack.enter_context(servers.own_redis(folder)),
            http_port=servers.free_port(),
            grace_seconds=GRACE_SECONDS,
            session_seconds=6,
        )
        log = folder / "worker.log"
        watcher = Watcher(settings, console, lambda: servers.require_running(worker, log))
        stack.enter_context(closing(watcher))
        names = ("kafka", "redis", "http_port", "grace_seconds", "session_seconds")
        environment = servers.plain_environment()
        environment |= {f"GRIDSETTLE_{n.upper()}": str(getattr(settings, n)) for n in names}
        environment |= {f"GRIDSETTLE_PARAMETER_{n.upper()}": v for n, v in parameters.items()}
        worker = stack.enter_context(servers.child(servers.worker_command(), log, environment))
        console.print(
            f"Kafka    librdkafka's built-in cluster at {settings.kafka}\n"
            f"Redis    {Path(servers.redis_program()).name} at {settings.redis.split('@')[1]}\n"
            f"Worker   metrics at http://127.0.0.1:{settings.http_port}/metrics\n\n"
            f"Feeding {len(inputs):,} records. Each hour's first deviation charges:",
            highlight=False,
        )
        watcher.wait_for_worker(to_finish=False)
        _feed_and_watch(settings, inputs, speed, watcher, console)
    return watcher


def _feed_and_watch(
    settings: Settings, inputs: Inputs, speed: float | None, watcher: Watcher, console: Console
) -> None:
    first_us, last_us = operating_span_us(inputs)
    if speed is None and console.is_terminal:
        speed = max((last_us - first_us) / SECOND_US / WATCH_SECONDS, 120)
    columns = (BarColumn(20), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        task, report_us = progress.add_task("", total=last_us - first_us), first_us + 4 * HOUR_US

        def status(time_us: int) -> str:
            time_us = min(max(time_us, first_us), last_us)
            text = (
                f"{eastern_text(time_us)}  {watcher.intervals:,} intervals  "
                f"{watcher.lines:,} lines  net {dollars(watcher.net_cents)}"
            )
            progress.update(task, completed=time_us - first_us, description=text)
            return text

        def on_slice(part: Slice) -> None:
            nonlocal report_us
            watcher.read(0.001)
            watcher.wait_for_worker(to_finish=False)
            text = status(part.end_us)
            if not console.is_terminal and report_us <= part.end_us < last_us:
                report_us = part.end_us + 4 * HOUR_US
                console.print(f"-- fed to {text}", soft_wrap=True)

        feed(Cluster(settings), inputs, speed, on_slice)
        watcher.wait_for_worker(to_finish=True)
        text = status(last_us)
    if not console.is_terminal:
        console.print(f"-- done at {text}", soft_wrap=True)
