"""How long the dashboard's requests take over a ledger of 1,000 resources and 30 days.

A simulated day of 100 resources is booked under ten sets of names. SQL copies it to the other days.
"""

import argparse
import json
import tempfile
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import sqlalchemy as sa
from msgspec.structs import replace

from gridsettle.analysis.settle import settle_outputs
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.settings import AlertSettings, Settings
from gridsettle.streams.ledger import tables
from gridsettle.streams.ledger.booking import book
from gridsettle.streams.ledger.database import Ledger
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import select, start_service, variables
from support.servers import Postgres

COPIED = (
    "lines",
    "line_revisions",
    "intervals",
    "periods",
    "alerts",
    "daily_totals",
    "resource_days",
)
BATCH = 5000


def book_a_day(ledger):
    """Returns messages a second."""
    outputs = list(settle_outputs(Simulation(100).whole(), Rulebook(), AlertSettings()))
    messages = [
        replace(each, id=f"{each.id}|{copy}", resource=f"{each.resource}_{copy}")
        for each in outputs
        for copy in range(10)
    ]
    started = time.monotonic()
    for at in range(0, len(messages), BATCH):
        with ledger.writing("files") as connection:
            book(connection, messages[at : at + BATCH], datetime.now(UTC))
    return len(messages) / (time.monotonic() - started)


def copied(column, days, sqlite):
    name = column.name
    if name == "id":
        return f"'{days}|' || id"
    if not isinstance(column.type, sa.Date | tables.Time):
        return name
    if not sqlite:
        return f"{name} - interval '{days} days'"
    return f"date({name}, '-{days} days') || substr({name}, 11)"


def copy_days(ledger, count):
    sqlite = ledger.engine.dialect.name == "sqlite"
    for name in COPIED:
        columns = tables.metadata.tables[name].columns
        with ledger.writing("files") as connection:
            connection.exec_driver_sql(f"CREATE TABLE one_day AS SELECT * FROM {name}")
        for days in range(1, count):
            values = ", ".join(copied(column, days, sqlite) for column in columns)
            with ledger.writing("files") as connection:
                into = f"{name} ({', '.join(columns.keys())})"
                connection.exec_driver_sql(f"INSERT INTO {into} SELECT {values} FROM one_day")
        with ledger.writing("files") as connection:
            connection.exec_driver_sql("DROP TABLE one_day")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--postgresql", action="store_true")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = str(folder / "ledger.db")
        if options.postgresql:
            url = stack.enter_context(Postgres()).new_database()
        ledger = stack.enter_context(closing(Ledger(Settings(ledger=url))))
        ledger.migrate()
        print(f"booked {book_a_day(ledger):,.0f} messages a second", flush=True)
        copy_days(ledger, options.days)
        print(f"{select(ledger, 'sum(line_count) FROM daily_totals')[0][0]:,} lines")
        if not options.postgresql:
            print(f"{Path(url).stat().st_size / 1e9:.1f} GB")
        environment = variables({"ledger": url})
        server = start_service(
            stack, "serve", "serve_port", folder / "log", environment
        ).wait_ready()
        one = {"resource": "STEAM_5_5", "limit": 5000}
        line = json.loads(server.get("/api/lines", **one)[1])["items"][0]["id"]
        print("| request | median ms | slowest ms |\n|---|--:|--:|")
        for path, query in (
            *(("status", {}), ("fleet", {}), ("intervals", one), ("lines", one)),
            *(("line", {"id": line}), ("alerts", {})),
        ):
            times_ms = []
            for day in range(15, max(15 - options.days, 0), -1):  # no day is asked for twice
                started = time.monotonic()
                status, body = server.get(f"/api/{path}", day=f"2025-07-{day:02d}", **query)
                times_ms.append((time.monotonic() - started) * 1000)
                assert (status, '"items":[]' in body) == (200, False), body
            print(f"| {path} | {median(times_ms):.0f} | {max(times_ms):.0f} |")


if __name__ == "__main__":
    main()
