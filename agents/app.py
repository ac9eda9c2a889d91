"""The worker as a Faust app: an agent for each partition, a task that feeds them, and timers."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from ..schemas.errors import Unavailable
from ..schemas.settings import Settings
from ..streams.clock import wall_clock_us
from ..streams.kafka.broker import KafkaBroker
from ..streams.redis.connection import connect, unsafe_config
from ..streams.redis.store import Store
from .ownership import Job, OwnedPartition
from .service import IDLE_SECONDS, Service
from .worker import Worker

COMMITS_AT_ONCE = 8

logger = logging.getLogger("gridsettle.worker")


class PartitionAgent:
    """It does each job on its own windows, then commits and publishes without the others."""

    def __init__(self, app: "WorkerApp", number: int) -> None:
        self.owned: OwnedPartition | None = None
        self._app = app
        self._give = app.service.agent(f"partition-{number}", self._do)
        self.unfinished: dict[Job, asyncio.Future[None]] = {}

    def give(self, job: Job) -> asyncio.Future[None]:
        """A timer's job that still waits is not given again, so the channel stays short."""
        if job not in self.unfinished:
            self.unfinished[job] = asyncio.ensure_future(self._give(job))
        return self.unfinished[job]

    async def _do(self, job: Job) -> None:
        owned, app = self.owned, self._app
        if owned and await app.settling(owned.work, job):
            await app.committing(owned.commit)
        del self.unfinished[job]


class WorkerApp:
    def __init__(self, settings: Settings) -> None:
        self._redis = connect(settings)
        self._broker = KafkaBroker(settings)
        store = Store(self._redis, settings.prefix)
        self._worker = worker = Worker(settings, self._broker, store, wall_clock_us)
        self._agents: dict[int, PartitionAgent] = {}
        self.service = Service(
            settings, "http_port", worker.metrics.registry, worker.readiness.why_not
        )
        # Python settles one thing at a time, so one thread lets the first partition finish first.
        self.settling = self.service.on_threads(ThreadPoolExecutor(1, "settle"))
        self.committing = self.service.on_threads(ThreadPoolExecutor(COMMITS_AT_ONCE, "commit"))
        self.service.task(self._feed_agents)
        for job, seconds in worker.timers.items():
            self.service.timer(job.__name__, seconds, partial(self._give_to_all, job))

    def _give_to_all(self, job: Job) -> list[asyncio.Future[None]]:
        return [agent.give(job) for agent in self._agents.values() if agent.owned]

    async def _feed_agents(self) -> None:
        await self.settling(self._warn_of_unsafe_redis)
        while not self.service.stopping:
            await self._round()
        await asyncio.gather(*(x for a in self._agents.values() for x in a.unfinished.values()))
        await self.settling(self._broker.close)  # so that its partitions move at once

    async def _round(self) -> None:
        job = await self.settling(self._worker.poll)
        owned = {each.partition.number: each for each in self._worker.owned}
        for number in sorted(owned.keys() | self._agents.keys()):
            if number not in self._agents:
                self._agents[number] = PartitionAgent(self, number)
            self._agents[number].owned = owned.get(number)
        if job:  # the next batch waits for all of them, which bounds what is in memory
            await asyncio.gather(*self._give_to_all(job))
            await self.settling(self._worker.end_round)
        else:
            await asyncio.sleep(IDLE_SECONDS)

    def _warn_of_unsafe_redis(self) -> None:
        with suppress(Unavailable):
            if wanted := unsafe_config(self._redis):
                logger.warning("Redis may forget commits. Set: %s", ", ".join(wanted))


def run_worker(settings: Settings) -> None:
    """Until SIGTERM or SIGINT. Raises CannotRun if it stops by itself."""
    WorkerApp(settings).service.run()
