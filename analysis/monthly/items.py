"""What a monthly run finds: lines, exposures and figures, each worked out or pending."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from ...agents.engine.issuing import make_id, show_determinants
from ...schemas.numbers import money_text, rounded
from ...schemas.outputs import ChargeLine
from ...schemas.records import Registration
from ...schemas.times import (
    HOUR_US,
    eastern_text,
    market_day,
    month_end_us,
    month_start_us,
    time_text,
)
from ...tariff.formulas import Formula, Worked
from ...tariff.outcomes import NO_REGISTRATION
from ..input_index import InputIndex

T = TypeVar("T")


class Lacks(Exception):
    """An input is missing. The message names it."""


def need(value: T | None, missing: str) -> T:
    if value is None:
        raise Lacks(missing)
    return value


def month_span(month_us: int) -> range:
    return range(month_us, month_end_us(month_us))


def hour_span(hour_us: int) -> range:
    return range(hour_us, hour_us + HOUR_US)


def month_text(time_us: int) -> str:
    return market_day(time_us).isoformat()[:7]


@dataclass(frozen=True)
class Item:
    formula: Formula
    resource: str
    participant: str | None
    span: range
    worked: Worked | None
    missing: str = ""

    @property
    def is_billed(self) -> bool:
        return self.formula.unit == "line"

    @property
    def cents(self) -> int:
        return rounded(self.worked.value, 100) if self.worked else 0

    @property
    def is_whole_month(self) -> bool:
        return self.span == month_span(month_start_us(self.span.start))

    @property
    def when(self) -> str:
        start = eastern_text(self.span.start)
        if self.is_whole_month:
            return month_text(self.span.start)
        return start[:10] if len(self.span) > 20 * HOUR_US and " 00:00 " in start else start

    def as_line(self) -> ChargeLine:
        assert self.worked
        assert self.participant
        start, amount = time_text(self.span.start), money_text(self.cents)
        line = ChargeLine(
            id=make_id(self.participant, self.resource, self.formula.name, start),
            revision=0,
            resource=self.resource,
            participant=self.participant,
            charge=self.formula.name,
            start=start,
            end=time_text(self.span.stop),
            amount=amount,
            delta=amount,
            section=self.formula.section,
            determinants={},
            flags=list(self.worked.flags),
        )
        show_determinants(line, {n: v for n, v in self.worked.values.items() if n != "amount"})
        return line


@dataclass
class Months:
    inputs: InputIndex
    items: list[Item] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def registration(self, resource: str, time_us: int) -> Registration:
        return need(self.inputs.registration(resource, time_us), NO_REGISTRATION)

    def work(
        self,
        formula: Formula,
        resource: str,
        span: range,
        compute: Callable[..., Worked],
        *arguments: object,
    ) -> Worked | None:
        """Add what `compute(*arguments)` gives.

        If it lacks an input, `formula` is added as pending.
        """
        try:
            worked = compute(*arguments)
            owner = need(self._owner(resource, span), NO_REGISTRATION)
        except Lacks as lacks:
            self.hold(formula, resource, span, str(lacks))
            return None
        self.items.append(Item(worked.formula, resource, owner, span, worked))
        return worked

    def hold(self, formula: Formula, resource: str, span: range, missing: str) -> None:
        self.items.append(Item(formula, resource, self._owner(resource, span), span, None, missing))

    def registration_in(self, resource: str, span: range) -> Registration | None:
        """At the start; or of one that is first registered within the span, at the end."""
        at = self.inputs.registration
        return at(resource, span.start) or at(resource, span.stop - 1)

    def _owner(self, resource: str, span: range) -> str | None:
        registration = self.registration_in(resource, span)
        return registration.owner if registration else None

    def add(self, resource: str, span: range, worked: Worked) -> None:
        self.work(worked.formula, resource, span, lambda: worked)

    def lines(self) -> list[ChargeLine]:
        return [item.as_line() for item in self.items if item.is_billed and item.cents]


def pending_messages(items: Iterable[Item]) -> list[str]:
    return [
        f"pending: {item.resource}, {item.when}: {item.formula.name}: {item.missing}"
        for item in items
        if item.missing
    ]
