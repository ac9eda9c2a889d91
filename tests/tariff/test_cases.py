"""Clauses that are easy to misread, each with amounts from outside the engine."""

import csv
import io
from pathlib import Path

import pytest

from gridsettle.analysis.settle import settle, settle_outputs
from gridsettle.schemas.errors import BadRecord
from gridsettle.schemas.records import ISO_VALUES
from gridsettle.schemas.times import parse_time
from gridsettle.streams.files.reading import read_files
from gridsettle.tariff.parameters import Rulebook
from gridsettle.tariff.working import working
from support.pipeline import gridsettle
from support.story import unit

CASES = Path(__file__).parents[1] / "cases/tariff"
CHARGES = {
    "aggregation-reduction-ignored": (
        "demand_reduction regulation_performance regulation_revenue_adjustment undergeneration"
    ),
    "bilateral-in-award": "energy_balancing energy_day_ahead load_balancing transmission_losses",
    "exemption-btm-aggregation": "energy_balancing undergeneration",
    "margin-fixed-in-real-time": "margin_assurance",
    "not-following-reduction": "demand_reduction",
    "regulating-reduction-under-threshold": "demand_reduction",
}


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("case", CHARGES)
def test_amounts(case):
    bill = settle(read_files([CASES / case]), Rulebook({"families": "all"}))
    charges = set(CHARGES[case].split())
    lines = [line for line in bill.lines if line.charge in charges]
    assert {(x.resource, x.charge, parse_time(x.start)): x.amount for x in lines} == {
        (x["resource"], x["charge"], parse_time(x["start"])): x["amount"]
        for x in rows((CASES / f"{case}.expected.csv").read_text())
    }
    assert all(working(x.charge, x.determinants, x.amount) for x in lines)


@pytest.mark.parametrize("case", ["reserve-reference-level", "storm-watch-withholding"])
def test_findings(case):
    expected = {
        (x["resource"], x["test"]) for x in rows((CASES / f"{case}.findings.csv").read_text())
    }
    found = rows(gridsettle("screen", CASES / case, "--out", "-").stdout)
    tests = {test for _, test in expected}
    assert {(x["resource"], x["test"]) for x in found if x["test"] in tests} == expected


def aggregation(**registration):
    return unit(kind="der_aggregation", reduces_demand=True, **registration)


@pytest.mark.parametrize(("injected_mw", "waits"), [(4, True), (10, False)])
def test_undergeneration_waits_for_a_reduction_only_if_that_could_matter(injected_mw, waits):
    settled = aggregation().rtd(10).iso(penalty_limit_mw=9).meter(injected_mw).settle()
    assert settled.line("undergeneration") is None
    assert settled.interval().missing == ["no demand reduction figure"] * waits


def test_a_reduction_counts_against_over_withdrawal():
    story = aggregation(max_withdrawal_mw=30).rtd(-10).meter(-20)
    settled = story.iso(penalty_limit_mw=-11, demand_reduction_mw=4).settle()
    assert settled.amount("over_withdrawal") == "-6.00"


@pytest.mark.parametrize(
    ("reduction_mw", "errors_mw", "adjustment"),
    [(6, "0", "2.00"), (5, "10", "1.00"), (8, "20", "2.00"), (-1, "60", None)],
)
def test_a_reduction_counts_in_the_index_and_in_what_was_followed(
    reduction_mw, errors_mw, adjustment
):
    # AGC is 2 MW over the base point, and each MW followed costs $48 − $36 for 1/12 h.
    story = aggregation().rtd(8, regulation_mw=5).agc(10).meter(4).bid(curve="20:48")
    settled = story.iso(demand_reduction_mw=reduction_mw).settle()
    assert settled.interval().errors_mw == errors_mw
    assert settled.amount("regulation_revenue_adjustment") == adjustment


def test_performance_waits_for_the_reduction():
    interval = aggregation().rtd(10, regulation_mw=5).agc(10).meter(4).settle().interval()
    assert (interval.pending, interval.missing) == (
        ["regulation_performance"],
        ["no demand reduction figure"],
    )


