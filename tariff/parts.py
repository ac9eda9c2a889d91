"""Hourly lines that add up a part from each interval."""

from collections.abc import Iterable
from typing import NamedTuple

from ..schemas.numbers import MICRO, ZERO, Exact, decimal_text, rounded
from ..schemas.times import eastern_text
from .facts import Interval
from .outcomes import Pending, Shown

Determinants = dict[str, Exact | str]


class Part(NamedTuple):
    dollars: Exact
    working: str  # the arithmetic that gives it, or why it is zero
    flags: tuple[str, ...] = ()


def number(value: Exact) -> str:
    text = decimal_text(Exact(rounded(value, MICRO), MICRO))
    return f"({text})" if value < 0 else text


def over(interval: Interval, dollars_per_hour: Exact, arithmetic: str, *notes: str) -> Part:
    working = f"({arithmetic}) * {number(interval.seconds)} / 3600"
    return Part(dollars_per_hour * interval.hours, "; ".join((working, *notes)))


def add_up(
    parts: Iterable[tuple[Interval, Part | Pending | None]],
) -> tuple[Exact, Determinants, tuple[str, ...]] | Pending:
    """The total, the determinants that show each part, and their flags. None is no part."""
    determinants: Determinants = {}
    total, missing, flags = ZERO, list[str](), list[str]()
    for interval, part in parts:
        if isinstance(part, Pending):
            missing += part.missing
        elif part:
            name = f"part_{len(determinants) // 2 + 1}"
            determinants[name] = part.dollars
            determinants[f"{name}_working"] = (
                f"{eastern_text(interval.dispatch.start)[11:]}: {part.working}"
            )
            total += part.dollars
            flags += part.flags
    if missing:
        return Pending(tuple(dict.fromkeys(missing)))
    return total, determinants | {"parts_total": total}, tuple(dict.fromkeys(flags))


def steps(shown: Shown) -> dict[str, str]:
    names = [name for name in shown if name.removeprefix("part_").isdecimal()]
    return {"parts_total": " + ".join(names) or "0"}
