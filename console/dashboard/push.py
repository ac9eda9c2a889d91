"""Server-sent events of the present. However many watch, the ledger is read once for them all."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime

from ...schemas.errors import CannotRun, Unavailable
from ...streams.ledger.database import Ledger
from .present import Present, Wanted, read_present

READ_EVERY_SECONDS = 0.2


class Broadcast:
    def __init__(self, ledger: Ledger, is_stopping: Callable[[], bool]) -> None:
        self._ledger, self._is_stopping = ledger, is_stopping
        self._last: Present | None = None
        self._reading: asyncio.Task[Present] | None = None
        self._started_seconds = 0.0

    def _read(self) -> Present:
        with self._ledger.reading() as connection:
            self._last = read_present(connection, datetime.now(UTC), self._last)
        return self._last

    async def _read_when_due(self) -> Present:
        await asyncio.sleep(self._started_seconds + READ_EVERY_SECONDS - time.monotonic())
        self._started_seconds = time.monotonic()
        # Not on the routes' threads, which may all be waiting for Redis.
        return await asyncio.to_thread(self._read)

    async def next(self) -> Present:
        """The coming read, which the first to ask starts. A viewer who leaves cannot cancel it."""
        if self._reading is None or self._reading.done():
            self._reading = asyncio.create_task(self._read_when_due())
        return await asyncio.shield(self._reading)

    async def events(self, present: Present, wanted: Wanted) -> AsyncIterator[str]:
        """A slow viewer skips to the latest, so nothing queues up."""
        sent = None
        while not self._is_stopping():
            if present is not sent:
                sent = present
                yield f"data: {present.part(wanted).model_dump_json()}\n\n"
            try:
                present = await self.next()
            except (Unavailable, CannotRun) as error:
                yield f"event: unavailable\ndata: {json.dumps({'detail': str(error)})}\n\n"
                return
