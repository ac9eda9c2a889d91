"""What the desk has shelved. The ledger is read on a thread apart, so nothing waits for it."""

import logging
import threading
import time
from datetime import UTC, datetime

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.outputs import Alert
from ...schemas.times import DAWN_US, from_datetime
from ...streams.ledger.actions import shelved
from ...streams.ledger.database import Ledger

READ_EVERY_SECONDS, RETRY_SECONDS = 0.5, 2.0
TRUSTED_SECONDS = 5.0
FIRST_READ_SECONDS = 2.0

logger = logging.getLogger("gridsettle.notify")


class Shelf:
    def __init__(self, ledger: Ledger | None) -> None:
        self._ledger = ledger
        self._until_us: dict[tuple[str, str], int] = {}
        self._trusted_until = 0.0
        self._trouble: str | None = None
        self._tried = threading.Event()

    @property
    def is_known(self) -> bool:
        return self._ledger is None or time.monotonic() < self._trusted_until

    def until_us(self, alert: Alert) -> int | None:
        """None while the ledger is away."""
        return self._until_us.get((alert.resource, alert.kind), DAWN_US) if self.is_known else None

    def start(self) -> None:
        """It waits a moment for the first read, or each restart would send what is shelved."""
        if self._ledger:
            # A daemon, since a query to a host that has vanished can outlast any wish to stop.
            threading.Thread(target=self._follow, args=[self._ledger], daemon=True).start()
            self._tried.wait(FIRST_READ_SECONDS)

    def _follow(self, ledger: Ledger) -> None:
        while True:
            trouble = self._read(ledger)
            if trouble and trouble != self._trouble:
                logger.warning("new alerts are sent, shelved or not: %s", trouble)
            elif self._trouble and not trouble:
                logger.info("the ledger is back")
            self._trouble = trouble
            self._tried.set()
            time.sleep(RETRY_SECONDS if trouble else READ_EVERY_SECONDS)

    def _read(self, ledger: Ledger) -> str | None:
        try:
            if not self.is_known:
                ledger.require_current()
            with ledger.reading() as connection:
                found = shelved(connection, datetime.now(UTC))
        except (CannotRun, Unavailable) as error:
            self._trusted_until = 0.0
            ledger.close()  # its connections: a file that is replaced is then opened afresh
            return str(error)
        self._until_us = {key: from_datetime(until) for key, until in found.items()}
        self._trusted_until = time.monotonic() + TRUSTED_SECONDS
        return None
