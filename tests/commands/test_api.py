import re
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

from gridsettle.analysis.api import (
    CannotRun,
    IncompleteWarning,
    changes,
    reconcile,
    settle,
    statement,
)
from gridsettle.schemas.times import EASTERN
from support.pipeline import csv_rows, gridsettle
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
    assert names["shortfalls"].drop("start").rows() == [(20, -16)]
    assert names["totals"]["amount"].to_list() == [60, -130]


def test_the_monthly_items_come_with_their_determinants_from_files_and_a_ledger(books, tmp_path):
    sale = {"installed_mw": 9, "derating_factor": 0, "sale_price": 3, "spot_price": 3}
    folder = books.add("capacity-months", month="2024-04", sold_mw=2, **sale).write()
    gridsettle("settle", folder, "--ledger", ledger := tmp_path / "ledger.db")
    for report in (statement(folder), statement(ledger=ledger)):
        assert report.rows.select("month", "amount").rows() == [("2024-04", 6000)]
        monthly = report.tables["monthly"]
        assert monthly["amount"].sum() == 6000
        assert monthly.filter(name="capacity_sale")["sold_mw"].item() == 2
        assert monthly.filter(name="unforced_capacity")["value"].item() == 9


def test_changes_and_reconcile_have_the_commands_columns_with_rows_or_none(tmp_path):
    story, ledger, iso = unit().steady(10, 10), tmp_path / "ledger.db", tmp_path / "iso.csv"
    iso.write_text("resource,start,charge,amount\nUNIT,2024-04-13,energy_balancing,360\n")
    gridsettle("settle", story.write(tmp_path / "first"), "--ledger", ledger)
    gridsettle("close", "--ledger", ledger, "--through", "2024-04-30", "--name", "April")
    unmoved, agreed = (
        changes(ledger=ledger, since="April"),
        reconcile(tmp_path / "first", statement=iso),
    )
    gridsettle("settle", story.reading(9).write(tmp_path / "second"), "--ledger", ledger)

    moved = changes(ledger=ledger, since="April")
    assert moved.rows.select("before", "after", "delta").rows() == [(360, 324, -36)]
    assert moved.tables["lines"]["delta"].to_list() == [-3] * 12
    assert (unmoved.rows.height, unmoved.rows.schema) == (0, moved.rows.schema)
    assert moved.rows.columns == [*csv_rows("changes", "--ledger", ledger, "--since", "April")[0]]
    assert statement(ledger=ledger, as_of="April").rows["amount"].to_list() == [360]

    for found in (
        reconcile(tmp_path / "second", statement=iso),
        reconcile(ledger=ledger, statement=[iso]),
    ):
        assert found.rows.select("day_start", "difference").rows() == [
            (datetime(2024, 4, 13, tzinfo=EASTERN), -36)
        ]
        assert (agreed.rows.height, agreed.rows.schema) == (0, found.rows.schema)
        assert found.tables["summary"]["iso"].to_list() == [360]


def test_a_ledger_is_not_settled_again_under_other_parameters(tmp_path):
    with pytest.raises(CannotRun, match="not settled again"):
        statement(ledger=tmp_path / "ledger.db", parameters={"families": "all"})
