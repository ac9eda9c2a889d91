"""No message, no error and no correction of one resource holds up the others."""

import json

import pytest

from gridsettle.agents import worker
from gridsettle.agents.engine import accepting, calculator, positions, scheduler
from gridsettle.agents.engine.alerts import view
from gridsettle.agents.engine.registrations import Registrations
from gridsettle.schemas import limits
from gridsettle.schemas.settings import Settings
from gridsettle.schemas.times import parse_time
from gridsettle.streams.broker import owner_of
from support.pipeline import gridsettle, latest
from support.story import Story

FAMILIES = {"families": "all"}


def assured(story, seconds):
    """An hour whose margin assurance line has a part for each interval."""
    story.register().prices().award(energy_mw=100).meter(50, 0, 3600, 60)
    for market in ("day_ahead", "real_time"):
        story.bid(market, curve=[[200, 10]])
    for start in range(0, 3600, seconds):
        story.rtd(50, start, seconds)
    return story


def test_an_hour_of_one_second_intervals_is_refused_past_the_limit_and_can_be_mended(make_stream):
    stream = make_stream(parameters=FAMILIES)
    unit = assured(stream.story(), 1)
    stream.finish()
    assert stream.rejections() == [("rtd", "over_limit")] * (3599 - limits.INTERVALS_PER_HOUR)
    assert any("over 600 rtd records" in each for each in stream.periods()[0]["missing"])
    for start in range(3600):
        unit.withdraw_rtd(start)
    unit.steady(50, 50, version=2)
    stream.finish()
    assert stream.periods()[0]["total"] == assured(Story(), 300).settle(**FAMILIES).period().total


@pytest.mark.parametrize("command", [("check",), ("settle", "--out", "-")])
def test_files_are_told_of_the_same_limit(tmp_path, command):
    done = gridsettle(*command, assured(Story(), 5).write(tmp_path))
    assert (done.returncode, "over 600 rtd records in an hour" in done.stderr) == (3, True)


@pytest.mark.parametrize("limit", ["ours", "the topic's"])
def test_a_line_that_is_too_large_goes_out_without_its_working(make_stream, monkeypatch, limit):
    stream = make_stream(parameters=FAMILIES, partitions=2)
    if limit == "ours":
        monkeypatch.setattr(limits, "OUTPUT_BYTES", 2000)
    stream.most_bytes = 2000
    unit = assured(stream.story(), 100)
    stream.send("meter", b"\0" * 1900)
    padded = {"resource": "UNIT", "time": unit.at(0), "mw": 50, "padding": "x" * 2000}
    stream.send("meter", padded, 1 - owner_of("UNIT", 2))
    stream.finish()
    (line,) = {json.dumps(each): each for each in stream.lines("margin_assurance")}.values()
    expected = assured(Story(), 100).settle(**FAMILIES).amount("margin_assurance")
    assert (line["amount"], line["determinants"]) == (expected, {})
    assert "working_omitted" in line["flags"]
    assert set(stream.rejections()) == {("meter", "malformed"), ("meter", "over_limit")}


def test_a_worker_that_cannot_publish_backs_off_and_says_why(stream, unit):
    stream.most_bytes = 10
    unit.rtd(10).meter(10)
    (each,), tries, start_us = stream.workers.values(), [], stream.now_us
    stream.choose_fault = lambda point: tries.append(point) if point == "take" else None
    for _ in range(600):
        stream.now_us += 100_000
        stream.run_round(each)
    assert (stream.now_us - start_us, each.readiness.why_not()) == (60 * 10**6, "simulated")
    assert 10 < len(tries) < 20
    stream.most_bytes = 2**20
    stream.finish()
    assert stream.total("UNIT") == 30


def break_for_unit(monkeypatch, module, name, resource_of=lambda resource, *_: resource):
    sound = getattr(module, name)

    def broken(*arguments):
        if resource_of(*arguments).name == "UNIT":
            raise ZeroDivisionError("planted")
        return sound(*arguments)

    monkeypatch.setattr(module, name, broken)


@pytest.mark.parametrize("step", ["settle_interval", "HourLines"])
@pytest.mark.parametrize("late", [False, True])
def test_an_error_in_one_resource_stops_only_it_and_only_until_it_is_mended(
    stream, unit, monkeypatch, caplog, step, late
):
    if late:
        unit.steady(1, 1, end=7200)
        stream.finish()
    break_for_unit(monkeypatch, calculator, step)
    for story in (unit, stream.story("OTHER").register()):
        story.steady(150, 100, end=7200)
    for _ in range(3):
        stream.catch_up()
        stream.step(61)
    assert (stream.metric("failed_resources"), stream.total("OTHER") > 0) == (1, True)
    assert "UNIT: settlement failed" in caplog.text
    assert "ZeroDivisionError: planted" in caplog.text
    monkeypatch.undo()
    stream.restart()
    stream.finish()
    assert (stream.total("UNIT"), stream.metric("failed_resources")) == (stream.total("OTHER"), 0)
    assert {period["state"] for period in stream.periods()} == {"complete"}


def test_an_error_in_taking_a_record_in_rejects_that_record(stream, unit, monkeypatch):
    for name in ("accept_hourly", "accept_run"):
        break_for_unit(monkeypatch, accepting, name)
    unit.rtd(10).meter(10, 0, 1)
    stream.story("OTHER").register().rtd(10).meter(10)
    stream.finish()
    assert sorted(stream.rejections()) == [("meter", "failed"), ("rtd", "failed")]
    assert stream.total("OTHER") == 30


