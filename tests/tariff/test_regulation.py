"""15.3.4 to 15.3.8."""

import pytest

from support.story import unit


def regulating(mw=20, seconds=300, **registration):
    """With the default rate of 4 MW a minute, its margin is 20 MW in five minutes."""
    return unit(**registration).rtd(100, seconds=seconds, regulation_mw=mw)


def test_the_award_is_paid_at_the_day_ahead_price():
    assert regulating().award(regulation_mw=15).settle().amount("regulation_day_ahead") == "180.00"


@pytest.mark.parametrize(("mw", "amount"), [(20, "2.50"), (15, None), (0, "-7.50")])
def test_the_change_from_the_award_is_balanced_at_the_real_time_price(mw, amount):
    settled = regulating(mw).award(regulation_mw=15).settle()  # (R − 15) × 6 / 12
    assert settled.amount("regulation_balancing") == amount


@pytest.mark.parametrize(
    ("pickup", "amount"),
    [("small", None), ("large", None), ("max_gen", None), ("transmission_owner", "2.50")],
)
def test_a_reserve_pickup_suspends_regulation(pickup, amount):
    story = unit().rtd(100, regulation_mw=20, pickup=pickup).award(regulation_mw=15)
    settled = story.agc(lambda s: 100 + s % 12).meter(100).settle()
    assert settled.amount("regulation_balancing") == amount
    assert (settled.amount("regulation_movement") is None) == (amount is None)


@pytest.mark.parametrize(("first_second", "amount"), [(0, "29.40"), (-6, "30.00")])
def test_movement_counts_the_step_into_the_interval_if_there_is_one(first_second, amount):
    story = regulating().agc(lambda s: 100 + s % 12, first_second).meter(100)  # 49 or 50 × 6 MW
    assert story.settle().amount("regulation_movement") == amount


def test_no_movement_is_counted_across_a_null():
    story = regulating().agc(lambda s: None if s == 60 else 100 if s < 60 else 110 + (s > 90))
    assert story.meter(100).settle().interval().movement_mw == "1"


@pytest.mark.parametrize(
    ("mw", "index"), [(100, "1"), (100.2, "1"), (100.4, "0.9"), (99, "0.6"), (103, "0")]
)
def test_the_index_is_1_1_less_ten_errors_over_the_margin(mw, index):
    assert regulating().agc(100).meter(mw).settle().interval().performance_index == index


@pytest.mark.parametrize(("lag_seconds", "index"), [(30, "1"), (36, "0.6")])
def test_a_unit_may_lag_by_30_seconds(lag_seconds, index):
    story = (
        regulating().agc(lambda s: 100 + s / 6, -60).meter(lambda s: 100 + (s - lag_seconds) / 6)
    )
    assert story.settle().interval().performance_index == index


def test_output_is_checked_only_on_the_half_minute():
    story = regulating().agc(100).meter(lambda s: 0 if s % 30 else 100)
    assert story.settle().interval().performance_index == "1"


def test_a_registered_rate_sets_the_margin():
    story = regulating(regulation_rate_mw_per_min=8).agc(100).meter(99)
    result = story.settle().interval()
    assert (result.errors_mw, result.performance_index) == ("10", "0.85")  # 1.1 − 10 / 40


def test_the_other_reading_takes_the_mean_of_the_errors():
    settled = regulating().agc(100).meter(94).settle(performance_errors="mean")
    assert settled.interval().performance_index == "0.8"  # 1.1 − 6 / 20


@pytest.mark.parametrize(
    ("award_mw", "amount"),
    [
        (0, "-4.40"),  # 1.1 × 0.4 × 20 × 6 / 12
        (5, "-5.50"),  # 1.1 × 0.4 × (15 × 6 + 5 × 12) / 12
        (30, "-8.80"),  # 1.1 × 0.4 × 20 × 12 / 12
    ],
)
def test_the_performance_charge_prices_the_awarded_part_at_the_greater_price(award_mw, amount):
    settled = regulating().award(regulation_mw=award_mw).agc(100).meter(99).settle()
    assert settled.amount("regulation_performance") == amount


def test_the_isos_figures_settle_a_unit_with_no_telemetry():
    settled = regulating().iso(performance_index=0.5, movement_mw=40).settle()
    assert settled.amount("regulation_movement") == "2.00"  # 40 × 0.10 × 0.5
    assert settled.amount("regulation_performance") == "-5.50"  # 1.1 × 0.5 × 20 × 6 / 12


