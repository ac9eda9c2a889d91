"""The topics: what they must be like, making them so, and checking that they are."""

from collections.abc import Iterable, Iterator, Sequence

from confluent_kafka import KafkaError, KafkaException, Producer
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    ResourceType,
)
from confluent_kafka.cimpl import NewTopic

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.outputs import OUTPUT_TOPICS, RESULT_TOPICS, ResourcePosition
from ...schemas.records import KINDS, OUTAGES, PRICE_KINDS, RESOURCES, THRESHOLDS
from ..broker import Layout
from .client import REQUEST_SECONDS, SEE_ACLS, Cluster, logger

DEFAULT_PARTITIONS = 6
SPARE_RETENTION_DAYS = 4
ADMIN_SECONDS = 15.0

ALL_TOPICS = (*KINDS, *OUTPUT_TOPICS, ResourcePosition.topic)
_PRICE_TOPICS = tuple(kind.name for kind in PRICE_KINDS)
# A rebuild numbers its revisions after those that it finds, so none of them may expire.
_KEPT_FOR_EVER = (RESOURCES.name, OUTAGES.name, THRESHOLDS.name, *RESULT_TOPICS)
_UNLIMITED, _HOUR_MS = "-1", "3600000"
# An upgraded worker must go on settling in a cluster that was set up before these were.
_OPTIONAL = frozenset([OUTAGES.name, ResourcePosition.topic])


def read_layout(cluster: Cluster, producer: Producer) -> Layout:
    counts = require_counts(cluster, producer, ALL_TOPICS)
    price_counts = {name: counts[name] for name in _PRICE_TOPICS}
    lacking, positions = _OPTIONAL.difference(counts), counts.get(ResourcePosition.topic, 0)
    count = _common_count(cluster, counts)
    return Layout(count, price_counts, lacking, positions, cluster.topic_ids(counts))


def require_counts(
    cluster: Cluster, client: Producer | AdminClient, names: Sequence[str]
) -> dict[str, int]:
    """Of each topic's partitions. A broker that creates topics on first use does so here."""
    with cluster.errors(client):
        counts = _partition_counts(cluster, client, names)
        absent = [name for name in names if name not in counts]
        absent = [] if _OPTIONAL.issuperset(absent) else absent
        for name in absent:
            topic = cluster.topic(name)
            error = client.list_topics(topic, REQUEST_SECONDS).topics[topic].error
            is_hidden = error and error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED
            if is_hidden and name not in _OPTIONAL:
                raise CannotRun(f"Kafka does not let this user describe {topic}. {SEE_ACLS}")
        for _ in range(20 if absent else 0):
            counts = _partition_counts(cluster, client, names)
            if len(counts) == len(names):
                break
            client.poll(0.1)
    require_topics(cluster, [name for name in absent if name not in {*counts, *_OPTIONAL}])
    if absent:
        logger.warning(
            "the broker created %d topics with its own defaults. Run `gridsettle topics` to set "
            "their retention",
            len(absent),
        )
    return counts


def require_topics(cluster: Cluster, absent: Iterable[str]) -> None:
    if names := ", ".join(map(cluster.topic, absent)):
        raise CannotRun(f"there is no topic {names}. Run `gridsettle topics`")


def _partition_counts(
    cluster: Cluster, client: Producer | AdminClient, names: Sequence[str] = ALL_TOPICS
) -> dict[str, int]:
    known = client.list_topics(timeout=REQUEST_SECONDS).topics
    found = {name: known.get(cluster.topic(name)) for name in names}
    return {name: len(t.partitions) for name, t in found.items() if t and t.partitions}


