"""What a monthly run finds: lines, exposures and figures, each worked out or pending."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from ...agents.engine.issuing import make_id, show_determinants
from ...schemas.books import MonthlyItem
from ...schemas.numbers import rounded, short_text
from ...schemas.outputs import ChargeLine
from ...schemas.records import Registration
from ...schemas.release import RELEASE
from ...schemas.times import (
    HOUR_US,
    market_day,
    month_end_us,
    time_text,
)
from ...tariff.formulas import Formula, Worked
from ...tariff.outcomes import NO_REGISTRATION
from ...tariff.working import exact_steps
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
    def name(self) -> str:
        return self.formula.name

    @property
    def is_billed(self) -> bool:
        return self.formula.unit == "line"

    @property
    def cents(self) -> int:
        return rounded(self.worked.value, 100) if self.worked else 0

    @property
    def when(self) -> str:
        return self._blank().when

    def _blank(self) -> MonthlyItem:
        formula, start = self.formula, time_text(self.span.start)
        return MonthlyItem(
            id=make_id(self.participant or "", self.resource, formula.name, start),
            resource=self.resource,
            participant=self.participant,
            name=formula.name,
            section=formula.section,
            unit=formula.unit,
            start_us=int(self.span.start),
            end_us=int(self.span.stop),
            missing=self.missing,
        )

    def shown(self) -> MonthlyItem:
        """As it is reported, and kept in the ledger."""
        item = self._blank()
        if worked := self.worked:
            if item.unit in ("line", "exposure"):
                item.cents = self.cents
            else:
                item.value = short_text(worked.value, 3)
            steps = (f"{step.name} = {step.numbers}" for step in exact_steps(worked))
            flags = (f"flagged {flag}" for flag in worked.flags)
            item.working, item.flags = "; ".join((*steps, *worked.remarks, *flags)), [*worked.flags]
            show_determinants(item, {n: v for n, v in worked.values.items() if n != "amount"})
        return item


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
        return [item.as_line() for item in self.shown() if item.is_billed and item.cents]

    def shown(self) -> list[MonthlyItem]:
        """Each with an id of its own."""
        items, seen = [item.shown() for item in self.items], Counter[str]()
        for item in items:
            item.release, item.parameters = RELEASE, self.inputs.rulebook.changed_at(item.start_us)
            seen[item.id] += 1
            item.id += f"|{seen[item.id]}" * (seen[item.id] > 1)
        return items


def pending_messages(items: Iterable[Item | MonthlyItem]) -> list[str]:
    return [
        f"pending: {item.resource}, {item.when}: {item.name}: {item.missing}"
        for item in items
        if item.missing
    ]
