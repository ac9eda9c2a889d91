"""docs/month-end.md runs as it is written, and its figures are so."""

import csv
import re
import shlex
import subprocess
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from support.pipeline import gridsettle

GUIDE = (Path(__file__).parents[2] / "docs/month-end.md").read_text()


def rows(name):
    with open(name, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def total(name, column):
    return sum(Decimal(row[column] or 0) for row in rows(name))


@pytest.mark.slow
def test_from_files_to_a_close_a_dispute_a_rebill_and_its_recovery(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(re.findall(r"^```sh\n(.*?)^```", GUIDE, re.M | re.S)).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "gridsettle":
            done = gridsettle(*arguments)
            assert done.returncode == 3 * line.endswith("# exits 3"), (line, done.stderr)
        else:
            subprocess.run(["sh", "-c", line], check=True)

    closed, moved = total("as-closed.csv", "amount"), total("changes.csv", "delta")
    assert closed != closed + moved == total("lines.csv", "amount")
    assert total("journal.csv", "debit") == total("journal.csv", "credit") >= closed
    assert {row["resource"] for row in rows("changes.csv")} == {"COMBINED_1"}
    assert openpyxl.load_workbook("dispute.xlsx").sheetnames[:2] == ["Summary", "Differences"]

    disputes = {row["note"]: row for row in rows("disputes.csv")}
    filed = disputes["Ticket 4411"]
    assert (filed["status"], filed["recovered"]) == ("mended", filed["claimed"])
    assert sorted(row["status"] for row in rows("disputes.csv")) == ["mended"] * 4 + ["open"]
    for figure in (closed, -moved, Decimal(filed["claimed"]), total("disputes.csv", "recovered")):
        assert f"${figure:,}" in GUIDE
