"""Why one resource was charged what it was at one moment. Files and the ledger each give one."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from difflib import get_close_matches

from ..schemas.books import Close, MonthlyItem
from ..schemas.curves import Curve
from ..schemas.numbers import Exact, short_text
from ..schemas.outputs import IntervalResult, Period
from ..schemas.times import market_day
from ..tariff.parameters import Rulebook
from ..tariff.working import Step


@dataclass
class Revision:
    number: int
    cents: int
    delta_cents: int
    booked_time: datetime
    stands: bool  # it is the one that is explained
    after_close: str | None = None  # the close to which it is an adjustment
    cause: str | None = None
    moves: list[str] = field(default_factory=list)  # what differs from the one before
    is_money: bool = True


@dataclass
class Account:
    """Of one charge."""

    charge: str
    section: str
    start_us: int
    end_us: int
    amount: str | None = None
    why: str = ""  # there is no amount
    pending: bool = False
    steps: list[Step] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    revisions: list[Revision] = field(default_factory=list)

    @property
    def has_line(self) -> bool:
        return bool(self.amount or self.pending or self.revisions)


@dataclass
class ItemAccount:
    """Of one item of the monthly run."""

    item: MonthlyItem
    why: str = ""  # it does not stand
    steps: list[Step] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    revisions: list[Revision] = field(default_factory=list)


@dataclass
class Explanation:
    resource: str
    interval: IntervalResult | None = None
    period: Period | None = None
    measures: list[Step] = field(default_factory=list)  # the penalty limit and performance index
    accounts: list[Account] = field(default_factory=list)
    families_off: list[str] = field(default_factory=list)
    parameters: list[tuple[str, str, str]] = field(default_factory=list)  # with value and source
    items: list[ItemAccount] = field(default_factory=list)  # those that touch its day
    # Only from a ledger.
    close: Close | None = None  # at which it stands
    measured_remarks: list[str] = field(default_factory=list)
    settled_with: list[str] = field(default_factory=list)
    not_kept: list[str] = field(default_factory=list)

    def pending_messages(self) -> list[str]:
        found = [f"{each.charge}: {each.why}" for each in self.accounts if each.pending]
        if self.period and (self.close or not (self.interval and self.accounts)):
            found += self.period.missing
        items = (each.item for each in self.items if each.item.missing and not each.why)
        found += [f"{x.resource}, {x.when}: {x.name}: {x.missing}" for x in items]
        return [f"pending: {text}" for text in found]


def value_text(value: object) -> str:
    if isinstance(value, Curve | frozenset):
        return value.text if isinstance(value, Curve) else ", ".join(sorted(value)) or "none"
    if isinstance(value, Exact):
        return short_text(value)
    return "unknown" if value is None else str(value)


def names_in(steps: Sequence[Step]) -> set[str]:
    return set(re.findall(r"\w+", " ".join(f"{step.name} {step.formula}" for step in steps)))


def other_figures(steps: Sequence[Step], determinants: Mapping[str, object]) -> list[str]:
    """Those that the steps do not show."""
    shown = {name for name in names_in(steps) if not name.endswith("curve")}
    return [f"{name}: {value_text(x)}" for name, x in determinants.items() if name not in shown]


def source_of(parameter: str, rulebook: Rulebook, time_us: int) -> str:
    entries = rulebook.history[parameter]
    return [each for each in entries if each.first_day <= market_day(time_us)][-1].source


def did_you_mean(resource: str, known: Collection[str]) -> str:
    near = get_close_matches(resource.upper(), {name.upper(): name for name in known}, 1)
    return "".join(f". Is it {name}?" for name in sorted(known) if [name.upper()] == near)
