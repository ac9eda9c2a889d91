"""What a worker and a rebuild need of Kafka. The fault simulation puts its own logs behind it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Protocol

from confluent_kafka import murmur2

from ..schemas.records import KEYED_KINDS, PRICE_KINDS, Kind
from ..schemas.stored import Outgoing


class TopicPartition(NamedTuple):
    """One partition of a topic: a `tp`, as Kafka's clients call it."""

    topic: str  # without the prefix
    partition: int


@dataclass(frozen=True)
class Layout:
    partition_count: int  # of every topic but the price topics
    price_partition_counts: Mapping[str, int]
    absent: frozenset[str] = frozenset()  # topics that a cluster made for an earlier release lacks
    position_partition_count: int = 0
    # A topic that is deleted and made again gets another. Some brokers give none.
    topic_ids: Mapping[str, str] = field(default_factory=dict)

    def inputs(self, partition: int) -> list[tuple[Kind, TopicPartition]]:
        """What a partition reads: its own share of the keyed topics, and all of the prices."""
        counts = self.price_partition_counts
        keyed = [(kind, partition) for kind in KEYED_KINDS if kind.name not in self.absent]
        prices = [(kind, number) for kind in PRICE_KINDS for number in range(counts[kind.name])]
        return [(kind, TopicPartition(kind.name, number)) for kind, number in keyed + prices]


@dataclass
class Fetched:
    """Consecutive messages of one log."""

    tp: TopicPartition
    offsets: Sequence[int]
    values: list[bytes]
    next_offset: int  # past the last message where transaction markers follow it
    forwarded_from: dict[int, bytes] = field(default_factory=dict)  # by position
    commits: list[int] = field(default_factory=list)  # the commit numbers in their headers
    envelopes: list[tuple[str | None, int]] = field(default_factory=list)  # key and time, if asked
    # By position: why the client could not hand it over. Its value is empty.
    unreadable: dict[int, str] = field(default_factory=dict)


@lru_cache(maxsize=2**17)
def owner_of(resource: str, partition_count: int) -> int:
    """The partition that Java's default partitioner gives the name."""
    return murmur2(resource.encode(), partition_count)


class Broker(Protocol):
    """Any call may raise Unavailable. Only `publish` and `trail` may come from other threads."""

    def layout(self) -> Layout: ...

    def assignment(self) -> tuple[int, frozenset[int]]:
        """Keep up membership. Returns which rebalance (0: none yet) gave us which partitions."""

    def prove_membership(self, partitions: Sequence[int]) -> None:
        """Raises Fenced unless this is a current member of the group, or the group is empty."""

    def newest_commits(self, partitions: Sequence[int]) -> dict[int, int]:
        """The highest commit number of which Kafka holds a trace. Reading must be set again."""

    def first_offsets(self, tps: Iterable[TopicPartition]) -> dict[TopicPartition, int]: ...

    def end_offsets(self, tps: Iterable[TopicPartition]) -> dict[TopicPartition, int]: ...

    def read_from(self, offsets: Mapping[TopicPartition, int]) -> None:
        """Read these logs and no others. Whatever was fetched ahead is dropped."""

    def pause_only(self, tps: set[TopicPartition]) -> None: ...

    def fetch(self, wait_seconds: float) -> list[Fetched]: ...

    def publish(self, outboxes: Sequence[tuple[int, Sequence[Outgoing]]]) -> None:
        """Send each commit number's messages, and wait until all are acknowledged.

        Those under the number 0 are no worker's, and carry none. Raises TooLarge if any is.
        """

    def broadcast(self, topic: str, messages: Iterable[tuple[bytes, bytes]]) -> None:
        """Send keys and values that may be lost. It neither waits nor raises."""

    def trail(self, offsets: Mapping[TopicPartition, tuple[int, int]]) -> None:
        """Record each log's offset and commit number with the group, without waiting."""

    # For a rebuild

    def scan(
        self, firsts: Mapping[TopicPartition, int], ends: Mapping[TopicPartition, int]
    ) -> Iterator[Fetched]:
        """Read each log at least as far as its end."""

    def committed(self, tps: Sequence[TopicPartition]) -> dict[TopicPartition, tuple[int, int]]:
        """The offset and commit number that the group has for each log: 0 where it has none."""

    def commit_now(self, offsets: Mapping[TopicPartition, tuple[int, int]]) -> None:
        """As `trail`, but it waits."""
