"""A ledger that the first release booked, from a dump of each database."""

import re
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa
from msgspec.structs import replace

from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.settings import Settings
from gridsettle.streams.ledger.booking import book
from gridsettle.streams.ledger.database import VERSION_TABLE, Ledger
from support.pipeline import csv_rows, gridsettle, select
from support.story import unit

HERE = Path(__file__).parent


@pytest.fixture
def old_ledger(ledger_url):
    if ledger_url.startswith("sqlite"):
        with closing(sqlite3.connect(ledger_url.removeprefix("sqlite:///"))) as database:
            database.executescript((HERE / "schema-0001.sqlite.sql").read_text())
    else:
        with psycopg.connect(ledger_url) as database:
            database.execute((HERE / "schema-0001.postgresql.sql").read_text())
    with closing(Ledger(Settings(ledger=ledger_url))) as ledger:
        yield ledger


def contents(ledger, tables):
    with ledger.reading() as connection:
        return {x.name: sorted(connection.execute(x.select()), key=str) for x in tables}


def test_it_is_migrated_whole_and_the_manuals_query_still_works(old_ledger, ledger_url):
    with old_ledger.reading() as connection:
        (first := sa.MetaData()).reflect(connection)
    tables = [table for table in first.tables.values() if table.name != VERSION_TABLE]
    before = contents(old_ledger, tables)
    assert len(before) == 10
    assert all(before.values())
    with pytest.raises(CannotRun, match="older schema 0001"):
        old_ledger.require_current()

    assert gridsettle("ledger", "--migrate", "--ledger", ledger_url).returncode == 0
    assert contents(old_ledger, tables) == before
    manual = (HERE.parents[1] / "docs/ledger.md").read_text()
    by_charge, *others = re.findall(r"```sql\nSELECT (.*?)```", manual, re.DOTALL)
    assert sorted(select(old_ledger, by_charge)) == [
        ("ACME", "energy_balancing", -43_200),  # 10 MW short at $48, and then $48 more
        ("ACME", "energy_day_ahead", 250_000),
        ("ACME", "undergeneration", -54_000),
    ]
    assert [select(old_ledger, query) for query in others] == [[]] * len(others)


def test_it_can_then_be_closed_and_booked_on(old_ledger, ledger_url):
    old_ledger.migrate()
    at = ("--ledger", ledger_url)
    done = gridsettle("close", *at, "--through", "2025-07-15", "--name", "July")
    assert done.stdout == "closed July through 2025-07-15: $1,528.00\n"
    assert csv_rows("closes", *at)[0]["settled_with"] == "not recorded"

    story = unit("2025-07-15T18:00:00Z", participant="ACME").rtd(150).meter(100)
    late = [replace(each, revision=9, cause="meter") for each in story.settle().outputs]
    with old_ledger.writing("topics gridsettle") as connection:
        book(connection, [x for x in late if x.topic != "alerts"], datetime.now(UTC))
    (change,) = csv_rows("changes", *at, "--since", "July")
    assert [change[x] for x in ("before", "after", "cause")] == ["-432.00", "-180.00", "meter"]
    assert select(old_ledger, "loss_cents FROM resource_days") == [(15_000,)]
    assert select(old_ledger, "count(*) FROM intervals WHERE loss_cents IS NULL") == [(4,)]
