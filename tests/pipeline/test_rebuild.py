"""Losing state, and making it again."""

import shutil

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.records import PRICE_KINDS
from gridsettle.streams.broker import owner_of
from gridsettle.streams.files.reading import read_inputs
from gridsettle.streams.kafka.topics import ALL_TOPICS
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import amounts, billed, latest, until
from support.story import Story, unit

DAY = 86_400


def run_worker(pipeline, **settings):
    worker = pipeline.start_worker(**settings).wait_ready()
    pipeline.wait_settled()
    assert worker.stop() == 0


def refusal(pipeline):
    worker = pipeline.start_worker()
    assert worker.process.wait(60) == 2
    assert "gridsettle rebuild" in worker.log
    return worker.log


def expire(pipeline, topic, offset=-1):
    """As retention would. −1 is everything so far."""
    log = TopicPartition(f"{pipeline.prefix}.{topic}", owner_of("UNIT", 3), offset)
    for done in pipeline.admin.delete_records([log]).values():
        done.result(60)


def totals(pipeline):
    return [period["total"] for _, period in sorted(latest(pipeline.read("periods")).items())]


def test_an_emptied_redis_stops_a_running_worker_and_a_rebuild_carries_on_the_revisions(pipeline):
    pipeline.run("feed", unit().steady(10, 10).write(pipeline.folder / "in"))
    worker = pipeline.start_worker()
    pipeline.wait_settled()
    assert "Stop every worker" in pipeline.run("rebuild", expect=2).stderr

    pipeline.redis.client().flushall()
    assert (worker.process.wait(60), "is empty" in worker.log) == (2, True)
    story = Story(send=pipeline.send).lbmp(48, version=1)
    assert "12 line revisions, which change the bill by $120.00" in pipeline.run("rebuild").stdout
    assert "published 0 line revisions" in pipeline.run("rebuild").stdout

    story.rtd(1, version=1)
    run_worker(pipeline)
    lines = latest(pipeline.read("charges")).values()
    assert {(x["revision"], x["amount"]) for x in lines} == {(1, "40.00"), (2, "28.00")}
    assert totals(pipeline) == ["468.00"]


@pytest.mark.parametrize("group_offsets", ["kept", "expired"])
def test_a_stale_redis_is_noticed(pipeline, group_offsets):
    story = Story(send=pipeline.send).register().prices().rtd(10).meter(10, every=60)
    run_worker(pipeline)
    files = pipeline.redis.folder / "appendonlydir"
    shutil.copytree(files, pipeline.folder / "backup")
    story.lbmp(48, version=1)
    run_worker(pipeline)
    pipeline.redis.kill()
    shutil.copytree(pipeline.folder / "backup", files, dirs_exist_ok=True)
    pipeline.redis.start()
    if group_offsets == "expired":
        pipeline.admin.delete_consumer_groups([pipeline.prefix])[pipeline.prefix].result(60)
    assert "Redis has lost data: it stops at commit" in refusal(pipeline)


def test_hours_whose_inputs_have_expired_are_left_alone_until_files_bring_them(pipeline):
    story = unit().prices(3600, 3 * 3600).steady(150, 100, end=3 * 3600)
    folder = story.write(pipeline.folder / "in")
    pipeline.run("feed", folder)
    run_worker(pipeline)
    before = totals(pipeline)
    expire(pipeline, "rtd", 12)  # all of the first hour's
    expire(pipeline, "meter", 700)  # and some of the second's
    pipeline.redis.client().flushall()
    live = Story(send=pipeline.send)
    for hour in range(0, 3 * 3600, 3600):
        live.lbmp(48, hour, hour + 3600, version=1)

    report = pipeline.run("rebuild", expect=3).stderr
    assert "left alone: UNIT, hours between 2024-04-13 13:00 EDT and 2024-04-13 15:00 EDT" in report
    # The third hour still starts from the second's penalty limit: 12 × (400 − 50).
    assert totals(pipeline) == [*before[:2], "4200.00"]

    live.rtd(1, 3600, version=1)
    run_worker(pipeline)
    assert b"too late" in pipeline.read("rejected")[0]
    assert totals(pipeline)[:2] == before[:2]

    pipeline.run("rebuild", folder)
    story.rtd(1, 3600, version=1)
    for hour in range(0, 3 * 3600, 3600):
        story.lbmp(48, hour, hour + 3600, version=1)
    assert amounts(pipeline.read("charges")) == billed(story.settle().bill)


def test_retention_that_passes_the_stored_offset_stops_the_worker(pipeline):
    story = Story(send=pipeline.send).register().prices().rtd(10).meter(10, every=60)
    run_worker(pipeline)
    story.meter(10, 300, 600, 60)
    expire(pipeline, "meter")
    assert "retention dropped offsets 5 to 9 of meter" in refusal(pipeline)
    assert "before any worker read them: offsets 5 to 9" in pipeline.run("rebuild", expect=3).stderr
    run_worker(pipeline)
    assert totals(pipeline) == ["30.00"]


def test_records_that_came_too_late_are_settled_by_a_rebuild_of_their_range(pipeline):
    story = Story(send=pipeline.send).register()
    for day in (0, DAY, 12 * DAY):
        story.prices(day, day + 3600).rtd(10, day).meter(10, day, day + 300, 60)
    run_worker(pipeline)
    story.rtd(1, 0, version=1).rtd(1, DAY, version=1)
    run_worker(pipeline)
    assert (len(pipeline.read("rejected")), totals(pipeline)) == (2, ["30.00"] * 3)

    pipeline.run("rebuild", "--from", "2024-04-14", "--to", "2024-04-15")
    assert totals(pipeline) == ["30.00", "21.00", "30.00"]
    pipeline.run("rebuild")
    assert (len(pipeline.read("rejected")), totals(pipeline)) == (2, ["21.00", "21.00", "30.00"])


def test_more_partitions_stop_the_worker_until_a_rebuild_moves_the_state(pipeline, tmp_path):
    Simulation(hours=1).write(tmp_path)
    pipeline.run("feed", tmp_path)
    run_worker(pipeline)
    keyed = set(ALL_TOPICS) - {kind.name for kind in PRICE_KINDS}
    wider = [NewPartitions(f"{pipeline.prefix}.{name}", 5) for name in keyed]
    for done in pipeline.admin.create_partitions(wider).values():
        done.result(60)
    until(lambda: pipeline.run("topics", expect=None).stdout.count(" 5 part") == len(keyed), "them")
    assert "made with 3" in refusal(pipeline)
    assert "published 0 line revisions" in pipeline.run("rebuild").stdout

    later = Story("2025-07-15T04:00:00Z")
    for name in ("STEAM_1", "WIND_1", "HYDRO_1", "RIVER_1"):
        later.name = name
        later.award(energy_mw=1, version=1)
    pipeline.run("feed", later.write(tmp_path / "later"))
    run_worker(pipeline)
    assert amounts(pipeline.read("charges")) == billed(settle(read_inputs([tmp_path]), Rulebook()))
