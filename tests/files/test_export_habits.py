"""What exports do around their hours: fillers, midnights, ends, and clocks that are not Eastern."""

import pytest

from gridsettle.schemas.errors import CannotRun
from support.tables import Read

DAY, WINTER, LONG, SHORT = "4/13/2024", "1/13/2024", "11/3/2024", "3/10/2024"
ONE_PM = "2024-04-13T17:00:00Z"


def awards(folder, table, mapping=""):
    """MW by the day and hour in UTC, and what was told."""
    read = Read(folder, mapping, day_ahead=table)
    found = read.records("day-ahead", "hour", "energy_mw")
    return {hour[8:13]: int(mw) for hour, mw in found if int(mw)}, " ".join(read.problems)


def across(day, last, **mw):
    headings = [f"HE{number}" for number in range(1, last + 1)]
    cells = ",".join(str(mw.get(heading, "0.0")) for heading in headings)
    return f"Unit,Date,Product,{','.join(headings)}|A,{day},Energy,{cells}"


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (across(DAY, 25, HE14=5), {"13T17": 5}),
        (across(SHORT, 24, HE2=2, HE4=4, HE24=9), {"10T06": 2, "10T07": 4, "11T03": 9}),
        (across(SHORT, 24, HE3=2, HE4=4, HE24=9), {"10T06": 2, "10T07": 4, "11T03": 9}),
        (across(SHORT, 25, HE2=2, HE3=4, HE23=9), {"10T06": 2, "10T07": 4, "11T03": 9}),
        (across(SHORT, 24, HE1=1), {"10T05": 1}),
    ],
)
def test_a_zero_may_fill_an_hour_that_the_day_lacks(tmp_path, table, expected):
    assert awards(tmp_path, table) == (expected, "")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (across(DAY, 25, HE25=5), "no hour ending 25"),
        (across(SHORT, 24, HE14=5), "Give hour_numbers"),
        (across(SHORT, 24, HE3=4, HE14=5), "Give hour_numbers"),
        (f"Unit,Date,HE,Energy|A,{DAY},24,0|A,{DAY},25,0", "no hour ending 25"),
    ],
)
def test_an_hour_that_cannot_be_placed_is_told(tmp_path, table, words):
    found, told = awards(tmp_path, table)
    assert (found, words in told) == ({}, True)


def test_the_last_column_of_hours_may_be_headed_midnight(tmp_path):
    table = f"Unit,Date,Product,22:00,23:00,0:00|A,{DAY},Energy,1,2,3"
    assert awards(tmp_path, table) == ({"14T01": 1, "14T02": 2, "14T03": 3}, "")


@pytest.mark.parametrize(
    ("times", "midnights_hour"),
    [
        (["1:00", "23:00", "0:00"], "14T03"),
        (["1:00", "23:00", "0:00", "0:00"], "14T03"),
        (["1:00 AM", "11:00 PM", "12:00 AM"], "14T03"),
        (["0:00", "23:00", "1:00"], "14T03"),
        (["0:00", "1:00", "23:00"], "13T03"),
        (["0:00", "1:00", "23:00"] * 2, "13T03"),
        (["23:00", "1:00", "0:00"], "13T03"),
    ],
)
def test_a_midnight_beside_a_date_ends_the_day_if_it_follows_its_last_hour(
    tmp_path, times, midnights_hour
):
    rows = "|".join(f"A,{DAY},{x},{int(x in ('0:00', '12:00 AM'))}" for x in times)
    assert awards(tmp_path, f"Unit,Date,Hour Ending,Energy|{rows}") == ({midnights_hour: 1}, "")


@pytest.mark.parametrize("day", [DAY, f"{DAY} 12:00:00 AM", "2024-04-13 00:00:00.000"])
def test_an_interval_may_end_at_its_dates_midnight(tmp_path, day):
    read = Read(tmp_path, rtd=f"Unit,Day,Start Time,End Time,Base Point|A,{day},23:55,0:00,5")
    assert read.records("rtd", "start", "end") == [("2024-04-14T03:55:00Z", "2024-04-14T04:00:00Z")]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Interval Ending (UTC)", f"{DAY} 18:00"),
        ("Hour Beginning GMT", f"{DAY} 17:00"),
        ("timestamp_utc", f"{DAY} 17:00"),
        ("Time (EDT)", f"{DAY} 13:00"),
        ("Hour Ending (EST/EDT)", f"{DAY} 14:00"),
        ("Hour Ending (EST)", f"{DAY} 14:00 EDT"),
        ("Local Hour End", f"{DAY} 14:00"),
        ("End Time", f"{DAY} 14:00"),
        ("Start Date Time", f"{DAY} 13:00"),
    ],
)
def test_a_heading_gives_the_side_and_the_clock(tmp_path, heading, cell):
    assert awards(tmp_path, f"Unit,{heading},Energy|A,{cell},5") == ({"13T17": 5}, "")


