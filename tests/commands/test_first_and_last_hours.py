"""The first hour of 1990 and the last of 2199, whose days, months and ends lie outside them."""

import json

import msgspec
import pytest

from gridsettle.schemas.outputs import decode_output
from gridsettle.schemas.samples import decode_samples
from support.pipeline import gridsettle
from support.story import Story

FIRST, LAST = "1990-01-01T00:00:00Z", "2199-12-31T23:00:00Z"


def short_unit(hour):
    """Its last interval has no end, and no price: a record cannot name the year 2200."""
    story = Story(hour).register().meter(10, 0, 3600).lbmp(36, 0, 3300)
    for start in range(0, 3600, 300):
        story.rtd(50, start, seconds=None)
    return story


def both(folder):
    short_unit(FIRST).write(folder)
    short_unit(LAST).write(folder)
    # In a file, the years are those of its own clock. Each of these reaches into 2200 in UTC.
    (folder / "lbmp.csv").write_text(
        "market,ptid,start,end,lbmp\nreal_time,1,2199-12-31 18:55,2199-12-31 19:00,36\n"
    )
    (folder / "day-ahead.csv").write_text("resource,hour,energy_mw\nUNIT,2199-12-31 23:00,10\n")
    (folder / "voltage-support.csv").write_text(
        "resource,month,tested_mvar,sells_capacity\nUNIT,1990-01,120,true\nUNIT,2199-12,120,true\n"
    )
    return folder


@pytest.mark.parametrize("hour", [FIRST, LAST])
def test_their_outputs_can_be_read_back(hour):
    outputs = short_unit(hour).settle().outputs
    assert {"intervals", "periods"} <= {each.topic for each in outputs}
    assert [decode_output(each.topic, msgspec.json.encode(each)) for each in outputs] == outputs


def test_every_report_gets_through_them(tmp_path):
    folder = both(tmp_path / "in")
    for words, *command in (
        ("Total", "settle"),
        ("1989-12", "statement", "--out", "-"),
        ("2199-12,UNIT,UNIT,voltage_support,39190.00", "statement", "--out", "-"),
        ("1989-12-31", "check"),
        ("1989-12-31 19:30", "explain", "--resource", "UNIT", "--time", "1990-01-01T00:31Z"),
        ("2199-12-31 18:55", "explain", "--resource", "UNIT", "--time", "2199-12-31T23:59Z"),
        ("2199-12-31", "explain", "--resource", "UNIT", "--time", "2199-12-31 23:59"),
    ):
        done = gridsettle(*command, folder)
        assert done.returncode in (0, 3), done.stderr
        assert words in done.stdout
        assert "outside the years" not in done.stderr


def test_the_ledger_and_the_api_show_them(tmp_path, serve):
    url = tmp_path / "ledger.db"
    assert gridsettle("settle", both(tmp_path / "in"), "--ledger", url).returncode == 3
    assert "1989-12" in gridsettle("statement", "--ledger", url).stdout
    dashboard = serve(url)
    for day in ("1989-12-31", "2199-12-31"):
        assert dashboard.get("/api/fleet", day=day)[0] == 200
        for path in ("intervals", "periods"):
            assert json.loads(dashboard.get(f"/api/{path}", day=day)[1])["items"], (day, path)
    last = json.loads(dashboard.get("/api/lines", day="2199-12-31")[1])["items"][-1]
    assert (last["end"], last["amount"]) == ("2200-01-01T00:00:00Z", "30.00")
    assert dashboard.get("/api/line", id=last["id"])[0] == 200
    for path in ("status", "now", "fleet", "alerts"):
        assert dashboard.get(f"/api/{path}")[0] == 200
    assert dashboard.get("/api/handover", end="2199-12-31T23:59:59Z")[0] == 200


@pytest.mark.parametrize("time", ["1989-12-31T23:59:59Z", "2200-01-01T00:00:00Z"])
def test_a_sample_just_outside_them_is_refused(time):
    samples, bad = decode_samples([json.dumps({"resource": "A", "time": time, "mw": 1}).encode()])
    assert (len(samples), "outside the years 1990 to 2199" in str(bad[0])) == (0, True)
