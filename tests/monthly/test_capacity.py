"""5.12: ratings, and external capacity."""

import pytest

from gridsettle.tariff.monthly.capacity import peak_load_window


def year(books, month="2025-05", count=0, **fields):
    """`count` is the MW left after the 1,309.1 that were there before."""
    mw = {"limited_cris_mw": count + 100, "demand_side_mw": 1309.1, "retired_mw": 100}
    return books.add("capacity-years", month=month, **mw, **fields)


def rated(books, month="2025-07", **fields):
    usual = {"installed_mw": 100, "derating_factor": 0.1}
    return books.add("capacity-months", month=month, **usual | fields)


def peaks(books, month, loads, **fields):
    for at, mw in enumerate(loads):
        extra = {name: x(at) if callable(x) else x for name, x in fields.items()}
        books.add("peak-hours", hour=f"{month}-{at // 4 + 10} {at % 4 + 14}:00", mw=mw, **extra)
    return books


@pytest.mark.parametrize(
    ("hours", "table_1", "table_2"),
    [("", "90", "90"), (8, "90", "90"), (6, "90", "81"), (4, "81", "67.5"), (2, "40.5", "33.75")],
)
def test_both_duration_tables_and_the_count_between_them(books, hours, table_1, table_2):
    year(year(books, "2024-05", 999.9), "2025-05", 1000)
    rated(rated(books, "2025-04", duration_hours=hours), "2025-05", duration_hours=hours)
    assert books.found("unforced_capacity") == [table_1, table_2]


def test_table_2_stays_once_reached_and_no_table_applies_before_may_2021(books):
    year(year(year(books, "2021-05"), "2023-05", 1000), "2025-05")
    for month in ("2021-04", "2021-05", "2022-07", "2025-07"):
        rated(books, month, duration_hours=4)
    assert books.found("unforced_capacity") == [
        "90",
        "81",
        "no capacity-years row for 2022-05",
        "67.5",
    ]


@pytest.mark.parametrize(
    ("hours", "table", "summer", "winter"),
    [(6, 1, (13, 18), (16, 21)), (8, 1, (12, 19), (14, 21)), (2, 2, (12, 19), (14, 21))],
)
def test_the_peak_load_windows(hours, table, summer, winter):
    windows = [peak_load_window(hours, table, season) for season in (True, False)]
    assert [(window[0], window[-1]) for window in windows] == [summer, winter]


def test_a_sale_is_paid_and_one_beyond_the_rating_is_reported(books):
    rated(books, sold_mw=90, sale_price=4, spot_price=5)
    rated(books, "2025-08", sold_mw=90.1, spot_price=5)
    rated(books, "2025-09", sold_mw=1)
    assert books.found("capacity_sale") == ["360000.00", "450500.00", "no sale_price or spot_price"]
    assert books.found("oversold") == ["0.1"]


@pytest.mark.parametrize(
    ("fields", "unforced"),
    [
        ({}, "37.2"),
        ({"injection_limit_mw": 30}, "28.2"),
        ({"cris_mw": 20}, "19.2"),
        ({"derating_factor": 0}, "40"),  # no more than net ICAP
        ({"host_load_adjustment": 1.1}, "31.92"),
    ],
)
def test_behind_the_meter(books, fields, unforced):
    """The host is 50 × 1.2 = 60 MW. Unforced is 100 × 0.9 − 60 × 0.88, unless a limit binds."""
    year(books, reserve_margin=0.2, translation_factor=0.12)
    usual = {"injection_limit_mw": 99, "cris_mw": 99, "host_load_mw": 50}
    rated(books, rating="behind_the_meter", **usual | fields)
    assert books.found("unforced_capacity") == [unforced]


def test_a_hosts_load_is_its_highest_twenty_in_the_top_forty_hours_of_two_periods(books):
    year(books, reserve_margin=0, translation_factor=0)
    rated(
        books,
        "2025-12",
        rating="behind_the_meter",
        derating_factor=0,
        injection_limit_mw=99,
        cris_mw=99,
    )
    peaks(books, "2024-07", range(1, 40), nyca_load_mw=30_000)
    peaks(books, "2024-11", [99], nyca_load_mw=40_000)  # the winter after, which does not count
    assert books.found("unforced_capacity") == [
        "39 peak-hours from 2023-11 to 2024-10, where 40 are needed"
    ]
    peaks(books, "2023-11", [40, 99], nyca_load_mw=lambda at: 29_000 - at)
    assert books.found("unforced_capacity") == ["69.5"]  # less the mean of 21 to 40


