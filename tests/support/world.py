"""Production workers and real Redis around simulated logs, a simulated group and a fake clock.

Every call that a worker makes to either server is a point at which a fault can strike.
"""

import json
import random
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

from gridsettle.agents.rebuild import Rebuild
from gridsettle.agents.worker import DEADLINE_SECONDS, Worker
from gridsettle.schemas.errors import Fenced, TooLarge, Unavailable
from gridsettle.schemas.outputs import OUTPUT_TOPICS
from gridsettle.schemas.records import KINDS, PRICE_KINDS
from gridsettle.schemas.settings import Settings
from gridsettle.schemas.times import SECOND_US, parse_time
from gridsettle.streams.broker import Fetched, Layout, TopicPartition, owner_of
from gridsettle.streams.redis.store import Store

TAKE_POINTS = ("newest_commits", "draw_ticket", "prove_membership", "take")
COMMIT_POINTS = ("end_offsets", "commit", "publish", "clear_outbox", "trail")
POINTS = (*TAKE_POINTS, *COMMIT_POINTS)


class Crash(BaseException):
    """kill -9"""


class SimulatedBroker:
    def __init__(self, world):
        self._world = world
        self._assignment = (0, frozenset())
        self._reading, self._paused = {}, set()

    def layout(self):
        return self._world.layout

    def assignment(self):
        self._assignment = self._world.assignment_of(self)
        return self._assignment

    def prove_membership(self, partitions):
        if self._world.members and self._assignment[0] != self._world.generation:
            raise Fenced("not a current member")

    def newest_commits(self, partitions):
        world, self._reading = self._world, {}
        return {
            number: max(
                [world.trailed.get(TopicPartition("rtd", number), (0, 0))[1]]
                + [
                    c
                    for topic in OUTPUT_TOPICS
                    for _, _, c in world.logs[TopicPartition(topic, number)][-16:]
                ]
            )
            for number in partitions
        }

    def first_offsets(self, logs):
        return {log: self._world.expired[log] for log in logs}

    def end_offsets(self, logs):
        return {log: len(self._world.logs[log]) for log in logs}

    def read_from(self, offsets):
        self._reading, self._paused = dict(offsets), set()

    def pause_only(self, logs):
        self._paused = logs

    def fetch(self, wait_seconds):
        world, batch = self._world, []
        for log, first in self._reading.items():
            messages = world.logs[log][first : first + world.batch_size(log)]
            if messages and log not in self._paused:
                end = self._reading[log] = first + len(messages)
                origins = {at: origin for at, (_, origin, _) in enumerate(messages) if origin}
                batch.append(
                    Fetched(log, range(first, end), [m[0] for m in messages], end, origins)
                )
        return batch

    def publish(self, outboxes):
        for commit, outbox in outboxes:
            for message in outbox:
                if len(message.value) > self._world.most_bytes:
                    raise TooLarge("simulated")
                log = TopicPartition(message.topic, message.partition)
                self._world.logs[log].append((message.value, message.forwarded_from, commit))

    def broadcast(self, topic, messages):
        self._world.positions += [json.loads(value) for _, value in messages]

    def trail(self, offsets):
        if self._assignment[0] == self._world.generation:
            self.commit_now(offsets)

    def commit_now(self, offsets):
        self._world.trailed.update(offsets)

    def committed(self, logs):
        return {log: self._world.trailed.get(log, (0, 0)) for log in logs}

    def scan(self, firsts, ends):
        self.read_from(firsts)
        while any(self._reading[log] < ends[log] for log in firsts):
            yield from self.fetch(0)


class Faulty:
    def __init__(self, inner, world, broker):
        self._inner, self._world, self._broker = inner, world, broker

    def __getattr__(self, name):
        method = getattr(self._inner, name)
        if name not in POINTS:
            return method

        def call(*arguments):
            fault = self._world.choose_fault(name)
            if fault is None:
                return method(*arguments)
            what, when = fault
            result = method(*arguments) if when == "after" else None
            if name == "publish" and when == "before":  # some of it gets through
                cut = self._world.rng.random()
                method([(n, outbox[: int(cut * len(outbox))]) for n, outbox in arguments[0]])
            if what == "crash":
                raise Crash
            if what == "outage":
                raise Unavailable("simulated")
            self._world.freeze(self._broker)
            return result if when == "after" else method(*arguments)

        return call


