"""15.3A. Each amount is MW × $12 × 1/12 h, so a dollar a MW, unless a test says otherwise."""

import pytest

from support.story import unit


def short(mw, hour="2024-04-13T17:00:00Z", rtd=(), **registration):
    """Base point 150 MW, and a limit of 144 MW given outright."""
    return unit(hour, **registration).rtd(150, **dict(rtd)).iso(penalty_limit_mw=144).meter(mw)


def test_the_limit_climbs_a_quarter_of_the_way_to_its_target_in_each_five_minutes():
    # T = 150 − 3% of 200 = 144, and 300 / (900 + 300) = 1/4.
    settled = unit().steady(150, 150, end=900).settle()
    assert [settled.interval(s).penalty_limit_mw for s in (0, 300, 600)] == ["36", "63", "83.25"]


def test_the_limit_falls_at_once():
    settled = unit().rtd(150).iso(penalty_limit_mw=144).rtd(50, 300).meter(50, end=600).settle()
    assert settled.interval(300).penalty_limit_mw == "44"


def test_the_isos_limit_is_carried_on():
    settled = unit().steady(150, 150, end=600).iso(penalty_limit_mw=100).settle()
    assert settled.interval(300).penalty_limit_mw == "111"  # 100 + (144 − 100) / 4
    assert settled.interval(300).previous_limit_mw == "100"


def test_the_limit_is_rounded_to_six_decimals():
    settled = unit().rtd(106, seconds=1800).meter(106).settle()
    assert settled.interval().penalty_limit_mw == "66.666667"  # 100 × 1800 / 2700


@pytest.mark.parametrize(("withdrawal_mw", "limit"), [(0, "0"), (10, "-4")])
def test_the_limit_goes_below_zero_only_for_a_unit_that_can_withdraw(withdrawal_mw, limit):
    settled = unit(max_withdrawal_mw=withdrawal_mw).rtd(2).meter(2).settle()
    assert settled.interval().penalty_limit_mw == limit


@pytest.mark.parametrize(("gap_seconds", "limit"), [(14_400, "63"), (14_401, "36")])
def test_the_limit_starts_again_after_more_than_four_hours(gap_seconds, limit):
    settled = unit().rtd(150).rtd(150, 300 + gap_seconds).settle()
    assert settled.interval(300 + gap_seconds).penalty_limit_mw == limit


def test_the_band_follows_the_intervals_own_upper_limit():
    settled = unit().rtd(150, upper_limit_mw=1000).meter(150).settle()
    assert settled.interval().penalty_limit_mw == "30"  # (150 − 30) / 4


@pytest.mark.parametrize(("mw", "amount"), [(144, None), (143.999999, "-6.00"), (100, "-50.00")])
def test_below_the_limit_the_whole_shortfall_is_charged(mw, amount):
    assert short(mw).settle().amount("undergeneration") == amount


def test_the_other_reading_charges_only_what_lies_beyond_the_limit():
    settled = short(100).settle(deviation_basis="penalty_limit")
    assert settled.amount("undergeneration") == "-44.00"


def test_the_greater_capacity_price_is_used():
    assert short(100).regulation_price(30).settle().amount("undergeneration") == "-125.00"


def test_a_pickup_zeroes_the_real_time_price_but_not_the_day_ahead_one():
    story = short(100, rtd={"pickup": "small", "regulation_mw": 10}).regulation_price(30)
    assert story.settle().amount("undergeneration") == "-50.00"


@pytest.mark.parametrize(("withdrawal_mw", "amount"), [(0, "-150.00"), (10, "-153.00")])
def test_station_service_is_not_undergeneration(withdrawal_mw, amount):
    story = short(-3, max_withdrawal_mw=withdrawal_mw)
    assert story.settle().amount("undergeneration") == amount


def test_output_above_the_base_point_is_not_charged_even_under_the_isos_limit():
    settled = unit().rtd(50).iso(penalty_limit_mw=80).meter(60).settle()
    assert settled.amount("undergeneration") is None


def test_a_regulating_unit_is_not_charged():
    assert short(100, rtd={"regulation_mw": 1}).settle().amount("undergeneration") is None


@pytest.mark.parametrize("kind", ["wind", "solar", "limited_storage", "demand_side"])
def test_some_kinds_are_never_charged_even_when_flexible(kind):
    assert short(100, kind=kind).bid().settle().amount("undergeneration") is None


@pytest.mark.parametrize("kind", ["generator", "storage", "der_aggregation"])
def test_the_other_kinds_are(kind):
    assert short(100, kind=kind).settle().amount("undergeneration") == "-50.00"


@pytest.mark.parametrize("status", ["start_up", "shut_down", "testing"])
def test_a_unit_that_is_starting_stopping_or_testing_is_exempt(status):
    settled = short(100, rtd={"status": status}).settle()
    assert settled.amount("undergeneration") is None
    assert settled.interval().exemption.endswith(status)


