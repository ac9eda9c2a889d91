"""Formulas that are their own display text: what is shown is what was evaluated."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

from ..schemas.numbers import Exact
from .outcomes import Shown

WORD = re.compile(r"\b[a-z][a-z0-9_]*+(?!\()")  # a name, but not a function's
_OPERATIONS: dict[type, Callable[..., Exact]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., Exact]] = {"min": min, "max": max, "abs": abs}
_parse = lru_cache(maxsize=256)(ast.parse)

# A line is billed. An exposure is the most that the ISO may charge, and never is.
Unit = Literal["line", "exposure", "MW", "MVAr", "hours", "$/kW-month", "$"]


def evaluate(formula: str, values: Mapping[str, Any]) -> Exact:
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

    tree: Any = _parse(formula, mode="eval")
    return value_of(tree.body)


class Formula:
    """Steps in the order of working. The last is the result."""

    def __init__(self, name: str, section: str, unit: Unit, /, **steps: str) -> None:
        self.name, self.section, self.unit, self.steps = name, section, unit, steps

    def formulas(self, _: Shown) -> dict[str, str]:
        return self.steps

    def __call__(self, **given: Exact | int) -> "Worked":
        values = {name: Exact(value) for name, value in given.items()}
        for name, step in self.steps.items():
            values[name] = evaluate(step, values)
        return Worked(self, values)


@dataclass(frozen=True)
class Worked:
    formula: Formula
    values: dict[str, Exact]
    remarks: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()

    @property
    def value(self) -> Exact:
        return self.values[next(reversed(self.formula.steps))]

    def noting(self, *remarks: str) -> "Worked":
        return replace(self, remarks=self.remarks + remarks)

    def flagged(self, *flags: str) -> "Worked":
        return replace(self, flags=self.flags + flags)
