"""The table that ends `make bench`. Each ratio is of two things that one benchmark ran in turn."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

# A file for each benchmark, so that they can be run one at a time.
FOLDER = Path(__file__).parents[1] / "build/ratios"
BENCHMARKS = ("files", "ledger", "throughput", "latency", "feed")


class Ratio(NamedTuple):
    measure: str
    ours: float
    against: float
    unit: str


def save(benchmark: str, ratios: Iterable[Ratio]) -> None:
    assert benchmark in BENCHMARKS
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / f"{benchmark}.json").write_text(json.dumps(list(ratios)))


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.2f}"


def main() -> None:
    paths = [FOLDER / f"{benchmark}.json" for benchmark in BENCHMARKS]
    print("\n| measure | this | against | unit | ratio |\n|---|--:|--:|---|--:|")
    for path in filter(Path.exists, paths):
        for measure, ours, against, unit in json.loads(path.read_text()):
            figures = f"{figure(ours)} | {figure(against)} | {unit} | {ours / against:.2f}"
            print(f"| {measure} | {figures} |")
    if missing := [f"bench-{path.stem}" for path in paths if not path.exists()]:
        print(f"\nNot measured yet: make {' '.join(missing)}")


if __name__ == "__main__":
    main()
