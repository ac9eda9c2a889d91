"""Input goes before the timers' jobs, and those are put off only for so long."""

import pytest

from gridsettle.agents import turns, worker
from gridsettle.agents.turns import Turns

UNDER = "persistent_undergeneration"


class Clock:
    seconds = 0.0

    def __call__(self):
        return self.seconds


def test_a_turn_ends_when_its_time_is_up_and_the_rest_keep_their_places():
    waiting, done = Turns(clock := Clock()), []
    waiting.add("ABC")
    for job in waiting.take_some():
        done.append(job)
        clock.seconds += 0.6 * turns.TURN_SECONDS
    assert done == ["A", "B"]
    waiting.add("ABC")
    assert list(waiting.take_some()) == ["C", "A", "B"]
    assert not waiting.due


def test_behind_a_backlog_they_wait_and_are_then_all_done():
    waiting = Turns(clock := Clock())
    for _ in range(2):
        waiting.add("AB")
        clock.seconds += 0.6 * turns.LONGEST_WAIT_SECONDS
        assert waiting.take_if_overdue() == []
        clock.seconds += 0.6 * turns.LONGEST_WAIT_SECONDS
        assert waiting.take_if_overdue() == ["A", "B"]


@pytest.fixture
def three_short(desk, monkeypatch):
    """Three units whose last closed interval calls for an alert, with room for one at a time."""
    monkeypatch.setattr(worker, "FOLLOWED_UP_AT_ONCE", 1)
    desk = desk(persistent_intervals=1)
    units = [desk.unit, *(desk.stream.story(name).register() for name in "AB")]
    desk.wait_until(299)
    for unit in units:
        unit.rtd(150).meter(0)
    desk.stream.step()
    assert (len(desk.stream.amounts("undergeneration")), desk.said(UNDER)) == (3, [])
    return desk


def test_a_follow_up_leaves_the_rest_of_a_large_fleet_for_the_next(three_short):
    counts = set()
    for _ in range(6):
        three_short.stream.step()
        counts.add(len(three_short.said(UNDER)))
    assert counts >= {1, 2, 3}


def test_more_open_alerts_than_one_follow_up_covers_leave_nothing_unsettled(desk, monkeypatch):
    monkeypatch.setattr(worker, "FOLLOWED_UP_AT_ONCE", 1)
    desk = desk(persistent_intervals=1, max_age_seconds=10**6)
    for name in "ABCDE":
        desk.stream.story(name).register().steady(150, 0)
    desk.wait_until(3600)
    desk.stream.finish()
    assert desk.said(UNDER) == ["raised"] * 5


def test_a_crash_between_two_follow_ups_loses_and_repeats_no_alert(three_short):
    while not three_short.said(UNDER):
        three_short.stream.step()
    three_short.stream.restart()
    three_short.stream.catch_up()
    assert sorted(three_short.said(UNDER, "resource")) == [("A",), ("B",), ("UNIT",)]


def test_an_overdue_follow_up_covers_the_whole_fleet(three_short):
    stream = three_short.stream
    three_short.unit.meter(0, 300, 312)
    stream.batch_size = lambda log: 0
    stream.step(4)
    assert three_short.said(UNDER) == []
    stream.step(1.1)
    assert three_short.said(UNDER) == ["raised"] * 3


def test_positions_wait_behind_a_backlog_though_nothing_has_closed(desk, monkeypatch):
    monkeypatch.setattr(worker, "BACKLOG_MESSAGES", 5)
    desk = desk().dispatch(150)
    desk.wait_until(200)
    stream, (its_worker,) = desk.stream, desk.stream.workers.values()
    desk.unit.meter(150, 0, 180)
    stream.batch_size = lambda log: 1
    stream.step()
    stream.positions.clear()
    stream.step(4)
    assert (its_worker.is_behind, stream.positions) == (True, [])
    stream.step(1.1)
    assert len(stream.positions) == 1
    stream.catch_up()
    assert not its_worker.is_behind


def test_a_close_is_timed_from_its_own_fetch_though_the_next_comes_before_its_commit(stream, unit):
    stream.catch_up()
    (its_worker,) = stream.workers.values()
    (owned,) = its_worker.owned
    unit.rtd(10).meter(10)
    stream.now_us += 1_000_000
    assert owned.work(its_worker.poll())
    its_worker.end_round()
    stream.now_us += 3_000_000
    its_worker.poll()
    owned.commit()
    assert stream.amounts() == ["30.00"]
    assert stream.metric("close_latency_seconds_sum") == 3
