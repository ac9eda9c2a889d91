"""Three worker processes on real Kafka and Redis, fed all the while, through real faults."""

import os
import random
import signal
import threading
import time
from collections import Counter

import msgspec

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas import wire
from gridsettle.schemas.records import LBMP, RTD
from gridsettle.schemas.times import MINUTE_US
from gridsettle.streams.kafka.feed import in_slices
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import Pipeline, amounts, billed, latest, until
from support.servers import BROKER_SESSION_SECONDS, Controller, Kafka, Redis

FULL = os.environ.get("GRIDSETTLE_TEST_CHAOS") == "full"
SESSION_SECONDS = 3


class Chaos:
    def __init__(self, pipeline, rng):
        self.pipeline, self.rng = pipeline, rng
        self.workers = [pipeline.start_worker() for _ in range(3)]

    def recover(self):
        """Every worker must come back by itself: one that has exited fails the test."""
        until(lambda: all(worker.is_ready() for worker in self.workers), "recovery", 180)

    def _replace_one(self, how):
        worker = self.workers.pop(self.rng.randrange(3))
        worker.process.send_signal(how)
        status = worker.process.wait(60)
        self.workers.append(self.pipeline.start_worker())
        return status

    def kill_9(self):
        self._replace_one(signal.SIGKILL)

    def sigterm(self):
        assert self._replace_one(signal.SIGTERM) == 0

    def freeze(self):
        process = self.rng.choice(self.workers).process
        process.send_signal(signal.SIGSTOP)
        time.sleep(SESSION_SECONDS + 3)
        process.send_signal(signal.SIGCONT)

    def _restart(self, server, down_seconds=0):
        server.kill()
        until(lambda: not any(worker.is_ready() for worker in self.workers), "unreadiness")
        time.sleep(down_seconds)
        server.start()

    def restart_broker(self):
        self._restart(self.pipeline.kafka, BROKER_SESSION_SECONDS)  # until it has been fenced

    def restart_redis(self):
        self._restart(self.pipeline.redis)

    def flush_redis(self):
        self.pipeline.redis.client().flushall()
        for worker in self.workers:
            assert (worker.process.wait(120), "gridsettle rebuild" in worker.log) == (2, True)
        done = self.pipeline.run("rebuild", expect=None)
        assert done.returncode in (0, 3), done.stderr  # 3 while late records are still to come
        self.workers = [self.pipeline.start_worker() for _ in range(3)]


def with_corrections(inputs, rng):
    """Returns the slices to feed. Some records come late, and some are corrected later."""
    slices = [[m for stage in part.stages for m in stage] for part in in_slices(inputs, MINUTE_US)]
    for at, messages in enumerate(slices):
        for kind, key, value in list(messages):
            later = slices[min(at + rng.randrange(5, 90), len(slices) - 1)]
            if later is messages:
                break
            if rng.random() < 0.002:
                messages.remove((kind, key, value))
                later.append((kind, key, value))
            elif kind in (RTD, LBMP) and rng.random() < 0.03:
                record, field = (
                    wire.decode(kind, value),
                    "lbmp" if kind is LBMP else "base_point_mw",
                )
                change = {field: getattr(record, field) + 1, "version": record.version + 1}
                inputs.records.append((kind, msgspec.structs.replace(record, **change)))
                later.append((kind, key, wire.encode(inputs.records[-1][1])))
    return slices


def test_real_faults_leave_no_cent_of_difference(needs_kafka, tmp_path_factory):
    rng = random.Random(1)
    kinds = ["kill_9", "freeze", "restart_broker", "restart_redis", "flush_redis", "sigterm"]
    faults = kinds * 4 + ["kill_9", "freeze"] * 5 if FULL else kinds
    rng.shuffle(faults)
    inputs = Simulation(24, hours=12 if FULL else 3).whole()
    slices = with_corrections(inputs, rng)
    folder = tmp_path_factory.mktemp
    with (
        Controller(folder("controller")) as controller,
        Kafka(folder("kafka"), controller) as kafka,
        Redis(folder("redis")) as redis,
        Pipeline(kafka, redis, folder("logs"), session_seconds=SESSION_SECONDS) as pipeline,
    ):
        pipeline.run("topics")
        producer = pipeline.producer(**{"enable.idempotence": True, "message.timeout.ms": 0})

        def feed(share):
            for messages in share:
                for kind, key, value in messages:
                    stray = rng.random() < 0.01
                    producer.produce(
                        f"{pipeline.prefix}.{kind.name}", value, None if stray else key
                    )
                time.sleep(3 / len(share))

        chaos, each = Chaos(pipeline, random.Random(2)), -(-len(slices) // len(faults))
        for number, fault in enumerate(faults):
            chaos.recover()
            feeder = threading.Thread(
                target=feed, args=[slices[number * each : (number + 1) * each]]
            )
            feeder.start()
            time.sleep(chaos.rng.uniform(0.3, 2))
            getattr(chaos, fault)()
            feeder.join()
            assert producer.flush(180) == 0
        chaos.recover()
        pipeline.wait_settled(300)
        charges, periods = pipeline.read("charges"), pipeline.read("periods")
        latest(pipeline.read("intervals"))
        rejected = pipeline.read("rejected")

    bill = settle(inputs, Rulebook())
    print(f"\n{len(faults)} faults {dict(Counter(faults))}")
    print(f"{len(inputs):,} records, {len(bill.lines):,} lines, {len(charges):,} charge messages")
    assert amounts(charges) == billed(bill)
    assert {id_: (p["state"], p["total"]) for id_, p in latest(periods).items()} == {
        period.id: ("complete", period.total) for period in bill.periods
    }
    assert rejected == []
