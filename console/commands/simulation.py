"""Commands for trying the product out."""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from rich.console import Console
from typer import Argument, Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ...schemas.times import eastern_text, hour_of, parse_time
from ...streams.clock import wall_clock_us
from ...streams.http_access import is_loopback
from ..options import (
    SERVERS,
    Overrides,
    Speed,
    pairs_from,
    time_from,
    with_settings,
)
from ..progress import progress
from ..reports import finish
from .run import Run


def demo(
    paths: Annotated[
        list[Path] | None, Argument(metavar="[PATH...]", help="Records to feed.")
    ] = None,
    speed: Speed = None,
    stay: Annotated[
        bool | None, Option(help="Keep the dashboard up until Ctrl-C. Default: on a terminal.")
    ] = None,
    live: Annotated[
        bool | None,
        Option(help="Today so far, then a plant on the wall clock. Default: on a terminal."),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Run the whole pipeline on this machine, on a simulated day or on the given files."""
    from ...analysis.remarks import pending_messages, report_unused
    from ...schemas.records import PRICE_KINDS
    from ...streams.files.findings import Findings
    from ...streams.files.reading import read_inputs
    from ...tariff.parameters import Rulebook
    from ..demo.live import run_live_demo
    from ..demo.run import run_demo
    from ..sheets import print_statement
    from ..simulator.run import Simulation

    console, parameters = Console(highlight=False), pairs_from(overrides)
    rulebook = Rulebook(parameters)
    on_terminal = sys.stdin.isatty() and sys.stdout.isatty()
    if live and (paths or stay is False):
        raise CannotRun("--live plays its own plant until Ctrl-C, so takes no files or --no-stay")
    if live or (live is None and on_terminal and not paths and stay is not False):
        run_live_demo(speed, parameters, bool(rulebook.families), console)
        return
    inputs = read_inputs(paths) if paths else None
    findings = inputs.findings if inputs else Findings()
    prices = [record for kind, record in inputs.records if kind in PRICE_KINDS] if inputs else []
    if inputs is None or len(inputs) == len(prices):
        simulation = Simulation(prices=prices, families=bool(rulebook.families))
        where = "the given prices" if prices else "invented prices"
        console.print(f"Fleet    {len(simulation.units)} simulated resources, on {where}")
        inputs = simulation.whole()
        inputs.findings = findings
    with run_demo(inputs, speed, parameters, console) as watcher:
        console.print()
        print_statement(watcher.bill)
        report_unused(inputs, watcher.bill)
        rejected = [f"rejected: {each.topic}: {each.reason}" for each in watcher.rejections]
        problems = findings.problems, rejected, pending_messages(watcher.bill.pending)
        try:
            finish(findings.notes, *problems)
        finally:
            if stay or (stay is None and on_terminal):
                watcher.stay()


def simulate(
    folder: Annotated[Path, Argument(help="Where to write the files.")],
    resources: Annotated[int, Option(min=1, help="The size of the fleet.")] = 12,
    hours: Annotated[int | None, Option(min=1, help="Default: the day, or all the prices.")] = None,
    start: Annotated[str | None, Option(help="A market day, or a time with an offset.")] = None,
    seed: Annotated[int, Option(min=0)] = 1,
    prices: Annotated[
        list[Path] | None, Option(metavar="PATH", help="NYISO's files, for intervals and prices.")
    ] = None,
    families: Annotated[bool, Option("--families", help="Add inputs for every family.")] = False,
    monthly: Annotated[
        bool, Option("--monthly", help="Add the monthly tables, and conduct to screen.")
    ] = False,
    statement: Annotated[
        str | None, Option(metavar="FILE", help="Also invent an ISO statement, with errors in it.")
    ] = None,
    rebill: Annotated[
        str | None, Option(metavar="FILE", help="And its version 2, with one error left.")
    ] = None,
    hourly: Annotated[
        bool, Option("--hourly", help="Make that statement hourly, with no determinants.")
    ] = False,
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="A reading to make that statement under."),
    ] = None,
) -> None:
    """Write a seeded fleet's input files."""
    from ...streams.files.collecting.inputs import Inputs
    from ...streams.files.output.sheets import sheet_writer
    from ...streams.files.reading import read_inputs
    from ...tariff.parameters import Rulebook
    from ..simulator.run import Simulation
    from ..simulator.statement import invent_statement

    if (hourly or overrides or rebill) and not statement:
        raise CannotRun("--hourly, --set and --rebill go with an invented --statement FILE")
    parameters = ({"families": "all"} if families else {}) | pairs_from(overrides)
    Rulebook(parameters)  # a bad one is refused before anything is written
    write, write_rebill = (out and sheet_writer(out) for out in (statement, rebill))
    given = read_inputs(prices) if prices else Inputs()
    simulation = Simulation(
        resources,
        seed=seed,
        start_us=time_from(start, "--start") if start else None,
        hours=hours,
        prices=[record for _, record in given.records],
        families=families,
        monthly=monthly,
    )
    with progress() as report:
        rows, day = simulation.write(folder, report), simulation.day
    print(
        f"wrote {rows:,} rows to {folder}: {resources:,} resources, {len(day.hours_us)} hours "
        f"from {eastern_text(day.hours_us[0])}"
    )
    if write:
        run = Run([folder], Settings(parameters=parameters))
        bill, months = run.settle_with_months(run.read())
        bill.add(months.lines())
        sheet, planted = invent_statement(bill, seed, hourly=hourly)
        write([sheet])
        print(f"wrote {statement}, with {len(planted)} errors:")
        for line, what in planted:
            print(
                f"  {line.resource}  {eastern_text(parse_time(line.start))}  {line.charge}: {what}"
            )
        if write_rebill:
            write_rebill([invent_statement(bill, seed, hourly=hourly, rebilled=True)[0]])
    invented = [f"invented the {name}: none were given" for name in day.invented if prices]
    finish(given.findings.notes + invented, given.findings.problems)


@with_settings(*SERVERS)
def play(
    settings: Settings,
    folder: Annotated[Path, Argument(help="Where to write its mapping and its export.")],
    over: Annotated[
        str, Option(metavar="WHAT", help="kafka, mqtt://host:port, or opc.tcp://127.0.0.1:port.")
    ] = "kafka",
    resources: Annotated[int, Option(min=1, help="The size of the fleet.")] = 12,
    hours: Annotated[int, Option(min=1)] = 2,
    start: Annotated[str | None, Option(help="Default: the top of this hour.")] = None,
    seed: Annotated[int, Option(min=0)] = 1,
) -> None:
    """Play a simulated plant's points on the wall clock, for `gridsettle gateway` to read."""
    from ...streams.files.mapping import MAPPING_NAME, SourceMap
    from ...streams.kafka.client import Cluster
    from ..simulator import outlets
    from ..simulator.playing import Player
    from ..simulator.run import Simulation

    cluster, source = Cluster(settings), _source_over(over, settings.prefix)
    start_us = hour_of(time_from(start, "--start") if start else wall_clock_us())
    player = Player(Simulation(resources, seed=seed, start_us=start_us, hours=hours), seed)
    if source["kind"] == "kafka":
        outlet = outlets.over_kafka(cluster, source["topic"])
    elif source["kind"] == "mqtt":
        outlet = outlets.over_mqtt(SourceMap(kind="mqtt", url=over, topic=source["topic"]))
    else:
        outlet = outlets.over_opcua(over, player.tags().blanks(), start_us)
    with outlet as send:
        player.write(folder, source)
        print(f"Run: gridsettle gateway --mapping {folder / MAPPING_NAME}", flush=True)
        if source["kind"] != "kafka":  # which alone keeps what nobody has read yet
            _wait_for_gateway(settings)
        print(f"playing {hours} hour(s) from {eastern_text(start_us)}", flush=True)
        player.play(cluster, send)


def _source_over(over: str, prefix: str) -> dict[str, str]:
    if over == "kafka":
        return {"kind": "kafka", "topic": f"{prefix}.simulated-plant"}
    if over.startswith("mqtt://") and "@" not in over:
        return {"kind": "mqtt", "url": over, "topic": f"{prefix}/simulated-plant"}
    with suppress(ValueError):
        # Its server asks for no password, so it is for this machine alone.
        if (
            (url := urlsplit(over)).scheme == "opc.tcp"
            and url.port
            and is_loopback(url.hostname or "")
        ):
            return {"kind": "opcua", "url": over}
    raise CannotRun("--over takes kafka, mqtt://host:port or opc.tcp://127.0.0.1:port")


def _wait_for_gateway(settings: Settings) -> None:
    from ...streams.redis.connection import connect
    from ...streams.redis.gateways import GatewayBoard
    from ..simulator.points import SOURCE_NAME

    board, since_us = GatewayBoard(connect(settings), settings.prefix), wall_clock_us()
    while not (
        (its := board.read().get(SOURCE_NAME)) and its.said_us > since_us and not its.trouble
    ):
        time.sleep(0.2)
