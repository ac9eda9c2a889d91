"""The rules before 2013-06-26, the performance charge, and the demand curves."""

import pytest

from gridsettle.schemas.numbers import Exact
from gridsettle.schemas.times import parse_time
from gridsettle.tariff.demand_curve import capacity_price, curve_price
from gridsettle.tariff.parameters import Rulebook
from support.story import unit

BEFORE, AFTER = "2013-06-25T23:00:00-04:00", "2013-06-26T00:00:00-04:00"


@pytest.mark.parametrize(
    ("hour", "kind", "amounts"),
    [
        (BEFORE, "generator", ("-1.50", None, None)),  # (20 × 0.6 − 15) × 6 / 12
        (BEFORE, "limited_storage", ("2.50", None, None)),  # K is 1
        (AFTER, "generator", ("2.50", "3.00", "-7.70")),
    ],
)
def test_regulation_was_paid_on_capacity_times_k(hour, kind, amounts):
    story = unit(hour, kind=kind).award(regulation_mw=15).rtd(0, regulation_mw=20).agc(0).meter(0)
    bill = story.iso(performance_index=0.6, movement_mw=50).settle()
    assert (
        tuple(bill.amount(f"regulation_{c}") for c in ("balancing", "movement", "performance"))
        == amounts
    )
    assert ("earlier_rules" in bill.line("regulation_day_ahead").flags) == (hour == BEFORE)


@pytest.mark.parametrize(("hour", "amount"), [(BEFORE, "-75.00"), (AFTER, "-150.00")])
def test_undergeneration_was_charged_at_the_real_time_price(hour, amount):
    assert unit(hour).rtd(150).meter(0).settle().amount("undergeneration") == amount


@pytest.mark.parametrize("kind", ["wind", "solar", "run_of_river", "landfill_gas"])
@pytest.mark.parametrize(("mode", "amount"), [("self_fixed", None), ("iso_flexible", "-75.00")])
def test_even_wind_and_solar_lost_their_exemption_when_flexible(kind, mode, amount):
    story = unit(BEFORE, kind=kind).bid(mode=mode).rtd(150).meter(0)
    assert story.settle().amount("undergeneration") == amount


@pytest.mark.parametrize(
    ("hour", "kind", "amount"),
    [
        *(
            ("2009-10-31T23:00:00-04:00", "wind", None),
            ("2009-11-01T00:00:00-04:00", "wind", "-6.00"),
        ),
        *((BEFORE, "solar", None), (AFTER, "solar", "-12.00")),
    ],
)
def test_overgeneration_began_with_wind(hour, kind, amount):
    story = unit(hour, kind=kind).rtd(40, output_limited=True).meter(52)
    assert story.settle().amount("overgeneration") == amount


def test_there_was_no_charge_for_over_withdrawal():
    story = unit(BEFORE, kind="storage", max_withdrawal_mw=20).rtd(-10).meter(-16)
    assert story.settle().amount("over_withdrawal") is None


def reinstated(story, first_day="2024-04-13"):
    return story.settle(performance_charge_reinstated=[{"from": first_day, "value": True}])


@pytest.mark.parametrize(
    ("mw", "amount"), [(0, "-75.00"), (144, "-3.00"), (144.1, None), (156, "-3.00")]
)
def test_the_performance_charge_takes_the_place_of_undergeneration(mw, amount):
    bill = reinstated(unit().rtd(150).meter(mw))
    assert (bill.amount("performance_charge"), bill.amount("undergeneration")) == (amount, None)


def test_it_is_off_before_its_date_and_for_the_exempt():
    assert reinstated(unit().rtd(150).meter(0), "2024-04-14").amount("performance_charge") is None
    assert (
        reinstated(unit().rtd(150, status="testing").meter(0)).amount("performance_charge") is None
    )


@pytest.mark.parametrize(
    ("output", "amount"),
    [
        (lambda second: 100 if second < 30 else 130, None),  # within the last 30 s of signal
        (
            lambda second: 100 if second < 60 else 130,
            "-1.50",
        ),  # 5 ticks of 30 MW in 50: 3 MW × 6 / 12
        (lambda second: 100 + max(second, 0) / 10, None),  # 30 MW in five minutes, as scheduled
        (lambda second: 100, "-13.50"),  # 45 ticks of 30 MW
    ],
)
def test_a_regulating_unit_has_30_seconds_or_its_scheduled_ramp(output, amount):
    story = unit().rtd(100, regulation_mw=30).agc(lambda second: 100 if second < 0 else 130, -30)
    assert reinstated(story.meter(output, -30)).amount("performance_charge") == amount


@pytest.mark.parametrize(
    ("hour", "prices"),
    [
        (AFTER, {120: 775, 121: 525, 175: 525, 176: 25, 200: 25, 201: 0}),
        (BEFORE, {175: 300, 176: 250, 200: 250, 201: 0}),
    ],
)
def test_the_demand_curves_with_a_target_of_200_mw(hour, prices):
    rules = Rulebook().at(parse_time(hour))
    assert {mw: curve_price(Exact(mw), Exact(200), rules) for mw in prices} == prices


@pytest.mark.parametrize(("hour", "price"), [(AFTER, 17), (BEFORE, 30)])
def test_the_capacity_price_is_the_shadow_price_less_the_marginal_movement_bid(hour, price):
    assert capacity_price(Exact(30), Exact(1), Exact(13), Rulebook().at(parse_time(hour))) == price


@pytest.mark.parametrize(("hour", "top"), [(AFTER, 775), (BEFORE, 300)])
def test_a_price_above_the_curve_is_settled_as_posted_and_flagged(hour, top):
    for price, flagged in ((top, False), (top + 1, True)):
        story = unit(hour).regulation_price(price).award(regulation_mw=12).rtd(0).meter(0)
        line = story.settle().line("regulation_balancing")
        assert (line.amount, "price_above_demand_curve" in line.flags) == (f"-{price}.00", flagged)
