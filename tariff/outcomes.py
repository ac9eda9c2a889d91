"""What a formula answers: an amount, what it lacks, or why nothing is due."""

from typing import Any

import msgspec

from ..schemas.numbers import Exact

NO_AGC = "no agc"
NO_BILATERALS = "bilateral_mw was given, but this kind of resource has none"
NO_BID_CURVE = "no real-time bid curve"
NO_DAY_AHEAD = "no day-ahead record"
NO_DAY_AHEAD_LBMP = "no day-ahead lbmp"
NO_DAY_AHEAD_REGULATION_PRICE = "no day-ahead regulation price"
NO_LBMP = "no real-time lbmp"
NO_METER = "no meter"
NO_REGISTRATION = "no registration"
NO_REGULATION_PRICE = "no real-time regulation price"
NO_RTD = "no rtd"
NO_RULES = "no rules for a market day before 1999-11-18"
NO_DAY_AHEAD_CURVE = "no day-ahead bid curve"
NO_DAY_AHEAD_RESERVE_PRICE = "no day-ahead reserve price"
NO_DECREMENTAL_BID = "no decremental bid"
NO_DEMAND_REDUCTION = "no demand reduction figure"
NO_RESERVE_PRICE = "no real-time reserve price"
NO_RTC = "no rtc schedule"
NO_SAMPLES = "the samples have expired"
NO_THRESHOLD = "no net benefit threshold"
NO_VERIFIED_REDUCTION = "no verified demand reduction"


class Due(msgspec.Struct, gc=False):
    dollars: Exact
    determinants: dict[str, Any]  # numbers, words and curves
    flags: tuple[str, ...] = ()
    section: str | None = None  # where it is not the charge's usual one
    participant: str | None = None  # where it is not the resource's owner
    formula: Any = None  # the Line that gave it


class Pending(msgspec.Struct, frozen=True, gc=False):
    missing: tuple[str, ...]


class NotDue(msgspec.Struct, frozen=True, gc=False):
    reason: str  # it may name facts, as in {actual_mw}, which are filled in when it is shown


Outcome = Due | Pending | NotDue

NOT_THIS_KIND = NotDue("does not apply to this kind of resource")
NOT_YET = NotDue("the rules of that market day have no such charge")
ZERO_PRICE = "the price is zero"


def pending(*needs: tuple[Any, str]) -> Pending:
    """Pending on those of the (value, name) pairs that have no value."""
    return Pending(tuple(name for value, name in needs if value is None))