@pytest.mark.parametrize("zone", ["EST", "UTC-5", "GMT - 05:00"])
@pytest.mark.parametrize("table", ["Date,HE ({})|{},14", "Hour Ending ({})|{} 14:00"])
def test_standard_time_in_a_heading_is_ambiguous_in_summer(tmp_path, zone, table):
    def on(day, mapping=""):
        return awards(tmp_path, f"Unit,Energy,{table.format(zone, f'A,5,{day}')}", mapping)

    assert on(WINTER) == ({"13T18": 5}, "")
    assert "Give time_zone" in on(DAY)[1]
    assert on(DAY, "time_zone = 'EST'") == ({"13T18": 5}, "")
    assert on(DAY, "time_zone = 'America/New_York'") == ({"13T17": 5}, "")


@pytest.mark.parametrize(
    ("day", "hours", "expected"),
    [
        (DAY, "14,UTC 14,EST 14,EPT", ["13T13", "13T18", "13T17"]),
        (LONG, "2,EST 14,EST 24,EST", ["03T06", "03T18", "04T04"]),
        (LONG, "2,EDT 2,EST 3,EST", ["03T05", "03T06", "03T07"]),
        (LONG, "2,-05:00 2,-04:00 3,-05:00", ["03T06", "03T05", "03T07"]),
        (LONG, "14,UTC 2,EDT 25,EST 3,EST", ["03T13", "03T05", "03T06", "03T07"]),
        (SHORT, "3,UTC 24,UTC", ["10T02", "10T23"]),
    ],
)
def test_an_hours_number_is_on_its_rows_clock(tmp_path, day, hours, expected):
    rows = "|".join(f"A,{day},{each},{mw}" for mw, each in enumerate(hours.split(), 1))
    found = awards(tmp_path, f"Unit,Date,HE,Time Zone,Energy|{rows}")
    assert found == ({hour: mw for mw, hour in enumerate(expected, 1)}, "")


def test_the_mapping_can_say_that_est_all_day_is_new_yorks_clock(tmp_path):
    rows = "|".join(f"A,{LONG},{number},EST,{mw}" for mw, number in enumerate((1, 2, 2, 3), 1))
    found = awards(tmp_path, f"Unit,Date,HE,TZ,Energy|{rows}", "[[file]]|hour_numbers = 'clock'")
    assert found == ({"03T04": 1, "03T05": 2, "03T06": 3, "03T07": 4}, "")


def test_a_long_day_with_an_hour_25_may_come_twice(tmp_path):
    rows = "|".join(f"A,{LONG},{number},{number}" for number in (1, 2, 25, 3) * 2)
    found = awards(tmp_path, f"Unit,Date,HE,Energy|{rows}")
    assert found == ({"03T04": 1, "03T05": 2, "03T06": 25, "03T07": 3}, "")


def test_a_stamp_just_short_of_the_repeated_hour_is_in_it(tmp_path):
    times = "0:00", "0:59:59.997", "0:59:59.997", "2:00"
    rows = "|".join(f"A,{LONG} {time},{mw}" for mw, time in enumerate(times, 1))
    found = awards(tmp_path, f"resource,hour,energy|{rows}")
    assert found == ({"03T04": 1, "03T05": 2, "03T06": 3, "03T07": 4}, "")


def test_a_day_whose_first_hour_ends_at_one_only_once_is_ambiguous(tmp_path):
    found, told = awards(tmp_path, f"Unit,Hour Ending,Energy|A,{LONG} 1:00,1|A,{LONG} 2:00,2")
    assert (found, "comes only once" in told) == ({"03T04": 1, "03T06": 2}, True)


def test_an_award_that_ends_must_end_an_hour_later(tmp_path):
    periods = "13:00,14:00", "14:00,14:59:59", "15:00,", "16:00,20:00", "23:00,0:00"
    rows = "|".join(f"A,{DAY},{period},5" for period in periods)
    found, told = awards(tmp_path, f"Unit,Date,Start Time,End Time,Energy|{rows}")
    assert list(found) == ["13T17", "13T18", "13T19", "14T03"]
    assert "line 5, End Time: must be an hour after the start" in told


