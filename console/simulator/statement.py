"""An invented statement for a simulated fleet, with errors planted for `reconcile` to find."""

import random
from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

from ...analysis.bill import Bill
from ...schemas.numbers import Exact, money_text, parse_cents, rounded, short_text
from ...schemas.outputs import ChargeLine
from ...schemas.times import hour_of, parse_time, to_datetime
from ...streams.files.output.sheets import Cell, Sheet, number
from ...tariff.working import Reworking

DETERMINANTS = ("actual_mw", "lbmp", "performance_index")
# What goes wrong, in a line of which charge. A determinant is given the value beside it.
ERRORS = (
    ("lbmp", "energy_balancing", "199.99"),
    ("actual_mw", "energy_balancing", "0"),
    ("performance_index", "regulation_movement", "0.5"),
    ("left out", "energy_day_ahead", ""),
    ("billed twice", "regulation_day_ahead", ""),
)


class Planted(NamedTuple):
    line: ChargeLine
    what: str


def invent_statement(
    bill: Bill, seed: int, *, hourly: bool = False, rebilled: bool = False
) -> tuple[Sheet, list[Planted]]:
    """An `hourly` one has each hour's sums, and no determinants. A rebill keeps the last error."""
    rng, lines = random.Random(seed), bill.lines
    errors: dict[str, tuple[str, str]] = {}
    for what, charge, value in ERRORS:
        fitting = [
            x
            for x in lines
            if x.determinants.get("paid_in_full") != "negative_lbmp"  # no other price would do
            if x.charge == charge and x.id not in errors and abs(parse_cents(x.amount)) >= 100
        ]
        if fitting:
            errors[rng.choice(fitting).id] = what, value
    errors = dict(list(errors.items())[-1:]) if rebilled else errors
    rows: list[list[Cell]] = []
    hours: dict[tuple[Cell, ...], Decimal] = defaultdict(Decimal)
    planted = []
    for line in lines:
        what, value = errors.get(line.id, ("", ""))
        values, amount = line.determinants | line.fractions, line.amount
        if value:
            found, dollars = Reworking(line.charge, values, None).with_given({what: value})
            values, amount = dict(found), money_text(rounded(dollars, 100))
        if what and (not value or amount != line.amount):
            planted.append(Planted(line, what))
        row: list[Cell] = [
            line.resource,
            to_datetime(parse_time(line.start)),
            line.charge,
            Decimal(amount),
        ]
        row += [
            number(short_text(Exact(values[name]))) if name in values else None
            for name in DETERMINANTS
        ]
        hour = to_datetime(hour_of(parse_time(line.start)))
        for _ in range({"left out": 0, "billed twice": 2}.get(what, 1)):
            rows.append(row)
            hours[line.resource, hour, line.charge] += Decimal(amount)
    columns = "resource", "start", "charge", "amount"
    if hourly:
        rows = [[*key, amount] for key, amount in hours.items()]
    names = [*columns, *(() if hourly else DETERMINANTS), *["version"] * rebilled]
    return Sheet("Statement", names, [row + [2] * rebilled for row in rows]), planted
