"""The ISO's files that have been reconciled, and their amounts."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from ..files.layouts.iso_statement import Billed, StatementFile
from .queries import all_rows
from .rows import Row, upsert
from .tables import iso_amounts, iso_statements

# A row's place, time, code, cents, determinants and version. Old rows must always open.
_decode = msgspec.json.Decoder(list[tuple[str, int, str, int, dict[str, Decimal], str]]).decode


class Kept(NamedTuple):
    digest: str
    name: str
    stamp: str
    arrival: int
    read_time: datetime


class Part(NamedTuple):
    """Of a file: what one row of `iso_amounts` holds."""

    market_day: date
    digest: str
    resource: str


def kept_statements(connection: sa.Connection) -> dict[str, Kept]:
    """By digest, the latest read last."""
    query = iso_statements.select().order_by(iso_statements.c.read_time, iso_statements.c.name)
    return {row["digest"]: Kept(**row) for row in all_rows(connection, query)}


def days_of(connection: sa.Connection, digests: Collection[str]) -> set[date]:
    query = sa.select(iso_amounts.c.market_day).where(iso_amounts.c.digest.in_(digests))
    return set(connection.scalars(query.distinct()))


def kept_amounts(
    connection: sa.Connection, statements: Mapping[str, Kept], first_day: date, last_day: date
) -> Iterator[Billed]:
    """Those of these statements, with the monthly ones of the first day's month."""
    table = iso_amounts.c
    days = table.market_day.between(first_day, last_day) | (
        table.market_day == first_day.replace(day=1)
    )
    query = iso_amounts.select().where(days, table.digest.in_(statements))
    for row in all_rows(connection, query.order_by(*iso_amounts.primary_key)):
        kept = statements[row["digest"]]
        file = StatementFile(kept.name, kept.digest)
        for each in _decode(row["amounts"]):
            yield Billed(each[0], row["resource"], *each[1:], file, kept.arrival)


def packed(amounts: Iterable[tuple[date, Billed]]) -> list[Row]:
    found = defaultdict(list)
    for day, x in amounts:
        place = x.place.encode(errors="replace").decode()
        row = place, int(x.time_us), x.code, x.cents, x.determinants, x.version
        found[day, x.file.digest, x.resource].append(row)
    names = "market_day", "digest", "resource"
    return [
        dict(zip(names, key, strict=True)) | {"amounts": msgspec.json.encode(rows).decode()}
        for key, rows in found.items()
    ]


def keep(
    connection: sa.Connection,
    statements: Sequence[Kept],
    amounts: Sequence[Row],
    replaced: Sequence[Part],
) -> None:
    """A file that is read again replaces all that it gave before."""
    if replaced:
        same = (column == sa.bindparam(column.name) for column in iso_amounts.primary_key)
        connection.execute(iso_amounts.delete().where(*same), [x._asdict() for x in replaced])
    emptied = [x for x in {part.digest for part in replaced} if not days_of(connection, [x])]
    forget(connection, emptied + [each.digest for each in statements])
    upsert(connection, iso_statements, [each._asdict() for each in statements])
    upsert(connection, iso_amounts, amounts)


def forget(connection: sa.Connection, digests: Collection[str]) -> None:
    for table in (iso_amounts, iso_statements):
        connection.execute(table.delete().where(table.c.digest.in_(digests)))