@pytest.mark.parametrize(("index", "amount"), [(0.6, "2.00"), (0.2, None), (0.1, None)])
def test_the_payment_scaling_factor_stretches_the_index(index, amount):
    story = regulating().iso(performance_index=index, movement_mw=40)  # K = (PI − 0.2) / 0.8
    assert story.settle(payment_scaling_factor="0.2").amount("regulation_movement") == amount


def test_an_interval_with_no_tick_has_no_movement_and_no_errors():
    story = unit().rtd(100, 7, 2, regulation_mw=20).agc(lambda s: 100 + s, 0, 30).meter(50, 0, 30)
    result = story.settle().interval(7)
    assert (result.agc_mw, result.movement_mw, result.performance_index) == ("106", "0", "1")


def adjustment(agc_mw, meter_mw, curve, reference=None, lbmp=36, **registration):
    story = regulating(**registration).lbmp(lbmp).agc(agc_mw).meter(meter_mw)
    settled = story.bid(curve=curve, reference_curve=reference).settle()
    return settled.amount("regulation_revenue_adjustment")


@pytest.mark.parametrize(
    ("agc_mw", "meter_mw", "bid", "amount"),
    [
        (112, 112, 46, "10.00"),  # raised at a loss: 12 × 10 / 12
        (112, 112, 26, "-10.00"),
        (112, 130, 46, "10.00"),  # only as far as AGC
        (112, 106, 46, "5.00"),  # only as far as it went
        (112, 95, 46, None),
        (88, 88, 26, "10.00"),  # lowered from a profit
        (88, 88, 46, "-10.00"),
        (88, 70, 26, "10.00"),
        (88, 94, 26, "5.00"),
        (88, 105, 26, None),
        (100, 110, 46, None),
    ],
)
def test_rrap_and_rrac_cover_the_mw_that_followed_agc(agc_mw, meter_mw, bid, amount):
    assert adjustment(agc_mw, meter_mw, [[200, bid]]) == amount


def test_the_bid_is_integrated_step_by_step_and_its_ends_hold_beyond_it():
    assert adjustment(112, 112, [[103, 40], [106, 48]]) == "10.00"  # (3 × 4 + 9 × 12) / 12
    assert adjustment(88, 88, [[94, 30], [97, 32]]) == "5.00"  # (6 × 6 + 6 × 4) / 12


@pytest.mark.parametrize(
    ("mw", "bid", "reference", "lbmp", "amount"),
    [
        (112, 149, 50, 36, "113.00"),
        (112, 151, 50, 36, "114.00"),  # capped at 150
        (112, 300, 50, 200, "-50.00"),  # the cap carries it under the LBMP
        (112, 180, 50, 200, "-20.00"),  # under the LBMP, so not capped
        (88, -49, 50, 36, "85.00"),
        (88, -51, 50, 36, "86.00"),  # raised to −50
        (88, 10, 150, 36, "-14.00"),  # the floor carries it over the LBMP
        (88, 40, 150, 36, "-4.00"),  # over the LBMP, so not raised
    ],
)
def test_a_bid_is_held_within_100_dollars_of_its_reference(mw, bid, reference, lbmp, amount):
    assert adjustment(mw, mw, [[200, bid]], [[200, reference]], lbmp) == amount


def test_the_reference_may_break_at_other_mw_than_the_bid():
    # Capped at 136 for 4 MW and at 166 for 8: (4 × 100 + 8 × 130) / 12.
    assert adjustment(112, 112, [[200, 500]], [[104, 36], [200, 66]]) == "120.00"


def test_without_a_reference_there_is_no_cap_and_the_line_says_so():
    settled = regulating().agc(112).meter(112).bid(curve=[[200, 536]]).settle()
    line = settled.line("regulation_revenue_adjustment")
    assert (line.amount, line.flags) == ("500.00", ["no_reference_curve"])


@pytest.mark.parametrize("kind", ["limited_storage", "demand_side"])
def test_two_kinds_get_no_adjustment(kind):
    assert adjustment(112, 112, [[200, 46]], kind=kind) is None


def test_the_day_ahead_curve_stands_in_only_when_asked_to():
    story = regulating().agc(112).meter(112)
    story.bid("day_ahead", curve=[[200, 46]], reference_curve=[[200, 46]])
    assert story.settle().interval().missing == ["no real-time bid curve"]
    line = story.settle(day_ahead_curve_fallback=True).line("regulation_revenue_adjustment")
    assert (line.amount, line.flags) == ("10.00", ["day_ahead_curve"])
