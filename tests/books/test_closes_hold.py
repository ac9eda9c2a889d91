"""Under seeded corrections, closes and kills, a close stands, and with its changes is the bill."""

import os
import random
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import pytest
import sqlalchemy as sa

from gridsettle.schemas.books import MonthlyItem
from gridsettle.schemas.numbers import parse_cents
from gridsettle.schemas.outputs import ChargeLine, decode_output
from gridsettle.schemas.times import day_start_us, market_day, parse_time
from gridsettle.streams.ledger.booking import book
from gridsettle.streams.ledger.closing import close_books
from gridsettle.streams.ledger.monthly import book_monthly
from support.closes import Auditor
from support.story import Story
from support.world import World

FIRST_DAY, NOW = date(2024, 4, 29), datetime(2026, 1, 1, tzinfo=UTC)
HOURS = [day * 86_400 + hour * 3600 for day in range(3) for hour in (0, 23)]


class Killed(BaseException):
    pass


@contextmanager
def killed_at(statements):
    """The database sees what it would of a kill: a transaction that never commits."""

    def count(connection, *_):
        nonlocal statements
        if (statements := statements - 1) == 0:
            raise Killed

    sa.event.listen(sa.Engine, "after_execute", count)
    try:
        with suppress(Killed):
            yield
    finally:
        sa.event.remove(sa.Engine, "after_execute", count)


def correct(story, rng, version):
    hour = rng.choice(HOURS)
    rng.choice(
        (
            lambda: story.lbmp(rng.choice((0, 36, 50)), hour, hour + 3600, version=version),
            lambda: story.lbmp(0, hour, hour + 3600, version=version, void=True),
            lambda: story.reading(rng.choice((60, 90)), hour=hour, version=version),
            lambda: story.award(hour, energy_mw=rng.choice((0, 40)), version=version),
            lambda: story.rtd(rng.choice((20, 150)), hour, 900, version=version),
            lambda: story.withdraw_rtd(hour + 900, version),
            lambda: story.register(participant=rng.choice(("ACME", "BOLT")), version=version),
        )
    )()


def published(client, rng):
    """A worker's results for three days across a month's end, as they are corrected."""
    world = World(client, partitions=1, sample_horizon_hours=96)
    story = Story(f"{FIRST_DAY}T00:00:00-04:00", send=world.send).register(hold_seconds=900)
    for hour in HOURS:
        story.prices(hour, hour + 3600).meter(80, hour, hour + 3600, every=900)
        for start in range(hour, hour + 3600, 900):
            story.rtd(100, start, 900)
    for version in range(1, 30):
        world.finish()
        correct(story, rng, version)
    topics = ("charges", "intervals", "periods")
    outputs = [decode_output(topic, value) for topic in topics for value in world.values(topic)]
    outputs += rng.sample(outputs, len(outputs) // 5)
    return sorted(outputs, key=lambda output: output.revision + 4 * rng.random())


def sales(rng):
    bounds_us = [int(day_start_us(date(2024, month, 1))) for month in (4, 5, 6)]
    named = {"resource": "UNIT", "participant": "ACME", "name": "capacity_sale", "section": "5"}
    return [
        MonthlyItem(id=str(a), unit="line", start_us=a, end_us=b, cents=rng.choice((5, 9)), **named)
        for a, b in pairwise(bounds_us)
        if rng.random() < 0.8
    ]


@pytest.mark.parametrize("seed", range(40 if os.environ.get("GRIDSETTLE_TEST_CHAOS") else 2))
def test_each_close_is_unchanged_for_ever_and_with_its_changes_is_the_bill(
    ledger, store_client, seed
):
    rng, auditor = random.Random(seed), Auditor(ledger)
    waiting, through_day = published(store_client, rng), FIRST_DAY
    standing, items, bills, size = {}, [], {}, len(waiting) // 10
    while waiting:
        with killed_at(rng.randrange(1, 80)):
            with ledger.writing("topics") as connection:
                book(connection, waiting[:size], NOW)
                book_monthly(connection, new_items := sales(rng), NOW)
            lines = (x for x in waiting[:size] if isinstance(x, ChargeLine))
            for line in sorted([*standing.values(), *lines], key=lambda line: line.revision):
                standing[line.id] = line
            waiting, items = waiting[size:], new_items
        if not standing:
            continue
        through_day += timedelta(days=bool(bills) and rng.random() < 0.3)
        with killed_at(rng.randrange(1, 100)):
            with ledger.holding() as connection:
                close_books(connection, name := f"close {len(bills)}", through_day, NOW)
            bills[name] = sum(x.cents for x in items if x.last_day <= through_day) + sum(
                parse_cents(line.amount)
                for line in standing.values()
                if market_day(parse_time(line.start)) <= through_day
            )
        auditor.audit()
    auditor.audit()
    assert {name: statement.cents for name, (statement, *_) in auditor.seen.items()} == bills
    assert len(set(bills.values())) > 2
