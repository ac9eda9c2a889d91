"""One gateway on a Kafka topic of JSON points: how many it passes, and how long each takes.

Each resource has a meter and an AGC tag that are scanned every 4 s, and two dispatch tags.
"""

import argparse
import gc
import json
import re
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil
from confluent_kafka.admin import NewTopic
from latency import Listener
from usage import peak_megabytes

from support.pipeline import Pipeline, until
from support.servers import Kafka, Redis

SCAN_SECONDS, BURSTS_A_SCAN = 4, 20
COLUMNS = (
    '{ tag = "tags.id", time = "timestamp", value = "fields.value", quality = "fields.quality" }'
)
TAGS = {
    "KW": "scale = 0.001",
    "AGC": 'record = "agc"',
    "BP": 'record = "rtd"',
    "REG": 'record = "rtd", field = "regulation_mw"',
}


def prepare(pipeline, resources, on_change):
    topic, mapping = f"{pipeline.prefix}.points", pipeline.folder / "mapping.toml"
    pipeline.run("topics")
    pipeline.admin.create_topics([NewTopic(topic, 6)])[topic].result(60)
    mapping.write_text(
        f'[[source]]\nkind = "kafka"\ntopic = "{topic}"\ncolumns = {COLUMNS}\nsnap_seconds = 10\n'
        f"on_change = {str(on_change).lower()}\n[source.tags]\n"
        + "".join(
            f'"U{n}.{tag}" = {{ resource = "U{n}", {rest} }}\n'
            for n in range(resources)
            for tag, rest in TAGS.items()
        )
    )
    return topic, mapping


def scan(producer, topic, units, time_ms, rng):
    """Returns the number of points."""
    tags = list(TAGS)[: 4 if time_ms % 300_000 < SCAN_SECONDS * 1000 else 2]
    for n in units:
        for tag, value in zip(tags, rng.uniform(0, 100, 4).round(3).tolist(), strict=False):
            fields = {"value": value, "quality": "Good"}
            point = {"tags": {"id": f"U{n}.{tag}"}, "timestamp": time_ms, "fields": fields}
            producer.produce(topic, json.dumps(point), f"U{n}.{tag}")
    producer.poll(0)
    return len(units) * len(tags)


def passed(gateway):
    found = re.search(r'points_total\{outcome="good".*\} (\S+)', gateway.get("/metrics")[1])
    return float(found[1]) if found else 0


def throughput(pipeline, resources, on_change, minutes):
    """From its first commit to its last, on a topic that was filled beforehand."""
    topic, mapping = prepare(pipeline, resources, on_change)
    producer = pipeline.producer(
        **{"compression.type": "lz4", "queue.buffering.max.messages": 10**7}
    )
    first_ms, rng = 1_752_552_000_000, np.random.default_rng(1)
    times_ms = range(first_ms, first_ms + minutes * 60_000, SCAN_SECONDS * 1000)
    count = sum(scan(producer, topic, range(resources), time_ms, rng) for time_ms in times_ms)
    assert producer.flush(600) == 0
    gateway = pipeline.start_gateway(mapping)
    process = psutil.Process(gateway.process.pid)
    before, started, cpu = (
        until(lambda: passed(gateway), "a start"),
        time.monotonic(),
        process.cpu_times(),
    )
    until(lambda: passed(gateway) == count, "every point", 1800)
    seconds, cpu_seconds = time.monotonic() - started, sum(process.cpu_times()[:2]) - sum(cpu[:2])
    return (
        count,
        (count - before) / seconds,
        (count - before) / cpu_seconds,
        peak_megabytes(process),
    )


def latency(pipeline, resources, on_change, seconds):
    """From a point's `produce` to its record's arrival at a consumer, on the wall clock."""
    topic, mapping = prepare(pipeline, resources, on_change)
    pipeline.start_gateway(mapping).wait_ready()
    (listener := Listener(pipeline, "meter")).start()
    producer, rng, sent_at = pipeline.producer(), np.random.default_rng(1), {}
    time.sleep(2)  # for the listener to find the ends of its partitions
    for burst in range(seconds // SCAN_SECONDS * BURSTS_A_SCAN):
        time_ms = time.time_ns() // 10**6 | 1  # never on a tick, so never taken for a repeat
        sent_at[time_ms] = time.monotonic()
        scan(producer, topic, range(burst % BURSTS_A_SCAN, resources, BURSTS_A_SCAN), time_ms, rng)
        time.sleep(SCAN_SECONDS / BURSTS_A_SCAN)
    time.sleep(2)
    listener.stop.set()
    listener.join()
    stamps = (
        (at, round(datetime.fromisoformat(json.loads(message.value())["time"]).timestamp() * 1000))
        for at, some in listener.arrivals
        for message in some
    )
    delays = [at - sent_at[time_ms] for at, time_ms in stamps if time_ms in sent_at]
    assert len(delays) == resources * (seconds // SCAN_SECONDS)
    return np.percentile(delays, [50, 99])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=1000)
    parser.add_argument("--minutes", type=int, default=40, help="of points, for the rate")
    parser.add_argument("--seconds", type=int, default=32, help="of live points, for the delay")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    print("| `on_change` | Points | Points/s | Points a CPU s | Peak MB | p50 s | p99 s |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    gc.disable()  # a collection would stall the listener
    with tempfile.TemporaryDirectory() as temporary, Kafka(Path(temporary, "kafka")) as kafka:

        def run(measure, *arguments):
            folder = Path(tempfile.mkdtemp(dir=temporary))
            with Redis(folder) as redis, Pipeline(kafka, redis, folder) as pipeline:
                return measure(pipeline, options.resources, *arguments)

        for on_change in (False, True):
            runs = [
                (
                    *run(throughput, on_change, options.minutes),
                    *run(latency, on_change, options.seconds),
                )
                for _ in range(options.runs)
            ]
            *counts, p50, p99 = np.median(runs, axis=0)
            cells = " | ".join(f"{each:,.0f}" for each in counts)
            print(f"| {str(on_change).lower()} | {cells} | {p50:.2f} | {p99:.2f} |", flush=True)


if __name__ == "__main__":
    main()
