"""`rtd` records that are stamped on receipt, and sent straight to the topic."""

import pytest

from gridsettle.analysis.api import IncompleteWarning, settle
from gridsettle.schemas.settings import Settings
from support.pipeline import amounts
from support.story import Story

HINT = "rtd is stamped off the five-minute marks: see snap_seconds"
DAYS_2 = 2 * 86_400


def late_hour(story, late_seconds=3):
    story.award(energy_mw=4).meter(10, 0, 3612)
    for start in range(0, 3600, 300):
        story.lbmp(36, start, start + 300).rtd(10, start + late_seconds, None)
    return story


def test_an_interval_closes_on_the_mark_before_its_price_comes(live):
    world = live(snap_seconds=10)
    world.unit.rtd(10, 3, None).meter(10)
    assert (world.at(295).intervals(), world.energy()) == ([(0, 300)], [])
    world.unit.lbmp(36, 0, 300)
    assert world.at(390).energy() == [(0, 300, "30.00")]


def test_a_corrective_dispatch_keeps_its_start_until_its_price_stamp_comes(live):
    world = live(snap_seconds=10)
    world.unit.rtd(10, 2, None).rtd(20, 104, None).rtd(20, 305, None).meter(12)
    assert world.at(305).intervals() == [(0, 104), (104, 300)]
    world.unit.lbmp(36, 0, 100).lbmp(36, 100, 300)
    assert world.at(390).energy() == [(0, 100, "12.00"), (100, 300, "24.00")]
    assert world.values("alerts") == []


@pytest.mark.parametrize("late_seconds", [3, -3])
def test_the_stream_gives_what_settle_gives(live, tmp_path, late_seconds):
    world = live(snap_seconds=5)
    late_hour(world.unit, late_seconds)
    world.at(3700).finish()
    assert [period["state"] for period in world.periods()] == ["complete"]
    story = late_hour(Story().register(), late_seconds).lbmp(25, market="day_ahead")
    story.regulation_price().write(tmp_path)
    (tmp_path / "mapping.toml").write_text("snap_seconds = 5")
    settled = sorted(map(str, settle(tmp_path).lines["amount"]))
    assert (
        sorted(amounts(world.values("charges")).values()) == settled == ["100.00"] + ["18.00"] * 12
    )


def test_without_the_setting_the_hour_names_it_and_setting_it_mends_the_hour(live):
    world = live()
    late_hour(world.unit)
    world.at(3700).finish()
    assert world.periods()[0]["missing"] == ["no rtd", HINT]
    world.settings = Settings(snap_seconds=5)
    world.restart()
    world.finish()
    assert world.periods()[0]["state"] == "complete"
    assert world.energy() == [(start, start + 300, "18.00") for start in range(0, 3600, 300)]


def test_settle_names_the_setting_too(tmp_path):
    late_hour(Story().register().lbmp(25, market="day_ahead").regulation_price()).write(tmp_path)
    with pytest.warns(IncompleteWarning, match="snap_seconds"):
        settle(tmp_path)


def test_a_rebuild_from_snapped_records_changes_nothing(live):
    world = live(snap_seconds=5)
    late_hour(world.unit).rtd(7, 3704, None).rtd(9, 3602, None).meter(10, 3612, 3800)
    world.at(3800).unit.lbmp(36, 3600, 3700)
    before = world.at(3801).values("charges")
    world.store.client.flushall()
    assert world.rebuild().expired == {}
    assert world.at(3802).values("charges") == before


def test_once_samples_have_expired_a_value_is_corrected_but_no_bound_moves(live):
    world = live(snap_seconds=10)
    world.unit.rtd(10, 2, None).rtd(10, 304, None).meter(30, 0, 600).lbmp(36, 0, 300)
    world.unit.rtd(1, DAYS_2).meter(1, DAYS_2, DAYS_2 + 300)
    world.at(DAYS_2 + 400).unit.rtd(14, 2, None, version=1).rtd(5, 150, None)
    assert world.at(DAYS_2 + 401).energy() == [(0, 300, "60.00")]
    assert [each["code"] for each in world.messages("rejected")] == ["too_late"]
    world.unit.lbmp(36, 300, 450)
    assert "run a rebuild" in world.at(DAYS_2 + 402).periods()[0]["missing"][0]
    world.rebuild()
    assert (300, 450, "24.00") in world.energy()
