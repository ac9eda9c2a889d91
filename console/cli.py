"""The command line. Each command imports what it needs, so that `settle` never loads Faust."""

import logging
import os
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from typer import Argument, Option

from ..schemas.errors import CannotRun, Unavailable
from ..schemas.times import DAWN_US, HOUR_US, NEVER_US, eastern_text, hour_of
from .options import (
    Config,
    Kafka,
    Overrides,
    Paths,
    Prefix,
    Redis,
    Speed,
    parameters_from,
    settings_from,
    time_from,
)
from .reports import dollars, pending_messages, print_statement, tell

COULD_NOT_RUN, NEEDS_ATTENTION = 2, 3

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridsettle {version('gridsettle')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, Option("--version", callback=_print_version, help="Show it.")] = False,
) -> None:
    """Preliminary NYISO real-time settlement, as each dispatch interval closes.

    Exit status: 0 done; 3 done, but something is pending, rejected or ambiguous; 2 could not run.
    """


def _finish(notes: Sequence[str], *problems: Sequence[str]) -> None:
    tell([f"note: {note}" for note in notes], *problems)
    if any(problems):
        raise typer.Exit(NEEDS_ATTENTION)


@app.command()
def demo(
    paths: Annotated[
        list[Path] | None, Argument(metavar="[PATH...]", help="Records to feed.")
    ] = None,
    speed: Speed = None,
    overrides: Overrides = None,
) -> None:
    """Run the whole pipeline on this machine, on a simulated day or on the given files."""
    from ..analysis.settle import report_unused
    from ..schemas.records import PRICE_KINDS
    from ..streams.files.inputs import read_inputs
    from ..streams.files.sources import Findings
    from ..tariff.parameters import Rulebook
    from .demo.run import run_demo
    from .simulator.run import Simulation

    console, parameters = Console(highlight=False), parameters_from(overrides)
    Rulebook(parameters)
    inputs = read_inputs(paths) if paths else None
    findings = inputs.findings if inputs else Findings()
    prices = [record for kind, record in inputs.records if kind in PRICE_KINDS] if inputs else []
    if inputs is None or len(inputs) == len(prices):
        simulation = Simulation(prices=prices)
        where = "the given prices" if prices else "invented prices"
        console.print(f"Fleet    {len(simulation.units)} simulated resources, on {where}")
        inputs = simulation.whole()
        inputs.findings = findings
    watcher = run_demo(inputs, speed, parameters, console)
    console.print()
    print_statement(watcher.bill, console)
    report_unused(inputs, watcher.bill)
    rejected = [f"rejected: {each.topic}: {each.reason}" for each in watcher.rejections]
    _finish(findings.notes, findings.problems, rejected, pending_messages(watcher.bill.pending))


@app.command()
def settle(
    paths: Paths,
    out: Annotated[
        str | None, Option(metavar="FILE", help="Write the lines: .csv, .jsonl, or - for CSV here.")
    ] = None,
    overrides: Overrides = None,
    config: Config = None,
) -> None:
    """Settle files with no servers. Without --out, print a statement."""
    from ..analysis.settle import report_unused
    from ..analysis.settle import settle as settle_inputs
    from ..streams.files.inputs import read_inputs
    from ..streams.files.lines import line_writer
    from ..tariff.parameters import Rulebook

    rulebook = Rulebook(settings_from(config, overrides).parameters)
    write = line_writer(out) if out else None
    inputs = read_inputs(paths)
    bill = settle_inputs(inputs, rulebook)
    if write:
        write(bill.lines)
    else:
        print_statement(bill, Console(highlight=False))
    report_unused(inputs, bill)
    _finish(inputs.findings.notes, inputs.findings.problems, pending_messages(bill.pending))


@app.command()
def simulate(
    folder: Annotated[Path, Argument(help="Where to write the files.")],
    resources: Annotated[int, Option(min=1, help="The size of the fleet.")] = 12,
    hours: Annotated[int | None, Option(min=1, help="Default: the day, or all the prices.")] = None,
    start: Annotated[str | None, Option(help="A market day, or a time with an offset.")] = None,
    seed: Annotated[int, Option(min=0)] = 1,
    prices: Annotated[
        list[Path] | None, Option(metavar="PATH", help="NYISO's files, for intervals and prices.")
    ] = None,
) -> None:
    """Write a seeded fleet's input files."""
    from ..streams.files.inputs import Inputs, read_inputs
    from .simulator.run import Simulation

    given = read_inputs(prices) if prices else Inputs()
    simulation = Simulation(
        resources,
        seed=seed,
        start_us=time_from(start, "--start") if start else None,
        hours=hours,
        prices=[record for _, record in given.records],
    )
    rows, day = simulation.write(folder), simulation.day
    print(
        f"wrote {rows:,} rows to {folder}: {resources:,} resources, {len(day.hours_us)} hours "
        f"from {eastern_text(day.hours_us[0])}"
    )
    invented = [f"invented the {name}: none were given" for name in day.invented if prices]
    _finish(given.findings.notes + invented, given.findings.problems)


