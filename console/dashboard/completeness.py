"""What a day's totals still lack. It makes the tests that `statement` makes, so the two agree."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

import sqlalchemy as sa

from ...streams.ledger import queries
from ...streams.ledger.queries import Selection
from ...streams.ledger.rows import Row


@dataclass
class Completeness:
    pending_from: dict[str, datetime] = field(default_factory=dict)  # by resource
    unfinished: set[str] = field(default_factory=set)  # an hour has not ended, or is being booked
    incomplete: set[str] = field(default_factory=set)  # what makes a statement say "so far"
    owners_pending: set[str] = field(default_factory=set)  # pending for the chosen participant
    unpriced_losses: int = 0

    def settled_through(self, days: dict[str, Row]) -> datetime | None:
        """The latest result's end, held back by whatever is pending or lags behind it."""
        ends = {name: row["latest_time"] for name, row in days.items() if row["latest_time"]}
        lagging = [end for name, end in ends.items() if name in self.unfinished]
        return min([max(ends.values()), *lagging, *self.pending_from.values()]) if ends else None


def completeness(
    connection: sa.Connection, selection: Selection, days: dict[str, Row]
) -> Completeness:
    """`days` has the resources of the chosen zone and kind, whoever owns them."""
    day, found = selection.day, Completeness()

    def is_chosen(resource: str, owner: str | None) -> bool:
        # What is pending for no known owner may turn out to be anyone's.
        return resource in days and (not owner or selection.participant in (None, owner))

    def note_pending(row: Row) -> None:
        name, start = row["resource"], row["start_time"]
        found.pending_from[name] = min(start, found.pending_from.setdefault(name, start))
        if row["participant"] == selection.participant:
            found.owners_pending.add(name)

    waiting = [name for name, row in days.items() if row["pending_intervals"]]
    interval_charges: dict[str, set[str]] = defaultdict(set)
    for row in queries.pending_intervals(connection, day, waiting):
        if is_chosen(row["resource"], row["participant"]):
            note_pending(row)
            interval_charges[row["resource"]].update(row["pending"])
            found.unpriced_losses += row["unpriced_losses"]
    for row in queries.pending_periods(connection, day, selection.resource):
        if is_chosen(name := row["resource"], row["participant"]):
            found.incomplete.add(name)
            # An hour that waits only for its intervals is settled up to the first of them.
            only_intervals = row["pending"] and interval_charges[name].issuperset(row["pending"])
            if not (only_intervals and found.pending_from[name] < row["end_time"]):
                note_pending(row)
    unfinished = queries.unfinished(connection, day, selection.resource)
    found.unfinished = {name for name, owner in unfinished if is_chosen(name, owner)}
    found.incomplete |= found.unfinished
    return found
