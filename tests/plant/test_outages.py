"""An outage fills only gaps, and only as time passes."""

import pytest

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.times import HOUR_US
from gridsettle.streams.files.reading import read_inputs
from gridsettle.streams.kafka.feed import in_slices
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import amounts, billed, until
from support.story import unit
from support.world import World


@pytest.fixture
def world(live):
    world = live()
    world.unit.award(energy_mw=10).award(3600, energy_mw=10)
    for start in range(0, 7200, 300):
        world.unit.lbmp(36, start, start + 300)
    return world


def test_one_declared_ahead_settles_each_interval_once_it_has_passed(world):
    world.unit.outage(0, 7200)
    assert world.at(1).intervals() == []
    for second in range(120, 7400, 60):
        closed = min((second - 30) // 300, 24)
        assert world.at(second).energy() == [
            (n * 300, n * 300 + 300, "-30.00") for n in range(closed)
        ]
    assert [period["state"] for period in world.periods()] == ["complete"] * 2
    assert world.values("alerts") == []
    assert {line["revision"] for line in world.messages("charges")} == {0}


def test_one_that_is_still_to_come_leaves_nothing_open(live):
    world = live()
    world.unit.outage(86_400, 90_000)
    assert world.at(60).is_read(and_closed=True)


def test_real_records_stand_whenever_they_come(world):
    world.unit.rtd(4).meter(4).outage(0, 900)
    world.at(300).at(1000)
    assert [amount for *_, amount in world.energy()] == ["-18.00", "-30.00", "-30.00"]
    world.unit.rtd(7, 600).meter(7, 600, 900)
    assert [amount for *_, amount in world.at(1001).energy()] == ["-18.00", "-30.00", "-9.00"]


def test_withdrawing_or_shortening_one_takes_its_intervals_back(world):
    world.unit.outage(0, 900)
    world.at(1).at(1000).unit.outage(0, 400, version=1)
    assert world.at(1001).energy() == [(0, 300, "-30.00"), (300, 400, "-10.00")]
    world.unit.outage(0, 400, version=2, void=True)
    assert world.at(1002).energy() == []


def test_withdrawing_one_that_is_still_to_come_stops_excusing_a_bad_tag(world):
    world.unit.outage(3600, 7200)
    bad = {"start": world.unit.at(4200), "void": True, "bad_tag": "base_point_mw"}
    world.send("rtd", {"resource": "UNIT", "snap_seconds": 10, **bad})
    world.at(1).unit.outage(3600, 7200, version=1, void=True)
    world.at(2).unit.steady(10, 10, 9000, 10_800)  # too far off to have that hour placed again
    assert "no good base_point_mw from its tag" in world.at(11_000).periods()[1]["missing"]


def test_a_long_interval_is_zero_only_where_its_meter_is_silent():
    settled = unit().outage(0, 3600).rtd(0, seconds=900).meter(3, 0, 300).settle()
    assert settled.interval().actual_mw == "1"
    assert "outage" in settled.line("energy_balancing").flags


def test_one_past_the_sample_horizon_is_applied_from_there_on(world):
    days_2 = 2 * 86_400
    world.unit.rtd(1, days_2).meter(1, days_2, days_2 + 300)
    world.at(days_2 + 400).unit.outage(0, 900)
    assert "applied from then on" in world.at(days_2 + 500).messages("rejected")[0]["reason"]


def test_feeding_an_outage_over_real_data_changes_no_amount(store_client, tmp_path):
    Simulation(3, hours=2).write(tmp_path)
    whole = billed(settle(read_inputs([tmp_path]), Rulebook()))
    (tmp_path / "out").mkdir()
    (tmp_path / "out/outages.csv").write_text(
        "resource,start,end\nSTEAM_1,2025-07-15 00:00,2025-07-15 02:00\n"
    )
    world = World(store_client, partitions=1)
    for folder in (tmp_path, tmp_path / "out"):
        for part in in_slices(read_inputs([folder]), HOUR_US):
            for kind, _, value in (sent for stage in part.stages for sent in stage):
                world.send(kind.name, value)
        world.finish()
    assert amounts(world.values("charges")) == whole


def test_a_cluster_without_the_topic_goes_on_settling_and_says_what_to_run(pipeline, tmp_path):
    name = f"{pipeline.prefix}.outages"
    pipeline.admin.delete_topics([name])[name].result(60)
    until(lambda: name not in pipeline.admin.list_topics(timeout=30).topics, "its deletion")
    worker = pipeline.start_worker()
    pipeline.run("feed", unit().steady(10, 10).write(tmp_path / "hour"))
    pipeline.wait_settled()
    assert len(amounts(pipeline.read("charges"))) == 12
    refused = pipeline.run("feed", unit().outage(0, 60).write(tmp_path / "out"), expect=2)
    assert all("Run `gridsettle topics`" in text for text in (worker.log, refused.stderr))


@pytest.mark.parametrize(("hold_seconds", "actual_mw"), [(86_400, "0"), (60, "0"), (5, None)])
def test_its_zero_holds_as_a_sample_would(hold_seconds, actual_mw):
    story = unit(hold_seconds=hold_seconds).rtd(10, 1200).outage(600, 1200).meter(10, 0, 1)
    assert story.meter(10, 3000, 3001).settle().interval(1200).actual_mw == actual_mw
