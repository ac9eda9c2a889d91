"""Points through the gateway and a worker, on a clock that keeps pace with the plant."""

import json
import random
from itertools import pairwise

import pytest

from gridsettle.schemas.times import parse_time
from gridsettle.streams.points import history
from support.gateway import Gateway, source_map
from support.pipeline import latest

SNAP = "snap_seconds = 10"
ON_CHANGE = "snap_seconds = 10\non_change = true"


class Plant:
    def __init__(self, world, rules):
        self.world, self.gateway = world, Gateway(world, source_map(rules))
        self._due = []

    def point(self, tag, second, value, quality="Good", late=0):
        time_ms = parse_time(self.world.unit.at(second)) // 1000
        point = {"tag": tag, "time": time_ms, "value": value, "quality": quality}
        self._due.append((second + late, self.gateway.send, point))
        return self

    def each(self, tag, value, start, end, every=4):
        for second in range(start, end, every):
            self.point(tag, second, value(second) if callable(value) else value)
        return self

    def told(self, mark, base_point_mw, regulation_mw=0):
        return self.point("U.BP", mark + 1, base_point_mw).point("U.REG", mark + 6, regulation_mw)

    def prices(self, *stamps, late=90):
        for start, end in pairwise(stamps):
            self._due.append(
                (end + late, lambda span: self.world.unit.lbmp(36, *span), (start, end))
            )
        return self

    def run_to(self, last, step=2):
        self._due.sort(key=lambda each: each[0], reverse=True)
        first = round((self.world.now_us - parse_time(self.world.unit.at(0))) / 1e6)
        for second in (*range(first, last, step), last):
            while self._due and self._due[-1][0] <= second:
                _, send, what = self._due.pop()
                send(what)
            self.world.now_us = max(self.world.now_us, int(parse_time(self.world.unit.at(second))))
            self.gateway.catch_up()
            self.world.catch_up()
        return self.world

    def samples(self, topic="meter"):
        found = {self.world.second(m["time"]): m["mw"] for m in self.world.messages(topic)}
        return dict(sorted(found.items()))


@pytest.fixture
def plant(live):
    return lambda rules=SNAP: Plant(live(), rules)


@pytest.mark.parametrize("late", [90, -120])
def test_two_late_tags_are_one_record_on_the_mark_that_closes_on_time(plant, late):
    plant = plant().each("U.KW", 10_000, 0, 1000).prices(0, 300, 600, 900, late=late)
    world = plant.told(0, 10).told(300, 11).told(600, 12).run_to(298)
    assert world.intervals() == [(0, 300)]
    plant.run_to(1000)
    said = [(world.second(m["start"]), m["base_point_mw"]) for m in world.messages("rtd")]
    assert said == [(0, 10), (300, 11), (600, 12)]
    assert world.energy() == [(start, start + 300, "30.00") for start in (0, 300, 600)]
    assert world.values("alerts") == []


def test_corrective_dispatches_are_revised_to_their_stamps_with_no_missing_price(plant):
    plant = plant().each("U.KW", 12_000, 0, 700).prices(0, 100, 272, 300, 600)
    world = plant.told(0, 10).told(100, 11).told(272, 12).told(300, 12).run_to(150)
    assert world.intervals() == [(0, 101)]
    plant.run_to(700)
    assert world.intervals() == [(0, 100), (100, 272), (272, 300), (300, 600)]
    assert [amount for *_, amount in world.energy()] == ["12.00", "20.64", "3.36", "36.00"]
    assert world.values("alerts") == []


@pytest.mark.parametrize("stamp", [292, 304])
def test_a_corrective_dispatch_close_to_a_mark_is_not_taken_for_the_marks_own(plant, stamp):
    plant = plant(ON_CHANGE).each("HB", 1, 0, 700).prices(0, *sorted((stamp, 300)), 600)
    plant.point("U.KW", 0, 99_000).told(0, 4).point("U.BP", stamp + 1, 14)
    base_points = {
        (plant.world.second(x["start"]), x["base_point_mw"])
        for x in latest(plant.run_to(700).values("intervals")).values()
        if x["base_point_mw"] and x["start"] < plant.world.unit.at(600)
    }
    assert base_points == {(0, "4"), (stamp, "14"), (300, "14" if stamp < 300 else "4")}


