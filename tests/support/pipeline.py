"""The product as its users run it: commands, worker processes, and a plain consumer."""

import csv
import gc
import io
import json
import os
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
import uuid
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from decimal import Decimal
from unittest.mock import patch

import sqlalchemy
from confluent_kafka import Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from gridsettle.console.cli import main
from gridsettle.console.demo.servers import child, free_port, plain_environment
from gridsettle.schemas.errors import Unavailable
from gridsettle.schemas.settings import Settings
from gridsettle.streams.kafka.broker import KafkaBroker
from gridsettle.streams.redis.store import Store

PROGRAM = (sys.executable, "-P", "-m", "gridsettle.console")


def gridsettle(*arguments, environment=None):
    """The command, in this process: starting Python and its libraries takes over a second."""
    out, err, status, thresholds = io.StringIO(), io.StringIO(), 0, gc.get_threshold()
    with (
        patch.dict(os.environ, plain_environment() | (environment or {}), clear=True),
        patch.object(sys, "argv", ["gridsettle", *map(str, arguments)]),
        patch.object(gc, "freeze"),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
        finally:
            gc.set_threshold(*thresholds)
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def csv_rows(*arguments):
    done = gridsettle(*arguments, "--out", "-")
    assert done.returncode in (0, 3), done.stderr
    return list(csv.DictReader(io.StringIO(done.stdout)))


def gridsettle_process(*arguments, environment=None, timeout=600, program=PROGRAM):
    return subprocess.run(
        [*program, *map(str, arguments)],
        env=plain_environment() | (environment or {}),
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def until(condition, what, seconds=90):
    """The limit only turns a hang into a failure. It is no claim about speed."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.05)
    return result


def latest(messages):
    """The highest revision of each id, after checking what consumers are promised."""
    seen, newest, sums = {}, {}, {}
    for raw in messages:
        message = json.loads(raw)
        key = (message["id"], message["revision"])
        if key not in seen and "delta" in message:
            sums[message["id"]] = sums.get(message["id"], 0) + Decimal(message["delta"])
        assert seen.setdefault(key, raw) == raw, f"two different messages for {key}"
        if message["revision"] >= newest.get(message["id"], message)["revision"]:
            newest[message["id"]] = message
    for id_, message in newest.items():
        assert all((id_, n) in seen for n in range(message["revision"])), f"{id_} skips a revision"
        if "delta" in message:
            assert sums[id_] == Decimal(message["amount"]), f"the deltas of {id_} do not add up"
    return newest


def amounts(messages):
    return {
        (line["resource"], line["charge"], line["start"], line["end"]): line["amount"]
        for line in latest(messages).values()
        if line["amount"] != "0.00"
    }


def billed(bill):
    return {(x.resource, x.charge, x.start, x.end): x.amount for x in bill.lines}


def select(ledger, rest):
    with ledger.reading() as connection:
        return [tuple(row) for row in connection.execute(sqlalchemy.text(f"SELECT {rest}"))]


def start_service(stack, name, port_setting, log, environment, *flags, program=PROGRAM):
    port = free_port()
    environment = plain_environment() | environment | variables({port_setting: port})
    return Service(
        stack.enter_context(child([*program, name, *flags], log, environment)), port, log
    )


def variables(settings):
    return {f"GRIDSETTLE_{name.upper()}": str(value) for name, value in settings.items()}


class Service:
    def __init__(self, process, port, log):
        self.process, self.port, self._log = process, port, log

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path, headers=(), **query):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            url = f"http://127.0.0.1:{self.port}{path}?{urllib.parse.urlencode(query)}"
            request = urllib.request.Request(url, headers=dict(headers))
            with opener.open(request, timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def is_ready(self):
        assert self.process.poll() is None, self.log
        return self.get("/readyz")[0] == 200

    def wait_ready(self):
        until(self.is_ready, "the worker to be ready")
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)


class Pipeline:
    def __init__(self, kafka, redis, folder, program=PROGRAM, **settings):
        """`program` is the arguments that start gridsettle, which may be another release."""
        self.kafka, self.redis, self.folder = kafka, redis, folder
        self._program = tuple(program)
        self.prefix = f"t{uuid.uuid4().hex[:10]}"
        self.settings = Settings(kafka=kafka.address, redis=redis.url, prefix=self.prefix)
        values = {"kafka": kafka.address, "redis": redis.url, "prefix": self.prefix}
        values |= {"grace_seconds": 1, "session_seconds": 3} | settings
        self.environment = variables(values)
        self.workers = []
        self._client = {"bootstrap.servers": kafka.address, "log_level": 0}
        self.admin = AdminClient(self._client)
        self.store = Store(redis.client(), self.prefix)
        self._broker = KafkaBroker(self.settings)
        self._stack = ExitStack()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for worker in self.workers:
            worker.process.kill()
            if failure:
                print(worker.log)
        self._stack.close()
        self._broker.close()

    def run(self, *arguments, expect=0, **settings):
        environment = self.environment | variables(settings)
        if arguments[0] in ("topics", "feed", "inputs") and self._program == PROGRAM:
            done = gridsettle(*arguments, environment=environment)
        else:
            done = gridsettle_process(*arguments, environment=environment, program=self._program)
        assert expect is None or done.returncode == expect, done.stdout + done.stderr
        return done

    def start_worker(self, **settings):
        return self.start("worker", "http_port", **settings)

    def start_ledger(self, url, **settings):
        return self.start("ledger", "ledger_port", ledger=url, **settings)

    def start_gateway(self, mapping, **settings):
        return self.start("gateway", "gateway_port", mapping=mapping, **settings)

    def start(self, name, port_setting, *flags, **settings):
        log = self.folder / f"{self.prefix}-{name}-{len(self.workers)}.log"
        environment = self.environment | variables(settings)
        self.workers.append(
            start_service(
                self._stack, name, port_setting, log, environment, *flags, program=self._program
            )
        )
        return self.workers[-1]

    def producer(self, **options):
        return Producer(self._client | {"partitioner": "murmur2_random"} | options)

    def send(self, topic, *messages):
        producer = self.producer()
        for message in messages:
            key = message.get("resource") if isinstance(message, dict) else None
            value = json.dumps(message) if isinstance(message, dict) else message
            producer.produce(f"{self.prefix}.{topic}", value, key)
        assert producer.flush(60) == 0

    def read(self, topic):
        """Every message so far, by a plain consumer."""
        name = f"{self.prefix}.{topic}"
        options = {"group.id": "reader", "enable.partition.eof": True, "fetch.wait.max.ms": 10}
        consumer = Consumer(self._client | options | {"enable.auto.commit": False})
        left = set(consumer.list_topics(name, 30).topics[name].partitions)
        consumer.assign([TopicPartition(name, number, -2) for number in left])
        values, deadline = [], time.monotonic() + 120
        while left:
            assert time.monotonic() < deadline, f"could not read {name}"
            for message in consumer.consume(10_000, 0.02):
                if not message.error():
                    values.append(message.value())
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    left.discard(message.partition())
        consumer.close()
        return values

    def is_settled(self, and_closed=True):
        """Everything sent has been read and published, and nothing is left open."""
        try:
            layout = self._broker.layout()
            numbers = range(layout.partition_count)
            positions = [self.store.published_position(number) for number in numbers]
            if any(p is None or (and_closed and p.unsettled) for p in positions):
                return False
            ends = self._broker.end_offsets({x for n in numbers for _, x in layout.inputs(n)})
        except Unavailable:
            return False
        return all(
            position.offsets[log.topic][log.partition] == ends[log]
            for number, position in enumerate(positions)
            for _, log in layout.inputs(number)
        )

    def wait_settled(self, seconds=90):
        until(self.is_settled, "everything to be settled", seconds)
