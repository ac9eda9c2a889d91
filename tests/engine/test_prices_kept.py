"""Prices are there for any resource that needs them, and cost only where one does."""

import pytest

from gridsettle.schemas.errors import StateLost
from gridsettle.streams.broker import owner_of

DAY = 86_400
ON_KEEPER, ON_OTHER = (next(x for x in "ABCDEFGH" if owner_of(x, 2) == n) for n in (0, 1))


def price_days(story, days, ptid=1):
    for start in range(0, days * DAY, DAY):
        story.prices(start, start + 3600).lbmp(36, start, start + 3600, ptid=ptid)


def run_days(story, days):
    """An interval a day, of $30."""
    for start in range(0, days * DAY, DAY):
        story.rtd(10, start).meter(10, start, start + 300, 60)
    return story


@pytest.mark.parametrize("second", [ON_KEEPER, ON_OTHER])
@pytest.mark.parametrize("registered", ["at first", "with its history"])
def test_one_units_history_can_follow_anothers(make_stream, second, registered):
    stream = make_stream(partitions=2)
    first, other = stream.story("FIRST").register(), stream.story(second)
    if registered == "at first":
        other.register(ptid=7)
    price_days(first, 20, ptid=7)
    stream.finish()
    run_days(first, 20)
    stream.wait_days(1)
    run_days(other.register(ptid=7), 20)
    stream.finish()
    assert (stream.total("FIRST"), stream.total(second), stream.rejections()) == (600, 600, [])
    assert {period["revision"] for period in stream.periods()} == {0}


def test_a_registered_unit_keeps_its_prices_however_long_its_history_takes(make_stream):
    stream = make_stream(partitions=2)
    unit = stream.story(ON_OTHER).register(ptid=7)
    price_days(unit, 3, ptid=7)
    stream.finish()
    stream.wait_days(100)
    assert stream.keys("{0}:p:*") == []
    run_days(unit, 3)
    stream.finish()
    assert stream.total(ON_OTHER) == 90


@pytest.mark.parametrize("name", [ON_KEEPER, ON_OTHER])
@pytest.mark.parametrize("days_later", [9, 11])
def test_a_history_whose_prices_were_let_go_says_so_and_waits_for_them(
    make_stream, name, days_later
):
    stream = make_stream(partitions=2)
    price_days(unit := stream.story(name), 20)
    stream.finish()
    stream.wait_days(15)
    for start in range(5 * DAY, 21 * DAY, DAY):
        unit.prices(start, start + 3600)
    run_days(unit.register(), 20)
    stream.finish()
    assert (stream.total(name), stream.rejections()) == (450, [("lbmp", "lost")])
    assert "Publish them within 10 days" in stream.messages("rejected")[0]["reason"]
    assert (stream.metric("pending_lines") > 0, stream.metric("stranded_lines")) == (True, 0)
    stream.restart()
    stream.wait_days(days_later)
    unit.rtd(10, 20 * DAY).meter(10, 20 * DAY, 20 * DAY + 300, 60)
    stream.finish()
    price_days(unit, 5)
    stream.finish()
    told = {code for _, code in stream.rejections()}
    assert (stream.total(name), told) == (
        (630, {"lost"}) if days_later < 10 else (480, {"lost", "too_late"})
    )


def test_a_price_for_a_far_day_that_is_let_go_refuses_nothing_of_today(stream):
    today = stream.story(hour="2026-01-20T00:00:00Z")
    today.lbmp(1, 900 * DAY, 900 * DAY + 300, ptid=9)
    stream.finish()
    stream.wait_days(19)
    today.register().award(energy_mw=1)
    stream.finish()
    assert (stream.keys("*:p:*"), stream.rejections()) == ([], [])


def test_lines_that_pass_the_horizon_while_pending_are_still_counted(stream):
    run_days(stream.story().register(), 20)
    stream.finish()
    waiting, stranded = stream.metric("pending_lines"), stream.metric("stranded_lines")
    pending = sum(len(each["pending"]) for each in stream.messages("intervals"))
    assert (waiting + stranded, stranded > 0) == (pending, True)


def test_only_the_keeper_stores_an_unused_location_and_none_holds_it_in_memory(make_stream):
    stream = make_stream(partitions=2)
    unit = stream.story(ON_OTHER).register()
    for start in range(0, 2 * DAY, 3600):
        for ptid in range(1, 21):
            unit.lbmp(36, start, start + 3600, ptid=ptid)
        stream.catch_up()
    assert [len(stream.keys(f"{{{n}}}:p:*")) for n in (0, 1)] == [60, 3]
    (worker,) = stream.workers.values()
    assert [len(x.partition.engine.prices._blocks._cache) for x in worker.owned] == [0, 3]
    # A day that has ended is one compressed frame.
    assert stream.store.client.get("gridsettle:{0}:p:19827:real_time:20")[0] == 1


def test_a_new_location_waits_for_a_keeper_that_is_behind_and_takes_the_last_word(make_stream):
    stream = make_stream(partitions=2, workers=2)
    stream.finish()
    other = stream.workers[stream.members[1]]
    unit = stream.story(ON_OTHER).prices(0, 7200)
    unit.lbmp(48, version=2).lbmp(1, version=1).lbmp(2, 3600, 7200)
    stream.run_round(other)
    unit.register().lbmp(60, 3600, 7200).lbmp(3, version=1)
    unit.rtd(10).rtd(10, 3600).meter(10).meter(10, 3600, 3900)
    for _ in range(3):
        stream.now_us += 10**6
        stream.run_round(other)
    assert stream.messages("intervals") == []
    stream.finish()
    assert stream.amounts() == ["40.00", "50.00"]


def test_a_lost_block_of_the_keepers_is_not_taken_for_a_day_with_no_prices(make_stream):
    stream = make_stream(partitions=2)
    unit = stream.story(ON_OTHER).prices()
    stream.finish()
    stream.store.client.delete("gridsettle:{0}:p:19826:real_time:1")
    unit.register()
    with pytest.raises(StateLost, match="real_time:1"):
        stream.finish()
