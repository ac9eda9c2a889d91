"""Trips, units that do not respond, frozen meters and unknown names; and what is none of these."""

import math

import pytest

from gridsettle.console.simulator import fleet
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.times import SECOND_US
from gridsettle.streams.kafka.feed import in_slices

BATTERY = {"kind": "storage", "upper_limit_mw": 20, "max_withdrawal_mw": 20}
NEW_KINDS = {"unit_trip", "not_responding", "frozen_telemetry", "unknown_resource"}


def noisy(mw):
    return lambda second: round(mw + 0.2 * math.sin(second * 0.4), 3)


def swinging(second):
    return round(15 * math.sin(second / 20), 3)


def test_a_trip_is_raised_on_its_second_sample_with_what_it_costs(desk):
    desk = desk()
    desk.unit.award(energy_mw=150).iso(penalty_limit_mw=144)
    desk.dispatch(150).play(150, 60).play(0, 66)
    assert desk.said("unit_trip") == []
    desk.play(0, 72)
    # 150 MW bought back at $36, and charged at $12.
    assert desk.said("unit_trip", "mw", "dollars_per_hour", "since", "message") == [
        (
            *("150", "-7200.00", desk.unit.at(60)),
            "fell from 150 MW to nothing at 13:01 EDT. Its day-ahead award is 150 MW",
        )
    ]


@pytest.mark.parametrize("upset", ["restart", "rebuild"])
def test_it_stays_open_after_the_base_point_is_lowered_until_it_runs(desk, upset):
    desk = desk()
    desk.unit.award(energy_mw=150).iso(penalty_limit_mw=144)
    desk.dispatch(150, 0, 0, 20).play(150, 60).play(0, 450)
    getattr(desk.stream, upset)()
    desk.play(0, 900)
    assert desk.said("unit_trip") == ["raised"]
    assert desk.position("state", "base_point_mw", "compared_with", "loss_dollars_per_hour") == (
        *("tripped", "0", "day_ahead", "5400.00"),
    )
    desk.play(20, 912)
    # 120 MW × ($3 + $1), then twice 150 MW × $3.
    assert desk.said("unit_trip", "state", "time", "dollars")[1:] == [
        ("cleared", desk.unit.at(900), "-1380.00")
    ]


@pytest.mark.parametrize("feeds_stop", [False, True])
def test_it_ends_with_the_award(desk, feeds_stop):
    desk = desk(max_age_seconds=600)
    desk.unit.award(energy_mw=150)
    desk.dispatch(150).play(150, 60).play(0, 72)
    for second in (1800, 3590, 3610):
        assert desk.said("unit_trip") == ["raised"]
        if not feeds_stop:
            desk.unit.meter(0, second, second + 1)
        desk.wait_until(second)
    assert desk.said("unit_trip", "message")[1:] == [("it has no award, and is not told to run",)]


def test_a_second_trip_is_a_second_alert(desk):
    desk = desk().dispatch(150).play(150, 30).play(0, 60).play(150, 90).play(-2, 120)
    assert desk.said("unit_trip") == ["raised", "cleared", "raised"]


def test_a_regulating_unit_trips_too_and_loses_its_regulation(desk):
    desk = desk()
    desk.unit.award(energy_mw=100, regulation_mw=20).bid(curve="200:36")
    desk.dispatch(100, regulation_mw=20).play(104, 60, agc=104).play(0, 72, agc=104)
    # 100 MW × $36, and 1.1 × 20 MW × $12.
    assert desk.said("unit_trip", "dollars_per_hour") == [("-3864.00",)]
    assert desk.position("losses") == ({"energy": "3600.00", "regulation": "264.00"},)


def test_a_source_that_writes_only_on_change_trips_with_one_sample(desk):
    desk = desk({"hold_seconds": 3600})
    desk.unit.rtd(150).meter(150, -1800, -1799).meter(0, 120, 121)
    for second in (120, 125):
        desk.wait_until(second)
    assert desk.said("unit_trip") == []
    desk.wait_until(131)
    assert desk.said("unit_trip") == ["raised"]


