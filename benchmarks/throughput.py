"""Messages a second: one worker doing the whole job, beside peers that only take means.

All read the same topics on Apache Kafka, filled once beforehand. Start-up is not counted.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import psutil
from confluent_kafka.admin import NewTopic
from ratios import Ratio, save

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.outputs import OUTPUT_TOPICS
from gridsettle.schemas.records import KINDS
from gridsettle.streams.kafka.client import Cluster
from gridsettle.streams.kafka.feed import feed
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import Pipeline, amounts, billed, until
from support.servers import Kafka, Redis, kafka_is_installed

# A peer is stopped here, and judged on what it has read. The fast ones have time to finish, so that
# the warm-up of Java's compiler is a small part.
SLOW_PEER_SECONDS, FAST_PEER_SECONDS = 20, 120
BUILD, PEERS = Path(__file__).parents[1] / "build", Path(__file__).with_name("peers")
JAVA = ["java", "-XX:+UseParallelGC", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error", "-cp"]
SLOW_PEERS = {  # so far behind that one run will do
    "stock Faust agent": [BUILD / "peers/bin/python", PEERS / "stock_faust.py"],
    "Quix Streams": [BUILD / "peers/bin/python", PEERS / "quix.py"],
}
WORKER = "gridsettle worker"
FLINK, KAFKA_STREAMS, BARE_LOOP = "Apache Flink", "Kafka Streams", "bare confluent-kafka loop"
FAST_PEERS = {
    FLINK: [*JAVA, f"{BUILD}/flink:{BUILD}/flink/*", "Means"],
    KAFKA_STREAMS: [*JAVA, f"{BUILD}/kafka-streams:{BUILD}/kafka-streams/*", "Means"],
    BARE_LOOP: [BUILD / "peers/bin/python", PEERS / "bare.py"],
}


def settled_amounts(resources, hours):
    return billed(settle(Simulation(resources, hours=hours).whole(), Rulebook()))


def has_finished(pipeline):
    """Kafka is asked only near the end, since each question takes time from the worker."""
    position = pipeline.store.published_position(0)
    return position and not position.unsettled and pipeline.is_settled()


def run_worker(pipeline, messages):
    worker = pipeline.start_worker()
    process = psutil.Process(worker.process.pid)
    meta = f"{pipeline.prefix}:{{0}}:meta"
    while not pipeline.store.client.hexists(meta, "token"):  # set before it reads anything
        assert worker.process.poll() is None, worker.log
        time.sleep(0.005)
    started, cpu_started = time.monotonic(), sum(process.cpu_times()[:2])
    until(lambda: has_finished(pipeline), "the worker to finish", 3600)
    result = {
        "messages": messages,
        "seconds": time.monotonic() - started,
        "cpu_seconds": sum(process.cpu_times()[:2]) - cpu_started,
        "megabytes": process.memory_info().rss / 1e6,
    }
    worker.stop()
    return result


def run_peer(command, pipeline, samples, seconds):
    with tempfile.TemporaryDirectory() as folder:
        arguments = [pipeline.kafka.address, pipeline.prefix, folder, samples, seconds]
        command = list(map(str, command + arguments))
        return json.loads(
            subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=300).stdout
        )


def start_afresh(pipeline):
    """Everything but the inputs."""
    pipeline.redis.client().flushall()
    topics = [f"{pipeline.prefix}.{name}" for name in OUTPUT_TOPICS]
    admin = pipeline.admin
    for done in (
        admin.delete_topics(topics) | admin.delete_consumer_groups([pipeline.prefix])
    ).values():
        done.result(60)
    until(lambda: admin.list_topics().topics.keys().isdisjoint(topics), "the topics to go")
    pipeline.run("topics")


def stored_bytes(pipeline, names):
    folders = (pipeline.kafka.folder / "data").glob
    return sum(
        log.stat().st_size for name in names for log in folders(f"{pipeline.prefix}.{name}-?/*.log")
    )


def rate(runs, per="seconds"):
    return median(run["messages"] / run[per] for run in runs)


def print_table(runs_of):
    ours = runs_of[WORKER]
    print(
        "| reader | runs | messages | wall s | CPU s | messages/s | range | ours / theirs "
        "| messages a CPU s | ours / theirs |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
    for name, runs in runs_of.items():
        rates = sorted(run["messages"] / run["seconds"] for run in runs)
        messages, wall, cpu = (
            median(run[key] for run in runs) for key in ("messages", "seconds", "cpu_seconds")
        )
        cpu_rate = rate(runs, "cpu_seconds")
        print(
            f"| {name} | {len(runs)} | {messages:,.0f} | {wall:.1f} | {cpu:.1f} "
            f"| {rate(runs):,.0f} | {rates[0]:,.0f} to {rates[-1]:,.0f} "
            f"| {rate(ours) / rate(runs):.2f} "
            f"| {cpu_rate:,.0f} | {rate(ours, 'cpu_seconds') / cpu_rate:.2f} |"
        )


def save_ratios(runs_of):
    rows = [
        (FLINK, FLINK, "cpu_seconds", "messages a CPU s"),
        (KAFKA_STREAMS, KAFKA_STREAMS, "seconds", "messages/s"),
        (BARE_LOOP, "a loop that only decodes", "seconds", "messages/s"),
    ]
    ratios = [
        Ratio(
            f"the worker, against {words}",
            rate(runs_of[WORKER], per),
            rate(runs_of[peer], per),
            unit,
        )
        for peer, words, per, unit in rows
    ]
    save("throughput", ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=1000)
    parser.add_argument("--hours", type=int, default=6)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    if not kafka_is_installed():
        sys.exit("the benchmark runs on Apache Kafka, which needs Java 17 and Maven")

    runs_of = {name: [] for name in (WORKER, *FAST_PEERS, *SLOW_PEERS)}

    def note(name, run):
        runs_of[name].append(run)
        times = f"{run['seconds']:.1f} s, {run['cpu_seconds']:.1f} CPU s"
        print(f"{name}: {run['messages']:,} messages in {times}", file=sys.stderr)

    # On the other core, while the topics are filled.
    pool = ProcessPoolExecutor(1)
    settling = pool.submit(settled_amounts, options.resources, options.hours)
    inputs = Simulation(options.resources, hours=options.hours).whole()
    samples = sum(map(len, inputs.samples.values()))
    with (
        pool,
        tempfile.TemporaryDirectory() as temporary,
        Kafka(Path(temporary, "kafka")) as kafka,
        Redis(Path(temporary, "redis")) as redis,
        Pipeline(kafka, redis, Path(temporary), grace_seconds=30, session_seconds=20) as pipeline,
    ):
        pipeline.run("topics")
        means = f"{pipeline.prefix}.peer-means"
        pipeline.admin.create_topics([NewTopic(means, 6)])[means].result(60)
        feed(Cluster(pipeline.settings), inputs)
        expected = settling.result()
        for _ in range(options.runs):
            note(WORKER, run_worker(pipeline, len(inputs)))
            if amounts(pipeline.read("charges")) != expected:
                sys.exit("the worker's amounts differ from those of `settle`")
            sizes = [stored_bytes(pipeline, names) for names in (KINDS, OUTPUT_TOPICS)]
            start_afresh(pipeline)
            for name, command in FAST_PEERS.items():
                note(name, run_peer(command, pipeline, samples, FAST_PEER_SECONDS))
        save_ratios(runs_of)
        for name, command in SLOW_PEERS.items():
            note(name, run_peer(command, pipeline, samples, SLOW_PEER_SECONDS))

    print(f"\n{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"{options.resources:,} resources, {options.hours} hours, medians\n")
    print_table(runs_of)
    print(f"\nEach run's {len(expected):,} lines equal `settle`'s.")
    megabytes = median(run["megabytes"] for run in runs_of[WORKER])
    print(f"Worker memory at the end: {megabytes:,.0f} MB.")
    per_day = [f"{size / options.resources / options.hours * 24 / 1000:,.0f} kB" for size in sizes]
    print(f"Topics, for a resource and a day: {per_day[0]} in, {per_day[1]} out.")


if __name__ == "__main__":
    main()
