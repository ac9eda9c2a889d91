"""23.3: each threshold, at the last value that passes and the first that does not."""

import pytest

from gridsettle.schemas import wire
from gridsettle.schemas.curves import parse_curve
from gridsettle.schemas.numbers import parse_exact as exact
from gridsettle.schemas.records import BIDS, DAY_AHEAD, RESOURCES, RTD
from gridsettle.schemas.tables.conduct import FuelSubmission
from gridsettle.tariff.conduct import energy_bids, fuel_bias, impact, other_bids, output
from gridsettle.tariff.conduct.energy_bids import Setting

HOUR = "2025-07-01T14:00:00Z"
USUAL = Setting("real_time")
RELIABILITY = Setting("day_ahead", for_reliability=True, scheduled_mw=exact(10))


def constrained(threshold, market="real_time"):
    return Setting(market, True, exact(threshold), priced=True)


def unit(**fields):
    usual = {"resource": "U", "kind": "generator", "ptid": 1, "upper_limit_mw": 2000}
    return wire.from_fields(RESOURCES, usual | fields)


def edge(test, last_passing, step="0.01"):
    """The section that is breached just beyond it."""
    assert not test(exact(last_passing))
    breach = test(exact(last_passing) + exact(step))
    return (breach[0] if isinstance(breach, list) else breach).section


@pytest.mark.parametrize(
    ("test", "capability", "binds", "most"),
    [
        (output.unit_withholding, 400, False, 40),
        (output.unit_withholding, 2000, False, 100),
        (output.unit_withholding, 400, True, 40),
        (output.unit_withholding, 2000, True, 50),
        (output.party_withholding, 1000, False, 50),
        (output.party_withholding, 9000, False, 200),
        (output.party_withholding, 1000, True, 50),
        (output.party_withholding, 9000, True, 100),
    ],
)
def test_physical_withholding(test, capability, binds, most):
    assert edge(lambda mw: test(mw, exact(capability), binds), most) == "23.3.1.1.1.1"


@pytest.mark.parametrize(
    ("expected", "rate", "binds", "last", "step", "section"),
    [
        (500, 2, False, 470, -0.01, "23.3.1.1.1.2"),
        (500, 9, False, 400, -0.01, "23.3.1.1.1.2"),
        (500, None, True, 450, -0.01, "23.3.1.1.1.2"),
        (500, 2, False, 530, 0.01, "23.3.1.3.1.2"),
        (500, 9, True, 600, 0.01, "23.3.1.3.1.2"),
        (-200, 2, False, -230, -0.01, "23.3.1.3.2.2"),
        (-200, 9, True, -100, 0.01, "23.3.1.3.2.2"),
        (0, 2, False, -30, -0.01, "23.3.1.3.2.2"),
    ],
)
def test_output_off_dispatch(expected, rate, binds, last, step, section):
    resource = unit(response_rate_mw_per_min=rate, max_withdrawal_mw=300)

    def test(mw):
        return output.resource_off_dispatch(resource, exact(expected), mw, binds)

    assert edge(test, last, step) == section


@pytest.mark.parametrize(
    ("test", "binds", "most"),
    [
        ("below_dispatch", False, 200),
        ("below_dispatch", True, 100),
        ("above_dispatch", True, 200),
        ("withdrawal_off_dispatch", True, 200),
    ],
)
def test_a_partys_output_off_dispatch(test, binds, most):
    assert edge(lambda mw: output.party_off_dispatch(test, mw, binds), most)


def test_uneconomic_schedules():
    assert edge(lambda lbmp: output.uneconomic_production(lbmp, exact(50)), 10, -0.01)
    assert edge(lambda lbmp: output.uneconomic_withdrawal(lbmp, exact(10)), 84.99)
    assert edge(lambda lbmp: output.uneconomic_withdrawal(lbmp, exact(40)), 159.99)


