"""Each cell that could bear on money is used, or the run exits 3 and says which."""

import csv
import io
import random
import shutil
from pathlib import Path

import pytest

from support.pipeline import gridsettle
from support.tables import Read

CASES = Path(__file__).parents[1] / "cases"
HOUR = "2024-04-13T17:00:00Z"
TAGS = "[[file]]|match = 'pi*'|tags = { A = { resource = 'A', record = 'rtd' } }"


@pytest.mark.parametrize("command", ["check", "settle", "statement"])
def test_an_award_under_another_heading_is_told(command):
    done = gridsettle(command, CASES / "files/award-column-ignored")
    assert (done.returncode, "the column 'MW' holds values" in done.stderr) == (3, True)


@pytest.mark.parametrize(
    ("files", "mapping", "accept"),
    [
        ({"day_ahead": f"resource,hour,energy,Extra|A,{HOUR},5,$1.50"}, "", "Extra"),
        ({"day_ahead": f"resource,hour,,energy|A,{HOUR},7,5"}, "", "column 3"),
        ({"day_ahead": f"resource,hour,energy,regulaton_mw|A,{HOUR},5,"}, "", "regulaton_mw"),
        ({"day_ahead": f"resource,hour,product,MW|A,{HOUR},Energy,5|A,{HOUR},VSS,1"}, "", "VSS"),
        ({"meter": f"resource,time,mw,Status|A,{HOUR},5,Bad"}, "", "Status"),
        ({"pi": f"tag,time,value|A,{HOUR},5|B,{HOUR},6"}, TAGS, "B"),
        ({"day_ahead": f"resource,hour,energy|A,{HOUR},5|A,{HOUR},6"}, "", "day-ahead.csv"),
        ({"meter": f"resource,time,mw|A,{HOUR},5|A,{HOUR},6"}, "", "meter.csv"),
        ({"pi": f"tag,time,value|A,{HOUR},5|A,{HOUR},6"}, TAGS, "pi.csv"),
        (
            {"rtd": f"resource,start,base_point|A,{HOUR},5|A,{HOUR},6"},
            "snap_seconds = 5",
            "rtd.csv",
        ),
        (
            {"resources": "resource,kind,ptid,upper_limit|A,wind,1,5|A,wind,1,6"},
            "",
            "resources.csv",
        ),
        (
            {"outages": f"resource,start,end|A,{HOUR},4/14/2024|A,{HOUR},4/15/2024"},
            "",
            "outages.csv",
        ),
        (
            {"day_ahead": f"resource,hour,product,MW|A,{HOUR},Energy,5|A,{HOUR},Energy,6"},
            *("", "day-ahead.csv"),
        ),
        (
            {"day_ahead": f"resource,hour,until,energy|A,{HOUR},4/15/24,5|A,4/14/24,4/16/24,6"},
            *("", "day-ahead.csv"),
        ),
    ],
)
def test_each_doubt_says_how_to_accept_it_and_that_silences_it(tmp_path, files, mapping, accept):
    (problem,) = Read(tmp_path, mapping, **files).problems
    entry = problem.partition("To let it stand, put ")[2].partition(" in the mapping")[0]
    assert entry.endswith(f' = ["{accept}"]')
    read = Read(tmp_path, f"{mapping}|[accept]|{entry}")
    assert (read.problems, any(x.startswith("accepted: ") for x in read.notes)) == ([], True)


@pytest.mark.parametrize(
    "table",
    [
        f",resource,hour,energy,PTID,Comment|0,A,{HOUR},5,61761,as bid",
        f"resource,hour,energy|A,{HOUR},5|A,{HOUR},5.0",
        f"resource,hour,energy,version|A,{HOUR},4,0|A,{HOUR},3,0|A,{HOUR},5,1",
    ],
)
def test_what_cannot_bear_on_money_is_no_problem(tmp_path, table):
    read = Read(tmp_path, day_ahead=table)
    assert (read.records("day-ahead", "energy_mw"), read.problems) == ([("5",)], [])


def spoil(rng, rows):
    """One slip, after which a number might go unused."""
    header, row = rows[0], rng.choice(rows[1:])
    at = rng.choice([n for n, x in enumerate(row) if x.lstrip("-").replace(".", "").isdigit()])
    slip = rng.choice(("heading", "no heading", "repeat", "repeat first", "copy", "unit"))
    if slip in ("heading", "no heading"):
        header[at] = rng.choice(("Qty", header[at][:-2], header[at] + "2")) * (slip == "heading")
    elif slip.startswith("repeat"):
        rows.insert(len(rows) if slip == "repeat" else 1, [*row[:at], "77", *row[at + 1 :]])
    elif slip == "copy":
        for each in rows:
            each.append(f"Corrected {header[at]}" if each is header else "77")
    else:
        row[at] += " kW"
    return slip


@pytest.mark.parametrize("seed", range(25))
def test_no_slip_in_a_file_goes_untold_and_check_agrees(tmp_path, seed):
    rng, folder = random.Random(seed), tmp_path / "in"
    shutil.copytree(CASES / "files/interval-ending-averages", folder)
    path = rng.choice(sorted(folder.glob("*.csv")))
    rows = list(csv.reader(io.StringIO(path.read_text())))
    slip = spoil(rng, rows)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    settled, checked = (gridsettle(command, folder) for command in ("settle", "check"))
    assert settled.returncode == checked.returncode != 0, (path.name, slip)
    assert path.name in settled.stderr