def test_a_trip_in_a_backlog_is_still_found(desk):
    desk = desk()
    desk.unit.award(energy_mw=150).meter(150, 0, 60).meter(0, 60, 1200)
    desk.dispatch(150, 0, 0, 0).wait_until(1200)
    assert desk.said("unit_trip", "since") == [(desk.unit.at(60),)]


HEALTHY = {
    "one bad sample": ({}, (150, 150), lambda s: 0 if s == 60 else 150),
    "null samples": ({}, (150, 150), lambda s: None if 60 <= s < 84 else 150),
    "told to stop": ({}, (150, 0), lambda s: 150 if s < 300 else 0),
    "stopping soon after": ({}, (150, 0), lambda s: 150 if s < 330 else 0),
    "ramping down": ({}, (150, 0), lambda s: min(150, max(150 - (s - 300) * 0.6, 0))),
    "ramping up slowly": ({}, (150, 150), lambda s: 50 + s / 60),
    "ramping and then steady": ({}, (150, 150), lambda s: min(100 + s / 3, 150)),
    "idle": ({}, (0, 0), lambda s: 0),
    "idle on station service": ({}, (0, 0), lambda s: -1.5),
    "steady": ({}, (150, 150), lambda s: 150),
    "reversing": (BATTERY, (15, -15), lambda s: min(15, max(15 - (s - 300) / 12, -15))),
    "becalmed": ({"kind": "wind"}, (150, 150), noisy(40)),
}


@pytest.mark.parametrize("case", HEALTHY)
def test_none_is_raised_for(desk, case):
    registration, base_points_mw, mw = HEALTHY[case]
    desk = desk(registration)
    desk.unit.award(energy_mw=base_points_mw[0])
    assert desk.dispatch(*base_points_mw).play(mw, 600).kinds() & NEW_KINDS == set()
    assert not any("tripped" in each["flags"] for each in desk.stream.messages("intervals"))


@pytest.mark.parametrize("status", ["shut_down", "start_up", "testing"])
def test_nor_for_a_unit_whose_status_excuses_it(desk, status):
    desk = desk().dispatch(150, 150, status=status).play(150, 60).play(0, 400)
    assert desk.kinds() & NEW_KINDS == set()


def test_an_instruction_to_stop_may_come_a_little_late(desk):
    desk = desk().dispatch(150).play(150, 300).play(0, 318)
    desk.unit.rtd(0, 300)
    assert desk.play(0, 360).said("unit_trip") == []


def test_a_battery_that_ignores_its_signal_is_raised_whatever_its_index(desk):
    def square(second):
        return 15 if second // 12 % 2 else -15

    desk = desk(BATTERY).dispatch(0, 0, regulation_mw=15)
    desk.unit.agc(square, -30, 0)
    desk.play(0, 300, agc=square)
    assert desk.stream.messages("intervals")[0]["performance_index"] == "1"
    assert desk.said("not_responding", "mw", "message") == [
        ("15", "has stayed near 0 MW for 180 s, with its signal between -15 and 15 MW")
    ]
    assert desk.play(square, 330, agc=square).said("not_responding") == ["raised", "cleared"]


def test_a_battery_that_follows_with_a_lag_is_not(desk):
    desk = desk(BATTERY).dispatch(0, 0, regulation_mw=15)
    desk.play(lambda second: swinging(second - 12), 600, agc=swinging)
    assert desk.kinds() & NEW_KINDS == set()


def test_a_unit_that_fails_to_start_is_not_responding_and_has_not_tripped(desk):
    desk = desk().dispatch(0, 150, 150).play(0, 468)
    assert desk.kinds() & NEW_KINDS == set()
    assert desk.play(0, 492).kinds() & NEW_KINDS == {"not_responding"}


