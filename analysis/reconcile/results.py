"""What a reconciliation finds."""

import hashlib
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from ...schemas.disputes import Dispute
from ...schemas.numbers import dollars
from ...schemas.outputs import ChargeLine
from ...streams.files.layouts.iso_statement import Billed
from ...streams.files.mapping import Stamp

Level = Literal["interval", "hour", "day"]
Charges = tuple[str, ...]  # compared as one sum


class Key(NamedTuple):
    resource: str
    time_us: int  # its period's stamp
    charges: Charges


class Period(NamedTuple):
    level: Literal[Level, "month"]
    stamp: Stamp
    day: date  # a month's first


class Version(NamedTuple):
    """Of some of the ISO's amounts. A newer one is greater."""

    number: Decimal = Decimal(0)
    arrival: int = 0
    written: str = ""
    file_name: str = ""

    @property
    def name(self) -> str:
        return f"version {self.written.lstrip('vV')}" if self.written else self.file_name


class Cause(NamedTuple):
    determinant: str
    ours: str
    theirs: str
    cents: int | None  # how much of the difference it makes, unless another formula would apply


def dispute_id(key: Key, period: Period) -> str:
    """Of what is compared, and of no amount. Ledgers hold these, so it must never change."""
    parts = period.level, period.stamp, str(key.time_us), "+".join(key.charges), key.resource
    return "D-" + hashlib.sha256("|".join(parts).encode()).hexdigest()[:12].upper()


@dataclass
class Difference:
    resource: str
    time_us: int
    charges: Charges
    period: Period
    ours: list[ChargeLine] = field(default_factory=list)
    theirs: list[Billed] = field(default_factory=list)
    our_cents: int = 0
    their_cents: int = 0
    participant: str | None = None
    version: Version | None = None  # the newest that speaks of it
    causes: list[Cause] = field(default_factory=list)
    averaged: set[str] = field(default_factory=set)  # causes that stand for several of our lines
    hints: list[str] = field(default_factory=list)  # what the amounts themselves show
    missing: list[str] = field(default_factory=list)  # ours is pending, for want of these
    dispute: Dispute | None = None  # in the ledger

    @property
    def key(self) -> Key:
        return Key(self.resource, self.time_us, self.charges)

    @property
    def id(self) -> str:
        return dispute_id(self.key, self.period)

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

    @property
    def status(self) -> str:
        return "pending" if self.missing else self.dispute.status if self.dispute else ""

    @property
    def why(self) -> str:
        words = [self._in_words(cause) for cause in self.causes]
        if words and self.unexplained_cents:
            words.append(f"{dollars(self.unexplained_cents)} is not explained")
        if self.side != "both":
            words.append(self.side)
        if self.missing:
            words.append(f"ours is pending: {', '.join(self.missing)}")
        return "; ".join(words + self.hints)

    def _in_words(self, cause: Cause) -> str:
        spread = cause.determinant in self.averaged
        figures = (
            f"ours {cause.ours}{f' over the {self.period.level}' * spread}, ISO's {cause.theirs}"
        )
        if cause.cents is None:
            return f"{cause.determinant}: {figures}, under which another rule applies"
        priced = f"explains {dollars(cause.cents)}{' if spread evenly' * spread}"
        return f"{cause.determinant}: {figures}, {priced}"


class Move(NamedTuple):
    """What one version of the statement did to an amount."""

    resource: str
    time_us: int
    code: str
    before: Version
    after: Version
    before_cents: int | None  # None where that version lacks it
    after_cents: int | None
    pair: Difference | None = None  # as it stands now. None for a code that we do not settle

    @property
    def cents(self) -> int:
        return (self.after_cents or 0) - (self.before_cents or 0)


class Unsettled(NamedTuple):
    """The ISO's total for a code that we do not settle."""

    code: str
    resource: str
    cents: int
    rows: int
    is_mapped: bool  # to no charge, on purpose


@dataclass
class Reconciliation:
    level: Level
    stamp: Stamp = "start"  # of its times
    compared: int = 0
    differences: list[Difference] = field(default_factory=list)  # largest first
    totals: dict[Charges, list[int]] = field(default_factory=dict)  # our cents, and theirs
    small_count: int = 0  # of differences at or under the threshold
    small_cents: int = 0
    moves: list[Move] = field(default_factory=list)  # largest first
    unsettled: list[Unsettled] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # What follows is filled in by a whole run.
    problems: list[str] = field(default_factory=list)
    pending: list[str] = field(default_factory=list)
    disputes: list[Dispute] = field(default_factory=list)  # the ledger's, on the same days
    raised: int = 0  # by this run
    changed: list[Dispute] = field(default_factory=list)  # those that it found to have moved
