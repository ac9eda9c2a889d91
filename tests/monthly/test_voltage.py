"""15.2 and 15.5. 120 MVAr at $3,919 is $470,280 a year, and $39,190 a month. July has 744 hours."""

import pytest

from support.story import Story


def supplies(books, *months, sells=True, **fields):
    for month in months or ["2025-07"]:
        usual = {"tested_mvar": 120, "absorbing_mvar": 80, "sells_capacity": sells}
        books.add("voltage-support", month=month, **usual | fields)
    return books


def happens(books, event, *days, **fields):
    for day in days:
        books.add("voltage-events", time=f"2025-{day}", event=event, **fields)
    return books


def fails(books, *days):
    return happens(books, "request", *days, requested_mvar=100, measured_mvar=0)


def test_a_capacity_supplier_gets_a_twelfth_however_little_it_ran(books):
    assert supplies(books, operated_hours=1).found("voltage_support") == ["39190.00"]
    assert books.found("voltage_support", voltage_support_rate=2592) == ["25920.00"]


@pytest.mark.parametrize(
    ("month", "hours", "amount"),
    [("2025-07", 186, "9797.50"), ("2025-11", 721, "39190.00"), ("2025-03", 371.5, "19595.00")],
)
def test_any_other_is_prorated_by_the_hours_that_the_month_really_has(books, month, hours, amount):
    supplies(books, month, sells=False, operated_hours=hours)
    assert books.found("voltage_support") == [amount]


def test_without_the_isos_hours_they_come_from_a_whole_month_of_intervals_or_not_at_all(books):
    supplies(books, "2025-02", sells=False)
    story = Story("2025-02-01T05:00:00Z").rtd(0, 0, 3600).meter(6.1, 0, 3600, 60)
    story.rtd(0, 3600, 3600).meter(6, 3600, 7200, 60).write(books.folder)  # 3% is station service
    assert books.found("voltage_support") == [
        "no operated_hours, and no metered interval at 2025-02-01 02:00 EST"
    ]
    books.add("outages", start="2025-02-01 02:00", end="2025-03-01")
    assert books.found("voltage_support") == ["58.32"]  # 39,190 / 672


def test_a_condensers_energy_is_paid_at_the_hours_price_or_the_one_given(books):
    books.lbmp(30, "2025-07-01 10:00", "2025-07-01 10:45").lbmp(
        70, "2025-07-01 10:45", "2025-07-01 11:00"
    )
    for hour, price in ((10, ""), (11, 55), (12, "")):
        books.add("voltage-energy", hour=f"2025-07-01 {hour}:00", used_mwh=2, price=price)
    assert books.found("voltage_energy") == ["80.00", "110.00", "no real-time lbmp"]


@pytest.mark.parametrize(
    ("event", "requested", "passes", "fails"),
    [
        ("request", 100, 95, 94.9),
        ("request", 100, 105, 105.1),
        ("request", -40, -38, -37.9),
        ("request", 0, 10, 10.1),  # 5% of 120 + 80
        ("request", 0, -10, -10.1),
        ("maximum_lag", "", 114, 113.9),
        ("maximum_lead", "", -76, -75.9),
        ("maximum_lead", "", -200, 80),
    ],
)
def test_the_ten_minute_tests(books, event, requested, passes, fails):
    happens(supplies(books), event, "07-01 10:00", requested_mvar=requested, measured_mvar=passes)
    assert books.found("voltage_withholding") == []
    happens(books, event, "07-02 10:00", requested_mvar=requested, measured_mvar=fails)
    assert books.found("voltage_withholding") == ["-39190.00"]


def test_an_excused_failure_costs_nothing_and_one_that_cannot_be_tested_is_pending(books):
    supplies(books, absorbing_mvar="")
    happens(books, "maximum_lag", "07-01 10:00", measured_mvar=0, excused=True)
    happens(books, "maximum_lead", "07-02 10:00", measured_mvar=0)
    assert books.found("voltage_withholding") == ["no absorbing_mvar"]
    assert books.months().lines()[0].flags == ["request_not_judged"]


def test_a_failure_bears_the_cost_of_replacing_it(books):
    happens(
        supplies(books),
        "maximum_lag",
        "07-01 10:00",
        measured_mvar=0,
        replacement_cost="$1,200,000.50",
    )
    assert books.found("voltage_replacement") == ["-1200000.50"]


def test_a_supplier_of_no_capacity_loses_what_it_was_last_paid(books):
    fails(supplies(books, sells=False, operated_hours=744), "07-09 10:00")
    assert books.found("voltage_withholding") == ["no voltage-support row for 2025-06"]
    supplies(books, "2025-06", sells=False, operated_hours=360)
    assert books.found("voltage_withholding") == ["-19595.00"]


