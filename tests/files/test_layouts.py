"""Tables as the market's systems lay them out. On 13 April 2024, 13:00 Eastern is 17:00Z."""

import csv
import io
from itertools import pairwise
from pathlib import Path

import pytest

from gridsettle.schemas.errors import CannotRun
from gridsettle.streams.files.reading import read_files
from support.pipeline import gridsettle
from support.story import unit
from support.tables import Read

CASES = Path(__file__).parents[1] / "cases/files"
DAY, LONG, SHORT = "4/13/2024", "11/3/2024", "3/10/2024"
ONE_PM = "2024-04-13T17:00:00Z"


def lines(text, fields=("resource", "charge", "start", "amount")):
    return sorted(tuple(row[x] for x in fields) for row in csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("case", "total"), [("hour-ending", "$6,000.00"), ("interval-ending-averages", "$7,000.00")]
)
def test_the_cases_with_a_total(case, total):
    done = gridsettle("statement", CASES / case)
    assert (done.returncode, done.stdout.split()[-1]) == (0, total)


@pytest.mark.parametrize(
    ("case", "is_off_telemetry"), [("quarter-hour-reads", True), ("autumn-overlap", False)]
)
def test_the_cases_with_lines(case, is_off_telemetry):
    done = gridsettle("settle", CASES / case, "--out", "-")
    assert done.returncode == 3 * is_off_telemetry
    assert ("from its telemetry" in done.stderr) == is_off_telemetry
    assert lines(done.stdout) == lines((CASES / f"{case}.expected.csv").read_text())


def test_a_desks_exports_give_the_reference_amounts(shared):
    paths = shared / "data/nyiso/20190529", shared / "cases/market-layouts"
    done = gridsettle("settle", *paths, "--out", "-")
    assert lines(done.stdout) == lines((shared / "cases/market-layouts.expected.csv").read_text())
    assert done.returncode == 0


def test_a_real_export_of_two_tables_gives_the_reference_amounts(shared):
    case = shared / "cases/files/pi-two-date-columns"
    done = gridsettle("settle", case, "--out", "-")
    expected = lines(case.with_suffix(".expected.csv").read_text())
    assert lines(done.stdout) == [x for x in expected if x[-1] != "0.00"]  # we write no such line
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("heading", "cell", "mapping"),
    [
        ("HE", "14", ""),
        ("Hour Ending", "14:00", ""),
        ("hour_ending", "HE14", ""),
        ("HB", "13", ""),
        ("Hour Beginning", "13.0", ""),
        ("Hour", "14", "[[file]]|stamp = 'end'"),
        ("Hour", "14:00", "[[file]]|stamp = 'end'"),
        ("Hour Ending (EPT)", "14", "[[file]]|columns = { hour = 'Hour Ending (EPT)' }"),
        ("Hour Ending", "13:00", "[[file]]|stamp = 'start'"),
    ],
)
def test_an_hour_beside_its_date(tmp_path, heading, cell, mapping):
    read = Read(tmp_path, mapping, day_ahead=f"Unit,Date,{heading},Energy|A,{DAY},{cell},5")
    assert (read.records("day-ahead", "resource", "hour"), read.problems) == ([("A", ONE_PM)], [])


@pytest.mark.parametrize("cell", ["24", "24:00", "4/14/2024 00:00", "4/13/2024 24:00"])
def test_the_last_hour_of_a_day(tmp_path, cell):
    read = Read(tmp_path, day_ahead=f"resource,Date,HE,Energy|A,{DAY},{cell},5")
    assert read.records("day-ahead", "hour") == [("2024-04-14T03:00:00Z",)]


def test_bare_hour_numbers_say_which_they_are_or_are_refused_with_the_key(tmp_path):
    def first_hour(*numbers):
        rows = "|".join(f"A,{DAY},{number},5" for number in numbers)
        return Read(tmp_path, day_ahead=f"resource,Date,Hour,Energy|{rows}").records(
            "day-ahead", "hour"
        )[0]

    assert first_hour(14, 24) == (ONE_PM,)
    assert first_hour(0, 14) == ("2024-04-13T04:00:00Z",)
    with pytest.raises(CannotRun, match='Give stamp = "end" or "start"'):
        first_hour(13, 14)


