"""4.5, 17.2, 25.6 and reserves. One MW for one interval is $3 of energy: see support/story.py."""

import pytest

from support.story import unit


def settled(story, **parameters):
    return story.settle(families="all", **parameters)


def test_reserves_are_paid_day_ahead_and_balanced_at_their_zones_prices():
    story = (
        unit(zone="N.Y.C.")
        .award(spinning_mw=10, thirty_minute_mw=5)
        .rtd(0, spinning_mw=4, non_synchronous_mw=2)
    )
    assert {"no day-ahead reserve price", "no real-time reserve price"} <= {
        *settled(story).period().missing
    }
    bill = settled(
        story.reserve_prices(ptid=61761).reserve_prices((8, 5, 2), market="day_ahead", ptid=61761)
    )
    assert bill.amount("reserve_day_ahead") == "90.00"  # 10 × 8 + 5 × 2
    assert bill.amount("reserve_balancing") == "-4.75"  # (−6 × 9 + 2 × 6 − 5 × 3) / 12


@pytest.mark.parametrize(
    ("lbmp", "dispatch", "amount"),
    [
        (36, {}, "27.00"),  # 10 + 6 MW scheduled, less 7 injected, leaves 9 of the 12
        (35.99, {}, None),
        (24, {"out_of_merit": True}, "18.00"),
        (24, {"pickup": "large"}, "24.00"),  # all 12 MW
        (-12, {}, "-12.00"),
        (36, {"regulation_mw": 1}, "30.00"),  # the lower of 12 and the AGC base point
        (35.99, {"regulation_mw": 1}, None),
    ],
)
def test_an_aggregations_demand_reduction_against_a_threshold_of_36(lbmp, dispatch, amount):
    story = (
        unit(kind="der_aggregation").lbmp(lbmp).threshold(36).rtd(10, **dispatch).agc(10).meter(7)
    )
    assert settled(story.iso(demand_reduction_mw=12)).amount("demand_reduction") == amount


@pytest.mark.parametrize(("regulation_mw", "amount"), [(0, "21.00"), (1, None)])
def test_a_demand_side_resources_meter_is_its_reduction(regulation_mw, amount):
    story = (
        unit(kind="demand_side").threshold(30).rtd(10, regulation_mw=regulation_mw).agc(10).meter(7)
    )
    assert settled(story).amount("demand_reduction") == amount


def test_last_months_threshold_does_not_carry_over():
    story = (
        unit(kind="der_aggregation", reduces_demand=True)
        .rtd(10)
        .meter(7)
        .threshold(1, "2024-03-01T05:00:00Z")
    )
    assert settled(story).period().missing == [
        "no demand reduction figure",
        "no net benefit threshold",
    ]
    assert story.settle().period().missing == []


@pytest.mark.parametrize(
    ("lse", "lbmp", "verified", "amounts"),
    [
        (None, 36, 6, {"UNIT": "-144.00"}),  # 4 MWh short, at the higher of 25 and 36
        ("UNIT", 20, 6, {"UNIT": "-100.00"}),
        ("CITY", 36, 6, {"CITY": "-100.00", "UNIT": "-44.00"}),
        ("CITY", 20, 6, {"CITY": "-100.00"}),
        ("CITY", 36, 10, {}),
    ],
)
def test_a_reduction_that_falls_short(lse, lbmp, verified, amounts):
    story = unit(kind="demand_side", lse=lse).lbmp(lbmp)
    assert settled(story.reduction(10)).period().missing == ["no verified demand reduction"]
    bill = settled(story.reduction(10, verified)).bill
    assert {line.participant: line.amount for line in bill.lines} == amounts


def test_a_load_pays_for_its_schedule_and_for_what_it_draws_beyond():
    story = unit(kind="load").award(energy_mw=-100).steady(0, -110)
    assert [settled(story).amount(c) for c in ("energy_day_ahead", "load_balancing")] == [
        "-2500.00",
        "-30.00",
    ]
    assert settled(story.reading(0, 105)).amount("load_balancing") == "-15.00"


@pytest.mark.parametrize(
    ("kind", "sign", "amount"), [("import", 1, "-60.00"), ("export", -1, "60.00")]
)
def test_an_external_transaction_settles_on_its_schedule_with_no_meter(kind, sign, amount):
    story = unit(kind=kind).award(energy_mw=100 * sign).rtd(80 * sign).rtd(100 * sign, 300, 3300)
    bill = settled(story)
    assert (bill.amount(f"{kind}_balancing"), bill.period().state) == (amount, "complete")
    assert bill.line(f"{kind}_balancing").flags == []


@pytest.mark.parametrize(
    ("kind", "mw", "amount"), [("supply", 10, "-420.00"), ("load", -10, "420.00")]
)
def test_a_virtual_is_unwound_at_the_hours_mean_price(kind, mw, amount):
    bill = settled(unit(kind=f"virtual_{kind}").award(energy_mw=mw).lbmp(48, 0, 1800))
    assert (bill.amount(f"virtual_{kind}"), bill.period().state) == (amount, "complete")


