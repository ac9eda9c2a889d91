"""Commands that connect a plant, and show what is coming from it."""

import logging
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from rich.console import Console
from typer import Option

from ...schemas.errors import CannotRun
from ...schemas.outputs import RejectionCode
from ...schemas.settings import Settings
from ...schemas.times import DAY_US
from ...streams.clock import wall_clock_us
from ..options import (
    SERVERS,
    ReportFile,
    mapping_from,
    time_from,
    with_settings,
)
from ..reports import finish, print_sheet, tell

if TYPE_CHECKING:
    from ...analysis.rejected import Rejected


@with_settings("mapping", "snap_seconds", *SERVERS, "http_host", "gateway_port")
def gateway(
    settings: Settings,
    first: Annotated[
        str | None, Option("--from", metavar="TIME", help="Read Kafka sources again from then.")
    ] = None,
) -> None:
    """Turn a plant's live points, from Kafka, MQTT or OPC UA, into records."""
    from ...agents.gateway.app import run_gateway

    if not settings.mapping:
        raise CannotRun("give the plant's mapping file with --mapping. docs/plant.md shows one")
    found = mapping_from([], settings)
    if not found.source:
        raise CannotRun(f"{settings.mapping}: there is no [[source]]. docs/plant.md shows one")
    logging.getLogger("gridsettle.gateway").setLevel(logging.INFO)
    from_us = time_from(first, "--from") if first else None
    run_gateway(settings, [found.filled(source) for source in found.source], from_us)


@with_settings(*SERVERS)
def inputs(
    settings: Settings,
    resend: Annotated[
        Literal["unregistered", "future"] | None,
        Option(help="Send the records that were rejected for this reason again."),
    ] = None,
    save: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write the malformed records, to mend and feed.")
    ] = None,
    dismiss: Annotated[
        RejectionCode | None, Option(help="Stop listing the rejections so far for this reason.")
    ] = None,
    out: ReportFile = None,
) -> None:
    """Each resource's registration and the age of its feeds; stray names; rejected records."""
    from ...analysis.feeds import read_feeds
    from ...analysis.rejected import Rejected
    from ...streams.files.output.sheets import sheet_writer
    from ...streams.kafka.broker import KafkaBroker
    from ...streams.redis.connection import connect
    from ...streams.redis.gateways import GatewayBoard
    from ...streams.redis.store import Store
    from .. import input_sheets as sheets

    write, client = out and sheet_writer(out), connect(settings)
    with closing(KafkaBroker(settings)) as broker:
        rejected = Rejected(broker, client, settings.prefix)
        if resend or save or dismiss:
            _deal_with(rejected, resend, save, dismiss)
            return
        groups = rejected.groups()
    found = read_feeds(Store(client, settings.prefix), wall_clock_us())
    feeds = sorted((x for x in found if x.registration or x.has_data), key=lambda x: x.resource)
    sources, now_us = GatewayBoard(client, settings.prefix).read(), wall_clock_us()
    oldest_us = now_us - settings.record_horizon_days * DAY_US
    sources = {label: its for label, its in sources.items() if its.said_us > oldest_us}

    tables = [sheets.resources_sheet(feeds, now_us, in_seconds=bool(write))]
    tables += [sheets.sources_sheet(sources, now_us), sheets.rejected_sheet(groups)]
    if write:
        write(tables)
    for table in tables if not write else ():
        if table.rows:
            print_sheet(table, Console(highlight=False))
    registered = {each.resource for each in feeds if each.registration}
    troubles = ((label, sheets.source_trouble(its, now_us)) for label, its in sources.items())
    finish(
        [
            *sheets.source_notes(sources),
            *["no worker has read any resource's records"] * (not feeds),
        ],
        [f"not registered: {x.resource} sends data" for x in feeds if not x.registration],
        [
            f"not registered: {name} has thresholds under [alerts.resources]"
            for name in sorted(settings.alerts.resources.keys() - registered)
        ],
        [f"{label}: {trouble}" for label, trouble in troubles if trouble],
        [
            sheets.rejected_problem(reason, group, ours=bool(rejected.kind_of(reason[1])))
            for reason, group in groups.items()
        ],
    )


def _deal_with(
    rejected: "Rejected",
    resend: RejectionCode | None,
    save: Path | None,
    dismiss: RejectionCode | None,
) -> None:
    from ...streams.files.output.writing import drafted, make_folder

    if resend:
        sent, replaced = rejected.resend(resend)
        print(f"sent {sent:,} record(s) again, and left out {replaced:,} that were sent since")
    if save:
        make_folder(save)
        lines: dict[str, list[bytes]] = {}
        for log, by_offset in sorted(rejected.messages("malformed").items()):
            bodies = (b" ".join(body.splitlines()) for _, body in sorted(by_offset.items()))
            lines.setdefault(log.topic, []).extend(bodies)
        for topic, its in lines.items():
            if (path := save / f"{topic}.jsonl").exists():
                raise CannotRun(f"{path} is there already. Give an empty folder")
            with drafted(path) as draft:
                draft.write_bytes(b"\n".join(its) + b"\n")
        print(f"wrote {sum(map(len, lines.values())):,} record(s) to {save}")
        tell([f"Mend them, run `gridsettle feed {save}`, then --dismiss malformed"] * bool(lines))
    if dismiss:
        rejected.dismiss(dismiss)
        print(f"the rejections so far as {dismiss} will not be listed again")
