"""One source's round: fetch, translate, commit, publish; and sit out any outage.

It commits as a worker does: state, offsets and outbox go to Redis in one fenced write.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from urllib.parse import quote

import msgspec

from ...schemas import stored
from ...schemas.errors import CannotRun, Fenced, StateLost, Unavailable
from ...schemas.records import RTD
from ...schemas.settings import Settings
from ...schemas.stored import Changes, Outgoing, Position
from ...schemas.times import DAWN_US, SECOND_US
from ...streams.broker import Broker, TopicPartition
from ...streams.files.mapping import SourceMap
from ...streams.points.live import LivePoints
from ...streams.redis.gateways import ALIVE_US, GatewayBoard, SourceStatus
from ...streams.redis.store import Lease, State, Store
from ...streams.sources.source import Delivery, LinkLost, Source
from ..health import Readiness
from ..worker import LAYOUT_CHECK_US
from .metrics import OUTCOMES, GatewayMetrics
from .translator import Translator

RETRY_US = STATUS_US = SECOND_US
MOST_UNHEARD_NAMES = 1000
_ENDS_HEAD = "ends"  # where the topics ended before the last outbox was published

logger = logging.getLogger("gridsettle.gateway")


def state_prefix(settings: Settings, source: SourceMap) -> str:
    return f"{settings.prefix}:gateway:{quote(source.label, safe='')}"


@dataclass
class _Taken:
    lease: Lease
    live: LivePoints
    offsets: dict[int, int]
    unread: Mapping[int, int]
    topic_id: str | None  # in which the offsets count


class Relay:
    """`poll` and `relay` take turns, and never overlap."""

    def __init__(
        self,
        settings: Settings,
        layout: SourceMap,
        source: Source,
        translator: Translator,
        servers: tuple[Broker, Store, GatewayBoard],
        metrics: GatewayMetrics,
        clock_us: Callable[[], int],
    ) -> None:
        self._settings, self._layout, self._label = settings, layout, layout.label
        self._source, self._translator = source, translator
        self._broker, self._store, self._board = servers
        self._metrics, self._clock_us = metrics, clock_us
        self._taken: _Taken | None = None
        self._fenced_us: int | None = None  # since when it has stood by
        self.readiness = Readiness("gateway", clock_us, layout.label)
        self._partition_count, self._failed_us = 0, DAWN_US
        self._heard_us = self._posted_us = self._checked_us = DAWN_US
        metrics.add_source(self._label)
        metrics.ready.labels(self._label).set_function(lambda: self.readiness.why_not() is None)

    def poll(self) -> Delivery | None:
        """None if there is nothing to do but wait a moment."""
        if 0 <= self._clock_us() - self._failed_us < RETRY_US:
            return None
        with self._recovering():
            if self._another_is_alive():
                self.readiness.note(None)
                return None
            if self._taken is None:
                self._taken, self._fenced_us = self._take(), None
            if self._clock_us() - self._checked_us >= LAYOUT_CHECK_US:
                self._partition_count = self._broker.layout().partition_count
                self._checked_us = self._clock_us()
            if self._taken.live.busy:
                return Delivery([], self._taken.offsets, dict(self._taken.unread))
            return self._fetch(self._taken.topic_id)
        return None

    def _fetch(self, topic_id: str | None) -> Delivery:
        delivery = self._source.fetch()
        if topic_id and delivery.topic_id not in (None, topic_id):
            text = "%s was deleted and made again, so it is read from its start. The gap is null"
            logger.warning(text, self._layout.topic)
            self._source.start({})
            delivery = self._source.fetch()
            delivery.arrivals.insert(0, LinkLost())
        return delivery

    def _another_is_alive(self) -> bool:
        if self._fenced_us is None:
            return False
        status, now_us = self._board.read().get(self._label), self._clock_us()
        return now_us - self._fenced_us < ALIVE_US or bool(status and status.is_alive(now_us))

    def _take(self) -> _Taken:
        self._partition_count = self._broker.layout().partition_count
        # 1. Install a new ticket, which shuts out any earlier gateway, and read the state.
        state = self._store.take(0, self._store.draw_ticket(0))
        if state.damage:
            raise StateLost(None, state.damage)
        # 2. Publish what the last one still owed.
        if state.outbox:
            self._publish(self._not_yet_published(state))
            self._store.clear_outbox(state.lease)
        # 3. Read on from the stored offsets.
        live = LivePoints(self._layout, state.heads, partial(self._store.load, state.lease))
        position, topic = state.position or Position({}), self._layout.topic or ""
        offsets = position.offsets.get(topic, {})
        self._source.start(offsets)
        if self._posted_us == DAWN_US and (status := self._board.read().get(self._label)):
            named = status.unmapped.items()
            self._translator.unmapped |= {t: n for t, n in named if t not in self._layout.tags}
        self._heard_us = self._checked_us = self._clock_us()
        return _Taken(state.lease, live, offsets, {}, position.topic_ids.get(topic))

    def _not_yet_published(self, state: State) -> list[Outgoing]:
        """A repeat would change no bill, but others read these topics too."""
        before = msgspec.msgpack.decode(
            state.heads[_ENDS_HEAD], type=list[tuple[TopicPartition, int]]
        )
        tps = [tp for tp, _ in before]
        firsts, ends = self._broker.first_offsets(tps), self._broker.end_offsets(tps)
        left = Counter((each.topic, each.partition, each.value) for each in state.outbox)
        for fetched in self._broker.scan({tp: max(at, firsts[tp]) for tp, at in before}, ends):
            left.subtract(key for value in fetched.values if (key := (*fetched.tp, value)) in left)
        owed = []
        for each in reversed(state.outbox):  # of two that are alike, the earlier went first
            if left[key := (each.topic, each.partition, each.value)] > 0:
                left[key] -= 1
                owed.append(each)
        return owed[::-1]

    def relay(self, delivery: Delivery) -> None:
        taken, translator, now_us = self._taken, self._translator, self._clock_us()
        assert taken
        with self._recovering():
            # 1. Work the delivery through, in memory.
            translator.take_in(delivery.arrivals, taken.live, now_us)
            if delivery.unread or taken.live.busy or translator.tally["heard"]:
                self._heard_us = now_us  # what has not been read yet is no silence
            read_to_us = translator.read_to_us(delivery.unread)
            silent = now_us - self._heard_us > self._layout.silence_us
            outbox = translator.outbox(taken.live, read_to_us, self._partition_count, silent=silent)
            # 2. Commit state, offsets and outbox in one fenced write.
            changes = Changes()
            taken.live.save(changes, self._settings.record_horizon_days * 24, read_to_us)
            if outbox:
                ends = self._broker.end_offsets(
                    {TopicPartition(*at) for at in {(m.topic, m.partition) for m in outbox}}
                )
                changes.heads[_ENDS_HEAD] = stored.pack(list(ends.items()))
            topic, topic_id = self._layout.topic or "", delivery.topic_id or taken.topic_id
            if changes or (delivery.offsets, topic_id) != (taken.offsets, taken.topic_id):
                ids = {topic: topic_id} if topic_id else {}
                position = Position({topic: delivery.offsets}, topic_ids=ids)
                self._store.commit(taken.lease, changes, position, outbox)
            taken.offsets, taken.unread, taken.topic_id = (
                delivery.offsets,
                delivery.unread,
                topic_id,
            )
            self._source.committed(translator.times_us)
            self._count(outbox, delivery)
            # 3. Publish the outbox, wait for Kafka to acknowledge it, and clear it.
            if outbox:
                self._publish(outbox)
                self._store.clear_outbox(taken.lease)
            self.readiness.note(self._source.trouble)
            if now_us - self._posted_us >= STATUS_US:
                self._store.check(taken.lease)  # an idle gateway must notice a newer one, too
                self._post(now_us, taken.live.newest_us)

    def _publish(self, outbox: list[Outgoing]) -> None:
        """Dispatch goes first, so that no interval closes ahead of the one that cuts it short."""
        for dispatch in (True, False):
            if part := [each for each in outbox if (each.topic == RTD.name) is dispatch]:
                self._broker.publish([(0, part)])

    def _count(self, outbox: list[Outgoing], delivery: Delivery) -> None:
        metrics, tally, label = self._metrics, self._translator.tally, self._label
        for outcome in OUTCOMES:
            metrics.points.labels(label, outcome).inc(tally[outcome])
        for topic, count in Counter(each.topic for each in outbox).items():
            metrics.published.labels(label, topic).inc(count)
        metrics.unreadable.labels(label).inc(tally["unreadable"])
        metrics.links_lost.labels(label).inc(tally["links_lost"])
        metrics.lag_messages.labels(label).set(sum(delivery.unread.values()))

    def _post(self, now_us: int, newest_us: int = DAWN_US) -> None:
        translator, self._posted_us = self._translator, now_us
        newest = None if newest_us == DAWN_US else newest_us
        unheard = sorted(translator.unheard)[:MOST_UNHEARD_NAMES]
        status = SourceStatus(
            now_us,
            self.readiness.trouble,
            newest,
            translator.unmapped,
            unheard,
            translator.lacks_quality,
        )
        self._board.post(self._label, status)

    def stop(self) -> None:
        with suppress(Unavailable):
            self._source.stop()

    @contextmanager
    def _recovering(self) -> Iterator[None]:
        """Refused or unsure, the cure is the same: forget everything and take it again."""
        try:
            yield
        except (StateLost, *stored.UNREADABLE):
            raise CannotRun(
                f"{self._label}: its state in Redis is damaged. Delete the keys that start with "
                f"{state_prefix(self._settings, self._layout)}: and start the gateway again"
            ) from None
        except Fenced:
            logger.warning("%s: another gateway may have taken over. Standing by", self._label)
            self._taken, self._fenced_us = None, self._clock_us()
            self.stop()
        except Unavailable as error:
            self._taken, self._failed_us = None, self._clock_us()
            self.readiness.note(str(error))
            if self._fenced_us is None:
                with suppress(Unavailable):
                    self._post(self._clock_us())
