"""A Faust app around blocking clients: its agents, its health pages, and how it stops.

confluent-kafka does the reading, since Faust's own consumer is many times slower and can commit
past an unfinished message. Faust owns the agents, channels, timers, web server and signals.
"""

import asyncio
import logging
import os
import signal
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from prometheus_client import CollectorRegistry

from ..schemas.errors import CannotRun, Unavailable
from ..schemas.settings import Settings
from ..streams.http_access import listen, refusal
from .garbage_collection import collect_seldom
from .health import PATHS, Readiness, health_page

IDLE_SECONDS, RETRY_SECONDS = 0.1, 1.0
STOP_SECONDS = 7.0

logger = logging.getLogger("gridsettle")
T = TypeVar("T")


@contextmanager
def _no_variables() -> Iterator[None]:
    """Only Python's view is swapped. Unsetting them could race with a client's threads."""
    variables, os.environ = os.environ, {}  # type: ignore[assignment]
    try:
        yield
    finally:
        os.environ = variables  # noqa: B003


# These read variables such as FAUST_LOOP on import, and Faust would import some of them later.
with _no_variables():
    import faust
    import faust.models.fields
    import faust.streams
    import faust.transport.conductor
    import faust.web.drivers.aiohttp
    import faust.windows
    import mode
    from faust.app.base import BootStrategy
    from faust.web.base import BlueprintManager


class _WithoutKafka(BootStrategy):
    enable_kafka = False


class _App(faust.App):
    BootStrategy = _WithoutKafka

    def _init_fixups(self) -> list[Any]:
        """Faust would load Django if DJANGO_SETTINGS_MODULE were set."""
        return []

    async def on_first_start(self) -> None:
        """Faust would make a data folder here, and nothing is kept on disk."""


class _Runner(faust.Worker):
    was_told_to_stop = False

    def _schedule_shutdown(self, signal: signal.Signals) -> None:
        self.was_told_to_stop = True
        super()._schedule_shutdown(signal)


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
        loop.set_debug(False)  # or aiohttp would answer with tracebacks
        self.stopping = False
        self._failure: BaseException | None = None
        self._tasks: list[asyncio.Future[None]] = []
        host = settings.http_host
        # Without `env`, bare variables such as WEB_BIND would override these arguments.
        self._app = app = _App(
            settings.prefix, web_bind=host, web_host=host, web_port=port, loop=loop, env={}
        )
        app.web.blueprints = BlueprintManager()  # Faust's own pages know nothing of the token
        app.on_before_shutdown.connect(self._drain)

        async def view(web: Any, request: Any) -> Any:
            refused, why = (
                refusal(settings, request.headers),
                "stopping" if self.stopping else unready(),
            )
            status, body, content_type = health_page(request.path, refused, registry, why)
            return web.bytes(body, status=status, headers={"Content-Type": content_type})

        for path in PATHS:
            app.page(path, name=path[1:])(view)
        self._runner = _Runner(
            app, quiet=True, redirect_stdouts=False, override_logging=False, loop=app.loop
        )
        self._runner.spinner = None

    def agent(
        self, name: str, work: Callable[[T], Awaitable[object]]
    ) -> Callable[[T], Awaitable[None]]:
        """Returns how to give it a job and wait until that is done. The first job starts it."""
        channel: Any = self._app.channel()

        async def read(jobs: Any) -> None:
            async for job, done in jobs:
                await work(job)
                done.set()

        # Faust's default supervisor would drop a job that an agent raised on, and carry on.
        crash: Any = mode.CrashingSupervisor
        agent = self._app.agent(channel, name=name, supervisor_strategy=crash)(read)

        async def give(job: T) -> None:
            await agent.maybe_start()
            await channel.put((job, done := asyncio.Event()))
            await done.wait()

        return give

    def task(self, work: Callable[[], Awaitable[None]]) -> None:
        """`work` runs until it sees `stopping`. The agents stop only once it has returned."""

        async def run(*_: object) -> None:
            self._app.flow_control.resume()
            self._tasks.append(task := asyncio.ensure_future(work()))
            await task

        self._app.task(run)

    def repeat(self, run_round: Callable[[], object], readiness: Readiness) -> None:
        """A task that runs a blocking round again and again, and sits out any outage."""

        def attempt() -> None:
            try:
                run_round()
            except Unavailable as error:
                readiness.note(str(error))
                time.sleep(RETRY_SECONDS)

        async def work() -> None:
            in_thread = self.on_threads(ThreadPoolExecutor(1))
            while not self.stopping:
                await in_thread(attempt)

        self.task(work)

    def timer(self, name: str, seconds: float, fire: Callable[[], object]) -> None:
        async def tick(*_: object) -> None:
            if not self.stopping:
                fire()

        self._app.timer(seconds, name=name, traced=False)(tick)

    def on_threads(self, threads: Executor) -> Callable[..., Awaitable[Any]]:
        """The clients block, so they are run apart and the pages still answer."""

        async def run(work: Callable[..., T], *arguments: object) -> T | None:
            try:
                return await asyncio.get_running_loop().run_in_executor(threads, work, *arguments)
            except Exception as error:
                # Nothing of this job is lost: its offsets were not committed, or its outbox was.
                if not self.stopping:
                    self.stopping, self._failure = True, error
                    self._stop = asyncio.ensure_future(self._runner.stop())
                return None

        return run

    async def _drain(self, *_: object, **__: object) -> None:
        self.stopping = True
        # A server that is down can hold a client for longer, and any moment is safe to die in.
        deadline = threading.Timer(STOP_SECONDS, self._give_up)
        deadline.daemon = True
        deadline.start()
        await asyncio.gather(*self._tasks)

    def _give_up(self) -> None:
        failure = self._why_failed()
        logger.error("%s", failure or "stopped without waiting any longer for the servers")
        os._exit(2 if failure else 0)

    def _why_failed(self, error: BaseException | None = None) -> BaseException | None:
        """Only a signal is a good reason to stop."""
        failure = self._failure or self._runner.crash_reason
        if failure or self._runner.was_told_to_stop:
            return failure
        return CannotRun(f"the service could not run: {error or 'it stopped unasked'}")

    def run(self) -> None:
        """Until SIGTERM or SIGINT. Raises CannotRun if it stops by itself."""
        collect_seldom()
        try:
            self._runner.execute_from_commandline()
        except SystemExit as end:  # Faust always ends so, with any error as the context
            if failure := self._why_failed(end.__context__):
                raise failure from failure.__cause__
