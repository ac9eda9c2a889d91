"""Commands that serve billing and the operations desk."""

import logging
import signal
import threading
from contextlib import closing
from typing import Annotated

from typer import Option

from ..options import Config, Host, Kafka, LedgerUrl, Prefix, Redis, settings_from


def ledger(
    ledger: LedgerUrl = None,
    once: Annotated[bool, Option("--once", help="Stop when all has been read.")] = False,
    migrate: Annotated[bool, Option("--migrate", help="Only make or update the tables.")] = False,
    kafka: Kafka = None,
    prefix: Prefix = None,
    http_host: Host = None,
    port: Annotated[int | None, Option(help="For /metrics and the probes. Default: 6067.")] = None,
    config: Config = None,
) -> None:
    """Book the output topics into SQLite or PostgreSQL: the reference billing consumer."""
    from ...agents.bookkeeper import Bookkeeper
    from ...agents.health import Health
    from ...streams.http_access import listen
    from ...streams.kafka.broker import KafkaBroker
    from ...streams.ledger.database import Ledger

    settings = settings_from(
        config, ledger=ledger, kafka=kafka, prefix=prefix, http_host=http_host, ledger_port=port
    )
    with closing(Ledger(settings)) as database:
        if migrate:
            database.migrate()
            print(f"the ledger {database.name} is up to date")
            return
        with closing(KafkaBroker(settings)) as broker:
            keeper, stop = Bookkeeper(settings, database, broker), threading.Event()
            if once:
                keeper.run(stop, once=True)
                return
            logging.getLogger("gridsettle.ledger").setLevel(logging.INFO)
            for each in (signal.SIGINT, signal.SIGTERM):
                signal.signal(each, lambda *_: stop.set())
            listener = listen(settings, settings.ledger_port, "ledger_port")
            with Health(settings, keeper.registry, keeper.readiness.why_not).served(listener):
                keeper.run(stop)


def serve(
    ledger: LedgerUrl = None,
    redis: Redis = None,
    http_host: Host = None,
    port: Annotated[int | None, Option(help="Default: 6068.")] = None,
    config: Config = None,
) -> None:
    """Serve the dashboard and its read-only API over the ledger."""
    from ...streams.http_access import listen
    from ...streams.ledger.database import Ledger
    from ..dashboard import server

    settings = settings_from(
        config, ledger=ledger, redis=redis, http_host=http_host, serve_port=port
    )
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
