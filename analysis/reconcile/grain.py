"""The periods and groups of charges by which a statement is compared, and how far it reaches."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from ...schemas.errors import CannotRun, quoted
from ...schemas.outputs import ChargeLine
from ...schemas.times import (
    HOUR_US,
    day_start_us,
    hour_of,
    market_day,
    month_end_us,
    month_start_us,
    parse_time,
)
from ...streams.files.layouts.iso_statement import Billed
from ...streams.files.mapping import Stamp, StatementMap
from ...streams.files.tables.table import squashed
from ...tariff.monthly.charges import MONTHLY
from ...tariff.working import FORMULAS
from .results import Charges, Key, Level, Period

_FINEST_FIRST: tuple[Level, ...] = ("interval", "hour", "day")


def charges_named(codes: Collection[str]) -> dict[str, str]:
    """Of the codes that are our own names, in any case or spacing."""
    by_name = {squashed(name): name for name in FORMULAS}
    return {code: by_name[squashed(code)] for code in codes if squashed(code) in by_name}


def groups(
    layout: StatementMap, codes: Collection[str]
) -> tuple[dict[str, Charges], dict[str, Charges]]:
    """What each code and each charge is compared under. Codes that share a charge are one group."""
    mapped = {code: entry.charges for code, entry in (layout.codes | layout.amounts).items()}
    for name in {name for names in mapped.values() for name in names} - FORMULAS.keys():
        raise CannotRun(f"the mapping's charge {quoted(name)} is not one of {', '.join(FORMULAS)}")
    of_charge: dict[str, Charges] = {} if mapped else {name: (name,) for name in FORMULAS}
    mapped = {code: [name] for code, name in charges_named(codes).items()} | mapped
    for names in mapped.values():
        joined = tuple(sorted({other for name in names for other in of_charge.get(name, (name,))}))
        of_charge |= dict.fromkeys(joined, joined)
    return {code: of_charge[names[0]] if names else () for code, names in mapped.items()}, of_charge


def is_monthly(charges: Charges) -> bool:
    """Such amounts are compared by month, whatever day or hour the ISO stamps them with."""
    return not MONTHLY.keys().isdisjoint(charges)


def start_us(level: Level, time_us: int) -> int:
    if level == "day":
        return int(day_start_us(market_day(time_us)))
    return hour_of(time_us) if level == "hour" else time_us


def _level(times_us: Collection[int]) -> Level:
    if all(time_us == start_us("day", time_us) for time_us in times_us):
        return "day"
    return "interval" if any(time_us % HOUR_US for time_us in times_us) else "hour"


class Grain:
    def __init__(self, billed: Sequence[Billed], layout: StatementMap) -> None:
        self.of_code, self.of_charge = groups(layout, {each.code for each in billed})
        # Codes that we do not settle have no say, unless they are all that there is.
        timed = [x for x in billed if not is_monthly(self.charges(x))]
        self._timed = [x for x in timed if self.charges(x)] or timed
        self.level: Level = layout.level or _level({each.time_us for each in self._timed})
        self._is_stated = bool(layout.level)
        self._ends = layout.stamp == "end" and self.level != "day"
        self.stamp: Stamp = "end" if self._ends and self.level == "interval" else "start"

    def charges(self, billed: Billed) -> Charges:
        return self.of_code.get(billed.code, ())

    def own_time_us(self, billed: Billed) -> int:
        """Rows of one resource and code at this time are versions or parts of one amount."""
        if is_monthly(self.charges(billed)):
            return int(month_start_us(billed.time_us - self._ends))
        return billed.time_us

    def their_key(self, billed: Billed) -> Key:
        time_us, charges = self.own_time_us(billed), self.charges(billed)
        if self.level != "interval" and not is_monthly(charges):
            time_us = start_us(self.level, time_us - self._ends)
        return Key(billed.resource, time_us, charges)

    def our_key(self, line: ChargeLine) -> Key:
        charges = self.of_charge.get(line.charge, (line.charge,))
        if is_monthly(charges):
            return Key(line.resource, int(month_start_us(parse_time(line.start))), charges)
        time = line.end if self.stamp == "end" else line.start
        return Key(line.resource, start_us(self.level, int(parse_time(time))), charges)

    def period(self, key: Key) -> Period:
        if is_monthly(key.charges):
            return Period("month", "start", market_day(key.time_us))
        return Period(self.level, self.stamp, market_day(self.within_us(key)))

    def within_us(self, key: Key) -> int:
        """A moment of its period."""
        return key.time_us - (self.stamp == "end" and not is_monthly(key.charges))

    def day(self, billed: Billed) -> date:
        return self.period(self.their_key(billed)).day

    def mixed_levels(self) -> str | None:
        """Says so if one file totals what another gives in detail, so that both cannot stand.

        A rebill of a few intervals may have only stamps on the hour, so the amounts decide.
        """
        if len({each.file for each in self._timed}) < 2:
            return None
        files: dict[tuple[str, str, str], Counter[tuple[str, str, int]]] = defaultdict(Counter)
        for each in self._timed:
            files[*each.file, each.version][each.resource, each.code, each.time_us] += each.cents
        levels = {file: _level({key[2] for key in amounts}) for file, amounts in files.items()}
        finest = min(levels, key=lambda file: _FINEST_FIRST.index(levels[file]))
        if self._is_stated and self.level == levels[finest]:
            return None
        fine = {k: x for f in files if levels[f] == levels[finest] for k, x in files[f].items()}
        for level in {*levels.values()} - {levels[finest]}:
            sums = Counter[tuple[str, str, int]]()
            for (resource, code, time_us), cents in fine.items():
                shift_us = HOUR_US * (self._ends and level == "hour")
                sums[resource, code, start_us(level, time_us - self._ends) + shift_us] += cents
            for file in (file for file in files if levels[file] == level):
                as_parts, as_sums = (
                    sum(abs(cents - others.get(key, 0)) for key, cents in files[file].items())
                    for others in (fine, sums)
                )
                if as_sums < as_parts:
                    return f"{file[0]} is by {level}, and {finest[0]} by {levels[finest]}"
        return None


@dataclass
class Reach:
    """The days from a statement's first to its last, and the months that it has amounts for."""

    first_day: date
    last_day: date
    months: set[date]

    @classmethod
    def of(cls, periods: Iterable[Period]) -> "Reach":
        distinct = set(periods)
        days = [each.day for each in distinct if each.level != "month"]
        months = {each.day for each in distinct if each.level == "month"}
        return cls(min(days, default=date.max), max(days, default=date.min), months)

    def has_day(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day

    def has(self, period: Period) -> bool:
        if period.level != "month":
            return self.has_day(period.day)
        last_day = market_day(month_end_us(day_start_us(period.day)) - 1)
        return period.day in self.months or (self.has_day(period.day) and self.has_day(last_day))
