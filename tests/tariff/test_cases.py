"""Clauses that are easy to misread, each with amounts from outside the engine."""

import csv
import io
from pathlib import Path

import pytest

from gridsettle.analysis.settle import settle
from gridsettle.schemas.errors import BadRecord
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
    assert unit().award(bilateral_mw=4).settle().amount("energy_day_ahead") == "-100.00"


def test_a_bilateral_of_the_wrong_sign_is_refused():
    with pytest.raises(BadRecord, match="sign of energy_mw"):
        unit(kind="load").award(energy_mw=-50, bilateral_mw=50).settle()
