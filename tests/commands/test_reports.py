"""check, statement, explain and what-if. Amounts are worked out as in support/story.py."""

import csv
import io
import re
from datetime import UTC, datetime

import openpyxl
import pytest

from gridsettle.streams.files.output.sheets import Sheet, sheet_writer
from gridsettle.streams.ledger.booking import book
from support.pipeline import gridsettle
from support.story import Story, unit


def table(done):
    return [tuple(row) for row in csv.reader(io.StringIO(done.stdout))][1:]


def test_check_passes_a_sound_day_and_says_what_each_file_was(tmp_path):
    gridsettle("simulate", tmp_path, "--hours", 2)
    done = gridsettle("check", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"meter\.csv +meter +14,400", done.stdout)
    assert re.search(r"WIND_1 +wind +2025-07-15 +2025-07-15 +1 +2\d +1,200 +0", done.stdout)


def test_check_names_each_gap_and_each_value_out_of_range(tmp_path):
    story = (
        Story().register(ptid=7).prices().award(energy_mw=5).rtd(201).rtd(5, 300, regulation_mw=1)
    )
    story.meter(220, 0, 60).meter(220.1, 60, 120).meter(5, 300, 600)
    story.name = "GHOST"
    done = gridsettle("check", story.rtd(1).write(tmp_path))
    assert done.returncode == 3
    assert done.stderr.replace("2024-04-13 ", "").splitlines() == [
        "GHOST is not registered",
        "UNIT: no meter value for 2.0 min, from 13:03 EDT to 13:05 EDT",
        "UNIT: no agc value while regulating for 5.0 min, from 13:05 EDT to 13:10 EDT",
        "UNIT: no rtd in awarded hours for 50.0 min, from 13:10 EDT to 14:00 EDT",
        "UNIT: 1 base point(s) beyond its registered limits, the first 201 MW at 13:00 EDT",
        "UNIT: 10 meter sample(s) beyond its registered limits, the first 220.1 MW at 13:01 EDT",
        "no real_time lbmp for ptid 7 at all for 10.0 min, from 13:00 EDT to 13:10 EDT",
        "no day_ahead lbmp for ptid 7 at all for 60.0 min, from 13:00 EDT to 14:00 EDT",
    ]


@pytest.fixture
def month_end(tmp_path):
    """The last hour of April and the first of May, in New York. May lacks a meter."""
    story = (
        Story("2024-04-30T23:00:00-04:00", "=UNIT").register(participant="@ACME").prices(0, 7200)
    )
    return story.steady(10, 10).award(3600, energy_mw=4).rtd(10, 3600).meter(None, 3600, 3601)


STATEMENT = [
    ("2024-04", "'@ACME", "'=UNIT", "energy_balancing", "360.00", "12", "0", ""),
    ("2024-05", "'@ACME", "'=UNIT", "energy_balancing", "", "0", "1", "no meter, no rtd"),
    ("2024-05", "'@ACME", "'=UNIT", "energy_day_ahead", "100.00", "1", "0", ""),
    ("2024-05", "'@ACME", "'=UNIT", "undergeneration", "", "0", "1", "no meter, no rtd"),
]


def test_a_statement_is_the_same_from_files_and_from_their_ledger(month_end, tmp_path, ledger_url):
    folder = month_end.write(tmp_path / "in")
    gridsettle("settle", folder, "--ledger", ledger_url)
    for source in ([folder], ["--ledger", ledger_url]):
        done = gridsettle("statement", *source, "--out", "-")
        assert (done.returncode, table(done)) == (3, STATEMENT)
        april = gridsettle("statement", *source, "--by", "day", "--to", "2024-05-01")
        assert (april.returncode, "2024-04-30" in april.stdout) == (0, True)
        assert re.search(r"Total +\$360.00", april.stdout)
        assert re.search(r"Total so far +\$460.00", gridsettle("statement", *source).stdout)


def test_a_ledger_that_lacks_part_of_an_hour_does_not_look_complete(ledger, ledger_url):
    with ledger.writing("topics a") as connection:
        book(connection, unit().steady(10, 10).settle().outputs[1:], datetime.now(UTC))
    done = gridsettle("statement", "--ledger", ledger_url)
    assert (done.returncode, "still being booked" in done.stderr) == (3, True)


def test_a_workbook_holds_numbers_as_numbers_and_names_as_text(month_end, tmp_path):
    out = tmp_path / "in/statement.xlsx"
    for _ in range(2):  # the second run finds the first one's output among its inputs
        done = gridsettle("statement", month_end.write(tmp_path / "in"), "--out", out)
        assert "statement.xlsx" not in done.stderr
    rows = list(openpyxl.load_workbook(out)["Statement"].iter_rows())
    assert any("INCOMPLETE" in str(row[0].value) for row in rows)
    april = next(row for row in rows if row[0].value == datetime.fromisoformat("2024-04-01"))
    assert [(cell.value, cell.data_type) for cell in april[1:5]] == [
        *(("@ACME", "s"), ("=UNIT", "s"), ("energy_balancing", "s"), (360, "n"))
    ]


def test_a_file_whose_writing_fails_is_left_as_it_was(tmp_path):
    def rows():
        yield ["one"]
        raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("before")
    with pytest.raises(KeyboardInterrupt):
        sheet_writer(str(tmp_path / "out.csv"))([Sheet("A", ["a"], rows())])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["before"]


def explained(story, folder, time="4/13/2024 1:02 PM"):
    done = gridsettle("explain", story.write(folder), "--resource", "UNIT", "--time", time)
    return done.returncode, re.sub(r"\s+", " ", done.stdout + done.stderr)


