"""What the amounts themselves show of a difference. Each hint is a match that was checked."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice

from ...schemas.numbers import ZERO, Exact, dollars, parse_cents, rounded, short_text
from ...schemas.outputs import ChargeLine
from ...schemas.times import HOUR_US, MARK_US, day_start_us, eastern_text, hour_of, market_day
from ...tariff.working import OtherFormula
from .determinants import Reworker, Trial, number, over_period, rounding_cents, span_of
from .results import Difference, Key, Version

NO_CAUSE = "no cause found"
# Under this, one amount is too likely to equal another by chance.
LEAST_MATCH_CENTS = 100
MOST_MATCHES = 3
# Working a line again is slow, and a wrong mapping makes every amount differ.
MOST_LINES_TRIED = 20_000

_MULTIPLES = {
    2: "",
    12: ", as if each interval were an hour",
    1000: ", as if in kW",
    100: ", as if in cents",
}
_SHIFTS = {"an hour": HOUR_US, "4 hours": 4 * HOUR_US, "5 hours": 5 * HOUR_US}
# The charges that are MWh at a price, which is the greatest of those that their lines show.
_BY_THE_MWH = (
    *("energy_balancing", "load_balancing", "import_balancing", "export_balancing"),
    *("limited_storage_energy", "virtual_supply", "virtual_load", "trading_hub"),
    *("demand_reduction", "energy_day_ahead", "regulation_balancing", "regulation_day_ahead"),
    *("undergeneration", "overgeneration", "over_withdrawal", "performance_charge"),
)
_PRICES = ("lbmp", "day_ahead_lbmp", "capacity_price", "day_ahead_capacity_price")


class Patterns:
    def __init__(
        self,
        pairs: Mapping[Key, Difference],
        lines: Mapping[tuple[str, int], Sequence[ChargeLine]],
        outlived: Mapping[Key, tuple[Version, Version]],
        reworker: Reworker,
    ) -> None:
        self._pairs, self._lines, self._outlived = pairs, lines, outlived
        self._reworker, self._lines_to_try = reworker, MOST_LINES_TRIED
        self._by_size: dict[tuple[int, int], list[Difference]] = defaultdict(list)
        for pair in pairs.values():
            if abs(pair.cents) >= LEAST_MATCH_CENTS:
                self._by_size[pair.time_us, pair.cents].append(pair)

    def hints(self, pair: Difference) -> list[str]:
        """Ask of the largest first."""
        found = list(islice(chain(_sign_or_multiple(pair), self.shifted(pair)), 1))
        if not found and abs(pair.cents) >= LEAST_MATCH_CENTS:  # several may fit, so say them all
            finders = self._offset, self._other_charge, self._tried, _some_lines
            matches = islice((hint for find in finders for hint in find(pair)), MOST_MATCHES)
            found = [f"{'or ' * bool(at)}{hint}" for at, hint in enumerate(matches)]
            if found and _may_be_chance(pair):
                found.append("among so many lines of that size, this may be chance")
        found = found or list(_rounding(pair))
        if not pair.ours and (versions := self._outlived.get(pair.key)):
            found.append(f"{versions[1].name} leaves it out, so that of {versions[0].name} stands")
        if found:
            return found
        if pair.side == "ISO only":
            return ["we find nothing due, and `explain` says why"]
        if pair.side == "ours only":
            return ["the statement has no row for it"]
        return [NO_CAUSE, *_sizes(pair), *_flags(pair)]

    def shifted(self, pair: Difference) -> Iterator[str]:
        shifts = _SHIFTS | ({"an interval": MARK_US} if pair.period.level == "interval" else {})
        shifts = {"day": {"a day": 24 * HOUR_US}, "month": {}}.get(pair.period.level, shifts)
        for words, length_us in shifts.items():
            for way, step_us in (("earlier", -length_us), ("later", length_us)):
                if self._is_moved(pair, step_us, lambda x: x.their_cents, lambda x: x.our_cents):
                    yield f"the ISO's amount equals ours of {words} {way}: check the stamps"
                if self._is_moved(pair, step_us, lambda x: x.our_cents, lambda x: x.their_cents):
                    yield f"our amount equals the ISO's of {words} {way}: check the stamps"

    def _is_moved(
        self,
        pair: Difference,
        step_us: int,
        own: Callable[[Difference], int],
        other: Callable[[Difference], int],
    ) -> bool:
        """Level amounts agree though they are shifted, so look past them for the other end."""
        cents, time_us = own(pair), pair.time_us
        while abs(cents) >= LEAST_MATCH_CENTS:
            time_us += step_us
            if pair.period.level == "day":  # which may have 23 or 25 hours
                time_us = int(day_start_us(market_day(time_us + 2 * HOUR_US)))
            beside = self._pairs.get(Key(pair.resource, time_us, pair.charges))
            if not beside or other(beside) != cents:
                break
            if beside.cents:
                return True
        return False

    def _offset(self, pair: Difference) -> Iterator[str]:
        for other in sorted(self._by_size[pair.time_us, -pair.cents], key=lambda x: x.key):
            if other.resource == pair.resource:
                yield f"{' + '.join(other.charges)} differs by as much the other way"
            elif other.charges == pair.charges:
                yield f"{other.resource} differs by as much the other way"

    def _other_charge(self, pair: Difference) -> Iterator[str]:
        for charge, cents in _sums(self._lines.get(pair.key[:2], ()), lambda x: [x.charge]):
            if charge not in pair.charges and cents == -pair.cents:
                yield f"the ISO's amount equals ours with our {charge} added: check the codes"

    def _tried(self, pair: Difference) -> Iterator[str]:
        """Other ways to work out the same lines."""
        if pair.side != "both" or pair.period.level == "month" or self._lines_to_try <= 0:
            return
        self._lines_to_try -= len(pair.ours)
        trials = self._reworker.trials(pair.ours)
        for words, work in _WAYS.items() if trials else ():
            try:
                cents = rounded(work(trials), 100)
            except (OtherFormula, ZeroDivisionError):
                continue
            if abs(cents - pair.their_cents) <= rounding_cents(pair) < abs(pair.cents) // 10:
                yield f"the ISO's amount is what our formula gives {words}"
        yield from islice(_without_output(pair, trials), 1)


def _without_output(pair: Difference, trials: Sequence[Trial]) -> Iterator[str]:
    """As when the ISO lost an interval's telemetry."""
    for trial in (trial for trial in trials if "actual_mw" in trial.values):
        with suppress(OtherFormula, ZeroDivisionError):
            cents = rounded(trial.dollars_with({"actual_mw": ZERO}), 100)
            if cents and trial.cents - cents == pair.cents:
                when = eastern_text(trial.span[0])
                yield f"the ISO's amount is what our formula gives with no output at {when}"