@pytest.mark.parametrize(
    ("days", "august"),
    [
        (("07-03 09:00", "07-20 09:00", "08-01 00:00"), "0.00"),  # the 30th day
        (("07-02 23:00", "07-20 09:00", "08-01 00:00"), "39190.00"),
        (("07-20 09:00", "07-20 10:00", "08-01 00:00"), "39190.00"),  # only two days
    ],
)
def test_failures_on_three_days_in_thirty_end_the_payments(books, days, august):
    fails(supplies(books, "2025-07", "2025-08"), *days)
    assert books.found("voltage_support") == ["39190.00", august]
    assert books.found("voltage_withholding") == ["-39190.00"] * 3


@pytest.mark.parametrize(
    ("second", "withheld", "august"),
    [("07-30 12:00", "-117570.00", "0.00"), ("07-31 00:00", "-39190.00", "39190.00")],
)
def test_a_second_contingency_in_thirty_days_costs_a_quarter(books, second, withheld, august):
    happens(supplies(books, "2025-07", "2025-08"), "contingency_failure", "07-01 12:00", second)
    assert books.found("voltage_contingency_withholding") == ["-39190.00", withheld]
    assert books.found("voltage_support")[1] == august


def test_for_a_supplier_of_no_capacity_that_is_its_last_three_payments(books):
    for month, hours in (("04", 72), ("05", 744), ("06", 360), ("07", 744)):
        supplies(books, f"2025-{month}", sells=False, operated_hours=hours)
    happens(books, "contingency_failure", "07-01 12:00", "07-02 12:00")
    assert books.found("voltage_contingency_withholding") == ["-19595.00", "-62704.00"]


@pytest.mark.parametrize(
    ("begun", "august"), [("08-01 00:00", "39190.00"), ("08-01 00:01", "0.00")]
)
def test_a_regulator_left_thirty_days_without_repair_disqualifies(books, begun, august):
    happens(supplies(books, "2025-08"), "regulator_failure", "07-02 00:00")
    assert happens(books, "repair_begun", begun).found("voltage_support") == [august]


def test_reinstatement_needs_a_test_thirty_clean_days_and_the_isos_word(books):
    happens(supplies(books, "2025-08"), "contingency_failure", "06-01 00:00", "06-02 00:00")
    assert books.months().notes[0].endswith("It has not met the conditions for reinstatement")
    happens(books, "test_passed", "06-10 00:00")
    assert books.months().notes[0].endswith("reinstatement on 2025-07-02 00:00 EDT")
    fails(books, "06-20 00:00")
    assert books.months().notes[0].endswith("reinstatement on 2025-07-20 00:00 EDT")
    assert books.found("voltage_support") == ["0.00"]
    happens(books, "reinstated", "08-16 12:00")
    assert books.found("voltage_support") == ["19595.00"]


def test_after_a_regulator_failure_it_also_needs_the_repairs(books):
    happens(happens(books, "regulator_failure", "05-01 00:00"), "test_passed", "06-10 00:00")
    assert "has not met" in books.months().notes[0]
    assert "on 2025-07-15" in happens(books, "repaired", "07-15 00:00").months().notes[0]


@pytest.mark.parametrize(("second", "forfeit"), [("07-01 13:00", ["-600.00"]), ("07-01 14:00", [])])
def test_lost_opportunity_is_taken_back_while_suspended(books, second, forfeit):
    story = Story("2025-07-01T17:00:00Z").prices().steady(100, 100, voltage_support=True)
    story.bid(curve=[[200, 30]]).write(books.folder)  # 100 MW × ($36 − $30)
    (books.folder / "lbmp.jsonl").rename(books.folder / "lbmp-story.jsonl")
    happens(supplies(books), "contingency_failure", "07-01 01:00", second)
    assert books.found("voltage_forfeit", families="voltage") == forfeit


def test_black_start_is_each_hours_load_ratio_share_of_an_hours_payments(books):
    books.add("black-start", month="2025-06", district_payments="1,440,000")  # $2,000 an hour
    span = {"hour": "2025-06-01", "until": "2025-06-30 23:00"}
    books.add("district-loads", **span, district_mwh=5000, load_mwh=50)
    assert books.found("black_start") == ["no district-loads row for 2025-06-30 23:00 EDT"]
    books.add("district-loads", hour="2025-06-30 23:00", district_mwh=8000)
    assert books.found("black_start")[0].startswith("no load_mwh, and no metered intervals")
    Story("2025-07-01T03:00:00Z").steady(0, -2000).write(books.folder)
    assert books.found("black_start") == ["-14880.00"]  # (719 × 1% + 25%) × 2,000
