"""5.12.7 and 5.12.12. At $4/kW-month, one MW short on a day of June is 1.5 × 4,000 / 30 = $200."""

import pytest


def sold(books, **fields):
    """90 MW of unforced capacity, which is 100 MW installed."""
    books.add("capacity-years", month="2025-05", limited_cris_mw=0, demand_side_mw=0)
    usual = {"installed_mw": 200, "derating_factor": 0.1, "sold_mw": 90, "spot_price": 4}
    return books.add("capacity-months", month="2025-06", **usual | fields)


def offers(books, mw, first=0, end=24, **fields):
    span = {"hour": f"2025-06-02 {first}:00", "until": f"2025-06-02 {end}:00"}
    return books.add(
        "bids", **span, market="day_ahead", mode="iso_flexible", curve=f"{mw}:30", **fields
    )


@pytest.mark.parametrize(
    ("fields", "enough", "short", "exposure"),
    [
        ({}, 100, 99.9, "-20.00"),
        ({"sold_mw": 90.17}, 100.1, 100, "-20.00"),  # 100.19 is rounded down to a tenth
        ({"sold_mw": 90.8, "external": True}, 100, 99, "-200.00"),
    ],
)
def test_a_supplier_must_offer_the_installed_equivalent(books, fields, enough, short, exposure):
    assert offers(sold(books, **fields), enough).found("not_offered") == []
    assert offers(books, short, 3, 5).found("not_offered") == [exposure]
    assert [line.charge for line in books.months().lines()] == ["capacity_sale"]


def test_the_worst_hour_counts_after_bilaterals_and_declared_outages(books):
    offers(sold(books), 60, 0, 23).add("outages", start="2025-06-02 23:00", end="2025-06-03")
    books.add(
        "unit-hours", hour="2025-06-02", until="2025-06-03", bilateral_mw=25, unavailable_mw=10
    )
    books.add("unit-hours", hour="2025-06-02 04:00", bilateral_mw=25, proxy_lbmp=300)
    assert books.found("not_offered") == ["-3000.00"]
    assert books.found("not_offered_in_curtailment") == ["-4500.00"]
    assert "not examined on 29 day(s)" in books.months().notes[0]


@pytest.mark.parametrize(
    ("kind", "fields"), [("wind", {}), ("solar", {}), ("generator", {"municipal": True})]
)
def test_some_suppliers_need_not_bid(books, kind, fields):
    assert offers(sold(books.register(kind=kind), **fields), 1).found("not_offered") == []


@pytest.mark.parametrize(
    ("kind", "first", "end", "short"),
    [
        ("generator", 15, 19, False),
        ("generator", 16, 20, True),  # the window ends with the hour beginning 18
        ("generator", 12, 16, True),
        ("storage", 13, 19, False),
        ("storage", 13, 18, True),
    ],
)
def test_a_limited_resource_answers_for_its_run_in_the_window(books, kind, first, end, short):
    sold(books.register(kind=kind), duration_hours=4, sold_mw=81)
    assert offers(books, 100, first, end).found("not_offered") == ["-20000.00"] * short


def test_the_deficiency_charge_is_the_mean_shortfall_and_displaces_the_other_sanction(books):
    offers(sold(books, external=True), 100, 1)
    for hour, delivered, excused in ((0, 60, 10), (1, 150, 0), (2, 100, 0)):
        books.add(
            "sre-calls", hour=f"2025-06-02 {hour}:00", delivered_mwh=delivered, excused_mwh=excused
        )
    assert books.found("capacity_deficiency") == ["-60000.00"]  # 1.5 × 4,000 × 30 / 3
    assert books.found("not_offered") == []
    books.add("sre-calls", hour="2025-06-02 0:00", delivered_mwh=100)
    assert (books.found("capacity_deficiency"), books.found("not_offered")) == (
        ["0.00"],
        ["-20000.00"],
    )


@pytest.mark.parametrize(
    ("report", "installed", "by_days"),
    [
        ("information", 99, {2: 0, 3: 500, 9: 3500, 10: 4500}),
        ("information", 101, {3: 505, 10: 7 * 505 + 1010}),
        ("certification", 200, {1: 0, 2: 1000, 11: 10_000}),
        ("transmission_owner", 1, {2: 0, 3: 5000, 9: 35_000, 10: 45_000}),
    ],
)
def test_late_information(books, report, installed, by_days):
    sold(books, installed_mw=installed)
    for day, days_late in enumerate(by_days, 1):
        books.add("late-reports", day=f"2025-06-0{day}", report=report, days_late=days_late)
    assert [-float(dollars) for dollars in books.found("late_report")] == list(by_days.values())


def test_only_what_the_iso_imposes_is_billed(books):
    for reason, dollars in (("late data", 750), ("no\xa0bid\n\x1b", 20)):
        books.add("imposed-sanctions", day="2025-06-02", reason=reason, imposed=dollars)
    assert [(x.charge, x.amount) for x in books.months().lines()] == [
        ("capacity_sanction", "-770.00")
    ]
    assert books.months().items[0].worked.remarks == ("late data", "no bid")
