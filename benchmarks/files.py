"""`settle` on CSV files beside DuckDB's means of them, and at ten times the resources or days."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

from gridsettle.console.demo.servers import command
from gridsettle.console.simulator.run import Simulation

DUCKDB = [
    Path(__file__).parents[1] / "build/peers/bin/python",
    Path(__file__).with_name("peers") / "duck.py",
]


def measure(arguments):
    """Wall seconds, CPU seconds, and the peak MB of the process and its children together."""
    own = psutil.Process()
    started, cpu_started, peak = time.monotonic(), sum(own.cpu_times()[2:4]), 0
    with subprocess.Popen(arguments, stderr=subprocess.PIPE) as running:
        while running.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(running.pid)
                # Until it has started its own program, a child shows its parent's memory again.
                children = [x for x in parent.children() if x.cmdline() != parent.cmdline()]
                peak = max(peak, sum(each.memory_info().rss for each in (parent, *children)))
            with suppress(subprocess.TimeoutExpired):
                running.wait(0.2)
        if running.returncode:
            sys.exit(running.stderr.read().decode())
    return time.monotonic() - started, sum(own.cpu_times()[2:4]) - cpu_started, peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    tenth = options.resources // 10
    print("| program | resources | days | wall s | CPU s | peak MB |\n|---|--:|--:|--:|--:|--:|")
    for resources, days in ((options.resources, 1), (tenth, 1), (tenth, 10)):
        with tempfile.TemporaryDirectory() as temporary:
            folder, out = Path(temporary, "in"), Path(temporary, "out.csv")
            Simulation(resources, hours=24 * days).write(folder)
            programs = {"settle": [*command("settle"), folder, "--out", out]}
            if resources == options.resources:
                programs["DuckDB"] = [*DUCKDB, folder, out]
            for name, arguments in programs.items():
                wall, cpu, peak = map(
                    median, zip(*(measure(arguments) for _ in range(options.runs)), strict=True)
                )
                print(
                    f"| {name} | {resources:,} | {days} | {wall:.1f} | {cpu:.1f} | {peak:,.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
