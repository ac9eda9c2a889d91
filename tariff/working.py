"""A line's working: its formula with its own numbers in it, or with someone else's."""

import ast
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from ..schemas.curves import parse_curve
from ..schemas.numbers import ZERO, Exact, money_text, rounded, short_text
from ..schemas.records import Registration
from .charges import TABLE
from .definitions import Line
from .formulas import Assumes, Formula, Only, Values, Worked, expression
from .monthly.charges import MONTHLY
from .outcomes import NotDue
from .parameters import Parameters
from .parts import in_numbers

Shown = Mapping[str, str]  # determinants as they are published

# By a charge's name, each formula that one of its lines may have come from.
FORMULAS: dict[str, list[Formula]] = {
    each.name: [line for same in TABLE if same.name == each.name for line in same.lines]
    for each in TABLE
}
FORMULAS |= {name: [formula] for name, formula in MONTHLY.items()}
_NEAR = Exact(1, 10**6)  # determinants are published rounded


class Step(NamedTuple):
    name: str
    formula: str
    numbers: str  # the same formula, to six decimals
    value: str


class OtherFormula(Exception):
    """The figures that were given would have had the charge choose another formula."""


def working(charge: str, determinants: Shown, amount: str) -> list[Step]:
    """Empty for a line with no determinants, or one that a later release wrote in its own way."""
    try:
        values = _values(determinants)
        return steps_of(_formula_of(charge, values), values, amount) if values else []
    except (LookupError, ValueError, ArithmeticError, NameError):
        return []


def exact_steps(worked: Worked) -> list[Step]:
    return steps_of(worked.formula, worked.values, money_text(rounded(worked.value, 100)))


def steps_of(formula: Formula, values: Values, amount: str) -> list[Step]:
    steps = []
    if parts := [name for name in values if re.fullmatch(r"part_\d+", name)]:
        steps.append(_step("parts_total", " + ".join(parts), values))
    for name, entry in formula.entries.items():
        if isinstance(entry, Only):
            steps.append(_step(name, entry.text, values, "yes"))
        elif isinstance(entry, str) and values.keys() >= {*expression(entry).names}:
            steps.append(_step(name, entry, values, amount if name == "amount" else None))
    return steps


def _step(name: str, text: str, values: Values, result: str | None = None) -> Step:
    if isinstance(tree := expression(text).tree, ast.IfExp):  # only the branch that was taken
        text = ast.unparse(tree.body if expression(ast.unparse(tree.test))(values) else tree.orelse)
    shown = (each.replace("*", "×").replace("-", "−") for each in (text, in_numbers(text, values)))
    formula, numbers = shown
    return Step(name, formula, numbers, result or short_text(values[name]))


def _values(determinants: Shown) -> Values:
    values: Values = dict(determinants)
    for name, text in determinants.items():
        with suppress(ValueError):  # a word
            values[name] = parse_curve(text) if name.endswith("curve") else Exact(text)
    return values


def _formula_of(charge: str, values: Values) -> Formula:
    """A line does not name its formula. It is the one that fits its determinants best."""

    def misfit(formula: Formula) -> tuple[object, ...]:
        if not isinstance(formula, Line):
            return ()
        own = [name for name in _derived(formula, values) if name != formula.result]
        return (
            len(values.keys() - formula.shows),
            not all(_assumptions(formula, values)),
            any(
                abs(expression(formula.steps[name])(values) - values[name]) > _NEAR for name in own
            ),
        )

    fitting = [
        formula
        for formula in FORMULAS[charge]
        if not isinstance(formula, Line)
        or (values.keys() >= {*formula.needs} and formula.words.items() <= values.items())
    ]
    return min(fitting, key=misfit)


def _derived(formula: Formula, values: Values) -> list[str]:
    """The steps that can be worked out again from what was published."""
    steps = formula.steps.items()
    return [name for name, text in steps if values.keys() >= {*expression(text).names}]


def _assumptions(formula: Formula, values: Values) -> Iterator[bool]:
    for entry in formula.entries.values():
        if isinstance(entry, Assumes) and values.keys() >= {*expression(entry.text).names}:
            yield expression(entry.text)(values)


class Reworking:
    """One line, to be worked out again by its own formula with other figures."""

    def __init__(
        self,
        charge: str,
        determinants: Shown,
        resource: Registration | None,
        rules: Parameters | None = None,
    ) -> None:
        self._ours = _values(determinants)
        self._own: Values = {"max_withdrawal_mw": resource.max_withdrawal_mw} if resource else {}
        if resource and rules and resource.fixed_block:
            self._own["exempt_mw"] = rules.fixed_block_share * resource.upper_limit_mw
        self._formula = _formula_of(charge, self._ours | self._own)
        self.derived = _derived(self._formula, self._ours)

    def with_given(self, given: Shown) -> tuple[Shown, Exact]:
        """Its determinants and dollars, had some been as `given`. Raises OtherFormula."""
        kept = {name: value for name, value in self._ours.items() if name not in self.derived}
        figures = kept | _values(given)
        found = self._formula.run(None, None, figures)
        worked = {} if isinstance(found, NotDue) else found
        values = self._ours | figures | {n: x for n, x in worked.items() if x is not None}
        before, after = (
            list(_assumptions(self._formula, each | self._own)) for each in (self._ours, values)
        )
        if before != after:
            raise OtherFormula
        shown = {name: str(getattr(values[name], "text", values[name])) for name in self._ours}
        return shown, ZERO if isinstance(found, NotDue) else found[self._formula.result]


def moved_figures(charge: str, before: Shown, after: Shown) -> list[str]:
    """The determinants that differ, less those that only follow from the others."""
    moved = [name for name in {**after, **before} if before.get(name) != after.get(name)]
    derived = _any_derived(charge, frozenset(before) | frozenset(after))
    own = [x for x in moved if x not in derived and not x.endswith("_dollars")]
    return list(dict.fromkeys(re.sub(r"^part_\d+$", "parts", name) for name in own or moved))


@lru_cache(maxsize=1024)
def _any_derived(charge: str, names: frozenset[str]) -> set[str]:
    values: Values = dict.fromkeys(names, ZERO)
    return {name for formula in FORMULAS.get(charge, ()) for name in _derived(formula, values)}


def determinant_names() -> set[str]:
    """Those that bear on some amount."""
    names: set[str] = set()
    for formula in (each for formulas in FORMULAS.values() for each in formulas):
        used = (name for text in formula.steps.values() for name in expression(text).names)
        names.update(formula.needs if isinstance(formula, Line) else used)
    return {name for name in names if not name.endswith("curve")}
