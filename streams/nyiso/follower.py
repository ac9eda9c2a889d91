"""Publishing each new or corrected price once. The topics themselves say what was published."""

import io
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from datetime import date
from hashlib import sha256
from typing import Any

from msgspec.structs import replace

from ...schemas import wire
from ...schemas.errors import BadRecord, CannotRun, Unavailable
from ...schemas.records import KINDS, PRICE_KINDS, Kind, PriceKey, supersedes
from ...schemas.times import MINUTE_US, market_day
from ..broker import TopicPartition
from ..files.findings import Findings
from ..files.formats.delimited import read_delimited
from ..files.formats.sources import Source
from ..files.layouts import nyiso
from ..files.mapping import FileMap
from ..files.tables.table import Table
from ..kafka.client import Cluster
from ..kafka.feed import message_key
from ..kafka.reader import Reader
from ..kafka.topics import read_layout
from ..kafka.writer import Writer
from .site import Series, Site

AHEAD_US = 6 * MINUTE_US  # no real price is posted earlier before its stamp

Published = dict[tuple[Kind, tuple[object, ...]], PriceKey]


class Follower:
    def __init__(self, cluster: Cluster, site: Site, first_day: date) -> None:
        self.findings = Findings()
        self.is_in_step = True  # False once a failure has left its memory ahead of the topics
        self._cluster = cluster
        self._site = site
        self._writer = Writer(cluster)
        self._digests: dict[tuple[Series, date], tuple[bytes, int | None]] = {}
        self._published: dict[date, Published] = {}
        counts = read_layout(cluster, self._writer.producer).price_partition_counts
        tps = [
            TopicPartition(kind.name, number)
            for kind in PRICE_KINDS
            for number in range(counts[kind.name])
        ]
        with closing(Reader(cluster)) as reader:
            for fetched in reader.scan(reader.first_offsets(tps), reader.end_offsets(tps)):
                for value in fetched.values:
                    with suppress(BadRecord):  # the workers report it
                        self._recall(KINDS[fetched.tp.topic], value, first_day)

    def _recall(self, kind: Kind, value: bytes, first_day: date) -> None:
        record = wire.decode(kind, value)
        if isinstance(record, PriceKey) and (day := market_day(record.end - 1)) >= first_day:
            known, key = self._published.setdefault(day, {}), (kind, kind.identity(record))
            if supersedes(record, known.get(key)):
                known[key] = record

    def forget_before(self, day: date) -> None:
        self._published = {d: known for d, known in self._published.items() if d >= day}
        self._digests = {key: digest for key, digest in self._digests.items() if key[1] >= day}

    def poll(self, series: Series, day: date, now_us: int) -> tuple[int, int] | None:
        """How many prices were new, and how many corrected. None if the file is not published."""
        data = self._site.day(series, day, market_day(now_us))
        if data is None:
            return None
        dispatch = self._latest_dispatch(series, day, now_us)
        # Only a stamp on the quarter hour can be taken for an advisory one.
        end_us = dispatch.end_us if dispatch and not dispatch.end_us % nyiso.QUARTER_US else None
        if self._digests.get((series, day)) == (digest := (sha256(data).digest(), end_us)):
            return 0, 0
        before, name = len(self.findings.problems), series.file_name(day)
        items = nyiso.read_prices(_table(name, data, self.findings), name, end_us)[1]
        posted = [(each.kind, each.item) for each in items if isinstance(each.item, PriceKey)]
        due = [item for item in posted if series.day_ahead or item[1].end <= now_us + AHEAD_US]
        if series.has_advisory:
            due = _without_doubtful(due, dispatch, now_us)
        known, counts = self._published.setdefault(day, {}), [0, 0]
        sound = len(self.findings.problems) == before  # or a bad row would look like a withdrawal
        self.is_in_step = False
        with self._cluster.errors():
            for kind, record in [*(_withdrawn(known, due) if sound else ()), *due]:
                old = known.get(key := (kind, kind.identity(record)))
                if old is None or replace(record, version=old.version) != old:
                    known[key] = record = replace(record, version=old.version + 1 if old else 0)
                    topic = self._cluster.topic(kind.name)
                    self._writer.send(topic, message_key(record), wire.encode(record))
                    counts[old is not None] += 1
        self._writer.flush()
        self.is_in_step = True
        if len(due) == len(posted):
            self._digests[series, day] = digest
        return counts[0], counts[1]

    def _latest_dispatch(self, series: Series, day: date, now_us: int) -> nyiso.Dispatch | None:
        """It only settles a doubt sooner, so nothing that is wrong with it is an error."""
        if series.has_advisory and day >= market_day(now_us - nyiso.QUARTER_US):
            with suppress(Unavailable, CannotRun):
                if data := self._site.latest_dispatch(series):
                    return nyiso.read_dispatch(_table("dispatch.csv", data, Findings()), now_us)
        return None


def _table(name: str, data: bytes, findings: Findings) -> Table:
    def known(cell: str) -> bool:
        return bool(nyiso.column_of(cell))

    # A last line with no line end may have been cut off while the file was being written.
    whole = data[: data.rfind(b"\n") + 1]
    source = Source(name, name, (0, ""), lambda: io.BytesIO(whole))
    return Table(read_delimited(source, known, findings), known, FileMap(), findings)


def _without_doubtful(
    prices: list[tuple[Kind, PriceKey]], dispatch: nyiso.Dispatch | None, now_us: int
) -> list[tuple[Kind, PriceKey]]:
    """A last stamp on the quarter hour may be advisory still: either file can be the newer."""
    last_us = max((record.end for _, record in prices), default=None)
    if last_us is None or last_us % nyiso.QUARTER_US:
        return prices
    if dispatch and dispatch.end_us <= last_us:
        last = (record for _, record in prices if record.end == last_us)
        is_real = dispatch.end_us == last_us and all(map(dispatch.has_price, last))
    else:
        is_real = last_us <= now_us
    return prices if is_real else [item for item in prices if item[1].end < last_us]


def _withdrawn(
    known: Published, posted: Sequence[tuple[Kind, PriceKey]]
) -> Iterator[tuple[Kind, Any]]:
    """Stamps that a corrected file no longer has. One that merely ends sooner withdraws nothing."""
    last_us, present = dict[object, int](), set()
    for kind, record in posted:
        series = kind, record.market, getattr(record, "ptid", None)
        last_us[series] = max(record.end, last_us.get(series, record.end))
        present.add((kind, kind.identity(record)))
    for (kind, identity), old in list(known.items()):
        passed = old.end < last_us.get((kind, old.market, getattr(old, "ptid", None)), old.end)
        if passed and (kind, identity) not in present:
            fields: dict[str, Any] = dict(zip(kind.identity_fields, identity, strict=True))
            yield kind, kind.key_type(void=True, **fields)
