"""17.2.1.2: the residual loss payment, from the loss part of each line."""

from collections import Counter, defaultdict

from ..schemas.numbers import parse_cents
from ..schemas.records import SUPPLIERS
from ..schemas.times import hour_of, parse_time
from .bill import Bill

PARTIES = ("suppliers", "loads", "transmission")
_SELLERS = SUPPLIERS | {"import", "virtual_supply"}


def residual_losses(bill: Bill) -> dict[int, Counter[str]]:
    """By hour, the cents paid to each of PARTIES. The residual is the negative of their sum."""
    kinds = {(period.resource, period.start[:13]): period.kind for period in bill.each_period()}
    hours: dict[int, Counter[str]] = defaultdict(Counter)
    for line in bill.each_line():
        party = "suppliers" if kinds.get((line.resource, line.start[:13])) in _SELLERS else "loads"
        amount = line.determinants.get("losses_dollars")
        if line.charge == "transmission_losses":
            party, amount = "transmission", line.amount
        if amount:
            hours[hour_of(parse_time(line.start))][party] += parse_cents(amount)
    return dict(sorted(hours.items()))
