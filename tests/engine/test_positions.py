"""Where a resource stands now. The prices are those of support/story.py."""

import json
from pathlib import Path

import jsonschema
import pytest

from gridsettle.agents.engine import positions
from gridsettle.streams.broker import Layout

SCHEMA = json.loads((Path(__file__).parents[2] / "schemas/json/positions.json").read_text())


def test_it_says_where_it_stands_and_what_the_interval_will_come_to(desk):
    desk = desk({"participant": "ACME"})
    desk.unit.award(energy_mw=140).iso(penalty_limit_mw=144).bid(curve="200:20")
    position = desk.dispatch(150).play(150, 60).play(100, 66).position()
    jsonschema.validate(position, SCHEMA)
    # 10 ticks at 150 MW and 40 at 100 have a mean of 110.
    assert position | {"made": None} == {
        "resource": "UNIT",
        "participant": "ACME",
        "zone": None,
        "kind": "generator",
        "state": "active",
        "made": None,
        "time": desk.unit.at(60),
        "output_mw": "100",
        "agc_mw": None,
        "base_point_mw": "150",
        "regulation_mw": "0",
        "penalty_limit_mw": "144",
        "upper_limit_mw": "200",
        "day_ahead_mw": "140",
        "lbmp": "36",
        "interval_start": desk.unit.at(0),
        "interval_end": desk.unit.at(300),
        "needed_mw": "43.6",  # 34 MW × 50 / 39
        "projected": {"energy_balancing": "-90.00", "undergeneration": "-40.00"},
        "pending": [],
        "assumed": [],
        "compared_with": "base_point",
        "loss_dollars_per_hour": "2400.00",
        "losses": {"penalty": "600.00", "energy": "1800.00"},  # 50 MW × $12, and × $36
        "net_loss_dollars_per_hour": "1400.00",  # less 50 MW × $20
        "feeds": {"meter": desk.unit.at(60), "rtd": desk.unit.at(0), "lbmp": desk.unit.at(7200)},
    }


CASES = {
    "short": ({}, 150, 20, None, {}),
    "over": ({}, 100, 130, 102, {}),
    "charging": ({"kind": "storage", "max_withdrawal_mw": 20}, -10, -16, None, {}),
    "curtailed": ({"kind": "wind"}, 40, 52, None, {"output_limited": True}),
    "regulating": ({}, 100, 111.5, 112, {"regulation_mw": 20}),
}


@pytest.mark.parametrize("seconds", [300, None])
@pytest.mark.parametrize("case", CASES)
def test_every_projection_equals_the_lines_if_nothing_moves(desk, case, seconds):
    registration, base_point_mw, mw, agc_mw, dispatch = CASES[case]
    desk = desk(registration)
    desk.unit.award(energy_mw=7, regulation_mw=5).bid(curve="200:50")
    for start in (0, 300, 600):
        desk.unit.rtd(base_point_mw, start, seconds, **dispatch)
        desk.play(mw, start + 300 * (start < 600) + 6 * (start == 600), agc_mw)
    for end in map(desk.unit.at, (300, 600)):
        lines = [x for x in desk.stream.messages("charges") if x["end"] == end]
        projected = [x["projected"] for x in desk.stream.positions if x["interval_end"] == end]
        assert min(len(lines), len(projected) - 40) > 1
        assert projected == [{x["charge"]: x["amount"] for x in lines}] * len(projected)


def test_the_last_price_and_base_point_stand_in_until_the_intervals_own_come(desk):
    desk = desk(priced=False)
    desk.unit.lbmp(48, 0, 300).rtd(10)
    desk.play(10, 312)
    assert desk.position("assumed", "projected", "interval_end") == (
        *(["prices", "rtd"], {"energy_balancing": "40.00"}, desk.unit.at(600)),
    )
    desk.unit.lbmp(24, 300, 600).rtd(10, 300)
    assert desk.play(10, 318).position("assumed", "projected") == (
        [],
        {"energy_balancing": "20.00"},
    )


def test_what_has_no_price_is_pending_and_not_zero(desk):
    desk = desk(priced=False).dispatch(150).play(20, 12)
    assert desk.position("projected", "pending", "loss_dollars_per_hour") == (
        *({}, ["energy_balancing", "undergeneration"], None),
    )


def test_nothing_is_projected_from_a_meter_that_has_stopped(desk):
    desk = desk().dispatch(150, 150).play(150, 12)
    for second in (331, 340):
        desk.wait_until(second)
    assert desk.position("output_mw", "projected", "loss_dollars_per_hour", "interval_end") == (
        *("150", {}, None, desk.unit.at(600)),
    )


@pytest.mark.parametrize("mw", [150, 153])
def test_a_unit_that_is_no_worse_off_loses_nothing(desk, mw):
    position = desk().dispatch(150).play(mw, 12).position("loss_dollars_per_hour", "losses")
    assert position == ("0.00", {})


def test_a_quiet_resource_is_still_heard_of_and_a_retired_one_says_so_once(desk):
    desk = desk()
    desk.stream.story("STRAY").meter(1, 0, 1)
    for second in (4, 9, 18):
        desk.wait_until(second)
    desk.stream.send("resources", {"resource": "UNIT", "void": True, "version": 1})
    for second in (19, 60):
        desk.wait_until(second)
    assert [x["state"] for x in desk.stream.positions] == ["idle"] * 3 + ["retired"]


def test_they_wait_for_charges_and_take_turns(desk, monkeypatch):
    monkeypatch.setattr(positions, "MOST_AT_ONCE", 1)
    desk = desk()
    stream, others = desk.stream, [desk.stream.story(name).register() for name in "AB"]
    desk.wait_until(0)
    desk.wait_until(299)
    stream.positions.clear()
    for unit in (desk.unit, *others):
        unit.rtd(10).meter(10)
    stream.step()
    assert (len(stream.amounts()), stream.positions) == (3, [])
    for _ in range(4):
        stream.step()
    assert sorted(each["resource"] for each in stream.positions) == ["A", "B", "UNIT"]


def test_without_the_topic_it_settles_and_says_what_to_run(make_stream, caplog):
    stream = make_stream()
    stream.layout = Layout(1, stream.layout.price_partition_counts, frozenset(["positions"]))
    stream.story().register().prices().rtd(10).meter(10)
    stream.finish()
    assert (stream.amounts(), stream.positions) == (["30.00"], [])
    assert "there is no positions topic. Run `gridsettle topics`" in caplog.text


def test_a_silent_meters_last_interval_is_not_shown_as_the_present(desk):
    desk = desk().dispatch(150).play(100, 12)
    for second in (700, 1500):
        desk.wait_until(second)
    assert desk.position("interval_end", "projected", "loss_dollars_per_hour") == (None, {}, None)
