"""The ledger's tables, on SQLite and on PostgreSQL."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from msgspec.structs import replace

from gridsettle.analysis.booking import settle_into
from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.numbers import parse_cents
from gridsettle.schemas.outputs import RESULT_TOPICS, ResourcePosition, decode_output
from gridsettle.schemas.settings import ANY_AGE_SECONDS, AlertSettings, Settings
from gridsettle.streams.ledger import tables
from gridsettle.streams.ledger.booking import book, book_positions
from gridsettle.streams.ledger.database import VERSION_TABLE, Ledger
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import gridsettle, latest, select
from support.scenario import Scenario
from support.story import Story, unit
from support.world import World

NOW = datetime(2026, 1, 1, tzinfo=UTC)


def test_the_migrations_make_the_tables_that_the_code_uses(ledger):
    ledger.migrate()
    with ledger.reading() as connection:
        options = {"version_table": VERSION_TABLE, "compare_type": False}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, tables.metadata) == []


def test_a_newer_schema_is_refused(ledger):
    with ledger.writing("files") as connection:
        connection.execute(sa.text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
    for use in (ledger.migrate, ledger.require_current):
        with pytest.raises(CannotRun, match=r"has schema 9999.*Upgrade"):
            use()


def test_a_reader_cannot_write(ledger):
    with pytest.raises(CannotRun, match=r"read-?only"), ledger.reading() as connection:
        connection.execute(tables.lines.delete())


@pytest.mark.parametrize("seed", range(3))
def test_any_order_and_any_repeats_leave_the_highest_revisions(ledger, store_client, seed):
    world = World(store_client, seed, alerts=AlertSettings(max_age_seconds=ANY_AGE_SECONDS))
    for _, topic, message in sorted(Scenario(world.rng, 3).records, key=lambda record: record[0]):
        world.send(topic, message)
        if world.rng.random() < 0.02:
            world.step(20)
    world.finish()
    outputs = [decode_output(t, value) for t in RESULT_TOPICS for value in world.values(t)] * 2
    random.Random(seed).shuffle(outputs)
    for at in range(0, len(outputs), 200):
        with ledger.writing("topics") as connection:
            book(connection, outputs[at : at + 200], NOW)

    lines, intervals, periods, alerts = (latest(world.values(t)) for t in RESULT_TOPICS)
    cents = {id_: parse_cents(line["amount"]) for id_, line in lines.items()}
    assert dict(select(ledger, "id, amount_cents FROM lines")) == cents
    assert dict(select(ledger, "id, sum(delta_cents) FROM line_revisions GROUP BY id")) == cents
    for name, found in (("intervals", intervals), ("periods", periods)):
        revisions = {id_: each["revision"] for id_, each in found.items()}
        assert dict(select(ledger, f"id, revision FROM {name}")) == revisions
    assert dict(select(ledger, "id, state FROM alerts WHERE message IS NOT NULL")) == {
        id_: alert["state"] for id_, alert in alerts.items()
    }
    assert {alert["state"] for alert in alerts.values()} >= {"cleared"}

    totals = Counter()
    for id_, line in lines.items():
        totals[line["resource"], line["participant"], line["charge"]] += cents[id_]
    rows = select(ledger, "resource, participant, charge, amount_cents FROM daily_totals")
    assert {row[:3]: row[3] for row in rows} == dict(totals)
    assert select(ledger, "sum(pending_intervals), sum(pending_hours) FROM resource_days") == [
        (
            sum(bool(each["pending"]) for each in intervals.values()),
            sum(each["state"] == "pending" for each in periods.values()),
        )
    ]


def test_two_amounts_under_one_revision_stop_the_ledger(ledger):
    line = unit().steady(10, 10).settle().bill.lines[0]
    with ledger.writing("topics") as connection:
        book(connection, [line], NOW)
    refused = pytest.raises(CannotRun, match=r"30\.00 in the ledger but 31\.00")
    with refused, ledger.writing("topics") as connection:
        book(connection, [replace(line, revision=1), replace(line, amount="31.00")], NOW)
    assert select(ledger, "revision, amount_cents FROM line_revisions") == [(0, 3000)]


def test_a_charge_from_a_later_release_is_booked(ledger):
    line = replace(unit().steady(10, 10).settle().bill.lines[0], charge="new", flags=["newer"])
    with ledger.writing("topics") as connection:
        book(connection, [line], NOW)
    assert select(ledger, "charge, amount_cents FROM daily_totals") == [("new", 3000)]


def restate(ledger, story):
    report = settle_into(ledger, story.inputs(), Rulebook(), AlertSettings())[1]
    booked = select(ledger, "sum(amount_cents) FROM lines")
    assert booked == select(ledger, "sum(delta_cents) FROM line_revisions")
    assert booked == select(ledger, "sum(amount_cents) FROM daily_totals")
    return report.new_lines, report.revised_lines, booked[0][0]


def test_files_settled_again_revise_what_changed_and_strand_nothing(ledger):
    story = unit().prices(3600, 7200).steady(10, 10).rtd(10, 3600).meter(10, 3600, 3900)
    assert restate(ledger, story) == (13, 0, 39_000)
    assert restate(ledger, story) == (0, 0, 39_000)
    assert select(ledger, "max(revision) FROM intervals") == [(0,)]
    assert restate(ledger, story.rtd(1, version=1)) == (0, 1, 38_100)  # paid for 1 + 6 MW
    assert restate(ledger, story.withdraw_rtd(3600)) == (0, 1, 35_100)  # its hour is now empty
    assert restate(ledger, story.register(participant="NEW", version=1)) == (12, 12, 35_100)
    assert restate(ledger, story.lbmp(void=True, version=1)) == (0, 12, 0)
    assert select(ledger, "pending_intervals, pending_hours FROM resource_days") == [(12, 1)]
    assert select(ledger, "count(*) FROM lines WHERE CAST(flags AS TEXT) LIKE '%pending%'") == [
        (12,)
    ]


def test_other_hours_and_resources_are_left_as_they_are(ledger):
    restate(ledger, unit().steady(10, 10))
    restate(ledger, unit("2024-04-13T18:00:00Z").steady(10, 10))
    other = Story(name="'; DROP TABLE lines; --").register().prices().steady(10, 10)
    assert restate(ledger, other) == (12, 0, 3 * 36_000)


def test_the_command_fills_a_ledger_but_not_one_that_the_topics_fill(ledger_url, tmp_path):
    folder = unit().steady(150, 0).write(tmp_path / "in")
    done = gridsettle("settle", folder, "--ledger", ledger_url)
    assert (done.returncode, "12 new lines; 0 revised" in done.stderr) == (0, True)
    ledger = Ledger(Settings(ledger=ledger_url))
    assert select(ledger, "kind, state, cents FROM alerts ORDER BY kind") == [
        ("not_responding", "cleared", -60_000),
        ("off_dispatch", "cleared", None),
        ("persistent_undergeneration", "cleared", -180_000),
    ]
    with pytest.raises(CannotRun, match="filled from files"), ledger.writing("topics a"):
        pass
    ledger.close()


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mysql://me:hunter2@127.0.0.1/x", "SQLite file or PostgreSQL"),
        ("postgresql://me:hunter2@127.0.0.1:port/x", "cannot be read"),
        ("postgresql://me:a@hunter2@127.0.0.1/x", "write it as %40"),
        ("host=127.0.0.1 password=hunter2", "cannot be read"),
        ("{folder}/no/such/folder.db", "unable to open"),
        ("{folder}/text.db", "not a database"),
        ("{postgres}", "authentication failed"),
    ],
)
def test_a_ledger_that_cannot_be_opened_is_explained_without_its_password(
    request, tmp_path, url, words
):
    (tmp_path / "text.db").write_text("not a database at all, but long enough to be read as one")
    if url == "{postgres}":
        url = request.getfixturevalue("postgres").new_database("right").replace("@", ":hunter2@")
    done = gridsettle("ledger", "--migrate", "--ledger", url.format(folder=tmp_path))
    assert (done.returncode, words in done.stderr, "hunter2" in done.stderr) == (2, True, False)


def test_a_days_loss_follows_its_intervals_revisions(ledger):
    result = unit().rtd(150).meter(100).settle().interval()
    mended = replace(unit().rtd(150).meter(140).settle().interval(), revision=1)
    for outputs in ([result], [mended], [result]):
        with ledger.writing("files") as connection:
            book(connection, outputs, NOW)
    assert select(ledger, "loss_cents FROM resource_days") == [(3000,)]


def test_a_position_goes_when_it_is_retired_or_others_have_long_come_without_it(ledger):
    def kept_after(minutes, **states):
        made = {"made": "2026-01-01T00:00:00Z"}
        found = [ResourcePosition(resource=name, state=x, **made) for name, x in states.items()]
        with ledger.writing("files") as connection:
            book_positions(connection, found, NOW + timedelta(minutes=minutes))
        return "".join(name for (name,) in select(ledger, "resource FROM positions ORDER BY 1"))

    assert kept_after(0, A="active", B="idle", C="active") == "ABC"
    assert kept_after(1, A="active", C="retired") == "AB"
    assert kept_after(9) == "AB"
    assert kept_after(9, A="active") == "A"
