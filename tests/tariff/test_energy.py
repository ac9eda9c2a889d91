"""4.5.2.1 and 15.3.6.1. One MW for one interval is $3, and the band is 6 MW."""

import pytest

from gridsettle.tariff.working import working
from support.story import unit


def over(rtd=(), **registration):
    """120 MW against a signal and an award of 100: $60 in full, or $18 up to the band."""
    story = unit(**registration).award(energy_mw=100).rtd(100, **dict(rtd))
    return story.agc(100).meter(120)


@pytest.mark.parametrize(
    ("kind", "mw", "amount"),
    [
        ("generator", 100, "2500.00"),
        ("storage", -20, "-500.00"),
        ("limited_storage", 100, None),
        ("demand_side", 100, None),
    ],
)
def test_the_award_is_settled_at_the_day_ahead_lbmp(kind, mw, amount):
    assert unit(kind=kind).award(energy_mw=mw).rtd(0).settle().amount("energy_day_ahead") == amount


@pytest.mark.parametrize(
    ("mw", "amount"), [(90, "-30.00"), (100, None), (105.99, "17.97"), (106.01, "18.00")]
)
def test_output_is_paid_up_to_the_signal_plus_the_band(mw, amount):
    story = unit().award(energy_mw=100).rtd(90).agc(100).meter(mw)
    assert story.settle().amount("energy_balancing") == amount


def test_a_withdrawals_band_is_3_percent_of_the_withdrawal_limit():
    story = unit(kind="storage", max_withdrawal_mw=50).rtd(-20).agc(-20).meter(-10)
    assert story.settle().amount("energy_balancing") == "-55.50"  # −18.5 MW


def test_the_base_point_stands_in_for_missing_agc_and_both_stand_ins_are_flagged():
    line = unit().rtd(100).meter(120).settle().line("energy_balancing")
    assert (line.amount, line.flags) == ("318.00", ["no_day_ahead", "no_agc"])


@pytest.mark.parametrize(("lbmp", "amount"), [(-36, "-60.00"), (0.36, "0.18")])
def test_a_negative_lbmp_is_charged_on_all_output(lbmp, amount):
    assert over().lbmp(lbmp).settle().amount("energy_balancing") == amount


@pytest.mark.parametrize(
    ("dispatch", "amount"),
    [
        ({"pickup": "small"}, "18.00"),
        ({"pickup": "large"}, "60.00"),
        ({"pickup": "max_gen"}, "60.00"),
        ({"pickup": "transmission_owner"}, "60.00"),
        ({"status": "start_up"}, "60.00"),
        ({"status": "shut_down"}, "60.00"),
        ({"status": "testing"}, "60.00"),
    ],
    ids=str,
)
def test_some_pickups_and_every_special_status_are_paid_in_full(dispatch, amount):
    assert over(dispatch).settle().amount("energy_balancing") == amount


@pytest.mark.parametrize(
    ("registration", "when_limited", "when_flexible"),
    [
        ({"kind": "wind"}, "18.00", "60.00"),
        ({"kind": "solar"}, "18.00", "60.00"),
        ({"kind": "landfill_gas"}, "18.00", "18.00"),
        ({"kind": "run_of_river"}, "18.00", "18.00"),
        ({"exemption": "legacy_contract"}, "60.00", "18.00"),
        ({"exemption": "district_steam"}, "60.00", "18.00"),
    ],
    ids=str,
)
def test_units_that_cannot_follow_are_paid_in_full(registration, when_limited, when_flexible):
    limited = over({"output_limited": True}, **registration)
    assert over(**registration).settle().amount("energy_balancing") == "60.00"
    assert limited.settle().amount("energy_balancing") == when_limited
    assert over(**registration).bid().settle().amount("energy_balancing") == when_flexible


def test_a_regulating_unit_is_paid_the_lower_of_output_and_agc_without_exception():
    story = unit(kind="wind").lbmp(-36).rtd(100, regulation_mw=5, status="testing")
    assert story.agc(110).meter(120).settle().amount("energy_balancing") == "-330.00"


@pytest.mark.parametrize("kind", ["limited_storage", "demand_side"])
def test_two_kinds_have_no_interval_energy(kind):
    assert over(kind=kind).settle().amount("energy_balancing") is None


