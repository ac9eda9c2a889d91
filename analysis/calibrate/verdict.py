"""What a search comes to: the ranking, what fits, and what the evidence cannot tell apart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .evidence import Amounts, Evidence, Figures, Fit, added, fit_of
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
    def undone(choice: Choice, name: str) -> Choice:
        without = {**choice, name: current[name]}
        return without if search.can_be_set(without) else current

    unfit = _unfit(amounts, best)
    sound = [each for each in (*amounts, *figures) if each.names not in unfit]
    unsound = [each for each in amounts if each.names in unfit]
    for name in current:  # a change that matches nothing has only shaved dollars off an error
        without = undone(best, name)
        if fit_of(unsound, best) == fit_of(unsound, without) and not _matched(sound, best, without):
            best = without
    best = _fewest_dollars(search, best, sound, unsound)
    verdict, top = Verdict(current, best, unfit=unfit), search.fit(best)

    def is_alike(choice: Choice) -> bool:
        near = search.is_under(top.misfit + TELLING, choice)
        return near and search.fit(choice).differing <= top.differing

    choices = [best, current]
    for name, value in sorted(best.items()):
        others = list(search.combinations(best, [name])) if name in search.values else []
        alike = {each[name] for each in filter(is_alike, [*others, *_steps(search, best, name)])}
        matched, instead = 0, None
        if value != current[name]:
            matched = _matched(sound, best, undone(best, name))
            keeping = (each for each in search.tried.values() if each[name] == current[name])
            instead = min(filter(is_alike, keeping), key=search.preference, default=None)
        verdict.findings.append(
            Finding(name, current[name], value, sorted(alike), matched, instead)
        )
        alone = {**current, name: value}
        choices += [*others, undone(best, name), instead or best]
        choices += [alone] if search.can_be_set(alone) else []

    def ranked(choice: Choice) -> Ranked:
        return Ranked(choice, fit_of(amounts, choice), fit_of(figures, choice), is_alike(choice))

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


def _fewest_dollars(
    search: Search, best: Choice, sound: Sequence[Evidence], unsound: Sequence[Evidence]
) -> Choice:
    """In the lines that no reading fits, there is nothing to go by but the dollars."""
    while True:
        others = (each for name in search.values for each in search.combinations(best, [name]))
        harmless = (each for each in others if fit_of(sound, each) == fit_of(sound, best))
        found = min([best, *harmless], key=lambda choice: fit_of(unsound, choice).cents)
        if found is best:
            return best
        best = found


def _matched(evidence: Sequence[Evidence], best: Choice, other: Choice) -> int:
    """How many more `best` matches: within rounding, or failing that to the cent."""
    one, two = fit_of(evidence, best), fit_of(evidence, other)
    more_exact = (two.compared - two.exact) - (one.compared - one.exact)
    return max(two.differing - one.differing, 0) or max(more_exact, 0)


def _steps(search: Search, best: Choice, name: str) -> Iterator[Choice]:
    """Either side of a fitted value, to show how closely it is known."""
    if (values := search.values.get(name)) and best[name] not in values:
        for steps in (-16, -4, -1, 1, 4, 16):
            if min(values) <= (value := best[name] + steps * READINGS[name].step) <= max(values):
                yield {**best, name: value}
