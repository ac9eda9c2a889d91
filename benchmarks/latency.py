"""From an interval's last input to its charges on the topic, with the whole fleet closing at once.

History is fed first, so that the worker's cache is full and every alert rule is running. For each
measured close, the last ticks are then sent 6 s apart on the wall clock, as they would be live.
"""

import argparse
import gc
import json
import re
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from confluent_kafka import OFFSET_END, Consumer, TopicPartition

from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.records import KINDS, SAMPLE_KINDS
from gridsettle.schemas.settings import ANY_AGE_SECONDS
from gridsettle.schemas.times import MINUTE_US, SECOND_US, hour_of, time_text
from gridsettle.streams.kafka.feed import in_slices
from support.pipeline import Pipeline, until
from support.servers import Kafka, Redis

TICK_SECONDS, PACED_TICKS = 6, 2
INTERVAL_US = 5 * MINUTE_US


class Listener(threading.Thread):
    """Notes when each message on a topic arrives. They are decoded afterwards."""

    def __init__(self, pipeline, topic="charges", partitions=6):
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


def ticks_of(resources, hours):
    """Each tick's end, and its messages."""
    slices = in_slices(Simulation(resources, hours=hours).whole(), TICK_SECONDS * SECOND_US)
    return [(part.end_us, [each for stage in part.stages for each in stage]) for part in slices]


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss / 1e6
    return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6


def run(pipeline, resources, ticks, closes):
    # The last close also ends an hour.
    closes_us = [hour_of(ticks[-1][0]) - back * INTERVAL_US for back in range(closes)]
    pipeline.run("topics")
    worker = pipeline.start_worker(alert_max_age_seconds=ANY_AGE_SECONDS, alert_stale_seconds=3600)
    process = psutil.Process(worker.wait_ready().process.pid)
    producer = pipeline.producer(
        **{"compression.type": "lz4", "queue.buffering.max.messages": 10**7}
    )
    listener, sent_at, due, cpu = None, {}, 0, []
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
            due = time.monotonic()
        if paced:
            time.sleep(max(due - time.monotonic(), 0))
            due, cpu_started = due + TICK_SECONDS, sum(process.cpu_times()[:2])
        for kind, key, value in messages:
            producer.produce(topics[kind], value, key)
            if paced and not ticks_left and kind in SAMPLE_KINDS:
                sent_at[key.decode(), time_text(close_us)] = time.monotonic()
        producer.flush(600) if paced or end_us % INTERVAL_US == 0 else producer.poll(0)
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
    if len(seconds) < resources * closes // 2:
        sys.exit("too few lines arrived")
    memory = process.memory_info().rss / 1e6, peak_megabytes(process)
    return len(seconds), *np.percentile(seconds, [50, 99, 100]), np.median(cpu), *memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--hours", type=int, default=2)
    parser.add_argument("--closes", type=int, default=3)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    print("| resources | lines | p50 s | p99 s | most s | CPU s a close | worker MB | peak MB |")
    print("|--:|--:|--:|--:|--:|--:|--:|--:|")
    gc.disable()  # a collection over millions of messages would stall the listener
    with tempfile.TemporaryDirectory() as temporary, Kafka(Path(temporary, "kafka")) as kafka:
        for resources in options.resources:
            ticks, runs = ticks_of(resources, options.hours), []
            for _ in range(options.runs):
                folder = Path(tempfile.mkdtemp(dir=temporary))
                with (
                    Redis(folder) as redis,
                    Pipeline(
                        kafka, redis, folder, grace_seconds=600, session_seconds=20
                    ) as pipeline,
                ):
                    runs.append(run(pipeline, resources, ticks, options.closes))
            lines, *seconds, resident, peak = np.median(runs, axis=0)
            times = " | ".join(f"{each:.2f}" for each in seconds)
            print(
                f"| {resources:,} | {lines:,.0f} | {times} | {resident:,.0f} | {peak:,.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
