"""Writing and reading many rows of a table at once.

SQLAlchemy would spend longer on each row than the database does. Here values are converted a
column at a time, to just what it would have stored or returned.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from functools import lru_cache
from math import nan
from typing import Any

import msgspec
import sqlalchemy as sa

from .columns import Columns, from_tuples
from .rows import KEYS_PER_QUERY
from .tables import Number, Time

SQLITE_ROWS_AT_ONCE = 100  # in one statement. More take longer to compile than they save

_encode_lines = msgspec.json.Encoder().encode_lines


def insert(connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
    """No row's key may be in the table already."""
    if not _count(columns):
        return
    stored = _stored(connection, table, columns)
    if _is_sqlite(connection):
        _write_sqlite(connection, table, stored)
    elif connection.scalar(sa.select(sa.func.row_security_active(table.name))):  # which bars COPY
        _write_arrays(connection, table, stored)
    else:
        _copy(connection, table, stored)


def merge(
    connection: sa.Connection, table: sa.Table, columns: Columns, add: Sequence[str] = ()
) -> None:
    """Rows replace those with the same key, but the columns in `add` are added up.

    Give each key once.
    """
    if not _count(columns):
        return
    changes = ", ".join(
        f'"{name}" = excluded."{name}"' + (f' + {table.name}."{name}"' if name in add else "")
        for name in columns
        if not table.c[name].primary_key
    )
    on_conflict = f"ON CONFLICT ({_listed(table.primary_key.c.keys())}) DO UPDATE SET {changes}"
    write = _write_sqlite if _is_sqlite(connection) else _write_arrays
    write(connection, table, _stored(connection, table, columns), on_conflict)


def _write_arrays(
    connection: sa.Connection, table: sa.Table, stored: Columns, on_conflict: str = ""
) -> None:
    kinds = (table.c[name].type.compile(connection.dialect) for name in stored)
    arrays = ", ".join(f"CAST(%s AS {kind}[])" for kind in kinds)
    statement = f"INSERT INTO {table.name} ({_listed(stored)}) SELECT * FROM unnest({arrays})"
    connection.exec_driver_sql(f"{statement} {on_conflict}", tuple(map(_array, stored.values())))


def find(connection: sa.Connection, table: sa.Table, ids: Sequence[str], *names: str) -> Columns:
    """Those columns of the rows that have those ids."""
    found: list[Sequence[Any]] = []
    query = f"SELECT {_listed(names)} FROM {table.name} WHERE id IN"
    for at in range(0, len(ids), KEYS_PER_QUERY):
        some = tuple(ids[at : at + KEYS_PER_QUERY])
        if _is_sqlite(connection):
            result = connection.exec_driver_sql(f"{query} ({_marks(len(some))})", some)
        else:  # a plan for `= ANY`, kept from when the table was small, would try every pair
            each = "(SELECT unnest(CAST(%s AS text[])))"
            result = connection.exec_driver_sql(f"{query} {each}", (_array(some),))
        found += result.all()
    return _restored(connection, table, from_tuples(names, found))


def read(
    connection: sa.Connection, table: sa.Table, conditions: Iterable[sa.ColumnElement[bool]]
) -> Columns:
    """The rows that meet each condition in turn."""
    untyped: list[sa.ColumnClause[Any]] = [sa.column(column.name) for column in table.columns]
    query = sa.select(*untyped).select_from(table)
    found: list[Sequence[Any]] = []
    for condition in conditions:
        found += connection.execute(query.where(condition)).all()
    return _restored(connection, table, from_tuples(table.columns.keys(), found))


