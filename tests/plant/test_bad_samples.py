"""A bad sample earns and costs nothing, by file and by stream alike."""

import csv
import json
from pathlib import Path

import pytest
from asyncua.ua import status_codes

from gridsettle.analysis.api import IncompleteWarning, settle
from gridsettle.schemas.quality import is_good
from gridsettle.schemas.samples import NULL_MW, decode_samples
from gridsettle.schemas.times import parse_time
from support.pipeline import amounts
from support.story import Story, unit
from support.world import World

CASES = Path(__file__).parents[1] / "cases/files"
DAYS_2 = 2 * 86_400


def expected(case):
    with (CASES / f"{case}.expected.csv").open() as file:
        return [row["amount"] for row in csv.DictReader(file)]


def streamed(client, case):
    world = World(client)
    world.now_us = parse_time("2027-01-01T00:00:00Z")
    for file in (CASES / case).iterdir():
        for line in file.read_text().splitlines():
            world.send(file.stem, json.loads(line), 0)
    world.finish()
    return world


@pytest.mark.parametrize(
    "quality",
    [None, "Good", "GOOD_LOCAL_OVERRIDE", " ok ", True, 192, "216", 219.0, "0xC0", "0x00000000"],
)
def test_good_qualities(quality):
    assert is_good(quality)


@pytest.mark.parametrize(
    "quality",
    [
        "Bad",
        "Uncertain",
        "not good",
        "?",
        False,
        0,
        "0x0",
        1,
        64,
        191,
        220,
        -192,
        0x40000,
        [192],
        {},
    ],
)
def test_other_qualities(quality):
    assert not is_good(quality)


def test_every_opc_ua_code_is_read_as_its_name_is():
    for code, (name, _) in status_codes.code_to_name_doc.items():
        assert is_good(f"0x{code:08X}") == is_good(name) == (code < 0x4000_0000), name


@pytest.mark.parametrize(
    "case", ["sentinel-positive", "quality-hex", "stream-quality", "pi-good-column"]
)
def test_files(case):
    assert list(map(str, settle(CASES / case).lines["amount"])) == expected(case)


def test_the_line_with_a_sentinel_is_flagged_and_the_setting_is_named():
    result = settle(CASES / "sentinel-positive")
    assert ["sample_out_of_range" in each for each in result.lines["flags"]] == [False, True, False]
    assert sum("sample_limit_factor" in note for note in result.notes) == 1


def test_quality_on_a_topic(store_client):
    world = streamed(store_client, "stream-quality")
    assert list(amounts(world.values("charges")).values()) == expected("stream-quality")


def test_a_value_under_another_name_is_null_and_reported_once(store_client):
    with pytest.warns(IncompleteWarning, match="line 1: mw: is missing.*'fields.mw'"):
        settle(CASES / "stream-nested-mw")
    world = streamed(store_client, "stream-nested-mw")
    assert world.values("charges") == []
    names = [each["reason"].split("'")[1] for each in world.messages("rejected")]
    assert names == ["fields.mw"] * 12 + ["MW"] * 12


@pytest.mark.parametrize(
    "rest",
    [
        '"mw": 5, "quality": "Bad"',
        '"mw": "I/O Timeout", "quality": 24',
        '"mw": NaN, "quality": false',
        '"mw": 3.4e38, "quality": {"code": 192}',
        '"mw": null, "sequence": 7',
        '"note": "no reading"',
    ],
)
def test_a_null_sample_that_needs_no_report(rest):
    message = '{"resource": "A", "time": "2024-04-13T13:00:00Z", ' + rest + "}"
    samples, bad = decode_samples([message.encode()])
    assert (samples.micro_mw.tolist(), bad) == ([NULL_MW], {})


def test_a_mapping_names_other_good_qualities(tmp_path):
    unit().rtd(10).write(tmp_path)
    rows = "UNIT,2024-04-13 13:00,10,0\nUNIT,2024-04-13 13:01,Unit Down,2147483648\n"
    (tmp_path / "meter.csv").write_text(f"resource,time,mw,quality\n{rows}")
    (tmp_path / "mapping.toml").write_text("good_quality = [0]")
    result = settle(tmp_path)
    assert (list(map(str, result.lines["amount"])), result.problems) == (["30.00"], [])


@pytest.mark.parametrize(
    ("mw", "parameters", "actual_mw"),
    [
        (2000, {}, "48"),
        (2000.000001, {}, "8.163265306122"),
        (-32768, {}, "8.163265306122"),
        (5600, {"sample_limit_factor": 0}, "120"),
    ],
)
def test_the_limit_is_ten_times_the_units_size(mw, parameters, actual_mw):
    story = unit().rtd(10).meter(lambda second: {0: 400, 6: mw}.get(second, 0))
    assert story.settle(**parameters).interval().actual_mw == actual_mw


def test_a_sentinel_in_agc_moves_nothing():
    story = unit().rtd(100, regulation_mw=10).meter(100).agc(lambda s: 32767 if s == 60 else 100)
    interval = story.settle().interval()
    assert (interval.movement_mw, interval.agc_mw) == ("0", "100")


@pytest.mark.parametrize(("limit_mw", "rejections"), [(250, 0), (400, 1), (1, 1)])
def test_a_new_size_is_too_late_only_if_expired_samples_would_count_otherwise(
    store_client, limit_mw, rejections
):
    world = World(store_client)
    story = Story(send=world.send).register().prices().rtd(60).meter(60)
    story.meter(3000, 12, 13).prices(DAYS_2, DAYS_2 + 3600).steady(10, 10, DAYS_2, DAYS_2 + 3600)
    world.finish()
    story.register(upper_limit_mw=limit_mw, version=1)
    world.finish()
    assert len(world.values("rejected")) == rejections


def test_a_worker_takes_the_same_further_qualities(live):
    world = live(good_quality=["A"])
    world.unit.lbmp().rtd(10).meter(10, quality="a")
    assert world.at(300).energy() == [(0, 300, "30.00")]


def test_under_the_heading_good_a_one_is_true(tmp_path):
    unit().rtd(10).write(tmp_path)
    rows = "UNIT,2024-04-13 13:00,10,1\nUNIT,2024-04-13 13:01,0,0\n"
    (tmp_path / "meter.csv").write_text(f"resource,time,mw,Good\n{rows}")
    assert list(map(str, settle(tmp_path).lines["amount"])) == ["30.00"]
