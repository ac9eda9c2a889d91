"""A file as people save it gives the clean file's records, or a message."""

import csv
import gzip
import io
import json
import random
import re
import zipfile
from datetime import UTC, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.records import METER
from gridsettle.schemas.times import EASTERN, parse_time, time_text
from gridsettle.streams.files.cells.numerals import Numerals
from gridsettle.streams.files.cells.stamps import read_stamp, readings_us
from gridsettle.streams.files.collecting import spool
from gridsettle.streams.files.formats import text as text_format
from gridsettle.streams.files.mapping import load_mapping
from gridsettle.streams.files.reading import read_files, read_inputs
from gridsettle.tariff.parameters import Rulebook
from support.pipeline import billed

AUTUMN_NIGHT = parse_time("2024-11-03T00:00:00-04:00")  # four hours, with 01:00 twice
STAMP, NUMBER = re.compile(r"\d{4}-.*Z"), re.compile(r"-?[\d.]+")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    Simulation(6, start_us=AUTUMN_NIGHT, hours=4).write(folder)
    tables = {f.stem: list(csv.reader(io.StringIO(f.read_text()))) for f in folder.iterdir()}
    return tables, billed(settle(read_files([folder]), Rulebook()))


def eastern(text):
    return datetime.fromisoformat(text).astimezone(EASTERN)


def cells(rows, time=lambda text: text, number=lambda text: text, word=lambda text: text):
    def one(cell):
        return (time if STAMP.fullmatch(cell) else number if NUMBER.fullmatch(cell) else word)(cell)

    return [rows[0], *([one(cell) for cell in row] for row in rows[1:])]


def as_csv(rows, encoding="utf-8", **dialect):
    stream = io.StringIO()
    csv.writer(stream, **dialect).writerows(rows)
    return stream.getvalue().encode(encoding)


def as_workbook(sheets):
    book, stream = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def typed(rows):
    return cells(rows, lambda text: eastern(text).replace(tzinfo=None), float)


def as_parquet(rows):
    values = cells(rows, datetime.fromisoformat, float, lambda word: word or None)
    stream = io.BytesIO()
    pl.DataFrame(values[1:], rows[0], orient="row", infer_schema_length=None).write_parquet(stream)
    return stream.getvalue()


