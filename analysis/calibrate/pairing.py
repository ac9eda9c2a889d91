"""Which of the ISO's amounts and figures can be held against ours."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

from ...schemas.numbers import Exact
from ...schemas.outputs import Period
from ...schemas.times import (
    HOUR_US,
    day_end_us,
    day_start_us,
    hour_of,
    market_day,
    parse_time,
)
from ...streams.files.layouts.iso_statement import Billed
from ...streams.files.mapping import StatementMap
from ...tariff.charges import CHARGES, PENALTIES
from ...tariff.outcomes import NO_REGISTRATION, NO_RTD, NO_RULES
from ..bill import Bill
from ..monthly.items import Months
from ..reconcile import Difference, reconcile
from .evidence import Amounts, Figures
from .readings import FIGURES, INDEX, Choice
from .replay import Replay

# We round each line, and the ISO may round only their sum.
ROUNDING_CENTS = {"interval": 1, "hour": 5, "day": 25}
PENDING = "are pending on our side"
_NOT_SETTLED = {NO_RTD, NO_REGISTRATION, NO_RULES}


class Pairing:
    def __init__(
        self,
        billed: Sequence[Billed],
        layout: StatementMap,
        months: Months,
        hours_us: Sequence[int],
    ) -> None:
        """`hours_us` are those that our inputs cover."""
        # Against an empty bill, and with no threshold, it lists each of the ISO's amounts that
        # stands, under the time and the charges that it would compare it by.
        found = reconcile(Bill(), billed, layout, -1, months)
        self.level, self.notes = found.level, found.notes
        self._ends = layout.stamp == "end" and self.level == "interval"
        self._hours_us = set(hours_us)
        self.left_out = Counter[str]()  # how many of the ISO's amounts, by why
        self._theirs: dict[str, list[Difference]] = defaultdict(list)
        for pair in found.differences:
            if not CHARGES.keys() >= {*pair.charges}:
                self.left_out["are monthly, or of a code that we do not settle"] += 1
            else:
                self._theirs[pair.resource].append(pair)
        pairs = [pair for its in self._theirs.values() for pair in its]
        days = {market_day(pair.time_us - self._ends) for pair in pairs}
        first_us, last_us = (day_start_us(x(days)) if days else 0 for x in (min, max))
        self._days_us = range(first_us, day_end_us(last_us) if days else 0)
        self.groups = {pair.charges for pair in pairs}
        # A statement has no row for a penalty of zero. Any other charge is just not on it.
        named = {name for group in self.groups for name in group}
        mapped = {name for x in (layout.codes | layout.amounts).values() for name in x.charges}
        shows_penalties = not mapped and not named.isdisjoint(PENALTIES)
        absent = {*PENALTIES} - named
        self.groups |= {(name,) for name in absent if shows_penalties or name in mapped}

    @property
    def resources(self) -> set[str]:
        return set(self._theirs)

    def leave_out(self, resource: str, why: str) -> None:
        self.left_out[why] += len(self._theirs.pop(resource))

    def remarks(self, bill: Bill) -> list[str]:
        """Once the amounts have been paired: all that is not compared."""
        counts = ((why, count) for why, count in self.left_out.items() if count)
        notes = [f"not compared: {count:,} of the ISO's amounts {why}" for why, count in counts]
        ours = {charge for resource, charge in bill.totals_cents() if resource in self._theirs}
        if absent := ours.difference(*self.groups):
            notes.append(f"not compared, as the statement has none: {', '.join(sorted(absent))}")
        return self.notes + notes

    def amounts(self, replay: Replay, pending: Sequence[Period]) -> Iterator[Amounts]:
        unsettled_us = {
            parse_time(period.start)
            for period in pending
            if period.resource == replay.resource
            if _NOT_SETTLED & {*period.missing} or not period.pending
        }
        own_us = set(replay.ends_us.values() if self._ends else replay.ends_us)

        @cache
        def why_not(time_us: int) -> str:
            start_us = hour_of(time_us - self._ends)
            end_us = day_end_us(start_us) if self.level == "day" else start_us + HOUR_US
            hours_us = set(range(start_us, end_us, HOUR_US))
            if start_us not in self._days_us or not hours_us <= self._hours_us:
                return "are for times that our inputs do not cover"
            if hours_us & unsettled_us and not (self.level == "interval" and time_us in own_us):
                return PENDING
            return ""

        @cache
        def stamp_of(start_us: int, end_us: int) -> int | None:
            time_us = self._stamp(start_us, end_us)
            return None if why_not(time_us) else time_us

        theirs: dict[tuple[str, ...], dict[int, int]] = {group: {} for group in self.groups}
        for pair in self._theirs[replay.resource]:
            if why := why_not(pair.time_us):
                self.left_out[why] += 1
            else:
                theirs[pair.charges][pair.time_us] = pair.their_cents
        for group, cents in sorted(theirs.items()):
            if cents or not replay.charges.isdisjoint(group):
                yield Amounts(replay, group, cents, stamp_of, ROUNDING_CENTS[self.level])

    def _stamp(self, start_us: int, end_us: int) -> int:
        if self.level == "interval":
            return end_us if self._ends else start_us
        return hour_of(start_us) if self.level == "hour" else day_start_us(market_day(start_us))

    def figures(self, replays: Sequence[Replay], start: Choice) -> Iterator[Figures]:
        for name in FIGURES:
            theirs = {each: self._determinants(each, name) | each.given[name] for each in replays}
            rounding = _rounding(name, [x for its in theirs.values() for x in its.values()])
            found = (Figures(x, name, its, rounding, start) for x, its in theirs.items() if its)
            yield from (each for each in found if each.fit(start).compared)
        if self.level != "interval":
            rows = (row for its in self._theirs.values() for pair in its for row in pair.theirs)
            for name in sorted({name for row in rows for name in row.determinants} & {*FIGURES}):
                self.notes.append(
                    f"the statement's {name} is by {self.level}, so it is not compared with ours"
                )

    def _determinants(self, replay: Replay, name: str) -> dict[int, Exact]:
        if self.level != "interval":
            return {}
        starts_us = {self._stamp(*span): span[0] for span in replay.ends_us.items()}
        return {
            starts_us[pair.time_us]: Exact(f"{row.determinants[name]:f}")
            for pair in self._theirs[replay.resource]
            for row in pair.theirs
            if name in row.determinants and pair.time_us in starts_us
        }


def _rounding(name: str, values: Sequence[Exact]) -> Exact:
    """One unit in the last decimal that the ISO gives, within reason."""
    fewest, most = (2, 4) if name == INDEX else (1, 3)
    enough = (n for n in range(fewest, most) if all(10**n % x.denominator == 0 for x in values))
    return Exact(1, 10 ** next(enough, most))
