"""How soon the desk knows: sample to page, trip to webhook, and close to charge.

A worker, the ledger consumer, the dashboard and `notify` run together. A fleet is fed on the wall
clock until a five-minute mark has passed, and its units trip one by one at random moments.
"""

import argparse
import gc
import json
import random
import sys
import tempfile
import threading
import time
import urllib.request
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import psutil
from latency import TICK_SECONDS, Listener

from gridsettle.console.simulator import fleet
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.records import METER, SAMPLE_KINDS
from gridsettle.schemas.times import HOUR_US, MARK_US, SECOND_US, hour_of, mark_of, time_text
from gridsettle.streams.clock import wall_clock_us
from gridsettle.streams.kafka.feed import in_slices
from support.pipeline import Pipeline, until
from support.servers import Kafka, Redis

TICK_US = TICK_SECONDS * SECOND_US
PAGE_ROWS = 50
HISTORY_US = 3 * MARK_US


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if (notice.get("kind"), notice.get("state")) == ("unit_trip", "raised"):
            self.server.told_at.setdefault(notice["resource"], time.time())
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


def watch_page(port, events):
    """Read the stream that the page reads."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/api/now/stream?limit={PAGE_ROWS}") as stream:
        events.extend((time.time(), line[5:]) for line in stream if line.startswith(b"data:"))


def page_seconds(events, sent_at):
    """For each row that stays on the page, how old each of its samples is when it first shows."""
    shown = {}
    for at, data in events:
        before, shown = shown, {x["resource"]: x["time"] for x in json.loads(data)["items"]}
        for key in shown.items():
            if before.get(key[0], key[1]) != key[1] and key in sent_at:
                yield at - sent_at[key]


def healthy_ticks(resources, first_us, last_us):
    fleet.DESIGNS = [replace(design, mishap="none") for design in fleet.DESIGNS]
    hours = (last_us - hour_of(first_us)) // HOUR_US + 1
    inputs = Simulation(resources, start_us=first_us, hours=hours).whole()
    for kind, rows in inputs.samples.items():
        inputs.samples[kind] = rows.take((first_us <= rows.time_us) & (rows.time_us < last_us))
    parts = (part for part in in_slices(inputs, TICK_US) if part.end_us <= last_us)
    return [(part.end_us - TICK_US, [x for stage in part.stages for x in stage]) for part in parts]


def feed(pipeline, ticks, from_us, trips_us):
    """Returns when each resource's sample was sent, by its stamp."""
    producer, sent_at = pipeline.producer(**{"compression.type": "lz4"}), {}
    for tick_us, messages in ticks:
        time.sleep(max(tick_us - wall_clock_us(), 0) / SECOND_US)
        for kind, key, value in messages:
            name = key.decode()
            if kind is METER and trips_us.get(name, tick_us + 1) <= tick_us:
                value = json.dumps(json.loads(value) | {"mw": 0})
            producer.produce(f"{pipeline.prefix}.{kind.name}", value, key)
            if kind in SAMPLE_KINDS and tick_us >= from_us:
                sent_at[name, time_text(tick_us)] = time.time()
        assert producer.flush(60) == 0
    return sent_at


def run(pipeline, options, webhook):
    pipeline.run("topics")
    ledger = f"sqlite:///{pipeline.folder}/ledger.db"
    services = {"worker": pipeline.start_worker().wait_ready()}
    services["ledger"] = pipeline.start_ledger(ledger).wait_ready()
    services["serve"] = pipeline.start("serve", "serve_port", ledger=ledger).wait_ready()
    address = f"http://127.0.0.1:{webhook.server_port}/"
    services["notify"] = pipeline.start("notify", "notify_port", "--to", address).wait_ready()

    from_us = wall_clock_us() + options.lead_seconds * SECOND_US
    to_us = max(mark_of(from_us) + MARK_US + 4 * TICK_US, from_us + options.seconds * SECOND_US)
    ticks = healthy_ticks(options.resources, mark_of(from_us) - HISTORY_US, to_us)
    # Units that always run. Each has a turn of its own, so that the trips are no storm.
    names = [f"STEAM_{n}" for n in range(1, options.resources // len(fleet.DESIGNS) + 1)]
    turns_us, rng = range(from_us, to_us - 4 * TICK_US, 7 * SECOND_US), random.Random(1)
    trips_us = {x: at + rng.randrange(TICK_US) for x, at in zip(names, turns_us, strict=False)}

    feed(pipeline, [tick for tick in ticks if tick[0] < from_us - TICK_US], from_us, {})
    if wall_clock_us() > from_us:
        sys.exit("the history took too long to make: give a longer --lead-seconds")
    events, charges = [], Listener(pipeline)
    charges.start()
    threading.Thread(target=watch_page, args=(services["serve"].port, events), daemon=True).start()
    processes = {name: psutil.Process(each.process.pid) for name, each in services.items()}
    for process in processes.values():
        process.cpu_percent()
    sent_at = feed(pipeline, [x for x in ticks if x[0] >= from_us - TICK_US], from_us, trips_us)
    cpu = {name: process.cpu_percent() for name, process in processes.items()}
    until(lambda: webhook.told_at.keys() >= trips_us.keys(), "every trip's notice", 30)
    charges.stop.set()

    last_ticks = {
        time_text(us): time_text(us - TICK_US) for us in range(mark_of(from_us), to_us, MARK_US)
    }
    to_wall = time.time() - time.monotonic()
    lines = [(at + to_wall, json.loads(x.value())) for at, some in charges.arrivals for x in some]
    closes = [(at, (x["resource"], last_ticks.get(x["end"]))) for at, x in lines]
    return cpu, {
        "sample to page": list(page_seconds(list(events), sent_at)),
        "trip to webhook": [webhook.told_at[x] - at / SECOND_US for x, at in trips_us.items()],
        "close to charge": [at - sent_at[k] for at, k in closes if at > sent_at.get(k, at)],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=180, help="the least that is measured")
    parser.add_argument("--lead-seconds", type=int, default=45, help="to make and feed history")
    options = parser.parse_args()
    gc.disable()  # a collection over so many messages would stall the clients
    webhook = ThreadingHTTPServer(("127.0.0.1", 0), Webhook)
    webhook.told_at = {}
    threading.Thread(target=webhook.serve_forever, daemon=True).start()
    with (
        tempfile.TemporaryDirectory() as folder,
        Kafka(Path(folder, "kafka")) as kafka,
        Redis(Path(folder, "redis")) as redis,
        Pipeline(kafka, redis, Path(folder), grace_seconds=30, session_seconds=20) as pipeline,
    ):
        cpu, measured = run(pipeline, options, webhook)
    print(f"| {options.resources:,} resources | timed | p50 s | p99 s | most s |")
    print("|---|--:|--:|--:|--:|")
    for name, seconds in measured.items():
        figures = " | ".join(f"{each:.2f}" for each in np.percentile(seconds, [50, 99, 100]))
        print(f"| {name} | {len(seconds):,} | {figures} |")
    print("\nShare of a core:", ", ".join(f"{name} {share:.0f}%" for name, share in cpu.items()))


if __name__ == "__main__":
    main()
