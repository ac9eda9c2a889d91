"""Attachment J and 15.2.2.2, on one interval of 300 s, so dollars an hour are divided by 12.

The unit is awarded 150 MW. It bids $20 to 100 MW, $30 to 160 MW and $60 above, and the LBMP is
$36, so its economic operating point is 160 MW. The band is 6 MW.
"""

import pytest

from gridsettle.schemas.numbers import Exact
from gridsettle.tariff.margin_assurance import lower_limit_mw, upper_limit_mw
from support.story import unit

CURVE = [[100, 20], [160, 30], [200, 60]]
BIDS = {"regulation_bid": 2, "spinning_bid": 3, "thirty_minute_bid": 0}


def story(mw=90, meter_mw=None, award=(), registration=(), mode="iso_flexible", **dispatch):
    told = unit(**dict(registration)).reserve_prices().award(**{"energy_mw": 150} | dict(award))
    for market in ("day_ahead", "real_time"):
        told.bid(market, mode, curve=CURVE, **BIDS)
    return told.rtd(mw, **dispatch).agc(mw).meter(mw if meter_mw is None else meter_mw)


def assured(told, **parameters):
    return told.settle(families="margin_assurance", **parameters).amount("margin_assurance")


@pytest.mark.parametrize(
    ("scheduled", "actual", "economic", "lower", "upper"),
    [
        (90, 95, 160, 95, 150),  # under its economic point, output above the schedule counts
        (90, 80, 160, 90, 150),
        (140, 120, 100, 120, 150),  # over it, output below the schedule counts
        (140, 90, 100, 100, 150),
        (180, 170, 160, 150, 170),  # UL (a)
        (180, 155, 160, 150, 160),
        (160, 165, 170, 150, 165),  # UL (b)
        (180, 170, 100, 150, 180),
    ],
)
def test_the_two_limits_with_an_award_of_150(scheduled, actual, economic, lower, upper):
    figures = [Exact(mw) for mw in (scheduled, actual, economic, 150)]
    assert (lower_limit_mw(*figures), upper_limit_mw(*figures)) == (lower, upper)


@pytest.mark.parametrize(
    ("meter_mw", "amount"),
    [
        (90, "38.33"),  # 60 × 36 − (10 × 20 + 50 × 30) = 460
        (95, "31.67"),  # 55 × 36 − (5 × 20 + 50 × 30) = 380
        (120, "30.33"),  # output counts only to 96: 54 × 36 − (4 × 20 + 50 × 30) = 364
    ],
)
def test_the_margin_lost_on_a_reduction_is_paid(meter_mw, amount):
    assert assured(story(90, meter_mw)) == amount


@pytest.mark.parametrize(
    ("mw", "amount"),
    [
        (160, "33.33"),  # it gained 10 × (36 − 30) = 60, and 460 − 60 = 400
        (200, "38.33"),  # it lost on the increase, which is not made up here
    ],
)
def test_a_gain_in_another_interval_is_set_against_it(mw, amount):
    assert assured(story().rtd(mw, 300).agc(mw, 300, 600).meter(mw, 300, 600)) == amount


def test_the_hour_is_never_a_charge():
    assert assured(story(160)) is None


@pytest.mark.parametrize(
    ("lbmp", "minimum_mw", "point"),
    [(30, None, "120"), (29, None, "100"), (19, 40, "40"), (99, None, "200")],
)
def test_the_economic_point_is_where_the_bid_meets_the_price(lbmp, minimum_mw, point):
    told = story(120, award={"spinning_mw": 900}).lbmp(lbmp).bid(curve=CURVE, minimum_mw=minimum_mw)
    line = told.settle(families="margin_assurance").line("margin_assurance")
    assert f"EOP {point}," in line.determinants["part_1_working"]


@pytest.mark.parametrize(
    ("award", "dispatch", "amount"),
    [
        ({"regulation_mw": 12}, {}, "42.33"),  # 12 × (6 − 2) = 48 more
        ({}, {"regulation_mw": 12}, "34.33"),  # 48 less
        ({"spinning_mw": 12}, {}, "44.33"),  # 12 × (9 − 3) = 72 more
        ({"thirty_minute_mw": 12}, {"thirty_minute_mw": 4}, "40.33"),  # 8 × 3 more
        ({}, {"non_synchronous_mw": 12}, "32.33"),  # 12 × 6 less, with no bid taken off
    ],
)
def test_regulation_and_reserves_add_their_own_margins(award, dispatch, amount):
    assert assured(story(award=award, **dispatch)) == amount


def test_more_regulation_at_a_price_under_its_bid_takes_nothing_off():
    assert assured(story(regulation_mw=12).bid(curve=CURVE, regulation_bid=7)) == "38.33"


@pytest.mark.parametrize(
    ("registration", "dispatch", "amount"),
    [
        ({}, {}, None),
        ({}, {"out_of_merit": True}, "38.33"),
        ({}, {"derate": "security"}, "38.33"),
        ({"exemption": "energy_limited"}, {"derate": "energy_limited"}, "38.33"),
        ({}, {"derate": "energy_limited"}, None),
        ({"kind": "wind"}, {"out_of_merit": True}, None),
    ],
)
def test_a_fixed_unit_is_eligible_only_when_the_iso_moves_it(registration, dispatch, amount):
    assert assured(story(registration=registration, mode="self_fixed", **dispatch)) == amount