@app.command()
def topics(
    partitions: Annotated[int | None, Option(min=1, help="For new topics. Default: 6.")] = None,
    replication: Annotated[int | None, Option(min=1, help="Default: the broker's.")] = None,
    kafka: Kafka = None,
    prefix: Prefix = None,
    config: Config = None,
) -> None:
    """Create the topics, or check them and lengthen a retention that is too short."""
    from ..streams.kafka.client import Cluster
    from ..streams.kafka.topics import ensure_topics

    cluster = Cluster(settings_from(config, kafka=kafka, prefix=prefix))
    for name, count, action in ensure_topics(cluster, partitions, replication):
        print(f"{name:<{len(cluster.topic('')) + 18}} {count:>3} partition(s)  {action}")


@app.command()
def feed(
    paths: Paths,
    speed: Speed = None,
    kafka: Kafka = None,
    prefix: Prefix = None,
    config: Config = None,
) -> None:
    """Publish files or folders to the topics, in time order."""
    from ..streams.files.inputs import read_inputs
    from ..streams.kafka.client import Cluster
    from ..streams.kafka.feed import feed as publish

    cluster = Cluster(settings_from(config, kafka=kafka, prefix=prefix))
    inputs = read_inputs(paths)
    publish(cluster, inputs, speed)
    print(f"published {len(inputs):,} records to {cluster.topic('*')}")
    _finish(inputs.findings.notes, inputs.findings.problems)


@app.command()
def worker(
    kafka: Kafka = None,
    redis: Redis = None,
    prefix: Prefix = None,
    grace_seconds: Annotated[float | None, Option(help="The wait for silent telemetry.")] = None,
    session_seconds: Annotated[float | None, Option(help="The group's session timeout.")] = None,
    http_host: Annotated[str | None, Option(help="Default: 127.0.0.1.")] = None,
    http_port: Annotated[int | None, Option(help="For /metrics, /healthz and /readyz.")] = None,
    overrides: Overrides = None,
    config: Config = None,
) -> None:
    """Run one worker. Start more to share the load."""
    from ..agents.app import run_worker

    logging.getLogger("gridsettle.worker").setLevel(logging.INFO)
    run_worker(
        settings_from(
            config,
            overrides,
            kafka=kafka,
            redis=redis,
            prefix=prefix,
            grace_seconds=grace_seconds,
            session_seconds=session_seconds,
            http_host=http_host,
            http_port=http_port,
        )
    )


@app.command()
def rebuild(
    paths: Annotated[
        list[Path] | None, Argument(metavar="[PATH...]", help="Records to publish first.")
    ] = None,
    first: Annotated[str | None, Option("--from", help="Leave older hours as published.")] = None,
    last: Annotated[str | None, Option("--to", help="Likewise from this day or time on.")] = None,
    kafka: Kafka = None,
    redis: Redis = None,
    prefix: Prefix = None,
    overrides: Overrides = None,
    config: Config = None,
) -> None:
    """With the workers stopped: settle again, replace the state and publish the differences."""
    from ..agents.rebuild import Rebuild
    from ..streams.files.inputs import Inputs, read_inputs
    from ..streams.kafka.broker import KafkaBroker
    from ..streams.kafka.client import Cluster
    from ..streams.kafka.feed import feed as publish
    from ..streams.redis.connection import connect
    from ..streams.redis.store import Store

    settings = settings_from(config, overrides, kafka=kafka, redis=redis, prefix=prefix)
    window_us = range(
        hour_of(time_from(first, "--from")) if first else DAWN_US,
        time_from(last, "--to") if last else NEVER_US,
    )
    if not window_us:
        raise CannotRun("--to must be later than --from")
    inputs = read_inputs(paths) if paths else Inputs()
    with closing(KafkaBroker(settings)) as broker:
        store = Store(connect(settings), settings.prefix)
        job = Rebuild(settings, broker, store, lambda: time.time_ns() // 1000)
        if paths:
            job.require_workers_stopped()
            publish(Cluster(settings), inputs)
        report = job.run(window_us)
    print(
        f"read {report.messages_read:,} records; published {report.published['charges']:,} "
        f"line revisions, which change the bill by {dollars(report.delta_cents)}"
    )
    expired = [
        f"left alone: {name}, hours between {eastern_text(hours.first_us)} and "
        f"{eastern_text(hours.last_us + HOUR_US)} whose inputs have expired. Give them as files"
        for name, hours in report.expired.items()
    ]
    _finish(
        inputs.findings.notes + [f"passed over {message}" for message in report.foreign],
        inputs.findings.problems,
        expired,
        [f"expired before any worker read them: {lost}" for lost in report.never_read],
        [f"rejected: {report.rejected:,} messages; see that topic"] if report.rejected else [],
        pending_messages(sorted(report.pending.values(), key=lambda p: (p.resource, p.start))),
    )


def main() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    try:
        app(prog_name="gridsettle")
    except (CannotRun, Unavailable) as error:
        tell([f"gridsettle: {error}"])
        sys.exit(COULD_NOT_RUN)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(COULD_NOT_RUN)
