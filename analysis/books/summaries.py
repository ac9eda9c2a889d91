"""Each close in brief."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from ...schemas.books import Close, MonthlyItem, SettledWith
from ...streams.ledger import monthly
from ...streams.ledger.closes import all_closes
from ...streams.ledger.view import ClosedView, close_before
from ..statement import Statement


class Summary(NamedTuple):
    close: Close
    first_day: date | None  # None if it closed only adjustments
    cents: int  # of its own days
    adjusted_cents: int  # of those before them
    pending_hours: int
    settled_with: list[str]


def summaries(connection: sa.Connection) -> list[Summary]:
    return [summary(ClosedView(connection, close)) for close in all_closes(connection)]


def summary(view: ClosedView) -> Summary:
    (added := Statement("month")).add_ledger(view, less=(before := close_before(view)))
    own_days = view.days(before.end_day if before else date.min)
    return Summary(
        view.close,
        next(iter(own_days), None),
        added.cents - added.adjusted_cents,
        added.adjusted_cents,
        sum(len(view.pending(day)) for day in view.days()),
        settled_with(view, own_days or view.days()),
    )


def settled_with(view: ClosedView, days: Iterable[date]) -> list[str]:
    """Each release and set of parameters, with its hours if there are several."""
    hours, before = Counter[str](), close_before(view)
    for each in (each for day in days for each in view.settings(day)):
        hours[_in_words(each)] += each.hours
    found = [words + f" ({count:,} hours)" * (len(hours) > 1) for words, count in hours.items()]
    items = monthly.new_in(view.connection, view.close, before.close if before else None)
    of_items = sorted(set(map(_in_words, items)) - hours.keys())
    return found + [f"{words} (monthly items)" for words in of_items]


def _in_words(each: SettledWith | MonthlyItem) -> str:
    changed = " ".join(map("=".join, each.parameters.items())) or "parameters as shipped"
    return f"{each.release}, {changed}" if each.release else "not recorded"
