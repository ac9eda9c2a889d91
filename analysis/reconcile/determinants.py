"""Our formulas with the ISO's figures in them: which determinant makes how much of a difference."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

from ...schemas.numbers import ZERO, Exact, parse_cents, rounded, short_text
from ...schemas.outputs import ChargeLine
from ...schemas.times import HOUR_US, parse_time
from ...tariff.working import OtherFormula, Reworking, Shown
from ..input_index import InputIndex
from .results import Cause, Difference

Span = tuple[int, int]
_SHORTFALLS = ("undergeneration", "over_withdrawal")  # their formulas rest on the registration


def number(values: Shown, name: str) -> Exact | None:
    """None for a word or a curve, too."""
    with suppress(KeyError, ValueError):
        return Exact(values[name])
    return None


def is_total(name: str) -> bool:
    """Whether a longer period's figure is the sum of its intervals', and not their mean."""
    return name in ("movement_mw", "seconds") or name.endswith("_mwh")


def span_of(line: ChargeLine) -> Span:
    return int(parse_time(line.start)), int(parse_time(line.end))


def over_period(name: str, values: Mapping[Span, Exact]) -> Exact:
    if is_total(name):
        return sum(values.values(), ZERO)
    weighted = sum(((end - start) * value for (start, end), value in values.items()), ZERO)
    return weighted / sum(end - start for start, end in values)


def rounding_cents(pair: Difference) -> int:
    """The most that rounding each line and each row can come to."""
    return (len(pair.ours) + len(pair.theirs)) // 2


class Trial:
    """One of our lines, as more and more of the ISO's figures go into it."""

    def __init__(self, line: ChargeLine, reworking: Reworking) -> None:
        self.line, self.span, self.derived = line, span_of(line), reworking.derived
        self.values: Shown = line.determinants | line.fractions
        self.cents = parse_cents(line.amount)
        self._reworking, self._given = reworking, dict[str, str]()

    def dollars_with(self, given: Mapping[str, Exact]) -> Exact:
        """Raises OtherFormula or ZeroDivisionError."""
        return self._reworking.with_given(self._given | _as_text(given))[1]

    def give(self, given: Mapping[str, Exact]) -> None:
        self._given |= _as_text(given)
        self.values, dollars = self._reworking.with_given(self._given)
        self.cents = rounded(dollars, 100)


def _as_text(figures: Mapping[str, Exact]) -> dict[str, str]:
    return {name: str(value) for name, value in figures.items()}


