"""Bid curves."""

from itertools import pairwise

from . import limits
from .errors import quoted
from .numbers import Exact, decimal_text, parse_exact


class Curve:
    """Steps of (MW, $/MWh). A price holds from the step before it up to its own MW."""

    __slots__ = ("_text", "steps")

    def __init__(self, steps: tuple[tuple[Exact, Exact], ...]) -> None:
        self.steps = steps
        self._text = ""

    @property
    def text(self) -> str:
        if not self._text:
            self._text = " ".join(
                f"{decimal_text(mw)}:{decimal_text(price)}" for mw, price in self.steps
            )
        return self._text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self.steps == other.steps

    def __hash__(self) -> int:
        return hash(self.steps)

    def __repr__(self) -> str:
        return f"Curve({self.text!r})"

    def price_up_to(self, mw: Exact) -> Exact:
        """The price of the last MW before `mw`. The end prices hold beyond the curve."""
        for step_mw, price in self.steps:
            if mw <= step_mw:
                return price
        return self.steps[-1][1]


def parse_curve(value: object) -> Curve:
    """From `[[140, 34.2], [175, 36]]` or `140:34.2 175:36`."""
    pairs = [step.split(":") for step in value.split()] if isinstance(value, str) else value
    if not isinstance(pairs, list) or not all(isinstance(p, list) and len(p) == 2 for p in pairs):
        raise ValueError(f"{quoted(value)} is not a list of steps, each a MW and a price")
    if not 1 <= len(pairs) <= limits.CURVE_STEPS:
        raise ValueError(f"a curve has 1 to {limits.CURVE_STEPS} steps, not {len(pairs)}")
    steps = tuple((parse_exact(mw), parse_exact(price)) for mw, price in pairs)
    for (before_mw, _), (mw, _) in pairwise(steps):
        if mw <= before_mw:
            raise ValueError(
                f"MW must rise from step to step, but {decimal_text(mw)} "
                f"follows {decimal_text(before_mw)}"
            )
    return Curve(steps)