def _common_count(cluster: Cluster, counts: dict[str, int]) -> int:
    free = (*_PRICE_TOPICS, ResourcePosition.topic)
    keyed = {name: count for name, count in counts.items() if name not in free}
    most = max(keyed.values(), default=0)
    if fewer := [f"{cluster.topic(name)} ({n})" for name, n in keyed.items() if n < most]:
        raise CannotRun(
            f"every topic but the price topics needs the same number of partitions, but "
            f"{cluster.topic(max(keyed, key=keyed.__getitem__))} has {most} and these have fewer: "
            f"{', '.join(fewer)}. Stop the workers, raise them to {most} with kafka-topics "
            "--alter, and run `gridsettle rebuild` if anything has been settled"
        )
    return most


def ensure_topics(
    cluster: Cluster, partitions: int | None, replication: int | None
) -> Iterator[tuple[str, int, str]]:
    """Create what is absent and mend what would lose records. Yields name, partitions, action."""
    admin = cluster.admin
    with cluster.errors(admin):
        counts = _partition_counts(cluster, admin)
        existing = _common_count(cluster, counts)
        if existing and partitions and existing != partitions:
            raise CannotRun(
                f"the topics already have {existing} partitions, not {partitions}. "
                "docs/operations.md says how to change the count"
            )
        for name in ALL_TOPICS:
            if name in counts:
                yield cluster.topic(name), counts[name], _mend(cluster, admin, name)
            else:
                count = 1 if name in _PRICE_TOPICS else existing or partitions or DEFAULT_PARTITIONS
                _create(cluster, admin, name, count, replication)
                yield cluster.topic(name), count, "created"
        for _ in range(100):  # brokers learn of a new topic a moment after the controller
            if len(_partition_counts(cluster, admin)) == len(ALL_TOPICS):
                return
            admin.poll(0.1)
    raise Unavailable("the topics were created, but the brokers do not list them yet")


def ensure_plant_topic(cluster: Cluster, topic: str) -> None:
    """For a simulated plant. `topic` has the prefix."""
    admin = cluster.admin
    with cluster.errors(admin):
        if topic not in admin.list_topics(timeout=REQUEST_SECONDS).topics:
            _create(cluster, admin, topic.removeprefix(cluster.topic("")), DEFAULT_PARTITIONS, None)


def _wanted(cluster: Cluster, name: str) -> dict[str, str]:
    if name == ResourcePosition.topic:  # each resource's is sent again every few seconds
        return {"cleanup.policy": "delete", "retention.ms": _HOUR_MS, "segment.ms": _HOUR_MS}
    days = cluster.settings.record_horizon_days + SPARE_RETENTION_DAYS
    return {
        "cleanup.policy": "delete",
        "retention.ms": _UNLIMITED if name in _KEPT_FOR_EVER else str(days * 86_400_000),
        "retention.bytes": _UNLIMITED,
    }


def _create(
    cluster: Cluster, admin: AdminClient, name: str, count: int, replication: int | None
) -> None:
    topic = NewTopic(cluster.topic(name), count, replication or -1, config=_wanted(cluster, name))
    try:
        admin.create_topics([topic], request_timeout=ADMIN_SECONDS)[cluster.topic(name)].result()
    except KafkaException as error:
        if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
            raise


def _mend(cluster: Cluster, admin: AdminClient, name: str) -> str:
    """Retention is only ever lengthened, but for positions, which are soon of no use."""
    topic = ConfigResource(ResourceType.TOPIC, cluster.topic(name))
    present = admin.describe_configs([topic], request_timeout=ADMIN_SECONDS)[topic].result()
    changes = {}
    for key, wanted in _wanted(cluster, name).items():
        value = present[key].value
        longer = wanted.isdigit() and (value == _UNLIMITED or int(value) > int(wanted))
        longer &= name != ResourcePosition.topic
        if value != wanted and not longer:
            changes[key] = wanted
            entry = ConfigEntry(key, wanted, incremental_operation=AlterConfigOpType.SET)
            topic.add_incremental_config(entry)
    if not changes:
        return "in order"
    admin.incremental_alter_configs([topic], request_timeout=ADMIN_SECONDS)[topic].result()
    return "set " + ", ".join(f"{key}={value}" for key, value in changes.items())