def test_run_of_river_takes_five_like_periods_and_passes_over_an_ineligible_one(books):
    rated(books, rating="run_of_river")
    for summer in range(2020, 2025):
        peaks(books, f"{summer}-07", [summer - 2010] * 20)
    peaks(books, "2025-01", [99] * 20)
    assert books.found("unforced_capacity") == ["12"]
    peaks(books, "2022-07", [0], ineligible=True)
    assert books.found("unforced_capacity")[0].startswith("0 peak-hours from 2019-05")
    assert peaks(books, "2019-07", [2] * 20).found("unforced_capacity") == ["10"]


@pytest.mark.parametrize(
    ("units", "sustained"),
    [
        ([(5, 2), (5, 2)], "5"),
        ([(5, 2), (5, 1.9)], "0"),
        ([(5, 4), (3, 3), (3, 1), (9, 0.9)], "8"),
        ([(4, 2), (2, 2), (2, 2), (1, 9)], "5"),
        ([(5, 2, 1), (5, 2)], "0"),  # placed in the middle, it leaves both ends for one block
    ],
)
def test_time_stacking_counts_whole_hours(books, units, sustained):
    rated(books, "2021-04", rating="time_stacked", duration_hours=4, derating_factor=0)
    for number, unit in enumerate(units):
        fields = dict(zip(("mw", "hours", "after_hours"), unit, strict=False))
        books.add("stacked-units", month="2021-04", unit=f"DER_{number}", **fields)
    assert books.found("unforced_capacity") == [sustained]


@pytest.mark.parametrize(
    ("requests", "rights"),
    [
        ([(590, 20, 0), (500, 1, 0)], ["590", "500"]),
        ([(600, 10, 0), (600, 10, 0)], ["545", "545"]),
        ([(1000, 30, 0), (1000, 5, 218)], ["872", "218"]),  # 30 years count as 20
        ([(1000, 30, 0), (1000, 5, 219)], ["1000", "0"]),
        ([(900, 10, 0), (900, 10, 0), (200, 10, 110)], ["545", "545", "0"]),
        ([(100, 20, 0), (1000, 1, 0)], ["100", "363.333333333333"]),
    ],
)
def test_import_rights(books, requests, rights):
    for name, (mw, years, least) in zip("ABC", requests, strict=False):
        books.add(
            "import-requests",
            participant=name,
            month="2010-11",
            mw=mw,
            years=years,
            minimum_mw=least,
        )
    assert books.found("import_rights") == rights


@pytest.mark.parametrize(("external", "cap"), [(4.7, "4.4"), (5, "4.5")])
def test_the_external_offer_cap_is_the_higher_of_two_prices(books, external, cap):
    prices = {"demand_curve_price": 4, "external_price": external, "reservation_cost": 0.5}
    assert books.add("offer-caps", month="2025-07", **prices).found("external_offer_cap") == [cap]


def special(books, month="2025-07", installed_mw=99, **case):
    """Its ACL is 10 MW. With no derating, unforced capacity is 90% of what it may sell."""
    year(books)
    peaks(books, "2024-07", [1] * 5 + [9] * 20, added_back_mw=1)
    rated(
        books,
        month,
        rating="special_case",
        installed_mw=installed_mw,
        derating_factor=0,
        spot_price=4,
    )
    return books.add("special-case-months", month=month, **case)


@pytest.mark.parametrize(
    ("case", "net", "unforced"),
    [
        ({}, "10", "9"),
        ({"status_change_mw": 4}, "6", "5.4"),
        ({"provisional_mw": 20}, "20", "18"),
        ({"incremental_mw": 1.9}, "10", "9"),
        ({"incremental_mw": 2}, "12", "9"),
        ({"incremental_mw": 2.9}, "12.9", "9"),
        ({"incremental_mw": 3}, "13", "11.7"),
        ({"incremental_mw": 3, "status_change_mw": 1}, "12", "10.8"),
    ],
)
def test_a_special_case_resources_load_limits_what_it_may_sell(books, case, net, unforced):
    assert special(books, **case).found("net_coincident_load") == [net]
    assert books.found("unforced_capacity") == [unforced]


