"""A statement, joined by the versions of the same days that the ledger has seen before."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

import sqlalchemy as sa

from ...schemas.times import market_day
from ...streams.files.layouts.iso_statement import Billed
from ...streams.files.mapping import StatementMap
from ...streams.ledger import iso_statements
from ...streams.ledger.iso_statements import Kept
from .grain import Grain, Reach, groups


class Recalled:
    """It gives each of `billed` its arrival."""

    def __init__(
        self, connection: sa.Connection, billed: Sequence[Billed], layout: StatementMap
    ) -> None:
        self.known = iso_statements.kept_statements(connection)
        self._billed, self._stamp = billed, layout.stamp or "start"
        arrivals = {digest: kept.arrival for digest, kept in self.known.items()}
        next_arrival = max(arrivals.values(), default=0) + 1
        for each in billed:
            each.arrival = arrivals.setdefault(each.file.digest, next_arrival)
        self.latest_arrival = max(arrivals.values())
        given = {each.file.digest for each in billed}
        self.days_before = iso_statements.days_of(connection, given)
        others = {digest: kept for digest, kept in self.known.items() if digest not in given}
        found = list(iso_statements.kept_amounts(connection, others, _days_around(billed)))
        found = _under_the_same_codes(found, billed, layout)
        grain = Grain([*billed, *found], layout)
        reach = Reach.of(grain.period(grain.their_key(each)) for each in billed)
        self.amounts = [x for x in found if reach.has(grain.period(grain.their_key(x)))]
        for each in self.amounts:  # the mapping may have numbered them since
            each.version = layout.values.get("version", {}).get(each.version, each.version)
        # Why the two cannot be joined, if so.
        self.conflict = self.amounts and Grain([*billed, *self.amounts], layout).mixed_levels()
        for file in {x.file for x in self.amounts if others[x.file.digest].stamp != self._stamp}:
            self.conflict = f"the times of {file.name} do not {self._stamp} their periods"

    def statements(self, now: datetime) -> list[Kept]:
        """Those that were given, as the ledger is to keep them."""
        arrivals = {each.file: each.arrival for each in self._billed}
        return [Kept(x.digest, x.name, self._stamp, at, now) for x, at in arrivals.items()]


def _days_around(billed: Sequence[Billed]) -> set[date]:
    """With the day that a stamp at midnight may end, and the firsts, which hold monthly amounts."""
    times_us = [each.time_us for each in billed]
    first, last = market_day(min(times_us) - 1), market_day(max(times_us))
    days = {first + timedelta(days=count) for count in range((last - first).days + 1)}
    return days | {first.replace(day=1)}


def _under_the_same_codes(
    found: Sequence[Billed], billed: Sequence[Billed], layout: StatementMap
) -> list[Billed]:
    """The same charge under a code of another layout would be counted twice."""
    codes = {each.code for each in billed} | {*layout.codes, *layout.amounts}
    taken = {name for charges in groups(layout, codes)[0].values() for name in charges}
    of_code, _ = groups(layout, others := {each.code for each in found} - codes)
    codes |= {code for code in others if taken.isdisjoint(of_code.get(code, ()))}
    return [each for each in found if each.code in codes]
