"""The closes that a ledger has."""

import sqlalchemy as sa

from ...schemas.books import Close
from ...schemas.errors import CannotRun, quoted
from .tables import closes


def all_closes(connection: sa.Connection) -> list[Close]:
    """Oldest first."""
    query = sa.select(*(closes.c[name] for name in Close.__struct_fields__))
    return [Close(*row) for row in connection.execute(query.order_by(closes.c.number))]


def latest_close(connection: sa.Connection) -> Close | None:
    return next(reversed(all_closes(connection)), None)


def close_named(connection: sa.Connection, name: str) -> Close:
    found = {each.name: each for each in all_closes(connection)}
    if name not in found:
        known = f"The latest are {', '.join(list(found)[-5:])}" if found else "It has none"
        raise CannotRun(f"the ledger has no close named {quoted(name)}. {known}")
    return found[name]
