"""`gridsettle ledger`, and the short consumer in the manual, on real Kafka."""

import json
import random
import re
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from confluent_kafka import TopicPartition
from msgspec.structs import replace

from gridsettle.agents import bookkeeper
from gridsettle.agents.bookkeeper import Bookkeeper
from gridsettle.analysis.settle import settle_outputs
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.errors import CannotRun, Unavailable
from gridsettle.schemas.numbers import money_text, parse_cents
from gridsettle.schemas.outputs import ChargeLine
from gridsettle.schemas.settings import Settings
from gridsettle.schemas.times import HOUR_US, hour_of, time_text
from gridsettle.schemas.wire import encode
from gridsettle.streams.clock import wall_clock_us
from gridsettle.streams.kafka.client import Cluster
from gridsettle.streams.ledger import database
from gridsettle.streams.ledger.database import Ledger
from gridsettle.tariff.parameters import Rulebook
from support import logs
from support.closes import Auditor
from support.pipeline import gridsettle, latest, select, until
from support.story import Story, unit


def with_revisions_and_repeats(rng):
    messages = []
    for output in settle_outputs(Simulation(24, hours=6).whole(), Rulebook()):
        messages.append((output.topic, json.loads(encode(output))))
        if isinstance(output, ChargeLine) and rng.random() < 0.2:
            amount = money_text(parse_cents(output.amount) + 7)
            change = {"revision": 1, "amount": amount, "delta": "0.07", "cause": "a test"}
            messages.append((output.topic, messages[-1][1] | change))
    messages += rng.sample(messages, len(messages) // 3)
    rng.shuffle(messages)
    return messages


def cents_on_topic(pipeline):
    return {id_: parse_cents(x["amount"]) for id_, x in latest(pipeline.read("charges")).items()}


def run_round(keeper):
    try:
        return keeper.run_round()
    except Unavailable as error:
        keeper.readiness.note(str(error))
        return 1


def test_its_totals_equal_the_topics_after_repeats_closes_and_kills(pipeline, ledger, ledger_url):
    rng = random.Random(1)
    messages, kills, auditor = with_revisions_and_repeats(rng), 5, Auditor(ledger)
    for share in range(kills):
        for topic in ("charges", "intervals", "periods"):
            pipeline.send(topic, *(m for t, m in messages[share::kills] if t == topic))
        before = select(ledger, "sequence FROM ledger_state")
        # Small batches and two at once, so that each is killed with work in hand.
        both = [pipeline.start_ledger(ledger_url, batch_messages=20) for _ in range(2)]
        until(lambda b=before: select(ledger, "sequence FROM ledger_state") > b, "a booking")
        if share % 2:
            closing_now = ("--through", "2025-07-15", "--name", share, "--with-pending")
            assert "closed" in gridsettle("close", "--ledger", ledger_url, *closing_now).stdout
        time.sleep(rng.uniform(0, 0.1))
        for consumer in both:
            consumer.process.kill()
            consumer.process.wait()
        # Whatever it had booked when it died, it had booked whole.
        assert select(ledger, "sum(amount_cents) FROM lines") == select(
            ledger, "sum(amount_cents) FROM daily_totals"
        )
        auditor.audit()
    assert select(ledger, "sum(next_offset) FROM offsets")[0][0] < len(messages)
    pipeline.run("ledger", "--once", "--ledger", ledger_url)
    auditor.audit()
    assert list(auditor.seen) == ["1", "3"]

    cents = cents_on_topic(pipeline)
    assert dict(select(ledger, "id, amount_cents FROM lines")) == cents
    for total in ("delta_cents) FROM line_revisions", "amount_cents) FROM daily_totals"):
        assert select(ledger, f"sum({total}") == [(sum(cents.values()),)]
    assert select(ledger, "count(*) FROM periods") == [(24 * 6,)]
    assert select(ledger, "sum(next_offset) FROM offsets") == [(len(messages),)]


def test_a_message_that_is_not_ours_is_set_aside_with_its_place(pipeline, ledger, ledger_url):
    line = json.loads(encode(unit().steady(10, 10).settle().bill.lines[0]))
    odd = [line | {"amount": "1e400"}, line | {"start": "soon"}, line | {"resource": "a\0b"}]
    pipeline.send("charges", b"\xff", b'{"a":' + b"[" * 100_000, None, *odd, line)
    pipeline.run("ledger", "--once", "--ledger", ledger_url)
    assert select(ledger, "count(*) FROM unread_messages") == [(6,)]
    assert select(ledger, "amount_cents FROM lines") == [(3000,)]


def test_it_stops_if_retention_has_passed_its_offset(pipeline, tmp_path):
    arguments = ("ledger", "--once", "--ledger", tmp_path / "ledger.db")
    pipeline.run(*arguments)
    pipeline.send("charges", *[b"x"] * 3)
    logs = [TopicPartition(f"{pipeline.prefix}.charges", number, -1) for number in range(3)]
    for done in pipeline.admin.delete_records(logs).values():
        done.result(60)
    assert "lost or expired messages" in pipeline.run(*arguments, expect=2).stderr


def test_an_older_ledger_adopts_the_ids_notes_what_is_unreadable_and_stops_at_a_remade_topic(
    pipeline, tmp_path
):
    line = encode(unit().steady(10, 10).settle().bill.lines[0])
    logs.send_batch(pipeline, "charges", [b"read by an earlier release"])
    logs.send_unreadable(pipeline, "charges")
    logs.send_batch(pipeline, "charges", [line])
    (tmp_path / "ledger.db").touch()
    ledger = Ledger(Settings(ledger=str(tmp_path / "ledger.db")))
    with ledger.annotating() as connection:
        config = database._alembic_config()
        config.attributes.update(connection=connection, version_table=database.VERSION_TABLE)
        command.upgrade(config, "0001")
        connection.exec_driver_sql("INSERT INTO offsets VALUES ('charges', 0, 1)")

    running, restarted = (Bookkeeper(Cluster(pipeline.settings), ledger) for _ in range(2))
    with closing(ledger), closing(running), closing(restarted):
        until(lambda: not run_round(running), "the end")
        assert select(ledger, "amount_cents FROM lines") == [(3000,)]
        ((offset, reason),) = select(ledger, "message_offset, reason FROM unread_messages")
        assert (offset, "decompressed" in reason) == (1, True)

        logs.make_again(pipeline, "charges")
        logs.send_batch(pipeline, "charges", [b"past the stored offset"] * 5)
        for keeper in (running, restarted):
            with pytest.raises(CannotRun, match=r"charges was deleted and made again.*a new one"):
                until(lambda k=keeper: run_round(k) < 0, "it to stop", 30)
        assert select(ledger, "sum(next_offset) FROM offsets") == [(3,)]


def test_a_batch_that_was_read_ahead_does_not_overtake_one_that_failed(
    pipeline, ledger, monkeypatch
):
    monkeypatch.setattr(bookkeeper, "BACKLOG_MESSAGES", 1)
    lines = unit().steady(10, 10).settle().bill.lines
    pipeline.send("charges", *map(encode, lines))
    settings = replace(pipeline.settings, batch_messages=2)
    with closing(Bookkeeper(Cluster(settings), ledger)) as keeper:
        until(lambda: run_round(keeper) and select(ledger, "id FROM lines"), "the first batch")
        with ledger.annotating() as connection:  # so that the next write is refused, once
            connection.exec_driver_sql("UPDATE ledger_state SET sequence = -1")
        until(lambda: run_round(keeper) and keeper.readiness.trouble, "the refusal")
        until(lambda: not run_round(keeper), "the end")
    assert select(ledger, "count(*), sum(amount_cents) FROM lines") == [(12, 36_000)]
    assert select(ledger, "sum(next_offset) FROM offsets") == [(12,)]


def test_it_sits_out_a_database_outage(pipeline, postgres):
    url = postgres.new_database()
    consumer = pipeline.start_ledger(url).wait_ready()
    postgres.kill()
    try:
        pipeline.send("charges", encode(unit().steady(10, 10).settle().bill.lines[0]))
        until(lambda: not consumer.is_ready(), "unreadiness")
    finally:
        postgres.start()
    consumer.wait_ready()
    with closing(Ledger(Settings(ledger=url))) as ledger:
        assert until(lambda: select(ledger, "amount_cents FROM lines"), "the line") == [(3000,)]


def test_the_manuals_consumer_keeps_the_bill(pipeline, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/ledger.md").read_text()
    (code,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    sent = with_revisions_and_repeats(random.Random(2))
    pipeline.send("charges", *[message for topic, message in sent if topic == "charges"][:600])
    expected = {
        id_: line["amount"]
        for id_, line in sorted(
            ((x["id"], x) for x in map(json.loads, pipeline.read("charges"))),
            key=lambda item: item[1]["revision"],
        )
    }

    def bill():
        with closing(sqlite3.connect(tmp_path / "bill.db")) as db:
            made = db.execute("SELECT name FROM sqlite_master").fetchall()
            return dict(db.execute("SELECT id, amount FROM bill")) if made else None

    arguments = [pipeline.kafka.address, f"{pipeline.prefix}.charges"]
    with subprocess.Popen([sys.executable, "-P", "-c", code, *arguments], cwd=tmp_path) as consumer:
        try:
            until(lambda: bill() == expected, "the bill")
        finally:
            consumer.kill()


def test_an_upgraded_cluster_settles_without_positions_and_has_them_once_it_has_the_topic(
    pipeline, tmp_path
):
    topic, url = f"{pipeline.prefix}.positions", f"sqlite:///{tmp_path}/ledger.db"
    pipeline.admin.delete_topics([topic])[topic].result(60)
    until(lambda: topic not in pipeline.admin.list_topics().topics, "the topic to go")
    story = Story(time_text(hour_of(wall_clock_us()) - HOUR_US), send=pipeline.send)
    story.register().lbmp().rtd(10, 3300).meter(10, 3300, 3600, every=294)
    worker = pipeline.start_worker()
    until(lambda: pipeline.read("charges"), "the charge")
    assert "no positions topic. Run `gridsettle topics`" in worker.log
    pipeline.run("ledger", "--once", "--ledger", url)

    pipeline.run("topics")
    worker.stop()  # or it would see the topic within 30 s
    pipeline.start_worker()
    pipeline.send("positions", b"junk", b'{"resource": "", "made": "2024-04-13T17:00:00Z"}')
    until(lambda: len(pipeline.read("positions")) > 2, "a position")
    pipeline.run("ledger", "--once", "--ledger", url)
    with closing(Ledger(Settings(ledger=url))) as ledger:
        ((resource, position),) = select(ledger, "resource, position FROM positions")
    assert (resource, json.loads(position)["output_mw"]) == ("UNIT", "10")
