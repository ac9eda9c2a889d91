"""The monthly settlements and the screens, as their users run them."""

import csv
import io
import re
import shlex
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from gridsettle.schemas.tables import TABLE_KINDS
from gridsettle.streams.files.mapping import load_mapping
from gridsettle.streams.files.reading import read_files
from gridsettle.tariff.monthly.charges import MONTHLY
from support.pipeline import gridsettle
from support.story import Story

DOCS = Path(__file__).parents[2] / "docs"


def rows(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def supplier(books, **fields):
    usual = {"month": "2025-07", "tested_mvar": 120, "sells_capacity": True}
    return books.add("voltage-support", **usual | fields)


@pytest.mark.slow
def test_a_simulated_month_runs_from_files_to_statement_and_screen(tmp_path):
    folder, book = tmp_path / "february", tmp_path / "statement.xlsx"
    month = ("--start", "2025-02-01", "--hours", 28 * 24, "--resources", 2, "--monthly")
    assert gridsettle("simulate", folder, *month).returncode == 0
    done = gridsettle("statement", folder, "--out", book)
    assert done.returncode == 0, done.stderr

    sheets = {page.title: list(page.values) for page in openpyxl.load_workbook(book)}
    assert list(sheets)[-5:] == ["Statement", "Monthly lines", "Exposure", "Capacity", "Notes"]
    february = datetime.fromisoformat("2025-02-01")
    billed = {x[2:4]: Decimal(str(x[4])) for x in sheets["Statement"] if x and x[0] == february}
    assert {charge for _, charge in billed} >= {
        *("energy_balancing", "regulation_movement", "voltage_support", "voltage_energy"),
        *("special_case_energy", "special_case_guarantee", "capacity_sale"),
    }
    mvar = next(x for x in table(folder / "voltage-support.csv") if x["resource"] == "COMBINED_1")
    twelfth = round(Decimal(mvar["tested_mvar"]) * 3919 / 12, 2)
    assert billed["COMBINED_1", "voltage_support"] == twelfth
    assert billed["COMBINED_1", "voltage_withholding"] == -twelfth
    loads = table(folder / "district-loads.csv")
    shares = sum(Decimal(x["load_mwh"]) / Decimal(x["district_mwh"]) for x in loads)
    assert billed["CITY_LOAD_1", "black_start"] == round(-shares * 1_250_000 / 672, 2)
    assert billed["NEIGHBOUR_1", "capacity_deficiency"] == -12_600  # 2 MW × 1.5 × $4,200
    assert Decimal(str(sheets["Statement"][-1][4])) == sum(billed.values())
    assert sheets["Exposure"][-1][5] == -(2 * 500 + 10 * 6300 / 28)

    done = gridsettle("screen", folder, "--from", "2025-02-15", "--out", tmp_path / "s.xlsx")
    found = {page.title: list(page.values) for page in openpyxl.load_workbook(tmp_path / "s.xlsx")}
    assert (done.returncode, "pending" in done.stderr) == (3, False), done.stderr
    assert {(x[1], x[5]) for x in found["Findings"][4:]} >= {
        *(("COMBINED_1", test) for test in ("energy_bid", "withheld", "start_up", "lbmp_impact")),
        ("STEAM_1", "fuel_price_bias"),
        ("(all)", "party_withheld"),
    }
    assert "late_day_start_up" in {x[3] for x in found["Reference levels"][4:]}


@pytest.mark.slow
def test_the_manuals_commands_run_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual = (DOCS / "monthly.md").read_text() + (DOCS / "conduct.md").read_text()
    commands = re.findall(r"^gridsettle (.*?)(?: +# exits (\d))?$", manual, re.MULTILINE)
    assert len(commands) >= 6
    for line, status in commands:
        done = gridsettle(*shlex.split(line))
        assert done.returncode == int(status or 0), (line, done.stderr)


def test_every_table_column_and_charge_is_in_the_manual():
    manual = "".join((DOCS / f"{page}.md").read_text() for page in ("monthly", "conduct"))
    names = {
        name for kind in TABLE_KINDS for name in (kind.name, *kind.record_type.__struct_fields__)
    }
    assert [name for name in {*names, *MONTHLY} if f"`{name}`" not in manual] == []


def test_a_ledger_gives_the_same_statement_as_its_files(books, tmp_path, ledger_url):
    story = Story("2025-07-01T17:00:00Z").prices().steady(100, 100, voltage_support=True)
    story.bid(curve=[[200, 30]]).write(books.folder)
    for time in ("2025-07-01 01:00", "2025-07-01 02:00"):
        books.add("voltage-events", time=time, event="contingency_failure")
    books.add("black-start", month="2025-07", district_payments=744)
    books.add("district-loads", hour="2025-07-01", until="2025-08-01", district_mwh=10, load_mwh=1)
    books.add("district-loads", hour="2025-07-01 13:00", district_mwh=10)
    folder, voltage = supplier(books).write(), ("--set", "families=voltage")
    assert "left out here" in gridsettle("settle", folder, *voltage).stderr
    gridsettle("settle", folder, *voltage, "--ledger", ledger_url)
    from_files = gridsettle("statement", folder, *voltage, "--by", "day", "--out", "-")
    booked = gridsettle(
        "statement", "--ledger", ledger_url, "--monthly", folder, "--by", "day", "--out", "-"
    )
    assert rows(booked) == rows(from_files)
    assert {x["charge"]: (x["day"], x["amount"]) for x in rows(booked)} == {
        "black_start": ("2025-07", "-74.30"),
        "voltage_support": ("2025-07", "105.35"),  # for two hours
        "energy_balancing": ("2025-07-01", "3600.00"),
        "voltage_contingency_withholding": ("2025-07-01", "-156760.00"),
        "voltage_lost_opportunity": ("2025-07-01", "600.00"),
        "voltage_forfeit": ("2025-07-01", "-600.00"),
    }


def test_a_pending_month_makes_the_statement_incomplete(books):
    done = gridsettle("statement", supplier(books, resource="UNKNOWN").write())
    assert (done.returncode, "Total so far" in done.stdout) == (3, True)
    assert "UNKNOWN, 2025-07: voltage_support in 744 hour(s): no registration" in done.stderr


def test_a_table_that_stops_before_the_month_is_pointed_out(books):
    supplier(books, month="2025-06").add("day-ahead", hour="2025-07-01 10:00")
    assert books.months().notes == [
        "UNIT has no voltage-support row for 2025-07, so no such line in that month"
    ]


def test_explain_shows_a_months_working_for_a_resource_with_no_intervals(books):
    folder = supplier(books, sells_capacity=False, operated_hours=186).write()
    done = gridsettle("explain", folder, "--resource", "UNIT", "--time", "2025-07-20 10:00")
    assert done.returncode == 0, done.stderr
    for text in ("(section 15.2.2), 2025-07: $9,797.50", "470280 / 12 × 186 / 744", "rate = 3919"):
        assert text in done.stdout


@pytest.mark.parametrize("stamp", ["2025-07-01", "2025-07-31 23:00"])
def test_reconcile_compares_by_month_and_names_the_determinant(books, tmp_path, stamp):
    books.add("black-start", month="2025-07", district_payments=1)
    (tmp_path / "iso.csv").write_text(
        f"resource,start,charge,amount,tested_mvar\nUNIT,{stamp},voltage_support,19595,60\n"
        f"UNIT,{stamp},black_start,-5,\n"
    )
    folder = supplier(supplier(books), month="2025-06").write()
    done = gridsettle("reconcile", folder, "--statement", tmp_path / "iso.csv", "--out", "-")
    assert [x["why"] for x in rows(done)] == [
        "tested_mvar: ours 120, ISO's 60, explains $19,595.00",
        "ISO only; ours is pending: no district-loads row for 2025-07-01 00:00 EDT",
    ]
    assert "1 of our lines in months that the statement does not reach" in done.stderr


def test_reconcile_lists_a_monthly_line_that_a_whole_months_statement_leaves_out(books, tmp_path):
    lines = "".join(f"UNIT,2025-07-{day},energy_day_ahead,0\n" for day in ("01", "31"))
    (tmp_path / "iso.csv").write_text("resource,start,charge,amount\n" + lines)
    done = gridsettle(
        "reconcile", supplier(books).write(), "--statement", tmp_path / "iso.csv", "--out", "-"
    )
    assert [(x["charge"], x["side"]) for x in rows(done)] == [("voltage_support", "ours only")]


@pytest.mark.parametrize("zone", [None, "UTC"])
@pytest.mark.parametrize(
    "month", ["2025-07", "7/2025", "July 2025", "Jul-2025", "7/1/2025", "45839"]
)
def test_a_month_is_new_yorks_however_it_is_written(books, month, zone):
    source = read_files([supplier(books, month=month).write()], load_mapping(None, time_zone=zone))
    assert [row.month for _, row in source.tables()] == [1_751_342_400 * 10**6]


@pytest.mark.parametrize(
    ("name", "fields", "said"),
    [
        (
            "voltage-support",
            {"month": "2025-07-02", "tested_mvar": 1, "sells_capacity": 1},
            "month: must be a month",
        ),
        (
            "voltage-support",
            {"month": "2025-06", "tested_mvar": 1, "sells_capacity": 0, "operated_hours": 721},
            "more than the hours",
        ),
        (
            "voltage-events",
            {"time": "2025-07-02", "event": "request", "measured_mvar": 1},
            "requested_mvar: is needed",
        ),
        (
            "capacity-months",
            {"month": "2025-07", "installed_mw": 9, "derating_factor": 5},
            "as 0.05 for 5%",
        ),
        ("capacity-months", {"month": "2025-07", "installed_mw": 9}, "derating_factor: is needed"),
        ("black-start", {"month": "2025-07", "district_payments": "2e12"}, "beyond the limit"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(books, name, fields, said):
    (problem,) = read_files([books.add(name, **fields).write()]).findings.problems
    assert f"{name}.csv, " in problem
    assert said in problem
