"""A difference from the ISO's statement that is being followed, as the ledger keeps it."""

from datetime import date, datetime
from typing import Literal, get_args

import msgspec

ChosenStatus = Literal["open", "filed", "accepted", "denied", "recovered", "withdrawn"]
# `reconcile` gives these two to a difference that has gone: by the ISO's doing, or by ours.
Status = Literal[ChosenStatus, "mended", "lapsed"]
CHOSEN_STATUSES: tuple[ChosenStatus, ...] = get_args(ChosenStatus)
STATUSES: tuple[Status, ...] = get_args(Status)
LIVE_STATUSES: tuple[Status, ...] = ("open", "filed", "accepted")  # money is still expected

RECONCILE = "reconcile"  # the `who` of what no person did
NOTE_CHARACTERS, WHO_CHARACTERS = 2000, 80


class Dispute(msgspec.Struct, frozen=True, kw_only=True):
    """Its cents are positive where the ISO paid less, or charged more, than we calculate."""

    id: str
    resource: str
    participant: str | None
    market_day: date  # a month's first
    level: Literal["interval", "hour", "day", "month"]
    time: datetime
    stamp: Literal["start", "end"]  # of its period. Only an interval goes by its end
    charges: tuple[str, ...]  # compared as one sum
    status: Status = "open"
    note: str | None = None
    deadline: date | None = None
    claimed_cents: int  # the difference when it was raised
    first_our_cents: int
    first_arrival: int  # of the statement that it was raised on
    first_version: str = "0"  # and its number
    our_cents: int
    iso_cents: int
    version: str = ""  # of the ISO's amount, as written
    mended_cents: int = 0  # of the claim, by the ISO's later versions
    recovered_cents: int = 0  # the same, unless someone has entered it
    recovered_by: str | None = None  # who did
    why: str = ""
    outcome: str = ""  # what has moved since it was raised, in words
    raised_time: datetime
    changed_time: datetime

    @property
    def difference_cents(self) -> int:
        """As of the latest `reconcile`."""
        return self.our_cents - self.iso_cents

    @property
    def outstanding_cents(self) -> int:
        """What is still expected: less anything that was recovered outside the statement."""
        if self.status not in LIVE_STATUSES:
            return 0
        outside_cents = self.recovered_cents - self.mended_cents
        return self.difference_cents - outside_cents * (outside_cents * self.claimed_cents > 0)

    def is_overdue(self, today: date) -> bool:
        return self.status in LIVE_STATUSES and (self.deadline or today) < today


class DisputeEvent(msgspec.Struct, frozen=True, kw_only=True):
    """One thing that changed. Values are text: money in dollars, and a day as 2025-09-30."""

    dispute_id: str
    time: datetime
    who: str
    what: Literal["raised", "outcome", "status", "note", "deadline", "recovered"]
    before: str | None = None
    after: str | None = None
