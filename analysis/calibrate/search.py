"""Looking for the choice of readings that fits some evidence best."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from ...schemas.times import day_start_us
from ...streams.files.progress import ReportProgress
from ...tariff.parameters import Rulebook
from .evidence import Evidence, Fit, fit_of
from .readings import GROUPS, GUARANTEES, READINGS, Choice

# The misfit that a change of setting must remove: about that of one amount which is out by twice
# its rounding. Choices that are nearer than this cannot be told apart.
TELLING = 1.0
# A value between the usual ones can nearly always be found to match one amount, even a wrong one.
LEAST_MATCHED_BY_FITTING = 2
MOST_PASSES = 4
_NOISE = 1e-6  # of adding up floats in another order


class Search:
    def __init__(
        self,
        evidence: Sequence[Evidence],
        values: Mapping[str, Sequence[Any]],
        current: Choice,
        rulebook: Rulebook,
        report: ReportProgress,
    ) -> None:
        """`values` are those to try, by reading. `current` has the user's own."""
        # Those that are slowest to work out come last, where they can often be spared.
        self._evidence = sorted(evidence, key=lambda x: not {*GUARANTEES}.isdisjoint(x.names))
        self._current = current
        self._rulebook, self._report = rulebook, report
        borne = {name for each in evidence for name in each.readings}
        self.values = {name: its for name, its in values.items() if name in borne}
        self.tried: dict[tuple[Any, ...], Choice] = {}  # but for the steps of a fitting
        groups = ([name for name in group if name in self.values] for group in GROUPS)
        self._groups = [group for group in groups if group]

    def fit(self, choice: Choice) -> Fit:
        return fit_of(self._evidence, choice)

    def is_under(self, misfit: float, choice: Choice) -> bool:
        """It stops once the answer is no, which for most choices is soon."""
        known = [(each, each.known_fit(choice)) for each in self._evidence]
        misfit -= sum(fit.misfit for _, fit in known if fit)
        for each in (each for each, fit in known if not fit):
            if misfit <= 0:
                break
            misfit -= each.fit(choice).misfit
        return misfit > 0

    def best_from(self, start: Choice, *, nearest: bool = False) -> Choice:
        """`nearest` takes a fitted value that comes nearer, even if it matches no more."""
        best = self._among_usual(start)
        for _ in range(MOST_PASSES):
            before = best
            for done, group in enumerate(self._groups):
                self._report(f"fitting {', '.join(group)}", done, len(self._groups))
                best = self._fitted(best, group, 0 if nearest else LEAST_MATCHED_BY_FITTING)
            if best == before:
                break
            best = self._among_usual(best)
        return best

    def _among_usual(self, best: Choice) -> Choice:
        """Each group in turn, until none changes: a statement may add up the charges of several."""
        for _ in range(MOST_PASSES):
            before = best
            for done, group in enumerate(self._groups):
                self._report(f"trying {', '.join(group)}", done, len(self._groups))
                best = self._preferred(self.combinations(best, group))
            if best == before:
                break
        return best

    def preference(self, choice: Choice) -> tuple[float, float]:
        """Lower is better. Among those that fit alike, it is the nearest to the user's own."""
        strays = (
            abs(value - own) / (value + own)
            for name, value in choice.items()
            if READINGS[name].step and value != (own := self._current[name])
        )
        return round(self.fit(choice).misfit + self._cost_of_changes(choice), 6), float(sum(strays))

    def _cost_of_changes(self, choice: Choice) -> float:
        return TELLING * sum(value != self._current[name] for name, value in choice.items())

    def _preferred(self, choices: Iterable[Choice]) -> Choice:
        best, *others = choices
        lowest = self.preference(best)
        for each in others:
            within_reach = self.is_under(lowest[0] - self._cost_of_changes(each) + _NOISE, each)
            if within_reach and (its := self.preference(each)) < lowest:
                best, lowest = each, its
        return best

    def combinations(self, around: Choice, names: Sequence[str]) -> Iterator[Choice]:
        for values in product(*(dict.fromkeys([around[n], *self.values[n]]) for n in names)):
            if self.can_be_set(choice := {**around, **dict(zip(names, values, strict=True))}):
                yield self.tried.setdefault(tuple(choice.values()), choice)

    def can_be_set(self, choice: Choice) -> bool:
        checks, ticks = (
            [choice[name]] if name in choice else self._held_values(name)
            for name in ("performance_check_seconds", "tick_seconds")
        )
        return not any(check % tick for check, tick in product(checks, ticks))

    def _held_values(self, name: str) -> list[int]:
        days_us = (day_start_us(entry.first_day) for entry in self._rulebook.history[name])
        return [getattr(self._rulebook.nearest(day_us), name) for day_us in days_us]

    def _fitted(self, best: Choice, group: Sequence[str], least_matched: int) -> Choice:
        """The group's numbers are fitted under each combination of its other readings."""
        numbers = [name for name in group if READINGS[name].step]
        moved = [each for each in self._evidence if {*numbers} & {*each.readings}]
        if fit_of(moved, best).differing < LEAST_MATCHED_BY_FITTING:
            return best
        others = [name for name in group if name not in numbers]
        starts = [
            self._preferred(self.combinations(branch, numbers))
            for branch in self.combinations(best, others)
        ]
        fitted = [self._descend(start, numbers) for start in starts]
        enough = self.fit(best).differing - least_matched
        matching = [each for each in fitted if self.fit(each).differing <= enough]
        return self._preferred([best, *matching])

    def _descend(self, start: Choice, numbers: Sequence[str]) -> Choice:
        """Along the first number, with the rest fitted afresh at each step: they trade off."""
        if not numbers:
            return start
        name, *rest = numbers
        step, lowest, highest = READINGS[name].step, min(self.values[name]), max(self.values[name])
        best, seen = self._descend(start, rest), {start[name]}
        steps = max(int((highest - lowest) / step) // 16, 1)
        while steps:  # either way while that helps, and half as far when it does not
            for value in (best[name] - steps * step, best[name] + steps * step):
                if lowest <= value <= highest and value not in seen:
                    seen.add(value)
                    found = self._descend({**best, name: value}, rest)
                    if self.is_under(self.fit(best).misfit - _NOISE, found):
                        best = found
                        break
            else:
                steps //= 2
        return best