def _may_be_chance(pair: Difference) -> bool:
    """Whether over one in 200 amounts of about this size would equal some line, or twice it."""
    size, sizes = abs(pair.cents), {abs(parse_cents(line.amount)) for line in pair.ours}
    near = sum(abs(times * each - size) <= size // 4 for each in sizes for times in (1, 2))
    return near > 1 and 200 * (near - 1) > size // 2


def _sign_or_multiple(pair: Difference) -> Iterator[str]:
    ours, theirs = pair.our_cents, pair.their_cents
    if ours and theirs == -ours:
        yield "the ISO's amount is ours with the other sign: check the mapping's sign"
    for cents, count in Counter((x.time_us, x.code, x.cents) for x in pair.theirs).items():
        if count > 1 and (count - 1) * cents[2] == -pair.cents:
            yield f"the statement has {dollars(cents[2])} in {count} rows, and we have it once"
    for times, as_if in _MULTIPLES.items() if abs(ours) >= LEAST_MATCH_CENTS else ():
        if abs(theirs - times * ours) <= min(times * rounding_cents(pair), abs(ours) // 100):
            yield f"the ISO's amount is {times:,} times ours{as_if}"


def _sums(
    lines: Sequence[ChargeLine], names_of: Callable[[ChargeLine], Sequence[str]]
) -> list[tuple[str, int]]:
    cents = Counter[str]()
    for line in lines:
        for name in names_of(line):
            cents[name] += parse_cents(line.amount)
    return sorted(cents.items())


def _parts(pair: Difference) -> Iterator[tuple[str, int]]:
    """Parts of our amount, in words, each with its cents. The same lines are named once."""
    named: dict[tuple[int, str], list[ChargeLine]] = defaultdict(list)  # by rank, and words
    for line in pair.ours:
        named[1, f"our {line.charge}"].append(line)
        for flag in line.flags:
            named[2, f"our lines flagged {flag}"].append(line)
        if pair.period.level == "day":
            named[3, f"our hour from {eastern_text(hour_of(span_of(line)[0]))}"].append(line)
    seen, alike = set(), defaultdict(list)
    for (_, words), lines in sorted(named.items()):
        if (ids := frozenset(line.id for line in lines)) not in seen:
            seen.add(ids)
            yield words, sum(parse_cents(line.amount) for line in lines)
    for part in ("losses", "congestion"):
        amounts = (line.determinants.get(f"{part}_dollars", "0.00") for line in pair.ours)
        yield f"the part of ours that is for {part}", sum(map(parse_cents, amounts))
    for line in (line for line in pair.ours if frozenset([line.id]) not in seen):
        alike[parse_cents(line.amount)].append(line)
    for cents, its in alike.items():
        which = f"our line at {eastern_text(span_of(its[0])[0])}"
        yield f"any one of {len(its)} of our lines" if its[1:] else which, cents


def _some_lines(pair: Difference) -> Iterator[str]:
    for words, cents in _parts(pair) if pair.side == "both" else ():
        if cents == pair.cents:
            yield f"the difference equals {words}, as if the ISO left it out"
        elif cents == -pair.cents:
            yield f"the difference equals {words}, as if the ISO counted it twice"
        elif 2 * cents == pair.cents:
            yield f"the difference is twice {words}, as if the ISO gave it the other sign"


def _rounding(pair: Difference) -> Iterator[str]:
    if pair.side == "both" and abs(pair.cents) <= rounding_cents(pair):
        yield f"no more than rounding each of our {len(pair.ours)} line(s) can make"


def _uncapped(trial: Trial) -> dict[str, Exact]:
    outputs = (number(trial.values, name) for name in ("revenue_mw", "actual_mw"))
    output = next((each for each in outputs if each is not None), None)
    return {"paid_mw": output} if output is not None and "paid_mw" in trial.values else {}


def _flawless(trial: Trial) -> dict[str, Exact]:
    return {"performance_factor": Exact(1)} if "performance_factor" in trial.values else {}


def _each_with(figures: Callable[[Trial], dict[str, Exact]]) -> Callable[[Sequence[Trial]], Exact]:
    return lambda trials: sum((trial.dollars_with(figures(trial)) for trial in trials), ZERO)


def _on_hourly_means(trials: Sequence[Trial]) -> Exact:
    hours, total = defaultdict(list), ZERO
    for trial in trials:
        hours[trial.line.charge, hour_of(trial.span[0])].append(trial)
    for its in hours.values():
        means: dict[str, Exact] = {}
        for name in (name for name in its[0].values if name not in its[0].derived):
            found = {t.span: value for t in its if (value := number(t.values, name)) is not None}
            means |= {name: over_period(name, found)} if found else {}
        total += its[0].dollars_with(means)
    return total


_WAYS = {
    "if all of the metered output is paid for": _each_with(_uncapped),
    "with a performance factor of 1": _each_with(_flawless),
    "on each hour's mean figures, and not interval by interval": _on_hourly_means,
}


def _price(line: ChargeLine) -> Exact:
    shown = (number(line.determinants, name) for name in _PRICES)
    return max((price for price in shown if price is not None), default=ZERO)


def _sizes(pair: Difference) -> Iterator[str]:
    """What it would take to make the difference. It is no claim that either is so."""
    priced = [charge for charge in _BY_THE_MWH if any(line.charge == charge for line in pair.ours)]
    lines = [line for line in pair.ours if line.charge in priced[:1]]
    prices = {span_of(line): _price(line) for line in lines}
    is_mixed = any(x.charge not in (*priced[:1], "energy_day_ahead") for x in pair.ours)
    if is_mixed or not (prices and all(prices.values())):
        parts = _sums(pair.ours, lambda line: [line.charge])
        if parts[1:]:
            yield "ours is " + ", ".join(f"{dollars(cents)} of {name}" for name, cents in parts)
        return
    mwh = sum((Exact(line.amount) / prices[span_of(line)] for line in lines), ZERO)
    size, price = Exact(abs(pair.cents), 100), over_period("price", prices)
    sizes = []
    if cents := rounded(price, 100):
        sizes.append(
            f"{short_text(size / abs(price), 3)} MWh at our mean price of {dollars(cents)}"
        )
    if rounded(mwh, 10):
        each = dollars(rounded(size / abs(mwh), 100))
        sizes.append(f"{each}/MWh on our {short_text(abs(mwh), 1)} MWh")
    if sizes:
        yield f"it is the size of {', or of '.join(sizes)}" + f" of {priced[0]}" * bool(priced[1:])


def _flags(pair: Difference) -> Iterator[str]:
    for flag, cents in _sums(pair.ours, lambda line: line.flags):
        yield f"{dollars(cents)} of ours is flagged {flag}"
