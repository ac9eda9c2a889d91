"""The live demo: today so far, then a plant on the wall clock, in which a unit trips."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from confluent_kafka import Producer
from rich.console import Console

from ...schemas.times import HOUR_US, MINUTE_US, SECOND_US, day_start_us, hour_of, market_day
from ...streams.clock import wall_clock_us
from ...streams.files.mapping import MAPPING_NAME
from ...streams.kafka.client import REQUEST_SECONDS, Cluster
from ..sheets import print_statement
from ..simulator import outlets
from ..simulator.playing import Player, Trip
from ..simulator.points import Scan
from ..simulator.run import Simulation
from .run import feed_and_watch, running_pipeline

HOURS_AHEAD = 24
TRIP_AFTER_US, TRIP_FOR_US = 20 * SECOND_US, 20 * MINUTE_US


def run_live_demo(
    speed: float | None, parameters: dict[str, Any], families: bool, console: Console
) -> None:
    """Until Ctrl-C."""
    live_from_us = hour_of(wall_clock_us())
    start_us = int(day_start_us(market_day(live_from_us)))
    hours = (live_from_us - start_us) // HOUR_US + HOURS_AHEAD
    simulation = Simulation(start_us=start_us, hours=hours, families=families)
    player, unit = Player(simulation, seed=1, from_us=live_from_us), simulation.units[0].name
    console.print(f"Fleet    {len(simulation.units)} simulated resources, on invented prices")
    with TemporaryDirectory(prefix="gridsettle-plant-") as folder, suppress(KeyboardInterrupt):
        topic = "gridsettle.simulated-plant"
        player.tags().write_mapping(Path(folder), {"kind": "kafka", "topic": topic})
        with running_pipeline(parameters, console, Path(folder, MAPPING_NAME)) as (
            settings,
            watcher,
        ):
            cluster = Cluster(settings)
            # The built-in cluster takes no admin call, and makes a topic when it is asked for.
            cluster.client(Producer, {}).list_topics(topic, REQUEST_SECONDS)
            if live_from_us > start_us:
                feed_and_watch(
                    settings, simulation.whole(live_from_us), speed or 0, watcher, console
                )
                console.print()
                print_statement(watcher.bill)
            console.print(
                f"\nThe plant is now live, through the gateway. {unit} will trip in about "
                f"{TRIP_AFTER_US // SECOND_US} s.\n[bold]Watch it at {watcher.address}[/bold]  "
                "Ctrl-C stops everything.\n"
            )
            trip_us = wall_clock_us() + TRIP_AFTER_US
            watcher.shows_alerts = True
            with outlets.over_kafka(cluster, topic) as publish:

                def send(scan: Scan) -> None:
                    publish(scan)
                    if wall_clock_us() - scan.time_us < MINUTE_US:  # not while it catches up
                        watcher.read(0.001)

                player.play(cluster, send, Trip(unit, trip_us, trip_us + TRIP_FOR_US))
