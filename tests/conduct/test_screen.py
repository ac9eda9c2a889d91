"""Screens over files, and reference levels. 2025-07-01 is a Tuesday."""

import json
from datetime import date

import pytest

from gridsettle.schemas.curves import parse_curve
from gridsettle.schemas.numbers import parse_exact as exact
from gridsettle.tariff.conduct import references
from gridsettle.tariff.seasons import is_working_day
from support.pipeline import gridsettle
from support.story import Story


def bids(books, hour, curve, mw=None, lbmp=None, market="day_ahead", resource="UNIT", **fields):
    place = {"resource": resource, "hour": f"2025-{hour}:00"}
    books.add("bids", **place, market=market, **{"mode": "iso_flexible"} | fields, curve=curve)
    if mw is not None:
        books.add("day-ahead", **place, energy_mw=mw)
    if lbmp is not None:
        books.lbmp(lbmp, place["hour"], f"{place['hour'][:10]} 24:00", market)
    return books


def found(screen):
    return [
        (x.resource or x.party, x.breach.test, float(x.breach.measured)) for x in screen.findings
    ]


def levels(books, **parameters):
    screen = books.screen(**{"reference_least_hours": 1} | parameters)
    return {level.component: level.level for level in screen.levels}


def test_withheld_capacity_leaves_out_justified_outages_and_adds_up_over_affiliates(books):
    books.register(market_party="GROUP")
    books.register(resource="OTHER", participant="ZED", market_party="GROUP")
    for hour in (10, 11, 12):
        bids(books, f"07-01 {hour}", "190:30", resource="OTHER")
        bids(books, f"07-01 {hour}", "100:30")
    books.add("unit-hours", hour="2025-07-01 10:00", unavailable_mw=100, unjustified_mw=10)
    books.add("unit-hours", hour="2025-07-01 11:00", unavailable_mw=80)
    books.add("outages", start="2025-07-01 12:00", end="2025-07-01 13:00")
    assert found(books.screen()) == [("GROUP", "party_withheld", 30)]
    bids(books, "07-01 13", "190:30", resource="OTHER")
    assert found(books.screen())[1:] == [
        ("GROUP", "party_withheld", 210),
        ("UNIT", "withheld", 200),
    ]


def test_a_party_can_be_off_dispatch_though_none_of_its_units_is(books):
    story = Story("2025-07-01T17:00:00Z")
    for story.name, mw in {"UNIT": 100, "B": 100, "C": 199, "D": 290}.items():
        books.register(resource=story.name)
        story.rtd(200).meter(mw).rtd(200, 300).meter(200 if mw == 199 else mw, 300, 600)
    story.write(books.folder)
    screen = books.screen()
    assert found(screen) == [("ACME", "party_below_dispatch", 201)]
    assert screen.findings[0].end_us - screen.findings[0].start_us == 300 * 10**6
    assert any(note.startswith("no response rate") for note in screen.notes)
    assert books.screen("2025-07-02").findings == books.screen(None, "2025-07-01").findings == []


def test_schedules_spreads_and_impacts_are_tested_against_the_prices(books):
    books.register(kind="storage", max_withdrawal_mw=200)
    bids(books, "07-01 10", "200:10", 50, 9, reference_curve="200:60")
    bids(books, "07-02 10", "200:60", -50, 240, reference_curve="200:60")
    bids(books, "07-03 10", "200:60", -50, 240, reference_curve="200:60", mode="self_fixed")
    bids(books, "07-01 11", "200:86", reference_curve="200:60")
    for day, mitigated in (("02", 139), ("03", 140), ("04", 1)):
        books.add(
            "price-impacts", hour=f"2025-07-{day} 10:00", market="day_ahead", mitigated=mitigated
        )
    screen = books.screen()
    assert [each[1:] for each in found(screen)] == [
        *(("daily_spread", 76), ("uneconomic_production", 51)),
        *(("lbmp_impact", 101), ("uneconomic_withdrawal", 180)),
    ]
    assert screen.problems == [
        "pending: the price impact of UNIT at 2025-07-04 10:00 EDT: no day_ahead lbmp"
    ]


@pytest.mark.parametrize(("prices", "level"), [((20, 21, 70), "21"), ((15, 60, 63), "46")])
def test_a_bid_based_level_is_the_lower_of_the_mean_and_the_median(books, prices, level):
    for hour, price in zip((6, 12, 21), prices, strict=True):
        bids(books, f"07-01 {hour}", f"100:{price} 200:99", 100)
    assert levels(books) == {"energy up to 100 MW": level}
    assert levels(books, reference_least_hours=4) == {}


@pytest.mark.parametrize(
    ("hour", "curve", "fields", "counts"),
    [
        ("07-02 10", "200:20", {}, True),
        ("07-02 5", "200:20", {}, False),
        ("07-02 22", "200:20", {}, False),
        ("07-04 10", "200:20", {}, False),
        ("07-05 10", "200:20", {}, False),
        ("07-02 10", "200:14.99", {}, False),
        ("07-02 10", "200:20", {"mw": 0}, False),
        ("07-02 10", "200:20", {"commitment": "daru"}, False),
        ("04-10 10", "200:20", {}, True),  # the 90th day before July 9
        ("04-09 10", "200:20", {}, False),
    ],
)
def test_which_bids_count(books, hour, curve, fields, counts):
    bids(bids(books, "07-08 10", "200:40", 100), hour, curve, **{"mw": 100} | fields)
    assert levels(books) == {"energy up to 200 MW": "30" if counts else "40"}


