"""The further families in a worker: when they close, and what revises them."""

import pytest

from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.times import MINUTE_US
from gridsettle.streams.kafka.feed import in_slices

CURVE = [[100, 20], [160, 30], [200, 60]]
DAY = 86_400


@pytest.fixture
def stream(make_stream):
    return make_stream(parameters={"families": "all"}, record_horizon_days=2)


def test_an_on_time_feed_revises_no_line(stream):
    for part in in_slices(Simulation(hours=3, families=True).whole(), MINUTE_US):
        for stage in part.stages:
            for kind, _, value in stage:
                stream.send(kind.name, value)
            stream.step()
    stream.finish()
    assert {line["revision"] for line in stream.messages("charges")} == {0}
    assert {period["state"] for period in stream.periods()} == {"complete"}


def test_a_bid_raised_two_hours_on_takes_back_the_margin_assurance(stream, unit):
    for hour in (0, 7200):
        unit.award(hour, energy_mw=150).bid("day_ahead", hour=hour, curve=CURVE)
    unit.bid(curve=CURVE).steady(90, 90)
    stream.catch_up()
    unit.bid(hour=7200, curve=[[200, 99]])
    stream.catch_up()
    assert stream.amounts("margin_assurance") == ["460.00", "0.00"]
    assert stream.lines("margin_assurance")[1]["cause"] == f"bids real_time hour {unit.at(7200)}"


def test_a_threshold_outlives_a_restart_and_its_correction_revises_the_month(stream):
    unit = stream.story().threshold(30)
    stream.catch_up()
    stream.restart()
    unit.register(kind="demand_side").prices().rtd(10).meter(10)
    stream.catch_up()
    unit.threshold(40, version=1)
    stream.catch_up()
    assert stream.amounts("demand_reduction") == ["30.00", "0.00"]


def test_an_import_closes_on_its_next_schedule_or_on_the_deadline(stream):
    unit = stream.story().register(kind="import").prices().rtd(10, seconds=None)
    stream.catch_up()
    assert stream.amounts("import_balancing") == []
    unit.rtd(20, 300)
    stream.catch_up()
    assert stream.amounts("import_balancing") == ["30.00"]
    stream.step(31)
    assert stream.amounts("import_balancing") == ["30.00", "60.00"]


def test_a_virtuals_hours_are_not_kept_for_ever(stream):
    unit, sizes = stream.story().register(kind="virtual_load"), []
    for day in range(7):
        for hour in range(day * DAY, (day + 1) * DAY, 3600):
            unit.award(hour, energy_mw=-1)
        stream.finish()
        sizes.append(stream.store.client.dbsize())
    assert sizes[0] < sizes[-2] == sizes[-1]
