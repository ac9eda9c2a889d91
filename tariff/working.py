"""A line's working: its formulas, with its own numbers in them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..schemas.numbers import MICRO, Exact, decimal_text, money_text, rounded
from .charges import CHARGES, STEP_INPUTS, Charge
from .formulas import WORD, Formula, Worked, evaluate
from .monthly.charges import MONTHLY
from .outcomes import Shown

ALL_CHARGES: dict[str, Charge[Any] | Formula] = {**CHARGES, **MONTHLY}


class Step(NamedTuple):
    name: str
    formula: str
    numbers: str  # the same formula, to six decimals
    value: str


def working(charge: str, determinants: Shown, amount: str) -> list[Step]:
    """Empty for a line with no determinants, or one that a later release wrote in its own way."""
    try:
        formulas = ALL_CHARGES[charge].formulas(determinants) if determinants else {}
        return [
            step(name, formula, determinants, amount if name == "amount" else None)
            for name, formula in formulas.items()
        ]
    except (KeyError, ValueError):
        return []


def exact_steps(worked: Worked) -> list[Step]:
    values = {name: str(value) for name, value in worked.values.items()}
    amount = money_text(rounded(worked.value, 100))
    return [
        step(name, formula, values, amount if name == "amount" else None)
        for name, formula in worked.formula.steps.items()
    ]


def step(name: str, formula: str, values: Shown, result: str | None = None) -> Step:
    def fill(word: re.Match[str]) -> str:
        number = short(values[word[0]])
        return f"({number})" if number.startswith("-") else number

    numbers = WORD.sub(fill, formula)
    return Step(name, _in_signs(formula), _in_signs(numbers), result or short(values[name]))


def short(number: str) -> str:
    return decimal_text(Exact(rounded(Exact(number), MICRO), MICRO))


def _in_signs(formula: str) -> str:
    return formula.replace("*", "×").replace("-", "−")


def with_given(charge: str, values: Shown, given: Mapping[str, str]) -> tuple[Shown, Exact]:
    """A line's determinants and dollars, had some of them been as `given`."""
    found, formula = {**values, **given}, ALL_CHARGES[charge]
    for name in formula.formulas(values):
        if name not in given:
            found[name] = str(evaluate(formula.formulas(found)[name], found))
    return found, Exact(found.pop("amount"))


def determinant_names() -> set[str]:
    """Those in a formula, and those that its steps start from."""
    in_formulas = {name for charge in CHARGES.values() for name in WORD.findall(charge.formula)}
    steps = (step for charge in MONTHLY.values() for step in charge.steps.values())
    return in_formulas | {*STEP_INPUTS} | {name for step in steps for name in WORD.findall(step)}
