"""The benchmark of ledger.py, for this checkout and for the last release."""

import argparse

from ledger import measure
from ratios import Ratio, save
from releases import CURRENT, last_release


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    programs, rates = {"this checkout": CURRENT, "the last release": last_release()}, []
    print("\n| ledger consumer on PostgreSQL | runs | messages/s |\n|---|--:|--:|")
    for name, program in programs.items():
        rates.append(measure(program, options.runs))
        print(f"| {name} | {options.runs} | {rates[-1]:,.0f} |")
    name = "the ledger consumer on PostgreSQL, against the last release"
    save("ledger", [Ratio(name, *rates, "messages/s")])


if __name__ == "__main__":
    main()
