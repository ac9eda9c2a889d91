"""Ticks, holds, interval bounds, prices, versions, and what is pending."""

import pytest

from support.story import Story, unit


def test_a_sample_holds_from_the_next_tick_and_the_end_tick_is_not_counted():
    story = unit().rtd(0, seconds=24).meter(4, -1, 0).meter(8, 7, 8).meter(99, 24, 25)
    assert story.settle().interval().actual_mw == "6"  # 4, 4, 8, 8


@pytest.mark.parametrize(("hold_seconds", "flags"), [(60, []), (59, ["telemetry_gap"])])
def test_a_sample_holds_for_hold_seconds_and_no_longer(hold_seconds, flags):
    story = unit(hold_seconds=hold_seconds).award().rtd(10, seconds=66).agc(10).meter(10, 0, 1)
    line = story.settle().line("energy_balancing")
    assert (line.amount, line.flags) == ("6.60", flags)


def test_a_long_hold_reaches_back_over_hours():
    story = unit(hold_seconds=86_400).rtd(10).meter(10, -80_000, -79_999)
    assert story.settle().amount("energy_balancing") == "30.00"


def test_a_null_ends_the_hold_and_is_not_a_zero():
    result = unit().rtd(10).meter(10, 0, 12).meter(None, 12, 13).settle().interval()
    assert (result.actual_mw, result.meter_ticks) == ("10", 2)


def test_a_withdrawn_sample_leaves_the_one_before_it_holding():
    story = unit().rtd(10, seconds=12).meter(10, 0, 6).meter(90, 6, 12)
    assert story.meter(None, 6, 12, void=True).settle().interval().actual_mw == "10"


@pytest.mark.parametrize(("first", "second", "mw"), [(0, 0, "2"), (1, 0, "1"), (-1, 2**62, "2")])
def test_the_higher_version_stands_and_on_a_tie_the_later(first, second, mw):
    story = unit().rtd(1, version=first).rtd(2, version=second)
    result = story.meter(1, version=first).meter(2, version=second).settle().interval()
    assert (result.base_point_mw, result.actual_mw) == (mw, mw)


@pytest.mark.parametrize(("start", "end"), [(0, 900), (3000, 3600)])
def test_an_interval_with_no_end_runs_15_minutes_or_to_the_hour(start, end):
    story = unit().rtd(0, start, None)
    assert story.settle().interval(start).end == story.at(end)


def test_the_next_start_cuts_an_interval_short_unless_it_is_withdrawn():
    story = unit().rtd(0).rtd(0, 98)
    assert story.settle().interval().end == story.at(98)
    assert story.withdraw_rtd(98).settle().interval().end == story.at(300)


def test_an_interval_that_crosses_the_hour_belongs_to_the_first_and_helps_cover_the_second():
    story = unit().prices(3600, 7200).award(energy_mw=4).award(3600, energy_mw=9)
    settled = story.rtd(10, 3300, 600).steady(10, 10, 3900, 7200).meter(10, 3300, 3900).settle()
    assert settled.amount("energy_balancing", 3300) == "36.00"  # 6 MW for ten minutes
    assert settled.period(3600).state == "complete"


def test_the_price_is_weighted_by_time_and_overlaps_go_to_the_record_that_ends_first():
    story = Story().register().lbmp(12, -100, 100).lbmp(48, 0, 400).rtd(10).meter(10)
    assert story.settle().line("energy_balancing").determinants["lbmp"] == "36"


def test_a_one_second_gap_in_the_prices_leaves_the_line_pending():
    settled = Story().register().lbmp(36, 0, 100).lbmp(36, 101, 300).rtd(10).meter(10).settle()
    assert (settled.bill.lines, settled.period().missing) == ([], ["no real-time lbmp"])


def test_one_pending_line_holds_up_no_other():
    settled = unit().rtd(100, regulation_mw=20).meter(100).settle()
    assert settled.amount("regulation_balancing") == "10.00"
    assert settled.interval().missing == ["no agc"]
    assert settled.interval().pending == [
        "energy_balancing",
        "regulation_movement",
        "regulation_performance",
    ]


def test_what_is_known_to_be_zero_needs_no_price_and_no_bid():
    story = Story().register().lbmp(25, market="day_ahead").regulation_price(12, market="day_ahead")
    story.award(energy_mw=100, regulation_mw=20).steady(100, 100, regulation_mw=20)
    period = story.agc(100, 0, 3600).settle().period()
    assert (period.state, period.total) == ("complete", "2740.00")


def test_no_meter_is_pending_and_never_zero_output():
    settled = unit().award(energy_mw=0).rtd(150).settle()
    assert settled.bill.lines == []
    assert settled.interval().pending == ["energy_balancing", "undergeneration"]


def test_a_missing_award_can_be_made_to_wait():
    period = unit().steady(10, 10).settle(missing_day_ahead="pending").period()
    assert (period.line_count, period.missing) == (0, ["no day-ahead record"])


@pytest.mark.parametrize(("end", "missing"), [(3600, []), (3300, ["no rtd"]), (0, ["no rtd"])])
def test_an_awarded_hour_is_pending_until_intervals_cover_it(end, missing):
    period = unit().award(energy_mw=10).steady(10, 10, end=end).settle().period()
    assert (period.total, period.missing) == ("250.00", missing)


def test_each_interval_takes_the_registration_in_force_at_its_start():
    story = unit(participant="OLD").award(energy_mw=1).steady(10, 10)
    settled = story.register(participant="NEW", effective=story.at(301)).settle()
    owners = [settled.line("energy_balancing", start).participant for start in (300, 600)]
    assert (owners, settled.line("energy_day_ahead").participant) == (["OLD", "NEW"], "OLD")


def test_names_that_hold_the_separator_do_not_share_an_id():
    first, second = (
        Story(name=name).register(participant=owner).prices().rtd(1).meter(1).settle().bill.lines[0]
        for owner, name in (("A|B", "C"), ("A", "B|C"))
    )
    assert first.id != second.id
