"""The ISO's amounts and figures, and how near ours come to them under a choice of readings."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from math import log1p
from typing import NamedTuple

from ...schemas.numbers import Exact
from .readings import Choice
from .replay import Replay


class Fit(NamedTuple):
    compared: int = 0
    differing: int = 0  # by more than rounding, or pending
    exact: int = 0
    pending: int = 0
    cents: int = 0  # left unexplained: the sizes of the differences, added up
    # The sum of log(1 + difference / rounding). By this, matching one amount counts for much, and
    # shaving dollars off a billing error for next to nothing.
    misfit: float = 0.0

    @property
    def agreeing(self) -> int:
        return self.compared - self.differing


def added(fits: Iterable[Fit]) -> Fit:
    return Fit(*map(sum, zip(*fits, strict=True)))


class Evidence:
    """Of one resource: its amounts under one line of the statement, or one of its figures."""

    def __init__(self, replay: Replay, names: tuple[str, ...]) -> None:
        self.replay, self.names = replay, names
        self.readings = replay.readings_of(*names)
        self._fits: dict[tuple[object, ...], Fit] = {}

    def fit(self, choice: Choice) -> Fit:
        if (key := tuple(map(choice.get, self.readings))) not in self._fits:
            self._fits[key] = self._fit(choice)
        return self._fits[key]

    def known_fit(self, choice: Choice) -> Fit | None:
        return self._fits.get(tuple(map(choice.get, self.readings)))

    def _fit(self, choice: Choice) -> Fit:
        raise NotImplementedError


def fit_of(evidence: Iterable[Evidence], choice: Choice) -> Fit:
    return added(each.fit(choice) for each in evidence)


class Compared(NamedTuple):
    time_us: int
    our_cents: int | None  # None while it is pending
    their_cents: int


class Amounts(Evidence):
    def __init__(
        self,
        replay: Replay,
        charges: tuple[str, ...],
        theirs: Mapping[int, int],
        stamp_of: Callable[[int, int], int | None],
        rounding_cents: int,
    ) -> None:
        """`stamp_of` gives the statement's time for a line, or None if it is not compared."""
        super().__init__(replay, charges)
        self.theirs, self._stamp_of, self._rounding_cents = theirs, stamp_of, rounding_cents
        self.left_out: set[int] = set()
        self._start: dict[int, int] = {}

    def start_from(self, choice: Choice) -> None:
        """What is pending under this choice is left out under every other."""
        self.left_out, self._fits = set(), {}
        found = list(self.each(choice))
        self.left_out = {each.time_us for each in found if each.our_cents is None}
        self._start = {time_us: ours or 0 for time_us, ours, _ in found}

    def each(self, choice: Choice) -> Iterator[Compared]:
        """Those that are on the statement, or that we have under this choice or the first."""
        ours, pending = Counter[int](), set[int]()
        for charge in self.names:
            for start_us, end_us, cents in self.replay.amounts(charge, choice):
                if (time_us := self._stamp_of(start_us, end_us)) is not None:
                    ours[time_us] += cents or 0
                    if cents is None:
                        pending.add(time_us)
        for time_us in sorted({*ours, *self.theirs, *self._start} - self.left_out):
            cents = None if time_us in pending else ours[time_us]
            yield Compared(time_us, cents, self.theirs.get(time_us, 0))

    def differs(self, each: Compared) -> bool:
        ours = each.our_cents
        return ours is None or abs(ours - each.their_cents) > self._rounding_cents

    def _fit(self, choice: Choice) -> Fit:
        found, sizes = list(self.each(choice)), []
        for time_us, ours, theirs in found:
            if ours is None:  # never better than it was, or than having explained nothing
                was = self._start.get(time_us, 0)
                sizes.append(max(abs(theirs), abs(theirs - was)))
            else:
                sizes.append(abs(theirs - ours))
        pending = sum(each.our_cents is None for each in found)
        exact = sum(each.our_cents == each.their_cents for each in found)
        misfit = pending + sum(log1p(size / max(self._rounding_cents, 1)) for size in sizes)
        return Fit(len(found), sum(map(self.differs, found)), exact, pending, sum(sizes), misfit)


class Figures(Evidence):
    def __init__(
        self, replay: Replay, name: str, theirs: Mapping[int, Exact], rounding: Exact, start: Choice
    ) -> None:
        super().__init__(replay, (name,))
        self.theirs, self.rounding = theirs, rounding
        ours = replay.figures(name, start, theirs)
        self._starts_us = [at_us for at_us in sorted(theirs) if ours.get(at_us) is not None]

    def each(self, choice: Choice) -> Iterator[tuple[int, Exact | None, Exact]]:
        """An interval's start, our figure and the ISO's."""
        ours = self.replay.figures(self.names[0], choice, self.theirs)
        return ((at_us, ours.get(at_us), self.theirs[at_us]) for at_us in self._starts_us)

    def agree(self, ours: Exact | None, theirs: Exact) -> bool:
        return ours is not None and abs(ours - theirs) <= self.rounding

    def _fit(self, choice: Choice) -> Fit:
        found = [(ours, theirs) for _, ours, theirs in self.each(choice)]
        agreeing = sum(self.agree(*pair) for pair in found)
        pending = sum(ours is None for ours, _ in found)
        sizes = (abs(theirs - (ours or 0)) / self.rounding for ours, theirs in found)
        misfit = pending + sum(log1p(float(size)) for size in sizes)
        return Fit(len(found), len(found) - agreeing, agreeing, pending, 0, misfit)
