import shutil

import openpyxl
import pytest

from support.pipeline import gridsettle
from support.reconciling import columns, statement, three_hours, with_rows


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return three_hours(tmp_path_factory.mktemp("in"))


def differences(ours, *statements):
    flags = (each for path in statements for each in ("--statement", path))
    return [cents for (cents,) in columns(with_rows("reconcile", ours, *flags), "difference")]


@pytest.mark.parametrize(
    ("first", "second"),
    [("iso.csv", "iso-v2.csv"), ("Rev 9.csv", "Rev 10.csv"), ("v1/a.csv", "v2/a.csv")],
)
def test_a_later_file_replaces_the_amounts_that_it_has(ours, tmp_path, first, second):
    files = statement(tmp_path / first, 300, 310, 360), statement(tmp_path / second, None, 350)
    assert differences(ours, tmp_path) == differences(ours, *files[::-1]) == ["60.00", "10.00"]


def test_what_moved_is_on_the_console_and_in_the_workbook(ours, tmp_path):
    statement(tmp_path / "iso-v1.csv", 300, 310, more="UNIT,@13:00,Schedule 1,-4\n")
    statement(tmp_path / "iso-v2.csv", 300, 350, 360, more="UNIT,@13:00,Schedule 1,-5\n")
    statement(tmp_path / "iso-v3.csv", None, 360)
    for _ in range(2):  # its own output is not a statement
        done = gridsettle("reconcile", ours, "--statement", tmp_path, "--out", tmp_path / "d.xlsx")
    book = openpyxl.load_workbook(tmp_path / "d.xlsx")
    assert [row[2:8] for row in book["Versions"].values if row[0] == "UNIT"] == [
        ("energy_balancing", "version 1", "version 2", None, 360, 360),
        ("energy_balancing", "version 1", "version 2", 310, 350, 40),
        ("energy_balancing", "version 2", "version 3", 350, 360, 10),
        ("Schedule 1", "version 1", "version 2", -4, -5, -1),
    ]
    assert ("Schedule 1", "UNIT", -5, 1, "no") in list(book["Not settled"].values)
    assert "version 2 version 3 $350.00 $360.00 $10.00" in " ".join(done.stdout.split())
    assert "the ISO's total is $1,015.00" in done.stdout


def test_files_with_no_versions_are_never_added_up_unasked(ours, tmp_path):
    shutil.copy(statement(tmp_path / "a.csv", 300, 360, 360), tmp_path / "a (1).csv")
    statement(tmp_path / "b.csv", 300)
    assert differences(ours, tmp_path) == ["60.00"]
    statement(tmp_path / "b.csv", 60)
    done = gridsettle("reconcile", ours, "--statement", tmp_path)
    assert (done.returncode, "b.csv row 2 give different amounts" in done.stderr) == (2, True)
    (tmp_path / "mapping.toml").write_text('[statement]\nrebills = "differences"')
    assert differences(ours, tmp_path) == []


def test_an_amount_that_a_later_version_leaves_out(ours, tmp_path):
    statement(tmp_path / "v1.csv", 360, 360, 360, more="UNIT,@14:00,undergeneration,-50\n")
    statement(tmp_path / "v2.csv", 360, 360, 360)
    done = with_rows("reconcile", ours, "--statement", tmp_path)
    assert columns(done, "why") == [
        ("ISO only; version 2 leaves it out, so that of version 1 stands",)
    ]
    assert 'rebills = "days"' in done.stderr
    (tmp_path / "mapping.toml").write_text('[statement]\nrebills = "days"')
    assert differences(ours, tmp_path) == []


def test_a_rebill_on_the_hour_is_of_an_interval_unless_it_is_the_hours_sum(ours, tmp_path):
    times = [f"@{hour}:{minute:02}" for hour in (13, 14, 15) for minute in range(0, 60, 5)]
    rows = (f"UNIT,{time},energy_balancing,{20 if time == '@13:00' else 30}\n" for time in times)
    statement(tmp_path / "v1.csv", more="".join(rows))
    statement(tmp_path / "v2.csv", 30)
    assert differences(ours, tmp_path) == []
    statement(tmp_path / "v2.csv", 360)
    done = gridsettle("reconcile", ours, "--statement", tmp_path)
    assert (done.returncode, "v2.csv is by hour" in done.stderr) == (2, True)


def test_codes_that_we_do_not_settle_are_totalled_apart(ours, tmp_path):
    statement(tmp_path / "iso.csv", 360, 360, 360, more="UNIT,@13:00,S1,-4\nUNIT,@13:05,Z9,2\n")
    (tmp_path / "mapping.toml").write_text("[statement.codes]\nS1 = { charges = [] }")
    done = with_rows("reconcile", ours, "--statement", tmp_path)
    assert (done.returncode, done.rows) == (0, [])
    assert "under codes that we do not settle: 'S1' -$4.00" in done.stderr
    assert "no charge of ours is mapped to: 'Z9' $2.00" in done.stderr