def test_the_six_holidays():
    days = (
        date.fromordinal(n)
        for n in range(date(2022, 1, 1).toordinal(), date(2023, 1, 3).toordinal())
    )
    assert [f"{day:%m-%d}" for day in days if day.weekday() < 5 and not is_working_day(day)] == [
        *("05-30", "07-04", "09-05", "11-24", "12-26", "01-02")
    ]


def test_an_lbmp_based_level_is_the_lower_half_of_the_hours_that_count(books):
    for day, lbmp in enumerate((14.99, 15, 25, 50, 90, 16, 17), 1):
        bids(books, f"07-0{day} 23", "200:5", 100, lbmp, commitment="sre" if lbmp == 16 else "")
    books.add("unit-hours", hour="2025-07-07 23:00", carried_over=True)
    assert levels(books) == {"energy": "20"}


def test_levels_follow_the_fuel_index_and_other_parts_of_a_bid_have_them_too(books):
    bids(books, "07-01 10", "200:40", 100)
    for day, price in (("07-01", 4), ("07-02", 5)):
        books.add("fuel-index", day=f"2025-{day}", price=price)
    place = {"hour": "2025-07-01 10:00", "market": "day_ahead"}
    for part, bid in (("minimum_generation", 20), ("start_up", 8), ("spinning", 3)):
        books.add("bid-components", **place, component=part, bid=bid, accepted=True)
    assert levels(books) == {
        "energy up to 200 MW": "50",
        "minimum_generation": "25",
        "start_up": "10",
        "spinning": "3",
    }


@pytest.mark.parametrize(
    ("past", "new", "reference"),
    [
        (40, {}, "200:60"),
        (70, {}, "200:70"),
        (None, {}, "200:60"),
        (40, {"above_mw": 150}, "150:40 200:60"),
        (40, {"day": "2022-01-09"}, "200:60"),  # its last day is 2025-07-08
        (40, {"day": "2022-01-08"}, "200:40"),
        (40, {"day": "2025-07-09"}, "200:40"),
    ],
)
def test_new_capacity_has_at_least_its_zones_peak_price_for_42_months(books, past, new, reference):
    books.add("new-capacity", **{"day": "2025-01-01", "peak_lbmp": 60} | new)
    if past:
        bids(books, "07-01 10", f"200:{past}", 200)
    bids(books, "07-08 10", "200:150", 0)
    last = books.screen(reference_least_hours=1).referenced_bids[-1]
    assert last.reference_curve == parse_curve(reference)


def test_a_new_units_level_follows_the_fuel_index(books):
    bids(books.add("new-capacity", day="2025-07-01", peak_lbmp=60), "07-08 10", "200:150", 0)
    books.add("fuel-index", day="2025-07-01", price=4).add("fuel-index", day="2025-07-02", price=5)
    assert levels(books) == {"new capacity above 0 MW": "75"}


def test_a_computed_curve_screens_a_bid_and_caps_rrap_under_its_own_flag(books, tmp_path):
    for day in ("07-01", "07-02"):
        story = (
            Story(f"2025-{day}T17:00:00Z").prices().rtd(100, regulation_mw=20).agc(112).meter(112)
        )
        story.bid(curve=[[200, 40 if day == "07-01" else 250]]).write(books.folder)
    folder, out = books.write(), tmp_path / "bids-referenced.jsonl"
    done = gridsettle("screen", folder, "--set", "reference_least_hours=1", "--references", out)
    assert (done.returncode, "$250 at 200 MW is 210 over its reference of $40" in done.stdout) == (
        3,
        True,
    )

    def rrap(*paths):
        gridsettle("settle", *paths, "--out", tmp_path / "lines.jsonl")
        lines = map(json.loads, (tmp_path / "lines.jsonl").read_text().splitlines())
        return [(x["amount"], x["flags"]) for x in lines if "adjustment" in x["charge"]][-1]

    assert rrap(folder) == ("214.00", ["no_reference_curve"])
    assert rrap(folder, out) == ("104.00", ["computed_reference"])  # 12 MW × (140 − 36) / 12


def late_start(books, past_minimum, hour=22, **fields):
    """Each night the LBMP has been $30 against a reference of $40."""
    for day in range(1, 8):
        books.lbmp(30, f"2025-07-0{day}", f"2025-07-0{day} 06:00", "day_ahead")
        night = {"hour": f"2025-07-0{day}", "until": f"2025-07-0{day} 06:00", "market": "day_ahead"}
        books.add("bids", **night, mode="iso_flexible", minimum_mw=past_minimum)
        books.add("bid-components", **night, component="minimum_generation", bid=40, reference=40)
    usual = {"start_up_reference": 1000, "minimum_run_hours": 5, "minimum_mw": 100}
    usual |= {"minimum_generation_reference": 50, "reference_at_average": 40}
    books.add("late-starts", hour=f"2025-07-08 {hour}:00", **usual | fields)
    return books.screen("2025-07-08")