@pytest.mark.parametrize(
    ("day", "heading", "numbers"),
    [
        (LONG, "HE", range(1, 26)),
        (LONG, "HE", [1, 2, *range(2, 25)]),
        (LONG, "HE", [1, 2, 25, *range(3, 25)]),
        (LONG, "HB", range(25)),
        (LONG, "HB", [0, 1, *range(1, 24)]),
        (LONG, "HB", [0, 1, 25, *range(2, 24)]),
        (SHORT, "HE", range(1, 24)),
        (SHORT, "HE", [1, 2, *range(4, 25)]),
        (SHORT, "HE", [1, *range(3, 25)]),
        (SHORT, "HB", range(23)),
        (SHORT, "HB", [0, 1, *range(3, 24)]),
    ],
)
def test_each_way_of_numbering_a_day_when_the_clocks_change(tmp_path, day, heading, numbers):
    rows = "|".join(f"A,{day},{number},{at + 1}" for at, number in enumerate(numbers))
    read = Read(tmp_path, day_ahead=f"resource,Date,{heading},Energy|{rows}")
    found = read.records("day-ahead", "hour", "energy_mw")
    assert [int(mw) for _, mw in found] == list(range(1, len(numbers) + 1))
    assert (found[0][0][11:13], read.problems) == ("04" if day == LONG else "05", [])


def test_part_of_such_a_day_is_ambiguous_until_the_mapping_says(tmp_path):
    table = f"resource,Date,HE,Energy|A,{LONG},1,5|A,{LONG},14,5|A,{DAY},25,5"
    read = Read(tmp_path, day_ahead=table)
    assert len(read.records("day-ahead", "hour")) == 1
    assert "no hour ending 25" in read.problems[0]
    assert 'hour_numbers = "elapsed" or "clock"' in read.problems[1]
    for style, hour in (("elapsed", "17"), ("clock", "18")):
        read = Read(tmp_path, f"[[file]]|hour_numbers = '{style}'", day_ahead=table)
        assert read.records("day-ahead", "hour")[-1] == (f"2024-11-03T{hour}:00:00Z",)


@pytest.mark.parametrize(
    ("table", "mapping"),
    [
        (f"Unit,Date,Product,HE13,HE14,Total|A,{DAY},Energy,,5,5|A,{DAY},Reg,,2,2", ""),
        (f"Unit,Date,Service,HB 13,HB 14|A,{DAY},energy,5,|A,{DAY},Regulation,2,", ""),
        (f"Unit,Date,Product,1,14,24|A,{DAY},Energy,,5,|A,{DAY},Regulation,,2,", ""),
        (f"Unit,Date,HE,Product,MW|A,{DAY},14,Energy,5|A,{DAY},14,Regulation,2", ""),
        (
            f"Unit,Hour,What,Qty|A,{ONE_PM},EN,5|A,{ONE_PM},RG,2",
            "[[file]]|columns = { product = 'What', value = 'Qty' }|"
            "values.product = { EN = 'energy', RG = 'regulation_mw' }",
        ),
    ],
)
def test_hours_across_and_a_row_for_each_product(tmp_path, table, mapping):
    read = Read(tmp_path, mapping, day_ahead=table)
    assert read.records("day-ahead", "hour", "energy_mw", "regulation_mw") == [(ONE_PM, "5", "2")]
    assert read.problems == []


def test_hours_across_need_a_product_unless_the_record_has_one_number(tmp_path):
    table = f"Unit,Date,HE14,HE15|A,{DAY},5,"
    read = Read(tmp_path, revenue_meter=table)
    assert read.records("revenue-meter", "hour", "injection_mwh") == [(ONE_PM, "5")]
    with pytest.raises(CannotRun, match='product = "energy_mw"'):
        Read(tmp_path, day_ahead=table)
    read = Read(tmp_path, "[[file]]|match = 'day*'|constants = { product = 'energy' }")
    assert read.records("day-ahead", "hour", "energy_mw") == [(ONE_PM, "5")]


