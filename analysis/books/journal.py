"""A close as journal entries, on the user's own accounts."""

from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec

from ...schemas.errors import CannotRun, quoted
from ...schemas.settings import read_toml
from ...streams.ledger.view import ClosedView, close_before
from ...tariff.working import FORMULAS
from ..statement import ADJUSTED, Statement

Code = Annotated[str, msgspec.Meta(min_length=1)] | int


class Rule(msgspec.Struct, forbid_unknown_fields=True):
    account: Code
    charge: str = "*"
    resource: str = "*"
    participant: str = "*"
    prior_period: bool | None = None

    def __post_init__(self) -> None:
        # Or a misspelt one would fall through to a later rule.
        if not any(fnmatchcase(name, self.charge) for name in FORMULAS):
            raise ValueError(f"no charge is named like {quoted(self.charge)}")

    def fits(self, participant: str, resource: str, charge: str, is_prior: bool) -> bool:
        pairs = (participant, self.participant), (resource, self.resource), (charge, self.charge)
        named = all(name == pattern or fnmatchcase(name, pattern) for name, pattern in pairs)
        return named and self.prior_period in (None, is_prior)


class Accounts(msgspec.Struct, forbid_unknown_fields=True):
    iso: Code | dict[str, Code] = "due_from_iso"  # or one for each participant
    post: list[Rule] = []  # with none, each charge is an account

    def of_charge(self, participant: str, resource: str, charge: str, is_prior: bool) -> str | None:
        fitting = (x.account for x in self.post if x.fits(participant, resource, charge, is_prior))
        return next(map(str, fitting), None) if self.post else charge

    def of_iso(self, participant: str) -> str:
        if not isinstance(self.iso, dict):
            return str(self.iso)
        if participant not in self.iso:
            raise CannotRun(f"the accounts' `iso` has none for the participant {participant}")
        return str(self.iso[participant])


def load_accounts(path: Path | None) -> Accounts:
    try:
        return msgspec.convert(read_toml(path) if path else {}, Accounts)
    except msgspec.ValidationError as error:
        raise CannotRun(f"{path}: {str(error).replace('$.', '')}") from None


class Posting(NamedTuple):
    entry: int
    participant: str
    month: str  # in which it was earned
    is_prior_period: bool
    account: str
    resource: str  # these two are empty on the ISO's side
    charge: str
    debit_cents: int  # a credit is negative


def journal(view: ClosedView, accounts: Accounts) -> list[Posting]:
    """An entry for each participant and month, with a closed month's adjustments apart."""
    (statement := Statement("month")).add_ledger(view, less=close_before(view))
    entries: dict[tuple[str, str], list[tuple[str, str, int]]] = defaultdict(list)
    for (period, participant, resource, charge), entry in statement.rows():
        if entry.cents:
            entries[period, participant].append((resource, charge, entry.cents))
    postings = [
        posting
        for number, (key, amounts) in enumerate(entries.items(), 1)
        for posting in _entry(number, *key, amounts, accounts)
    ]
    if unposted := sorted({f"{x.charge} of {x.resource}" for x in postings if not x.account}):
        more = f", and {len(unposted) - 10:,} more" * (len(unposted) > 10)
        raise CannotRun(f"no [[post]] gives an account for {', '.join(unposted[:10])}{more}")
    return postings


def _entry(
    number: int,
    period: str,
    participant: str,
    amounts: list[tuple[str, str, int]],
    accounts: Accounts,
) -> Iterator[Posting]:
    is_prior = period.endswith(ADJUSTED)
    head = number, participant, period.removesuffix(ADJUSTED), is_prior
    for resource, charge, cents in amounts:
        account = accounts.of_charge(participant, resource, charge, is_prior)
        yield Posting(*head, account or "", resource, charge, -cents)
    if net_cents := sum(cents for *_, cents in amounts):
        yield Posting(*head, accounts.of_iso(participant), "", "", net_cents)
