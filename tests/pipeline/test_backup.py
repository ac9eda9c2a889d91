"""docs/backup.md runs as it is written. Kafka's part is in tests/faults."""

from contextlib import closing

import pytest

from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.settings import Settings
from gridsettle.streams.ledger.database import Ledger
from gridsettle.streams.ledger.view import closed_view
from support.backups import Operator, add_note, books, close_and_dispute, contents
from support.pipeline import csv_rows, until
from support.story import Story


def test_redis_and_both_ledgers_are_backed_up_in_use_lost_and_restored(pipeline, postgres):
    operator, redis = Operator(pipeline), pipeline.redis

    def new_ledgers(name):
        return {"SQLite": str(pipeline.folder / name), "PostgreSQL": postgres.new_database()}

    def book_and_note(note):
        pipeline.wait_settled()
        for url in ledgers.values():
            operator.run("ledger", "--once", GRIDSETTLE_LEDGER=url)
            add_note(url, note)

    ledgers, worker = new_ledgers("ledger.db"), pipeline.start_worker()
    unit = Story(send=pipeline.send).register().prices().rtd(10).meter(10, every=60)
    book_and_note("before")
    for url in ledgers.values():
        close_and_dispute(url)
    redis.client().hset(f"{pipeline.prefix}:dealt-with", "only Redis has this", 1)
    operator.follow("Back up the settings")
    for kind, url in ledgers.items():
        operator.follow(f"Back up a {kind} ledger", GRIDSETTLE_LEDGER=url)
    operator.follow("Back up Redis")

    unit.lbmp(48, version=1)
    until(lambda: len(pipeline.read("charges")) == 2, "the revision")
    book_and_note("after")
    assert worker.stop() == 0

    for kind, url in new_ledgers("new.db").items():
        operator.follow(
            f"Fill a new {kind} ledger", GRIDSETTLE_LEDGER=url, OLD_LEDGER=ledgers[kind]
        )
        add_note(url, "since")
        assert contents(url) == (4000, 2, ["before", "after", "since"])
        assert books(url) == books(ledgers[kind])
        [moved] = csv_rows("changes", "--ledger", url, "--since", "April")
        assert (moved["delta"], moved["cause"][:12]) == ("10.00", "not recorded")
        with closing(Ledger(Settings(ledger=url))) as ledger, ledger.reading() as connection:
            view = closed_view(connection, "April")
            with pytest.raises(CannotRun, match="has the totals of April, but not its lines"):
                view.lines(view.close.through_day)

    redis.kill()
    operator.follow("Restore Redis")
    redis.start()
    until(lambda: not redis.client().info()["loading"], "Redis to load")
    assert redis.client().hget(f"{pipeline.prefix}:dealt-with", "only Redis has this") == b"1"
    assert not pipeline.is_settled()
    unit.lbmp(60, version=2)
    assert "1 line revisions, which change the bill by $10.00" in operator.follow("Rebuild")

    for kind, url in new_ledgers("ledger.db").items():
        operator.follow(f"Restore a {kind} ledger", GRIDSETTLE_LEDGER=url)
        add_note(url, "since")
        assert contents(url) == (5000, 3, ["before", "since"])
