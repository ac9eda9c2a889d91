"""The peak memory of `feed`, from CSV files to Apache Kafka, for a month and for a tenth of it."""

import argparse
import sys
import tempfile
from pathlib import Path

from datasets import MONTH_HOURS, MONTH_RESOURCES, Size, simulated
from ratios import Ratio, save
from releases import CURRENT
from usage import measure

from support.pipeline import Pipeline
from support.servers import Kafka, Redis, kafka_is_installed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=MONTH_RESOURCES)
    parser.add_argument("--hours", type=int, default=MONTH_HOURS)
    parser.add_argument("--runs", type=int, help="not used: memory hardly varies between runs")
    options = parser.parse_args()
    if not kafka_is_installed():
        sys.exit("the benchmark runs on Apache Kafka, which needs Java 17 and Maven")
    if options.hours < 10:
        sys.exit("--hours must be at least 10")
    short, long = (Size(options.resources, options.hours // part) for part in (10, 1))
    folders, megabytes = simulated(short, long), {}

    print("\n| program | resources | hours | wall s | CPU s | peak MB |\n|---|--:|--:|--:|--:|--:|")
    with (
        tempfile.TemporaryDirectory() as temporary,
        Kafka(Path(temporary, "kafka")) as kafka,
        Redis(Path(temporary, "redis")) as redis,
    ):
        for size, folder in folders.items():
            with Pipeline(kafka, redis, Path(temporary)) as pipeline:
                pipeline.run("topics")
                usage = measure([*CURRENT, "feed", folder], pipeline.environment)
            print(f"| feed | {size.resources:,} | {size.hours:,} | {usage.cells()} |")
            megabytes[size] = usage.peak_megabytes
    name = f"peak memory of `feed` on {long}, against a tenth of the hours"
    save("feed", [Ratio(name, megabytes[long], megabytes[short], "MB")])


if __name__ == "__main__":
    main()