def test_a_polled_base_point_gives_one_interval_for_each_price(plant):
    plant = plant().each("U.KW", 99_000, 0, 900).prices(0, 300, 400, 600, 900)
    plant.each("U.BP", lambda second: 4 if second < 603 else 14, 0, 896).each("U.REG", 0, 1, 896)
    world = plant.run_to(1000)
    assert [amount for *_, amount in world.energy()] == ["30.00", "10.00", "20.00", "60.00"]
    assert len(world.values("rtd")) <= 4


@pytest.mark.parametrize(
    ("regulation", "quality"),
    [(0, "Bad"), (None, "Good"), (32767, "Good"), (-5, "Good"), ("?", "")],
)
def test_a_bad_dispatch_tag_leaves_its_interval_pending(plant, regulation, quality):
    plant = plant().each("U.KW", 10_000, 0, 900).prices(0, 300, 600, 900).told(0, 10).told(600, 10)
    world = plant.point("U.BP", 302, 150).point("U.REG", 303, regulation, quality).run_to(1000)
    assert world.energy() == [(0, 300, "30.00"), (600, 900, "30.00")]
    assert world.at(3700).periods()[0]["missing"] == ["no good regulation_mw from its tag"]


def test_a_tag_that_never_comes_is_not_taken_for_zero(plant):
    plant = plant().each("U.KW", 10_000, 0, 900).prices(0, 300, 600, 900)
    world = plant.point("U.BP", 2, 10).point("U.BP", 302, 10).run_to(1000)
    assert world.energy() == []
    assert world.at(3700).periods()[0]["missing"] == ["no good regulation_mw from its tag"]
    assert plant.gateway.board.read()["plant"].unheard == ["U.AGC", "U.REG"]


def test_a_good_reading_later_in_the_interval_speaks_for_all_of_it(plant):
    plant = plant(ON_CHANGE).each("HB", 1, 0, 700).prices(0, 300, 600).point("U.KW", 0, 10_000)
    plant.told(0, 10).point("U.BP", 100, 0, "Bad").point("U.BP", 400, 12)
    assert plant.run_to(700).energy() == [(0, 300, "30.00"), (300, 600, "30.00")]


def test_a_value_and_a_base_point_hold_while_the_source_lives_and_no_longer(plant):
    plant = plant(ON_CHANGE).each("HB", 1, 0, 1801, every=20).prices(*range(0, 3601, 300))
    plant.point("U.KW", 0, 10_000).told(0, 10).each("HB", 1, 2400, 3000, every=20)
    world = plant.run_to(1800, step=10)
    assert world.values("alerts") == []
    plant.point("U.KW", 2700, 20_000).run_to(3000, step=10)
    assert world.energy() == [(start, start + 300, "30.00") for start in range(0, 1800, 300)]
    late = {second: mw for second, mw in plant.samples().items() if 1794 <= second <= 2706}
    assert late == {1794: 10, 1800: 10, 1806: None, 2700: 20, 2706: 20}


def test_a_late_point_corrects_the_repeats_that_followed_it(plant):
    plant = plant(ON_CHANGE).each("HB", 1, 0, 700).prices(0, 300).told(0, 20)
    plant.point("U.KW", 0, 10_000).point("U.KW", 150, 20_000, late=400).point("U.KW", 240, 10_000)
    assert plant.run_to(500).energy() == [(0, 300, "30.00")]
    assert plant.run_to(560).energy() == [(0, 300, "39.00")]


