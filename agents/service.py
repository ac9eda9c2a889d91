"""A Faust app around blocking clients: its agents, its health pages, and how it stops.

confluent-kafka does the reading, since Faust's own consumer is many times slower and can commit
past an unfinished message. Faust owns the agents, channels, web server and signals.
"""

import asyncio
import logging
import os
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, TypeVar

import faust
import mode
from faust.app.base import BootStrategy
from prometheus_client import CollectorRegistry

from ..schemas.collecting import collect_seldom
from ..schemas.settings import Settings
from .health import PATHS, Health, listen

IDLE_SECONDS = 0.1
STOP_SECONDS = 7.0

logger = logging.getLogger("gridsettle")
T = TypeVar("T")


class _WithoutKafka(BootStrategy):
    enable_kafka = False


class _App(faust.App):
    BootStrategy = _WithoutKafka

    async def on_first_start(self) -> None:
        """Faust would make a data folder here, and nothing is kept on disk."""


class Service:
    def __init__(
        self,
        settings: Settings,
        port_setting: str,
        registry: CollectorRegistry,
        unready: Callable[[], str | None],
    ) -> None:
        port = getattr(settings, port_setting)
        listen(settings, port, port_setting).close()
        asyncio.set_event_loop(loop := asyncio.new_event_loop())
        self.stopping = False
        self._failure: BaseException | None = None
        self._finishers: list[Callable[[], Awaitable[object]]] = []
        host = settings.http_host
        self._app = app = _App(
            settings.prefix, web_bind=host, web_host=host, web_port=port, loop=loop
        )
        app.on_before_shutdown.connect(self._drain)
        health = Health(settings, registry, lambda: "stopping" if self.stopping else unready())
        for path in PATHS:
            app.page(path, name=path[1:])(_as_view(health, path))
        self._runner = faust.Worker(
            app, quiet=True, redirect_stdouts=False, override_logging=False, loop=app.loop
        )
        self._runner.spinner = None

    @property
    def failed(self) -> bool:
        return self._failure is not None

    def agent(self, name: str, work: Callable[[Any], Awaitable[None]]) -> Any:
        """Returns the channel that it reads."""
        channel: Any = self._app.channel()
        # Faust's default supervisor would drop a batch that an agent raised on, and carry on.
        crash: Any = mode.CrashingSupervisor
        self._app.agent(channel, name=name, supervisor_strategy=crash)(work)
        return channel

    def task(
        self, work: Callable[[], Awaitable[None]], finish: Callable[[], Awaitable[object]]
    ) -> None:
        """`work` runs until it sees `stopping`. `finish` is awaited before the agents stop."""

        async def run(*_: object) -> None:
            self._app.flow_control.resume()
            await work()

        self._app.task(run)
        self._finishers.append(finish)

    async def in_thread(
        self, thread: Executor, work: Callable[..., T], *arguments: object
    ) -> T | None:
        """The clients block, so they get a thread of their own and the pages still answer."""
        try:
            return await asyncio.get_running_loop().run_in_executor(thread, work, *arguments)
        except Exception as error:
            # Nothing of this batch is lost: its offsets were not committed, or its outbox was.
            if not self.stopping:
                self.stopping, self._failure = True, error
                self._stop = asyncio.ensure_future(self._runner.stop())
            return None

    async def _drain(self, *_: object, **__: object) -> None:
        self.stopping = True
        # A server that is down can hold a client for longer, and any moment is safe to die in.
        deadline = threading.Timer(STOP_SECONDS, self._give_up)
        deadline.daemon = True
        deadline.start()
        await asyncio.gather(*(finish() for finish in self._finishers))

    def _give_up(self) -> None:
        logger.error("%s", self._failure or "stopped without waiting any longer for the servers")
        os._exit(2 if self._failure else 0)

    def run(self) -> None:
        """Until SIGTERM or SIGINT. Raises CannotRun if it stops by itself."""
        collect_seldom()
        with suppress(SystemExit):
            self._runner.execute_from_commandline()
        if failure := self._failure or self._runner.crash_reason:
            raise failure


def _as_view(health: Health, path: str) -> Any:
    async def view(web: Any, request: Any) -> Any:
        status, body, content_type = health.page(path, request.headers)
        return web.bytes(body, status=status, headers={"Content-Type": content_type})

    return view