def test_explain_fills_in_the_limit_the_charge_and_the_parameters(tmp_path):
    status, text = explained(unit().steady(150, 20), tmp_path, "2024-04-13 13:05")
    assert status == 0
    for words in (
        "= max(min(144, (900 × 36 + 300 × 144) / (900 + 300)), 0) = 63",
        "undergeneration (section 15.3A.1), 13:05 EDT to 13:10 EDT: -$130.00",
        "= −130 × max(12, 6) × 300 / 3600",
        "time_constant_seconds = 900 (15.3A.1",
        "regulation_movement (15.3.5.2): not regulating",
    ):
        assert words in text


def test_explain_shows_the_index_and_each_step_of_the_bid(tmp_path):
    story = unit(regulation_rate_mw_per_min=4).rtd(100, regulation_mw=20).agc(112).meter(111)
    text = explained(
        story.bid(curve=[[105, 40], [200, 250]], reference_curve=[[200, 50]]), tmp_path
    )[1]
    assert "= min(max(1.1 − 10 / 20, 0), 1) = 0.6" in text
    assert "= (105 − 100) × 40 + (111 − 105) × 150 = 1100" in text


@pytest.mark.parametrize(
    ("story", "status", "words"),
    [
        (unit().steady(150, 40), 0, "output of 40 MW is not below both the penalty limit of 36 MW"),
        (unit().steady(150, 0, status="testing"), 0, "exempt under 15.3A.2.8 testing"),
        (unit().rtd(150), 3, "13:05 EDT: pending, no meter"),
        (unit().award(energy_mw=4), 3, "= 4 × 25 = 100.00"),
        (Story().prices().rtd(5).meter(5), 3, "no registration"),
        (unit().rtd(5, 600).meter(5, 600, 900), 0, "no interval holds this time"),
        (unit().rtd(5, 7200), 2, "has no interval and no award at 2024-04-13 13:02 EDT"),
        (Story(name="Unit").register(), 2, "Is it Unit?"),
    ],
)
def test_explain_says_why_not(tmp_path, story, status, words):
    found, text = explained(story, tmp_path)
    assert (found, words in text) == (status, True), text


def test_what_if_gives_the_difference_by_charge(tmp_path):
    folder = unit().rtd(150).meter(20).write(tmp_path)
    done = gridsettle("what-if", folder, "--set", "deviation_basis=penalty_limit", "--out", "-")
    assert table(done) == [
        ("energy_balancing", "60.00", "60.00", "0.00"),
        ("undergeneration", "-130.00", "-16.00", "114.00"),  # 150 − 20, or 36 − 20
    ]
    stricter = gridsettle("what-if", folder, "--set", "missing_day_ahead=pending")
    assert (stricter.returncode, "Total so far" in stricter.stdout) == (3, True)


def test_check_reports_exemptions_beyond_their_caps_and_a_price_above_the_curve(tmp_path):
    story = Story("2025-05-01T00:00:00-04:00").prices().regulation_price(776)
    for story.name, fields in {
        "STEAM": {"exemption": "district_steam", "upper_limit_mw": 524, "zone": "WEST"},
        "ROOFS": {"exemption": "legacy_contract", "kind": "der_aggregation"},
        "SMALL": {"exemption": "capacity_limited"},
    }.items():
        story.register(**fields).rtd(1).meter(1)
    said = gridsettle("check", story.write(tmp_path)).stderr
    assert re.findall(r"\(([\d.A, (i)]+)\)$", said, re.MULTILINE) == [
        *("15.3.7", "4.5 (ii)", "4.5, 15.3A.2.1", "15.3A.2.6", "4.5 (ii)")
    ]
    assert "524 MW, over the cap of 523 MW" in said


def test_the_residual_is_what_loads_and_bilaterals_pay_for_losses_less_what_suppliers_get(tmp_path):
    story = Story().prices().lbmp(25, market="day_ahead", losses=1)
    story.lbmp(25, market="day_ahead", ptid=2, losses=3).lbmp(ptid=2)
    story.register().award(energy_mw=100).steady(100, 100)
    story.name = "TOWN"
    story.register(kind="load", ptid=2).award(energy_mw=-98).steady(0, -98)
    story.name = "DEAL"
    story.register(kind="bilateral", delivery_ptid=2).award(energy_mw=10).rtd(10, 0, 3600)
    done = gridsettle(
        "losses", story.write(tmp_path), "--set", "families=transactions", "--out", "-"
    )
    assert table(done) == [("2024-04-13 13:00 EDT", "100.00", "-294.00", "-20.00", "214.00")]
    assert "--set families=transactions" in gridsettle("settle", tmp_path).stderr


def test_a_simulated_fleet_with_every_family_reaches_the_statement_and_explain(tmp_path):
    gridsettle("simulate", tmp_path, "--families", "--hours", 3)
    on = ("--set", "families=all")
    assert gridsettle("check", tmp_path, *on).returncode == 0
    done = gridsettle("statement", tmp_path, *on, "--out", "-")
    assert done.returncode == 0
    assert {"reserve_balancing", "virtual_load", "import_curtailment"} <= {
        row[3] for row in table(done)
    }
    done = gridsettle(
        "explain", tmp_path, *on, "--resource", "STEAM_1", "--time", "2025-07-15 01:00"
    )
    assert re.search(
        r"margin_assurance \(section 25.3\).*amount = max.*part_1_working", done.stdout, re.DOTALL
    )
