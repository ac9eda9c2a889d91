"""Commands that serve billing and the operations desk."""

import logging
import signal
from contextlib import closing
from typing import Annotated

from typer import Option

from ...schemas.settings import Settings
from ..options import (
    with_settings,
)


@with_settings("ledger", "kafka", "prefix", "http_host", "ledger_port")
def ledger(
    settings: Settings,
    once: Annotated[bool, Option("--once", help="Stop when all has been read.")] = False,
    migrate: Annotated[bool, Option("--migrate", help="Only make or update the tables.")] = False,
) -> None:
    """Book the output topics into SQLite or PostgreSQL: the reference billing consumer."""
    from ...agents.bookkeeper import Bookkeeper
    from ...agents.service import Service
    from ...streams.kafka.client import Cluster
    from ...streams.ledger.database import Ledger

    with closing(Ledger(settings)) as database:
        if migrate:
            database.migrate()
            print(f"the ledger {database.name} is up to date")
            return
        with closing(Bookkeeper(Cluster(settings), database)) as keeper:
            while once and keeper.run_round():
                pass
            if not once:
                logging.getLogger("gridsettle.ledger").setLevel(logging.INFO)
                service = Service(
                    settings, "ledger_port", keeper.registry, keeper.readiness.why_not
                )
                service.repeat(keeper.run_round, keeper.readiness)
                service.run()


@with_settings("ledger", "redis", "http_host", "serve_port")
def serve(settings: Settings) -> None:
    """Serve the dashboard and its API over the ledger."""
    from ...streams.http_access import listen
    from ...streams.ledger.database import Ledger
    from ..dashboard import server

    with (
        closing(Ledger(settings)) as database,
        listen(settings, settings.serve_port, "serve_port") as listener,
    ):
        database.require_current()
        host, bound = listener.getsockname()[:2]
        print(f"serving http://{f'[{host}]' if ':' in host else host}:{bound}/", flush=True)
        # The server raises the signal again once it has stopped.
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, lambda *_: None)
        server.serve(settings, database, listener)
