"""`explain --ledger`. Amounts are worked out as in support/story.py."""

import re
import subprocess
import sys
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa
from alembic.script import ScriptDirectory

from gridsettle.analysis.explain_ledger import explain_from_ledger
from gridsettle.console.demo.servers import plain_environment
from gridsettle.schemas.times import parse_time
from gridsettle.streams.ledger import database, tables
from gridsettle.streams.ledger.booking import book
from gridsettle.streams.ledger.closing import close_books
from gridsettle.streams.ledger.view import view_of
from support.pipeline import gridsettle
from support.story import Story, unit

AT = ("--resource", "UNIT", "--time", "2024-04-13 13:05")


@pytest.fixture
def url(tmp_path):
    return tmp_path / "ledger.db"


def settle(story, url, *flags):
    folder = url.parent / str(len(list(url.parent.iterdir())))
    gridsettle("settle", story.write(folder), "--ledger", url, *flags)
    return folder


def close(url, name, *flags, day="2024-04-13"):
    done = gridsettle("close", "--ledger", url, "--through", day, "--name", name, *flags)
    assert done.stdout.startswith("closed"), done.stderr


def explained(url, *flags):
    done = gridsettle("explain", "--ledger", url, *AT, *flags)
    return done.returncode, re.sub(r"\s+", " ", done.stdout + done.stderr)


def paragraphs(done):
    """Those of the lines that are not zero, without what only a ledger knows."""
    text = re.sub(r"\n  booked on .*", "", done.stdout)
    return [each for each in text.split("\n\n") if re.match(r"\w+ \(section .*\$(?!0\.00)", each)]


def test_each_line_is_worked_out_as_from_files(url):
    story = unit(regulation_rate_mw_per_min=4).award(energy_mw=90, regulation_mw=5)
    story.steady(100, 111, regulation_mw=20).agc(112, 0, 3600)
    story.bid(curve=[[105, 40], [200, 250]], reference_curve=[[200, 50]])
    from_files = gridsettle("explain", settle(story, url), *AT)
    from_ledger = gridsettle("explain", "--ledger", url, *AT)
    assert paragraphs(from_ledger) == paragraphs(from_files)
    assert (from_ledger.returncode, len(paragraphs(from_files))) == (0, 6)
    assert from_ledger.stdout.startswith(from_files.stdout.partition("\n\n")[0])
    assert "Why there is no line for undergeneration, " in from_ledger.stdout


def test_revisions_and_parameters_now_and_as_closed(url):
    settle(unit().steady(150, 20), url)
    close(url, "april")
    settle(unit().steady(150, 30), url, "--set", "undergeneration_tolerance=0.05")
    history = "revision 1{}: -$120.00 (+$10.00), booked on "
    for flags, wanted in {
        (): (
            "undergeneration (section 15.3A.1), 13:05 EDT to 13:10 EDT: -$120.00",
            history.format(" (shown)"),
            "after the close april settled again from files actual_mw: from 20 to 30",
            "undergeneration_tolerance = 0.05 (set by the user)",
        ),
        ("--as-of", "april"): (
            "= −130 × max(12, 6) × 300 / 3600",
            "revision 0 (shown): -$130.00",
            history.format(""),
            "undergeneration_tolerance = 0.03 (15.3A.1",
            "the figures at the top are the latest",
        ),
    }.items():
        status, text = explained(url, *flags)
        assert (status, [words for words in wanted if words not in text]) == (0, []), text


def test_a_line_that_was_pending_at_a_close_or_is_no_longer_due(url):
    settle(unit().rtd(150, 300), url)
    assert explained(url)[0] == 3
    assert "13:05 EDT to 13:10 EDT: pending, no meter" in explained(url)[1]
    close(url, "early", "--with-pending")
    settle(unit().steady(150, 20), url)
    status, text = explained(url, "--as-of", "early")
    assert (status, "13:10 EDT: first booked after this close" in text) == (3, True)
    assert "The hour was pending: no meter" in text
    settle(unit().steady(150, 150), url)
    assert "15.3A.1), 13:05 EDT to 13:10 EDT: no longer due" in explained(url)[1]


def test_monthly_items_and_their_revisions(books, url):
    usual = {"month": "2024-04", "sells_capacity": False, "operated_hours": 180}
    settle(unit().steady(1, 1), url)
    for name, mvar in (("april", 120), ("again", 60)):
        books.add("voltage-support", **usual, tested_mvar=mvar)
        close(url, name, "--monthly", books.write(), day="2024-04-30")
    now, then = (explained(url, *flags)[1] for flags in ((), ("--as-of", "april")))
    assert "(section 15.2.2), 2024-04: $4,898.75" in now
    assert "after the close april tested_mvar: from 120 to 60" in now
    assert "470280 / 12 × 180 / 720 × 1 = 9797.50" in then


def test_an_interval_that_crosses_midnight_booked_by_a_worker_of_the_last_release(ledger):
    story = Story("2024-04-14T03:00:00Z").register().prices(0, 7200)
    outputs = story.rtd(10, 3480).meter(10, 3480, 3780).settle().outputs
    now = datetime.now(UTC)
    with ledger.writing("topics gridsettle") as connection:
        book(connection, outputs, now)
        connection.execute(tables.periods.update().values(release=None, parameters=sa.null()))
        close_books(connection, "april", now.date(), now)
    for as_of in (None, "april"):
        with ledger.reading() as connection:
            view = view_of(connection, as_of)
            found = explain_from_ledger(view, "UNIT", parse_time("2024-04-14T04:01:00Z"))
        assert found.accounts[0].steps[-1].numbers == "(10 − 0) × 36 × 300 / 3600"
        assert (found.parameters, found.not_kept[0][:15]) == ([], "The parameters:")


def test_what_cannot_be_explained_says_why(url):
    folder = settle(unit().steady(1, 1), url)
    close(url, "april")
    for flags, words in (
        (("--resource", "Unit"), "nothing of 'Unit' on 2024-04-13. Is it UNIT?"),
        (("--time", "2024-04-13 18:00"), "no interval and no award at 2024-04-13 18:00 EDT"),
        (("--time", "2024-05-01"), "Its days are from 2024-04-13 to 2024-04-13"),
        (("--time", "2024-05-01", "--as-of", "april"), "is through 2024-04-13"),
        (("--as-of", "may"), "no close named 'may'"),
        (("--set", "tick_seconds=2"), "not settled again"),
        ((folder,), "either files or --ledger"),
    ):
        status, text = explained(url, *flags)
        assert (status, words in text) == (2, True), text


def test_it_loads_no_library_that_it_does_not_use(url):
    """Loading them is nearly all of its time."""
    settle(unit().steady(1, 1), url)
    command = [sys.executable, "-P", "-X", "importtime", "-m", "gridsettle.console", "explain"]
    done = subprocess.run(
        [*command, "--ledger", url, *AT], capture_output=True, text=True, env=plain_environment()
    )
    loaded = set(re.findall(r"\| +(\w+)", done.stderr))
    heavy = {"alembic", "confluent_kafka", "fastapi", "faust", "numpy", "openpyxl", "polars"}
    assert (done.returncode, "sqlalchemy" in loaded, loaded & heavy) == (0, True, set())


def test_the_migrations_files_are_named_for_their_revisions():
    scripts = ScriptDirectory.from_config(database._alembic_config())
    assert database._versions() == [each.revision for each in scripts.walk_revisions()]
