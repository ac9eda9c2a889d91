"""The rejections that nobody has dealt with yet, and sending their messages again."""

import base64
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import msgspec

from ..schemas import wire
from ..schemas.errors import BadRecord
from ..schemas.outputs import REJECTED, Rejection, RejectionCode
from ..schemas.records import KINDS, Kind
from ..schemas.stored import Outgoing
from ..streams.broker import Broker, TopicPartition
from ..streams.redis.connection import Client, errors

Reason = tuple[RejectionCode, str, str | None]  # with the topic and the field


@dataclass
class Group:
    """Rejections for one reason."""

    latest: Rejection
    places: set[tuple[int, int]] = field(default_factory=set)  # one may be published twice


class Rejected:
    """As the topic stood when this was made."""

    def __init__(self, broker: Broker, client: Client, prefix: str) -> None:
        self._broker, self._prefix = broker, prefix
        self._client: Any = client
        self._key = f"{prefix}:dealt-with"
        layout = broker.layout()
        self._topic_id = layout.topic_ids.get(REJECTED)
        tps = [TopicPartition(REJECTED, number) for number in range(layout.partition_count)]
        self._firsts, self._ends = broker.first_offsets(tps), broker.end_offsets(tps)
        with errors():
            found: Any = self._client.hgetall(self._key).items()
            marked_id: Any = self._client.get(f"{self._key}:topic-id")
        # By code, topic and partition of `rejected`: the offset before which all is dealt with.
        self._dealt_with = {key.decode(): int(offset) for key, offset in found}
        # Marks from before the topic was made again count for nothing. Without ids to tell by,
        # they are those past its end.
        is_remade = marked_id and self._topic_id and marked_id.decode() != self._topic_id
        ends = {str(tp.partition): end for tp, end in self._ends.items()}
        self._stale = [
            key
            for key, offset in self._dealt_with.items()
            if is_remade or offset > ends.get(key.rpartition(" ")[2], 0)
        ]
        for key in self._stale:
            del self._dealt_with[key]

    def _each(self, code: RejectionCode | None = None) -> Iterator[Rejection]:
        return (each for each, is_open in self._all() if is_open and code in (None, each.code))

    def _all(self) -> Iterator[tuple[Rejection, bool]]:
        """Each with whether it is still to be dealt with."""
        for fetched in self._broker.scan(self._firsts, self._ends):
            end = self._ends[fetched.tp]
            for offset, value in zip(fetched.offsets, fetched.values, strict=True):
                with suppress(msgspec.DecodeError):  # someone else's message
                    each = msgspec.json.decode(value, type=Rejection)
                    key = f"{each.code} {each.topic} {fetched.tp.partition}"
                    first = self._dealt_with.get(key, 0)
                    if offset < end:
                        yield each, first <= offset

    def kind_of(self, topic: str) -> Kind | None:
        """None for a plant's own topic."""
        prefix, _, name = topic.rpartition(".")
        return KINDS.get(name) if prefix == self._prefix else None

    def groups(self) -> dict[Reason, Group]:
        groups: dict[Reason, Group] = {}
        for number, each in enumerate(self._each()):
            group = groups.setdefault((each.code, each.topic, each.field), Group(each))
            group.latest = each
            group.places.add((each.partition, each.offset if each.offset >= 0 else -1 - number))
        return groups

    def messages(self, code: RejectionCode) -> dict[TopicPartition, dict[int, bytes]]:
        """Of our own topics, by offset. One that was cut short comes as far as it was kept."""
        found: dict[TopicPartition, dict[int, bytes]] = defaultdict(dict)
        for each, is_open in self._all():
            if not (kind := self.kind_of(each.topic)):
                continue
            tp = TopicPartition(kind.name, each.partition)
            if each.code == "lost" and each.offset >= 0 and tp in found:
                # The topic was made again, so these came before any offset that it has now.
                earlier = [body for _, body in sorted(found[tp].items())]
                found[tp] = dict(enumerate(earlier, -len(earlier)))
            body = base64.b64decode(each.payload_base64 or "") or each.payload.encode()
            if is_open and each.code == code and body:
                found[tp][each.offset] = body
        return found

    def resend(self, code: RejectionCode) -> tuple[int, int]:
        """Returns how many were sent, and how many were left out for having been sent since."""
        messages, outbox = self.messages(code), []
        for tp, by_offset in messages.items():
            bodies = self._not_since_replaced(tp, by_offset)
            outbox += [Outgoing(tp.topic, tp.partition, None, body) for body in bodies]
        self._broker.publish([(0, outbox)])
        self._note_dealt_with(code, {f"{self._prefix}.{tp.topic}" for tp in messages})
        return len(outbox), sum(map(len, messages.values())) - len(outbox)

    def _not_since_replaced(self, tp: TopicPartition, by_offset: dict[int, bytes]) -> list[bytes]:
        """At one version the later message stands, so an old one must not follow a correction."""
        kind, newest = KINDS[tp.topic], dict[object, tuple[int, int]]()

        def rank(offset: int, body: bytes) -> tuple[object, tuple[int, int]]:
            try:
                record = wire.decode(kind, body)
            except BadRecord:
                return offset, (0, offset)
            return kind.identity(record), (record.version, offset)

        for identity, its in map(rank, by_offset, by_offset.values()):
            newest[identity] = max(its, newest.get(identity, its))
        first = max(min(by_offset), self._broker.first_offsets([tp])[tp])
        for fetched in self._broker.scan({tp: first}, self._broker.end_offsets([tp])):
            for identity, its in map(rank, fetched.offsets, fetched.values):
                if identity in newest:
                    newest[identity] = max(its, newest[identity])
        standing = {offset for _, offset in newest.values()}
        return [body for offset, body in sorted(by_offset.items()) if offset in standing]

    def dismiss(self, code: RejectionCode) -> None:
        self._note_dealt_with(code, {each.topic for each in self._each(code)})

    def _note_dealt_with(self, code: RejectionCode, topics: set[str]) -> None:
        ends = self._ends.items()
        marks = {f"{code} {topic} {tp.partition}": end for topic in topics for tp, end in ends}
        if marks:
            with errors():
                if self._stale:
                    self._client.hdel(self._key, *self._stale)
                if self._topic_id:
                    self._client.set(f"{self._key}:topic-id", self._topic_id)
                self._client.hset(self._key, mapping=marks)
            self._stale = []
        self._dealt_with |= marks