@pytest.mark.parametrize(
    ("kind", "sign", "charge"),
    [
        ("generator", 1, "energy_balancing"),
        ("load", -1, "load_balancing"),
        ("import", 1, "import_balancing"),
    ],
)
@pytest.mark.parametrize(("real_time_mw", "sold_mw"), [(None, 10), (30, 10), (38, 2), (0, 40)])
def test_only_what_is_not_under_a_bilateral_settles_at_the_lbmp(
    kind, sign, charge, real_time_mw, sold_mw
):
    story = unit(kind=kind).award(energy_mw=50 * sign, bilateral_mw=30 * sign)
    story.rtd(60 * sign, bilateral_mw=real_time_mw and real_time_mw * sign).meter(60 * sign)
    settled = story.settle(families="all")
    assert settled.amount("energy_day_ahead") == f"{20 * 25 * sign}.00"
    assert settled.amount(charge) == f"{sold_mw * 3 * sign}.00"


def test_a_unit_that_is_not_scheduled_buys_what_its_bilateral_needs():
    settled = unit().award(bilateral_mw=4).settle()
    assert (settled.amount("energy_day_ahead"), settled.period().state) == ("-100.00", "complete")


def test_a_bilateral_of_the_wrong_sign_is_refused():
    with pytest.raises(BadRecord, match="sign of energy_mw"):
        unit(kind="load").award(energy_mw=-50, bilateral_mw=50).settle()


def hour_at_80(story, **rtd):
    story.award(energy_mw=140, **rtd.pop("award", {})).bid("day_ahead", curve="200:10")
    return story.bid(curve="200:10").rtd(80, seconds=3600, **rtd).meter(80, 0, 3600)


def test_regulating_costs_a_dispatch_for_reliability_its_energy_but_not_its_margin():
    story = aggregation().threshold(40).agc(80, 0, 3600).iso(demand_reduction_mw=0)
    hour_at_80(story, award={"regulation_mw": 5}, regulation_mw=5, out_of_merit=True)
    assert story.settle(families="all").amount("margin_assurance") == "1560.00"  # 60 × (36 − 10)


def test_a_negative_reduction_does_not_make_a_unit_lag():
    story = aggregation().threshold(30).iso(demand_reduction_mw=-5, penalty_limit_mw=77)
    assert hour_at_80(story).settle(families="all").amount("margin_assurance") == "1560.00"


def test_a_reduction_that_was_paid_is_no_lost_opportunity():
    story = aggregation().threshold(30).award().bid(curve="200:10").iso(demand_reduction_mw=6)
    story.rtd(10, seconds=3600, voltage_support=True).meter(10, 0, 3600)
    assert story.settle(families="all").amount("voltage_lost_opportunity") == "4784.00"  # 184 × 26


@pytest.mark.parametrize("real_time_mw", [None, 0])
def test_a_guarantee_says_when_its_bilateral_changed(real_time_mw):
    story = hour_at_80(unit(), award={"bilateral_mw": 60}, bilateral_mw=real_time_mw)
    flags = story.settle(families="all").line("margin_assurance").flags
    assert ("bilateral_changed" in flags) == (real_time_mw == 0)


@pytest.mark.parametrize(
    ("kind", "market"),
    [(kind, "rtd") for kind in ("trading_hub", "limited_storage")]
    + [(kind, "award") for kind in ("virtual_supply", "trading_hub", "limited_storage")],
)
def test_a_bilateral_is_not_passed_over_where_it_cannot_apply(kind, market):
    given = {"rtd": {}, "award": {}} | {market: {"bilateral_mw": 5}}
    story = unit(kind=kind).award(energy_mw=5, **given["award"]).meter(5, 0, 3600)
    period = story.rtd(5, seconds=3600, **given["rtd"]).settle(families="all").period()
    assert "bilateral_mw was given, but this kind of resource has none" in period.missing


@pytest.mark.parametrize(("year", "amount"), [(2012, None), (2024, "-20.00")])
def test_only_todays_text_denies_a_contracts_exemption_behind_the_meter(year, amount):
    story = unit(f"{year}-04-13T17:00:00Z", exemption="legacy_contract", behind_the_meter=True)
    settled = story.rtd(80).iso(penalty_limit_mw=77).meter(60).settle()
    assert settled.amount("undergeneration") == amount


def test_a_charge_can_read_an_intervals_own_record():
    story, seen = unit().rtd(10).rtd(10, 300).meter(10, end=600).iso(300, movement_mw=7), []

    def trace(engine):
        seen.extend(engine.trace("UNIT", parse_time(story.at(0)))[0])

    list(settle_outputs(story.inputs(), Rulebook(), when_done=trace))
    first, second = (each.facts.record(ISO_VALUES) for each in seen[:2])
    assert (first, second.movement_mw) == (None, 7)