class World:
    def __init__(self, client, seed=0, partitions=2, workers=1, **settings):
        self.rng = random.Random(seed)
        self.settings = Settings(**settings)
        self.layout = Layout(partitions, {kind.name: 1 for kind in PRICE_KINDS}, frozenset(), 1)
        self.layout = replace(self.layout, topic_ids=dict.fromkeys(KINDS, "first"))
        self.most_bytes = 2**20  # that a topic takes
        self.positions = []
        self.logs = defaultdict(list)  # of (value, forwarded from, commit number)
        self.expired, self.trailed = Counter(), {}
        self.now_us = int(parse_time("2026-01-01T00:00:00Z"))
        self.choose_fault = lambda point: None
        self.batch_size = lambda log: 50_000
        self.erratic_timers = False
        self._straggling, self._deadline_us = WeakKeyDictionary(), WeakKeyDictionary()
        self.generation = 1
        self.store = Store(client, self.settings.prefix)
        self.workers, self.members, self._frozen = {}, [], []
        for _ in range(workers):
            self.start_worker()

    def start_worker(self):
        broker = SimulatedBroker(self)
        wrapped = Faulty(broker, self, broker), Faulty(self.store, self, broker)
        self.workers[broker] = Worker(self.settings, *wrapped, lambda: self.now_us)

    def kill(self, broker):
        del self.workers[broker]
        self._leave(broker)

    def restart(self):
        for broker in list(self.workers):
            self.kill(broker)
            self.start_worker()

    def rebuild(self):
        """With the workers stopped, and again for as long as a fault cuts it short."""
        count, report = len(self.workers), None
        for broker in list(self.workers):
            self.kill(broker)
        while report is None:
            broker = SimulatedBroker(self)
            wrapped = Faulty(broker, self, broker), Faulty(self.store, self, broker)
            with suppress(Crash, Unavailable):
                report = Rebuild(self.settings, *wrapped, lambda: self.now_us).run()
        for _ in range(count):
            self.start_worker()
        return report

    def remake(self, topic):
        """Delete it and make it again. Returns what its partitions held."""
        old = {log: self.logs.pop(log) for log in list(self.logs) if log.topic == topic}
        self.trailed = {log: mark for log, mark in self.trailed.items() if log.topic != topic}
        ids = self.layout.topic_ids | {topic: f"{self.rng.getrandbits(64):x}"}
        self.layout = replace(self.layout, topic_ids=ids)
        return old

    def _leave(self, broker):
        if broker in self.members:
            self.members.remove(broker)
            self.generation += 1

    def assignment_of(self, broker):
        if broker not in self.members:
            self.members.append(broker)
            self.generation += 1
        turn, members = self.members.index(broker), len(self.members)
        return self.generation, frozenset(range(turn, self.layout.partition_count, members))

    def freeze(self, broker):
        """The worker stands still in mid-call, past its session, while the others carry on."""
        self._leave(broker)
        self._frozen.append(broker)
        for _ in range(self.rng.randint(1, 4)):
            self.step()
        self._frozen.remove(broker)

    def step(self, seconds=0.05):
        """One round of each worker, and a firing of its timers."""
        self.now_us += int(seconds * SECOND_US)
        self.now_us = max([self.now_us, *(each.retry_us for each in self.workers.values())])
        for broker, worker in self.rng.sample(list(self.workers.items()), len(self.workers)):
            if broker in self._frozen or broker not in self.workers:
                continue
            try:
                self.run_round(worker)
            except Crash:
                self.kill(broker)
                self.start_worker()

    def run_round(self, worker):
        """As the Faust app does: each agent takes its jobs in turn, among the others' at random."""
        batch = worker.poll()
        for commit in self._straggling.pop(worker, ()):
            commit()
        if batch:
            agents = [self._agent(worker, owned, batch) for owned in worker.owned]
            while agents:
                if next(agent := self.rng.choice(agents), "done"):
                    agents.remove(agent)
            worker.end_round()

    def _agent(self, worker, owned, batch):
        jobs = [batch, worker.follow_up]
        if self.now_us >= self._deadline_us.get(owned, 0):
            self._deadline_us[owned] = self.now_us + DEADLINE_SECONDS * SECOND_US
            jobs.insert(1, worker.check_deadlines)
        if self.erratic_timers:
            jobs = [job for job in jobs if job is batch or self.rng.random() < 0.7]
            self.rng.shuffle(jobs)
        for job in jobs:
            if owned.work(job):
                yield
                if self.erratic_timers and job is jobs[-1]:  # the next fetch does not wait for it
                    self._straggling.setdefault(worker, []).append(owned.commit)
                else:
                    owned.commit()
            yield

    def send(self, topic, message, partition=None):
        if partition is None:
            keyed = isinstance(message, dict) and "resource" in message
            partition = owner_of(message["resource"], self.layout.partition_count) if keyed else 0
        value = json.dumps(message).encode() if isinstance(message, dict) else message
        self.logs[TopicPartition(topic, partition)].append((value, None, 0))

    def is_read(self, and_closed=False):
        for number in range(self.layout.partition_count):
            position = self.store.published_position(number)
            if position is None or (and_closed and position.unsettled):
                return False
            if position.remade(self.layout.topic_ids):
                self.now_us += SECOND_US  # a running worker looks only now and then
                return False
            for _, log in self.layout.inputs(number):
                if position.offsets[log.topic][log.partition] < len(self.logs[log]):
                    return False
        return True

    def catch_up(self):
        """Read what was sent, in far less than the grace period."""
        for _ in range(100_000):
            self.step(0.0001)
            engines = [x.partition.engine.scheduler for w in self.workers.values() for x in w.owned]
            working = any(each.busy or each.to_follow_up or each.to_revise for each in engines)
            if self.is_read() and not working:
                return
        raise AssertionError("the workers are wedged")

    def finish(self):
        """Read what was sent, and let every deadline pass."""
        self.catch_up()
        for _ in range(1000):
            self.step(self.settings.grace_seconds + 1)
            if self.is_read(and_closed=True):
                return
        raise AssertionError("something never closed")

    def metric(self, name):
        self.step(1.1)
        registries = (worker.metrics.registry for worker in self.workers.values())
        return sum(each.get_sample_value(f"gridsettle_{name}") for each in registries)

    def values(self, topic):
        numbers = range(self.layout.partition_count)
        return [
            value for number in numbers for value, _, _ in self.logs[TopicPartition(topic, number)]
        ]

    def messages(self, topic):
        return [json.loads(value) for value in self.values(topic)]
