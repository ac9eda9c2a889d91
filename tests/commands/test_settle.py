import csv
import io
import json
import subprocess
import sys

import pytest

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.records import LBMP, RTD
from gridsettle.schemas.times import parse_time
from gridsettle.streams.files.reading import read_inputs
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import billed, gridsettle
from support.story import Story, unit


def rows(text):
    columns = ("resource", "charge", "start", "end", "amount")
    return [[row[column] for column in columns] for row in csv.DictReader(io.StringIO(text))]


@pytest.mark.parametrize(
    ("case", "prices", "status"),
    [("one-of-each", [], 3), ("fleet-20240413", ["data/nyiso/20240413"], 0)],
)
def test_the_reference_cases_to_the_cent(shared, case, prices, status):
    paths = [shared / path for path in (*prices, f"cases/{case}")]
    done = gridsettle("settle", *paths, "--out", "-")
    assert rows(done.stdout) == rows((shared / f"cases/{case}.expected.csv").read_text())
    assert (done.returncode, "no rtd" in done.stderr) == (status, bool(status))


def test_lines_go_to_a_file_in_the_format_of_its_suffix(tmp_path):
    folder = unit().steady(10, 20).write(tmp_path / "in")
    out = tmp_path / "lines.jsonl"
    done = gridsettle("settle", folder, "--out", out, "--set", "compensable_overgeneration=0")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert [json.loads(line)["amount"] for line in out.read_text().splitlines()] == ["30.00"] * 12


def test_what_is_pending_is_written_up_and_the_total_does_not_look_final(tmp_path):
    done = gridsettle("settle", unit().award(energy_mw=4).rtd(10).write(tmp_path))
    assert done.returncode == 3
    assert "UNIT, 2024-04-13 13:00 EDT to 2024-04-13 14:00 EDT: no meter, no rtd" in done.stderr
    assert "Total so far" in done.stdout


def test_telemetry_with_no_dispatch_at_all_is_not_passed_over(tmp_path):
    done = gridsettle("settle", unit().meter(10).write(tmp_path))
    assert (done.returncode, "UNIT has telemetry but no rtd" in done.stderr) == (3, True)


def test_records_that_bear_on_nothing_are_named(tmp_path):
    story = unit().steady(10, 10).iso(start=7, movement_mw=1)
    story.name = "UNTI"
    done = gridsettle("settle", story.bid().write(tmp_path))
    assert done.returncode == 3
    assert "UNTI has records, but is not registered" in done.stderr
    assert "UNIT has iso-values in the hour from 2024-04-13T17:00:00Z that start no" in done.stderr


def test_a_name_stays_text_in_a_spreadsheet_and_on_the_terminal(tmp_path):
    Story(name="=1+[/x]").register().prices().steady(10, 10).write(tmp_path)
    assert rows(gridsettle("settle", tmp_path, "--out", "-").stdout)[0][0] == "'=1+[/x]"
    assert "=1+[/x]" in gridsettle("settle", tmp_path).stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nowhere"], "nowhere: no such file"),
        (["{}", "--out", "lines.pdf"], "give a .csv or .jsonl"),
        (["{}", "--set", "margin"], "NAME=VALUE"),
        (["{}"], "no records in"),
    ],
)
def test_a_run_that_cannot_start_exits_2_and_says_why(tmp_path, arguments, words):
    done = gridsettle("settle", *(argument.format(tmp_path) for argument in arguments))
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_settling_files_never_loads_faust():
    code = "import sys, gridsettle.console.cli, gridsettle.analysis.settle; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, check=True)
    assert b"faust" not in loaded.stdout.split()


def test_simulated_files_follow_the_seed_and_settle_as_the_simulation_does(tmp_path):
    for name, seed in (("a", 7), ("b", 7), ("c", 8)):
        gridsettle("simulate", tmp_path / name, "--resources", 14, "--hours", 2, "--seed", seed)
    a, b, c = ((tmp_path / name / "meter.csv").read_bytes() for name in "abc")
    assert a == b != c
    direct = settle(Simulation(14, seed=7, hours=2).whole(), Rulebook())
    assert billed(settle(read_inputs([tmp_path / "a"]), Rulebook())) == billed(direct) != {}


@pytest.mark.parametrize(
    ("start", "hours"), [("2024-03-10T00:00:00-05:00", 23), ("2024-11-03T00:00:00-04:00", 25)]
)
def test_a_simulated_market_day_has_its_mishaps_and_nothing_pending(start, hours):
    inputs = Simulation(start_us=parse_time(start)).whole()
    bill = settle(inputs, Rulebook())
    assert (len(bill.periods), bill.pending) == (12 * hours, [])
    assert {
        ("COMBINED_1", "undergeneration"),
        ("BATTERY_1", "over_withdrawal"),
        ("WIND_1", "overgeneration"),
    } <= set(bill.totals_cents())
    assert any(kind is RTD and record.pickup == "large" for kind, record in inputs.records)


@pytest.mark.parametrize("day", ["20220605", "20231105", "20250213-midday", "20190529"])
def test_the_simulator_runs_on_nyisos_intervals_and_prices(shared, day):
    given = read_inputs([shared / "data/nyiso" / day]).records
    inputs = Simulation(6, prices=[record for _, record in given]).whole()
    posted = {r.end for kind, r in given if kind is LBMP and r.market == "real_time"}
    dispatched = {record.end for kind, record in inputs.records if kind is RTD}
    assert dispatched == {end for end in posted if end <= max(dispatched)}
    assert settle(inputs, Rulebook()).pending == []