def test_base_points_that_end_their_intervals_start_where_the_prices_do(tmp_path):
    stamps = ["13:00:00", "13:05:00", "13:06:38", "13:15:00", "13:20:00", "13:25:00", "13:30:00"]
    prices = "|".join(f"RT,1,{DAY} {a},{DAY} {b},30" for a, b in pairwise(stamps))
    rows = "|".join(f"A,{DAY} {stamp},10" for stamp in stamps[1:] if stamp != "13:25:00")
    read = Read(
        tmp_path,
        resources="resource,kind,ptid,upper_limit_mw|A,generator,1,100",
        lbmp=f"market,ptid,start,end,lbmp|{prices}",
        rtd=f"Resource,Interval Ending,Base Point MW|{rows}",
    )
    assert [(a[14:19], b[14:19]) for a, b in read.records("rtd", "start", "end")] == [
        *(("00:00", "05:00"), ("05:00", "06:38"), ("06:38", "15:00")),
        *(("15:00", "20:00"), ("25:00", "30:00")),
    ]


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("rtd", f"resource,Date,HE,base_point|A,{DAY},14,10"),
        ("rtd", f"resource,Interval Start,Interval End,base_point|A,{ONE_PM},{DAY} 14:00,10"),
        ("lbmp", f"market,ptid,Date,HB,lbmp|DA,1,{DAY},13,10"),
        ("lbmp", f"market,ptid,Hour Ending,lbmp|DA,1,{DAY} 14:00,10"),
    ],
)
def test_an_hour_is_a_start_and_an_end(tmp_path, name, table):
    assert Read(tmp_path, **{name: table}).records(name, "start", "end") == [
        (ONE_PM, "2024-04-13T18:00:00Z")
    ]


def test_a_mean_stands_for_its_period_whatever_the_hold_and_a_missing_one_is_a_gap(tmp_path):
    story = unit()
    for start in range(0, 1200, 300):
        story.rtd(60, start)
    story.write(tmp_path)
    rows = "".join(f"UNIT,{DAY} 13:{at},{mw}\n" for at, mw in (("05", 10), ("10", 20), ("20", 40)))
    (tmp_path / "meter.csv").write_text(f"resource,Interval Ending,mw\n{rows}")
    done = gridsettle("settle", tmp_path, "--out", "-")
    found = lines(done.stdout, ("charge", "start", "amount", "flags"))
    assert [x[2:] for x in found if x[0] == "energy_balancing"] == [
        *(("30.00", "no_day_ahead no_agc"), ("60.00", "no_day_ahead no_agc")),
        ("120.00", "no_day_ahead no_agc"),
    ]
    assert (done.returncode, "no meter" in done.stderr) == (3, True)


def test_one_files_means_run_on_into_the_next_files(tmp_path):
    header = "resource,Interval Ending,mw"
    early, late = (f"{header}|A,{DAY} 13:{a},1|A,{DAY} 13:{b},2" for a, b in (("05", 10), (15, 20)))
    read = Read(tmp_path, meter_2=early, meter_1=late)
    rows = read.inputs.samples[next(k for k in read.inputs.samples if k.name == "meter")]
    assert (sorted(rows.version.tolist()), read.problems) == ([-1, -1, 0, 0, 0, 0], [])


@pytest.mark.parametrize(
    ("headings", "mapping"),
    [
        ("MW1,Price1,MW2,Price2,MW3,Price3", ""),
        ("Dispatch MW1,Dispatch $/MW1,Dispatch MW2,Dispatch $/MW2,Dispatch MW3,Dispatch $/MW3", ""),
        ("Step 1 MW,Step 1 Price,Step 2 MW,Step 2 Price,Step 3 MW,Step 3 Price", ""),
        ("Q1,P1,Q2,P2,Q3,P3", "[[file]]|steps = { curve = ['Q#', 'P#'] }"),
    ],
)
@pytest.mark.parametrize("unused", [",", "0,0.00"])
def test_a_curve_in_columns(tmp_path, headings, mapping, unused):
    row = f'A,{ONE_PM},HAM,iso_flexible,50,(2.5),100,"1,000.00",{unused}'
    read = Read(tmp_path, mapping, bids=f"resource,hour,market,mode,{headings}|{row}")
    assert (read.records("bids", "curve"), read.problems) == ([("50:-2.5 100:1000",)], [])