@pytest.mark.parametrize("rules", [SNAP, ON_CHANGE])
def test_a_dropped_links_gap_is_null(plant, rules):
    plant = plant(rules).each("HB", 1, 0, 61, every=1).point("U.KW", 58, 10_000)
    plant.run_to(60)
    plant.gateway.lose_link()
    plant.each("HB", 1, 70, 100, every=1).point("U.KW", 90, 20_000).run_to(94)
    assert [mw for second, mw in plant.samples().items() if 60 < second <= 90] == [None, 20]
    assert plant.gateway.count("links_lost") == 1


def test_what_cannot_be_used_is_counted_and_named_and_holds_up_nothing(plant):
    plant = plant().point("STRAY", 0, 1).point("STRAY", 1, 1).point("U.KW", 20_000, 1, late=-20_000)
    plant.gateway.send(b"\xff not JSON")
    plant.gateway.send([{"tag": "U.KW", "value": 5}, {"tag": "U.KW", "time": 1713027602, "kw": 5}])
    world = plant.point("U.KW", 4, 5000).run_to(6)
    assert plant.samples() == {2: None, 4: 5}
    assert [
        (r["topic"], r["offset"], r["code"], r["field"]) for r in world.messages("rejected")
    ] == [
        *(("plant", 0, "malformed", None), ("plant", 1, "malformed", "time")),
        ("plant", 2, "future", "time"),
    ]
    assert plant.gateway.board.read()["plant"].unmapped == {"STRAY": 2}
    outcomes = ("good", "null", "unmapped", "refused")
    assert [plant.gateway.count("points", outcome=each) for each in outcomes] == [1, 1, 2, 2]


def test_old_points_are_let_go_and_a_value_from_before_them_still_holds(plant, monkeypatch):
    monkeypatch.setattr(history, "MOST_POINTS", 0)
    plant = plant(ON_CHANGE).each("HB", 1, 0, 18_700, every=60).point("U.KW", 0, 10_000).told(0, 10)
    plant.run_to(18_000, step=600)
    assert len(plant.world.store.client.keys("*:points:*")) <= 4
    plant.gateway.restart()
    world = plant.point("U.BP", 500, 99, late=18_000).run_to(18_660, step=60)
    assert (plant.samples()[18_600], world.messages("rtd")[-1]["base_point_mw"]) == (10, 10)
    assert [each["code"] for each in world.messages("rejected")] == ["too_late"]


def test_an_older_gateway_stands_by_until_the_newer_one_has_gone(plant):
    plant = plant().each("U.KW", 10_000, 0, 60)
    plant.run_to(10)
    older = plant.gateway.relay
    plant.gateway.restart()
    for second in range(12, 40, 2):
        plant.run_to(second)
        if delivery := older.poll():
            older.relay(delivery)
    assert (older.poll(), older.readiness.why_not()) == (None, None)
    plant.world.now_us += 11_000_000
    plant.gateway.relay = older
    plant.run_to(60)
    assert [plant.world.second(m["time"]) for m in plant.world.messages("meter")] == [
        *range(0, 60, 4)
    ]


