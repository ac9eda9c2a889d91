"""Alerts in a worker whose clock keeps pace with the story.

The band is 6 MW. From a first limit of 0, a base point of 150 gives limits of 36, 63 and 83.25.
"""

import pytest

from gridsettle.agents.engine import scheduler
from gridsettle.schemas.times import parse_time

UNDER = "persistent_undergeneration"
FIGURES = ("state", "mw", "dollars", "dollars_per_hour")


def test_the_third_charged_interval_raises_and_the_first_clear_one_clears(desk):
    desk = desk().run(150, 20, 20)
    assert desk.said(UNDER) == []
    desk.run(150, 30, 30)
    # 130 + 130 + 120 MW at $1 each, and 120 MW × $12 an hour.
    assert desk.said(UNDER, *FIGURES) == [("raised", "120", "-380.00", "-1440.00")]
    assert desk.metric("open_alerts", kind=UNDER) == 1
    desk.run(150, 150, 150)
    assert desk.said(UNDER, *FIGURES)[1:] == [("cleared", None, "-500.00", None)]
    assert len(set(desk.said(UNDER, "id", "since"))) == 1
    assert desk.metric("open_alerts", kind=UNDER) == 0


def test_a_clear_interval_starts_the_count_again_and_a_new_run_has_a_new_id(desk):
    desk = desk().run(150, 0, 0, 150, 0, 0)
    assert desk.said(UNDER) == []
    desk.run(150, 0, 150, 0, 0, 0)
    assert desk.said(UNDER) == ["raised", "cleared", "raised"]
    assert len(set(desk.said(UNDER, "id"))) == 2


@pytest.mark.parametrize(
    ("kind", "registration", "base_point_mw", "mw", "dollars"),
    [
        ("over_withdrawal", {"kind": "storage", "max_withdrawal_mw": 20}, -10, -16, "-18.00"),
        ("overgeneration", {"kind": "wind"}, 40, 52, "-36.00"),
    ],
)
def test_the_other_two_deviations(desk, kind, registration, base_point_mw, mw, dollars):
    desk = desk(registration).run(base_point_mw, mw, mw, mw, output_limited=True)
    assert desk.said(f"persistent_{kind}", "state", "dollars") == [("raised", dollars)]


@pytest.mark.parametrize("upset", ["restart", "rebuild"])
def test_it_is_raised_once_and_cleared_once_whatever_happens_between(desk, upset):
    desk = desk().run(150, 0, 0)
    for outputs_mw in ((0,), (0,), (150,), (150,)):
        if upset == "rebuild":
            desk.stream.store.client.flushall()
        getattr(desk.stream, upset)()
        desk.run(150, *outputs_mw)
    assert desk.said(UNDER) == ["raised", "cleared"]


def test_a_correction_that_removes_the_charge_clears_it(desk):
    desk = desk().run(150, 0, 0, 0)
    desk.unit.meter(150, 600, 900, version=1)
    desk.wait_until(901)
    assert desk.said(UNDER, "state", "dollars") == [("raised", "-450.00"), ("cleared", "-300.00")]


def test_an_interval_that_is_pending_neither_clears_it_nor_counts(desk):
    desk = desk().run(150, 0, 0, None)
    assert (desk.said(UNDER), desk.metric("pending_lines")) == ([], 2)
    desk.run(150, 0, None)
    assert desk.said(UNDER) == ["raised"]
    desk.unit.meter(0, 600, 900, version=1)
    desk.wait_until(1502)
    assert desk.metric("pending_lines") == 2


def test_thresholds_can_be_set_for_one_resource_and_it_inherits_the_rest(desk):
    own = {"UNIT": {"persistent_intervals": 1}, "QUIET": {"muted": [UNDER]}}
    desk = desk(persistent_intervals=2, resources=own | {"HEIR": {"stale_seconds": 5}})
    for name in ("OTHER", "HEIR", "QUIET"):
        desk.stream.story(name).register().steady(150, 0, end=900)
    desk.run(150, 0)
    assert sorted(desk.said(UNDER, "resource", "dollars")) == [
        *(("HEIR", "-300.00"), ("OTHER", "-300.00"), ("UNIT", "-150.00"))
    ]


@pytest.mark.parametrize(("age_seconds", "said"), [(3599, ["raised"]), (3601, [])])
def test_a_replay_over_an_hour_old_pages_nobody(desk, age_seconds, said):
    desk = desk()
    desk.unit.steady(150, 0, end=900)
    desk.wait_until(900 + age_seconds)
    assert desk.said("persistent_undergeneration") == said
    assert bool(desk.stream.messages("alerts")) == bool(said)


