"""Nothing that lies in the future closes, or moves a horizon."""

import pytest

from gridsettle.schemas.times import parse_time
from gridsettle.streams.broker import TopicPartition

DAY = 86_400


def wait_until(stream, story, second):
    stream.now_us = parse_time(story.at(second))
    stream.catch_up()
    stream.step(31)
    stream.catch_up()


@pytest.mark.parametrize("rebuilt", [False, True])
def test_a_schedule_sent_a_month_ahead_leaves_today_open(make_stream, rebuilt):
    stream = make_stream(parameters={"families": "all"})
    deal = stream.story("DEAL").register(kind="import")
    for start in range(0, 31 * DAY, DAY):
        deal.rtd(10, start, 3600)
    wait_until(stream, deal, 1800)
    if rebuilt:
        stream.rebuild()
    assert stream.messages("intervals") == []
    deal.prices()
    wait_until(stream, deal, 3600)
    assert (stream.total("DEAL"), stream.rejections()) == (360, [])
    assert [period["state"] for period in stream.periods()] == ["complete"]


def test_a_rebuild_mends_horizons_that_an_earlier_release_moved_into_the_future(make_stream):
    stream = make_stream(parameters={"families": "all"})
    deal = stream.story("DEAL").register(kind="import")
    for start in range(0, 31 * DAY, 3600):
        deal.rtd(10, start, 3600)
    stream.finish()  # by a clock that is past them all
    stream.now_us = int(parse_time(deal.at(3600)))
    stream.rebuild()
    deal.prices()
    wait_until(stream, deal, 3700)
    assert (stream.total("DEAL"), stream.rejections()) == (360, [])


@pytest.mark.parametrize("closed", [False, True])
def test_a_schedule_that_its_topic_has_dropped_is_reported_by_a_rebuild_or_taken_back(
    make_stream, closed
):
    stream = make_stream(parameters={"families": "all"})
    deal = stream.story("DEAL").register(kind="import").prices().rtd(10, 0, 3600)
    if closed:  # as an earlier release would have
        stream.finish()
    stream.now_us = int(parse_time(deal.at(-5 * DAY)))
    stream.catch_up()
    stream.expired[TopicPartition("rtd", 0)] = 1
    assert list(stream.rebuild().expired) == ([] if closed else ["DEAL"])
    assert stream.total("DEAL") == 0
    deal.rtd(20, 0, 3600)
    wait_until(stream, deal, 3600)
    assert (stream.total("DEAL"), stream.rejections()) == (720, [])


def test_a_sample_from_the_future_closes_nothing_and_is_used_when_its_time_comes(desk):
    desk = desk()
    desk.unit.meter(22, 7194, 7195)
    desk.stream.restart()
    desk.dispatch(10, 10).play(10, 600, every=6)
    assert [(x["revision"], x["actual_mw"]) for x in desk.stream.messages("intervals")] == [
        (0, "10")
    ] * 2
    assert desk.position("time") == (desk.unit.at(594),)
    desk.unit.rtd(22, 6900)
    desk.wait_until(7195)
    assert desk.stream.amounts()[-1] == "66.00"


def test_a_plants_clock_that_runs_a_minute_fast_delays_no_charge(desk):
    desk = desk()
    desk.unit.rtd(10).meter(10)
    desk.wait_until(240)
    assert desk.stream.amounts() == ["30.00"]