def test_a_small_increment_holds_capacity_to_what_was_enrolled_before(books):
    special(books, incremental_mw=2)
    rated(books, "2024-08", rating="special_case", installed_mw=11)
    assert books.found("unforced_capacity")[-1] == "9.9"
    assert special(books, "2025-06", installed_mw=8).found("unforced_capacity")[-1] == "7.2"


def test_a_provisional_load_lasts_three_periods(books):
    for month in ("2024-01", "2024-07", "2025-01", "2025-07"):
        special(books, month, provisional_mw=5)
    loads = (x.worked for x in books.months().items if x.formula.name == "net_coincident_load")
    assert [each.flags[0] for each in loads] == ["provisional"] * 3 + ["provisional_too_long"]


def test_a_provisional_load_is_verified_in_its_own_period_or_taken_for_zero(books):
    peaks(special(books, provisional_mw=20), "2025-08", [15] * 19)
    assert books.found("unverified_load") == []
    assert peaks(books, "2025-09", [35, 1]).found("unverified_load") == ["4"]
    assert special(books, provisional_mw=20, verification_missed=True).found("unverified_load") == [
        "20"
    ]


def test_an_increment_is_verified_by_the_two_highest_months_and_each_that_was_missed(books):
    for month, mw in (("2025-06", 12), ("2025-07", 15), ("2025-08", 3)):
        peaks(special(books, month, incremental_mw=4), month, [mw] * 20, peaks="month")
    assert books.found("unverified_load") == ["0.5"] * 3
    special(books, "2025-09", incremental_mw=4, verification_missed=True)
    assert books.found("unverified_load") == ["5"] * 4  # 14 − (15 + 12 + 0) / 3


def called(books, hours=2, reduced=6, **fields):
    books.lbmp(100, "2025-07-09 13:00", "2025-07-09 22:00")
    books.add(
        "special-case-events", start="2025-07-09 13:00", end=f"2025-07-09 {13 + hours}:00", **fields
    )
    span = {"hour": "2025-07-09 13:00", "until": f"2025-07-09 {13 + reduced}:00"}
    return books.add("special-case-reductions", **span, verified_mwh=2)


@pytest.mark.parametrize(
    ("event", "hours_paid", "guarantee"),
    [
        ({"nomination_price": 100}, 4, ["0.00"]),
        ({"nomination_price": 101}, 4, ["8.00"]),
        ({"hours": 5, "nomination_price": 500, "days_to_report": 75}, 5, ["4000.00"]),
        ({"hours": 1, "nomination_price": 500, "test": True}, 1, []),
    ],
)
def test_an_event_is_paid_for_at_least_four_hours_and_made_whole(
    books, event, hours_paid, guarantee
):
    assert called(books, **event).found("special_case_energy") == ["200.00"] * hours_paid
    assert books.found("special_case_guarantee") == guarantee


def test_an_event_reported_after_75_days_earns_nothing(books):
    assert called(books, nomination_price=500, days_to_report=76).months().lines() == []


def test_a_missing_hour_is_pending_and_an_hour_in_two_events_is_paid_once(books):
    called(books, reduced=5).add(
        "special-case-events", start="2025-07-09 15:00", end="2025-07-09 16:00"
    )
    assert books.found("special_case_energy") == ["200.00"] * 5 + ["no special-case-reductions row"]
    assert books.found("special_case_guarantee") == ["0.00", "an hour of the event is pending"]


@pytest.mark.parametrize(
    ("case", "name", "exposure"),
    [
        ({"increase_sold_mw": 2, "second_test_missed": True}, "untested_increase", ["-12000.00"]),
        ({"increase_sold_mw": 2}, "untested_increase", []),
        (
            {"status_change_mw": 2, "second_test_missed": True},
            "untested_status_change",
            ["-10800.00"],
        ),
        ({"status_change_mw": 2}, "untested_status_change", []),
        ({"unreported_peak_mw": 9}, "unreported_status_change", ["-2000.00"]),
        ({"unreported_peak_mw": 11}, "unreported_status_change", ["0.00"]),
        ({"provisional_mw": 5, "verification_missed": True}, "energy_recovery", ["-800.00"]),
        ({"provisional_mw": 5}, "energy_recovery", []),
    ],
)
def test_a_special_case_resources_sanctions_are_exposures(books, case, name, exposure):
    assert called(special(books, **case)).found(name) == exposure
    assert {line.charge for line in books.months().lines()} == {"special_case_energy"}
