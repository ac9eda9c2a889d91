"""`reconcile` and `disputes` beside the consumer, on real Kafka."""

import json

from gridsettle.schemas.wire import encode
from support.pipeline import select, until
from support.reconciling import columns, statement, with_rows
from support.story import unit


def test_an_hour_is_a_dispute_once_it_is_booked_whole(pipeline, ledger, ledger_url, tmp_path):
    outputs = unit().prices(3600, 7200).steady(10, 10, end=7200).settle().outputs
    sent = [x for x in outputs if x.topic in ("charges", "intervals", "periods")]
    late = next(x for x in reversed(sent) if x.topic == "charges")
    flags = "--ledger", ledger_url, "--statement", statement(tmp_path / "iso.csv", 360, 300)

    def book(outputs, table, count):
        for topic in {x.topic for x in outputs}:
            pipeline.send(topic, *(json.loads(encode(x)) for x in outputs if x.topic == topic))
        until(lambda: select(ledger, f"count(*) FROM {table}") == [(count,)], "the bookings")

    consumer = pipeline.start_ledger(ledger_url)
    book([x for x in sent if x is not late], "lines", 23)
    assert columns(with_rows("reconcile", *flags), "difference", "status") == [("30.00", "pending")]
    book([], "periods", 2)
    book([late], "lines", 24)
    assert columns(with_rows("reconcile", *flags), "difference", "status") == [("60.00", "open")]
    assert consumer.process.poll() is None
