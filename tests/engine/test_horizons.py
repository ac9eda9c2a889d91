import pytest

from gridsettle.schemas import limits

DAY = 86_400


def move_on(stream, unit, seconds):
    unit.prices(seconds, seconds + 3600).rtd(10, seconds).meter(10, seconds, seconds + 300)
    stream.finish()
    stream.restart()


def rejections(stream):
    stream.finish()
    found = stream.messages("rejected")
    assert all("gridsettle rebuild" in rejection["reason"] for rejection in found)
    return [(rejection["topic"].split(".")[1], rejection["code"]) for rejection in found]


def first_amounts(stream, unit):
    return [x["amount"] for x in stream.lines("energy_balancing") if x["start"] == unit.at(0)]


@pytest.mark.parametrize(
    ("later", "amounts", "refused"),
    [(DAY - 3600, ["30.00", "33.00"], []), (DAY, ["30.00"], [("meter", "too_late")])],
)
def test_a_sample_is_taken_for_24_hours(stream, unit, later, amounts, refused):
    unit.rtd(10).meter(10)
    move_on(stream, unit, later)
    unit.meter(60, 0, 1)
    assert rejections(stream) == refused
    assert first_amounts(stream, unit) == amounts


def test_other_corrections_are_settled_from_the_sums_once_samples_have_gone(stream, unit):
    unit.rtd(10).agc(lambda s: 10 + s % 12).meter(10)
    move_on(stream, unit, 9 * DAY)
    assert not stream.store.client.exists("gridsettle:{0}:s:1713027600:UNIT")
    unit.lbmp(48, version=1).rtd(10, regulation_mw=5, version=1)
    assert rejections(stream) == []
    assert first_amounts(stream, unit) == ["30.00", "40.00"]
    assert stream.amounts("regulation_movement") == ["29.40"]


def test_an_interval_cannot_change_its_bounds_once_samples_have_gone(stream, unit):
    unit.rtd(10).meter(10)
    move_on(stream, unit, 2 * DAY)
    unit.rtd(10, 100)
    assert rejections(stream) == [("rtd", "too_late")]
    assert first_amounts(stream, unit) == ["30.00"]


def test_after_ten_days_every_correction_is_too_late_and_says_so(stream, unit):
    unit.rtd(10).meter(10)
    move_on(stream, unit, 10 * DAY + 3600)
    unit.lbmp(48, version=1).rtd(2, version=1).award(energy_mw=4).register(participant="BUYER")
    topics = {"lbmp", "rtd", "day-ahead", "resources"}
    assert sorted(rejections(stream)) == [(topic, "too_late") for topic in sorted(topics)]
    assert first_amounts(stream, unit) == ["30.00"]
    assert stream.lines("energy_balancing")[-2]["participant"] == "BUYER"


def test_a_registration_can_be_dated_back_past_the_samples(stream):
    unit = stream.story().prices().rtd(10).meter(10)
    unit.register(effective=unit.at(DAY))
    move_on(stream, unit, 3 * DAY)
    unit.register()
    assert rejections(stream) == []
    assert first_amounts(stream, unit) == ["30.00"]


def test_horizons_are_each_resources_own(stream, unit):
    move_on(stream, unit, 30 * DAY)
    older = stream.story("OLDER").register().prices().rtd(10).meter(10)
    assert rejections(stream) == []
    assert first_amounts(stream, older) == ["30.00"]


def test_one_stray_stamp_makes_nothing_late(stream, unit):
    unit.rtd(10).meter(10).meter(10, 300 * DAY, 300 * DAY + 1)
    stream.finish()
    unit.meter(60, 0, 1)
    assert rejections(stream) == []
    assert first_amounts(stream, unit) == ["30.00", "33.00"]


def test_data_waits_for_its_registration(stream):
    unit = stream.story().prices().rtd(10).meter(10)
    stream.finish()
    assert stream.periods()[0]["missing"] == ["no registration"]
    unit.register()
    stream.finish()
    assert (stream.amounts(), stream.periods()[0]["state"]) == (["30.00"], "complete")


def test_but_only_so_much_of_it(stream, monkeypatch):
    monkeypatch.setattr(limits, "UNREGISTERED_RESOURCES", 2)
    stream.story().meter(1, 0, (limits.UNREGISTERED_HOURS + 1) * 3600, 3600)
    assert rejections(stream) == [("meter", "unregistered")]
    stream.story("SECOND").rtd(1)
    stream.story("THIRD").rtd(1)
    assert rejections(stream) == [("meter", "unregistered"), ("rtd", "unregistered")]
