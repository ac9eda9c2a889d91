"""Our lines against the ISO's statement: where they differ, and which determinant says why."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from ..schemas.errors import CannotRun, quoted
from ..schemas.numbers import Exact, parse_cents, rounded, short_text
from ..schemas.outputs import ChargeLine, Period
from ..schemas.times import (
    HOUR_US,
    day_start_us,
    hour_of,
    market_day,
    month_end_us,
    month_start_us,
    parse_time,
)
from ..streams.files.layouts.iso_statement import Billed
from ..streams.files.mapping import StatementMap
from ..streams.files.tables.table import squashed
from ..tariff.monthly.charges import MONTHLY
from ..tariff.working import FORMULAS, OtherFormula, Reworking
from .bill import Bill
from .input_index import InputIndex
from .monthly.items import Item, Months

Level = Literal["interval", "hour", "day"]
Key = tuple[
    str, int, tuple[str, ...]
]  # a resource, a period's stamp, and the charges compared as one


class Cause(NamedTuple):
    determinant: str
    ours: str
    theirs: str
    cents: int | None  # how much of the difference it makes, unless another formula would apply


@dataclass
class Difference:
    resource: str
    time_us: int
    charges: tuple[str, ...]  # or the ISO's code, where it is not mapped
    ours: list[ChargeLine] = field(default_factory=list)
    theirs: list[Billed] = field(default_factory=list)
    our_cents: int = 0
    their_cents: int = 0
    causes: list[Cause] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # ours is pending, for want of these

    @property
    def cents(self) -> int:
        """Positive where the ISO has paid less, or charged more, than we make it."""
        return self.our_cents - self.their_cents

    @property
    def unexplained_cents(self) -> int:
        return self.cents - sum(cause.cents or 0 for cause in self.causes)

    @property
    def side(self) -> str:
        return "both" if self.ours and self.theirs else "ours only" if self.ours else "ISO only"


@dataclass
class Reconciliation:
    level: Level
    compared: int = 0
    differences: list[Difference] = field(default_factory=list)  # largest first
    totals: dict[tuple[str, ...], list[int]] = field(default_factory=dict)  # our cents, and theirs
    small_count: int = 0  # of differences at or under the threshold
    small_cents: int = 0
    notes: list[str] = field(default_factory=list)


def _groups(
    layout: StatementMap, codes: set[str]
) -> tuple[dict[str, tuple[str, ...]], dict[str, tuple[str, ...]]]:
    """What each code and each charge is compared under. Codes that share a charge are one group."""
    by_name = {squashed(name): [name] for name in FORMULAS}
    mapped = {code: entry.charges for code, entry in (layout.codes | layout.amounts).items()}
    for name in {name for names in mapped.values() for name in names} - FORMULAS.keys():
        raise CannotRun(f"the mapping's charge {quoted(name)} is not one of {', '.join(FORMULAS)}")
    of_charge: dict[str, tuple[str, ...]] = {} if mapped else {name: (name,) for name in FORMULAS}
    mapped = {code: by_name[squashed(code)] for code in codes if squashed(code) in by_name} | mapped
    for names in mapped.values():
        joined = tuple(sorted({other for name in names for other in of_charge.get(name, (name,))}))
        of_charge |= dict.fromkeys(joined, joined)
    return {code: of_charge[names[0]] if names else () for code, names in mapped.items()}, of_charge


def _level(billed: Sequence[Billed]) -> Level:
    times_us = {each.time_us for each in billed}
    if all(time_us == day_start_us(market_day(time_us)) for time_us in times_us):
        return "day"
    return "interval" if any(time_us % HOUR_US for time_us in times_us) else "hour"


def _start_us(level: Level, time_us: int) -> int:
    if level == "day":
        return int(day_start_us(market_day(time_us)))
    return hour_of(time_us) if level == "hour" else time_us


def _is_monthly(charges: tuple[str, ...]) -> bool:
    """Such amounts are compared by month, whatever day or hour the ISO stamps them with."""
    return not MONTHLY.keys().isdisjoint(charges)


def _version_number(billed: Billed) -> Decimal:
    if number := re.fullmatch(r"(?i)(?:v|version)? ?(\d+(?:\.\d+)?)", billed.version or "0"):
        return Decimal(number[1])
    raise CannotRun(
        f"{billed.place}: this amount comes in several versions, and {quoted(billed.version)} does "
        "not say which is newest. Number them in the mapping, as in values = "
        '{ version = { Initial = "1", Final = "2" } } under [statement]'
    )


def _newest(billed: Sequence[Billed], time_of: Callable[[Billed], int]) -> list[Billed]:
    """A rebill replaces an amount. Rows at one version are its parts, or a charge made twice."""
    amounts: dict[tuple[str, int, str], list[Billed]] = defaultdict(list)
    for each in billed:
        amounts[each.resource, time_of(each), each.code].append(each)
    for rows in amounts.values():
        if any(each.version != rows[0].version for each in rows):
            newest = max(map(_version_number, rows))
            rows[:] = [each for each in rows if _version_number(each) == newest]
    return [each for rows in amounts.values() for each in rows]


def reconcile(
    bill: Bill,
    billed: Sequence[Billed],
    layout: StatementMap,
    threshold_cents: int,
    months: Months,
) -> Reconciliation:
    """`bill` holds the monthly lines too. `months` says which of them are pending."""
    of_code, of_charge = _groups(layout, {each.code for each in billed})
    level = layout.level or _level([x for x in billed if not _is_monthly(of_code.get(x.code, ()))])
    result = Reconciliation(level)
    ends = layout.stamp == "end" and level != "day"
    found: dict[Key, Difference] = {}

    def at(resource: str, time_us: int, charges: tuple[str, ...]) -> Difference:
        key = resource, time_us, charges
        return found.get(key) or found.setdefault(key, Difference(*key))

    def time_of(each: Billed) -> int:
        monthly = _is_monthly(of_code.get(each.code, ()))
        return int(month_start_us(each.time_us - ends)) if monthly else each.time_us

    standing = _newest(billed, time_of)
    if replaced := len(billed) - len(standing):
        result.notes.append(f"{replaced:,} of the ISO's amounts give way to a newer version")
    days, months_us = set(), set()
    for each in standing:
        charges = of_code.get(each.code, (f"code {each.code}",))
        if _is_monthly(charges):
            months_us.add(time_us := time_of(each))
        else:
            days.add(market_day(each.time_us - ends))
            time_us = each.time_us if level == "interval" else _start_us(level, each.time_us - ends)
        if charges:  # one with none is left out
            pair = at(each.resource, time_us, charges)
            pair.theirs.append(each)
            pair.their_cents += each.cents
    first_day, last_day = min(days, default=date.max), max(days, default=date.min)

    def reaches(start_us: int, monthly: bool) -> bool:
        if not monthly:
            return first_day <= market_day(start_us) <= last_day
        month_us, last_us = month_start_us(start_us), month_end_us(start_us) - 1
        return month_us in months_us or (reaches(month_us, False) and reaches(last_us, False))

    left_out: Counter[str] = Counter()
    for line in bill.each_line():
        start_us, cents = parse_time(line.start), parse_cents(line.amount)
        monthly = _is_monthly(of_charge.get(line.charge, (line.charge,)))
        if not reaches(start_us, monthly):
            left_out[
                f"{'in months' if monthly else 'on days'} that the statement does not reach"
            ] += 1
        elif line.charge not in of_charge:
            left_out[f"of {line.charge}, which no code is mapped to"] += 1
        else:
            time_us = (
                parse_time(line.end) if ends and level == "interval" else _start_us(level, start_us)
            )
            time_us = month_start_us(start_us) if monthly else time_us
            pair = at(line.resource, int(time_us), of_charge[line.charge])
            pair.ours.append(line)
            pair.our_cents += cents
    result.notes += [
        f"not compared: {count:,} of our lines {why}" for why, count in left_out.items()
    ]

    waiting: dict[tuple[str, int], list[Period]] = defaultdict(list)
    span: Level = "day" if level == "day" else "hour"
    for period in bill.pending:
        waiting[period.resource, _start_us(span, parse_time(period.start))].append(period)
    for pair in found.values():
        totals = result.totals.setdefault(pair.charges, [0, 0])
        totals[:] = totals[0] + pair.our_cents, totals[1] + pair.their_cents
        if abs(pair.cents) > threshold_cents or (pair.cents and pair.side != "both"):
            periods = waiting[
                pair.resource, _start_us(span, pair.time_us - (ends and level == "interval"))
            ]
            held_up = (
                p for p in periods if "no rtd" in p.missing or {*p.pending} & {*pair.charges}
            )
            missing = {name for period in held_up for name in period.missing}
            pair.missing = sorted(missing | _monthly_missing(pair, months.items))
            pair.causes = _causes(pair, months.inputs)
            result.differences.append(pair)
        elif pair.cents:
            result.small_count += 1
            result.small_cents += pair.cents
    result.compared = len(found)
    result.differences.sort(key=lambda d: (-abs(d.cents), d.resource, d.time_us, d.charges))
    return result


def _monthly_missing(pair: Difference, items: Sequence[Item]) -> set[str]:
    return {
        item.missing
        for item in (items if _is_monthly(pair.charges) else ())
        if item.missing
        and item.formula.name in pair.charges
        and (item.resource, month_start_us(item.span.start)) == (pair.resource, pair.time_us)
    }


def _causes(pair: Difference, inputs: InputIndex) -> list[Cause]:
    """The ISO's determinants go into our formula one by one, so what they explain adds up."""
    theirs = {name: value for each in pair.theirs for name, value in each.determinants.items()}
    if len(pair.ours) != 1 or not theirs:
        return []
    line, causes, given = pair.ours[0], [], dict[str, str]()
    values = ours = line.determinants | line.fractions
    start_us = parse_time(line.start)
    resource = inputs.registration(line.resource, start_us)
    reworking = Reworking(line.charge, ours, resource, inputs.rulebook.nearest(start_us))
    derived, cents = reworking.derived, pair.our_cents
    # Inputs first: a figure that follows from them is a cause only if it still differs.
    for name in [*(name for name in ours if name not in derived), *derived]:
        if name in theirs and _differs(values[name], theirs[name]):
            given[name] = f"{theirs[name]:f}"
            before, after = (short_text(Exact(each[name])) for each in (values, given))
            try:
                found, dollars = reworking.with_given(given)
            except (ZeroDivisionError, OtherFormula):
                del given[name]
                causes.append(Cause(name, before, after, None))
                continue
            values = dict(found)
            causes.append(Cause(name, before, after, cents - rounded(dollars, 100)))
            cents = rounded(dollars, 100)
    return causes


def _differs(ours: str, theirs: Decimal) -> bool:
    """By more than the ISO's rounding, which is taken to be to at least two decimals."""
    try:
        value = Exact(ours)
    except ValueError:  # a word or a curve
        return False
    decimals = min(max(-int(theirs.as_tuple().exponent), 2), 6)
    return abs(value - Exact(f"{theirs:f}")) > Exact(1, 2 * 10**decimals)
