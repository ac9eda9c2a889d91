import zipfile
from fractions import Fraction

import pytest

from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.records import LBMP, REGULATION_PRICES
from gridsettle.schemas.times import SECOND_US, market_day, parse_time, time_text
from gridsettle.streams.files.reading import read_inputs

HEADER = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Congestion ($/MWH"\n'


def write(folder, name, day, *stamps, ptids=(1, 2)):
    rows = (f'"{day} {s}","Z",{p},{n}.25,-1\n' for n, s in enumerate(stamps) for p in ptids)
    (folder / name).write_text(HEADER + "".join(rows))
    return folder / name


def periods(path, ptid=2):
    records = [record for _, record in read_inputs([path]).records if record.ptid == ptid]
    return [(time_text(r.start)[11:19], (r.end - r.start) // SECOND_US) for r in records]


def test_a_real_time_stamp_ends_an_interval_of_at_most_15_minutes(tmp_path):
    path = write(tmp_path, "x_realtime.csv", "01/09/2024", "00:05:00", "00:05:02", "00:40:00")
    assert periods(path) == [("05:00:00", 300), ("05:05:00", 2), ("05:25:00", 900)]


def test_the_repeated_hour_is_told_by_the_step_back(tmp_path):
    real_time = write(tmp_path, "realtime.csv", "11/03/2024", "01:55", "01:00", "01:05", "02:00")
    assert [start for start, _ in periods(real_time)][1:] == ["05:55:00", "06:00:00", "06:45:00"]
    day_ahead = write(tmp_path, "damlbmp.csv", "11/03/2024", "00:00", "01:00", "01:00", "02:00")
    assert periods(day_ahead) == [(f"0{hour}:00:00", 3600) for hour in (4, 5, 6, 7)]


@pytest.mark.parametrize(
    ("stamps", "kept"),
    [
        (("00:10", "00:15", "00:30"), 1),
        (("00:10", "00:15"), 2),
        (("00:15", "00:30", "00:35"), 3),
        (("00:05", "00:20", "00:35"), 3),
    ],
)
def test_only_a_final_run_on_the_quarter_hours_is_advisory(tmp_path, stamps, kept):
    assert len(periods(write(tmp_path, "realtime.csv", "01/09/2024", *stamps))) == kept


def test_a_bad_row_is_named_and_leaves_a_gap(tmp_path):
    path = write(tmp_path, "realtime.csv", "01/09/2024", "00:05", "00:10", "00:15")
    path.write_text(path.read_text().replace(",2,1.25,", ",2,n/a,"))
    assert read_inputs([path]).findings.problems == [
        f"{path}, line 5, LBMP ($/MWHr): 'n/a' is not a number"
    ]
    assert periods(path) == [("05:00:00", 300), ("05:10:00", 300)]


def test_a_renamed_file_is_told_by_its_stamps_inside_a_zip(tmp_path):
    path = write(tmp_path, "prices.csv", "01/09/2024", "00:00", "01:00")
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        archive.write(path, "prices.csv")
    assert periods(tmp_path / "month.zip") == [("05:00:00", 3600), ("06:00:00", 3600)]


@pytest.mark.parametrize(("name", "words"), [("rtlbmp", "hourly means"), ("realtime", "name says")])
def test_hourly_stamps_are_never_taken_for_real_time_prices(tmp_path, name, words):
    with pytest.raises(CannotRun, match=words):
        read_inputs([write(tmp_path, f"{name}.csv", "01/09/2024", "00:00", "01:00", "02:00")])


def test_zones_that_disagree_on_regulation_are_reported(tmp_path):
    (tmp_path / "damasp.csv").write_text(
        "Time Stamp,Time Zone,Name,PTID,NYCA Regulation Capacity ($/MWHr)\n"
        "11/03/2024 01:00,EST,A,1,5\n11/03/2024 01:00,EST,B,2,6\n"
    )
    inputs = read_inputs([tmp_path])
    assert [time_text(record.start) for _, record in inputs.records] == ["2024-11-03T06:00:00Z"]
    assert "line 3" in inputs.findings.problems[0]


# NYISO's own files, for New York City.


@pytest.fixture
def city(shared):
    def read(folder, market="real_time"):
        inputs = read_inputs([shared / "data" / folder])
        assert inputs.findings.problems == []
        lbmps = (record for kind, record in inputs.records if kind is LBMP)
        return [record for record in lbmps if (record.ptid, record.market) == (61761, market)]

    return read


@pytest.mark.parametrize(
    ("day", "count", "hours", "mean"),
    [
        ("20240413", 290, 24, "17.2017"),
        ("20220605", 301, 24, "87.1330"),
        ("20231105", 300, 25, None),
        ("20240310", 278, 23, None),
        ("20231116", 265, 24, "39.0205"),
        ("20250213-midday", 182, Fraction(85, 6), None),
        ("20250213", 308, 24, None),
        ("20190529", 288, 24, "22.8909"),
    ],
)
def test_published_days(city, day, count, hours, mean):
    records = city(f"nyiso/{day}")
    length_us = sum(r.end - r.start for r in records)
    assert (len(records), length_us) == (count, hours * 3600 * SECOND_US)
    weighted = sum(r.lbmp * (r.end - r.start) for r in records) / length_us
    assert mean in (None, f"{float(weighted):.4f}")


@pytest.mark.parametrize(
    ("day", "market", "end", "seconds", "lbmp"),
    [
        ("20240413", "real_time", "2024-04-13T00:05:00-04:00", 300, "19.09"),
        ("20240413", "real_time", "2024-04-13T13:09:32-04:00", 174, "17.28"),
        ("20231105", "real_time", "2023-11-05T01:30:00-04:00", 300, "31.98"),
        ("20231105", "real_time", "2023-11-05T01:30:00-05:00", 300, "26.32"),
        ("20231105", "day_ahead", "2023-11-05T01:00:00-05:00", 3600, "22.65"),
        ("20231105", "day_ahead", "2023-11-05T02:00:00-05:00", 3600, "22.05"),
        ("20240310", "real_time", "2024-03-10T03:00:00-04:00", 300, "18.74"),
        ("20250213", "real_time", "2025-02-13T14:30:00-05:00", 300, "81.28"),
    ],
)
def test_published_prices(city, day, market, end, seconds, lbmp):
    (record,) = (r for r in city(f"nyiso/{day}", market) if r.end == parse_time(end))
    assert (record.end - record.start, record.lbmp) == (seconds * SECOND_US, Fraction(lbmp))


@pytest.mark.slow
def test_a_month_is_read_from_its_zip(city):
    assert len({market_day(record.start) for record in city("nyiso/archives")}) == 31


def test_the_headers_of_2015(city, shared):
    first = city("nyiso-old-headers")[0]
    assert (first.lbmp, first.congestion) == (Fraction("21.5"), -3)
    records = read_inputs([shared / "data/nyiso-old-headers"]).records
    price = next(record for kind, record in records if kind is REGULATION_PRICES)
    assert (price.start, price.capacity, price.movement) == (first.start, 7.5, Fraction("0.12"))