def test_limited_storage_settles_net_energy_at_the_whole_hours_mean_price():
    story = unit(kind="limited_storage").lbmp(60, 0, 900).rtd(0).rtd(0, 300)
    settled = story.meter(12).meter(-36, 300, 600).settle()
    assert settled.amount("limited_storage_energy") == "-84.00"  # −2 MWh × (60 + 3 × 36) / 4


def test_a_change_of_kind_within_the_hour_settles_each_intervals_energy_once():
    story = unit()
    story.register(kind="limited_storage", effective=story.at(1800)).steady(10, 10)
    settled = story.settle()
    assert settled.amount("limited_storage_energy") == "180.00"
    assert settled.period().total == "360.00"  # 10 MWh × $36


@pytest.mark.parametrize(("mw", "amount"), [(0.005, "0.02"), (-0.005, "-0.02"), (0.004999, "0.01")])
def test_half_a_cent_rounds_away_from_zero(mw, amount):
    assert unit().rtd(0).meter(mw).settle().amount("energy_balancing") == amount


def test_nothing_is_rounded_before_the_cent():
    # A mean of 1/3 MW, at $3 for 18 s, is exactly half a cent.
    story = unit().lbmp(3).rtd(0, seconds=18).meter(lambda s: int(s == 0), end=18)
    line = story.settle().line("energy_balancing")
    assert (line.amount, line.fractions["paid_mw"]) == ("0.01", "1/3")


def test_a_revenue_reading_scales_energy_and_leaves_deviation_on_telemetry():
    story = unit().steady(150, lambda s: 40 if s < 1800 else 120).iso(penalty_limit_mw=144)
    settled = story.reading(84).settle()  # telemetry has 80 MWh
    assert settled.amount("energy_balancing") == "126.00"  # 42 MW
    assert settled.amount("energy_balancing", 1800) == "378.00"  # 126 MW
    assert settled.amount("undergeneration") == "-110.00"
    assert "revenue_meter" in settled.line("energy_balancing").flags


def test_injections_and_withdrawals_are_scaled_apart():
    story = unit(kind="storage", max_withdrawal_mw=50).steady(30, lambda s: 20 if s < 1800 else -10)
    settled = story.reading(9, 6).settle()  # telemetry has 10 and 5
    assert settled.amount("energy_balancing") == "54.00"
    assert settled.amount("energy_balancing", 1800) == "-36.00"


def test_metered_energy_that_telemetry_never_showed_is_spread_evenly():
    settled = unit().steady(0, 0).reading(0, 2).settle()
    assert (settled.amount("energy_balancing", 600), settled.period().total) == ("-6.00", "-72.00")


def test_limited_storage_takes_its_net_energy_from_the_reading():
    settled = unit(kind="limited_storage").steady(0, 1).reading(5, 7).settle()
    assert settled.amount("limited_storage_energy") == "-72.00"


def test_a_reading_for_an_hour_with_missing_intervals_waits_for_them():
    settled = unit().steady(100, 100, end=1800).reading(100).settle()
    assert settled.amount("energy_balancing") == "300.00"
    assert settled.period().missing == ["no rtd"]


@pytest.mark.parametrize(
    ("kind", "charge", "reading", "amount", "pending"),
    [
        ("generator", "energy_balancing", (50,), "150.00", ["undergeneration"]),
        ("generator", "energy_balancing", (70,), "168.00", ["undergeneration"]),  # up to the band
        ("storage", "energy_balancing", (30, 40), "-30.00", ["undergeneration"]),
        ("load", "load_balancing", (0, 40), "-120.00", []),
    ],
)
def test_a_reading_with_no_telemetry_is_flat(kind, charge, reading, amount, pending):
    story = unit(kind=kind, max_withdrawal_mw=50).steady(50, None).reading(*reading)
    settled = story.settle(families="transactions")
    lines = [line for line in settled.bill.lines if line.charge == charge]
    assert [(x.amount, "flat_profile" in x.flags) for x in lines] == [(amount, True)] * 12
    assert settled.period().pending == pending
    assert working(charge, lines[0].determinants, amount)[-1].name == "amount"


def test_a_reading_waits_while_only_some_intervals_have_telemetry():
    settled = unit().steady(50, lambda s: 40 if s < 600 else None).reading(50).settle()
    assert settled.amount("energy_balancing") == "120.00"
    assert "energy_balancing" in settled.period().pending
