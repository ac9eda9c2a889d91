import pytest

from gridsettle.schemas.errors import Unavailable
from gridsettle.streams.broker import TopicPartition
from gridsettle.streams.kafka import broker as module
from gridsettle.streams.kafka import reader
from gridsettle.streams.kafka.client import FORWARDED_HEADER, Cluster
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
