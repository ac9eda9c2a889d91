"""Which version of each of the ISO's amounts stands, and what moved from one to the next."""

import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

from ...schemas.errors import CannotRun, quoted
from ...schemas.numbers import dollars
from ...schemas.times import eastern_text
from ...streams.files.layouts.iso_statement import Billed
from ...streams.files.mapping import StatementMap
from .grain import Grain
from .results import Key, Move, Period, Version

History = list[tuple[Version, list[Billed]]]  # of one amount, oldest first


@lru_cache(maxsize=1024)
def version_number(written: str) -> Decimal | None:
    found = re.fullmatch(r"(?i)(?:v|version)? ?(\d+(?:\.\d+)?)", written or "0")
    return Decimal(found[1]) if found else None


def _version(billed: Billed) -> Version:
    number = version_number(billed.version) or Decimal(0)
    return Version(number, billed.arrival, billed.version, billed.file.name)


def _require_numbers(rows: Sequence[Billed]) -> None:
    if any(each.version != rows[0].version for each in rows):
        for each in (each for each in rows if version_number(each.version) is None):
            raise CannotRun(
                f"{each.place}: this amount comes in several versions, and {quoted(each.version)} "
                "does not say which is newest. Number them in the mapping, as in values = "
                '{ version = { Initial = "1", Final = "2" } } under [statement]'
            )


def _cents(rows: Sequence[Billed]) -> int | None:
    return sum(each.cents for each in rows) if rows else None


class Versions:
    """Rows of one file at one version are an amount's parts, or a charge made twice."""

    def __init__(self, billed: Sequence[Billed], grain: Grain, layout: StatementMap) -> None:
        self._rebills, self._repeats = layout.rebills, 0
        amounts: dict[tuple[str, int, str], list[Billed]] = defaultdict(list)
        for each in billed:
            amounts[each.resource, grain.own_time_us(each), each.code].append(each)
        # The versions that speak of each resource's day or month, each with a row of it.
        self._of_day: dict[tuple[str, Period], dict[Version, Billed]] = defaultdict(dict)
        self._codes: dict[tuple[str, Period, Version], set[str]] = defaultdict(set)
        histories = []
        for rows in amounts.values():
            period, history = grain.period(key := grain.their_key(rows[0])), self._history(rows)
            histories.append((key, period, history))
            self._of_day[key.resource, period].update((v, its[0]) for v, its in history)
            for version, _ in history:
                self._codes[key.resource, period, version].add(rows[0].code)
        self._was_rebilled = any(len(history) > 1 for *_, history in histories)
        self.standing: list[tuple[Key, Version, list[Billed]]] = []  # no rows: it was taken back
        self.moves: list[tuple[Key, Move]] = []
        self.outlived: dict[Key, tuple[Version, Version]] = {}  # its own, and its day's newest
        self._outlived_cents: list[int] = []
        self._histories: dict[Key, list[History]] = defaultdict(list)
        for key, period, history in histories:
            self._add(key, history, self._speaking_of(key.resource, period, history))
        self._replaced = len(billed) - sum(len(rows) for *_, rows in self.standing) - self._repeats

    def newest(self, resource: str, period: Period) -> Version | None:
        return max(self._of_day.get((resource, period), ()), default=None)

    def cents_before(self, key: Key, arrival: int, number: Decimal) -> int | None:
        """Without the versions that came after that arrival, unless their number is lower.

        None if no other has it.
        """
        amounts = []
        for history in self._histories.get(key, ()):
            known = [x for v, x in history if v.arrival <= arrival or v.number < number]
            amounts += known[-1:]
        return sum(each.cents for rows in amounts for each in rows) if amounts else None

    def _history(self, rows: list[Billed]) -> History:
        if len(rows) == 1:
            return [(_version(rows[0]), rows)]
        _require_numbers(rows)
        editions: dict[tuple[Decimal, int, str], list[Billed]] = defaultdict(list)
        for each in rows:
            editions[*_version(each)[:2], each.file.digest].append(each)
        history: History = []
        for its in sorted(editions.values(), key=lambda its: _version(its[0])):
            version = _version(its[0])
            if not history or history[-1][0][:2] != version[:2]:
                history.append((version, its))
            elif self._rebills == "differences":
                history[-1][1].extend(its)
            elif _cents(its) == _cents(history[-1][1]):
                self._repeats += len(its)
            else:
                one, other = history[-1][1][0], its[0]
                raise CannotRun(
                    f"{one.place} and {other.place} give different amounts for "
                    f"{quoted(one.code)} of {one.resource} at {eastern_text(one.time_us)}, "
                    "and nothing says which is newer. Put v1, v2 and so on in the files' names. "
                    'If they are to be added up, set rebills = "differences" under [statement]'
                )
        return _added_up(history) if self._rebills == "differences" else history

    def _speaking_of(
        self, resource: str, period: Period, history: History
    ) -> dict[Version, Billed]:
        """Its day's versions, less the other files of its own, whenever the ledger saw those.

        Of files with no version, another is a part of the same one if they share no code.
        """
        own = {version.number: version for version, _ in history}

        def is_other_part(version: Version) -> bool:
            if (same := own.get(version.number)) is None or any(version == v for v, _ in history):
                return False
            codes, own_codes = (self._codes[resource, period, x] for x in (version, same))
            return bool(version.written and same.written) or codes.isdisjoint(own_codes)

        return {v: row for v, row in self._of_day[resource, period].items() if not is_other_part(v)}

    def _add(self, key: Key, history: History, of_day: dict[Version, Billed]) -> None:
        code, (last, rows) = history[0][1][0].code, history[-1]
        if len(of_day) > 1:
            if self._rebills == "days":
                _require_numbers(list(of_day.values()))
                own = {version[:2]: (version, its) for version, its in history}
                every = {version[:2]: (version, list[Billed]()) for version in sorted(of_day)}
                history = list((every | own).values())
            else:
                history = self._before(history[0][0], of_day) + history
                if self._rebills == "amounts" and (newest := max(of_day))[:2] > last[:2]:
                    self.outlived[key] = last, newest
                    self._outlived_cents.append(_cents(rows) or 0)
        for (before, was), (after, now) in pairwise(history):
            move = Move(*key[:2], code, before, after, _cents(was), _cents(now))
            if move.cents:
                self.moves.append((key, move))
        self.standing.append((key, *history[-1]))
        self._histories[key].append(history)

    def _before(self, first: Version, of_day: dict[Version, Billed]) -> History:
        """The version of its day that lacked it, unless one file gives each amount's last alone."""
        earlier = max((version for version in of_day if version[:2] < first[:2]), default=None)
        if earlier and (self._was_rebilled or earlier.file_name != first.file_name):
            return [(earlier, [])]
        return []

    def notes(self) -> list[str]:
        notes = []
        if self._replaced:
            notes.append(f"{self._replaced:,} of the ISO's amounts give way to a newer version")
        if self._repeats:
            notes.append(f"{self._repeats:,} of the ISO's amounts are in two files, and count once")
        if cents := self._outlived_cents:
            notes.append(
                f"{len(cents):,} of the ISO's amounts, {dollars(sum(cents))} in all, are not in "
                "the newest version of their day, and stand. If a version restates whole days, set "
                'rebills = "days" under [statement]'
            )
        return notes


def _added_up(history: History) -> History:
    """Each version with those before it."""
    added: History = []
    for version, rows in history:
        added.append((version, (added[-1][1] if added else []) + rows))
    return added
