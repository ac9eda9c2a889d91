"""The statement's workbook. Amounts are worked out as in support/story.py."""

from datetime import UTC, date, datetime

import openpyxl
import pytest

from gridsettle.streams.ledger.closing import close_books, read_ahead
from gridsettle.streams.ledger.view import View, closed_view
from support.pipeline import gridsettle
from support.story import Story, unit

HOUR = 3600
LAST_OF_APRIL = "2024-04-30T23:00:00-04:00"


def workbook(out, *arguments):
    """Each sheet's rows, without their empty cells or the time at which it was made."""
    done = gridsettle("statement", *arguments, "--out", out)
    assert done.returncode in (0, 3), done.stderr
    return {
        page.title: [
            cells
            for row in page.values
            if (cells := [x for x in row if x is not None]) and "Made by" not in str(cells[0])
        ]
        for page in openpyxl.load_workbook(out)
    }


def rows(sheet, label):
    return [row[1:] for row in sheet if row[0] == label]


def prose(sheet):
    return " ".join(str(row[0]) for row in sheet if len(row) == 1)


def hour(story, at, base_point_mw, mw):
    start = at * HOUR
    return story.rtd(base_point_mw, start, HOUR).meter(mw, start, start + HOUR, every=60)


@pytest.fixture
def fleet():
    """The last hour of April, and the first two of May."""
    story = Story(LAST_OF_APRIL, "=GAS").register(participant="A&B").prices(0, 3 * HOUR)
    for at, mw in enumerate((100, 100, 50)):
        hour(story, at, 100, mw).award(at * HOUR, energy_mw=100)
        story.bid(hour=at * HOUR, curve=[[200, 20]])
    story.reading(101, hour=HOUR)
    story.name = "CELL"
    story.register(kind="storage", participant="A&B", max_withdrawal_mw=20)
    return hour(hour(story, 1, -10, -10), 2, 8, 8)


def test_it_has_subtotals_energy_losses_and_settings_alike_from_files_and_a_ledger(
    fleet, tmp_path, ledger_url
):
    folder, out = fleet.write(tmp_path / "in"), tmp_path / "may.xlsx"
    changed, may = ("--set", "fixed_block_share=0.5"), ("--from", "2024-05-01")
    book = workbook(out, folder, *changed, *may)
    assert rows(book["Charges"], "Unit and charge")[0][:2] == [
        *("May 2024 (partial)", "April 2024 (partial)")
    ]
    assert book["Charges"][-9:] == [
        ["=GAS"],
        ["Day-ahead energy", 5000, 2500],
        ["Real-time balancing energy", (1 - 50) * 36, "–"],
        ["Undergeneration penalty", -50 * 12, "–"],
        ["=GAS total", 2636, 2500],
        ["CELL"],
        ["Real-time balancing energy", -2 * 36, "no results"],
        ["CELL total", -72, "no results"],
        ["Total", 2564, 2500],
    ]
    assert "April 2024 is partial: it has results for 1 of its 30 days" in prose(book["Summary"])
    assert rows(book["Energy"], "=GAS") == [
        ["Generator", 151, 0, 3236, 21.43, "Part revenue meter"],
        ["Generator", 100, 0, 2500, 25, "Telemetry"],
    ]
    assert rows(book["Energy"], "CELL") == [
        ["Storage", 8, 10, -72, "–", "Telemetry", "Storage both buys and sells"]
    ]
    assert rows(book["Not following"], "=GAS") == [  # less the 1 MWh that the reading added
        ["Off its base point", 600, 49 * 36, "–", "–", 2364, 2364 - 49 * 20, "–"]
    ]
    assert rows(book["Settings"], datetime.fromisoformat("2024-05-01"))[0][1::2] == [
        *(4, "fixed_block_share")
    ]
    assert len(openpyxl.load_workbook(out)["Summary"]._charts) == 1

    gridsettle("settle", folder, *changed, "--ledger", ledger_url)
    booked = workbook(out, "--ledger", ledger_url, *may)
    assert booked | {"Notes": []} == book | {"Notes": []}


def test_a_closed_statement_never_changes_and_the_next_has_its_adjustment(
    fleet, tmp_path, ledger_url
):
    ledger, out = ("--ledger", ledger_url), tmp_path / "close.xlsx"
    gridsettle("settle", fleet.write(tmp_path / "in"), *ledger)
    gridsettle("close", *ledger, "--through", "2024-04-30", "--name", "April")
    april, saved = workbook(out, *ledger, "--as-of", "April"), out.read_bytes()
    assert rows(april["Summary"], "MWh injected") == [[100, "no results"]]
    assert rows(april["Summary"], "Net amount") == [[2500, "no results"]]

    fleet.name = "=GAS"
    gridsettle("settle", fleet.reading(98).write(tmp_path / "late"), *ledger)
    gridsettle("close", *ledger, "--through", "2024-05-01", "--name", "May")
    workbook(out, *ledger, "--as-of", "April")
    assert out.read_bytes() == saved

    may = workbook(out, *ledger, "--as-of", "May", "--period")
    assert rows(may["Summary"], "Net amount") == [[2564, -72, 2492, 2428]]
    assert rows(may["Summary"], "MWh injected") == [[159, 98]]
    assert rows(may["Statement"], datetime.fromisoformat("2024-04-01"))[0][-1] == "yes"
    whole = workbook(out, *ledger, "--as-of", "May")
    assert rows(whole["Summary"], "Net amount") == [[2564, 2428, 4992]]

    gridsettle("close", *ledger, "--through", "2024-05-01", "--name", "Again")
    assert "Nothing has been added" in prose(
        workbook(out, *ledger, "--as-of", "Again", "--period")["Summary"]
    )


