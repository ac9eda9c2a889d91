"""Exports that need a mapping file, and records that are given once for a range of hours."""

import pytest

from gridsettle.analysis.settle import settle
from gridsettle.schemas.errors import CannotRun
from gridsettle.streams.files.reading import read_files
from gridsettle.tariff.parameters import Rulebook
from support.story import Story

TAGS = """
[[file]]
match = "pi *.csv"
columns = { time = "When" }
%s
[file.tags]
"U1.KW" = { resource = "UNIT", scale = 0.001 }
"""


@pytest.fixture
def run(tmp_path):
    """Five-minute prices from 13:00 Eastern: $36, so a MW for an interval is $3."""
    story = Story().register().lbmp(25, 0, 7200, "day_ahead")
    story.regulation_price(6, 0, 7200).regulation_price(12, 0, 7200, "day_ahead")
    for start in range(0, 7200, 300):
        story.lbmp(36, start, start + 300)

    def go(mapping="", **files):
        story.write(tmp_path)
        (tmp_path / "mapping.toml").write_text(mapping)
        for name, text in files.items():
            (tmp_path / f"{name.replace('_', ' ')}.csv").write_text(text.replace("@", "4/13/2024 "))
        go.source = read_files([tmp_path])
        go.bill, go.problems = settle(go.source, Rulebook()), go.source.findings.problems
        return [line.amount for line in go.bill.lines if line.charge == "energy_balancing"]

    go.story = story
    return go


def test_wide_kilowatts_with_bad_values_that_are_never_zero(run):
    run.story.rtd(2000).rtd(2000, 300).rtd(2000, 600)
    export = 'When,U1.KW,Other\n@13:00,"10,000",1\n@13:01,Bad,1\n@13:05,I/O Timeout,1\n@13:10,,1\n'
    assert run(TAGS % "", pi_april=export) == ["30.00"]
    assert run.bill.pending[0].missing == ["no meter"]
    assert "3 sample(s) have no value" in " ".join(run.source.findings.notes)


@pytest.mark.parametrize("setting", ["on_change = true", 'empty = "unchanged"'])
def test_a_historian_that_writes_only_on_change(run, setting):
    run.story.steady(30, 0, end=7200).records[-1200:] = []
    gap = "@13:30,\n" if "empty" in setting else ""
    export = f"When,U1.KW\n@12:10,10000\n{gap}@14:02:30,20000\n@14:50,Bad\n"
    assert run(TAGS % setting, pi_april=export) == ["30.00"] * 12 + ["45.00"] + ["60.00"] * 9
    assert run.bill.pending[0].start == run.story.at(3600)


def test_a_quality_column_makes_a_number_null(run):
    run.story.rtd(99)
    assert run(meter="resource,timestamp,mw,quality\nUNIT,@13:00,10,Good\nUNIT,@13:01,0,Bad\n") == [
        "30.00"
    ]


def test_columns_words_constants_and_a_clock_of_the_files_own(run):
    mapping = """
        time_zone = "UTC"
        [[file]]
        match = "dispatch*"
        record = "rtd"
        columns = { resource = "Unit", start = "At", base_point_mw = "BP" }
        values = { resource = { "Unit One" = "UNIT" } }
        scale = { base_point_mw = 0.001 }
        constants = { upper_limit_mw = 100.0 }
        [[file]]
        match = "scratch*"
        ignore = true
    """
    run.story.meter(50, 0, 900)
    # Paid for 7 MW and a band of 3 MW, over the default 15 minutes.
    assert run(
        mapping, dispatch="Unit,Date,At,BP\nUnit One,4/13/2024,17:00,7000\n", scratch="x"
    ) == ["90.00"]
    assert run.problems == []


def test_base_points_stamped_on_receipt_are_snapped_and_a_stray_is_reported(run):
    run.story.meter(99, 0, 900)
    rows = "resource,start,base_point_mw\nUNIT,@12:59:52,4\nUNIT,@13:05:09,14\nUNIT,@13:12:30,24\n"
    assert run("snap_seconds = 20", rtd=rows)[:2] == ["30.00", "60.00"]
    assert [line.end for line in run.bill.lines][:2] == [run.story.at(300), run.story.at(600)]
    assert "1 base point(s) of UNIT, the first at 2024-04-13 13:12:30 EDT" in run.problems[0]


@pytest.mark.parametrize(
    ("setting", "rows"),
    [
        ("on_change = true", "@13:00:02,99000,4\n@13:15:04,99000,14\n@13:19:59,99000,14\n"),
        (
            "",  # polled, so each base point comes many times
            "".join(f"@13:{m:02d}:02,99000,{4 if m < 15 else 14}\n" for m in range(20)),
        ),
    ],
)
def test_a_base_point_tag_gives_one_interval_for_each_price(run, setting, rows):
    mapping = (
        TAGS % f"snap_seconds = 5\n{setting}" + '"U1.BP" = { resource = "UNIT", record = "rtd" }'
    )
    assert run(mapping, pi_x=f"When,U1.KW,U1.BP\n{rows}")[:4] == ["30.00"] * 3 + ["60.00"]
    assert run.problems == []


