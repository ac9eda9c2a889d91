"""From an interval's last input to its charges on the topic, with the whole fleet closing at once.

History is fed first, so that the worker's cache is full and every alert rule is running. For each
measured close, the last ticks are then sent 6 s apart on the wall clock, as they would be live.
"""

import argparse
import json
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from confluent_kafka import OFFSET_END, Consumer, TopicPartition

from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.records import SAMPLE_KINDS
from gridsettle.schemas.settings import ANY_AGE_SECONDS
from gridsettle.schemas.times import HOUR_US, MINUTE_US, SECOND_US, time_text
from gridsettle.streams.kafka.feed import in_slices
from support.pipeline import Pipeline, until
from support.servers import Kafka, Redis

TICK_SECONDS, PACED_TICKS = 6, 2
INTERVAL_US = 5 * MINUTE_US


class Listener(threading.Thread):
    """Notes when each message on `charges` arrives. They are decoded afterwards."""

    def __init__(self, pipeline):
        super().__init__(daemon=True)
        self.arrivals, self.stop = [], threading.Event()
        options = {"group.id": "listener", "enable.auto.commit": False, "fetch.wait.max.ms": 10}
        self._consumer = Consumer({"bootstrap.servers": pipeline.kafka.address, **options})
        self._consumer.assign(
            [TopicPartition(f"{pipeline.prefix}.charges", n, OFFSET_END) for n in range(6)]
        )

    def run(self):
        while not self.stop.is_set():
            if messages := self._consumer.consume(10_000, 0.005):
                self.arrivals.append((time.monotonic(), messages))


def thinned(inputs, before_us):
    """Older history has one sample a minute, held until the next. This saves feeding time."""
    for kind, rows in inputs.samples.items():
        inputs.samples[kind] = rows.take(
            (rows.time_us >= before_us) | (rows.time_us % MINUTE_US == 0)
        )
    return inputs


def run(pipeline, resources, options):
    simulation = Simulation(resources, hours=options.hours)
    end_us = simulation.day.hours_us[-1] + HOUR_US
    # The last of them also ends an hour.
    closes_us = [end_us - back * INTERVAL_US for back in range(options.closes)]
    first_us = end_us - options.closes * INTERVAL_US
    pipeline.run("topics")
    worker = pipeline.start_worker(alert_max_age_seconds=ANY_AGE_SECONDS, alert_stale_seconds=3600)
    process = psutil.Process(worker.wait_ready().process.pid)
    producer = pipeline.producer(
        **{"compression.type": "lz4", "queue.buffering.max.messages": 10**7}
    )
    listener, sent_at, due, cpu = None, {}, 0, []
    inputs = simulation.whole() if options.dense else thinned(simulation.whole(), first_us)
    for part in in_slices(inputs, TICK_SECONDS * SECOND_US):
        close_us = part.end_us + -part.end_us % INTERVAL_US
        ticks_left = (close_us - part.end_us) // (TICK_SECONDS * SECOND_US)
        paced = close_us in closes_us and ticks_left < PACED_TICKS
        if paced and ticks_left == PACED_TICKS - 1:
            assert producer.flush(600) == 0
            until(lambda: pipeline.is_settled(and_closed=False), "the worker to catch up", 3600)
            if listener is None:
                (listener := Listener(pipeline)).start()
            due = time.monotonic()
        if paced:
            time.sleep(max(due - time.monotonic(), 0))
            due, cpu_started = due + TICK_SECONDS, sum(process.cpu_times()[:2])
        for kind, key, value in (message for stage in part.stages for message in stage):
            producer.produce(f"{pipeline.prefix}.{kind.name}", value, key)
            if paced and not ticks_left and kind in SAMPLE_KINDS:
                sent_at[key.decode(), time_text(close_us)] = time.monotonic()
        producer.flush(600) if paced or part.end_us % INTERVAL_US == 0 else producer.poll(0)
        if paced and not ticks_left:
            time.sleep(max(due - time.monotonic(), 0))
            until(lambda: pipeline.is_settled(and_closed=False), "the close", 600)
            cpu.append(sum(process.cpu_times()[:2]) - cpu_started)
    pipeline.wait_settled(600)
    time.sleep(1)
    listener.stop.set()
    listener.join()
    lines = [
        (at, json.loads(message.value())) for at, some in listener.arrivals for message in some
    ]
    seconds = [
        at - sent_at[key] for at, x in lines if (key := (x["resource"], x["end"])) in sent_at
    ]
    seconds = [each for each in seconds if each > 0]  # an award's lines went out an hour earlier
    if len(seconds) < resources * options.closes // 2:
        sys.exit("too few lines arrived")
    p50, p99, most = np.percentile(seconds, [50, 99, 100])
    megabytes = process.memory_info().rss / 1e6
    print(
        f"| {resources:,} | {len(seconds):,} | {p50:.2f} | {p99:.2f} | {most:.2f} | "
        f"{np.median(cpu):.2f} | {megabytes:,.0f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--hours", type=int, default=3)
    parser.add_argument("--closes", type=int, default=3)
    parser.add_argument("--dense", action="store_true", help="history at 6 s too")
    options = parser.parse_args()
    print("| resources | lines | p50 s | p99 s | most s | CPU s a close | worker MB |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with Kafka(folder / "kafka") as kafka, Redis(folder / "redis") as redis:
            for resources in options.resources:
                with Pipeline(
                    kafka, redis, folder, grace_seconds=600, session_seconds=20
                ) as pipeline:
                    run(pipeline, resources, options)


if __name__ == "__main__":
    main()
