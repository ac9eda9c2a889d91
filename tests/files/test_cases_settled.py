"""Ordinary files that could give a wrong total in silence. Each is right, or says why not."""

from pathlib import Path

import pytest

from support.pipeline import gridsettle

CASES = Path(__file__).parents[1] / "cases/files"
RESERVES = "--set families=reserves"


@pytest.mark.parametrize(
    ("case", "command", "status", "words"),
    [
        ("averaged-agc", "statement", 3, ["$8.57", "LARK regulated on samples too coarse"]),
        ("reserves-dropped", "statement", 3, ["Total so far $4,000.00", RESERVES]),
        ("reserves-dropped", f"statement {RESERVES}", 0, ["Total $4,560.00"]),
        ("two-capacity-sales", "statement", 0, ["Total $370,000.00", "100 MW at 1.1"]),
        (
            *("revenue-meter-only", "statement", 3),
            ["Total so far $4,099.96", "flat_profile", "undergeneration in 2 hour(s): no meter"],
        ),
        ("hourly-means-renamed", "statement", 3, ['guessed_market = ["rt_hourly_june.csv"]']),
        ("old-reserve-columns", f"statement {RESERVES}", 0, ["reserve_balancing $15.00"]),
        (
            *("rebill-summed", "reconcile --statement iso.csv", 0),
            ["Total $4,000.00 $4,000.00", "0 are listed"],
        ),
        ("midmonth-capacity", "statement", 0, ["Total $30,000.00"]),
        (
            *("whatif-hidden-pending", "what-if --set tick_seconds=30 --out -", 3),
            ["black_start,-1000.00,0.00,,pending in one run: MILL", "what if: pending: MILL"],
        ),
        (
            *("unreached-step", "screen --from 2024-04-04", 0),
            ["0 finding(s)", "no history for this step"],
        ),
    ],
)
def test_case(monkeypatch, case, command, status, words):
    monkeypatch.chdir(CASES / case)
    done = gridsettle(*command.split(), ".")
    said = " ".join((done.stdout + done.stderr).split())
    assert (done.returncode, [each for each in words if each not in said]) == (status, []), said
