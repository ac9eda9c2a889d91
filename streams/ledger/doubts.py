"""What is known against the ledger's amounts beyond what is pending, so that no close hides it."""

from collections.abc import Collection, Sequence
from datetime import date

import sqlalchemy as sa

from ...schemas.books import Doubt
from . import monthly
from .tables import doubts, ledger_state

RECORDS, TABLES = "records", "tables"
MOST_CHARACTERS = 300


def record(
    connection: sa.Connection,
    source: str,
    days: Collection[tuple[date, str]],
    problems: Sequence[str],
) -> None:
    """A run's problems stand against each resource's day that it booked, until the next run's."""
    rows = [{"market_day": day, "resource": name, "source": source} for day, name in days]
    if not (rows and (problems or connection.scalar(doubts.select().limit(1)))):
        return
    connection.execute(doubts.delete().filter_by(**{x: sa.bindparam(x) for x in rows[0]}), rows)
    if problems:
        first = "".join(c if c.isprintable() else "?" for c in problems[0][:MOST_CHARACTERS])
        more = f" (and {len(problems) - 1:,} more)" * (len(problems) > 1)
        message = f"the run that booked them said: {first}{more}"
        connection.execute(doubts.insert().values(message=message), rows)
    connection.execute(ledger_state.update().values(sequence=ledger_state.c.sequence + 1))


def standing(connection: sa.Connection, first: date, end: date) -> list[Doubt]:
    day, message = doubts.c.market_day, doubts.c.message
    query = sa.select(sa.func.min(day), sa.func.max(day), message).group_by(message)
    found = [Doubt(*row) for row in connection.execute(query.where(day >= first, day < end))]
    for item in monthly.standing(connection, None, first, end):
        read = item.read_revisions
        if read is not None and read != monthly.revisions_under(connection, item):
            why = f"{item.resource}'s {item.name} rests on intervals that have been revised since"
            found.append(Doubt(item.day, item.last_day, f"{why}. Give the monthly tables again"))
    return sorted(found, key=lambda each: (each.first_day, each.message))
