"""The limit for Python: a confluent-kafka loop that only decodes."""

import meter
import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, Message, TopicPartition


class Sample(msgspec.Struct, gc=False):
    resource: str
    time: str
    mw: float | None = None


options = {"group.id": meter.GROUP, "enable.auto.commit": False, "fetch.queue.backoff.ms": 10}
consumer = Consumer({"bootstrap.servers": meter.BOOTSTRAP, **options})
known, count, decode = consumer.list_topics().topics, 0, msgspec.json.Decoder(Sample).decode
consumer.assign(
    [
        TopicPartition(name, n, OFFSET_BEGINNING)
        for name in meter.TOPICS
        for n in known[name].partitions
    ]
)
meter.watch(lambda: count)
while True:
    count += len(list(map(decode, map(Message.value, consumer.consume(10_000, 0.05)))))
