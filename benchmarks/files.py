"""The commands that read CSV files, beside DuckDB's five-minute means of the same samples.

There are two sets of files: a small fleet's month and a large fleet's day. A tenth of each shows
how `settle` scales.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import polars as pl
from datasets import MONTH_HOURS, MONTH_RESOURCES, Size, simulated
from ratios import Ratio, save
from releases import CURRENT
from usage import Usage, measure, median_usage

DUCKDB = [
    Path(__file__).parents[1] / "build/peers/bin/python",
    Path(__file__).with_name("peers") / "duck.py",
]
WHAT_IF = ["--set", "deviation_basis=penalty_limit", "--set", "performance_errors=mean"]


def hard_line(folder: Path) -> list[str]:
    """Flags for `explain`: a regulating interval, with 95% of such intervals before it."""
    rtd = pl.read_csv(folder / "rtd.csv", infer_schema=False)
    regulating = rtd.filter(pl.col("regulation_mw").cast(pl.Float64) > 0).sort("start", "resource")
    row = regulating.row(regulating.height * 95 // 100, named=True)
    return ["--resource", row["resource"], "--time", row["start"]]


def run_once(program: str, folder: Path) -> Usage:
    with tempfile.TemporaryDirectory() as temporary:
        out, ledger = Path(temporary, "out.csv"), Path(temporary, "ledger.db")
        if program == "DuckDB":
            return measure([*DUCKDB, folder, out])
        if program == "explain":
            return measure([*CURRENT, "explain", folder, *hard_line(folder)])
        flags = {
            "settle": ["--out", out],
            "settle --ledger": ["--out", out, "--ledger", ledger],
            "what-if": WHAT_IF,
            "check": [],
        }
        return measure([*CURRENT, program.split()[0], folder, *flags[program]])


def run_in_turn(programs: list[str], size: Size, folder: Path, runs: int) -> dict[str, Usage]:
    """Prints each one's medians. They take turns, so that a slow spell falls on all alike."""
    for path in folder.iterdir():
        path.read_bytes()  # or the first program would pay for the disk
    rounds = [[run_once(program, folder) for program in programs] for _ in range(runs)]
    found = dict(zip(programs, map(median_usage, zip(*rounds, strict=True)), strict=True))
    for program, usage in found.items():
        print(f"| {program} | {size.resources:,} | {size.hours:,} | {runs} | {usage.cells()} |")
    return found


def print_growth(what: str, large: Usage, small: Usage) -> None:
    print(
        f"Ten times the {what} take {large.wall_seconds / small.wall_seconds:.1f} times as long "
        f"to settle, in {large.peak_megabytes / small.peak_megabytes:.2f} times the memory."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=1000, help="of the large fleet")
    parser.add_argument("--hours", type=int, default=MONTH_HOURS, help="of the small fleet")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    if min(options.resources, options.hours) < 10:
        sys.exit("--resources and --hours must be at least 10")
    month, day = Size(MONTH_RESOURCES, options.hours), Size(options.resources, 24)
    fewer_hours = month._replace(hours=month.hours // 10)
    fewer_resources = day._replace(resources=day.resources // 10)
    folders = simulated(day, month, fewer_resources, fewer_hours)

    def run(size: Size, *programs: str, runs: int = options.runs) -> dict[str, Usage]:
        return run_in_turn(list(programs), size, folders[size], runs)

    print("\n| program | resources | hours | runs | wall s | CPU s | peak MB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    on_month = run(month, "DuckDB", "settle", "settle --ledger", "explain")
    on_day = run(day, "DuckDB", "settle")

    def ratio(program: str, against: str, size: Size, found: dict[str, Usage]) -> Ratio:
        seconds = found[program].wall_seconds, found[against].wall_seconds
        other = against if against == "DuckDB" else f"`{against}`"
        return Ratio(f"`{program}` on {size}, against {other}", *seconds, "s")

    save(
        "files",
        [
            ratio("settle", "DuckDB", month, on_month),
            ratio("settle", "DuckDB", day, on_day),
            ratio("explain", "DuckDB", month, on_month),
            ratio("settle --ledger", "settle", month, on_month),
        ],
    )
    run(month, "what-if", "check", runs=1)
    tenths = run(fewer_resources, "settle"), run(fewer_hours, "settle")
    print(f"\n`explain` was given {' '.join(hard_line(folders[month]))}.")
    print_growth("resources", on_day["settle"], tenths[0]["settle"])
    print_growth("days", on_month["settle"], tenths[1]["settle"])


if __name__ == "__main__":
    main()