DISPATCH = """
"U1.BP" = { resource = "UNIT", record = "rtd" }
"U1.REG" = { resource = "UNIT", record = "rtd", field = "regulation_mw" }
"""
LONG = TAGS.replace('time = "When"', 'tag = "Name", time = "When", quality = "Status"')


def test_a_long_export_joins_its_tags_across_files_and_names_the_unmapped(run):
    head = "Name,When,Value,Status\n"
    meter = "".join(f"U1.KW,@13:{m:02d},{'99000,192' if m < 9 else 'x,0'}\n" for m in range(10))
    assert run(
        LONG % "snap_seconds = 10" + DISPATCH,
        pi_a=f"{head}{meter}U1.BP,@13:00:02,4,Good\nU1.BP,1713027906000000,14,Good\n",
        pi_b=f"{head}U1.REG,@13:05:01,0,Good\nU1.REG,@13:00:05,0,Good\nU2.KW,@13:00,1,Good\n",
    ) == ["30.00", "60.00"]
    (problem,) = run.problems
    assert "of the tag 'U2.KW', which the mapping lacks" in problem


def test_a_wide_export_with_a_quality_for_each_tag_guesses_nothing_from_a_bad_one(run):
    mapping = TAGS.replace("0.001", '0.001, quality = "Q1"') % "" + DISPATCH
    rows = "@13:00,9000,Good,9,0,Good\n@13:01,0,Bad,9,0,Good\n@13:05,9000,Good,9,0,Bad\n"
    export = f"When,U1.KW,Q1,U1.BP,U1.REG,Q2\n{rows}"
    assert run(mapping.replace('_mw" }', '_mw", quality = "Q2" }'), pi_a=export) == ["27.00"]
    assert run.bill.pending[0].missing == ["no good regulation_mw from its tag"]


def test_a_hold_ends_where_the_whole_export_is_silent(run):
    rows = "".join(f"HB,@13:{m:02d}:59,1,\n" for m in (*range(10), *range(19, 30)))
    export = (
        f"Name,When,Value,Status\nU1.KW,@13:00,9000,\nU1.BP,@13:00,9,\nU1.REG,@13:00,0,\n{rows}"
    )
    rules = "on_change = true\nsilence_seconds = 90"
    assert run(LONG % rules + DISPATCH, pi_a=export) == ["27.00"] * 2
    assert run.bill.pending[0].missing == ["no good base_point_mw from its tag"]


def test_a_base_point_tag_stands_for_all_of_a_long_price(run):
    run.story.records = [each for each in run.story.records if each[1].get("lbmp") != 36]
    run.story.lbmp().meter(10, 0, 3600)
    mapping = TAGS.replace('"U1.KW"', "#") % "" + DISPATCH
    assert run(mapping, pi_a="When,U1.BP,U1.REG\n@13:00,10,0\n") == ["30.00"] * 12


def test_two_exports_that_disagree_on_a_base_point_are_reported(run):
    files = {f"pi_{mw}": f"When,U1.KW,U1.BP,U1.REG\n@13:00,99000,{mw},0\n" for mw in (4, 7)}
    assert run(TAGS % "" + DISPATCH, **files) == ["39.00"]
    assert "disagrees with an earlier file on 1 dispatch point(s)" in run.problems[0]


def test_a_standing_award_covers_its_hours_and_yields_to_a_single_one(run):
    run(
        day_ahead_a="resource,hour,energy_mw\nUNIT,@14:00,2\n",
        day_ahead_b="resource,hour,until,energy_mw\nUNIT,@13:00,@15:00,4\nUNIT,@13:00,@13:30,9\n",
    )
    assert [line.amount for line in run.bill.lines] == ["100.00", "50.00"]
    assert ["line 3, until: must be a later hour" in text for text in run.problems] == [True]


def test_an_outage_buys_back_the_award_and_leaves_real_records_alone(run):
    run.story.award(energy_mw=10).award(3600, energy_mw=10).rtd(4).meter(4).meter(None, 303, 900)
    amounts = run(outages="resource,start,end\nUNIT,@13:00,@15:00\n")
    assert (amounts, run.bill.pending) == (["-18.00"] + ["-30.00"] * 23, [])


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        (TAGS % "on_chnage = true", "unknown field `on_chnage`"),
        (TAGS.replace("U1.KW", "U2.KW") % "", "names the column 'U2.KW'"),
        ('[[file]]\nrecord = "metre"\nmatch = "pi*"', "'metre' is not one of"),
        ('[[file]]\nrecord = "meter"\nmatch = "pi*"\nscale = { kw = 2 }', "names 'kw'"),
    ],
)
def test_a_mistake_in_the_mapping_stops_the_run(run, mapping, words):
    with pytest.raises(CannotRun, match=words):
        run(mapping, pi_x="When,U1.KW\n@13:00,1\n")
