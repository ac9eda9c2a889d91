"""From an interval's last input to its charges on the topic, with the whole fleet closing at once.

The hour so far is fed first, so that the worker's cache is full and every alert rule is running.
For each measured close, the last ticks are then sent 6 s apart on the wall clock, as they would be
live. The largest fleet is also given to the last release's worker.
"""

import argparse
import gc
import json
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from confluent_kafka import OFFSET_END, Consumer, TopicPartition
from ratios import Ratio, save
from releases import CURRENT, last_release
from usage import peak_megabytes

from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.records import KINDS, SAMPLE_KINDS
from gridsettle.schemas.settings import ANY_AGE_SECONDS
from gridsettle.schemas.times import MINUTE_US, SECOND_US, hour_of, time_text
from gridsettle.streams.kafka.feed import in_slices
from support.pipeline import Pipeline, until
from support.servers import Kafka, Redis

TICK_SECONDS, PACED_TICKS = 6, 4
INTERVAL_US = 5 * MINUTE_US
PARTITIONS = 6
THIS, LAST = "this checkout", "the last release"


class Run(NamedTuple):
    lines: float
    p50_seconds: float
    p99_seconds: float
    most_seconds: float
    cpu_seconds: float  # for a close
    positions: float  # that were published during the paced ticks of a close
    megabytes: float
    peak_megabytes: float


class Listener(threading.Thread):
    """Notes when each message on a topic arrives. They are decoded afterwards."""

    def __init__(self, pipeline, topic="charges", partitions=PARTITIONS):
        super().__init__(daemon=True)
        self.arrivals, self.stop = [], threading.Event()
        options = {"group.id": "listener", "enable.auto.commit": False, "fetch.wait.max.ms": 10}
        self._consumer = Consumer({"bootstrap.servers": pipeline.kafka.address, **options})
        self._consumer.assign(
            [TopicPartition(f"{pipeline.prefix}.{topic}", n, OFFSET_END) for n in range(partitions)]
        )

    def run(self):
        while not self.stop.is_set():
            if messages := self._consumer.consume(10_000, 0.005):
                self.arrivals.append((time.monotonic(), messages))
        self._consumer.close()


class Positions:
    """Watches their topic by its offsets: to read them all would take time from the worker."""

    def __init__(self, pipeline):
        self._topic = f"{pipeline.prefix}.positions"
        options = {"group.id": "positions", "enable.auto.commit": False}
        self._consumer = Consumer({"bootstrap.servers": pipeline.kafka.address, **options})
        found = self._consumer.list_topics(timeout=30).topics.get(self._topic)
        self._numbers = list(found.partitions) if found else []

    def _end(self, number):
        return self._consumer.get_watermark_offsets(TopicPartition(self._topic, number), 30)[1]

    def count(self):
        return sum(map(self._end, self._numbers))

    def any_lately_active(self):
        """An idle resource's position has no figures, and would cost the worker next to nothing."""
        self._consumer.assign(
            [TopicPartition(self._topic, n, max(self._end(n) - 20, 0)) for n in self._numbers]
        )
        latest = self._consumer.consume(20, 10)
        return any(json.loads(each.value())["state"] == "active" for each in latest)

    def close(self):
        self._consumer.close()


def ticks_of(resources, hours):
    """Each tick's end, and its messages. They are built once, for every run and release."""
    slices = in_slices(Simulation(resources, hours=hours).whole(), TICK_SECONDS * SECOND_US)
    return [(part.end_us, [each for stage in part.stages for each in stage]) for part in slices]


