"""A charge has one definition, from which its amount, its working and what it lacks all come."""

import csv
import io
import json
import re
import shutil
from fractions import Fraction
from math import floor
from pathlib import Path

import pytest

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.tariff.charges import CHARGES
from gridsettle.tariff.parameters import Rulebook
from gridsettle.tariff.working import Reworking, working
from support.pipeline import gridsettle_process
from support.snapshots import FOLDER
from support.story import unit

ROOT = Path(__file__).parents[2]


def evaluate(arithmetic):
    """As a reader would, with none of our code."""
    text = re.sub(r"[\d.]+", r"Fraction('\g<0>')", arithmetic.replace("×", "*").replace("−", "-"))
    return eval(text)


def cents(dollars):
    return floor(abs(dollars) * 100 + Fraction(1, 2)) * (1 if dollars > 0 else -1)


def check_working(charge, determinants, fractions, amount):
    *steps, last = working(charge, determinants, amount)
    for step in steps:  # which are shown to six decimals
        value = True if step.value == "yes" else Fraction(step.value)
        assert abs(evaluate(step.numbers) - value) < 0.001, step
    assert abs(evaluate(last.numbers) - Fraction(amount)) < 0.006, last
    for name, text in determinants.items():
        if name.endswith("_working") and "3600" in text:
            arithmetic = text.split(": ", 1)[1].split(";")[0]
            assert abs(evaluate(arithmetic) - Fraction(determinants[name[:-8]])) < 0.001, text
    _, dollars = Reworking(charge, determinants | fractions, None).with_given({})
    assert cents(dollars) == Fraction(amount) * 100


@pytest.mark.slow
def test_every_line_of_a_simulated_day_can_be_worked_out_from_its_own_determinants():
    today = settle(Simulation(families=True).whole(), Rulebook({"families": "all"}))
    earlier = Rulebook({"earlier_rules": True, "performance_charge_reinstated": True})
    lines = today.lines + settle(Simulation(hours=3).whole(), earlier).lines
    assert ({line.charge for line in lines}, today.pending) == (set(CHARGES), [])
    for line in lines:
        check_working(line.charge, line.determinants, line.fractions, line.amount)


@pytest.mark.parametrize("file", sorted(FOLDER.iterdir()), ids=lambda file: file.stem)
def test_each_form_of_stored_line_shows_its_working(file):
    lines = [row for row in map(json.loads, file.read_text().splitlines()) if "charge" in row]
    assert lines
    for x in lines:
        check_working(x["charge"], x["determinants"], x.get("fractions", {}), x["amount"])


@pytest.fixture
def source(tmp_path):
    """A copy of the product, to be edited and run."""
    package = tmp_path / "source/gridsettle"
    for name in ("agents", "analysis", "console", "schemas", "streams", "tariff"):
        shutil.copytree(ROOT / name, package / name)
    (package / "__init__.py").touch()
    return package


def edit(file, old, new):
    assert file.read_text().count(old) == 1
    file.write_text(file.read_text().replace(old, new))


def run(source, *arguments):
    return gridsettle_process(*arguments, environment={"PYTHONPATH": str(source.parent)})


def amounts(text):
    rows = csv.DictReader(io.StringIO(text))
    return {(row["resource"], row["charge"], row["start"]): row["amount"] for row in rows}


@pytest.mark.parametrize(("module", "old", "new", "charge"), [
    ("energy", "day_ahead_energy_mw * day_ahead_lbmp", "day_ahead_energy_mw + day_ahead_lbmp",
     "energy_day_ahead"),
    ("deviation", '"actual_mw - base_point_mw"', '"actual_mw + base_point_mw"', "overgeneration"),
    ("regulation", "movement_mw * movement_price *", "2 * movement_mw * movement_price *",
     "regulation_movement"),
    ("regulation", "(1 - performance_factor)", "(2 - performance_factor)",
     "regulation_performance"),
    ("revenue_adjustment", "(bid_cost_per_hour - (", "(bid_cost_per_hour + (",
     "regulation_revenue_adjustment"),
])  # fmt: skip
@pytest.mark.slow
def test_a_change_to_a_formulas_text_changes_its_amounts_and_no_others(
    source, module, old, new, charge
):
    edit(source / f"tariff/{module}.py", old, new)
    found = amounts(run(source, "settle", ROOT / "tests/cases/one-of-each", "--out", "-").stdout)
    expected = amounts((ROOT / "tests/cases/one-of-each.expected.csv").read_text())
    assert found.keys() == expected.keys()
    assert {key[1] for key in expected if found[key] != expected[key]} == {charge}


RECORD = """
class Standby(HourKey, kw_only=True, frozen=True):
    standby_mw: Exact


STANDBY = Kind("standby", Standby, HourKey, "hour")
HOURLY_KINDS = (STANDBY, """
CHARGE = """
from ..schemas.records import STANDBY
from .definitions import Charge, Line
from .outcomes import NotDue

FEE = Line(amount="standby_mw * day_ahead_lbmp / 10")


@Charge("standby_fee", "99.1", "hour_end", [FEE], reads=(STANDBY,))
def standby_fee(hour, rules):
    record = hour.record(STANDBY)
    return FEE.settle(hour, rules, standby_mw=record.standby_mw) if record else NotDue("none")
"""


def test_a_new_charge_with_a_record_of_its_own_needs_no_change_to_the_engine(source, tmp_path):
    edit(source / "schemas/records.py", "\nHOURLY_KINDS = (", RECORD)
    (source / "tariff/standby.py").write_text(CHARGE)
    listed = "from . import standby\nTABLE = (standby.standby_fee,"
    edit(source / "tariff/charges.py", "TABLE = (", listed)
    folder = unit().write(tmp_path / "in")
    (folder / "standby.csv").write_text(
        "resource,hour,standby_mw\nUNIT,2024-04-13T17:00:00Z,8\nUNIT,2024-04-13T18:00:00Z,8\n"
    )

    done = run(source, "settle", folder, "--out", "-")
    assert amounts(done.stdout) == {("UNIT", "standby_fee", "2024-04-13T17:00:00Z"): "20.00"}
    assert "no day-ahead lbmp" in done.stderr  # for the second hour
    done = run(source, "explain", folder, "--resource", "UNIT", "--at", "2024-04-13T17:00:00Z")
    assert "standby_mw × day_ahead_lbmp / 10" in done.stdout
    assert "8 × 25 / 10" in done.stdout
