"""Rows that go straight through the driver are stored and read as SQLAlchemy would."""

from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import pytest
import sqlalchemy as sa
from msgspec.structs import replace

from gridsettle.schemas.errors import CannotRun, Unavailable
from gridsettle.schemas.settings import Settings
from gridsettle.streams.ledger import bulk, tables
from gridsettle.streams.ledger.booking import book
from gridsettle.streams.ledger.database import Ledger
from support.pipeline import select
from support.story import unit

NOW = datetime(2026, 1, 1, tzinfo=UTC)
ODD = [
    "",
    " a ",
    "a\\b",
    "\\N",
    "\\.",
    "\"'",
    "é☃😀\u2028",
    "%s %(x)s %",
    "\t\n\r",
    "NULL",
    "{a,b}",
]
ODD += ["?", ":a", "null", "1.50", "nan"]


def samples(column):
    kinds = {
        tables.Time: [NOW, NOW + timedelta(microseconds=1)],
        tables.Number: ["0", "1.50", "-0.000000000001", "9" * 30],
        sa.Date: [date(2024, 2, 29), date(2026, 1, 1)],
        sa.JSON: [[], {}, ODD, dict.fromkeys(ODD, "\0")],
        sa.BigInteger: [0, -1, 2**63 - 1],
        sa.Integer: [0, 1, 2**31 - 1],
        sa.Text: ODD,
    }
    return kinds[type(column.type)] + [None] * column.nullable


def made_up(table, count, shift=0):
    columns = {}
    for column in table.columns:
        values = samples(column)
        columns[column.name] = [values[(at + shift) % len(values)] for at in range(count)]
    return columns | {"id": [f"{ODD[at % len(ODD)]}{at}" for at in range(count)]}


def as_rows(columns):
    rows = (dict(zip(columns, x, strict=True)) for x in zip(*columns.values(), strict=True))
    return sorted(rows, key=lambda row: row["id"])


def as_stored(connection, table):
    form = 'quote("{}")' if connection.dialect.name == "sqlite" else 'CAST("{}" AS text)'
    cells = ", ".join(map(form.format, table.columns.keys()))
    return connection.exec_driver_sql(f"SELECT {cells} FROM {table.name} ORDER BY id").all()


@pytest.mark.parametrize("table", [tables.intervals, tables.periods], ids=str)
def test_every_kind_of_value_is_stored_and_read_as_sqlalchemy_would(ledger, table):
    with ledger.writing("files") as connection:
        for count in (0, 1, 2, 10, 2 * bulk.SQLITE_ROWS_AT_ONCE + 23):
            columns = made_up(table, count)
            for row in as_rows(columns):
                connection.execute(table.insert(), row)
            expected = as_stored(connection, table)
            assert as_rows(bulk.read(connection, table, [sa.true()])) == as_rows(columns)
            found = bulk.find(connection, table, [*columns["id"], "absent"], *columns)
            assert as_rows(found) == as_rows(columns)

            connection.execute(table.delete())
            bulk.insert(connection, table, columns)
            assert as_stored(connection, table) == expected

            connection.execute(table.delete())
            bulk.insert(connection, table, made_up(table, count // 2, shift=1))
            bulk.merge(connection, table, columns)
            assert as_stored(connection, table) == expected
            connection.execute(table.delete())


def test_a_column_that_only_begins_and_ends_alike_keeps_its_middle(ledger):
    columns = made_up(tables.lines, 3) | {"amount_cents": [5, 6, 5], "revision": [7, 7, 7]}
    with ledger.writing("files") as connection:
        bulk.insert(connection, tables.lines, columns)
    assert select(ledger, "sum(amount_cents), sum(revision) FROM lines") == [(16, 21)]


def test_more_ids_than_one_query_takes_are_all_found(ledger):
    columns = made_up(tables.lines, bulk.KEYS_PER_QUERY + 1)
    with ledger.writing("files") as connection:
        bulk.insert(connection, tables.lines, columns)
        found = bulk.find(connection, tables.lines, columns["id"], "id")
    assert sorted(found["id"]) == sorted(columns["id"])


@pytest.fixture
def lines():
    return unit().steady(10, 10).settle().bill.lines


def book_now(ledger, outputs, **options):
    with ledger.writing("topics") as connection:
        book(connection, outputs, NOW, **options)


def test_a_line_that_is_wrongly_called_new_books_nothing(ledger, lines):
    book_now(ledger, lines[-1:])
    with pytest.raises(CannotRun, match=r"(?i)unique"):
        book_now(ledger, [replace(line, revision=1) for line in lines], are_new=True)
    for name in ("lines", "line_revisions", "daily_totals"):
        assert select(ledger, f"sum(amount_cents) FROM {name}") == [(3000,)]


@pytest.mark.parametrize("revision", [0, 1])
def test_a_nul_is_kept_by_sqlite_and_refused_by_postgresql(ledger, lines, revision):
    book_now(ledger, lines[:revision])
    odd = [replace(lines[0], revision=revision, section="a\0b")]
    if ledger.engine.dialect.name == "sqlite":
        book_now(ledger, odd)
        assert select(ledger, "section FROM lines") == [("a\0b",)]
    else:
        with pytest.raises(CannotRun, match="NUL"):
            book_now(ledger, odd)
        assert select(ledger, "count(*) FROM line_revisions") == [(revision,)]


@pytest.mark.parametrize("table", ["lines", "daily_totals"])
def test_a_connection_that_is_lost_in_mid_write_can_be_tried_again(postgres, lines, table):
    hang_up = f"""
        CREATE FUNCTION hang_up() RETURNS trigger LANGUAGE plpgsql AS
        'BEGIN PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(60); RETURN NEW; END';
        CREATE TRIGGER hang_up BEFORE INSERT ON {table} FOR EACH ROW EXECUTE FUNCTION hang_up()"""
    with closing(Ledger(Settings(ledger=postgres.new_database()))) as ledger:
        ledger.migrate()
        with ledger.annotating() as connection:
            connection.exec_driver_sql(hang_up)
        with pytest.raises(Unavailable):
            book_now(ledger, lines)
        with ledger.annotating() as connection:
            connection.exec_driver_sql(f"DROP TRIGGER hang_up ON {table}")
        book_now(ledger, lines)
        for name in ("lines", "line_revisions", "daily_totals"):
            assert select(ledger, f"sum(amount_cents) FROM {name}") == [(36_000,)]


def test_a_table_under_row_level_security_takes_rows(postgres):
    table, columns = tables.periods, made_up(tables.periods, 20)
    url = postgres.new_database("secret").replace("@", ":secret@")
    with closing(Ledger(Settings(ledger=url))) as ledger:
        ledger.migrate()
        with ledger.writing("files") as connection:
            for how in ("ENABLE", "FORCE"):  # the second holds even the owner to it
                connection.exec_driver_sql(f"ALTER TABLE periods {how} ROW LEVEL SECURITY")
            connection.exec_driver_sql("CREATE POLICY all_rows ON periods USING (true)")
            bulk.insert(connection, table, columns)
            assert as_rows(bulk.read(connection, table, [sa.true()])) == as_rows(columns)
