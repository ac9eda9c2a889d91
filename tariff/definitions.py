"""How an interval's or an hour's charge is defined: its formulas, and when each applies."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal

from ..schemas.numbers import money_text, rounded
from ..schemas.records import SUPPLIERS, Kind
from .demand_curve import price_flags
from .figures import missing_for
from .formulas import Assumes, Formula, Test, expression
from .outcomes import NO_DAY_AHEAD, NOT_YET, Due, NotDue, Outcome, Pending
from .parameters import TEXT_DAYS, Parameters

# An award's lines are known before the hour starts, so they are issued with its first interval.
When = Literal["interval", "award", "hour_end"]
Settle = Callable[[Any, Parameters], Outcome]

_CAPACITY_PRICES = ("capacity_price", "day_ahead_capacity_price")
_ENERGY_PRICES = {"lbmp": "price", "day_ahead_lbmp": "day_ahead_price"}


class Line(Formula):
    """A line's formula. Its amount, determinants, working and what it lacks all follow from it."""

    splits_price = False

    def __init__(
        self, shows: str = "", /, names_one_lack: bool = False, **steps: str | Test
    ) -> None:
        """`shows` has the determinants in order; by default, each name as it is first used.

        It may add figures for the reader, and words as `name=word`. A step that rests on a name
        that is left out is published as a figure. `names_one_lack` is for a line whose
        first missing input decides whether it needs the rest.
        """
        super().__init__(**steps)
        used: dict[str, None] = {}
        for name, entry in steps.items():
            if not isinstance(entry, Assumes):
                used |= dict.fromkeys(
                    expression(entry if isinstance(entry, str) else entry.text).names
                )
            used |= {name: None} if isinstance(entry, str) else {}
        del used[self.result]
        words, self._names_one_lack = shows.split() or list(used), names_one_lack
        self.words = dict(word.split("=") for word in words if "=" in word)
        self.shows = [word.partition("=")[0] for word in words]
        self.needs = [name for name in self.shows if name in used]
        self.notes = [name for name in self.shows if name not in used]
        self._uses_award = any(
            NO_DAY_AHEAD in missing_for(n, None) for n in used if n.endswith("_mw")
        )
        self._capacity_prices = [name for name in _CAPACITY_PRICES if name in used]
        self._energy_price = next((name for name in _ENERGY_PRICES if name in used), "")

    @cached_property
    def _run_for_line(self) -> Callable[[Any, Any, Mapping[str, Any]], Any]:
        """As `run`; but an amount comes with just its determinants and its capacity prices."""
        pairs = (
            f"{x!r}: {self.words[x]!r}" if x in self.words else f"{x!r}: {x}" for x in self.shows
        )
        figures = (name for name in self.shows if name not in self.words)
        return self._compiled(
            [
                f"_shown = {{{', '.join(pairs)}}}",
                *(f"if {name} is None: del _shown[{name!r}]" for name in figures),
                f"if {self.result} is not None:",
                f"    return {self.result}, _shown, [{', '.join(self._capacity_prices)}]",
            ]
        )

    def settle(self, facts: Any, rules: Parameters, **given: Any) -> Outcome:
        """A figure that is given as Pending is missing, for the reasons that it holds."""
        lacking = {}
        for name, each in given.items():
            if type(each) is Pending:
                lacking[name], given[name] = each.missing, None
        found = self._run_for_line(facts, rules, given)
        if type(found) is NotDue:
            return found
        if type(found) is dict:
            unknown = (x for x in self.needs if found[x] is None and x not in self.steps)
            missing = [x for name in unknown for x in lacking.get(name) or missing_for(name, facts)]
            return Pending(tuple(dict.fromkeys(missing[:1] if self._names_one_lack else missing)))
        dollars, shown, capacity_prices = found
        flags = ("no_day_ahead",) if self._uses_award and not facts.offers.award else ()
        due = Due(dollars, shown, flags, None, None, self)
        if capacity_prices:
            due.flags += price_flags(rules, max(capacity_prices))
        if self.splits_price:
            self._split_price(due, facts, rules, given)
        return due

    def _split_price(self, due: Due, facts: Any, rules: Parameters, given: dict[str, Any]) -> None:
        """17.2.2.3 and 17.2.2.4: how much of an energy line is for losses, and for congestion."""
        price = getattr(facts, _ENERGY_PRICES[self._energy_price])
        if price.lbmp:
            mwh = due.dollars / price.lbmp
        else:
            values = self.on(facts, rules, **given).values
            mwh = expression(self.steps[self.result])(values | {self._energy_price: 1})
        shown = due.determinants
        shown["lbmp_losses"], shown["lbmp_congestion"] = price.losses, price.congestion
        shown["losses_dollars"] = money_text(rounded(mwh * price.losses, 100))
        # NYISO posts congestion with the sign by which it is taken off the LBMP.
        shown["congestion_dollars"] = money_text(rounded(-mwh * price.congestion, 100))


class EnergyLine(Line):
    """One that also shows how much of its amount is for losses, and for congestion."""

    splits_price = True


def flagged(outcome: Outcome, *flags: str, section: str | None = None) -> Outcome:
    if isinstance(outcome, Due):
        outcome.flags += flags
        outcome.section = section
    return outcome


@dataclass(eq=False)
class Charge:
    name: str
    section: str
    when: When
    lines: Iterable[Line]  # every formula that it may choose, under any text
    since: date = TEXT_DAYS[0]  # the text of the tariff that the decorated function follows
    reads: tuple[Kind, ...] = ()  # records of its own, beyond those that its figures come from
    kinds: Collection[str] = SUPPLIERS
    family: str | None = None  # it is settled only if this is among those that are on
    penalty: bool = False  # for not following dispatch
    sums_intervals: bool = False  # an hour's line that is given each interval's facts
    variants: dict[date, Settle] = field(default_factory=dict)  # by each text's first day

    def __call__(self, settle: Settle) -> "Charge":
        """As a decorator: the function states the exemptions, and chooses the formula."""
        self.variants = {day: settle if day >= self.since else _not_yet for day in TEXT_DAYS}
        return self

    def before(self, day: date) -> Callable[[Settle], Settle]:
        """As a decorator: the variant for the texts from before that day."""

        def add(settle: Settle) -> Settle:
            self.variants |= {each: settle for each in TEXT_DAYS if each < day}
            return settle

        return add

    def settle(self, facts: Any, rules: Parameters) -> Outcome:
        return self.variants[rules.text_day](facts, rules)


def _not_yet(facts: object, rules: Parameters) -> Outcome:
    return NOT_YET
