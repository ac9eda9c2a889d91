"""Messages a second: one worker doing the whole job, beside a stock Faust agent that only sums.

Both read the same topics on Apache Kafka, filled beforehand. Start-up is not counted for either.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.streams.kafka.client import Cluster
from gridsettle.streams.kafka.feed import feed
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import Pipeline, amounts, billed, until
from support.servers import Kafka, Redis, kafka_is_installed

PEER_SECONDS = 20


def run_worker(pipeline, messages):
    worker = pipeline.start_worker()
    process = psutil.Process(worker.process.pid)
    meta = f"{pipeline.prefix}:{{0}}:meta"
    while not pipeline.store.client.hexists(meta, "token"):  # set before it reads anything
        assert worker.process.poll() is None, worker.log
        time.sleep(0.005)
    started, cpu_started = time.monotonic(), sum(process.cpu_times()[:2])
    until(pipeline.is_settled, "the worker to finish", 3600)
    result = {
        "messages": messages,
        "seconds": time.monotonic() - started,
        "cpu_seconds": sum(process.cpu_times()[:2]) - cpu_started,
        "megabytes": process.memory_info().rss / 1e6,
    }
    worker.stop()
    return result


def run_peer(pipeline):
    script = Path(__file__).with_name("stock_faust.py")
    arguments = [pipeline.kafka.address, pipeline.prefix, str(PEER_SECONDS), pipeline.folder]
    done = subprocess.run(
        [sys.executable, script, *arguments], stdout=subprocess.PIPE, check=True, timeout=300
    )
    return json.loads(done.stdout)


def row(name, runs):
    rates = sorted(run["messages"] / run["seconds"] for run in runs)
    middle = {
        key: median(run[key] for run in runs) for key in ("messages", "seconds", "cpu_seconds")
    }
    print(
        f"| {name} | {middle['messages']:,.0f} | {middle['seconds']:.1f} | "
        f"{middle['cpu_seconds']:.1f} | {median(rates):,.0f} | "
        f"{rates[0]:,.0f} to {rates[-1]:,.0f} |"
    )
    return median(rates)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=1000)
    parser.add_argument("--hours", type=int, default=6)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    if not kafka_is_installed():
        sys.exit("the benchmark runs on Apache Kafka, which needs Java 17 and Maven")

    inputs = Simulation(options.resources, hours=options.hours).whole()
    expected = billed(settle(inputs, Rulebook()))
    ours, theirs = [], []
    with (
        tempfile.TemporaryDirectory() as temporary,
        Kafka(Path(temporary, "kafka")) as kafka,
        Redis(Path(temporary, "redis")) as redis,
    ):
        for number in range(1, options.runs + 1):
            print(f"run {number} of {options.runs}: {len(inputs):,} messages", file=sys.stderr)
            settings = {"grace_seconds": 30, "session_seconds": 20}
            with Pipeline(kafka, redis, Path(temporary), **settings) as pipeline:
                pipeline.run("topics")
                feed(Cluster(pipeline.settings), inputs)
                ours.append(run_worker(pipeline, len(inputs)))
                if amounts(pipeline.read("charges")) != expected:
                    sys.exit("the worker's amounts differ from those of `settle`")
                theirs.append(run_peer(pipeline))
                redis.client().flushall()

    print(f"\n{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"{options.resources:,} resources, {options.hours} hours, medians of {options.runs}\n")
    print("| reader | messages | wall s | CPU s | messages/s | range |\n|---|--:|--:|--:|--:|--:|")
    ratio = row("gridsettle worker", ours) / row("stock Faust agent", theirs)
    print(
        f"\n{ratio:.1f} times the stock agent. Each run's {len(expected):,} lines equal `settle`'s."
    )
    print(f"Worker memory at the end: {median(run['megabytes'] for run in ours):,.0f} MB.")


if __name__ == "__main__":
    main()