def test_a_meter_that_was_noisy_and_sticks_is_frozen_until_it_moves(desk):
    desk = desk().dispatch(150, 150).play(noisy(150), 150).play(150.07, 444)
    assert desk.said("frozen_telemetry") == []
    desk.play(150.07, 462)
    assert desk.said("frozen_telemetry", "since") == [(desk.unit.at(150),)]
    assert desk.play(noisy(150), 474).said("frozen_telemetry") == ["raised", "cleared"]


@pytest.mark.parametrize(("every", "said"), [(6, ["raised"]), (600, [])])
def test_a_meter_that_repeats_itself_while_the_signal_moves_is_frozen(desk, every, said):
    desk = desk({"hold_seconds": 3600}).dispatch(150, 160, 160).play(150, 660, every=every)
    assert desk.said("frozen_telemetry") == said


def test_an_unknown_name_is_raised_unless_its_registration_follows_at_once(desk):
    desk = desk()
    stray, late = (desk.stream.story(name).meter(12, 0, 1) for name in ("STRAY", "LATE"))
    desk.wait_until(1)
    late.register()
    for second in (6, 12, 18):
        desk.wait_until(second)
    assert desk.said("unknown_resource", "resource", "mw") == [("STRAY", "12")]
    stray.register()
    desk.wait_until(30)
    assert desk.said("unknown_resource") == ["raised", "cleared"]


@pytest.mark.slow
def test_a_healthy_fleet_raises_nothing_in_a_day(make_stream, monkeypatch):
    designs = [fleet.Design(**vars(each) | {"mishap": "none"}) for each in fleet.DESIGNS]
    monkeypatch.setattr(fleet, "DESIGNS", designs)
    stream = make_stream()
    stream.now_us = 0
    simulation = Simulation()
    first_us = simulation.day.hours_us[0]
    for part in in_slices(simulation.whole(), 48 * SECOND_US):
        for kind, _, value in (message for stage in part.stages for message in stage):
            stream.send(kind.name, value)
        stream.now_us = max(part.end_us, first_us)
        stream.catch_up()
        stream.positions.clear()
    assert len(stream.messages("intervals")) >= 12 * 288
    assert [(x["resource"], x["kind"], x["message"]) for x in stream.messages("alerts")] == []


@pytest.mark.parametrize(
    ("silent", "unsent", "dollars"),
    [
        (range(270, 300), None, "-1366.67"),
        (range(0), 300, "-930.00"),
        (range(300, 600), None, None),
    ],
)
def test_a_trips_cost_outlasts_a_gap_in_its_meter_or_its_dispatch(desk, silent, unsent, dollars):
    desk = desk()
    desk.unit.award(energy_mw=150).iso(penalty_limit_mw=144).rtd(150).rtd(20, 900)
    for start in {300, 600} - {unsent}:
        desk.unit.rtd(0, start)
    desk.play(150, 60).play(lambda second: None if second in silent else 0, 900).play(20, 912)
    assert desk.said("unit_trip", "state", "dollars")[1:] == [("cleared", dollars)]


def test_a_slow_collapse_is_a_trip_once_its_interval_closes(desk):
    desk = desk().dispatch(150, 0)
    desk.unit.award(energy_mw=150)
    desk.play(150, 60).play(lambda second: round(150 * math.exp((60 - second) / 30), 3), 330)
    assert desk.said("unit_trip") == ["raised"]


def test_an_instruction_may_be_late_after_an_rtd_with_no_end_too(desk):
    desk = desk().dispatch(150, seconds=None).play(150, 300).play(0, 318)
    desk.unit.rtd(0, 300, seconds=None)
    assert desk.play(0, 360).said("unit_trip") == []


def test_a_unit_that_reports_only_on_change_is_judged_while_it_is_silent(desk):
    desk = desk({"hold_seconds": 3600}).dispatch(150)
    desk.unit.iso(penalty_limit_mw=144).meter(100, 0, 1)
    for second in range(0, 282, 10):
        desk.wait_until(second)
    assert desk.kinds() == {"penalty_warning", "not_responding"}
    assert float(desk.position("needed_mw")[0]) > 400  # 44 MW short, with a tenth of the time left
