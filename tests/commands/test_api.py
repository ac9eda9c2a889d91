import re
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

from gridsettle.analysis.api import CannotRun, IncompleteWarning, settle
from gridsettle.schemas.times import EASTERN
from support.story import unit


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_paths_and_frames_in_and_a_frame_of_lines_out(tmp_path, library):
    times = [datetime(2024, 4, 13, 13, minute, tzinfo=EASTERN) for minute in range(6)]
    meter = {"time": times, "Resource": ["UNIT"] * 6, "mw": [10.5] * 5 + [float("nan")]}
    frame = pl.DataFrame(meter) if library == "polars" else pd.DataFrame(meter).set_index("time")
    result = settle(unit().rtd(10).write(tmp_path), frames={"meter": frame})
    assert result.complete
    assert result.lines.select("charge", "start", "amount", "flags").rows() == [
        ("energy_balancing", times[0], Decimal("31.50"), ["no_day_ahead", "no_agc"])
    ]


def test_an_incomplete_bill_warns_and_says_what_is_pending(tmp_path):
    with pytest.warns(IncompleteWarning, match="no meter"):
        result = settle(str(unit().rtd(10).write(tmp_path)))
    assert (result.complete, result.lines.height) == (False, 0)
    assert result.pending["missing"].to_list() == [["no meter"]]


def test_what_cannot_run_raises():
    with pytest.raises(CannotRun, match="'metre' is not one of"):
        settle(frames={"metre": pl.DataFrame()})


def test_the_manuals_example(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text()
    unit().rtd(150).meter(20).write(tmp_path / "july")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names := {})
    assert names["by_charge"].rows() == [("energy_balancing", 60), ("undergeneration", -16)]
