"""The worker as a Faust app: an agent for each partition, a task that feeds them, and timers."""

import asyncio
import logging
import time
from collections.abc import Iterable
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
from .turns import Turns
from .worker import Worker

COMMITS_AT_ONCE = 8

logger = logging.getLogger("gridsettle.worker")


class PartitionAgent:
    """It does each job on its own windows, then commits and publishes without the others."""

    def __init__(self, app: "WorkerApp", number: int) -> None:
        self.owned: OwnedPartition | None = None
        self._app = app
        self.give = app.service.agent(f"partition-{number}", self._do)
        self._committing: asyncio.Future[None] | None = None

    async def _do(self, job: Job) -> None:
        """Whoever gave the job waits for the work. Only this agent's next waits for the commit."""
        await self.finish_commit()
        owned, app = self.owned, self._app
        if owned and await app.settling(owned.work, job):
            self._committing = asyncio.ensure_future(app.committing(owned.commit))

    async def finish_commit(self) -> None:
        if self._committing:
            await self._committing


class WorkerApp:
    def __init__(self, settings: Settings) -> None:
        self._redis = connect(settings)
        self._broker = KafkaBroker(settings)
        store = Store(self._redis, settings.prefix)
        self._worker = worker = Worker(settings, self._broker, store, wall_clock_us)
        self._agents: dict[int, PartitionAgent] = {}
        self._turns: Turns[tuple[PartitionAgent, Job]] = Turns(time.monotonic)
        self.service = Service(
            settings, "http_port", worker.metrics.registry, worker.readiness.why_not
        )
        # Python settles one thing at a time, so one thread lets the first partition finish first.
        self.settling = self.service.on_threads(ThreadPoolExecutor(1, "settle"))
        self.committing = self.service.on_threads(ThreadPoolExecutor(COMMITS_AT_ONCE, "commit"))
        self.service.task(self._feed_agents)
        for job, seconds in worker.timers.items():
            self.service.timer(job.__name__, seconds, partial(self._make_due, job))

    def _make_due(self, job: Job) -> None:
        self._turns.add((agent, job) for agent in self._agents.values() if agent.owned)

    async def _feed_agents(self) -> None:
        await self.settling(self._warn_of_unsafe_redis)
        while not self.service.stopping:
            await self._round()
        await self._finish_commits()
        await self.settling(self._broker.close)  # so that its partitions move at once

    async def _round(self) -> None:
        worker = self._worker
        if not worker.owned:  # it may take partitions, and publish what they owe
            await self._finish_commits()
        has_time = worker.is_behind or not self._turns.due
        job = await self.settling(partial(worker.poll, wait=has_time))
        owned = {each.partition.number: each for each in worker.owned}
        for number in sorted(owned.keys() | self._agents.keys()):
            if number not in self._agents:
                self._agents[number] = PartitionAgent(self, number)
            self._agents[number].owned = owned.get(number)
        if not job:
            await asyncio.sleep(IDLE_SECONDS)
            return
        if worker.is_behind:  # any sooner, they would hold the fetch up until the last commit
            await self._give(self._turns.take_if_overdue())
        # The next batch waits for all of them, which bounds what is in memory.
        await asyncio.gather(*(agent.give(job) for agent in self._agents.values() if agent.owned))
        await self.settling(worker.end_round)
        if not worker.is_behind:
            await self._give(self._turns.take_some())

    async def _give(self, jobs: Iterable[tuple[PartitionAgent, Job]]) -> None:
        for agent, job in jobs:
            await agent.give(job)

    async def _finish_commits(self) -> None:
        for agent in self._agents.values():
            await agent.finish_commit()

    def _warn_of_unsafe_redis(self) -> None:
        with suppress(Unavailable):
            if wanted := unsafe_config(self._redis):
                logger.warning("Redis may forget commits. Set: %s", ", ".join(wanted))


def run_worker(settings: Settings) -> None:
    """Until SIGTERM or SIGINT. Raises CannotRun if it stops by itself."""
    WorkerApp(settings).service.run()
