"""The command that fetches NYISO's prices."""

import logging
import signal
import threading
import time
from collections.abc import Sequence
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.settings import Settings
from ...schemas.times import market_day
from ..options import (
    FirstDay,
    time_from,
    with_settings,
)
from ..progress import progress
from ..reports import finish

if TYPE_CHECKING:
    from ...streams.nyiso.site import Series, Site

DAY = timedelta(days=1)
OLDER_DAYS_SECONDS = 3600

logger = logging.getLogger("gridsettle.prices")


@with_settings("prices_url", "kafka", "prefix")
def prices(
    settings: Settings,
    first: FirstDay = None,
    last: Annotated[str | None, Option("--to", help="Not included. Default: one day on.")] = None,
    out: Annotated[Path | None, Option(metavar="FOLDER", help="Where to save the files.")] = None,
    publish: Annotated[bool, Option("--publish", help="Publish what is new or corrected.")] = False,
    follow: Annotated[bool, Option("--follow", help="Keep publishing today's.")] = False,
    generators: Annotated[bool, Option("--generators", help="Generators' LBMPs too.")] = False,
    every: Annotated[float, Option(min=1, help="With --follow: seconds between looks.")] = 30,
    days_back: Annotated[int, Option(min=0, max=60, help="With --follow: for corrections.")] = 7,
) -> None:
    """Download NYISO's public price files, or publish each new or corrected price once."""
    from ...streams.nyiso.site import GENERATORS, ZONAL, Site

    if bool(out) + publish + follow != 1 or follow == bool(first) or (follow and last):
        raise CannotRun("give --from DAY with --out FOLDER or --publish; or give --follow alone")
    series = ZONAL + GENERATORS * generators
    with closing(Site(settings.prices_url)) as site:
        if not first:
            _follow(settings, site, series, every, days_back)
            return
        first_day = market_day(time_from(first, "--from"))
        count = (market_day(time_from(last, "--to")) - first_day).days if last else 1
        if not 0 < count <= 3660:
            raise CannotRun("--to must be later than --from, by ten years at most")
        wanted = [(each, first_day + n * DAY) for n in range(count) for each in series]
        if out:
            _download(site, wanted, out)
        else:
            _publish(settings, site, wanted)


def _absent(names: list[str]) -> list[str]:
    return [f"not published: {name}" for name in names]


def _download(site: "Site", wanted: list[tuple["Series", date]], folder: Path) -> None:
    from ...streams.files.output.writing import drafted, make_folder

    make_folder(folder)
    absent, today = [], market_day(time.time_ns() // 1000)
    with progress() as report:
        for done, (series, day) in enumerate(wanted):
            report(f"fetching {series.file_name(day)}", done, len(wanted))
            if (data := site.day(series, day, today)) is None:
                absent.append(series.file_name(day))
                continue
            with drafted(folder / series.file_name(day)) as draft:
                draft.write_bytes(data)
    print(f"saved {len(wanted) - len(absent):,} files in {folder}")
    finish([], _absent(absent))


def _publish(settings: Settings, site: "Site", wanted: list[tuple["Series", date]]) -> None:
    from ...streams.kafka.client import Cluster
    from ...streams.nyiso.follower import Follower

    follower = Follower(Cluster(settings), site, wanted[0][1])
    absent, new, corrected = [], 0, 0
    with progress() as report:
        for done, (series, day) in enumerate(wanted):
            report(f"publishing {series.file_name(day)}", done, len(wanted))
            follower.forget_before(day)
            if counts := follower.poll(series, day, time.time_ns() // 1000):
                new, corrected = new + counts[0], corrected + counts[1]
            else:
                absent.append(series.file_name(day))
    print(f"published {new:,} new and {corrected:,} corrected prices")
    finish(follower.findings.notes, follower.findings.problems, _absent(absent))


def _follow(
    settings: Settings,
    site: "Site",
    series: Sequence["Series"],
    every_seconds: float,
    days_back: int,
) -> None:
    from ...streams.files.findings import Findings
    from ...streams.kafka.client import Cluster
    from ...streams.nyiso.follower import Follower

    logger.setLevel(logging.INFO)
    stop, follower, older_due = threading.Event(), None, 0.0
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda *_: stop.set())
    while not stop.is_set():
        now_us = time.time_ns() // 1000
        today = market_day(now_us)
        # Yesterday's last prices come just after midnight.
        days = [today, today + DAY, today - DAY][: 3 if days_back else 2]
        if time.monotonic() >= older_due:
            days += [today - back * DAY for back in range(2, days_back + 1)]
            older_due = time.monotonic() + OLDER_DAYS_SECONDS
        for one, day in ((s, d) for d in days for s in series if s.day_ahead or d <= today):
            if stop.is_set():
                break
            try:
                follower = follower or Follower(Cluster(settings), site, today - days_back * DAY)
            except Unavailable as error:
                logger.warning("waiting: %s", error)
                older_due = 0
                break
            try:
                if any(counts := follower.poll(one, day, now_us) or ()):
                    logger.info("%s: %d new, %d corrected", one.file_name(day), *counts)
                for problem in follower.findings.problems[:5]:
                    logger.warning("%s", problem)
                follower.findings = Findings()
                follower.forget_before(today - days_back * DAY)
            except (Unavailable, CannotRun) as error:
                logger.warning("waiting: %s", error)
                follower = follower if follower.is_in_step else None
        site.forget_months()
        stop.wait(every_seconds)