def test_a_replay_shows_the_rules_each_close_from_where_it_is_recent(desk):
    desk = desk()
    desk.unit.steady(150, 0, end=1800).steady(150, 150, 1800, 3600)
    desk.wait_until(1499 + 3600)
    assert desk.said(UNDER, "state", "time") == [
        ("raised", desk.unit.at(1500)),
        ("cleared", desk.unit.at(2100)),
    ]


def test_an_open_alert_clears_where_it_ended_however_old_the_replay(desk):
    desk = desk().run(150, 0, 0, 0)
    desk.unit.steady(150, 150, 900, 1200).steady(150, 0, 1200, 1800)
    desk.wait_until(20_000)
    assert desk.said(UNDER, "state", "time")[1:] == [("cleared", desk.unit.at(1200))]


def test_it_lapses_an_hour_after_the_last_interval(desk):
    desk = desk().run(150, 0, 0, 0)
    desk.wait_until(4499)
    assert desk.said(UNDER) == ["raised"]
    desk.wait_until(4501)
    assert desk.said(UNDER, "message")[1] == ("lapsed: there has been no interval for 3600 s",)


@pytest.mark.parametrize(("mw", "said"), [(99.5, []), (99.49, ["raised", "cleared"])])
def test_a_low_performance_index(desk, mw, said):
    # Ten errors of 0.5 MW on a margin of 20 MW leave exactly 0.85.
    desk = desk().run(100, mw, mw, mw, 100, agc_mw=100, regulation_mw=20)
    assert desk.said("low_performance_index") == said


def test_the_warning_says_what_it_takes_and_clears_when_the_unit_does_it(desk):
    desk = desk()
    desk.unit.rtd(150).meter(30, 0, 60)
    desk.wait_until(54)
    assert desk.said("penalty_warning") == []
    desk.unit.meter(30, 60, 120)
    desk.wait_until(114)
    # 20 ticks at 30 MW, so the other 30 must be at 40 MW for a mean of 36.
    assert desk.said("penalty_warning", *FIGURES) == [("raised", "10", "0.00", "-1440.00")]
    assert "penalty limit of 36 MW at 13:05 EDT" in desk.said("penalty_warning", "message")[0][0]
    desk.unit.meter(40, 120, 126)
    desk.wait_until(120)
    assert desk.said("penalty_warning") == ["raised", "cleared"]
    desk.unit.meter(40, 126, 300)
    desk.wait_until(300)
    assert desk.stream.amounts("undergeneration") == []


def test_a_unit_is_warned_once_in_an_interval_and_stays_warned_while_it_is_charged(desk):
    desk = desk()
    desk.unit.rtd(150).rtd(150, 300).rtd(150, 600)
    for second, mw in ((0, 30), (100, 60), (200, 0), (300, 0), (400, 0), (500, 0), (600, 0)):
        desk.unit.meter(mw, second, second + 100, 2)
        desk.wait_until(second + 100)
    assert desk.said("penalty_warning") == ["raised", "cleared", "raised"]


@pytest.mark.parametrize("excuse", [{"status": "start_up"}, {"regulation_mw": 5}])
def test_a_unit_that_will_not_be_charged_is_not_warned(desk, excuse):
    desk = desk()
    desk.unit.rtd(150, **excuse).meter(0, 0, 120)
    desk.wait_until(114)
    assert desk.said("penalty_warning") == []


@pytest.mark.parametrize("topic", ["meter", "agc"])
def test_telemetry_is_stale_after_90_silent_seconds_and_a_restart_does_not_clear_it(desk, topic):
    desk = desk()
    desk.unit.rtd(10, regulation_mw=5).meter(10, 0, 66).agc(10, 0, 66)
    desk.wait_until(60)
    desk.unit.samples("agc" if topic == "meter" else "meter", 10, 66, 240)
    desk.wait_until(149)
    assert desk.said("stale_telemetry") == []
    desk.wait_until(155)
    desk.stream.restart()
    desk.wait_until(170)
    assert desk.said("stale_telemetry", "message") == [
        (f"no {topic} sample since 2024-04-13 13:01 EDT",)
    ]
    desk.unit.samples(topic, 10, 180, 186)
    desk.wait_until(180)
    assert desk.said("stale_telemetry") == ["raised", "cleared"]


def test_a_backlog_a_long_hold_and_a_unit_with_no_dispatch_are_not_stale(desk):
    desk = desk({"hold_seconds": 3600})
    desk.unit.rtd(10).meter(10, 0, 6)
    desk.stream.story("IDLE").register().meter(0, 0, 6)
    desk.wait_until(1)
    desk.wait_until(200)
    desk.stream.story("BEHIND").register().rtd(10, 200).meter(10, 200, 400)
    desk.stream.batch_size = lambda log: 0 if log.topic == "meter" else 1000
    for _ in range(4):
        desk.stream.step(50)
    assert desk.said("stale_telemetry") == []