def _write_sqlite(
    connection: sa.Connection, table: sa.Table, stored: Columns, on_conflict: str = ""
) -> None:
    """Binding values is most of the work, so one that all rows share is bound once a statement."""
    count = _count(stored)
    shared = {x: values[0] for x, values in stored.items() if _are_alike(values) and count > 1}
    varied = {name: values for name, values in stored.items() if name not in shared}
    flat: list[Any] = [None] * (count * len(varied))
    for at, (name, values) in enumerate(varied.items()):
        if table.c[name].nullable:  # SQLite takes NaN for null, and it binds ten times faster
            values = [nan if value is None else value for value in values]
        flat[at :: len(varied)] = values
    # FAIL spares it a journal for undoing one statement. An error ends the whole transaction.
    start = f"INSERT OR FAIL INTO {table.name} ({_listed([*shared, *varied])})"
    start += f" SELECT {'?, ' * len(shared)}* FROM"
    done = 0
    for rows in (SQLITE_ROWS_AT_ONCE, 10, 1):  # few sizes, so that few statements are compiled
        size = rows * len(varied)
        places = range(done, len(flat) - size + 1, size)
        if parameters := [(*shared.values(), *flat[at : at + size]) for at in places]:
            marks = ",".join([f"({_marks(len(varied))})"] * rows)
            # Without a WHERE, the ON would be read as a join's.
            statement = f"{start} (VALUES {marks}) WHERE true {on_conflict}"
            connection.exec_driver_sql(statement, parameters)
            done += size * len(parameters)


def _are_alike(values: Sequence[Any]) -> bool:
    return values[0] == values[-1] and values.count(values[0]) == len(values)


def _copy(connection: sa.Connection, table: sa.Table, stored: Columns) -> None:
    """SQLAlchemy has no COPY, so errors are raised here as it would raise them."""
    statement = f"COPY {table.name} ({_listed(stored)}) FROM STDIN"
    driver: Any = connection.connection.driver_connection
    driver_error = connection.dialect.loaded_dbapi.Error
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in zip(*stored.values(), strict=True):
                copy.write_row(row)
    except driver_error as error:
        if is_lost := driver.closed:
            connection.invalidate(error)
        raise sa.exc.DBAPIError.instance(
            statement, None, error, driver_error, connection_invalidated=is_lost
        ) from error


def _array(values: Sequence[Any]) -> str:
    """As PostgreSQL writes one. The driver would take ten times as long."""
    escaped = (x if x is None else str(x).replace("\\", "\\\\").replace('"', '\\"') for x in values)
    return "{" + ",".join(["NULL" if text is None else f'"{text}"' for text in escaped]) + "}"


def _stored(connection: sa.Connection, table: sa.Table, columns: Columns) -> Columns:
    """As text, whole numbers and nulls."""
    stored = dict(columns)
    for name, values in columns.items():
        kind = table.c[name].type
        if isinstance(kind, Time | sa.Date):
            stored[name] = list(map(_sqlite_text if _is_sqlite(connection) else _iso_text, values))
        elif isinstance(kind, sa.JSON):
            texts = _encode_lines(values).decode().split("\n")[:-1]
            stored[name] = (
                [None if x == "null" else x for x in texts] if kind.none_as_null else texts
            )
    return stored


def _restored(connection: sa.Connection, table: sa.Table, columns: Columns) -> Columns:
    """From what the driver gave. Rows with equal JSON may share one object."""
    dialect, restored = connection.dialect, dict(columns)
    for name, values in columns.items():
        kind = table.c[name].type
        if not _is_sqlite(connection):
            if isinstance(kind, Time | Number):
                restored[name] = [kind.process_result_value(value, dialect) for value in values]
        elif isinstance(kind, Time | sa.Date | sa.JSON):
            restore: Any = kind.dialect_impl(dialect).result_processor(dialect, None)
            each_once = {value: restore(value) for value in set(values)}
            restored[name] = list(map(each_once.__getitem__, values))
    return restored


@lru_cache(maxsize=4096)
def _iso_text(day_or_time: date | None) -> str | None:
    return None if day_or_time is None else day_or_time.isoformat()


@lru_cache(maxsize=4096)
def _sqlite_text(day_or_time: date | None) -> str | None:
    if not isinstance(day_or_time, datetime):
        return _iso_text(day_or_time)
    return day_or_time.astimezone(UTC).isoformat(" ", "microseconds").removesuffix("+00:00")


def _is_sqlite(connection: sa.Connection) -> bool:
    return connection.dialect.name == "sqlite"


def _count(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _marks(count: int) -> str:
    return ",".join("?" * count)
