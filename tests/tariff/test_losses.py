"""The cost of not following in a closed interval, worked on paper.

One MW for one interval is $3 of energy, and $1 of penalty.
"""

import msgspec
import pytest

from support.story import Story, unit


def loss(story, start=0, **parameters):
    found = story.settle(**parameters).interval(start).loss
    return None if found is msgspec.UNSET else msgspec.to_builtins(found)


def test_a_shortfall_loses_its_energy_and_pays_a_penalty_but_saves_fuel():
    story = unit().rtd(150).iso(penalty_limit_mw=144).meter(100).bid(curve="120:12 200:24")
    assert loss(story) == {
        "compared_with": "base_point",
        "dollars": "200.00",
        "parts": {"penalty": "50.00", "energy": "150.00"},
        "net_of_fuel": "120.00",  # less (20 × $12 + 30 × $24) / 12
    }


def test_following_exactly_costs_nothing():
    assert loss(unit().rtd(150).meter(150)) is None
    assert loss(unit().rtd(150).agc(147).meter(147)) is None


def test_energy_over_the_band_is_unpaid_and_burns_fuel():
    # 6 of the 30 MW are paid, and all 30 cost $24.
    found = loss(unit().rtd(100).meter(130).bid(curve="200:24"))
    assert (found["dollars"], found["net_of_fuel"]) == ("-18.00", "42.00")


def test_a_shortfall_at_a_negative_price_is_a_gain():
    story = Story().register().lbmp(-12).rtd(100).iso(penalty_limit_mw=0).meter(90)
    assert loss(story)["dollars"] == "-10.00"


def test_storage_that_over_withdraws_buys_more_and_is_charged():
    story = unit(kind="storage", max_withdrawal_mw=20).rtd(-10).meter(-16)
    assert loss(story)["parts"] == {"penalty": "6.00", "energy": "18.00"}


def test_poor_regulation_loses_movement_and_capacity():
    story = unit().award(regulation_mw=20).rtd(100, regulation_mw=20).agc(100).meter(100)
    # Half of 40 MW × $0.10, and 1.1 × half of 20 MW × $1.
    found = loss(story.iso(performance_index=0.5, movement_mw=40))
    assert (found["compared_with"], found["parts"]) == ("agc", {"regulation": "13.00"})


def test_wind_has_a_loss_only_under_an_output_limit():
    assert loss(unit(kind="wind").rtd(100).meter(40)) is None
    limited = unit(kind="wind").rtd(40, output_limited=True).meter(52)
    assert loss(limited)["parts"] == {"penalty": "12.00", "energy": "-18.00"}


def tripping(award_mw):
    story = unit().prices(3600, 7200).award(energy_mw=award_mw).award(3600, energy_mw=award_mw)
    story.rtd(160, 3300).iso(3300, penalty_limit_mw=154).meter(160, 3300, 3450)
    return story.meter(0, 3450, 4200).rtd(0, 3600).rtd(0, 3900)


def test_a_tripped_unit_is_compared_with_its_award_whatever_its_base_point():
    story = tripping(150).rtd(30, 4200).meter(30, 4200, 4500)
    found = [loss(story, start) for start in (3300, 3600, 3900, 4200)]
    assert [each and (each["compared_with"], each["parts"]) for each in found] == [
        ("day_ahead", {"penalty": "80.00", "energy": "210.00"}),  # from a mean of 80 MW
        *[("day_ahead", {"energy": "450.00"})] * 2,
        None,
    ]
    assert "tripped" in story.settle().interval(3900).flags


def test_without_an_award_a_trip_costs_only_what_it_was_told_to_make():
    story = tripping(0)
    assert (loss(story, 3300)["dollars"], loss(story, 3600)) == ("320.00", None)


def test_a_unit_that_is_dispatched_below_its_award_has_lost_nothing_by_that():
    assert (
        loss(unit().award(energy_mw=150).rtd(150).meter(150).rtd(0, 300).meter(0, 300, 600), 300)
        is None
    )


@pytest.mark.parametrize(("lbmp", "dollars"), [(36, "150.00"), (None, None)])
def test_what_is_pending_is_left_out_and_named(lbmp, dollars):
    story = Story().register().rtd(150).iso(penalty_limit_mw=144).meter(100)
    found = loss(story.lbmp(lbmp) if lbmp else story)
    assert (found["dollars"], "undergeneration" in found["left_out"]) == (dollars, True)


def test_it_is_never_a_line():
    settled = tripping(150).settle()
    assert {line.charge for line in settled.bill.lines} == {
        *("energy_day_ahead", "energy_balancing", "undergeneration")
    }
