"""A statement, joined by the versions of the same days that the ledger has seen before."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, datetime

import sqlalchemy as sa

from ...schemas.times import market_day
from ...streams.files.layouts.iso_statement import Billed, StatementFile
from ...streams.files.mapping import StatementMap
from ...streams.ledger import iso_statements
from ...streams.ledger.iso_statements import Kept, Part
from .grain import Grain, Reach, groups
from .versions import version_number

_FIRST_STANDS = (
    ", and these days' disputes follow the one that came first. To change over, use "
    "`gridsettle disputes --forget-statement`"
)
_CHANGED = (
    "{name} had other amounts for these days when it was last reconciled. If this is the ISO's "
    "rebill, give it a version or another name. If you mended it, first run "
    "`gridsettle disputes --forget-statement {name}`"
)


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
        found = list(iso_statements.kept_amounts(connection, others, *_days_around(billed)))
        found = _under_the_same_codes(found, billed, layout)
        grain = Grain([*billed, *found], layout)
        reach = Reach.of(grain.period(grain.their_key(each)) for each in billed)
        self.amounts = [x for x in found if reach.has(grain.period(grain.their_key(x)))]
        for each in self.amounts:  # the mapping may have numbered them since
            if version_number(each.version) is None:
                each.version = layout.values.get("version", {}).get(each.version, each.version)
        self.conflict: str | None = None  # why the two cannot be joined
        self.repeated = self._take_out_repeated(grain, layout)
        if self.amounts and (mixed := Grain([*billed, *self.amounts], layout).mixed_levels()):
            self.conflict = mixed + _FIRST_STANDS
        for file in {x.file for x in self.amounts if others[x.file.digest].stamp != self._stamp}:
            self.conflict = f"the times of {file.name} do not {self._stamp} their periods"
            self.conflict += _FIRST_STANDS

    def _take_out_repeated(self, grain: Grain, layout: StatementMap) -> list[Part]:
        """A kept file's days give way to the same file when it has grown or been renamed."""
        given, kept = _parts(self._billed, grain), _parts(self.amounts, grain)
        new = defaultdict[tuple[date, str], list[list[Billed]]](list)
        for part, rows in given.items():
            new[part.market_day, part.resource] += [rows] * (part.digest not in self.known)
        repeated, arrivals = [], dict[StatementFile, int]()
        for part, old in kept.items():
            for rows in new[part.market_day, part.resource]:
                file, versions = rows[0].file, {each.version for each in rows}
                if file.name == old[0].file.name:
                    same = [each for each in old if each.version in versions]
                    if _amounts(same, True) - _amounts(rows, True):
                        self.conflict = _CHANGED.format(name=file.name)
                    is_repeat = len(same) == len(old)
                else:  # only where versions are added up does a second copy count
                    is_repeat = layout.rebills == "differences" and not old[0].version
                    is_repeat &= _amounts(old, False) == _amounts(rows, False)
                if is_repeat:
                    repeated.append(part)
                    arrivals[file] = min(arrivals.get(file, rows[0].arrival), old[0].arrival)
        for each in self._billed:  # disputes know by this what they were raised on
            each.arrival = arrivals.get(each.file, each.arrival)
        self.amounts = [x for part in sorted(kept.keys() - repeated) for x in kept[part]]
        return repeated

    def statements(self, now: datetime) -> list[Kept]:
        """Those that were given, as the ledger is to keep them."""
        arrivals = {each.file: each.arrival for each in self._billed}
        return [Kept(x.digest, x.name, self._stamp, at, now) for x, at in arrivals.items()]


def _parts(billed: Sequence[Billed], grain: Grain) -> dict[Part, list[Billed]]:
    parts = defaultdict(list)
    for each in billed:
        parts[Part(grain.day(each), each.file.digest, each.resource)].append(each)
    return parts


def _amounts(rows: Sequence[Billed], by_version: bool) -> Counter[tuple[int, str, int, str]]:
    return Counter((x.time_us, x.code, x.cents, x.version * by_version) for x in rows)


def _days_around(billed: Sequence[Billed]) -> tuple[date, date]:
    """From the day that a stamp at midnight may end."""
    times_us = [each.time_us for each in billed]
    return market_day(min(times_us) - 1), market_day(max(times_us))


def _under_the_same_codes(
    found: Sequence[Billed], billed: Sequence[Billed], layout: StatementMap
) -> list[Billed]:
    """The same charge under a code of another layout would be counted twice."""
    codes = {each.code for each in billed} | {*layout.codes, *layout.amounts}
    taken = {name for charges in groups(layout, codes)[0].values() for name in charges}
    of_code, _ = groups(layout, others := {each.code for each in found} - codes)
    codes |= {code for code in others if taken.isdisjoint(of_code.get(code, ()))}
    return [each for each in found if each.code in codes]
