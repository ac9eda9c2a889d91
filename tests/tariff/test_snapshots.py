"""The safety net: amounts from outside the engine, and everything that the engine gave before."""

import csv
import json
from pathlib import Path

import pytest

from gridsettle.analysis.settle import settle
from gridsettle.streams.files.reading import read_files
from gridsettle.tariff.charges import CHARGES
from gridsettle.tariff.parameters import Rulebook
from support.snapshots import FOLDER, READINGS, snapshot

CASES = Path(__file__).parents[1] / "cases"


def test_one_of_each():
    lines = settle(read_files([CASES / "one-of-each"]), Rulebook()).lines
    with (CASES / "one-of-each.expected.csv").open() as file:
        expected = {
            (x["resource"], x["charge"], x["start"]): x["amount"] for x in csv.DictReader(file)
        }
    assert {(x.resource, x.charge, x.start): x.amount for x in lines} == expected


@pytest.mark.parametrize("reading", READINGS)
def test_nothing_has_moved(reading):
    assert snapshot(reading).splitlines() == (FOLDER / f"{reading}.jsonl").read_text().splitlines()


def test_the_snapshots_hold_every_charge():
    rows = (json.loads(line) for file in FOLDER.iterdir() for line in file.read_text().splitlines())
    assert {row["charge"] for row in rows if "charge" in row} == set(CHARGES)