def test_a_healthy_plant_runs_for_a_day_with_every_hour_complete_and_no_alert(plant):
    """Scans every 4 s with a deadband, base points 1 to 6 s late, and prices 90 s behind."""
    plant, rng, day = plant(ON_CHANGE), random.Random(1), 86_400
    unit, stamps = plant.world.unit, sorted({*range(0, day + 1, 300), *rng.sample(range(day), 12)})
    for hour in range(0, day, 3600):
        unit.award(hour, energy_mw=90).bid(hour=hour, curve=[[200, 30]])
        unit.lbmp(25, hour, hour + 3600, "day_ahead").regulation_price(6, hour, hour + 3600)
        unit.regulation_price(12, hour, hour + 3600, "day_ahead")
    plant.prices(*stamps).each("HB", 1, 0, day + 5)
    last, base_mw = {}, 100
    for start, end in pairwise(stamps):
        steady, regulating = start < 6 * 3600, 8 * 3600 <= start < 16 * 3600
        base_mw += 0 if steady else rng.choice((-2, 0, 0, 2))
        points = [("U.BP", start + rng.randint(1, 6), base_mw)]
        points += [("U.REG", start + rng.randint(1, 6), 10 * regulating)]
        for second in range(start + -start % 4, end, 4):
            mw = base_mw + regulating * (abs(second // 40 % 8 - 4) - 2)
            points += [("U.AGC", second, mw), ("U.KW", second, mw * 1000)]
        for tag, second, value in points:
            if last.get(tag) != value:
                last[tag] = value
                plant.point(tag, second, value)
    world = plant.run_to(day + 120, step=20)
    assert [period["state"] for period in world.periods()] == ["complete"] * 24
    assert world.intervals() == list(pairwise(stamps))
    assert not any("telemetry_gap" in period["flags"] for period in world.periods())
    assert [json.loads(each) for each in world.values("alerts") + world.values("rejected")] == []


def test_a_fast_clock_keeps_no_dead_plant_alive(plant):
    plant = plant(ON_CHANGE).point("U.KW", 0, 10_000).told(0, 10).prices(*range(0, 1801, 300))
    for second in range(0, 590, 4):
        plant.point("FAST", second + 1200, 1, late=-1200).point("HB", second, 1)
    assert [start for start, *_ in plant.run_to(1800, step=4).energy()] == [0, 300]
    assert max(plant.samples()) == 594


@pytest.mark.parametrize("tag", ["SLOW", "U.BP"])
def test_a_slow_clock_costs_no_repeats_and_no_long_walk(plant, tag):
    plant = plant(ON_CHANGE).point("U.KW", 0, 10_000).each("HB", 1, 0, 120)
    plant.run_to(4)
    plant.gateway.send({"tag": tag, "time": 946_684_800, "value": 1})
    plant.gateway.send({"tag": "U.BP", "time": plant.world.unit.at(5), "value": 1})
    assert [plant.gateway.step() for _ in range(3)][-1] is False
    for second in range(8, 120, 4):
        plant.point("SLOW", second - 14_400, 1, late=14_400)
    assert len(plant.run_to(120).values("meter")) == len(plant.samples())


def test_a_change_whose_time_cannot_be_read_ends_the_hold(plant):
    plant = plant(ON_CHANGE).point("U.KW", 0, 10_000).each("HB", 1, 0, 60)
    plant.run_to(20)
    plant.gateway.send({"tag": "U.KW", "time": "soon", "value": 0})
    plant.run_to(60)
    assert {mw for second, mw in plant.samples().items() if second > 20} == {None}


def test_one_sentinel_among_polls_changes_nothing(plant):
    plant = plant().each("U.KW", 10_000, 0, 300).prices(0, 300).each("U.REG", 0, 2, 290)
    world = plant.each("U.BP", lambda second: 32767 if second == 150 else 10, 2, 290).run_to(400)
    assert (world.energy(), world.at(3700).periods()[0]["missing"]) == ([(0, 300, "30.00")], [])


@pytest.mark.parametrize(
    ("points", "value"),
    [
        ("[?value > `-1`]", "NaN"),
        ("[?to_number(value)]", "Infinity"),
        ("[?abs(value)]", r'"\ud800"'),
        ("[*]", '1, "tag": "\\ud800"'),
    ],
)
def test_no_message_stops_the_gateway(plant, points, value):
    plant = plant(f'points = "{points}"\ncolumns = {{ quality = "q" }}')
    plant.gateway.send(f'[{{"tag": "U.KW", "time": 1713027600, "value": {value}}}]'.encode())
    plant.gateway.send([{"tag": "U.AGC", "time": 1713027600, "value": 5}])
    plant.run_to(4)
    assert (plant.samples("agc"), plant.gateway.board.read()["plant"].lacks_quality) == (
        {0: 5},
        True,
    )
