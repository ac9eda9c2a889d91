"""What has gone stale gives up its place, and is never settled again from nothing."""

import pytest

from gridsettle.schemas import limits
from support.pipeline import amounts, billed, latest
from support.story import Story

DAY = 86_400


@pytest.fixture
def strays(stream, monkeypatch):
    """As many as there is room for."""
    monkeypatch.setattr(limits, "UNREGISTERED_RESOURCES", 3)
    strays = [stream.story(f"STRAY_{n}").rtd(1).meter(1, 0, 1) for n in range(3)]
    stream.finish()
    return strays


def names(stream):
    heads = stream.store.client.hkeys("gridsettle:{0}:heads")
    return {head.decode()[7:] for head in heads if head.startswith(b"cursor:")}


def settles_after_waiting_for_its_registration(stream, start=0):
    unit = stream.story().prices(start, start + 3600).rtd(10, start).meter(10, start, start + 300)
    stream.finish()
    unit.register()
    stream.finish()
    return (stream.total("UNIT"), stream.rejections(), names(stream)) == (30, [], {"UNIT"})


def test_strays_that_are_withdrawn_make_way(stream, strays):
    for stray in strays:
        stray.withdraw_rtd(0).meter(None, 0, 1, void=True)
    stream.catch_up()
    assert settles_after_waiting_for_its_registration(stream)
    assert stream.keys("*STRAY*") == []


def test_strays_that_have_fallen_silent_make_way_after_a_restart_too(stream, strays):
    stream.step(3 * 3600)
    stream.restart()
    assert settles_after_waiting_for_its_registration(stream)


def test_strays_of_days_ago_make_way(stream, strays):
    assert settles_after_waiting_for_its_registration(stream, 4 * DAY)


def test_withdrawn_registrations_take_no_place(stream, monkeypatch):
    monkeypatch.setattr(limits, "UNREGISTERED_RESOURCES", 3)
    for number in range(3):
        stream.story(f"GONE_{number}").register().register(void=True)
    stream.story().rtd(10)
    stream.finish()
    assert stream.rejections() == []


def test_a_stray_that_is_registered_after_all_is_sent_to_rebuild_which_settles_it(stream, strays):
    stream.wait_days(15)
    assert (names(stream), stream.keys("*STRAY*")) == (set(), [])
    stream.restart()
    strays[0].register().prices()
    stream.finish()
    assert ("resources", "too_late") in stream.rejections()
    stream.rebuild()
    assert stream.total("STRAY_0") == 3
    latest(stream.values("intervals"))


def test_a_retired_unit_is_freed_once_the_others_have_moved_on(stream, unit):
    retired = stream.story("RETIRED").register().rtd(10).meter(10)
    stream.finish()
    retired.register(void=True, version=1)
    for start in range(0, 13 * DAY, DAY):
        unit.rtd(10, start).meter(10, start, start + 300, 60)
        stream.finish()
    assert (names(stream), stream.keys("*RETIRED")) == ({"UNIT"}, [])
    retired.register().rtd(20)  # a replay
    stream.finish()
    assert (stream.total("RETIRED"), stream.rejections()) == (0, [("rtd", "too_late")])
    latest(stream.values("charges"))


def test_a_unit_that_stops_keeps_only_its_last_hours_and_can_go_on_from_them(stream):
    def run(story, first, end):
        return story.prices(first * 3600, end * 3600).steady(150, 100, first * 3600, end * 3600)

    unit = run(stream.story().register(), 0, 12)
    stream.finish()
    stream.wait_days(13)
    assert len(stream.keys("*:UNIT")) == 24
    stream.wait_days(17)
    assert len(stream.keys("*:UNIT")) == 10
    run(unit, 12, 13)
    stream.finish()
    whole = run(Story().register(), 0, 13).settle().bill
    assert (amounts(stream.values("charges")), stream.rejections()) == (billed(whole), [])
    stream.wait_days(415)
    assert stream.keys("*:UNIT") + stream.keys("*:p:*") == []


def test_strays_whose_registrations_are_withdrawn_make_way(stream, strays):
    for stray in strays:
        stray.register(void=True)
    stream.catch_up()
    assert settles_after_waiting_for_its_registration(stream)


def test_silence_does_not_free_a_schedule_that_is_still_to_come(make_stream):
    stream = make_stream(parameters={"families": "all"})
    deal = stream.story("DEAL", "2026-01-21T00:00:00Z").rtd(10, 0, 3600)
    stream.catch_up()
    stream.step(15 * DAY)
    stream.catch_up()
    deal.register(kind="import", effective=deal.at(0)).prices()
    stream.wait_days(6)
    assert (stream.total("DEAL"), stream.rejections()) == (360, [])


def test_a_stray_that_made_way_is_told_of_the_hours_to_come_that_it_lost(stream, strays):
    strays[0].award(700 * DAY, energy_mw=5)
    stream.catch_up()
    stream.step(3 * 3600)
    stream.story().rtd(1)
    stream.catch_up()
    strays[0].register(effective=strays[0].at(700 * DAY))
    stream.catch_up()
    assert stream.rejections() == [("resources", "too_late")]


def test_a_worker_that_was_stopped_for_weeks_reads_its_backlog_before_it_lets_anything_go(
    stream, unit
):
    unit.rtd(10).meter(10)
    stream.finish()
    stream.now_us += 20 * DAY * 10**6
    unit.lbmp(36).lbmp(36).lbmp(36).lbmp(48, version=1)
    stream.restart()
    stream.batch_size = lambda log: 1
    stream.finish()
    assert (stream.total("UNIT"), stream.rejections()) == (40, [])


def test_an_open_alert_is_cleared_when_its_name_is_freed(desk, monkeypatch):
    monkeypatch.setattr(limits, "UNREGISTERED_RESOURCES", 1)
    desk = desk()
    stray = desk.stream.story("STRAY").meter(1, 0, 1)
    for second in (1, 20, 30):
        desk.wait_until(second)
    stray.meter(None, 0, 1, void=True)
    desk.stream.story("NEXT").meter(1, 30, 31)
    desk.wait_until(31)
    assert desk.said("unknown_resource") == ["raised", "cleared"]


def test_only_so_many_freed_names_are_remembered_and_none_is_settled_twice(
    stream, strays, monkeypatch
):
    monkeypatch.setattr(limits, "FREED_NAMES", 1)
    stream.wait_days(15)
    heads = stream.store.client.hkeys("gridsettle:{0}:heads")
    assert sum(head.startswith(b"freed:") for head in heads) == 1
    stream.restart()
    for stray in strays:
        stray.rtd(2)
    stream.finish()
    assert stream.rejections() == [("rtd", "too_late")] * 3
