"""The worker as a Faust app: a pump and two agents around one Worker."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from ..schemas.errors import Unavailable
from ..schemas.settings import Settings
from ..streams.clock import wall_clock_us
from ..streams.kafka.broker import KafkaBroker
from ..streams.redis.connection import connect, unsafe_config
from ..streams.redis.store import Store
from .service import IDLE_SECONDS, Service
from .worker import Batch, Worker

logger = logging.getLogger("gridsettle.worker")


class WorkerApp:
    def __init__(self, settings: Settings) -> None:
        self._redis = connect(settings)
        self._broker = KafkaBroker(settings)
        store = Store(self._redis, settings.prefix)
        self._worker = worker = Worker(settings, self._broker, store, wall_clock_us)
        self.service = Service(settings, "http_port", worker.metrics.registry, worker.unready)
        self._in_thread = partial(self.service.in_thread, ThreadPoolExecutor(1, "settle"))
        self._between_batches = asyncio.Event()
        self._between_batches.set()
        self._fetched = self.service.agent("decode", self._decode)
        self._decoded = self.service.agent("settle", self._settle)
        self.service.task(self._pump, self._finish)

    async def _pump(self) -> None:
        await self._in_thread(self._warn_of_unsafe_redis)
        while not self.service.stopping:
            self._between_batches.clear()
            batch = await self._in_thread(self._worker.poll)
            if batch:
                await self._fetched.put(batch)
                await self._between_batches.wait()
            else:
                self._between_batches.set()
                await asyncio.sleep(IDLE_SECONDS)

    async def _decode(self, batches: Any) -> None:
        batch: Batch
        async for batch in batches:
            await self._in_thread(batch.decode)
            await self._decoded.put(batch)

    async def _settle(self, batches: Any) -> None:
        async for batch in batches:
            if not self.service.failed:
                await self._in_thread(self._worker.settle, batch)
            self._between_batches.set()

    async def _finish(self) -> None:
        """Finish the batch in hand, then leave the group so that its partitions move at once."""
        await self._between_batches.wait()
        await self._in_thread(self._broker.close)

    def _warn_of_unsafe_redis(self) -> None:
        with suppress(Unavailable):
            if wanted := unsafe_config(self._redis):
                logger.warning("Redis may forget commits. Set: %s", ", ".join(wanted))


def run_worker(settings: Settings) -> None:
    """Until SIGTERM or SIGINT. Raises CannotRun if it stops by itself."""
    WorkerApp(settings).service.run()
