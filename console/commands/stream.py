"""Commands that run the pipeline."""

import logging
from contextlib import closing
from pathlib import Path
from typing import Annotated

from msgspec.structs import replace
from typer import Argument, Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ...schemas.times import DAWN_US, HOUR_US, NEVER_US, eastern_text, hour_of
from ...streams.clock import wall_clock_us
from ..options import (
    READING,
    SERVERS,
    Paths,
    Speed,
    mapping_from,
    time_from,
    with_settings,
)
from ..reports import dollars, finish


@with_settings("kafka", "prefix")
def topics(
    settings: Settings,
    partitions: Annotated[int | None, Option(min=1, help="For new topics. Default: 6.")] = None,
    replication: Annotated[int | None, Option(min=1, help="Default: the broker's.")] = None,
) -> None:
    """Create the topics, or check them and lengthen a retention that is too short."""
    from ...streams.kafka.client import Cluster
    from ...streams.kafka.topics import ensure_topics

    cluster = Cluster(settings)
    for name, count, action in ensure_topics(cluster, partitions, replication):
        print(f"{name:<{len(cluster.topic('')) + 18}} {count:>3} partition(s)  {action}")


@with_settings(*READING, "kafka", "prefix")
def feed(settings: Settings, paths: Paths, speed: Speed = None) -> None:
    """Publish files or folders to the topics, in time order."""
    from ...streams.files.collecting.inputs import note_tables_left_out
    from ...streams.files.reading import read_files
    from ...streams.kafka.client import Cluster
    from ...streams.kafka.feed import feed as publish

    cluster = Cluster(settings)
    inputs = read_files(paths, mapping_from(paths, cluster.settings))
    note_tables_left_out(inputs)
    count = publish(cluster, inputs, speed)
    print(f"published {count:,} records to {cluster.topic('*')}")
    finish(inputs.findings.notes, inputs.findings.problems)


@with_settings(
    *SERVERS,
    "grace_seconds",
    "session_seconds",
    "http_host",
    "http_port",
    "snap_seconds",
    "parameters",
    "alerts",
)
def worker(settings: Settings) -> None:
    """Run one worker. Start more to share the load."""
    from ...agents.app import run_worker

    logger = logging.getLogger("gridsettle.worker")
    logger.setLevel(logging.INFO)
    if settings.mapping or settings.time_zone:
        logger.info("a worker reads records, not tags or local times: those are the gateway's")
    run_worker(_with_mapped_rules(settings))


def _with_mapped_rules(settings: Settings) -> Settings:
    """What stands at the top of the mapping is for all inputs, so for the topics too."""
    if not settings.mapping:
        return settings
    mapping = mapping_from([], settings)
    return replace(settings, snap_seconds=mapping.snap_seconds, good_quality=mapping.good_quality)


@with_settings("snap_seconds", *SERVERS, "parameters")
def rebuild(
    settings: Settings,
    paths: Annotated[
        list[Path] | None, Argument(metavar="[PATH...]", help="Records to publish first.")
    ] = None,
    first: Annotated[str | None, Option("--from", help="Leave older hours as published.")] = None,
    last: Annotated[str | None, Option("--to", help="Likewise from this day or time on.")] = None,
) -> None:
    """With the workers stopped: settle again, replace the state and publish the differences."""
    from ...agents.rebuild import Rebuild
    from ...analysis.remarks import pending_messages
    from ...streams.files.collecting.inputs import Inputs, note_tables_left_out
    from ...streams.files.reading import read_files
    from ...streams.kafka.broker import KafkaBroker
    from ...streams.kafka.client import Cluster
    from ...streams.kafka.feed import feed as publish
    from ...streams.redis.connection import connect
    from ...streams.redis.store import Store

    settings = _with_mapped_rules(settings)
    window_us = range(
        hour_of(time_from(first, "--from")) if first else DAWN_US,
        time_from(last, "--to") if last else NEVER_US,
    )
    if not window_us:
        raise CannotRun("--to must be later than --from")
    inputs = read_files(paths, mapping_from(paths, settings)) if paths else Inputs()
    note_tables_left_out(inputs)
    with closing(KafkaBroker(settings)) as broker:
        store = Store(connect(settings), settings.prefix)
        job = Rebuild(settings, broker, store, wall_clock_us)
        if paths:
            job.require_workers_stopped()
            publish(Cluster(settings), inputs)
        summary = job.run(window_us)
    print(
        f"read {summary.messages_read:,} records; published {summary.published['charges']:,} "
        f"line revisions, which change the bill by {dollars(summary.delta_cents)}"
    )
    expired = [
        f"left alone: {name}, hours between {eastern_text(hours.first_us)} and "
        f"{eastern_text(hours.last_us + HOUR_US)} whose inputs have expired. Give them as files"
        for name, hours in summary.expired.items()
    ]
    finish(
        inputs.findings.notes + [f"passed over {message}" for message in summary.foreign],
        inputs.findings.problems,
        expired,
        summary.failed,
        [f"expired before any worker read them: {lost}" for lost in summary.never_read],
        [f"rejected: {summary.rejected:,} messages; see that topic"] if summary.rejected else [],
        pending_messages(sorted(summary.pending.values(), key=lambda p: (p.resource, p.start))),
    )
