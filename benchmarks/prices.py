"""What prices cost a worker: many unused locations, and a correction to days of them."""

import argparse
import json
import tempfile
import time
from pathlib import Path

import psutil
from latency import Listener
from usage import peak_megabytes

from gridsettle.schemas.times import SECOND_US, hour_of, time_text
from gridsettle.streams.clock import wall_clock_us
from support.pipeline import Pipeline, until
from support.servers import Kafka, Redis
from support.story import Story

DAY, USED_LOCATIONS = 86_400, 10


class Market:
    """Its time is in seconds from `days` before the last whole hour but one."""

    def __init__(self, pipeline, days):
        self._pipeline, self.end = pipeline, days * DAY
        self._producer = pipeline.producer(**{"compression.type": "lz4"})
        self._start = time_text(hour_of(wall_clock_us()) - (self.end + 3600) * SECOND_US)

    def story(self, name="MARKET"):
        return Story(self._start, name, self._send)

    def _send(self, topic, message):
        if len(self._producer) > 50_000:
            self._producer.flush(600)
        name = f"{self._pipeline.prefix}.{topic}"
        self._producer.produce(name, json.dumps(message), message.get("resource"))

    def price(self, locations, end, version=0):
        story = self.story()
        for start in range(0, end, 300):
            for ptid in range(locations):
                lbmp = 20 + (start * 7919 + ptid * 104_729) % 3001 / 100 + version
                story.lbmp(round(lbmp, 2), start, start + 300, ptid=ptid, version=version)

    def flush(self):
        assert self._producer.flush(600) == 0

    def catch_up(self):
        self.flush()
        until(lambda: self._pipeline.is_settled(and_closed=False), "the worker", 3600)


def run(pipeline, options):
    pipeline.run("topics", "--partitions", 12)
    worker = pipeline.start_worker().wait_ready()
    market, process = Market(pipeline, options.days), psutil.Process(worker.process.pid)
    units = [market.story(f"UNIT_{number}") for number in range(options.resources)]
    market.price(options.locations, market.end + 3600)
    for start in range(0, market.end + 3600, 3600):
        for each in ("day_ahead", "real_time"):
            market.story().regulation_price(6, start, start + 3600, each)
    market.catch_up()
    redis_megabytes = pipeline.redis.client().info()["used_memory"] / 1e6
    print(
        f"{options.locations} locations for {options.days} days, on 12 partitions: worker "
        f"{peak_megabytes(process):,.0f} MB at its peak, Redis {redis_megabytes:,.0f} MB"
    )

    for number, unit in enumerate(units):
        unit.register(ptid=number % USED_LOCATIONS, hold_seconds=600)
    for start in range(0, market.end, 300):
        for unit in units:
            unit.rtd(10, start).meter(10, start + 294, start + 295)
    market.catch_up()
    pipeline.wait_settled(3600)

    (listener := Listener(pipeline, "intervals", 12)).start()
    market.price(USED_LOCATIONS, market.end, version=1)
    market.flush()
    started, sent_at = time.monotonic(), {}
    for start in range(market.end, market.end + 1500, 300):
        time.sleep(3)
        for unit in units:
            unit.rtd(10, start).meter(10, start + 294, start + 295)
        market.flush()
        sent_at[units[0].at(start)], last_sent = time.monotonic(), time.monotonic()
    pipeline.wait_settled(3600)
    listener.stop.set()
    listener.join()
    arrivals = [(at, json.loads(x.value())) for at, some in listener.arrivals for x in some]
    waits = sorted(at - sent_at[x["start"]] for at, x in arrivals if x["start"] in sent_at)
    print(
        f"{options.resources} resources, {options.days} days of prices corrected: the last live "
        f"close was sent after {last_sent - started:.0f} s, and all was settled after "
        f"{time.monotonic() - started:.0f} s. {len(waits):,} live intervals waited "
        f"{waits[len(waits) // 2]:.2f} s at the median, and {waits[-1]:.2f} s at most"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--locations", type=int, default=700)
    parser.add_argument("--days", type=int, default=9)
    parser.add_argument("--resources", type=int, default=100)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with (
            Kafka(folder / "kafka") as kafka,
            Redis(folder / "redis") as redis,
            Pipeline(kafka, redis, folder, grace_seconds=5, session_seconds=20) as pipeline,
        ):
            run(pipeline, parser.parse_args())


if __name__ == "__main__":
    main()