def run(pipeline, resources, ticks, closes, has_positions):
    # The last close also ends an hour.
    closes_us = [hour_of(ticks[-1][0]) - back * INTERVAL_US for back in range(closes)]
    pipeline.run("topics", "--partitions", PARTITIONS)
    worker = pipeline.start_worker(alert_max_age_seconds=ANY_AGE_SECONDS, alert_stale_seconds=3600)
    process = psutil.Process(worker.wait_ready().process.pid)
    producer = pipeline.producer(
        **{"compression.type": "lz4", "queue.buffering.max.messages": 10**7}
    )
    listener, positions, sent_at, due, cpu, published = None, Positions(pipeline), {}, 0, [], []
    topics = {kind: f"{pipeline.prefix}.{kind.name}" for kind in KINDS.values()}
    for end_us, messages in ticks:
        close_us = end_us + -end_us % INTERVAL_US
        ticks_left = (close_us - end_us) // (TICK_SECONDS * SECOND_US)
        paced = close_us in closes_us and ticks_left < PACED_TICKS
        if paced and ticks_left == PACED_TICKS - 1:
            assert producer.flush(600) == 0
            until(lambda: pipeline.is_settled(and_closed=False), "the worker to catch up", 3600)
            if listener is None:
                (listener := Listener(pipeline)).start()
            positions_before, due = positions.count(), time.monotonic()
        if paced:
            time.sleep(max(due - time.monotonic(), 0))
            due, cpu_started = due + TICK_SECONDS, sum(process.cpu_times()[:2])
        closing = paced and not ticks_left
        for kind, key, value in messages:
            producer.produce(topics[kind], value, key)
            if closing and kind in SAMPLE_KINDS:
                sent_at[key.decode(), time_text(close_us)] = time.monotonic()
        producer.flush(600) if paced or end_us % INTERVAL_US == 0 else producer.poll(0)
        if closing:
            time.sleep(max(due - time.monotonic(), 0))
            until(lambda: pipeline.is_settled(and_closed=False), "the close", 600)
            cpu.append(sum(process.cpu_times()[:2]) - cpu_started)
            published.append(positions.count() - positions_before)
    pipeline.wait_settled(600)
    time.sleep(1)
    listener.stop.set()
    listener.join()
    if has_positions and not (min(published) and positions.any_lately_active()):
        sys.exit("the worker was not publishing positions")
    positions.close()
    if rejected := pipeline.read("rejected"):
        sys.exit(f"the worker rejected {len(rejected):,} messages, such as {rejected[0]}")
    lines = [
        (at, json.loads(message.value())) for at, some in listener.arrivals for message in some
    ]
    seconds = [
        at - sent_at[key] for at, x in lines if (key := (x["resource"], x["end"])) in sent_at
    ]
    seconds = [each for each in seconds if each > 0]  # an award's lines went out an hour earlier
    if len(seconds) < resources * closes // 2:
        sys.exit("too few lines arrived")
    waits = np.percentile(seconds, [50, 99, 100])
    memory = process.memory_info().rss / 1e6, peak_megabytes(process)
    return Run(len(seconds), *waits, np.median(cpu), np.median(published), *memory)


def run_in_turn(kafka, programs, resources, options):
    """Each program's medians. Each run has new topics, a new Redis and a new worker."""
    ticks, runs = ticks_of(resources, options.hours), {name: [] for name in programs}
    for _ in range(options.runs):
        for name, program in programs.items():
            started = time.monotonic()
            with (
                tempfile.TemporaryDirectory() as folder,
                Redis(folder) as redis,
                Pipeline(
                    kafka, redis, Path(folder), program, grace_seconds=600, session_seconds=20
                ) as pipeline,
            ):
                found = run(pipeline, resources, ticks, options.closes, name == THIS)
            runs[name].append(found)
            took = f"the run took {time.monotonic() - started:.0f} s"
            print(f"{name}, {resources:,}: p99 {found.p99_seconds:.2f} s; {took}", file=sys.stderr)
    return {name: Run(*np.median(its, axis=0)) for name, its in runs.items()}


def print_row(name, resources, found):
    seconds = (found.p50_seconds, found.p99_seconds, found.most_seconds, found.cpu_seconds)
    counts = (found.positions, found.megabytes, found.peak_megabytes)
    cells = [*(f"{each:.2f}" for each in seconds), *(f"{each:,.0f}" for each in counts)]
    print(f"| {name} | {resources:,} | {found.lines:,.0f} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--hours", type=int, default=1)
    parser.add_argument("--closes", type=int, default=3)
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--alone", action="store_true", help="without the last release")
    options = parser.parse_args()
    against = {} if options.alone else {LAST: last_release()}
    print(
        "\n| worker | resources | lines | p50 s | p99 s | most s | CPU s a close "
        "| positions a close | worker MB | peak MB |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|"
    )
    gc.disable()  # a collection over millions of messages would stall the listener
    with tempfile.TemporaryDirectory() as temporary, Kafka(Path(temporary, "kafka")) as kafka:
        for resources in sorted(set(options.resources)):
            programs = {THIS: CURRENT} | (against if resources == max(options.resources) else {})
            found = run_in_turn(kafka, programs, resources, options)
            for name, medians in found.items():
                print_row(name, resources, medians)
    if against:
        name = f"close to charge at {resources:,} resources, p99, positions on, against {LAST}"
        save("latency", [Ratio(name, found[THIS].p99_seconds, found[LAST].p99_seconds, "s")])


if __name__ == "__main__":
    main()