@pytest.mark.parametrize(("derate", "amount"), [("none", None), ("security", "158.33")])
def test_a_unit_that_is_off_is_paid_only_if_the_iso_decommitted_it(derate, amount):
    assert assured(story(0, derate=derate)) == amount  # 150 × 36 − (2000 + 1500) = 1900


def test_a_raised_minimum_costs_the_whole_hour():
    assert assured(story().rtd(150, 300, minimum_raised=True)) is None


@pytest.mark.parametrize(
    ("hours", "curve", "amount"),
    [
        *((hours, [[149, 20], [200, 30.01]], None) for hours in (-2, 0, 2)),
        *((hours, [[149, 20], [200, 30.01]], "38.33") for hours in (-3, 3)),
        (1, [[150, 20], [200, 999]], "38.33"),  # raised only above its award
    ],
)
def test_a_raised_bid_costs_two_hours_either_side(hours, curve, amount):
    hour = hours * 3600
    told = story().award(hour, energy_mw=150).bid("day_ahead", hour=hour, curve=CURVE)
    assert assured(told.bid(hour=hour, curve=curve)) == amount


@pytest.mark.parametrize(("meter_mw", "amount"), [(21, None), (21.01, "38.33")])
def test_a_unit_at_its_penalty_limit_is_lagging(meter_mw, amount):
    assert assured(story(90, meter_mw)) == amount  # the limit is (90 − 6) / 4


@pytest.mark.parametrize("derate", ["requested", "not_following"])
def test_a_derate_cuts_the_awards_by_their_shares_of_the_reduction(derate):
    # 170 MW of awards in a limit of 130. Of the 40, energy gives 60/80 and spinning 20/80.
    # 30 × 36 − (10 × 20 + 20 × 30) + 10 × (9 − 3) = 340
    told = story(award={"spinning_mw": 20}, derate=derate, upper_limit_mw=130)
    assert assured(told) == "28.33"


@pytest.mark.parametrize(
    ("called", "meter_mw", "amount"),
    [(False, 0, "6.00"), (True, 4, "3.00"), (True, 9.5, "6.00"), (True, 0, None)],
)
def test_a_demand_side_resource_is_paid_by_its_reserve_performance(called, meter_mw, amount):
    # 12 × (9 − 3) = 72, times min(meter / 10 + 0.1, 1)
    told = story(10, meter_mw, {"spinning_mw": 12}, {"kind": "demand_side"}, reserve_called=called)
    assert assured(told) == amount


@pytest.mark.parametrize(
    ("reduced", "earlier", "amount"),
    [(False, False, None), (True, False, "2.00"), (True, True, "4.00")],
)
def test_limited_storage_is_paid_when_the_iso_cut_its_offer(reduced, earlier, amount):
    told = story(
        0,
        0,
        {"regulation_mw": 20},
        {"kind": "limited_storage"},
        regulation_mw=8,
        offer_reduced=reduced,
    )
    assert assured(told.iso(performance_index=0.5), earlier_rules=earlier) == amount  # 12 × 4 × K


@pytest.mark.parametrize(("threshold", "amount"), [(36, "31.67"), (36.01, None)])
def test_an_aggregations_reductions_count_only_from_the_threshold(threshold, amount):
    told = story(registration={"kind": "der_aggregation"}).iso(demand_reduction_mw=5)
    assert assured(told.threshold(threshold)) == amount


def test_storage_is_flagged_and_what_is_missing_is_named():
    settled = story(registration={"kind": "storage"}).settle(families="margin_assurance")
    assert settled.line("margin_assurance").flags == ["predates_storage_rules"]
    bare = story(award={"spinning_mw": 5}).bid("day_ahead")
    assert {"no day-ahead bid curve", "no day-ahead spinning bid"} <= {
        *bare.settle(families="all").period().missing
    }
    assert bare.settle().period().pending == []


@pytest.mark.parametrize(
    ("award_mw", "meter_mw", "families", "amount"),
    [
        (0, 90, "voltage", "43.33"),  # 70 × 36 − (10 × 20 + 60 × 30) = 520
        (0, 120, "voltage", "20.00"),  # from the meter: 40 × 6
        (150, 90, "voltage", "5.00"),  # from the award: 10 × 6
        (150, 90, "all", None),  # margin assurance is paid for it
        (90, 90, "all", "43.33"),
        (170, 90, "voltage", None),
    ],
)
def test_lost_opportunity_runs_up_to_the_economic_point(award_mw, meter_mw, families, amount):
    told = story(90, meter_mw, {"energy_mw": award_mw}, voltage_support=True)
    assert told.settle(families=families).amount("voltage_lost_opportunity") == amount
    assert story().settle(families=families).amount("voltage_lost_opportunity") is None
