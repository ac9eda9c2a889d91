"""Hourly lines that add up a part from each interval."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..schemas.numbers import ZERO, Exact, short_text
from ..schemas.times import eastern_text
from .definitions import Line
from .facts import Hour, Interval
from .formulas import expression
from .outcomes import Due, Outcome, Pending
from .parameters import Parameters

TOTAL = Line(amount="parts_total")
_AREA_OR_NAME = re.compile(r"area\((?:[^()]|\([^()]*\))*\)|[a-z]\w*")


class Part(NamedTuple):
    dollars: Exact
    working: str  # the arithmetic that gives it, or why it is zero
    flags: tuple[str, ...] = ()


def number(value: Exact) -> str:
    return f"({short_text(value)})" if value < 0 else short_text(value)


def in_numbers(text: str, values: Mapping[str, Any]) -> str:
    """A formula with its numbers in it. An area under a curve is written out, step by step."""

    def fill(found: re.Match[str]) -> str:
        if not found[0].startswith("area("):
            return number(values[found[0]]) if found[0] in values else found[0]
        pieces = expression(found[0].removeprefix("area"))(values)
        terms = (f"({number(to)} - {number(at)}) * {number(price)}" for at, to, price in pieces)
        return " + ".join(terms) or "0"

    return _AREA_OR_NAME.sub(fill, text)


def over(
    interval: Interval, terms: Sequence[Outcome], *notes: str, flags: tuple[str, ...] = ()
) -> Part | Pending:
    """An interval's part, from terms that are each in dollars an hour."""
    if missing := [name for term in terms if isinstance(term, Pending) for name in term.missing]:
        return Pending(tuple(missing))
    due = [term for term in terms if isinstance(term, Due)]
    arithmetic = " + ".join(in_numbers(x.formula.steps["amount"], x.determinants) for x in due)
    working = f"({arithmetic or 0}) * {number(interval.seconds)} / 3600"
    dollars = sum((term.dollars for term in due), ZERO) * interval.hours
    # The texts give these on the whole schedule, and do not speak of a bilateral that changes.
    flags += ("bilateral_changed",) * bool(interval.added_bilateral_mw)
    return Part(dollars, "; ".join((working, *notes)), flags)


def add_up(
    line: Line,
    hour: Hour,
    rules: Parameters,
    parts: Iterable[tuple[Interval, Part | Pending]],
    **given: Any,
) -> Outcome:
    """`line` is given their sum as `parts_total`, and its determinants show each one."""
    shown: dict[str, Exact | str] = {}
    total, missing, flags = ZERO, list[str](), list[str]()
    for interval, part in parts:
        if isinstance(part, Pending):
            missing += part.missing
        else:
            name, start = f"part_{len(shown) // 2 + 1}", eastern_text(interval.dispatch.start)[11:]
            shown |= {name: part.dollars, f"{name}_working": f"{start}: {part.working}"}
            total += part.dollars
            flags += part.flags
    summed = Pending(tuple(missing)) if missing else total
    if isinstance(outcome := line.settle(hour, rules, parts_total=summed, **given), Due):
        del outcome.determinants["parts_total"]
        outcome.determinants |= shown | {"parts_total": total}
        outcome.flags += tuple(dict.fromkeys(flags))
    return outcome