@pytest.mark.parametrize(
    ("mw", "reference", "setting", "highest", "section"),
    [
        (50, 20, USUAL, 80, "23.3.1.2.1.1"),
        (50, 40, USUAL, 140, "23.3.1.2.1.1"),
        (50, 2, USUAL, 24.99, "23.3.1.2.1.1"),
        (-50, 10, USUAL, 85, "23.3.1.2.1.1.1"),
        (-50, -25, USUAL, 50, "23.3.1.2.1.1.1"),
        (-50, 26, USUAL, 104, "23.3.1.2.1.1.1"),
        (-50, 40, USUAL, 140, "23.3.1.2.1.1.1"),
        (50, 40, constrained(12), 52, "23.3.1.2.2.1"),
        (50, 40, constrained(120), 140, "23.3.1.2.1.1"),
        (50, 40, constrained(120, "day_ahead"), 160, "23.3.1.2.2.3"),
        (50, 40, RELIABILITY, 50, "23.3.1.2.3.3"),
        (50, 200, RELIABILITY, 220, "23.3.1.2.3.3"),
        (50, 40, RELIABILITY._replace(scheduled_mw=exact(0)), 140, "23.3.1.2.1.1"),
    ],
)
def test_an_energy_bid(mw, reference, setting, highest, section):
    resource = unit(max_withdrawal_mw=50 * (mw < 0))

    def test(price):
        curves = (parse_curve([[mw, float(each)]]) for each in (price, reference))
        return energy_bids.hourly_breaches(resource, *curves, setting)[0]

    assert edge(test, highest) == section


def test_the_mw_priced_out_are_those_of_the_failing_stretches():
    curves = parse_curve("100:30 200:150"), parse_curve("160:40 200:60")
    assert energy_bids.hourly_breaches(unit(), *curves, USUAL)[1] == 60


def test_a_constrained_areas_threshold():
    assert energy_bids.area_threshold(exact(50), exact(876)) == 10
    assert energy_bids.area_threshold(exact(50), exact(0)) is None


@pytest.mark.parametrize(
    ("resource", "bid", "given", "binds", "for_reliability"),
    [
        ({"constrained_area": "A"}, {}, {"shadow_price": 0.04}, False, False),
        ({"constrained_area": "A"}, {}, {"shadow_price": 0.041}, True, False),
        ({}, {}, {"shadow_price": 9}, False, False),
        ({"constrained_area": "A"}, {"market": "day_ahead"}, {"shadow_price": 0.04}, False, False),
        ({"constrained_area": "A"}, {"market": "day_ahead"}, {"shadow_price": 0.05}, True, False),
        ({"constrained_area": "A"}, {}, {"storm_watch": True}, True, False),
        ({"constrained_area": "A", "zone": "J"}, {}, {"out_of_merit": True}, True, False),
        ({"constrained_area": "A", "zone": "K"}, {}, {"out_of_merit": True}, False, False),
        ({"constrained_area": "A"}, {"commitment": "sre", "pivotal": True}, {}, True, False),
        ({}, {"commitment": "daru", "pivotal": True}, {}, False, True),
        ({}, {"commitment": "daru"}, {}, False, False),
        ({}, {"pivotal": True}, {}, False, False),
    ],
)
def test_which_thresholds_apply(resource, bid, given, binds, for_reliability):
    place = {"resource": "U", "hour": HOUR, "start": HOUR}
    bid = wire.from_fields(BIDS, place | {"market": "real_time", "mode": "iso_flexible"} | bid)
    dispatch = wire.from_fields(RTD, place | {"base_point_mw": 5} | given)
    award = wire.from_fields(DAY_AHEAD, place | given)
    setting = energy_bids.setting_of(unit(**resource), bid, award, [dispatch])
    assert (setting.constrained, setting.for_reliability) == (binds, for_reliability)


@pytest.mark.parametrize(
    ("level", "setting", "widest", "section"),
    [
        (10, USUAL, 85, "23.3.1.2.1.1.2"),
        (26, USUAL, 104, "23.3.1.2.1.1.2"),
        (40, USUAL, 140, "23.3.1.2.1.1.2"),
        (40, constrained(12, "day_ahead"), 52, "23.3.1.2.2.6"),
        (40, constrained(120, "day_ahead"), 140, "23.3.1.2.1.1.2"),
    ],
)
def test_a_storage_units_spread(level, setting, widest, section):
    def hourly(spread):
        bid, reference = (parse_curve([[-9, 5], [9, 5 + float(x)]]) for x in (spread, level))
        return energy_bids.spread("hourly_spread", [(bid, reference, setting)])

    def daily(spread):
        low = parse_curve("9:5"), parse_curve("9:5"), Setting("day_ahead")
        high = *(parse_curve([[9, 5 + float(x)]]) for x in (spread, level)), setting
        return energy_bids.spread("daily_spread", [low, high])

    assert edge(hourly, widest) == edge(daily, widest) == section