def test_a_step_with_no_price_is_a_bad_row(tmp_path):
    rows = f"A,{ONE_PM},RT,iso_flexible,50,1,60,|B,{ONE_PM},RT,iso_flexible,50,1,,"
    read = Read(tmp_path, bids=f"resource,hour,market,mode,MW1,Price1,MW2,Price2|{rows}")
    assert read.records("bids", "resource") == [("B",)]
    assert "line 2, the curve's steps" in read.problems[0]


def test_tables_side_by_side_each_have_their_own_times_and_qualities(tmp_path):
    tags = "|".join(f"{x} = {{ resource = '{x}', quality = 'Status' }}" for x in "AB")
    table = (
        f"Date,A,Status,,Date,B,Status|{DAY} 13:00,1,Good,,{DAY} 14:00,7,Bad|"
        f"{DAY} 13:01,[-11059] No Good Data For Calculation,Good,,{DAY} 14:01,8,Good|"
        f"{DAY} 13:02,3,Good,,,,"
    )
    read = Read(tmp_path, f"[[file]]|columns = {{ time = 'Date' }}|[file.tags]|{tags}", pi=table)
    assert read.samples() == [
        *(("A", "17:00:00", 1), ("A", "17:01:00", -1), ("A", "17:02:00", 3)),
        *(("B", "18:00:00", -1), ("B", "18:01:00", 8)),
    ]
    assert read.problems == []


@pytest.mark.parametrize(
    "pieces",
    [
        [(0, 16)],
        [(0, 7), (5, 16)],
        [(0, 11), (9, 16)],
        [(0, 10), (6, 16)],
        [(0, 16), (0, 16)],
        [(0, 3), (1, 16)],
        [(n, n + 1) for n in range(16) for _ in "12"],
    ],
)
def test_exports_that_overlap_on_the_long_day(tmp_path, pieces):
    clock = [f"{hour}:{minute:02}" for hour in (0, 1, 1, 2) for minute in range(0, 60, 15)]
    rows = "|".join(f"A,{LONG} {clock[n]},{n}" for piece in pieces for n in range(*piece))
    read = Read(tmp_path, meter=f"resource,time,mw|{rows}")
    assert ([mw for *_, mw in read.samples()], read.problems) == (list(range(16)), [])


def test_an_export_that_starts_or_ends_within_the_repeated_hour(tmp_path):
    header = "resource,time,mw"
    early = f"{header}|A,{LONG} 0:45,1|A,{LONG} 1:15,2"
    read = Read(tmp_path, meter_1=early, meter_2=f"{header}|A,{LONG} 1:15,3|A,{LONG} 2:00,4")
    assert [time for _, time, _ in read.samples()] == [
        "04:45:00",
        "05:15:00",
        "06:15:00",
        "07:00:00",
    ]
    assert read.problems == []


@pytest.mark.parametrize(("heading", "first"), [("hour", 0), ("Interval Ending", 15)])
def test_finer_readings_are_added_up_and_an_hour_that_lacks_one_is_not_used(
    tmp_path, heading, first
):
    minutes = [780 + first + 15 * n for n in (0, 1, 2, 3, 3, 4, 5, 7)]
    rows = "|".join(f"A,{DAY} {m // 60}:{m % 60:02},2.5,0.25" for m in minutes)
    read = Read(tmp_path, revenue_meter=f"resource,{heading},injection_mwh,withdrawal_mwh|{rows}")
    fields = "hour", "injection_mwh", "withdrawal_mwh"
    assert read.records("revenue-meter", *fields) == [(ONE_PM, "10", "1")]
    (problem,) = read.problems
    assert "do not make up the hour from 2024-04-13 14:00 EDT" in problem


