import re
from datetime import date
from fractions import Fraction
from math import floor

import pytest

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.errors import CannotRun
from gridsettle.tariff.charges import CHARGES
from gridsettle.tariff.parameters import Rulebook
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


def test_a_day_before_these_rules_is_pending_and_the_first_day_is_not():
    before, first = (
        unit(hour).award(energy_mw=10).steady(10, 10).settle()
        for hour in ("2013-06-25T23:00:00-04:00", "2013-06-26T00:00:00-04:00")
    )
    assert before.bill.lines == []
    assert before.period().missing == ["no rules for a market day before 2013-06-26"]
    assert (first.period().state, first.period().total) == ("complete", "250.00")


def test_every_line_of_a_simulated_day_can_be_worked_out_from_its_own_determinants():
    lines = settle(Simulation().whole(), Rulebook()).lines
    assert {line.charge for line in lines} == set(CHARGES)
    for line in lines:
        charge, values = CHARGES[line.charge], line.determinants | line.fractions
        for name, formula in charge.steps(line.determinants).items():
            assert evaluate(formula, values) == Fraction(values[name]), line
        dollars = evaluate(charge.formula, values)
        cents = floor(abs(dollars) * 100 + Fraction(1, 2))
        assert Fraction(line.amount) * 100 == (cents if dollars > 0 else -cents), line


def evaluate(formula, values):
    code = compile(re.sub(r"\d+\.\d+", r"Fraction('\g<0>')", formula), "formula", "eval")
    given = {name: Fraction(values[name]) for name in code.co_names if name in values}
    return eval(code, given | {"Fraction": Fraction})
