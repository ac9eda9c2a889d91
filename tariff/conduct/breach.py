"""What a test answers when it is failed."""

from collections.abc import Iterable
from typing import NamedTuple

from ...schemas.numbers import Exact, short_text

ACTIVE_SHADOW_PRICE = Exact(4, 100)

Limit = tuple[Exact, str]  # a threshold, and its section


class Breach(NamedTuple):
    test: str
    section: str
    measured: Exact
    threshold: Exact
    words: str

    @property
    def excess(self) -> Exact:
        return self.measured - self.threshold

    @property
    def message(self) -> str:
        return f"{self.words}; the threshold is {short_text(self.threshold, 3)} ({self.section})"


def beyond(test: str, measured: Exact, limit: Limit, words: str, **named: Exact) -> Breach | None:
    """`words` may hold {measured}, and whatever is `named`."""
    if measured <= limit[0]:
        return None
    texts = {name: short_text(value, 3) for name, value in {**named, "measured": measured}.items()}
    return Breach(test, limit[1], measured, limit[0], words.format(**texts))


def worst(breaches: Iterable[Breach | None]) -> Breach | None:
    return max(filter(None, breaches), key=lambda breach: breach.excess, default=None)


def is_active(shadow_price: Exact | None) -> bool:
    """23.3.1.1.1.1: whether a constraint into the area binds."""
    return shadow_price is not None and shadow_price > ACTIVE_SHADOW_PRICE
