"""A line's working: its formulas, with its own numbers in them."""

import re
from typing import NamedTuple

from ..schemas.numbers import MICRO, Exact, decimal_text, rounded
from .charges import CHARGES
from .outcomes import Shown

_WORD = re.compile(r"\b[a-z][a-z0-9_]*+(?!\()")  # a name, but not a function's


class Step(NamedTuple):
    name: str
    formula: str
    numbers: str  # the same formula, to six decimals
    value: str


def working(charge: str, determinants: Shown, amount: str) -> list[Step]:
    """Empty for a line with no determinants, or one that a later release wrote in its own way."""
    try:
        formulas = CHARGES[charge].steps(determinants) | {"amount": CHARGES[charge].formula}
        return [
            step(name, formula, determinants, amount if name == "amount" else None)
            for name, formula in formulas.items()
        ]
    except (KeyError, ValueError):
        return []


def step(name: str, formula: str, values: Shown, result: str | None = None) -> Step:
    def fill(word: re.Match[str]) -> str:
        number = _short(values[word[0]])
        return f"({number})" if number.startswith("-") else number

    numbers = _WORD.sub(fill, formula)
    return Step(name, _in_signs(formula), _in_signs(numbers), result or _short(values[name]))


def _short(number: str) -> str:
    return decimal_text(Exact(rounded(Exact(number), MICRO), MICRO))


def _in_signs(formula: str) -> str:
    return formula.replace("*", "×").replace("-", "−")