class Reworker:
    def __init__(self, inputs: InputIndex | None) -> None:
        self._inputs, self._unregistered = inputs, set[str]()

    def trials(self, lines: Iterable[ChargeLine]) -> list[Trial]:
        """Empty if some line has no working that this release can follow."""
        try:
            return [Trial(line, self._reworking(line)) for line in lines]
        except (LookupError, ValueError, ArithmeticError, NameError):
            return []

    def _reworking(self, line: ChargeLine) -> Reworking:
        figures, start_us = line.determinants | line.fractions, parse_time(line.start)
        if not self._inputs:
            return Reworking(line.charge, figures, None)
        resource = self._inputs.registration(line.resource, start_us)
        return Reworking(line.charge, figures, resource, self._inputs.rulebook.nearest(start_us))

    def find_causes(self, pair: Difference, beside: Sequence[ChargeLine]) -> None:
        """`beside` are all of the resource's lines in that period.

        A line of zero is not kept, so we may know a figure for only part of the period. It is then
        named only if the ISO's figures give the ISO's amount.
        """
        if not (theirs := their_figures(pair)):
            return
        is_summed = pair.period.level in ("hour", "day")
        known = {name: _known(name, beside if is_summed else ()) for name in theirs}
        partly = {x for x in theirs if _length_us(known[x]) < _length_us(map(span_of, beside))}
        self._put_in(pair, theirs, known)
        named = {cause.determinant for cause in pair.causes}
        if is_summed and partly & named and abs(pair.unexplained_cents) > rounding_cents(pair):
            self._put_in(pair, {x: theirs[x] for x in theirs if x not in partly}, known)
        is_shortfall = any(line.charge in _SHORTFALLS for line in pair.ours)
        is_known = self._inputs and self._inputs.registration(pair.resource, pair.time_us)
        if is_shortfall and not is_known and "actual_mw" in {x.determinant for x in pair.causes}:
            self._unregistered.add(pair.resource)

    def _put_in(
        self, pair: Difference, theirs: dict[str, Decimal], known: dict[str, dict[Span, Exact]]
    ) -> None:
        """One by one, so that what they explain adds up."""
        trials, pair.causes, pair.averaged = self.trials(pair.ours), [], set()
        derived = {name: None for trial in trials for name in trial.derived}
        inputs = {name: None for trial in trials for name in trial.values if name not in derived}
        # Inputs first: a figure that follows from them is a cause only if it still differs.
        for name in (name for name in (*inputs, *derived) if name in theirs):
            own = {t: value for t in trials if (value := number(t.values, name)) is not None}
            values = known[name] | {trial.span: value for trial, value in own.items()}
            if not own or (pair.period.level == "month" and len(own) > 1):
                continue
            ours, scale = _as_stated(name, values, theirs[name], pair)
            if not _differs(ours, theirs[name]) or _is_weighted_price(name, own, theirs[name]):
                continue
            stated, cents = Exact(f"{theirs[name]:f}"), None
            moved = {trial: {name: value + (stated - ours) / scale} for trial, value in own.items()}
            with suppress(ZeroDivisionError, OtherFormula):
                after = [rounded(trial.dollars_with(x), 100) for trial, x in moved.items()]
                cents = sum(trial.cents for trial in own) - sum(after)
                for trial, given in moved.items():
                    trial.give(given)
            pair.causes.append(Cause(name, short_text(ours), short_text(stated), cents))
            pair.averaged |= {name} if len(values) > 1 else set()

    def notes(self) -> list[str]:
        if not self._unregistered:
            return []
        return [
            f"the ISO's actual_mw was put into penalties of {min(self._unregistered)} without its "
            "registration, so a generator's floor of 0 MW and a fixed block's exemption were not "
            "tested. Give the registrations with --monthly"
        ]


def their_figures(pair: Difference) -> dict[str, Decimal]:
    """Less any on which the amount's rows disagree."""
    given = defaultdict(set)
    for each in pair.theirs:
        for name, value in each.determinants.items():
            given[name].add(value)
    return {name: values.pop() for name, values in given.items() if len(values) == 1}


def _known(name: str, lines: Sequence[ChargeLine]) -> dict[Span, Exact]:
    found = ((line, number(line.determinants | line.fractions, name)) for line in lines)
    return {span_of(line): value for line, value in found if value is not None}


def _length_us(spans: Iterable[Span]) -> int:
    """Of their union."""
    length_us, covered_us = 0, 0
    for start_us, end_us in sorted(spans):
        length_us += max(end_us - max(start_us, covered_us), 0)
        covered_us = max(covered_us, end_us)
    return length_us


def _as_stated(
    name: str, values: Mapping[Span, Exact], theirs: Decimal, pair: Difference
) -> tuple[Exact, Exact]:
    """Our figure for the period, and how far it moves if each line's moves by one."""
    ours = over_period(name, values)
    if is_total(name):
        return ours, Exact(len(values))
    if pair.period.level == "day" and name.endswith("_mw"):  # it may be the day's MWh
        hours, stated = Exact(_length_us(values), HOUR_US), Exact(f"{theirs:f}")
        if abs(ours * hours - stated) < abs(ours - stated):
            return ours * hours, hours
    return ours, Exact(1)


def _is_weighted_price(name: str, own: Mapping[Trial, Exact], theirs: Decimal) -> bool:
    """A statement may give the mean by quantity: its amount over its MWh."""
    if len(own) < 2 or not name.endswith(("lbmp", "price")) or not all(own.values()):
        return False
    quantity = sum((trial.cents / price for trial, price in own.items()), ZERO)
    cents = sum(trial.cents for trial in own)
    return bool(quantity) and abs(cents / quantity - Exact(f"{theirs:f}")) <= Exact(1, 100)


def _differs(ours: Exact, theirs: Decimal) -> bool:
    """By more than the ISO's rounding, which is taken to be to at least two decimals."""
    decimals = min(max(-int(theirs.as_tuple().exponent), 2), 6)
    return abs(ours - Exact(f"{theirs:f}")) > Exact(1, 2 * 10**decimals)