@pytest.mark.parametrize(("mw", "amount"), [(10, "420.00"), (-10, "-420.00")])
def test_a_trading_hub_owner(mw, amount):
    assert (
        settled(unit(kind="trading_hub").lbmp(48, 0, 1800).rtd(mw, 0, 3600)).amount("trading_hub")
        == amount
    )


@pytest.mark.parametrize(
    ("kind", "posted", "failed", "amount"),
    [
        ("import", -12, True, "-30.00"),  # congestion adds $12 to the LBMP, on 30 MW
        ("import", 12, True, None),
        ("import", -12, False, None),
        ("export", 12, True, "-30.00"),
        ("export", -12, True, None),
        ("wheel", -12, True, "-45.00"),  # and $6 where it leaves
    ],
)
def test_a_transaction_that_fails_through_its_own_fault(kind, posted, failed, amount):
    sign = -1 if kind == "export" else 1
    story = unit(kind=kind, delivery_ptid=2).lbmp(congestion=posted).lbmp(ptid=2, congestion=6)
    story.rtd(70 * sign, rtc_mw=100 * sign, failed=failed)
    assert settled(story).amount("failed_transaction") == amount


@pytest.mark.parametrize(
    ("bid", "curtailed", "amount"),
    [
        ({"decremental_bid": 12}, True, "60.00"),  # (36 − 12) × 30 / 12
        ({"decremental_bid": -5}, True, "90.00"),
        ({"decremental_bid": 37}, True, None),
        ({"decremental_bid": 12}, False, None),
        ({"decremental_bid": 12, "profile_mw": 100}, True, "60.00"),
        ({"decremental_bid": 12, "profile_mw": 99}, True, None),
    ],
)
def test_a_curtailed_import_keeps_its_margin(bid, curtailed, amount):
    story = (
        unit(kind="import").award(energy_mw=100).bid(**bid).rtd(70, rtc_mw=100, curtailed=curtailed)
    )
    assert settled(story).amount("import_curtailment") == amount


@pytest.mark.parametrize(("default", "amount"), [(-0.01, "90.00"), (-0.02, None)])
def test_but_only_with_a_decremental_bid_at_or_under_the_default(default, amount):
    story = unit(kind="import").bid(decremental_bid=-0.01).rtd(70, rtc_mw=100, curtailed=True)
    assert settled(story, default_decremental_bid=default).amount("import_curtailment") == amount


def test_a_bilateral_pays_the_difference_in_losses_in_both_markets():
    story = (
        unit(kind="bilateral", delivery_ptid=2).award(energy_mw=100).rtd(112).rtd(100, 300, 3300)
    )
    assert settled(story).period().missing == ["no day-ahead lbmp", "no real-time lbmp"]
    story.lbmp(losses=-1).lbmp(ptid=2, losses=2).lbmp(25, market="day_ahead", ptid=2, losses=1.5)
    # 100 × 1.5 day-ahead, and 12 MW × 3 / 12.
    assert [(x.charge, x.amount) for x in settled(story).bill.lines] == [
        ("transmission_losses", "-153.00")
    ]


def test_an_energy_line_shows_its_losses_and_congestion():
    line = unit().lbmp(losses=3, congestion=-6).rtd(8).meter(8).settle().line("energy_balancing")
    assert [line.determinants[f"{part}_dollars"] for part in ("losses", "congestion")] == [
        "2.00",
        "4.00",
    ]


def test_a_family_that_is_off_settles_nothing_and_is_never_pending():
    bill = unit(kind="import").award(energy_mw=100).rtd(80, failed=True).settle()
    assert (bill.bill.lines, bill.period().state, bill.period().flags) == (
        [],
        "complete",
        ["family_off"],
    )


@pytest.mark.parametrize(("out_of_merit", "amount"), [(False, "-28.20"), (True, "-12.00")])
def test_an_out_of_merit_withdrawal_is_settled_as_metered(out_of_merit, amount):
    story = unit(kind="storage", max_withdrawal_mw=20).rtd(-10, out_of_merit=out_of_merit).meter(-4)
    assert story.settle().amount("energy_balancing") == amount  # −10 + 0.6 MW, or −4 MW


@pytest.mark.parametrize(
    ("derate", "lbmp", "amount"),
    [("requested", 36, "48.00"), ("not_following", 36, "30.00"), ("not_following", -12, "-20.00")],
)
def test_a_unit_derated_for_not_following_is_paid_nothing_above_its_schedule(derate, lbmp, amount):
    assert (
        unit().lbmp(lbmp).rtd(10, derate=derate).meter(20).settle().amount("energy_balancing")
        == amount
    )


@pytest.mark.parametrize(
    ("award_mw", "limit_mw", "limited_mw"), [(120, 105, "15"), (120, 99, None), (100, 100, None)]
)
def test_a_capacity_limited_units_obligation_above_its_limit_is_bought_back(
    award_mw, limit_mw, limited_mw
):
    story = unit(exemption="capacity_limited").award(energy_mw=award_mw).bid(upper_limit_mw=100)
    line = (
        story.rtd(95, derate="capacity_limited", upper_limit_mw=limit_mw)
        .meter(95)
        .settle()
        .line("energy_balancing")
    )
    assert (line.amount, line.determinants.get("capacity_limited_mw")) == (
        f"{(95 - award_mw) * 3}.00",
        limited_mw,
    )
