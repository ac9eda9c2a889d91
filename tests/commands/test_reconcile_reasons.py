"""Each statement is made from the story's own figures, and not from our lines."""

from decimal import Decimal

import pytest

from gridsettle.analysis.input_index import InputIndex
from gridsettle.analysis.monthly.items import Months
from gridsettle.analysis.reconcile import reconcile
from gridsettle.schemas.times import HOUR_US, parse_time
from gridsettle.streams.files.layouts.iso_statement import Billed
from gridsettle.streams.files.mapping import StatementMap
from gridsettle.streams.files.reading import read_files
from gridsettle.tariff.parameters import Rulebook
from support.story import Story

HOUR = parse_time("2024-04-13T17:00:00Z")
ENERGY, AWARD = "energy_balancing", "energy_day_ahead"


@pytest.fixture(scope="module")
def why(tmp_path_factory):
    """13:00 has 10 to 21 MW at $36, so $558. 14:00 has 10 MW at $24 and then 20 MW at $48, so $600.

    15:00 has 30 MW, of which 16 are paid for and 4 were sold day-ahead for $100, so $432.
    """
    story = Story().register().lbmp(36).lbmp(24, 3600, 5400).lbmp(48, 5400, 7200)
    story.prices(7200, 10_800).regulation_price(6, 0, 7200).award(0).award(7200, energy_mw=4)
    story.regulation_price(12, 0, 7200, "day_ahead")
    for number in range(12):
        story.steady(10 + number, 10 + number, 300 * number, 300 * number + 300)
    story.steady(10, 10, 3600, 5400).steady(20, 20, 5400, 7200).steady(10, 30, 7200, 10_800)
    bill = story.settle().bill
    source = read_files([story.write(tmp_path_factory.mktemp("in"))])
    months = Months(InputIndex(source, Rulebook({})))

    def why(changes, level="hour"):
        """By hour and charge: the ISO's dollars, and any figures."""
        right = {(0, ENERGY): 558, (1, ENERGY): 600, (2, ENERGY): 432, (2, AWARD): 100}
        billed = []
        for (hour, charge), row in (right | changes).items():
            dollars, figures = row if isinstance(row, tuple) else (row, {})
            figures = {name: Decimal(str(value)) for name, value in figures.items()}
            if dollars is not None:
                place = "row", "UNIT", HOUR + hour * HOUR_US, charge
                billed.append(Billed(*place, round(dollars * 100), figures))
        found = reconcile(bill, billed, StatementMap(level=level), 1, months)
        return [each.why for each in sorted(found.differences, key=lambda each: each.key)]

    assert why({}) == why({}, "day") == []
    return why


@pytest.mark.parametrize("level", ["hour", "day"])
@pytest.mark.parametrize(
    ("hour", "dollars", "reason"),
    [
        (0, 558 - 39, "equals our line at 2024-04-13 13:15 EDT, as if the ISO left it out"),
        (0, 558 + 39, "equals our line at 2024-04-13 13:15 EDT, as if the ISO counted it twice"),
        (0, 558 - 2 * 57, "twice our line at 2024-04-13 13:45 EDT, as if the ISO gave it the oth"),
        (1, 600 - 80, "equals any one of 6 of our lines"),
        (1, 15 * 36, "what our formula gives on each hour's mean figures"),
        (2, (30 - 4) * 36, "what our formula gives if all of the metered output is paid for"),
        (2, 432 + 100, "equals ours with our energy_day_ahead added"),
        (0, 558.04, "no more than rounding"),
        (0, 558 - 7.77, "no cause found; it is the size of 0.216 MWh at our mean price of $36.00"),
    ],
)
def test_a_total_with_no_figures(why, level, hour, dollars, reason):
    (found,) = why({(hour, ENERGY): dollars}, level)
    assert reason in found


def test_two_matches_are_both_given(why):
    (found,) = why({(1, ENERGY): 15 * 36}, "day")
    assert "interval by interval; or the difference is twice our line at" in found


def test_a_sign_a_multiple_and_a_missing_hour(why):
    assert "with the other sign" in why({(0, ENERGY): -558})[0]
    assert "12 times ours, as if each interval were an hour" in why({(0, ENERGY): 12 * 558})[0]
    assert "equals our hour from 2024-04-13 13:00 EDT" in why({(0, ENERGY): None}, "day")[0]


def test_an_hours_shift(why):
    early = {(-1, ENERGY): 558, (0, ENERGY): 600, (1, ENERGY): 432, (2, ENERGY): None}
    found = why(early)
    assert len(found) == 4
    assert all(" an hour " in each and "check the stamps" in each for each in found)


def test_an_amount_under_another_charge(why):
    assert why({(2, ENERGY): 432 + 25, (2, AWARD): 100 - 25}) == [
        "energy_day_ahead differs by as much the other way",
        "energy_balancing differs by as much the other way",
    ]


def test_flagged_lines(why):
    (found,) = why({(1, ENERGY): None}, "day")  # the only hour with no day-ahead record
    assert "equals our 12 line(s) flagged no_day_ahead" in found


@pytest.mark.parametrize(
    ("dollars", "figures", "reason"),
    [
        (
            *(15.5 * 40, {"lbmp": 40, "actual_mw": 15.5}),
            "lbmp: ours 36 over the hour, ISO's 40, explains -$62.00 if spread evenly",
        ),
        (
            *(13.5 * 36 - 1, {"lbmp": 36, "actual_mw": 13.5}),
            "actual_mw: ours 15.5 over the hour, ISO's 13.5, explains $72.00 if spread evenly; "
            "$1.00 is not explained",
        ),
    ],
)
def test_an_hours_figures_are_priced(why, dollars, figures, reason):
    assert why({(0, ENERGY): (dollars, figures)}) == [reason]


@pytest.mark.parametrize("lbmp", [36, 40])  # the mean by time, and by quantity
def test_a_mean_price_that_agrees_is_no_cause(why, lbmp):
    (found,) = why({(1, ENERGY): (590.55, {"lbmp": lbmp, "actual_mw": 15})})
    assert found.startswith("no cause found")


def test_a_days_mwh_are_priced(why):
    day = {(0, ENERGY): (1590 - 108, {"actual_mw": 57.5}), (1, ENERGY): None, (2, ENERGY): None}
    (found,) = why(day, "day")  # an MW less throughout, which the last hour's cap hides
    assert found.startswith("actual_mw: ours 60.5 over the day, ISO's 57.5, explains $72.00")