def zipped(name, data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(f"export/{name}", data)
    return stream.getvalue()


def in_words(rows):
    def word(cell):
        return cell.replace("_", " ").title() if cell.islower() else cell

    return [[word(cell) for cell in row] for row in rows]


def accounting(text):
    return f"(${-Decimal(text):,})" if text.startswith("-") else f"${Decimal(text):,}"


def us_time(text):
    local = eastern(text)
    return f"{local.month}/{local.day}/{local:%y %I:%M:%S %p}"


def with_zone_column(rows):
    starts = [min(filter(STAMP.fullmatch, row), default=None) for row in rows]
    zones = [f"{eastern(start):%Z}" if start else "" for start in starts]
    local = cells(rows, lambda text: f"{eastern(text):%Y-%m-%d %H:%M:%S}")
    body = [[*row, zone] for row, zone in zip(local[1:], zones[1:], strict=True)]
    random.Random(1).shuffle(body)
    return [[*rows[0], "Time Zone"], *body]


def serial(text):
    days = (eastern(text).replace(tzinfo=UTC) - datetime(1899, 12, 30, tzinfo=UTC)).total_seconds()
    return f"{days / 86_400:.6f}"


def european(rows):
    def comma(text):
        return text.replace(".", ",")

    return cells(rows, lambda t: f"{eastern(t):%d.%m.%Y %H:%M:%S}", comma, comma)


WAYS = {
    "tsv": (".tsv", lambda rows: as_csv(rows, delimiter="\t")),
    "utf-16": (".txt", lambda rows: as_csv(rows, "utf-16", delimiter="\t")),
    "utf-16 with no mark": (".csv", lambda rows: as_csv(rows, "utf-16-le")),
    "windows-1252": (".csv", lambda rows: as_csv([["Données – été"], [], *rows], "cp1252")),
    "quoted": (".CSV", lambda rows: as_csv(rows, "utf-8-sig", quoting=csv.QUOTE_ALL)),
    "words": (".csv", lambda rows: as_csv(in_words(rows))),
    "european": (".csv", lambda rows: as_csv([["sep=;"], *european(rows)], delimiter=";")),
    "accounting": (".csv", lambda rows: as_csv(cells(rows, number=accounting))),
    "us times": (".csv", lambda rows: as_csv(cells(rows, us_time))),
    "newest first": (".csv", lambda rows: as_csv(cells([rows[0], *rows[:0:-1]], us_time))),
    "shuffled, with zones": (".csv", lambda rows: as_csv(with_zone_column(rows))),
    "excel serials": (".csv", lambda rows: as_csv(cells(rows, serial))),
    "joined": (".csv", lambda rows: as_csv([*rows[:3], [], *rows[:1], *rows[3:]])),
    "gzip": (".csv.gz", lambda rows: gzip.compress(as_csv(rows))),
    "parquet": (".parquet", as_parquet),
    "xlsx": (".xlsx", lambda rows: as_workbook({"Sheet1": [["Export"], [], *typed(rows)]})),
    "json lines": (
        ".jsonl",
        lambda rows: "\n".join(
            json.dumps({name: cell for name, cell in zip(rows[0], row, strict=True) if cell != ""})
            for row in cells(rows, us_time, float)[1:]
        ).encode(),
    ),
}


def settled(folder):
    source = read_files([folder])
    assert source.findings.problems == []
    return billed(settle(source, Rulebook()))


@pytest.mark.parametrize("way", WAYS)
def test_every_kind_of_record_settles_the_same(clean, tmp_path, way):
    suffix, write = WAYS[way]
    for name, rows in clean[0].items():
        (tmp_path / f"{name.title().replace('-', ' ')} Nov{suffix}").write_bytes(write(rows))
    assert settled(tmp_path) == clean[1]


def test_one_workbook_with_a_sheet_for_each_inside_a_zip(clean, tmp_path):
    sheets = {name: typed(rows) for name, rows in clean[0].items()}
    (tmp_path / "all.zip").write_bytes(zipped("november.xlsx", as_workbook(sheets)))
    assert settled(tmp_path) == clean[1]


def test_small_blocks_and_a_small_memory_change_nothing(clean, tmp_path, monkeypatch):
    monkeypatch.setattr(text_format, "BLOCK_BYTES", 20_004)
    monkeypatch.setattr(spool, "SAMPLES_IN_MEMORY", 700)
    monkeypatch.setattr(spool, "RECORDS_IN_MEMORY", 7)
    for name, rows in clean[0].items():
        (tmp_path / f"{name}.csv").write_bytes(as_csv(cells(rows, us_time)))
    assert settled(tmp_path) == clean[1]

    lines = (tmp_path / "meter.csv").read_bytes().split(b"\n")
    lines[5000], lines[5001], lines[9000] = b"A,B", b"A,B,C,D", lines[9000].replace(b"/24", b"/x")
    (tmp_path / "meter.csv").write_bytes(b"\n".join(lines))
    problems = read_files([tmp_path]).findings.problems
    assert sorted(re.search(r"line (\d+)", text)[1] for text in problems) == [
        "5001",
        "5002",
        "9001",
    ]


@pytest.mark.parametrize(
    ("texts", "separator", "values", "in_doubt"),
    [
        (
            ["1,234.50", "(7)", "$ 3", "−2", "5-", "1 000"],
            ",",
            [1234.5, -7, 3, -2, -5, 1000],
            False,
        ),
        (["1,234"], ",", [1234], False),
        (["1.234", "1,5"], ";", [1234, 1.5], False),
        (["1,234", "2.5"], ";", [1234, 2.5], False),
        (["1.234", "60.125"], ";", [1.234, 60.125], False),
        (["1,234", "1.5e0", "0,5"], None, [1.234, 1.5, 0.5], False),
        (["1,234"], ";", [1.234], True),
        (["1,234"], "\t", [1234], True),
    ],
)
def test_the_decimal_mark_is_told_from_the_numbers(texts, separator, values, in_doubt):
    numerals = Numerals(None, separator)
    numerals.observe(texts)
    assert [float(numerals.read(text)) for text in texts] == values
    assert bool(numerals.in_doubt) == in_doubt


@pytest.mark.parametrize("text", ["1,5", "12,34.5", "(5", "--5", "(-5)", "5%", "1.2.3", "."])
def test_what_is_not_a_number_with_a_point(text):
    with pytest.raises(ValueError, match="is not a number"):
        Numerals(".", ",").read(text)


@pytest.mark.parametrize(
    "text",
    [
        *("2024-04-14", "4/13/2024 24:00", "4/14/24 12:00 AM", "14-Apr-24 00:00:00", "45396"),
        *("April 14, 2024 12:00 am", "2024/04/14 00:00 EDT", "2024-04-13 23:00 EST", "1713067200"),
        *(
            "20240414T040000Z",
            "2024-04-14 09:30:00.000+0530",
            "45395.9999999",
            "14APR2024:00:00:00",
        ),
    ],
)
def test_ways_to_write_one_midnight(text):
    assert set(readings_us(read_stamp(text), EASTERN)) == {parse_time("2024-04-14T04:00:00Z")}


def meter(folder, *times, **style):
    rows = "".join(f"A,{time},{at}\n" for at, time in enumerate(times))
    (folder / "meter.csv").write_text(f"resource,time,mw\n{rows}")
    inputs = read_inputs([folder], load_mapping(None, **style))
    samples = inputs.samples[METER]
    placed = sorted(zip(samples.micro_mw.tolist(), samples.time_us.tolist(), strict=True))
    return [time_text(time_us)[11:16] for _, time_us in placed], " ".join(inputs.findings.problems)


@pytest.mark.parametrize(
    ("times", "utc", "words"),
    [
        ("00:50 01:10 01:40 01:20 02:00", "04:50 05:10 05:40 06:20 07:00", ""),
        ("01:00 01:00 01:30 01:30", "05:00 06:00 05:30 06:30", ""),  # sorted by a spreadsheet
        ("00:50 01:10 02:00", "04:50 05:10 07:00", "comes only once"),
        ("03:00 01:10 00:50 01:10 02:00", "08:00 04:50 07:00", "not in time order"),
        ("00:50 01:40 01:20 01:10", "04:50", "not in time order"),
    ],
)
def test_the_repeated_hour_by_row_order(tmp_path, times, utc, words):
    placed, problems = meter(tmp_path, *(f"11/3/2024 {time}" for time in times.split()))
    assert (placed, words in problems, bool(problems)) == (utc.split(), True, bool(words))


def test_a_setting_gives_another_clock_and_another_order_of_dates(tmp_path):
    assert meter(tmp_path, "3/7/2024 12:00", time_zone="EST") == (["17:00"], "")
    assert meter(tmp_path, "3/7/2024 12:00", dates="dmy") == (["16:00"], "")
    with pytest.raises(CannotRun, match="time_zone 'Mars'"):
        load_mapping(None, time_zone="Mars")


def test_a_misspelt_column_is_not_left_to_its_default(tmp_path):
    (tmp_path / "rtd.csv").write_text(
        "resource,start,base point,regulaton_mw\nA,1/1/2024 1:00,5,2\n"
    )
    (problem,) = read_inputs([tmp_path]).findings.problems
    assert "'regulaton_mw' was not used. Is it regulation_mw?" in problem


@pytest.mark.parametrize(("cell", "words"), [("#N/A", "#N/A"), ("=1+1", "no saved value")])
def test_a_workbooks_errors_and_bare_formulas_are_never_empty_cells(tmp_path, cell, words):
    rows = [["resource", "hour", "energy_mw"], ["A", "1/1/2024", 5], ["B", "1/1/2024", cell]]
    (tmp_path / "day-ahead.xlsx").write_bytes(as_workbook({"Awards": rows, "Memo": [["hello"]]}))
    problems = read_inputs([tmp_path]).findings.problems
    assert ("[Awards], row 3, energy_mw" in problems[0], words in problems[0]) == (True, True)
    assert "[Memo]: not read" in problems[1]


@pytest.mark.parametrize("name", ["meter.xlsx", "meter.parquet", "meter.csv.gz", "meter.zip"])
def test_a_damaged_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(CannotRun, match=name):
        read_inputs([tmp_path])


def test_a_row_of_units_a_grouped_ptid_and_a_failed_export(tmp_path):
    (tmp_path / "resources.csv").write_text(
        "resource;kind;ptid;upper limit\n;;-;MW\nA;wind;61.757;9\n"
    )
    (tmp_path / "day-ahead.csv").touch()
    inputs = read_inputs([tmp_path])
    assert [record.ptid for _, record in inputs.records] == [61757]
    assert inputs.findings.problems == [f"{tmp_path}/day-ahead.csv: it is empty"]
