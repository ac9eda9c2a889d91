"""A worker's memory, and Redis's, after each day of a replay that runs past both horizons."""

import argparse
import sys
import tempfile
from collections import deque
from itertools import islice
from pathlib import Path

import psutil

from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.records import METER, SAMPLE_KINDS
from gridsettle.schemas.samples import join_samples
from gridsettle.streams.files.collecting.inputs import Inputs
from gridsettle.streams.kafka.client import Cluster
from gridsettle.streams.kafka.feed import feed
from support.pipeline import Pipeline, latest, until
from support.servers import Kafka, Redis, kafka_is_installed


def days_of(simulation, meter_days_ahead):
    hours, waiting = simulation.by_hour(), deque()
    while (day := list(islice(hours, 24))) or waiting:
        samples = {kind: join_samples([h.samples[kind] for h in day]) for kind in SAMPLE_KINDS}
        if day:
            waiting.append(Inputs([record for hour in day for record in hour.records], samples))
        due = Inputs([], dict.fromkeys(SAMPLE_KINDS, join_samples([])))
        if not day or len(waiting) > meter_days_ahead:
            due = waiting.popleft()
        yield Inputs(due.records, due.samples | {METER: samples[METER]})


def replay(pipeline, options, meter_days_ahead):
    """Yields the worker's resident memory and Redis's used memory, in bytes."""
    pipeline.run("topics")
    worker = psutil.Process(pipeline.start_worker().wait_ready().process.pid)
    client = pipeline.redis.client()
    simulation = Simulation(options.resources, hours=24 * options.days)
    for inputs in days_of(simulation, meter_days_ahead):
        feed(Cluster(pipeline.settings), inputs)
        until(lambda: pipeline.is_settled(and_closed=False), "the worker to catch up", 3600)
        keys = client.scan_iter(f"{pipeline.prefix}:*", count=1000)
        yield worker.memory_info().rss, sum(client.memory_usage(key, 0) or 0 for key in keys)
    pipeline.wait_settled()
    states = [period["state"] for period in latest(pipeline.read("periods")).values()]
    if pipeline.read("rejected") or states != ["complete"] * options.resources * options.days * 24:
        sys.exit("the replay did not settle in full")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=12)
    parser.add_argument("--days", type=int, default=17)
    options = parser.parse_args()
    if not kafka_is_installed():
        sys.exit("the benchmark runs on Apache Kafka, which needs Java 17 and Maven")
    runs = []
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with Kafka(folder / "kafka") as kafka, Redis(folder / "redis") as redis:
            for ahead in (0, 1):
                with Pipeline(kafka, redis, folder, grace_seconds=30) as pipeline:
                    runs.append(list(replay(pipeline, options, ahead)))
    print(f"{options.resources} resources, default horizons, in MB\n")
    print("| day | worker | Redis | worker, meter a day ahead | Redis, meter a day ahead |")
    print("|--:|--:|--:|--:|--:|")
    for day, (level, skewed) in enumerate(zip(*runs, strict=False), 1):
        print(f"| {day} | " + " | ".join(f"{size / 1e6:.1f}" for size in (*level, *skewed)) + " |")


if __name__ == "__main__":
    main()
