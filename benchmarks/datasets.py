"""Simulated CSV files, kept under build/ until the simulator changes."""

import hashlib
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from gridsettle.console.simulator.run import Simulation

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "build/datasets"
MONTH_RESOURCES, MONTH_HOURS = 12, 744


class Size(NamedTuple):
    resources: int
    hours: int

    def __str__(self) -> str:
        return f"{self.resources:,} resources and {self.hours:,} hours"


def simulated(*sizes: Size) -> dict[Size, Path]:
    """Each size's folder. Those that are missing are written side by side."""
    sources = sorted((ROOT / "console/simulator").glob("*.py"))
    home = FOLDER / hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]
    for stale in set(FOLDER.glob("*")) - {home}:
        shutil.rmtree(stale)
    home.mkdir(parents=True, exist_ok=True)
    folders = {size: home / f"{size.resources}x{size.hours}" for size in sizes}
    missing = {size: folder for size, folder in folders.items() if not folder.exists()}
    with ProcessPoolExecutor() as pool:
        list(pool.map(_write, missing, missing.values()))
    return folders


def _write(size: Size, folder: Path) -> None:
    print(f"simulating {size}", file=sys.stderr)
    unfinished = folder.with_suffix(".unfinished")
    shutil.rmtree(unfinished, ignore_errors=True)
    Simulation(size.resources, hours=size.hours).write(unfinished)
    unfinished.rename(folder)
