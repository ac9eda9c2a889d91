"""Revisions: compare what an hour is now worth with what was published, and say the difference."""

from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import NamedTuple

import msgspec
from msgspec import UNSET

from ...schemas import stored
from ...schemas.books import MonthlyItem
from ...schemas.curves import Curve
from ...schemas.numbers import Exact, money_text, rounded, shown
from ...schemas.outputs import ChargeLine, IntervalResult, Output, Period
from ...schemas.stored import StoredInterval, StoredLine, StoredPeriod
from ...schemas.times import time_text
from ...tariff.charges import CHARGES
from ...tariff.definitions import Charge
from ...tariff.facts import Hour, Interval
from ...tariff.outcomes import Due
from .hour import HeldHour, LineKey


class FormulaInputs(NamedTuple):
    start_us: int
    end_us: int
    charges: Sequence[Charge]
    facts: Interval | Hour


def make_id(*parts: str) -> str:
    """Escaped, so that no two sets of names share an id."""
    joined = "|".join(parts)
    if "%" in joined or joined.count("|") >= len(parts):
        return "|".join(part.replace("%", "%25").replace("|", "%7C") for part in parts)
    return joined


def digest(output: IntervalResult | Period) -> bytes:
    """Of everything that, by changing, makes a new revision."""
    if isinstance(output, Period):
        output = msgspec.structs.replace(output, inputs={}, parameters=UNSET, release=UNSET)
    if output.revision or output.cause:
        output = msgspec.structs.replace(output, revision=0, cause=None)
    return blake2b(stored.pack(output), digest_size=8).digest()


def show_determinants(
    line: ChargeLine | MonthlyItem, determinants: Mapping[str, Exact | Curve | str]
) -> None:
    texts = line.determinants
    for name, value in determinants.items():
        if isinstance(value, Exact):
            texts[name], exact = shown(value.numerator, value.denominator)
            if not exact:
                line.fractions[name] = str(value)
        else:
            texts[name] = value if isinstance(value, str) else value.text


class Issuer:
    """One pass over all or part of an hour."""

    __slots__ = ("_cause", "_due", "_held", "_outputs", "_pending", "in_full", "trace")

    def __init__(
        self, held: HeldHour, outputs: list[Output], cause: str | None, *, in_full: bool
    ) -> None:
        self.in_full = in_full  # or else only a bill is wanted
        self.trace: list[FormulaInputs] | None = None  # set it to see what each formula was given
        self._held = held
        self._outputs = outputs
        self._cause = cause
        self._due: set[LineKey] = set()
        self._pending: dict[tuple[int, str], tuple[str, ...]] = {}

    def due(self, key: LineKey, end_us: int, due: Due, flags: tuple[str, ...]) -> None:
        self._due.add(key)
        line = self._revise(key, end_us, rounded(due.dollars, 100), flags + due.flags)
        if line is None:
            return
        line.section = due.section or line.section
        show_determinants(line, due.determinants)

    def pending(self, start_us: int, charge: str, missing: tuple[str, ...]) -> None:
        self._pending[start_us, charge] = missing

    def retract_the_rest(self) -> None:
        """After a pass over the whole hour: zero each issued line that was not found due."""
        for key, issued in list(self._held.lines.items()):
            # One that was withdrawn stays so: what is pending may be another owner's.
            if key not in self._due and issued.flags != ("withdrawn",):
                missing = self._pending.get(key[:2], ())
                line = self._revise(key, issued.end_us, 0, ("pending" if missing else "withdrawn",))
                if line:
                    line.missing = list(missing)

    def _revise(
        self, key: LineKey, end_us: int, cents: int, flags: tuple[str, ...]
    ) -> ChargeLine | None:
        issued = self._held.lines.get(key)
        if issued is None:
            if not cents:
                return None
        elif (issued.cents, issued.end_us, issued.flags) == (cents, end_us, flags):
            return None
        revision = issued.revision + 1 if issued else 0
        start_us, charge, participant = key
        resource, start, amount = self._held.resource, time_text(start_us), money_text(cents)
        line = ChargeLine(
            id=make_id(participant, resource, charge, start),
            revision=revision,
            resource=resource,
            participant=participant,
            charge=charge,
            start=start,
            end=time_text(end_us),
            amount=amount,
            delta=money_text(cents - issued.cents) if issued else amount,
            section=CHARGES[charge].section,
            determinants={},
            flags=list(flags),
            cause=self._cause,
        )
        self._held.note_line(StoredLine(*key, end_us, revision, cents, flags))
        self._outputs.append(line)
        return line

    def interval(self, result: IntervalResult | None, kept: StoredInterval) -> None:
        """`kept` gets its revision and digest here. With no `result`, nothing is published."""
        if result is None:
            self._held.note_interval(kept)
            return
        before = self._held.intervals.get(kept.start_us)
        kept.digest = digest(result)
        if before and before.digest == kept.digest:
            kept.revision = before.revision
        else:
            kept.revision = result.revision = before.revision + 1 if before else 0
            result.cause = self._cause
            self._outputs.append(result)
        if kept != before:
            self._held.note_interval(kept)

    def period(self, period: Period) -> None:
        before, now = self._held.period, digest(period)
        if not before or before.digest != now:
            period.revision = before.revision + 1 if before else 0
            period.cause = self._cause
            self._held.note_period(StoredPeriod(period.revision, now, period.inputs))
            self._outputs.append(period)