def test_an_error_in_an_alert_or_a_position_delays_no_charge(desk, monkeypatch, caplog):
    break_for_unit(monkeypatch, positions, "_position", lambda seen, _: seen.resource)
    break_for_unit(monkeypatch, view.View, "latest_mw", lambda seen, _: seen.resource)
    assert desk().run(10, 10).stream.amounts() == ["30.00"]
    assert "UNIT: the position failed" in caplog.text
    assert "UNIT: the unit_trip alert failed" in caplog.text


@pytest.mark.parametrize("corrected", ["prices", "registration", "parameters"])
def test_the_present_goes_ahead_of_a_large_correction(make_stream, monkeypatch, corrected):
    monkeypatch.setattr(worker, "REVISED_PER_ROUND", 2)
    monkeypatch.setattr(scheduler, "REWORKED_AT_ONCE_HOURS", 5)
    stream, past = make_stream(), 30 * 3600
    unit = stream.story().register(hold_seconds=3600).prices(0, past + 3600)
    for start in range(0, past, 3600):
        unit.rtd(100, start, 3600).meter(100, start, start + 3600, 1794)
    unit.rtd(100, past).meter(100, past, past + 60)
    stream.now_us = parse_time(unit.at(past + 60))
    stream.catch_up()

    if corrected == "prices":
        for start in range(0, past, 3600):
            unit.lbmp(48, start, start + 3600, version=1)
    elif corrected == "registration":
        unit.register(hold_seconds=3600, participant="BUYER")
    else:
        stream.settings = Settings(parameters={"missing_day_ahead": "pending"})
        stream.restart()
    stream.step(6)
    unit.meter(0, past + 60, past + 300)
    stream.now_us = parse_time(unit.at(past + 295))
    for seconds in (0.1, 0.1, 0.1):
        stream.step(seconds)
    assert stream.messages("intervals")[-1]["start"] != unit.at(past - 3600)
    assert unit.at(past) in {each["start"] for each in stream.messages("intervals")}
    assert stream.positions[-1]["output_mw"] == "0"
    assert "unit_trip" in {alert["kind"] for alert in stream.messages("alerts")}
    assert stream.metric("hours_to_revise") > 20

    stream.restart()
    stream.finish()
    revised = [x for x in latest(stream.values("periods")).values() if x["revision"]]
    assert (len(revised), stream.store.client.hexists("gridsettle:{0}:heads", "rework:UNIT")) == (
        30,
        False,
    )


def test_a_large_correction_to_virtuals_waits_too(make_stream, monkeypatch):
    monkeypatch.setattr(worker, "REVISED_PER_ROUND", 2)
    stream = make_stream(parameters=FAMILIES)
    virtual = stream.story("VIRTUAL").register(kind="virtual_supply").prices(0, 60 * 3600)
    for hour in range(0, 60 * 3600, 3600):
        virtual.award(hour, energy_mw=1)
    stream.finish()
    for hour in range(0, 60 * 3600, 3600):
        virtual.lbmp(48, hour, hour + 3600, version=1)
    stream.story().register().rtd(10).meter(10)
    stream.step()
    assert (stream.total("UNIT"), stream.metric("hours_to_revise") > 50) == (40, True)


def test_a_rebuild_refuses_the_excess_of_an_earlier_release_and_leaves_it_mendable(
    stream, unit, monkeypatch
):
    for start in range(0, 300, 10):
        unit.rtd(10, start, 10)
    unit.meter(10)
    stream.finish()
    monkeypatch.setattr(limits, "INTERVALS_PER_HOUR", 20)
    assert (stream.rebuild().expired, stream.periods()[0]["state"]) == ({}, "pending")
    for start in range(10, 300, 10):
        unit.withdraw_rtd(start)
    unit.rtd(10)
    stream.finish()
    assert (stream.total("UNIT"), stream.periods()[0]["state"]) == (30, "complete")


def test_workers_with_different_parameters_say_so_and_a_restart_with_new_ones_does_not(
    make_stream, caplog
):
    stream = make_stream(partitions=2)
    stream.finish()
    stream.settings = Settings(parameters=FAMILIES)
    stream.restart()
    assert [stream.metric("settings_differ") for _ in range(6)] == [0] * 6
    stream.settings = Settings(parameters=FAMILIES, snap_seconds=5)
    stream.start_worker()
    assert [stream.metric("settings_differ") for _ in range(12)][-1] == 2
    assert caplog.text.count("another worker of this group has different snap_seconds") == 2
    stream.restart()
    assert [stream.metric("settings_differ") for _ in range(12)][-1] == 0


def test_a_dated_registration_is_taken_without_going_over_the_others(monkeypatch):
    story = Story()
    for number in range(300):
        story.register(effective=story.at(number * 7 % 300), ptid=number % 3)
    records, looks = [record for _, record in story.inputs().records], []
    monkeypatch.setattr(type(records[0]), "ptids", property(lambda x: looks.append(x) or {x.ptid}))
    dated = Registrations(records)
    assert (len(looks), set(dated.ptids)) == (300, {0, 1, 2})
    assert dated.at(parse_time(story.at(7.5))) is records[1]
