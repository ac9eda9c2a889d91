"""What a worker and Redis hold stops growing. benchmarks/memory.py measures it in bytes."""

import pytest

from gridsettle.agents import backlog
from gridsettle.agents.engine import fleet
from gridsettle.schemas.times import parse_time

DAY = 86_400


@pytest.mark.parametrize("ahead", [None, "meter", "agc", "rtd"])
def test_the_cache_and_redis_level_off_over_ten_days(make_stream, monkeypatch, ahead):
    monkeypatch.setattr(fleet, "SPARE_CACHED_HOURS", 10)
    stream = make_stream(record_horizon_days=2)
    unit, sizes = stream.story().register(hold_seconds=600), []
    for day in range(10):
        stream.now_us = parse_time(unit.at((day + 2) * DAY))
        starts = {t: (day + (t == ahead)) * DAY for t in ("meter", "agc", "rtd", "prices")}
        spans = {t: (start if day else 0, start + DAY) for t, start in starts.items()}
        unit.prices(*spans["prices"]).meter(10, *spans["meter"], 60).agc(10, *spans["agc"], 60)
        for second in range(*spans["rtd"], 900):
            unit.rtd(10, second, 900, regulation_mw=1)
        stream.catch_up()
        (worker,) = stream.workers.values()
        assert len(worker.owned[0].partition.engine.fleet._cache.hours) <= 12
        sizes.append(stream.store.client.dbsize())
    assert sizes[0] < sizes[-2] == sizes[-1]
    assert stream.messages("rejected") == []
    assert {(line["revision"], line["amount"]) for line in stream.lines("energy_balancing")} == {
        (0, "90.00")
    }


def test_telemetry_with_no_dispatch_is_not_kept_for_ever(make_stream):
    stream = make_stream(record_horizon_days=1)
    unit, sizes = stream.story().register(), []
    for day in range(5):
        unit.meter(10, day * DAY, (day + 1) * DAY, 1800)
        stream.finish()
        sizes.append(stream.store.client.dbsize())
    assert sizes[0] < sizes[-2] == sizes[-1]


def test_a_topic_far_ahead_of_a_backlog_is_paused_until_the_other_draws_level(stream, monkeypatch):
    monkeypatch.setattr(backlog, "PAUSE_BACKLOG_MESSAGES", 10)
    unit = stream.story().register(hold_seconds=600).prices(0, DAY)
    unit.meter(10, 0, DAY, 600).agc(10, 0, DAY, 600)
    stream.batch_size = lambda log: {"agc": 20, "meter": 1}.get(log.topic, 1000)
    for _ in range(12):
        stream.step()
    assert stream.store.published_position(0).offsets["agc"][0] == 40
    stream.catch_up()
    assert stream.store.published_position(0).offsets["agc"][0] == 144
