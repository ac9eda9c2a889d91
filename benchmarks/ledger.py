"""Messages a second that `gridsettle ledger` books from Apache Kafka into a new PostgreSQL ledger.

This checkout and the last release take turns, on the same servers. The topics are filled
beforehand with what a simulated fleet settles to. Start-up is not counted.
"""

import argparse
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil
import psycopg
from ratios import Ratio, save
from releases import CURRENT, last_release

from gridsettle.analysis.settle import settle_outputs
from gridsettle.console.demo.servers import child, free_port, plain_environment
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.numbers import parse_cents
from gridsettle.schemas.outputs import ChargeLine, Output
from gridsettle.schemas.wire import encode
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import Pipeline
from support.servers import Kafka, Postgres, Redis, kafka_is_installed

RESOURCES, HOURS = 600, 6
POLL_SECONDS, MOST_SECONDS = 0.02, 1800


class Run(NamedTuple):
    messages: int
    seconds: float
    cpu_seconds: float  # of the consumer, without the servers


@contextmanager
def filled_topics(outputs: list[Output]) -> Iterator[Pipeline]:
    with (
        tempfile.TemporaryDirectory() as temporary,
        Kafka(Path(temporary, "kafka")) as kafka,
        Redis(Path(temporary, "redis")) as redis,
        Pipeline(kafka, redis, Path(temporary)) as pipeline,
    ):
        pipeline.run("topics")
        producer = pipeline.producer(
            **{"compression.type": "lz4", "queue.buffering.max.messages": len(outputs)}
        )
        for each in outputs:
            producer.produce(f"{pipeline.prefix}.{each.topic}", encode(each), each.resource)
        assert producer.flush(60) == 0
        pipeline.read(ChargeLine.topic)  # or the first program would pay for a cold broker
        yield pipeline


def run_consumer(command: list[str], pipeline: Pipeline, url: str, outputs: list[Output]) -> Run:
    command, log = [*command, "ledger", "--ledger", url], pipeline.folder / "ledger.log"
    environment = plain_environment() | pipeline.environment
    subprocess.run([*command, "--migrate"], env=environment, stdout=subprocess.DEVNULL, check=True)
    with (
        psycopg.connect(url, autocommit=True) as database,
        child([*command, "--port", str(free_port())], log, environment) as consumer,
    ):
        process = psutil.Process(consumer.pid)

        def select(rest: str) -> object:
            return next(database.execute(f"SELECT {rest}"))[0]

        def times_when(condition: str) -> tuple[float, float]:
            deadline = time.monotonic() + MOST_SECONDS
            while True:
                has_ended = process.status() == psutil.STATUS_ZOMBIE  # its times can still be read
                if select(condition):
                    return time.monotonic(), sum(process.cpu_times()[:2])
                if has_ended or time.monotonic() > deadline:
                    sys.exit(f"{shlex.join(command)} did not finish:\n{log.read_text()}")
                time.sleep(POLL_SECONDS)

        # It claims the ledger before it reads anything.
        start = times_when("source IS NOT NULL FROM ledger_state")
        end = times_when(f"sum(next_offset) = {len(outputs)} FROM offsets")
        cents = sum(parse_cents(x.amount) for x in outputs if isinstance(x, ChargeLine))
        totals = {select(f"sum(amount_cents) FROM {name}") for name in ("lines", "daily_totals")}
        if totals != {cents} or select("count(*) FROM unread_messages"):
            sys.exit(f"the ledger that {shlex.join(command)} filled differs from the messages")
    return Run(len(outputs), end[0] - start[0], end[1] - start[1])


def rate(runs: list[Run]) -> float:
    return median(run.messages / run.seconds for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=RESOURCES)
    parser.add_argument("--hours", type=int, default=HOURS)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    if not kafka_is_installed():
        sys.exit("the benchmark runs on Apache Kafka, which needs Java 17 and Maven")

    programs = {"this checkout": CURRENT, "the last release": last_release()}
    inputs = Simulation(options.resources, hours=options.hours).whole()
    outputs, found = list(settle_outputs(inputs, Rulebook())), {x: list[Run]() for x in programs}
    with filled_topics(outputs) as pipeline, Postgres() as postgres:
        for _ in range(options.runs):
            for name, program in programs.items():
                found[name].append(
                    run_consumer(program, pipeline, postgres.new_database(), outputs)
                )

    print(f"\n{options.resources:,} resources, {options.hours} hours, medians of {options.runs}\n")
    print("| ledger consumer on PostgreSQL | messages | wall s | its CPU s | messages/s |")
    print("|---|--:|--:|--:|--:|")
    for name, runs in found.items():
        messages, wall, cpu = map(median, zip(*runs, strict=True))
        print(f"| {name} | {messages:,.0f} | {wall:.1f} | {cpu:.1f} | {rate(runs):,.0f} |")
    measure = "the ledger consumer on PostgreSQL, against the last release"
    save("ledger", [Ratio(measure, *map(rate, found.values()), "messages/s")])


if __name__ == "__main__":
    main()
