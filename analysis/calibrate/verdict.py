"""What a search comes to: the ranking, what fits, and what the evidence cannot tell apart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .evidence import Amounts, Evidence, Figures, Fit, added
from .readings import READINGS, Choice
from .search import TELLING, Search

# So many amounts may differ and still be taken for errors in a bill, and not for another formula.
FEW, FEW_IN = 3, 10


def fits(fit: Fit) -> bool:
    mostly_wrong = fit.differing > 1 and fit.differing > fit.agreeing
    return fit.differing <= max(FEW, fit.compared // FEW_IN) and not mostly_wrong


def by_names(evidence: Sequence[Evidence], choice: Choice) -> dict[tuple[str, ...], Fit]:
    """Over all resources, by line of the statement or by figure."""
    found = defaultdict(list)
    for each in evidence:
        found[each.names].append(each.fit(choice))
    return {names: added(its) for names, its in sorted(found.items())}


class Ranked(NamedTuple):
    choice: Choice
    amounts: Fit
    figures: Fit
    like_the_best: bool


class Finding(NamedTuple):
    """Of one reading."""

    name: str
    current: Any
    best: Any
    alike: list[Any]  # the best value and any that fit as well; empty if nothing bears on it
    matched: int  # how many more amounts and figures the best value matches than the current one
    instead: Choice | None  # another choice that fits as well, and keeps the current value

    @property
    def adopt(self) -> bool:
        return self.matched > 0


@dataclass
class Verdict:
    current: Choice
    best: Choice
    ranking: list[Ranked] = field(default_factory=list)  # the best first, then by dollars
    passed_over: list[Ranked] = field(default_factory=list)  # they leave less, but match no more
    findings: list[Finding] = field(default_factory=list)
    unfit: list[tuple[str, ...]] = field(default_factory=list)  # lines that no reading explains


def judge(
    search: Search,
    amounts: Sequence[Amounts],
    figures: Sequence[Figures],
    current: Choice,
    best: Choice,
) -> Verdict:
    evidence: list[Evidence] = [*amounts, *figures]

    def undone(choice: Choice, name: str) -> Choice:
        without = {**choice, name: current[name]}
        return without if search.can_be_set(without) else current

    if not _unfit(amounts, best):
        for name in current:  # a change that matches nothing has only shaved dollars off an error
            best = best if _matched(evidence, best, undone(best, name)) else undone(best, name)
    verdict, top = Verdict(current, best, unfit=_unfit(amounts, best)), search.fit(best)
    sound = [each for each in evidence if each.names not in verdict.unfit]

    def is_alike(choice: Choice) -> bool:
        fit = search.fit(choice)
        return fit.differing <= top.differing and fit.misfit < top.misfit + TELLING

    choices = [best, current]
    for name, value in sorted(best.items()):
        others = list(search.combinations(best, [name])) if name in search.values else []
        alike = {each[name] for each in filter(is_alike, [*others, *_steps(search, best, name)])}
        matched, instead = 0, None
        if value != current[name]:
            matched = _matched(sound, best, undone(best, name))
            without = (each for each in search.tried.values() if each[name] == current[name])
            instead = min(filter(is_alike, without), key=search.preference, default=None)
        verdict.findings.append(
            Finding(name, current[name], value, sorted(alike), matched, instead)
        )
        alone = {**current, name: value}
        choices += [*others, undone(best, name), instead or best]
        choices += [alone] if search.can_be_set(alone) else []

    def ranked(choice: Choice) -> Ranked:
        in_amounts, in_figures = (added(x.fit(choice) for x in its) for its in (amounts, figures))
        return Ranked(choice, in_amounts, in_figures, is_alike(choice))

    first, *rest = map(ranked, {tuple(each.values()): each for each in choices}.values())
    verdict.ranking.append(first)
    for each in sorted(rest, key=lambda x: (x.amounts.cents, search.preference(x.choice))):
        shaves = each.amounts.cents < first.amounts.cents
        (verdict.passed_over if shaves else verdict.ranking).append(each)
    return verdict


def _unfit(amounts: Sequence[Amounts], choice: Choice) -> list[tuple[str, ...]]:
    found = by_names(amounts, choice)
    whole = added(found.values())
    few_agree = whole.differing > whole.agreeing  # a short statement can be wrong in every line
    return [names for names, fit in found.items() if not fits(fit) or (few_agree and fit.differing)]


def _matched(evidence: Sequence[Evidence], best: Choice, other: Choice) -> int:
    """How many more `best` matches: within rounding, or failing that to the cent."""
    one, two = (added(each.fit(choice) for each in evidence) for choice in (best, other))
    more_exact = (two.compared - two.exact) - (one.compared - one.exact)
    return max(two.differing - one.differing, 0) or max(more_exact, 0)


def _steps(search: Search, best: Choice, name: str) -> Iterator[Choice]:
    """Either side of a fitted value, to show how closely it is known."""
    if (values := search.values.get(name)) and best[name] not in values:
        for steps in (-16, -4, -1, 1, 4, 16):
            if min(values) <= (value := best[name] + steps * READINGS[name].step) <= max(values):
                yield {**best, name: value}
