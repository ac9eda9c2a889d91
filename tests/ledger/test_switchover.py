"""The ledger consumer and its readers, while PostgreSQL's primary changes under them."""

import socket
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import pytest
from dashboard.desk import alert, post

from gridsettle.schemas.errors import Unavailable
from gridsettle.schemas.settings import Settings
from gridsettle.schemas.wire import encode
from gridsettle.streams.ledger import database, tables
from gridsettle.streams.ledger.actions import shelved
from gridsettle.streams.ledger.booking import book
from gridsettle.streams.ledger.database import Ledger
from support.failover import MovingAddress, copy_as_standby, set_read_only, sql
from support.pipeline import select, until
from support.servers import Postgres
from support.story import unit


def test_a_switchover_is_waited_out_and_what_it_lost_is_booked_again(pipeline, serve, monkeypatch):
    lines, raised = unit().steady(10, 10).settle().bill.lines, alert("UNIT")
    with ExitStack() as stack:
        first, second = stack.enter_context(Postgres()), Postgres()
        address, name = stack.enter_context(MovingAddress(first)), first.new_database()[-33:]

        def url(*servers):
            return f"postgresql://admin@{','.join(f'127.0.0.1:{x.port}' for x in servers)}/{name}"

        def opened(*servers):
            return stack.enter_context(closing(Ledger(Settings(ledger=url(*servers)))))

        def has(ledger, count):
            consumer.is_ready()  # it must not have stopped
            return select(ledger, "count(*) FROM lines") == [(count,)]

        def shelves():
            """As the notifier reads them."""
            with reader.reading() as connection:
                return list(shelved(connection, datetime.now(UTC)))

        monkeypatch.setattr(database, "RECONNECT_SECONDS", 0.5)
        on_first, on_second, reader = opened(first), opened(second), opened(address)
        on_first.migrate()
        pipeline.send("alerts", encode(raised))
        consumer, dashboard = pipeline.start_ledger(url(address)), serve(url(address))
        until(lambda: select(on_first, "id FROM alerts"), "the alert")
        copy_as_standby(first, second)
        stack.enter_context(second)
        pipeline.send("charges", encode(lines[0]))
        until(lambda: has(on_first, 1), "a line that the standby lacks")

        # With several hosts, the one that takes writes is used.
        assert select(opened(second, first), "pg_is_in_recovery()") == [(False,)]
        with on_first.reading() as connection:
            handle = connection.connection.driver_connection.fileno()
            with socket.fromfd(handle, socket.AF_INET, socket.SOCK_STREAM) as link:
                assert link.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL) == 5

        # The primary is demoted with its sockets open.
        set_read_only(first, True)
        pipeline.send("charges", encode(lines[1]))
        until(lambda: not consumer.is_ready(), "unreadiness")
        until_time = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
        shelve = {"alert_id": raised.id, "action": "shelve", "who": "Ann", "until": until_time}
        assert (post(dashboard, shelve)[0], shelves()) == (503, [])
        address.leads_to = second
        assert post(dashboard, shelve)[0] == 503
        sql(second, "SELECT pg_promote()")
        assert post(dashboard, shelve)[0] == 201
        until(lambda: has(on_second, 2), "both lines")
        assert until(shelves, "the reader to follow") == [("UNIT", raised.kind)]

        # Back again between two of the consumer's writes, so that none of them fails.
        set_read_only(first, False)
        address.leads_to = first
        sessions = f"pg_stat_activity WHERE datname = '{name}'"
        sql(second, f"SELECT pg_terminate_backend(pid, 60000) FROM {sessions}")
        pipeline.send("charges", encode(lines[2]))
        until(lambda: has(on_first, 3), "all three lines", 30)


def test_a_writer_is_told_once_that_its_ledger_has_gone_back(ledger):
    with ledger.writing("files") as connection:
        book(connection, [alert("UNIT")], datetime.now(UTC))
    with ledger.annotating() as connection:
        connection.execute(tables.ledger_state.update().values(sequence=0))
    with pytest.raises(Unavailable, match="was restored"), ledger.writing("files"):
        pass
    with ledger.writing("files"):
        pass