def test_a_stamp_a_few_milliseconds_off_its_mark(tmp_path):
    read = Read(
        tmp_path,
        day_ahead=f"resource,hour,energy|A,{DAY} 12:59:59.997,5",
        rtd=f"resource,start,end,base_point|A,{DAY} 13:00:00.003,{DAY} 13:04:59.996,5",
    )
    assert read.records("day-ahead", "hour") == [(ONE_PM,)]
    assert read.records("rtd", "start", "end") == [(ONE_PM, "2024-04-13T17:05:00Z")]


def test_a_month_as_a_spreadsheet_writes_it(tmp_path):
    (tmp_path / "black-start.csv").write_text("resource,month,district_payments\nA,May-19,5\n")
    ((_, row),) = read_files([tmp_path]).tables()
    assert row.month == 1_556_683_200_000_000


def test_a_name_in_another_case_or_spacing_is_the_registered_one_and_others_get_a_hint(tmp_path):
    names = "STEAM_1", "UNIT_1_1", "Twin", "TWIN"
    resources = "|".join(f"{name},generator,1,100" for name in names)
    given = "steam 1", "Steam1", "UNIT_11", "twin", "STEEM_1"
    read = Read(
        tmp_path,
        resources=f"resource,kind,ptid,upper_limit_mw|{resources}",
        meter="resource,time,mw|" + "|".join(f"{x},{DAY} 13:0{n},1" for n, x in enumerate(given)),
        day_ahead=f"resource,hour,energy|Steam_1,{ONE_PM},5|STEAM_1,{ONE_PM},6",
    )
    assert [name for name, *_ in read.samples()] == ["STEAM_1"] * 2 + ["STEEM_1", "UNIT_11", "twin"]
    assert "STEEM_1 is not registered. Is it STEAM_1?" in read.notes
    assert "rows that disagree" in read.problems[0]


@pytest.mark.parametrize(
    "statement",
    [
        f"Unit,Date,HE,charge,amount|UNIT,{DAY},14,energy_balancing,360",
        f"Unit,Date,HB,charge,amount|UNIT,{DAY},13,energy_balancing,360",
        f"Unit,Hour Ending,charge,amount|UNIT,{DAY} 14:00,energy_balancing,360",
        f"Unit,Date,charge,HE13,HE14|UNIT,{DAY},energy_balancing,,360",
        f"Unit,Date,charge,HE13,HE14|Unit,{DAY},energy_balancing,,360",
    ],
)
def test_the_isos_statement_in_the_same_layouts(tmp_path, statement):
    folder = unit().steady(10, 10).write(tmp_path / "in")
    (tmp_path / "iso.csv").write_text(statement.replace("|", "\n") + "\n")
    done = gridsettle("reconcile", folder, "--statement", tmp_path / "iso.csv", "--out", "-")
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 1), done.stdout + done.stderr


def test_an_empty_real_time_movement_price_is_not_taken_for_zero(tmp_path):
    rows = "DA,{0},{1},12,,", "RT,{0},{1},6,,", "RT,{1},{2},6,0,", "RT,{2},{3},,,true"
    text = "|".join(["market,start,end,capacity,movement,void", *rows])
    read = Read(tmp_path, regulation_prices=text.format(*(f"{DAY} {x}:00" for x in range(13, 17))))
    (problem,) = read.problems
    assert "line 3, movement: is empty" in problem
    assert read.records("regulation-prices", "market", "start") == [
        ("day_ahead", ONE_PM),
        ("real_time", "2024-04-13T18:00:00Z"),
    ]


def test_regulation_prices_without_a_movement_column_get_a_note(tmp_path):
    read = Read(tmp_path, regulation_prices=f"market,start,end,capacity|RT,{ONE_PM},{DAY} 14:00,6")
    assert (read.problems, "no movement price" in read.notes[0]) == ([], True)
