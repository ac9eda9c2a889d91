"""An interval's lines go out ahead of its result, and nothing in between can lose either."""

import pytest

from gridsettle.agents import worker
from gridsettle.agents.engine import reporting
from support.pipeline import latest


@pytest.fixture
def between(stream, unit):
    """The second interval's line is out, and its result is not."""
    unit.rtd(10).meter(10)
    stream.catch_up()
    unit.rtd(10, 300).meter(8, 300, 600)
    stream.step()
    assert (stream.amounts(), results(stream)) == (["30.00", "24.00"], [(0, "10")])
    return stream


def results(stream):
    latest(stream.values("intervals"))
    return [(each["revision"], each["actual_mw"]) for each in stream.messages("intervals")]


@pytest.mark.parametrize("crash", [False, True])
def test_the_result_follows_as_it_would_have_been(between, unit, make_stream, crash):
    if crash:
        between.restart()
    between.catch_up()
    at_once = make_stream(prefix="other")
    at_once.story().register().prices(0, 7200).steady(10, 10, end=300).steady(10, 8, 300, 900)
    at_once.catch_up()
    assert between.values("intervals") == at_once.values("intervals")[:2]
    assert between.values("charges") == at_once.values("charges")[:2]


@pytest.mark.parametrize("crash", [False, True])
def test_a_correction_in_between_is_in_the_first_result(between, unit, crash):
    unit.meter(9, 300, 600, version=1)
    if crash:
        between.restart()
    between.catch_up()
    assert results(between) == [(0, "10"), (0, "9")]
    assert between.amounts() == ["30.00", "24.00", "27.00"]


@pytest.mark.parametrize("crash", [False, True])
def test_a_withdrawal_in_between_takes_the_line_back(between, unit, crash):
    unit.withdraw_rtd(300)
    if crash:
        between.restart()
    between.catch_up()
    assert between.amounts() == ["30.00", "24.00", "0.00"]
    assert between.messages("intervals")[-1]["flags"] == ["withdrawn"]


def test_an_interval_that_is_withdrawn_and_sent_again_goes_on_from_its_revision(between, unit):
    between.catch_up()
    unit.withdraw_rtd(300)
    between.catch_up()
    unit.rtd(10, 300, version=2)
    between.catch_up()
    assert results(between)[1:] == [(0, "8"), (1, None), (2, "8")]


def test_the_next_close_brings_it_out_first(between, unit):
    unit.rtd(10, 600).meter(7, 600, 900)
    between.step()
    assert results(between) == [(0, "10"), (0, "8")]
    assert between.amounts() == ["30.00", "24.00", "21.00"]


def test_once_it_is_out_a_new_owner_has_nothing_to_work_out_again(between):
    between.catch_up()
    between.restart()
    (new,) = between.workers.values()
    new.poll()
    assert not new.owned[0].partition.engine.fleet.resources["UNIT"].cursor.dirty


def test_many_positions_do_not_put_it_off(between, monkeypatch):
    monkeypatch.setattr(worker, "MANY_POSITIONS", 0)
    (its_worker,) = between.workers.values()
    (owned,) = its_worker.owned
    if owned.work(its_worker.poll()):
        owned.commit()
    its_worker.end_round()
    assert owned.work(its_worker.follow_up)
    owned.commit()
    assert results(between) == [(0, "10"), (0, "8")]


def test_an_error_in_the_second_step_has_the_hour_settled_again(between, monkeypatch, caplog):
    monkeypatch.setattr(reporting, "measure", lambda *_: 1 / 0)
    between.catch_up()
    between.step()
    assert results(between) == [(0, "10"), (0, "8")]
    assert "UNIT: settlement failed" in caplog.text


def test_a_replay_gives_results_with_their_lines(stream, unit):
    unit.rtd(10).meter(10, end=600)
    stream.step()
    assert (stream.amounts(), results(stream)) == (["30.00"], [(0, "10")])


def test_the_charges_of_an_hours_end_do_not_wait(make_stream):
    stream = make_stream(parameters={"families": "all"})
    unit = stream.story().register().prices().steady(10, 10, end=3300)
    stream.catch_up()
    unit.steady(10, 10, 3300)
    stream.step()
    assert (len(results(stream)), len(stream.periods())) == (12, 1)


@pytest.mark.parametrize("lost", ["rtd", "meter", None])
def test_a_rebuild_in_between_leaves_a_line_alone_if_its_inputs_are_lost(stream, unit, lost):
    stream.catch_up()
    unit.award(energy_mw=1).rtd(10).meter(10)
    stream.step()
    before = stream.messages("charges")
    assert (stream.amounts(), results(stream)) == (["27.00"], [])
    if lost:
        stream.remake(lost)
    assert list(stream.rebuild().expired) == ["UNIT"] * bool(lost)
    assert stream.messages("charges") == before
    assert results(stream) == [(0, "10")] * (not lost)
