"""A run's outputs leave the same ledger, however its resources are mixed."""

import random
from datetime import UTC, datetime
from functools import cache

import pytest
from msgspec.structs import replace

from gridsettle.analysis.settle import settle_outputs
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.numbers import money_text, parse_cents
from gridsettle.schemas.outputs import Alert, ChargeLine, IntervalResult, Period
from gridsettle.schemas.settings import AlertSettings
from gridsettle.schemas.times import hour_of, parse_time, time_text
from gridsettle.streams.ledger import restating, tables
from gridsettle.streams.ledger.restating import Restated, Restating
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import select
from support.story import unit

NOW = datetime(2026, 1, 1, tzinfo=UTC)
TABLES = ("lines", "line_revisions", "intervals", "periods", "daily_totals", "resource_days")


@cache
def run():
    """Over a midnight."""
    return list(settle_outputs(Simulation(3, hours=26).whole(), Rulebook(), AlertSettings()))


def corrected(outputs):
    """Some lines change, and some lines and intervals go."""
    for at, output in enumerate(outputs):
        if isinstance(output, ChargeLine) and at % 7 == 0:
            yield replace(output, amount=money_text(parse_cents(output.amount) + 100))
        elif isinstance(output, Period | Alert) or at % 11:
            yield output


def mixed(outputs, seed):
    """Each resource keeps its order, and goes at a pace of its own."""
    rng, names = random.Random(seed), sorted({output.resource for output in outputs})
    pace = {name: rng.uniform(1, 5) for name in names}
    return [x for _, x in sorted(enumerate(outputs), key=lambda x: x[0] * pace[x[1].resource])]


def restate(connection, outputs, withdrawn=()):
    booking = Restating(connection, NOW)
    for output in outputs:
        booking.add(output)
    booking.finish(withdrawn)
    return booking.report


def take_all(connection):
    found = {}
    for table in (tables.metadata.tables[name] for name in (*TABLES, "alerts")):
        found[table.name] = connection.execute(table.select().order_by(*table.primary_key)).all()
        connection.execute(table.delete())
    return found


def test_any_mixing_and_any_size_of_write_leave_the_same_tables(ledger, monkeypatch):
    first, second = run(), list(corrected(run()))
    with ledger.writing("files") as connection:
        reports = restate(connection, first), restate(connection, second)
        expected = take_all(connection)
        cents = sum(parse_cents(x.amount) for x in second if isinstance(x, ChargeLine))
        for name in ("lines", "daily_totals"):
            assert sum(row.amount_cents for row in expected[name]) == cents
        assert sum(row.delta_cents for row in expected["line_revisions"]) == cents
        for hours in (1, 7):
            monkeypatch.setattr(restating, "HOURS_PER_WRITE", hours)
            assert restate(connection, mixed(first, hours)) == reports[0]
            assert restate(connection, mixed(second, hours + 1)) == reports[1]
            assert restate(connection, mixed(second, hours + 2)) == Restated()
            assert take_all(connection) == expected


def test_more_of_an_hour_may_follow_its_period_and_other_resources(ledger, monkeypatch):
    monkeypatch.setattr(restating, "HOURS_PER_WRITE", 1)
    late = list(settle_outputs(unit().steady(10, 10).inputs(), Rulebook()))
    line = next(output for output in late if isinstance(output, ChargeLine))
    late.remove(line)
    for new_lines in (12 + sum(isinstance(x, ChargeLine) for x in run()), 0):
        with ledger.writing("files") as connection:
            assert restate(connection, [*late, *run(), line]) == Restated(new_lines)
    assert select(ledger, "max(revision) FROM lines") == [(0,)]


def test_an_hour_between_two_that_are_restated_is_left_as_it_is(ledger):
    hours = sorted({parse_time(x.start) for x in run() if isinstance(x, Period)})
    results = [x for x in run() if not isinstance(x, Alert)]
    around = [x for x in results if hour_of(parse_time(x.start)) != hours[5]]
    between = [x for x in results if hour_of(parse_time(x.start)) == hours[5]]
    name = between[0].resource
    its_lines = [x for x in between if isinstance(x, ChargeLine) and x.resource == name]
    with ledger.writing("files") as connection:
        restate(connection, results)
        assert restate(connection, around) == Restated()
        cents = sum(parse_cents(line.amount) for line in its_lines)
        report = restate(connection, around, withdrawn=[(hours[5], name)])
        assert report == Restated(0, len(its_lines), -cents)


@pytest.mark.parametrize("kind", [ChargeLine, IntervalResult, Period])
def test_a_runs_own_revisions_are_not_the_ledgers(ledger, kind):
    outputs = list(settle_outputs(unit().steady(10, 10).inputs(), Rulebook()))
    output = next(x for x in outputs if isinstance(x, kind))
    again = replace(output, revision=1, cause="a price", end=time_text(parse_time(output.end) - 1))
    if kind is ChargeLine:
        again = replace(again, amount="31.00", delta="1.00")
    for _ in range(2):
        with ledger.writing("files") as connection:
            restate(connection, [*outputs, again])
    for name in ("line_revisions", "intervals", "periods"):
        assert select(ledger, f"max(revision), max(cause) FROM {name}") == [(0, None)]
    cents = 36_100 if kind is ChargeLine else 36_000
    assert select(ledger, "sum(amount_cents), sum(delta_cents) FROM line_revisions") == [
        (cents, cents)
    ]