@pytest.mark.parametrize(
    ("name", "reference", "setting", "last", "step", "section"),
    [
        ("minimum_generation", 20, USUAL, 80, 0.01, "23.3.1.2.1.1"),
        ("minimum_generation", 20, RELIABILITY, 30, 0.01, "23.3.1.2.3.3"),
        ("spinning", 10, USUAL, 40, 0.01, "23.3.1.2.1.2.1"),
        ("regulation_capacity", 20, USUAL, 70, 0.01, "23.3.1.2.1.2.1"),
        ("thirty_minute", 1, USUAL, 4.99, 0.01, "23.3.1.2.1.2.1"),
        ("regulation_movement", 0.1, USUAL, 0.4, 0.01, "23.3.1.2.1.2.2"),
        ("start_up", 1000, USUAL, 3000, 1, "23.3.1.2.1.3"),
        ("start_up", 1000, constrained(5), 1500, 1, "23.3.1.2.2.4"),
        ("start_up", 1000, RELIABILITY, 1100, 1, "23.3.1.2.3.3"),
        ("minimum_run_hours", 4, USUAL, 7, 0.1, "23.3.1.2.1.4"),
        ("minimum_run_hours", 4, RELIABILITY, 5, 0.1, "23.3.1.2.3.3"),
        ("minimum_mw", 50, USUAL, 100, 1, "23.3.1.2.1.5"),
        ("minimum_mw", 50, RELIABILITY, 55, 1, "23.3.1.2.3.3"),
        ("response_rate", 10, USUAL, 5, -0.1, "23.3.1.2.1.5"),
        ("maximum_stops", 6, USUAL, 3, -1, "23.3.1.2.1.5"),
        ("maximum_stops", 6, RELIABILITY, 5, -1, "23.3.1.2.3.3"),
        ("maximum_stops", 2, RELIABILITY, 2, -1, "23.3.1.2.3.3"),
    ],
)
def test_the_other_parts_of_a_bid(name, reference, setting, last, step, section):
    def test(bid):
        return list(other_bids.component_breaches({name: (bid, exact(reference))}, setting))

    assert edge(test, last, step) == section


def test_time_parameters_add_up():
    def test(hours):
        raised = dict.fromkeys(("start_up_hours", "minimum_run_hours"), (exact(3), exact(1)))
        parts = raised | {
            "other_hours": (hours, exact(0)),
            "minimum_down_hours": (exact(0), exact(9)),
        }
        return list(other_bids.component_breaches(parts, USUAL))

    assert edge(test, 2) == "23.3.1.2.1.4"


@pytest.mark.parametrize(
    ("measure", "mitigated", "in_area", "threshold", "highest", "section"),
    [
        ("lbmp", 30, False, None, 90, "23.3.2.1.1"),
        ("other_price", 80, True, 5, 180, "23.3.2.1.1"),
        ("lbmp", 30, True, 5, 35, "23.3.2.1.3"),
        ("guarantee", 1000, False, None, 3000, "23.3.2.1.2"),
        ("guarantee", 1000, True, None, 1500, "23.3.2.1.2"),
    ],
)
def test_impact(measure, mitigated, in_area, threshold, highest, section):
    def test(actual):
        return impact.impact(
            measure, actual, exact(mitigated), in_area, threshold and exact(threshold)
        )

    assert edge(test, highest) == section


@pytest.mark.parametrize(
    ("measure", "section"), [("lbmp", "23.3.2.3.1"), ("other_guarantee", "23.3.2.3.2")]
)
def test_the_impact_that_brings_a_filing(measure, section):
    assert edge(lambda actual: impact.filing_impact(measure, actual, exact(30)), 60) == section


def submissions(count, price, index, actual=None, uneconomic=True):
    prices = {
        "submitted_price": price,
        "index_price": exact(index),
        "actual_price": actual and exact(actual),
    }
    place = {"resource": "U", "hour": 0, "market": "day_ahead", "revised": "price"}
    return [FuelSubmission(**place, **prices, uneconomic=uneconomic)] * count


@pytest.mark.parametrize("test", [fuel_bias.price_bias, fuel_bias.type_bias])
@pytest.mark.parametrize(("index", "highest"), [(4, 4.5), (8, 8.8)])
def test_fuel_bias_needs_100_hours_and_averages_only_the_dearer_ones(test, index, highest):
    cheaper = submissions(98, exact(1), index)
    assert edge(lambda price: test(cheaper + submissions(2, price, index)), highest)
    assert not test(cheaper + submissions(1, exact(99), index))


def test_an_invoice_or_an_economic_fuel_answers_a_bias_test():
    assert edge(lambda price: fuel_bias.price_bias(submissions(100, price, 4, actual=8)), 8.8)
    assert edge(lambda price: fuel_bias.price_bias(submissions(100, price, 4, actual=1)), 4.5)
    assert not fuel_bias.type_bias(submissions(100, exact(99), 4, uneconomic=False))