@pytest.mark.parametrize(
    ("past_minimum", "fields", "level"),
    [
        (100, {}, "4750"),  # 1,000 + 50 × 100 × 3 hours × (1 − 30 / 40)
        ("", {}, "4750"),
        (111, {}, "4750"),
        (112, {}, "7000"),  # the ratio is 1 − 30 / (40 × 50 / 40)
        (91, {}, "4750"),
        (90, {}, "7000"),
        (15.1, {"minimum_mw": 20}, "1750"),
        (15, {"minimum_mw": 20}, "2200"),
        (100, {"hour": 19}, "1000"),
        (100, {"hour": 20}, "2250"),
        (200, {"minimum_generation_reference": 20}, "1000"),  # it would run at a profit
        (200, {"reference_at_average": 0}, "1000"),
    ],
)
def test_the_late_day_start_up_reference(books, past_minimum, fields, level):
    assert [each.level for each in late_start(books, past_minimum, **fields).levels] == [level]


def test_a_late_start_without_its_history_is_pending(books):
    (problem,) = late_start(books, 100, minimum_run_hours=9).problems
    assert problem.endswith("no day-ahead lbmp at 2025-07-07 06:00 EDT")


def test_a_ratio_with_a_reference_of_zero_is_zero():
    assert references.primary_ratio([exact(30)] * 2, [exact(40), exact(0)]) == 0


@pytest.mark.parametrize(("first", "biased"), [("04-10", True), ("04-09", False)])
def test_fuel_submissions_are_counted_over_90_days(books, first, biased):
    fuel = {"market": "day_ahead", "revised": "price", "submitted_price": 5, "index_price": 4}
    books.add("fuel-submissions", hour=f"2025-{first} 23:00", **fuel)
    books.add("fuel-submissions", hour="2025-07-08 12:00", **fuel)
    books.add("fuel-submissions", hour="2025-06-01", until="2025-06-05 02:00", **fuel)
    assert found(books.screen()) == [("UNIT", "fuel_price_bias", 1)] * biased


def test_new_capacity_never_lowers_a_level(books):
    books.add("new-capacity", day="2025-01-01", peak_lbmp=30, above_mw=150)
    bids(bids(books, "07-01 10", "100:30 200:90", 120), "07-08 10", "100:30 200:90", 0)
    last = books.screen(reference_least_hours=1).referenced_bids[-1]
    assert last.reference_curve == parse_curve("100:30 150:90 200:90")


def test_storage_has_a_level_for_its_reserves_and_none_for_its_energy(books):
    books.register(resource="CELL", kind="storage", max_withdrawal_mw=50)
    books.add("new-capacity", resource="CELL", day="2025-01-01", peak_lbmp=30)
    bids(books, "07-01 10", "200:40", 200, 40, resource="CELL")
    place = {"resource": "CELL", "hour": "2025-07-01 10:00", "market": "day_ahead"}
    books.add("bid-components", **place, component="spinning", bid=4, accepted=True)
    assert levels(books) == {"spinning": "4"}


def test_capacity_under_the_awards_bilateral_is_not_withheld(books):
    bids(books, "07-01 10", "100:30")
    assert ("UNIT", "withheld", 100) in found(books.screen())
    books.add("day-ahead", hour="2025-07-01 10:00", energy_mw=100, bilateral_mw=100)
    assert found(books.screen()) == []


@pytest.mark.parametrize(("cause", "count"), [({"storm_watch": True}, 0), ({"shadow_price": 5}, 1)])
def test_only_a_shadow_price_lowers_the_threshold_on_a_spread(books, cause, count):
    books.register(resource="CELL", kind="storage", max_withdrawal_mw=50, constrained_area="NYC")
    area = {"area_average_price": 50, "area_constrained_hours": 4380, "market": "real_time"}
    bids(
        books, "07-01 10", "-10:10 200:30", resource="CELL", reference_curve="-10:10 200:20", **area
    )
    books.add("rtd", resource="CELL", start="2025-07-01 10:00", base_point_mw=10, **cause)
    assert [test for _, test, _ in found(books.screen())].count("hourly_spread") == count


def test_a_step_that_was_never_scheduled_has_no_level_and_the_others_are_screened(books):
    books.register()
    bids(books, "07-01 10", "100:20 200:95", mw=100, lbmp=22)
    bids(books, "07-02 10", "100:90 200:500", mw=200, lbmp=22)
    screen = books.screen(reference_least_hours=1)
    assert sorted(found(screen)) == [
        *(("ACME", "party_withheld", 100), ("UNIT", "energy_bid", 70), ("UNIT", "withheld", 100))
    ]
    assert [bid.reference_curve.text for bid in screen.referenced_bids] == ["100:20 200:500"]
    assert "no history for this step" in screen.notes[0]
