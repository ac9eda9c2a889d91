"""Facing each of the ISO's amounts with our lines."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import islice

from ...schemas.books import PendingHour
from ...schemas.errors import CannotRun, quoted
from ...schemas.numbers import dollars, parse_cents
from ...schemas.outputs import ChargeLine
from ...schemas.times import day_end_us, hour_of, month_start_us, parse_time
from ...streams.files.layouts.iso_statement import Billed
from ...streams.files.mapping import StatementMap
from ..bill import Bill
from ..monthly.items import Months
from .determinants import Reworker
from .grain import Grain, Reach
from .ours import Ours, from_bill
from .patterns import NO_CAUSE, Patterns
from .results import Difference, Key, Reconciliation, Unsettled, Version
from .versions import Versions

NO_RECORDS = "we have no records of it for that time"
PART_OF_DAY = "our records begin or end within that day"
NO_MONTHLY_ITEMS = "we have no monthly items for that month"
MOST_CODES_NAMED = MANY_UNKNOWN = 10


def reconcile(
    bill: Bill,
    billed: Sequence[Billed],
    layout: StatementMap,
    threshold_cents: int,
    months: Months,
) -> Reconciliation:
    """`bill` holds the monthly lines too. `months` says which of them are pending."""
    theirs = Theirs(billed, layout)
    return Comparison(theirs, from_bill(bill, months)).result(threshold_cents)


class Theirs:
    """The statement as it stands, after all of its versions."""

    def __init__(self, billed: Sequence[Billed], layout: StatementMap) -> None:
        self.grain = Grain(billed, layout)
        if mixed := self.grain.mixed_levels():
            raise CannotRun(
                f"{mixed}, so one cannot be a version of the other. Reconcile each by itself, or "
                "if they are alike, set level under [statement]"
            )
        self.versions = Versions(billed, self.grain, layout)
        self.reach = Reach.of(self.grain.period(key) for key, *_ in self.versions.standing)

    def unsettled(self) -> list[Unsettled]:
        cents, counts = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
        for key, _, rows in self.versions.standing:
            for each in () if key.charges else rows:
                cents[each.code, each.resource] += each.cents
                counts[each.code, each.resource] += 1
        mapped = self.grain.of_code
        return [Unsettled(*x, cents[x], counts[x], x[0] in mapped) for x in sorted(counts)]


class Comparison:
    def __init__(self, theirs: Theirs, ours: Ours) -> None:
        self.theirs, self._ours, self._grain = theirs, ours, theirs.grain
        self._pairs: dict[Key, Difference] = {}
        self._left_out = Counter(
            {"on days that the statement does not reach": ours.other_days_lines}
        )
        # All of our lines in each resource's period, whether they are compared or not.
        self._lines: dict[tuple[str, int], list[ChargeLine]] = defaultdict(list)
        for key, version, rows in theirs.versions.standing:
            if key.charges:
                pair = self._pairs[key] = self._pair(key)
                pair.theirs += rows
                pair.their_cents += sum(each.cents for each in rows)
                pair.version = max(version, pair.version or Version())
        for line in ours.lines:
            self._add(line)
        self._waiting: dict[tuple[str, date], list[PendingHour]] = defaultdict(list)
        for day, hour in ours.pending:
            self._waiting[hour.resource, day].append(hour)
        self._monthly_missing: dict[tuple[str, int, str], set[str]] = defaultdict(set)
        self._months_us = {int(month_start_us(item.start_us)) for item in ours.items}
        for item in (item for item in ours.items if item.missing):
            month_us = int(month_start_us(item.start_us))
            self._monthly_missing[item.resource, month_us, item.name].add(item.missing)

    def _pair(self, key: Key) -> Difference:
        return self._pairs.get(key) or Difference(*key, self._grain.period(key))

    def _add(self, line: ChargeLine) -> None:
        pair = self._pair(key := self._grain.our_key(line))
        if not self.theirs.reach.has(pair.period):
            where = "in months" if pair.period.level == "month" else "on days"
            self._left_out[f"{where} that the statement does not reach"] += 1
            return
        if pair.period.level != "month":
            self._lines[key[:2]].append(line)
        if line.charge in self._grain.of_charge:
            self._pairs[key] = pair
            pair.ours.append(line)
            pair.our_cents += parse_cents(line.amount)
        else:
            self._left_out[f"of {line.charge}, which no code is mapped to"] += 1

    def pair(self, key: Key) -> Difference:
        """With its owner, and what our side lacks. Both sides may be empty."""
        pair = self._pair(key)
        pair.ours.sort(key=lambda line: (line.charge, line.start, line.id))
        owner = self._ours.owners.get((key.resource, pair.period.day))
        pair.participant = pair.ours[0].participant if pair.ours else owner
        pair.version = pair.version or self.theirs.versions.newest(key.resource, pair.period)
        pair.missing = sorted(self._missing(pair))
        return pair

    def _missing(self, pair: Difference) -> set[str]:
        if pair.period.level == "month":
            if not pair.ours and pair.time_us not in self._months_us:
                return {NO_MONTHLY_ITEMS}
            of_charges = (self._monthly_missing[*pair.key[:2], name] for name in pair.charges)
            return set().union(*of_charges)
        time_us, place = self._grain.within_us(pair.key), (pair.resource, pair.period.day)
        missing = {
            name
            for hour in self._waiting[place]
            if not hour.start or pair.period.level == "day" or _is_in(hour.start, time_us)
            if "no rtd" in hour.missing or not hour.charges or {*hour.charges} & {*pair.charges}
            for name in hour.missing
        }
        settled_us = range(int(self._ours.settled_from_us), int(self._ours.settled_until_us))
        if pair.period.level == "day" and place in self._ours.owners:
            is_whole = int(time_us) in settled_us and day_end_us(time_us) <= settled_us.stop
            return missing or (set() if is_whole else {PART_OF_DAY})
        is_settled = place in self._ours.owners and int(time_us) in settled_us
        return missing if missing or pair.ours or is_settled else {NO_RECORDS}

    def participants_billed(self) -> set[str | None]:
        """Those of whose resources the statement has some amount."""
        billed = {key.resource for key, *_ in self.theirs.versions.standing}
        owners = {(resource, owner) for (resource, _), owner in self._ours.owners.items()}
        owners |= {(item.resource, item.participant) for item in self._ours.items}
        return {owner for resource, owner in owners if resource in billed}

    def result(self, threshold_cents: int) -> Reconciliation:
        result = Reconciliation(self._grain.level, self._grain.stamp, len(self._pairs))
        for key, pair in self._pairs.items():
            totals = result.totals.setdefault(pair.charges, [0, 0])
            totals[:] = totals[0] + pair.our_cents, totals[1] + pair.their_cents
            if abs(pair.cents) > threshold_cents or (pair.cents and pair.side != "both"):
                result.differences.append(self.pair(key))
            elif pair.cents:
                result.small_count += 1
                result.small_cents += pair.cents
        result.differences.sort(key=lambda each: (-abs(each.cents), each.key))
        reworker = Reworker(self._ours.inputs)
        patterns = Patterns(self._pairs, self._lines, self.theirs.versions.outlived, reworker)
        for pair in result.differences:
            reworker.find_causes(pair, self._lines.get(pair.key[:2], ()))
            if not pair.causes and pair.missing in ([], [PART_OF_DAY]):
                pair.hints = patterns.hints(pair)
            elif pair.missing == [NO_RECORDS]:  # a shifted statement runs past our records
                pair.hints = list(islice(patterns.shifted(pair), 1))
        moves = (x._replace(pair=self._pairs.get(key)) for key, x in self.theirs.versions.moves)
        result.moves = sorted(moves, key=lambda move: (-abs(move.cents), move[:5]))
        result.unsettled = self.theirs.unsettled()
        result.notes += self.theirs.versions.notes() + _unsettled_notes(result.unsettled)
        result.notes += [
            f"not compared: {count:,} of our lines {why}"
            for why, count in sorted((+self._left_out).items())
        ]
        result.notes += reworker.notes()
        if (count := sum(NO_CAUSE in each.hints for each in result.differences)) >= MANY_UNKNOWN:
            result.notes.append(
                f"no cause was found for {count:,} differences. `gridsettle calibrate` tests "
                "whether another reading of the tariff gives the ISO's amounts"
            )
        return result


def _is_in(hour: str, time_us: int) -> bool:
    return bool(parse_time(hour) == hour_of(time_us))


def _unsettled_notes(unsettled: Sequence[Unsettled]) -> list[str]:
    notes = []
    for is_mapped, why in ((True, "we do not settle"), (False, "no charge of ours is mapped to")):
        cents = Counter[str]()
        for each in (each for each in unsettled if each.is_mapped == is_mapped):
            cents[each.code] += each.cents
        largest = sorted(cents, key=lambda code: -abs(cents[code]))
        named = [f"{quoted(code)} {dollars(cents[code])}" for code in largest[:MOST_CODES_NAMED]]
        if named:
            listed = ", ".join(named + ["..."] * (len(cents) > len(named)))
            notes.append(f"not compared: {dollars(cents.total())} under codes that {why}: {listed}")
    return notes
