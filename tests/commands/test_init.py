"""From a folder of exports to a first statement."""

import re
import shutil
import tomllib

import openpyxl
import pytest

from gridsettle.streams.files.reading import read_files
from support.pipeline import gridsettle
from support.story import unit


def answered(folder):
    path = folder / "mapping.toml"
    path.write_text(re.sub(r"(?m)^draft = true\n", "", path.read_text()))


def test_a_desks_exports_need_only_their_questions_checked(shared, tmp_path):
    for source in (shared / "cases/market-layouts", shared / "data/nyiso/20190529"):
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
    expected = gridsettle("settle", tmp_path, "--out", "-").stdout
    assert gridsettle("init", tmp_path).returncode == 2
    assert gridsettle("init", tmp_path, "--replace").returncode == 0
    drafted = gridsettle("statement", tmp_path)
    assert (drafted.returncode, "is a draft" in drafted.stderr) == (3, True)
    answered(tmp_path)
    done = gridsettle("settle", tmp_path, "--out", "-")
    assert (done.returncode, done.stdout) == (0, expected)


@pytest.mark.slow
def test_a_real_historians_export_and_real_bids_are_read_through_its_draft(shared, tmp_path):
    for name in ("historian", "nyiso-bids"):
        shutil.copytree(shared / "data" / name, tmp_path, dirs_exist_ok=True)
    assert gridsettle("init", tmp_path).returncode == 0
    answered(tmp_path)
    source = read_files([tmp_path])
    bids, samples = (each.count for each in source.findings.taken)
    assert (bids, samples > 108_000) == (40, True)
    curves = {x.curve.text for _, its in source.records_by_hour() for _, x in its}
    assert "40:995 50.7:999" in curves
    assert all("solar_data" in each for each in source.findings.problems)


def test_files_with_their_own_names_and_headings(tmp_path):
    story = unit()
    story.write(tmp_path)
    ends = [f"13/04/2024 {13 + m // 60}:{m % 60:02}" for m in range(5, 65, 5)]
    tables = {
        "DAM Awards [final].csv": ["Gen,Day,Hr,Award MW,Bid Cost", "UNIT,13/04/2024,24,0,1"],
        "Base Points.csv": ["Asset,Interval Ending,BP MW", *(f"UNIT,{x},10" for x in ends)],
        "scada_01.csv": ['Stamp,"Unit ""KW""",UNIT Temp', *(f"{x},10000,70" for x in ends[:6])],
        "scada_02.csv": ['Stamp,"Unit ""KW""",UNIT Temp', *(f"{x},10000,70" for x in ends[6:])],
        "invoice.csv": ["Unit,Date,HE,Bill Code,Dollars", "UNIT,4/13/2024,14,404,360"],
        "phones.csv": ["Who,Where", "Desk,Albany"],
    }
    for name, rows in tables.items():
        (tmp_path / name).write_text("\n".join(rows) + "\n")
    done = gridsettle("init", tmp_path)
    assert (done.returncode, "phones.csv: what it holds could not be told" in done.stderr) == (
        3,
        True,
    )
    path = tmp_path / "mapping.toml"
    draft = tomllib.loads(path.read_text())
    assert [each["match"] for each in draft["file"]][-1] == "scada_*.csv"
    assert draft["accept"] == {"ignored_column": ["Bid Cost", "UNIT Temp"]}

    text = (
        path.read_text().replace('stamp = "start"', 'stamp = "end"').replace("# ignore", "ignore")
    )
    path.write_text(
        text.replace('# "404" = { charges = []', '"404" = { charges = ["energy_balancing"]')
    )
    answered(tmp_path)
    done = gridsettle("reconcile", tmp_path, "--statement", tmp_path / "invoice.csv")
    assert (done.returncode, "$360.00" in done.stdout) == (0, True), done.stdout + done.stderr


def test_blank_templates_settle_once_they_are_filled_in(tmp_path):
    folder = tmp_path / "new"
    assert gridsettle("init", folder).returncode == 0
    at = "4/13/2024 13:"
    for name, rows in {
        "resources": [["UNIT", "generator", 1, 200]],
        "day-ahead": [["UNIT", f"{at}00", 10]],
        "rtd": [["UNIT", f"{at}00", 10, "4/13/2024 14:00"]],
        "meter": [["UNIT", f"{at}{minute:02}", 10] for minute in range(60)],
        "bids": [["UNIT", f"{at}00", "RT", "iso_flexible", 200, 20]],
    }.items():
        book = openpyxl.load_workbook(folder / f"{name}.xlsx")
        for row in rows:
            book.active.append(row)
        book.save(folder / f"{name}.xlsx")
    story = unit()
    story.records = story.records[1:]
    done = gridsettle("statement", story.write(folder))
    assert (done.returncode, done.stdout.split()[-1]) == (0, "$250.00"), done.stderr