@pytest.mark.parametrize(
    ("table", "mapping"),
    [
        (f"Start Time,End Time|A,1,{DAY} 13:00,{DAY} 13:15", ""),
        (f"Start Time,End Time|A,1,{DAY} 13:00,{DAY} 15:00", ""),
        (f"hour|A,1,{DAY} 13:00", "[[file]]|match = 'rev*'|period_seconds = 900"),
    ],
)
def test_a_reading_for_another_period_does_not_stand_for_the_hour(tmp_path, table, mapping):
    other = f"resource,hour,energy|A,{ONE_PM},5"
    read = Read(tmp_path, mapping, revenue_meter=f"Unit,Injection MWh,{table}", day_ahead=other)
    assert read.records("revenue-meter", "hour") == []
    assert "do not make up the hour" in read.problems[0]


def test_readings_of_unequal_periods_are_added_up(tmp_path):
    rows = f"A,{DAY},13:00,13:14:59,1|A,{DAY},13:15,14:00,2"
    read = Read(tmp_path, revenue_meter=f"Unit,Date,Start Time,End Time,Injection MWh|{rows}")
    assert read.records("revenue-meter", "hour", "injection_mwh") == [(ONE_PM, "3")]


def test_an_outage_needs_its_start(tmp_path):
    with pytest.raises(CannotRun, match="needs the column start"):
        Read(tmp_path, outages=f"resource,end|A,{ONE_PM}")


@pytest.mark.parametrize(
    ("steps", "curve"),
    [
        ("10,5,0,$0.00,0,$0.00", "10:5"),
        ("-10,5,10,6,0,0", "-10:5 10:6"),
        ("-10,-5,0,0,,", "-10:-5 0:0"),
        ("-10,-5,0,0,0,0", "-10:-5 0:0"),
        ("-10,5,,,,", "-10:5"),
        ("0,0,0,0,0,0", "0:0"),
    ],
)
def test_a_curve_that_is_padded_with_zeros(tmp_path, steps, curve):
    header = "resource,hour,market,mode,MW1,Price1,MW2,Price2,MW3,Price3"
    read = Read(tmp_path, bids=f"{header}|A,{ONE_PM},RT,iso_flexible,{steps}")
    assert (read.records("bids", "curve"), read.problems) == ([(curve,)], [])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("12,5;50:2.5 100:3.125;100:4,5", ("12.5", "50:2.5 100:3.125", "100:4.5")),
        ("12,5;1.000:3;100:4", ("12.5", "1000:3", "100:4")),
        ("12;50:2.125, 100:3.5;100:4", ("12", "50:2.125 100:3.5", "100:4")),
    ],
)
def test_a_curve_keeps_its_points_in_a_file_with_decimal_commas(tmp_path, cells, expected):
    header = "resource;hour;market;mode;minimum_mw;curve;reference_curve"
    read = Read(tmp_path, bids=f"{header}|A;{ONE_PM};RT;iso_flexible;{cells}")
    found = read.records("bids", "minimum_mw", "curve", "reference_curve")
    assert (found, read.problems) == ([expected], [])


def test_a_quality_in_wide_letters_is_the_same_word(tmp_path):
    wide = "".join(chr(ord(letter) + 0xFEE0) for letter in "Good")
    read = Read(tmp_path, meter=f"resource,time,mw,quality|A,{ONE_PM},5,{wide}")
    assert read.samples() == [("A", "17:00:00", 5)]


def test_each_of_several_qualities_is_that_of_the_tag_before_it(tmp_path):
    mapping = "[[file]]|tags = { A = { resource = 'A' }, B = { resource = 'B' } }"
    read = Read(tmp_path, mapping, pi=f"Time,A,Quality,B,Quality|{ONE_PM},1,Good,2,Bad")
    assert (read.samples(), read.problems) == ([("A", "17:00:00", 1), ("B", "17:00:00", -1)], [])
    with pytest.raises(CannotRun, match="'B' has no quality column after it"):
        Read(tmp_path, mapping, pi=f"Time,Quality,A,Quality,B|{ONE_PM},Good,1,Bad,2")


@pytest.mark.parametrize(
    ("word", "is_told"), [("Accepted", False), ("Rejected", True), ("Comm Fail", True)]
)
def test_an_unused_column_that_disowns_its_row_is_told(tmp_path, word, is_told):
    _, told = awards(tmp_path, f"resource,hour,energy,Outcome|A,{ONE_PM},5,{word}")
    assert ("the column 'Outcome'" in told) == is_told
