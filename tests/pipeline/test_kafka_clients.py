import os
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from msgspec.structs import replace

from gridsettle.console.demo.servers import own_kafka
from gridsettle.schemas.errors import TooLarge, Unavailable
from gridsettle.schemas.settings import Settings
from gridsettle.schemas.stored import Outgoing
from gridsettle.streams.broker import TopicPartition
from gridsettle.streams.kafka import broker as module
from gridsettle.streams.kafka import reader
from gridsettle.streams.kafka.client import FORWARDED_HEADER, Cluster
from gridsettle.streams.kafka.topics import ALL_TOPICS
from support import logs
from support.pipeline import until


def test_a_member_that_never_gets_back_into_the_group_is_replaced(pipeline, monkeypatch):
    pipeline.run("topics")
    broker = module.KafkaBroker(pipeline.settings)
    until(lambda: broker.assignment()[1], "partitions")
    partitions = broker.assignment()[1]

    monkeypatch.setattr(module, "REJOIN_SECONDS", 0)  # which leaves two sessions
    broker._member.unsubscribe()
    with pytest.raises(Unavailable, match="joining afresh"):
        until(lambda: broker.assignment() is None, "it to give up", 120)
    monkeypatch.undo()
    until(lambda: broker.assignment()[1] == partitions, "its partitions again")
    broker.close()


def test_a_batch_keeps_true_offsets_across_pieces_transactions_and_its_byte_limit(
    pipeline, monkeypatch
):
    monkeypatch.setattr(reader, "MESSAGES_AT_ONCE", 4)
    monkeypatch.setattr(reader, "BATCH_BYTES", 20)
    producer = pipeline.producer(**{"transactional.id": pipeline.prefix})
    producer.init_transactions(60)
    for group in range(3):
        producer.begin_transaction()
        for offset in range(group * 6, group * 6 + 5):  # each commit's marker takes one
            headers = [(FORWARDED_HEADER, b"%d" % offset)]
            producer.produce(
                f"{pipeline.prefix}.rtd", b"%02d" % offset, partition=0, headers=headers
            )
        producer.commit_transaction(60)
    log, source = TopicPartition("rtd", 0), reader.Reader(Cluster(pipeline.settings))
    batches = list(source.scan({log: 0}, {log: 18}))
    source.close()
    read = [
        (offset, int(value), int(each.forwarded_from[at]))
        for each in batches
        for at, (offset, value) in enumerate(zip(each.offsets, each.values, strict=True))
    ]
    assert read == [(offset,) * 3 for offset in range(18) if offset % 6 != 5]
    assert max(len(each.values) for each in batches) <= 10


def read_all(source, name, first=0):
    """Each offset of partition 0, with the start of its value or why it has none."""
    log = TopicPartition(name, 0)
    return {
        offset: each.unreadable.get(at, value[:4])
        for each in source.scan({log: first}, source.end_offsets([log]))
        for at, (offset, value) in enumerate(zip(each.offsets, each.values, strict=True))
    }


def test_a_topic_that_is_made_again_has_another_id_and_the_same_clients_can_use_it(pipeline):
    with closing(module.KafkaBroker(pipeline.settings)) as broker:
        before = broker.layout().topic_ids
        broker.publish([(0, [Outgoing("rtd", 0, None, b"old")])])
        assert read_all(broker, "rtd") == {0: b"old"}
        logs.make_again(pipeline, "rtd")
        after = broker.layout().topic_ids
        logs.send_batch(pipeline, "rtd", [b"new"])
        broker.publish([(0, [Outgoing("rtd", 0, None, b"next")])])
        assert read_all(broker, "rtd") == {0: b"new", 1: b"next"}
    assert [name for name in ALL_TOPICS if before[name] != after[name]] == ["rtd"]


def test_the_demos_cluster_has_a_layout_without_ids():
    with own_kafka() as address, closing(module.KafkaBroker(Settings(kafka=address))) as broker:
        assert broker.layout().topic_ids == {}


def test_a_refusal_for_size_is_told_only_to_its_sender_and_the_next_publish_works(pipeline):
    logs.make_again(pipeline, "charges", max_message_bytes=20_000)

    def publish(*values, topic="charges"):
        broker.publish([(1, [Outgoing(topic, 0, None, value) for value in values])])

    with closing(module.KafkaBroker(pipeline.settings)) as broker:
        by_client, by_broker = [bytes(1_100_000)], [os.urandom(30_000)]
        for values in (by_client, by_broker, [os.urandom(9000) for _ in range(50)]):
            with pytest.raises(TooLarge):
                publish(*values)
            publish(b"fits")
        assert list(read_all(broker, "charges").values()).count(b"fits") == 3

        with ThreadPoolExecutor(1) as other:
            refused = other.submit(publish, *by_broker)
            while not refused.done():
                publish(b"fits", topic="periods")
        assert isinstance(refused.exception(), TooLarge)


def test_a_batch_that_cannot_be_decompressed_is_listed_and_its_neighbours_are_read(pipeline):
    logs.send_batch(pipeline, "rtd", [b"good"])
    logs.send_unreadable(pipeline, "rtd", 11)
    lost = list(range(1, 12))
    for codec in ("gzip", "lz4", "snappy"):  # these have no limit, and fail only if damaged
        first = lost[-1] + 2
        logs.send_batch(pipeline, "rtd", [b"good" * 100], codec)
        logs.send_batch(pipeline, "rtd", [b"lost" * 100] * 2, codec)
        logs.damage(pipeline, "rtd", first, logs.RECORDS_BYTE, b"\x7f" * 8)
        lost += [first, first + 1]
    logs.send_unreadable(pipeline, "rtd")
    lost.append(lost[-1] + 1)

    with closing(reader.Reader(Cluster(replace(pipeline.settings, batch_messages=7)))) as source:
        for first in (0, 5):  # a restart may fall within a batch
            found = read_all(source, "rtd", first)
            assert list(found) == list(range(first, lost[-1] + 1))
            unread = [offset for offset, value in found.items() if value != b"good"]
            assert unread == [offset for offset in lost if offset >= first]
            assert all("decompressed" in found[offset] for offset in unread)


@pytest.mark.parametrize(
    ("at", "replacement", "count"),
    [(logs.CODEC_BYTE, b"\x07", 3), (logs.RECORDS_BYTE, b"\xfe\xff\x7f\0\0\0\xfe\x7f", 1)],
    ids=["an unknown codec", "a length that the client fails on in silence"],
)
def test_a_stall_names_its_place_and_the_setting_skips_it(
    pipeline, monkeypatch, at, replacement, count
):
    for values in ([b"good"], [b"lost" * 9] * count, [b"good"]):
        logs.send_batch(pipeline, "rtd", values)
    logs.damage(pipeline, "rtd", 1, at, replacement)
    monkeypatch.setattr(reader, "STALL_SECONDS", 20 if count > 1 else 1.5)
    with (
        closing(reader.Reader(Cluster(pipeline.settings))) as source,
        pytest.raises(Unavailable, match="rtd, partition 0, cannot be read at offset 1") as stall,
    ):
        read_all(source, "rtd")

    place, readable = re.search(r"add (\S+) to", str(stall.value))[1], f"{pipeline.prefix}.rtd/0/"
    settings = replace(pipeline.settings, kafka_skip=[place, f"{readable}{count + 1}"])
    with closing(reader.Reader(Cluster(settings))) as source:
        first, *skipped, last = read_all(source, "rtd").values()
    assert (first, last) == (b"good", b"good")
    assert ["skipped by kafka_skip" in reason for reason in skipped] == [True] * count
