"""The Faust app: a pump, two agents and the health pages around one Worker.

confluent-kafka owns the consumer group, since Faust's own consumer is many times slower and can
commit past an unfinished message. Faust owns the agents, channels, web server and signals.
"""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import faust
import mode
from faust.app.base import BootStrategy

from ..schemas.collecting import collect_seldom
from ..schemas.errors import Unavailable
from ..schemas.settings import Settings
from ..streams.kafka.broker import KafkaBroker
from ..streams.redis.connection import connect, unsafe_config
from ..streams.redis.store import Store
from .health import PATHS, Health, listen
from .worker import Batch, Worker

IDLE_SECONDS = 0.1
STOP_SECONDS = 7.0

logger = logging.getLogger("gridsettle.worker")
T = TypeVar("T")


class _WithoutKafka(BootStrategy):
    enable_kafka = False


class _App(faust.App):
    BootStrategy = _WithoutKafka

    async def on_first_start(self) -> None:
        """Faust would make a data folder here, and nothing is kept on disk."""


class Service:
    def __init__(self, settings: Settings) -> None:
        self.failure: BaseException | None = None
        self._redis = connect(settings)
        self._broker = KafkaBroker(settings)
        self._worker = Worker(
            settings,
            self._broker,
            Store(self._redis, settings.prefix),
            lambda: time.time_ns() // 1000,
        )
        # The clients block, so they get a thread of their own and the pages still answer.
        self._thread = ThreadPoolExecutor(1, "settle")
        self._stopping = False
        self._between_batches = asyncio.Event()
        self._between_batches.set()

        self.app = app = _App(
            settings.prefix,
            web_bind=settings.http_host,
            web_host=settings.http_host,
            web_port=settings.http_port,
            loop=asyncio.get_event_loop(),
        )
        self._fetched: Any = app.channel()
        self._decoded: Any = app.channel()
        # Faust's default supervisor would drop a batch that an agent raised on, and carry on.
        crash: Any = mode.CrashingSupervisor
        app.agent(self._fetched, name="decode", supervisor_strategy=crash)(self._decode)
        app.agent(self._decoded, name="settle", supervisor_strategy=crash)(self._settle)
        app.task(self._pump)
        app.on_before_shutdown.connect(self._drain)
        health = Health(settings, self._worker.metrics.registry, self._unready)
        for path in PATHS:
            app.page(path, name=path[1:])(_as_view(health, path))
        self.runner = faust.Worker(
            app, quiet=True, redirect_stdouts=False, override_logging=False, loop=app.loop
        )
        self.runner.spinner = None

    async def _in_thread(self, work: Callable[..., T], *arguments: object) -> T | None:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
        except Exception as error:
            # Nothing of this batch is lost: its offsets were not committed, or its outbox was.
            if not self._stopping:
                self._stopping, self.failure = True, error
                self._stop = asyncio.ensure_future(self.runner.stop())
            return None

    async def _pump(self, *_: object) -> None:
        self.app.flow_control.resume()
        await self._in_thread(self._warn_of_unsafe_redis)
        while not self._stopping:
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
            if self.failure is None:
                await self._in_thread(self._worker.settle, batch)
            self._between_batches.set()

    async def _drain(self, *_: object, **__: object) -> None:
        """Finish the batch in hand, then leave the group so that its partitions move at once."""
        self._stopping = True
        # A server that is down can hold a client for longer, and any moment is safe to die in.
        deadline = threading.Timer(STOP_SECONDS, self._give_up)
        deadline.daemon = True
        deadline.start()
        await self._between_batches.wait()
        await self._in_thread(self._broker.close)

    def _give_up(self) -> None:
        logger.error("%s", self.failure or "stopped without waiting any longer for the servers")
        os._exit(2 if self.failure else 0)

    def _warn_of_unsafe_redis(self) -> None:
        with suppress(Unavailable):
            if wanted := unsafe_config(self._redis):
                logger.warning("Redis may forget commits. Set: %s", ", ".join(wanted))

    def _unready(self) -> str | None:
        return "stopping" if self._stopping else self._worker.unready()


def _as_view(health: Health, path: str) -> Any:
    async def view(web: Any, request: Any) -> Any:
        status, body, content_type = health.page(path, request.headers)
        return web.bytes(body, status=status, headers={"Content-Type": content_type})

    return view


def run_worker(settings: Settings) -> None:
    """Until SIGTERM or SIGINT. Raises CannotRun if it stops by itself."""
    listen(settings, settings.http_port, "http_port").close()
    asyncio.set_event_loop(asyncio.new_event_loop())
    service = Service(settings)
    collect_seldom()
    with suppress(SystemExit):
        service.runner.execute_from_commandline()
    if failure := service.failure or service.runner.crash_reason:
        raise failure