@pytest.mark.parametrize(
    "registration",
    [
        {"kind": "landfill_gas"},
        {"kind": "run_of_river"},
        {"exemption": "legacy_contract"},
        {"exemption": "district_steam"},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("bids", "amount"),
    [
        ({}, None),
        ({"day_ahead": "iso_fixed", "real_time": "self_fixed"}, None),
        ({"day_ahead": "iso_flexible", "real_time": "self_fixed"}, "-50.00"),
        ({"real_time": "self_flexible"}, "-50.00"),
    ],
    ids=str,
)
def test_four_exemptions_lapse_in_an_hour_bid_as_flexible(registration, bids, amount):
    story = short(100, **registration)
    for market, mode in bids.items():
        story.bid(market, mode)
    assert story.settle().amount("undergeneration") == amount


@pytest.mark.parametrize(("mw", "amount"), [(140, None), (139.99, "-10.01")])
def test_a_fixed_block_unit_is_exempt_from_70_percent_of_its_own_limit(mw, amount):
    story = short(mw, fixed_block=True, rtd={"upper_limit_mw": 160})
    assert story.settle().amount("undergeneration") == amount


@pytest.mark.parametrize(
    ("limits_mw", "amount"),
    [
        ({"real_time": 100, "day_ahead": 120}, None),
        ({"real_time": 100.01, "day_ahead": 90}, "-50.00"),
        ({"real_time": None, "day_ahead": 100}, None),
        ({}, "-50.00"),
    ],
    ids=str,
)
def test_an_energy_limited_unit_is_exempt_at_its_bid_in_limit(limits_mw, amount):
    story = short(100, exemption="energy_limited")
    for market, limit_mw in limits_mw.items():
        story.bid(market, upper_limit_mw=limit_mw)
    assert story.settle().amount("undergeneration") == amount


@pytest.mark.parametrize(
    ("exemption", "hour", "amount"),
    [
        ("capacity_limited", "2025-04-30T23:00:00-04:00", None),
        ("capacity_limited", "2025-05-01T00:00:00-04:00", "-50.00"),
        ("energy_limited", "2025-05-01T00:00:00-04:00", None),
    ],
)
def test_the_capacity_limited_exemption_ends_on_market_day_2025_05_01(exemption, hour, amount):
    story = short(100, hour, exemption=exemption, upper_limit_mw=100)
    assert story.settle().amount("undergeneration") == amount


@pytest.mark.parametrize("kind", ["storage", "der_aggregation"])
@pytest.mark.parametrize(("mw", "amount"), [(-21.5, None), (-21.51, "-1.51"), (-10, None)])
def test_over_withdrawal_starts_past_3_percent_of_the_withdrawal_limit(kind, mw, amount):
    settled = unit(kind=kind, max_withdrawal_mw=50).rtd(-20).meter(mw).settle()  # L = −20 − 1.5
    assert settled.amount("over_withdrawal") == amount
    assert settled.amount("undergeneration") is None


@pytest.mark.parametrize(
    ("kind", "dispatch", "amount"),
    [
        ("storage", {"status": "testing"}, "-10.00"),
        ("storage", {"regulation_mw": 5}, None),
        ("limited_storage", {}, None),
        ("generator", {}, None),
    ],
)
def test_who_pays_for_over_withdrawal(kind, dispatch, amount):
    story = unit(kind=kind, max_withdrawal_mw=50).rtd(-20, **dispatch).meter(-30)
    assert story.settle().amount("over_withdrawal") == amount


def test_storage_that_draws_on_a_base_point_of_zero_is_undergenerating():
    settled = unit(kind="storage", max_withdrawal_mw=50).rtd(0).meter(-10).settle()
    assert (settled.amount("undergeneration"), settled.amount("over_withdrawal")) == (
        "-10.00",
        None,
    )


@pytest.mark.parametrize(("mw", "amount"), [(46, None), (46.01, "-6.01")])
def test_overgeneration_starts_past_3_percent_of_the_upper_limit(mw, amount):
    story = unit(kind="wind").rtd(40, output_limited=True).meter(mw)
    assert story.settle().amount("overgeneration") == amount


@pytest.mark.parametrize(
    ("registration", "dispatch", "amount"),
    [
        ({"kind": "solar"}, {}, "-20.00"),
        ({"kind": "landfill_gas"}, {}, "-20.00"),
        ({"kind": "run_of_river", "co_located": True}, {}, "-20.00"),
        ({"kind": "run_of_river"}, {}, None),
        ({"kind": "generator", "co_located": True}, {}, None),
        ({"kind": "wind"}, {"output_limited": False}, None),
        ({"kind": "wind"}, {"regulation_mw": 5}, None),
    ],
)
def test_who_pays_for_overgeneration(registration, dispatch, amount):
    story = unit(**registration).rtd(40, **{"output_limited": True} | dispatch).meter(60)
    assert story.settle().amount("overgeneration") == amount