def test_an_interval_of_null_samples_is_stale_too(desk):
    assert desk().run(10, 10, None, None, 10).said("stale_telemetry") == ["raised", "cleared"]


def test_a_price_that_is_missing_twice_running(desk):
    desk = desk(priced=False).run(1, 1)
    assert desk.said("missing_price") == []
    desk.run(1, 1)
    assert desk.said("missing_price", "message") == [("no real-time lbmp, 2 intervals running",)]
    desk.unit.lbmp()
    desk.wait_until(601)
    assert desk.said("missing_price") == ["raised", "cleared"]


def test_a_price_that_only_an_award_lacks(desk):
    desk = desk(priced=False)
    desk.unit.lbmp().regulation_price().award(energy_mw=5)
    assert desk.run(5, 5, 5).said("missing_price", "message") == [
        ("no day-ahead lbmp, 2 intervals running",)
    ]
    desk.unit.lbmp(market="day_ahead")
    assert desk.run(5, 5).said("missing_price") == ["raised", "cleared"]


def test_a_missing_day_ahead_price_or_bid_curve(desk):
    desk = desk(priced=False)
    desk.unit.lbmp().regulation_price().award(energy_mw=5)
    desk.run(100, 110, 110, agc_mw=110, regulation_mw=20)
    assert desk.said("missing_price", "message")[0][0].startswith("no day-ahead lbmp")
    assert desk.said("missing_record", "message")[0][0].startswith("no real-time bid curve")


@pytest.mark.parametrize(
    ("award_mw", "mw", "said"), [(5, 0, True), (0, 6.1, True), (0, 6, False), (0, -2, False)]
)
def test_no_rtd_for_a_unit_that_is_awarded_or_running(desk, award_mw, mw, said):
    desk = desk()
    desk.unit.award(energy_mw=award_mw).meter(mw, 0, 300)
    desk.wait_until(299)
    assert desk.said("missing_schedule") == []
    desk.unit.meter(mw, 300, 312)
    desk.wait_until(306)
    desk.unit.rtd(5, 300)
    desk.wait_until(312)
    assert desk.said("missing_schedule") == ["raised", "cleared"] * said


def test_an_outage_is_one_alert_for_as_long_as_its_awards_last(desk):
    desk = desk()
    desk.unit.award(0, energy_mw=5).award(3600, energy_mw=5)
    for second in range(0, 7200, 200):
        desk.wait_until(second)
    assert desk.said("missing_schedule") == ["raised"]
    desk.wait_until(7210)
    assert desk.said("missing_schedule") == ["raised", "cleared"]


def test_output_off_dispatch_is_raised_past_15_minutes_of_response_and_then_cleared(desk):
    desk = desk({"response_rate_mw_per_min": 2}).run(150, 120)
    assert desk.said("off_dispatch") == []
    desk.run(150, 119, 119, 150, 181)
    assert desk.said("off_dispatch", "state", "mw") == [
        *(("raised", "31"), ("cleared", None), ("raised", "31"))
    ]
    first, _, last = (message for (message,) in desk.said("off_dispatch", "message"))
    assert first == "output is 31 MW below dispatch; the threshold is 30 (23.3.1.1.1.2)"
    assert "23.3.1.3.1.2" in last


def test_an_active_constraint_halves_the_threshold_only_inside_a_constrained_area(desk):
    desk = desk({"constrained_area": "CITY"}).run(150, 99, shadow_price=0.04)
    assert desk.said("off_dispatch") == []
    assert desk.run(150, 99, shadow_price=0.05).said("off_dispatch") == ["raised"]


def test_a_bid_over_its_threshold_is_raised_and_a_corrected_one_clears_it(desk):
    desk = desk()
    desk.unit.bid(curve=[[100, 30], [200, 141]], reference_curve=[[200, 40]])
    assert desk.run(50, 50).said("bid_over_threshold", "mw", "message") == [
        (
            "100",
            "real-time bid: $141 at 200 MW is 101 over its reference of $40; the threshold is 100 "
            "(23.3.1.2.1.1)",
        )
    ]
    desk.unit.bid(curve=[[100, 30], [200, 140]], reference_curve=[[200, 40]], version=1)
    desk.wait_until(301)
    assert desk.said("bid_over_threshold") == ["raised", "cleared"]


