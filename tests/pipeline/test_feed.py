"""`feed` reads files an hour at a time, and must send what it would with all of them in memory."""

import json

import pytest

from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.records import KINDS
from gridsettle.schemas.times import HOUR_US, MINUTE_US, SECOND_US, parse_input_time
from gridsettle.streams.files.reading import read_files, read_inputs
from gridsettle.streams.kafka.feed import in_slices
from gridsettle.streams.kafka.feed_order import operating_span_us

# The simulated hours are 04:00 to 08:00 on the 15th. These add ties, withdrawals and long gaps.
CORRECTIONS = {
    "lbmp": """market,end,ptid,start,lbmp,void
real_time,2025-07-15T05:00:00Z,1,2025-07-15T04:55:00Z,1,
real_time,2025-07-15T05:00:00Z,1,,,true
real_time,2025-07-15T05:00:00Z,1,2025-07-15T04:50:00Z,3,
day_ahead,2025-07-16T06:00:00Z,2,2025-07-15T05:00:00Z,4,
day_ahead,2025-07-15T07:00:00Z,3,,,true
real_time,2025-07-16T05:05:00Z,1,2025-07-16T05:00:00Z,5,
real_time,2025-07-19T05:05:00Z,1,2025-07-19T05:00:00Z,6,
""",
    "net-benefit-thresholds": "month,price\n2025-08-01T04:00:00Z,30\n",
    "outages": """resource,start,end
STEAM_1,2025-07-17T04:00:00Z,2025-07-17T09:00:00Z
COMBINED_1,2025-07-15T06:00:00Z,2025-07-15T06:30:00Z
""",
    "day-ahead": "resource,hour,energy_mw\nSTEAM_1,2025-07-15T07:00:00Z,7\n",
    "meter": """resource,time,mw
STEAM_1,2025-07-18T05:00:00Z,8
STEAM_1,2025-07-15T05:00:00Z,9
STEAM_1,2025-07-15T04:59:59.5Z,10
""",
}


def write(folder, names):
    for name in names:
        (folder / f"{name}.csv").write_text(CORRECTIONS[name])
    return folder


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    simulated = tmp_path_factory.mktemp("simulated")
    Simulation(3, hours=4, families=True).write(simulated)
    return [simulated, write(tmp_path_factory.mktemp("corrections"), CORRECTIONS)]


@pytest.mark.parametrize("slice_us", [7 * SECOND_US, 15 * MINUTE_US, 5 * HOUR_US])
def test_files_give_the_slices_that_their_records_do_in_memory(folders, slice_us):
    files, whole = read_files(folders), read_inputs(folders)
    slices = list(in_slices(files, slice_us))
    assert slices == list(in_slices(whole, slice_us))
    assert sum(len(stage) for part in slices for stage in part.stages) == len(whole)


def test_each_record_is_sent_ahead_by_its_lead_and_ties_keep_their_order(folders):
    sent = [
        (kind.name, json.loads(value), part.end_us - SECOND_US)
        for part in in_slices(read_files(folders), SECOND_US)
        for stage in part.stages
        for kind, _, value in stage
    ]

    def times_us(name, **fields):
        return [us for its, x, us in sent if its == name and fields.items() <= x.items()]

    def at(*texts):
        return [parse_input_time(f"2025-07-15T{text}Z") for text in texts]

    assert times_us("net-benefit-thresholds")[-1] == times_us("resources")[0]
    assert times_us("day-ahead", resource="STEAM_1", hour="2025-07-15T07:00:00Z") == at(
        "04:59:54", "04:59:54"
    )
    assert times_us("lbmp", ptid=2) == at("04:59:54")  # a day before the hour that it ends in
    assert times_us("lbmp", ptid=1)[:3] == at("04:49:54") * 3
    ties = [x for name, x, _ in sent if name == "lbmp" and x["ptid"] == 1][:3]
    assert [float(x.get("lbmp", 0)) for x in ties] == [1, 0, 3]


@pytest.mark.parametrize(
    ("names", "span"),
    [
        (CORRECTIONS, ["15T04:59:59.5", "18T05:00:00"]),
        (["lbmp", "outages"], ["15T04:50:00", "19T05:00:00"]),
    ],
)
def test_the_pace_is_set_by_telemetry_or_else_by_any_dated_record(tmp_path, names, span):
    found_us = operating_span_us(read_files([write(tmp_path, names)]))
    assert list(found_us) == [parse_input_time(f"2025-07-{text}Z") for text in span]


@pytest.mark.parametrize("flags", [[], ["--speed", "1000000"]])
def test_the_command_publishes_and_counts_every_message(pipeline, folders, flags):
    whole = read_inputs(folders)
    printed = pipeline.run("feed", *folders, *flags, expect=3).stdout  # for the tie
    assert f"published {len(whole):,} records" in printed
    messages = [x for part in in_slices(whole, HOUR_US) for stage in part.stages for x in stage]
    for name, kind in KINDS.items():
        assert sorted(pipeline.read(name)) == sorted(v for its, _, v in messages if its is kind)