def test_a_close_takes_in_a_reading_that_moved_no_dollar(tmp_path):
    ledger, story = ("--ledger", f"sqlite:///{tmp_path}/l.db"), Story().register(kind="wind")
    hour(story.lbmp(0), 0, 10, 10).award(energy_mw=10).lbmp(25, market="day_ahead")
    for name, mwh in (("first", 10), ("second", 10.5)):
        folder = story.reading(mwh, version=len(name)).write(tmp_path / name)
        gridsettle("settle", folder, *ledger)
        gridsettle("close", *ledger, "--through", "2024-04-13", "--name", name)
        summary = workbook(tmp_path / "s.xlsx", *ledger, "--as-of", name)["Summary"]
        assert [rows(summary, x)[0][0] for x in ("Net amount", "MWh injected")] == [250, mwh]


def test_what_is_booked_after_a_close_has_read_ahead_is_in_it(ledger, ledger_url, tmp_path):
    story, day = hour(unit(), 0, 10, 10), date(2024, 4, 13)
    gridsettle("settle", story.write(tmp_path / "a"), "--ledger", ledger_url)
    with ledger.reading() as connection:
        ahead = read_ahead(connection, day)
    gridsettle("settle", story.reading(9.5).write(tmp_path / "b"), "--ledger", ledger_url)
    with ledger.holding() as connection:
        close_books(connection, "late", day, datetime.now(UTC), ahead)
        assert closed_view(connection, "late").energy(day)[0].injected_wh == 9_500_000
        assert read_ahead(connection, day) == {}


def test_the_change_is_given_only_between_whole_months(tmp_path):
    story = Story("2024-02-01T00:00:00-05:00").register(kind="wind")
    noons, last = range(12, 60 * 24, 24), 60 * 24 - 2  # March has a day of 23 hours
    for at in (0, 29 * 24 - 1, 29 * 24, *noons):
        hour(story.lbmp(36, at * HOUR, (at + 1) * HOUR), at, 1, 1)
    out = tmp_path / "s.xlsx"
    summary = workbook(out, story.write(tmp_path / "cut"), "--from", "2024-03-01")["Summary"]
    assert rows(summary, "Key figures") == [["March 2024 (partial)", "February 2024"]]
    assert "has no dispatch after 2024-03-31 14:00 EDT. So no change" in prose(summary)

    hour(story.lbmp(36, last * HOUR, (last + 1) * HOUR), last, 1, 1)
    summary = workbook(out, story.write(tmp_path / "all"), "--from", "2024-03-01")["Summary"]
    assert rows(summary, "Key figures") == [["March 2024", "February 2024", "Change from February"]]
    assert rows(summary, "Total") == [[33 * 36, 31 * 36, 2 * 36]]


@pytest.mark.parametrize(
    ("story", "why"),
    [
        (hour(unit(), 0, 100, 10).award(energy_mw=100), "Most of its day-ahead amount"),
        (hour(unit(), 0, 10, 10).award(energy_mw=10, bilateral_mw=9), "under bilaterals"),
        (hour(unit(), 0, 1, 0.5), "under 1 MWh"),
        (unit().steady(10, 10, 0, 900).rtd(10, 1800), "not settled"),
        (unit().steady(10, 10, 0, 1800).steady(0, -1, 1800), "both injected and withdrew"),
    ],
)
def test_no_price_is_given_where_it_would_mislead(story, why, tmp_path):
    book = workbook(tmp_path / "s.xlsx", story.write(tmp_path / "in"))
    ((*_, price, _, said),) = rows(book["Energy"], "UNIT")
    assert (price, why in said) == ("–", True), said
    assert rows(book["Summary"], "Energy sold, $/MWh")[0][0] == "–"


def test_what_is_pending_is_no_zero(tmp_path):
    book = workbook(tmp_path / "s.xlsx", unit().award(energy_mw=4).rtd(10).write(tmp_path / "in"))
    assert rows(book["Charges"], "Real-time balancing energy") == [
        ["pending", "Some is pending: no meter, no rtd"]
    ]
    assert rows(book["Summary"], "Total so far") == [[100]]
    assert rows(book["Summary"], "MWh injected")[0][0] == "–"
    assert all("INCOMPLETE" in prose(book[name]) for name in book if name != "Notes")


def test_a_withdrawn_interval_has_no_energy(ledger, ledger_url, tmp_path):
    story = unit().steady(12, 12, 0, 600)
    gridsettle("settle", story.write(tmp_path / "a"), "--ledger", ledger_url)
    gridsettle("settle", story.withdraw_rtd(300).write(tmp_path / "b"), "--ledger", ledger_url)
    with ledger.reading() as connection:
        (energy,) = View(connection).energy(date(2024, 4, 13))
    assert (energy.injected_wh, energy.intervals) == (1_000_000, 1)
