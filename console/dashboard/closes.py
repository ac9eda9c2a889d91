"""What each close booked, as `gridsettle closes` gives it, but from the database's own sums."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta

import msgspec
import sqlalchemy as sa

from ...analysis.books.summaries import settled_with
from ...schemas.books import Close
from ...streams.ledger import sums
from ...streams.ledger.rows import Row
from ...streams.ledger.view import ClosedView


def close_rows(
    connection: sa.Connection, closes: list[Close], participant: str | None
) -> Iterator[Row]:
    """`closes` are all that there are, oldest first."""
    if not closes:
        return
    added = sums.added_by_closes(connection, participant)
    spells = sums.item_spells(connection, participant, closes[-1])
    pending_by_close = sums.pending_hours_by_close(connection, participant)
    pending_hours, earlier_item_cents = dict[date, int](), 0
    for before, close in zip([None, *closes], closes, strict=False):
        first_day = before.through_day + timedelta(days=1) if before else date.min
        booked = [(day, cents) for number, day, cents in added if number == close.number]
        items = [
            (each.last_day, each.cents)
            for each in spells
            if close.number in each.close_numbers and each.last_day <= close.through_day
        ]
        cents = Counter(adjustments=-earlier_item_cents, amount=0)
        for day, amount in (*booked, *items):
            cents["adjustments" if day < first_day else "amount"] += amount
        earlier_item_cents = sum(amount for _, amount in items)
        pending_hours |= pending_by_close.get(close.number, {})
        own_days = (view := ClosedView(connection, close)).days(first_day)
        yield (msgspec.structs.asdict(close) | dict(cents)) | {
            "previous": before.name if before else None,
            "first_day": next(iter(own_days), None),
            "pending_hours": sum(pending_hours.values()),
            "settled_with": settled_with(view, own_days or view.days()),
        }
