"""The worker's Broker, on confluent-kafka.

The consumer group only shares out partition numbers: its member fetches nothing. Reading is done
outside the group, from the offsets in Redis, so no message can belong to an earlier assignment.
"""

import threading
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka import TopicPartition as KafkaPartition

from ...schemas.errors import Fenced, TooLarge, Unavailable
from ...schemas.outputs import OUTPUT_TOPICS, ChargeLine
from ...schemas.records import RTD
from ...schemas.settings import Settings
from ...schemas.stored import Outgoing
from ..broker import Layout, TopicPartition
from .client import COMMIT_HEADER, FORWARDED_HEADER, REQUEST_SECONDS, Cluster
from .reader import Reader
from .topics import read_layout
from .writer import Writer

TAIL_MESSAGES = 16
REJOIN_SECONDS = 30.0
BROADCAST_TIMEOUT_MS = 5000
_NOT_A_MEMBER = (
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.UNKNOWN_MEMBER_ID,
    KafkaError.REBALANCE_IN_PROGRESS,
    KafkaError._ASSIGNMENT_LOST,
)


class KafkaBroker(Reader):
    def __init__(self, settings: Settings) -> None:
        super().__init__(Cluster(settings))
        self._writer = Writer(self._cluster)
        self._trailing: deque[Mapping[TopicPartition, tuple[int, int]]] = deque()
        self._rebalances = count(1)
        self._assignment: tuple[int, frozenset[int]] = (0, frozenset())
        self._new_member()

    def _new_member(self) -> None:
        settings = self._cluster.settings
        session_ms = int(settings.session_seconds * 1000)
        required = {
            "group.id": settings.prefix,
            "group.protocol": "classic",
            "partition.assignment.strategy": "range",
            "enable.auto.commit": False,
            "session.timeout.ms": session_ms,
        }
        self._member = self._cluster.client(
            Consumer,
            required,
            heartbeat_interval_ms=min(1000, session_ms // 4),
            max_poll_interval_ms=max(300_000, session_ms),
        )
        self._joined = False
        self._unassigned_since = time.monotonic()

    def _sound_writer(self) -> Writer:
        """Whoever was using one that failed has been told, and sends everything again."""
        if self._writer.failure is not None:
            self._writer = Writer(self._cluster)
        return self._writer

    def layout(self) -> Layout:
        return read_layout(self._cluster, self._sound_writer().producer)

    def assignment(self) -> tuple[int, frozenset[int]]:
        self._send_trailing()
        with self._cluster.errors():
            if not self._joined:
                self.layout()  # a worker that cannot run should not disturb the group
                # One topic stands for all, so releases that read more can share a group.
                self._member.subscribe(
                    [self._cluster.topic(RTD.name)],
                    on_assign=self._on_assign,
                    on_revoke=self._on_revoke,
                )
                self._joined, self._unassigned_since = True, time.monotonic()
            while (event := self._member.poll(0)) is not None:
                error = event.error()
                if error and error.code() != KafkaError._MAX_POLL_EXCEEDED:
                    raise KafkaException(error)
        if not self._assignment[0]:
            self._replace_member_if_stuck()
        return self._assignment

    def _replace_member_if_stuck(self) -> None:
        """After a broker restart a join can go unanswered, with no error."""
        settings = self._cluster.settings
        seconds = max(REJOIN_SECONDS, 2 * settings.session_seconds)
        if time.monotonic() - self._unassigned_since > seconds:
            stuck = self._member
            self._new_member()
            threading.Thread(target=stuck.close, daemon=True).start()  # it may never return
            raise Unavailable(
                f"Kafka at {settings.kafka} has not let this worker into its group in "
                f"{seconds:g} s, so it is joining afresh"
            )

    def _on_assign(self, member: Consumer, assigned: list[KafkaPartition]) -> None:
        member.assign([])
        if member is self._member:
            self._assignment = next(self._rebalances), frozenset(at.partition for at in assigned)

    def _on_revoke(self, member: Consumer, revoked: list[KafkaPartition]) -> None:
        if member is self._member:
            self._assignment, self._unassigned_since = (0, frozenset()), time.monotonic()

    def committed(self, tps: Sequence[TopicPartition]) -> dict[TopicPartition, tuple[int, int]]:
        with self._cluster.errors(None if self._joined else self._member):
            found = self._member.committed([self._at(tp) for tp in tps], REQUEST_SECONDS)
            for answer in found:
                if answer.error:
                    raise KafkaException(answer.error)
        return {
            self._tp(answer.topic, answer.partition): (
                max(answer.offset, 0),
                int(answer.metadata) if (answer.metadata or "").isdecimal() else 0,  # type: ignore[arg-type]
            )
            for answer in found
        }

    def prove_membership(self, partitions: Sequence[int]) -> None:
        """Kafka takes a commit only from a current member, or from anyone if there is none."""
        self.commit_now(
            self.committed([TopicPartition(RTD.name, partition) for partition in partitions])
        )

    def commit_now(self, offsets: Mapping[TopicPartition, tuple[int, int]]) -> None:
        with self._cluster.errors():
            try:
                for answer in self._member.commit(offsets=self._marks(offsets), asynchronous=False):
                    if answer.error:
                        raise KafkaException(answer.error)
            except KafkaException as error:
                if error.args[0].code() in _NOT_A_MEMBER:
                    raise Fenced(error.args[0].str()) from None
                raise

    def trail(self, offsets: Mapping[TopicPartition, tuple[int, int]]) -> None:
        self._trailing.append(offsets)

    def _send_trailing(self) -> None:
        """Every partition's in one request, from the thread that keeps up membership."""
        offsets: dict[TopicPartition, tuple[int, int]] = {}
        while self._trailing:
            offsets |= self._trailing.popleft()
        if offsets:
            with suppress(KafkaException):  # Redis holds the offsets that count
                self._member.commit(offsets=self._marks(offsets), asynchronous=True)

    def _marks(self, offsets: Mapping[TopicPartition, tuple[int, int]]) -> list[KafkaPartition]:
        return [
            KafkaPartition(self._cluster.topic(tp.topic), tp.partition, offset, str(commit))
            for tp, (offset, commit) in offsets.items()
        ]

    def newest_commits(self, partitions: Sequence[int]) -> dict[int, int]:
        # Either trace can lag: group offsets trail and expire, and an output topic may end in a
        # repeat of an old outbox. It takes both to hide a stale Redis.
        trailed = self.committed([TopicPartition(RTD.name, partition) for partition in partitions])
        newest = {tp.partition: commit for tp, (_, commit) in trailed.items()}
        tps = [
            TopicPartition(topic, partition) for topic in OUTPUT_TOPICS for partition in partitions
        ]
        firsts, ends = self.first_offsets(tps), self.end_offsets(tps)
        tails = {tp: max(firsts[tp], ends[tp] - TAIL_MESSAGES) for tp in tps}
        for fetched in self.scan(tails, ends):
            partition = fetched.tp.partition
            newest[partition] = max([newest[partition], *fetched.commits])
        return newest

    def publish(self, outboxes: Sequence[tuple[int, Sequence[Outgoing]]]) -> None:
        writer = self._sound_writer()
        writer.threads.add(threading.get_ident())
        try:
            self._publish(writer, outboxes)
        except TooLarge:
            if writer.failure is None or len(writer.threads) == 1:
                raise
            # The broker may have refused another thread's message. Only sending alone can tell.
            self._publish(Writer(self._cluster), outboxes)

    def _publish(self, writer: Writer, outboxes: Sequence[tuple[int, Sequence[Outgoing]]]) -> None:
        writer.flush()  # what an outage left queued must not pile up
        send, topic = writer.send, self._cluster.topic
        with self._cluster.errors():
            for charges in (True, False):  # first what someone may be waiting for
                for commit, outbox in outboxes:
                    stamp = [(COMMIT_HEADER, str(commit).encode())] if commit else None
                    for each in outbox:
                        if (each.topic == ChargeLine.topic) is charges:
                            origin = each.forwarded_from
                            headers = [(FORWARDED_HEADER, origin)] if origin else stamp
                            send(topic(each.topic), each.key, each.value, each.partition, headers)
        writer.flush()

    @cached_property
    def _broadcaster(self) -> Producer:
        """Its own, so that no charge is queued behind what it sends."""
        required = {"partitioner": "murmur2_random", "message.timeout.ms": BROADCAST_TIMEOUT_MS}
        return self._cluster.client(
            Producer, required, acks=1, compression_type="lz4", linger_ms=20
        )

    def broadcast(self, topic: str, messages: Iterable[tuple[bytes, bytes]]) -> None:
        producer, name = self._broadcaster, self._cluster.topic(topic)
        with suppress(BufferError, KafkaException):
            producer.poll(0)
            for key, value in messages:
                producer.produce(name, value, key)

    def close(self) -> None:
        self._send_trailing()
        self._member.close()
        super().close()
