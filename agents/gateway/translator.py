"""One source between commits: each point is used, counted as unmapped, or rejected."""

import logging
from collections import Counter
from collections.abc import Iterable

from ...schemas import limits, wire
from ...schemas.errors import BadRecord, quoted
from ...schemas.outputs import REJECTED, RejectionCode
from ...schemas.records import RTD
from ...schemas.samples import sample_message
from ...schemas.settings import Settings
from ...schemas.stored import Outgoing
from ...schemas.times import DAWN_US, NEVER_US, SECOND_US, time_text
from ...streams.broker import owner_of
from ...streams.files.mapping import SourceMap
from ...streams.points.live import LivePoints
from ...streams.points.messages import HEARTBEAT, UNSTAMPED_US, Message, MessageReader, Point
from ...streams.points.paths import ABSENT
from ...streams.points.tags import NO_VALUE
from ...streams.sources.source import Arrival, LinkLost, Unreadable
from ..rejecting import rejection

CLOCK_SLACK_US = 5 * SECOND_US
MOST_UNMAPPED_NAMES = 1000
# A rejection repeats its message, and one outbox must fit in a Redis string.
MOST_REJECTED_BYTES = 32 * 1024 * 1024

logger = logging.getLogger("gridsettle.gateway")


class Translator:
    def __init__(self, source: SourceMap, reader: MessageReader, settings: Settings) -> None:
        self.tally: Counter[str] = Counter()  # for metrics, once it is committed
        self.unmapped: dict[str, int] = {}
        self.unheard = set(source.tags)
        self.times_us: dict[int, int] = {}  # of each partition's last point
        self._source, self._reader, self._settings = source, reader, settings
        self._rejections: list[Outgoing] = []
        self._rejected_bytes = 0
        self._logged: set[tuple[str, str | None]] = set()

    def take_in(self, arrivals: Iterable[Arrival], live: LivePoints, now_us: int) -> None:
        self._rejections, self._rejected_bytes = [], 0
        self.tally.clear()
        heard_us: list[int] = []
        for arrival in arrivals:
            if isinstance(arrival, LinkLost):
                self._hear(live, heard_us)
                self.tally["links_lost"] += live.lose_link()
                continue
            if isinstance(arrival, Unreadable):
                self._reject(arrival.message, "unreadable", BadRecord(arrival.reason))
                continue
            message, fault = None, None
            if isinstance(arrival, Message):
                message, (points, fault) = arrival, self._reader.read(arrival)
                if message.retained and self._source.holds:
                    points = [(n, max(t, message.received_us), v, q) for n, t, v, q in points]
            else:
                points = arrival
            heard_before = len(heard_us)
            refusal = self._put(points, live, heard_us, now_us)
            if message and len(heard_us) > heard_before:
                self.times_us[message.partition] = heard_us[-1]
            if refusal := ("malformed", fault) if fault else refusal:
                shown = message or Message(self._source.label, repr(points).encode())
                self._reject(shown, *refusal)
        self._hear(live, heard_us)

    def _hear(self, live: LivePoints, times_us: list[int]) -> None:
        live.heard(times_us)
        self.tally["heard"] += len(times_us)
        times_us.clear()

    def _put(
        self, points: list[Point], live: LivePoints, heard_us: list[int], now_us: int
    ) -> tuple[RejectionCode, BadRecord] | None:
        """Returns why one of them could not be used."""
        refusal: tuple[RejectionCode, BadRecord] | None = None
        tally, limit_seconds = self.tally, self._settings.future_limit_seconds
        latest_us, floor_us = now_us + limit_seconds * SECOND_US, live.floor_us
        present_us = now_us + CLOCK_SLACK_US  # a fast clock shows life now, and not in the future
        for tag, time_us, raw, quality in points:
            mapped = live.tags.get(tag)
            if time_us == UNSTAMPED_US:  # the reader has said why
                if mapped and self._source.holds:  # it may have been a change
                    self._hear(live, heard_us)
                    live.lose(mapped)
                outcome = "refused"
            elif time_us > latest_us:
                reason = f"{time_text(time_us)} is over {limit_seconds} s in the future"
                refusal, outcome = ("future", BadRecord(reason, "time")), "refused"
            elif mapped is None:
                heard_us.append(min(time_us, present_us))
                if tag == HEARTBEAT:
                    continue
                self._note_unmapped(tag)
                outcome = "unmapped"
            elif mapped.track and time_us < floor_us:
                reason = (
                    f"too late: the gateway takes {quoted(tag)} only from {time_text(floor_us)} "
                    "on. Give an export of that time to `gridsettle feed`"
                )
                refusal, outcome = ("too_late", BadRecord(reason)), "refused"
            else:
                try:
                    value = mapped.reader.value(raw, quality)
                except ValueError as error:
                    why = "there is none" if raw is ABSENT else error
                    value, reason = NO_VALUE, f"{why}, so the point of {quoted(tag)} is null"
                    refusal = "malformed", BadRecord(reason, "value")
                heard_us.append(min(time_us, present_us))
                live.put(mapped, time_us, value)
                self.unheard.discard(tag)
                outcome = "null" if value == NO_VALUE else "good"
            tally[outcome] += 1
        return refusal

    def _note_unmapped(self, tag: str) -> None:
        name = tag[: limits.NAME_CHARACTERS].encode(errors="backslashreplace").decode()
        if name in self.unmapped:
            self.unmapped[name] += 1
        elif len(self.unmapped) < MOST_UNMAPPED_NAMES:
            self.unmapped[name] = 1
            logger.warning("%s: the tag %s is not in the mapping", self._source.label, quoted(name))

    def _reject(self, message: Message, code: RejectionCode, error: BadRecord) -> None:
        topic, number, offset = message.topic, message.partition, message.offset
        if (code, error.field) not in self._logged:  # the topic has the rest
            self._logged.add((code, error.field))
            place = quoted(topic) + (f"/{number} offset {offset}" if offset >= 0 else "")
            logger.warning("%s: %s. See `gridsettle inputs`", place, error)
        self.tally["unreadable"] += code in ("malformed", "unreadable")
        room = MOST_REJECTED_BYTES - self._rejected_bytes
        value = rejection(topic, number, offset, message.body, code, str(error), error.field, room)
        self._rejections.append(Outgoing(REJECTED, 0, None, value))
        self._rejected_bytes += len(value)

    @property
    def lacks_quality(self) -> bool:
        return self._reader.lacks_quality

    def read_to_us(self, unread: Iterable[int]) -> int:
        """Partitions are each roughly in time order, but one may be far behind another."""
        return min((self.times_us.get(number, DAWN_US) for number in unread), default=NEVER_US)

    def outbox(
        self, live: LivePoints, read_to_us: int, partition_count: int, *, silent: bool
    ) -> list[Outgoing]:
        records = live.take_records(read_to_us, silent=silent)
        messages = [(RTD.name, each.resource, wire.encode(each)) for each in records.dispatches]
        messages += [
            (kind.name, resource, sample_message(resource, time_us, micro_mw))
            for time_us, kind, resource, micro_mw in records.samples
        ]
        return self._rejections + [
            Outgoing(topic, owner_of(resource, partition_count), resource.encode(), value)
            for topic, resource, value in messages
        ]
