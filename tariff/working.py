"""A line's working: its formulas, with its own numbers in them."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..schemas.numbers import MICRO, Exact, decimal_text, rounded
from .charges import CHARGES, STEP_INPUTS
from .outcomes import Shown

_WORD = re.compile(r"\b[a-z][a-z0-9_]*+(?!\()")  # a name, but not a function's
_OPERATIONS: dict[type, Callable[..., Exact]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., Exact]] = {"min": min, "max": max, "abs": abs}


class Step(NamedTuple):
    name: str
    formula: str
    numbers: str  # the same formula, to six decimals
    value: str


def working(charge: str, determinants: Shown, amount: str) -> list[Step]:
    """Empty for a line with no determinants, or one that a later release wrote in its own way."""
    try:
        formulas = CHARGES[charge].formulas(determinants) if determinants else {}
        return [
            step(name, formula, determinants, amount if name == "amount" else None)
            for name, formula in formulas.items()
        ]
    except (KeyError, ValueError):
        return []


def step(name: str, formula: str, values: Shown, result: str | None = None) -> Step:
    def fill(word: re.Match[str]) -> str:
        number = short(values[word[0]])
        return f"({number})" if number.startswith("-") else number

    numbers = _WORD.sub(fill, formula)
    return Step(name, _in_signs(formula), _in_signs(numbers), result or short(values[name]))


def short(number: str) -> str:
    return decimal_text(Exact(rounded(Exact(number), MICRO), MICRO))


def _in_signs(formula: str) -> str:
    return formula.replace("*", "×").replace("-", "−")


def evaluate(formula: str, values: Shown) -> Exact:
    """One of our own formulas, exactly."""

    def value_of(node: Any) -> Exact:
        match node:
            case ast.Name():
                return Exact(values[node.id])
            case ast.Constant():
                return Exact(formula[node.col_offset : node.end_col_offset])
            case ast.UnaryOp():
                return _OPERATIONS[type(node.op)](value_of(node.operand))
            case ast.BinOp():
                return _OPERATIONS[type(node.op)](value_of(node.left), value_of(node.right))
        return _FUNCTIONS[node.func.id](*map(value_of, node.args))

    return value_of(ast.parse(formula, mode="eval").body)


def with_given(charge: str, values: Shown, given: Mapping[str, str]) -> tuple[Shown, Exact]:
    """A line's determinants and dollars, had some of them been as `given`."""
    found, formula = {**values, **given}, CHARGES[charge]
    for name in formula.formulas(values):
        if name not in given:
            found[name] = str(evaluate(formula.formulas(found)[name], found))
    return found, Exact(found.pop("amount"))


def determinant_names() -> set[str]:
    """Those in a formula, and those that its steps start from."""
    in_formulas = {name for charge in CHARGES.values() for name in _WORD.findall(charge.formula)}
    return in_formulas | {*STEP_INPUTS}
