"""Formulas that are their own display text: what is shown is what was evaluated."""

import ast
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

from ..schemas.numbers import Exact
from .bids import area, bid_steps
from .figures import SOURCES, awarded_mw
from .outcomes import NotDue

# A line is billed. An exposure is the most that the ISO may charge, and never is.
Unit = Literal["line", "exposure", "MW", "$/kW-month", "$"]
Values = dict[str, Any]


class Only(NamedTuple):
    """A tolerance. Where it does not hold, nothing is due. It is shown among the steps."""

    text: str
    otherwise: str


class Unless(NamedTuple):
    """A name for a case in which the formula gives zero. Any part of an `or` is enough."""

    text: str
    then: str


class Anyway(NamedTuple):
    """Likewise, but asked only if a figure is missing: the line need not wait for it."""

    text: str
    then: str = "a price or a quantity is zero"


class Assumes(NamedTuple):
    """What was so when this formula was chosen. Other figures may call for another."""

    text: str


Test = Only | Unless | Anyway | Assumes
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min,
    "max": max,
    "abs": abs,
    "area": area,
    "bid_steps": bid_steps,
}


class Expression:
    def __init__(self, text: str) -> None:
        self.tree = ast.parse(text, mode="eval").body
        nodes = (node for node in ast.walk(self.tree) if isinstance(node, ast.Name))
        in_order = (node.id for node in sorted(nodes, key=lambda node: node.col_offset))
        self.names = tuple(dict.fromkeys(name for name in in_order if name not in FUNCTIONS))
        # Each constant becomes an exact number, made once.
        self.constants, self.source = dict[str, Exact](), text
        found = (node for node in ast.walk(self.tree) if isinstance(node, ast.Constant))
        for node in sorted(found, key=lambda node: -node.col_offset):
            digits = text[node.col_offset : node.end_col_offset]
            self.constants[name := f"_{digits.replace('.', '_')}"] = Exact(digits)
            self.source = self.source[: node.col_offset] + name + self.source[node.end_col_offset :]
        self._code = compile(self.source, text, "eval")

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return eval(self._code, FUNCTIONS | self.constants, values)


# Only our own text ever comes here: never a user's, and never a line's.
expression = lru_cache(maxsize=None)(Expression)


class Formula:
    """Steps in the order of working, with any tests among them. The last step is the result."""

    def __init__(
        self, name: str = "", section: str = "", unit: Unit = "line", /, **steps: str | Test
    ) -> None:
        self.name, self.section, self.unit, self.entries = name, section, unit, steps
        self.steps = {name: text for name, text in steps.items() if isinstance(text, str)}
        self.result = next(reversed(self.steps))
        self.notes: list[str] = []  # figures that it gives for the reader, and does not use

    def __call__(self, **given: Exact | int) -> "Worked":
        return self.on(None, None, **{name: Exact(value) for name, value in given.items()})

    def on(self, facts: object, rules: object, **given: Any) -> "Worked":
        """With any figure that is not given read from the facts, or from the rules."""
        values = self.run(facts, rules, given)
        assert isinstance(values, dict)
        return Worked(self, given | values)

    @cached_property
    def run(self) -> Callable[[Any, Any, Mapping[str, Any]], Values | NotDue]:
        """The whole formula as one function. A step that lacks a figure is None."""
        return self._compiled([])

    def _compiled(self, ending: list[str]) -> Callable[[Any, Any, Mapping[str, Any]], Any]:
        """`ending` comes once every step is worked out. Unless it returns, all the values are."""
        scope: dict[str, Any] = {**FUNCTIONS, "awarded_mw": awarded_mw}
        *steps, values = self._lines(scope)
        exec("\n    ".join(["def run(facts, rules, given):", *steps, *ending, values]), scope)
        return scope["run"]  # type: ignore[no-any-return]

    def _lines(self, scope: dict[str, Any]) -> Iterator[str]:
        known: dict[str, None] = {}

        def guarded(text: str) -> Iterator[str]:
            """Reads each figure at its first use, so that a test which fails saves the rest."""
            scope.update(expression(text).constants)
            for name in (name for name in expression(text).names if name not in known):
                known[name] = None
                yield _reading(name)

        def all_known(text: str) -> str:
            return " and ".join(f"{name} is not None" for name in expression(text).names) or "True"

        for name, entry in sorted(self.entries.items(), key=lambda e: isinstance(e[1], Anyway)):
            if isinstance(entry, str):
                yield from guarded(entry)
                known[name] = None
                value = f"({expression(entry).source}) if {all_known(entry)} else None"
                yield f"{name} = given[{name!r}] if {name!r} in given else {value}"
            elif not isinstance(entry, Assumes):
                scope[f"not_due_{name}"] = NotDue(entry[1])
                for text in [entry.text] if isinstance(entry, Only) else entry.text.split(" or "):
                    yield from guarded(text)
                    lacking = f"{self.result} is None and " * isinstance(entry, Anyway)
                    holds = f"{'not ' * isinstance(entry, Only)}({expression(text).source})"
                    yield f"if {lacking}{all_known(text)} and {holds}: return not_due_{name}"
        notes = [name for name in self.notes if name not in known]
        yield from map(_reading, notes)
        yield f"return {{{', '.join(f'{name!r}: {name}' for name in (*known, *notes))}}}"


def _reading(name: str) -> str:
    return f"{name} = given[{name!r}] if {name!r} in given else facts and {SOURCES.get(name)}"


@dataclass(frozen=True)
class Worked:
    formula: Formula
    values: Values
    remarks: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()

    @property
    def value(self) -> Exact:
        value: Exact = self.values[self.formula.result]
        return value

    def noting(self, *remarks: str) -> "Worked":
        return replace(self, remarks=self.remarks + remarks)

    def flagged(self, *flags: str) -> "Worked":
        return replace(self, flags=self.flags + flags)
