"""The production gateway in a World: on its clock, its logs and its faults."""

import json
import tomllib
from collections import defaultdict
from decimal import Decimal

import msgspec

from gridsettle.agents.gateway.metrics import GatewayMetrics
from gridsettle.agents.gateway.relay import Relay, state_prefix
from gridsettle.agents.gateway.translator import Translator
from gridsettle.streams.files.mapping import SourceMap
from gridsettle.streams.points.messages import Message, MessageReader
from gridsettle.streams.redis.gateways import GatewayBoard
from gridsettle.streams.redis.store import Store
from gridsettle.streams.sources.source import Delivery, LinkLost

from .world import Crash, Faulty, SimulatedBroker

TAGS = """
"U.KW" = { resource = "UNIT", scale = 0.001 }
"U.AGC" = { resource = "UNIT", record = "agc" }
"U.BP" = { resource = "UNIT", record = "rtd" }
"U.REG" = { resource = "UNIT", record = "rtd", field = "regulation_mw" }
"""


def source_map(rules="", tags=TAGS):
    text = f'kind = "kafka"\ntopic = "plant"\n{rules}\n[tags]\n{tags}'
    return msgspec.convert(tomllib.loads(text, parse_float=Decimal), SourceMap)


class PlantTopic:
    trouble = None

    def __init__(self, world):
        self.partitions, self._world = defaultdict(list), world

    def start(self, offsets):
        self._offsets = defaultdict(int, offsets)

    def fetch(self):
        arrivals = []
        for number, log in self.partitions.items():
            some = log[self._offsets[number] :][: self._world.batch_size(number)]
            self._offsets[number] += len(some)
            arrivals += some
        unread = {n: len(log) - self._offsets[n] for n, log in self.partitions.items()}
        return Delivery(arrivals, dict(self._offsets), {n: c for n, c in unread.items() if c})

    def has_unread(self):
        return any(len(log) > self._offsets[number] for number, log in self.partitions.items())

    def committed(self, times_us):
        """A partition is never paused here."""

    def stop(self):
        """There is no connection to close."""


class Gateway:
    def __init__(self, world, layout):
        self.world, self.layout, self.topic = world, layout, PlantTopic(world)
        self.board = GatewayBoard(world.store.client, world.settings.prefix)
        self._store = Store(world.store.client, state_prefix(world.settings, layout))
        self.restart()

    def restart(self):
        world, layout, self.metrics = self.world, self.layout, GatewayMetrics()
        broker = SimulatedBroker(world)
        servers = Faulty(broker, world, broker), Faulty(self._store, world, broker), self.board
        translator = Translator(layout, MessageReader(layout, None), world.settings)
        self.relay = Relay(
            world.settings,
            layout,
            self.topic,
            translator,
            servers,
            self.metrics,
            lambda: world.now_us,
        )

    def send(self, message, partition=0):
        log = self.topic.partitions[partition]
        body = message if isinstance(message, bytes) else json.dumps(message).encode()
        log.append(Message("plant", body, partition=partition, offset=len(log)))

    def lose_link(self):
        self.topic.partitions[0].append(LinkLost())

    def step(self):
        """Whether there may be more to do."""
        try:
            delivery = self.relay.poll()
            if delivery:
                self.relay.relay(delivery)
        except Crash:
            self.restart()
            return True
        taken = self.relay._taken
        self.world.now_us += 0 if taken else 1_000_000  # it waits before it tries again
        return not taken or taken.live.busy or self.topic.has_unread()

    def catch_up(self):
        while self.step():
            pass

    def count(self, name, **labels):
        labels["source"] = self.layout.label
        return self.metrics.registry.get_sample_value(f"gridsettle_gateway_{name}_total", labels)
