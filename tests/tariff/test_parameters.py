import re
import subprocess
import sys
from datetime import date
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import pytest

from gridsettle.schemas.errors import CannotRun
from gridsettle.tariff.charges import TABLE
from gridsettle.tariff.formulas import Formula
from gridsettle.tariff.parameters import FAMILIES, Rulebook
from support.story import unit


@pytest.mark.parametrize(
    ("hour", "limit"), [("2024-04-13T23:00:00-04:00", "36"), ("2024-04-14T00:00:00-04:00", "35")]
)
def test_a_dated_override_holds_from_its_market_day(hour, limit):
    override = [{"from": date(2024, 4, 14), "value": 0.05}]
    settled = unit(hour).rtd(150).settle(undergeneration_tolerance=override)
    assert settled.interval().penalty_limit_mw == limit


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"tolerance": 1}, "no tariff parameter 'tolerance'"),
        ({"reference_margin": "lots"}, "'lots' is not a number.*reference_margin"),
        ({"reference_margin": -1}, "must not be negative"),
        ({"payment_scaling_factor": 1}, "less than 1"),
        ({"deviation_basis": "half"}, "deviation_basis"),
        ({"tick_seconds": 7}, "multiple of tick_seconds"),
    ],
)
def test_a_bad_override_is_refused_by_name(overrides, words):
    with pytest.raises(CannotRun, match=words):
        Rulebook(overrides)


def test_a_day_before_the_market_is_pending_and_its_first_day_is_not():
    before, first = (
        unit(hour).award(energy_mw=10).steady(10, 10).settle()
        for hour in ("1999-11-17T23:00:00-05:00", "1999-11-18T00:00:00-05:00")
    )
    assert before.bill.lines == []
    assert before.period().missing == ["no rules for a market day before 1999-11-18"]
    assert (first.period().state, first.period().total) == ("complete", "250.00")


def test_the_same_parameters_have_the_same_fingerprint_in_every_process():
    code = f"from {Rulebook.__module__} import *; print(Rulebook(dict(families='all')).fingerprint)"
    other = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True)
    assert other.stdout.strip() == Rulebook({"families": list(FAMILIES[::-1])}).fingerprint


def test_every_function_that_the_section_map_names_exists():
    page = (Path(__file__).parents[2] / "docs/sections.md").read_text()
    named = set(re.findall(r"`([a-z_.]+)\.(\w+)`", page))
    for module, function in named:
        assert hasattr(import_module(f"gridsettle.tariff.{module}"), function), function
    mapped = {
        getattr(import_module(f"gridsettle.tariff.{each}"), name)
        for each, name in named
        if name.islower()
    }
    assert [charge.name for charge in TABLE if charge not in mapped] == []
    wanted = set()
    for package in ("monthly", "conduct"):
        for found in iter_modules(import_module(f"gridsettle.tariff.{package}").__path__):
            module = import_module(f"gridsettle.tariff.{package}.{found.name}")
            formulas = (n for n, x in vars(module).items() if isinstance(x, Formula))
            wanted |= {(module.__name__, name) for name in formulas}
    assert wanted - {(f"gridsettle.tariff.{module}", name) for module, name in named} == set()


def test_the_monthly_parameters_give_a_worker_nothing_to_settle_again():
    assert Rulebook({"voltage_support_rate": 2592}).fingerprint == Rulebook().fingerprint
    assert Rulebook({"reference_margin": 99}).fingerprint != Rulebook().fingerprint