def test_a_bid_that_is_for_reliability_is_tested_again_as_its_schedule_rises(desk):
    desk, curves = desk(), {"curve": [[100, 40], [200, 51]], "reference_curve": [[200, 40]]}
    desk.unit.bid(**curves, commitment="sre", pivotal=True)
    assert desk.run(100, 100).said("bid_over_threshold") == []
    ((message,),) = desk.run(101, 101).said("bid_over_threshold", "message")
    assert message.endswith("the threshold is 10 (23.3.1.2.3.3)")


def test_a_storage_units_spread_over_the_day_follows_a_later_hours_bid(desk):
    desk = desk({"kind": "storage"})
    desk.unit.bid("day_ahead", curve=[[10, 10]], reference_curve=[[10, 60]])
    desk.unit.bid("day_ahead", hour=3600, curve=[[10, 85]], reference_curve=[[10, 60]])
    assert desk.run(0, 0).said("bid_over_threshold") == []
    desk.unit.bid("day_ahead", hour=3600, curve=[[10, 86]], reference_curve=[[10, 60]])
    ((message,),) = desk.run(0, 0).said("bid_over_threshold", "message")
    assert message.startswith("day-ahead bids over the day: a spread of $76 is 76 over")


def test_charges_go_out_ahead_of_alerts_and_a_restart_between_them_loses_no_alert(desk):
    desk = desk()
    desk.unit.rtd(150).meter(0)
    desk.stream.now_us = parse_time(desk.unit.at(300))
    desk.stream.step()
    assert desk.stream.amounts("undergeneration") == ["-150.00"]
    assert desk.said("off_dispatch") == []
    desk.stream.restart()
    desk.stream.step()
    desk.stream.catch_up()
    assert desk.said("off_dispatch") == ["raised"]


def test_alerts_wait_no_more_than_five_seconds_for_a_round_that_closes_nothing(desk):
    desk = desk()
    desk.stream.now_us = parse_time(desk.unit.at(300))
    for number in range(4):
        assert desk.said("off_dispatch") == []
        desk.stream.story(f"UNIT_{number}").register().rtd(150).meter(0)
        desk.stream.step(2)
    assert desk.said("off_dispatch") == ["raised"] * 4


def test_with_no_end_given_the_warning_is_for_the_next_mark_and_its_advice_works(desk):
    desk = desk()
    desk.unit.rtd(150, seconds=None)
    desk.play(30, 66)
    ((mw, message),) = desk.said("penalty_warning", "mw", "message")
    assert (mw, "limit of 36 MW at 13:05 EDT" in message) == ("7.7", True)  # 6 MW × 50 / 39
    desk.play(37.7, 300).unit.rtd(150, 300, seconds=None)
    desk.wait_until(301)
    assert desk.stream.amounts("energy_balancing") == ["108.02"]
    assert desk.stream.amounts("undergeneration") == []


def test_a_clearings_dollars_are_null_while_its_price_is_to_come(desk):
    desk = desk(priced=False)
    desk.dispatch(150, 150).play(0, 300).play(150, 372)
    assert desk.said("penalty_warning", "state", "dollars")[1] == ("cleared", None)


def test_thresholds_for_a_name_that_is_not_registered_are_reported_once(desk, caplog):
    desk = desk(resources={"UNIT": {}, "UNTI": {"stale_seconds": 5}})
    for second in (2, 4):
        desk.wait_until(second)
    assert [each.message for each in caplog.records if each.levelname == "WARNING"] == [
        "alerts.resources has thresholds for 'UNTI', which is not registered"
    ]


@pytest.mark.parametrize(("mw_a_minute", "said"), [(12, []), (6, ["raised"])])
def test_a_unit_is_not_warned_while_its_ramp_will_get_it_clear(desk, mw_a_minute, said):
    desk = desk().dispatch(150).play(lambda second: 10 + mw_a_minute * second / 60, 300)
    assert desk.said("penalty_warning") == said
    assert len(desk.stream.amounts("undergeneration")) == len(said)


def test_a_run_passes_over_an_interval_whose_withdrawal_waits_its_turn(desk, monkeypatch, caplog):
    desk = desk({"response_rate_mw_per_min": 2}).run(150, *[150] * 13)
    monkeypatch.setattr(scheduler, "REWORKED_AT_ONCE_HOURS", 0)
    monkeypatch.setattr(scheduler.Scheduler, "revise", lambda *_: [])
    desk.unit.rtd(150, 3300, void=True, version=1)
    desk.unit.meter(100, 3600, 3900, version=1)  # which starts a run that reaches back to it
    for _ in range(8):
        desk.stream.step(0.3)
    assert "failed" not in caplog.text
    assert desk.said("off_dispatch") == ["raised"]
