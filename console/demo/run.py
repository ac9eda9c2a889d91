"""The demo: feed a real worker, show charges as they come off the topic, and add them up."""

import logging
import signal
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from ...schemas.settings import ANY_AGE_SECONDS, Settings
from ...schemas.times import HOUR_US, SECOND_US, eastern_text
from ...streams.files.collecting.inputs import Inputs
from ...streams.kafka.client import Cluster
from ...streams.kafka.feed import Slice, feed
from ...streams.kafka.feed_order import operating_span_us
from ...streams.ledger.database import Ledger
from ..reports import dollars
from . import servers
from .watcher import Watcher

GRACE_SECONDS = 3
WATCH_SECONDS = 45  # how long the feed is made to last on a terminal


@contextmanager
def run_demo(
    inputs: Inputs, speed: float | None, parameters: Mapping[str, Any], console: Console
) -> Iterator[Watcher]:
    """Yields once all is settled, with everything still running."""
    with running_pipeline(parameters, console) as (settings, watcher):
        feed_and_watch(settings, inputs, speed, watcher, console)
        yield watcher


@contextmanager
def running_pipeline(
    parameters: Mapping[str, Any], console: Console, mapping: Path | None = None
) -> Iterator[tuple[Settings, Watcher]]:
    """With a `mapping` it is for a live plant, and has a gateway."""
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    logging.getLogger("gridsettle.kafka").setLevel(logging.ERROR)  # topics appear on first use here
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridsettle-demo-")))
        values: dict[str, Any] = {
            "kafka": stack.enter_context(servers.own_kafka()),
            "redis": stack.enter_context(servers.own_redis(folder)),
            "ledger": str(folder / "ledger.db"),
            **{
                name: servers.free_port()
                for name in ("http_port", "ledger_port", "serve_port", "gateway_port")
            },
            "session_seconds": 6,
        }
        values |= {"mapping": str(mapping)} if mapping else {"grace_seconds": GRACE_SECONDS}
        settings = Settings(**values)
        ledger = stack.enter_context(closing(Ledger(settings)))
        ledger.migrate()

        def check() -> None:
            for log, process in running.items():
                servers.require_running(process, log)

        watcher = stack.enter_context(closing(Watcher(settings, ledger, console, check)))
        values |= {f"parameter_{name}": value for name, value in parameters.items()}
        if not mapping:
            values["alert_max_age_seconds"] = ANY_AGE_SECONDS  # or a past day would raise none
        names = ("worker", "ledger", "serve", *["gateway"] * bool(mapping))
        environment = servers.plain_environment()
        environment |= {f"GRIDSETTLE_{name.upper()}": str(value) for name, value in values.items()}
        running = {
            log: stack.enter_context(servers.child(servers.command(log.stem), log, environment))
            for log in (folder / f"{name}.log" for name in names)
        }
        servers.wait_for_port(
            settings.serve_port, running[folder / "serve.log"], folder / "serve.log"
        )
        console.print(
            f"Kafka    librdkafka's built-in cluster at {settings.kafka}\n"
            f"Redis    {Path(servers.redis_program()).name} at {settings.redis.split('@')[1]}\n"
            f"Worker   metrics at http://127.0.0.1:{settings.http_port}/metrics\n"
            f"[bold]Open the dashboard at {watcher.address}[/bold]\n",
            highlight=False,
        )
        watcher.wait_for_worker(to_finish=False)
        yield settings, watcher


def feed_and_watch(
    settings: Settings, inputs: Inputs, speed: float | None, watcher: Watcher, console: Console
) -> None:
    console.print(f"Feeding {len(inputs):,} records. Each hour's first deviation charges:")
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
