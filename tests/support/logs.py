"""What can befall a topic on the tests' own broker: it is made again, or a batch is unreadable."""

import struct

from confluent_kafka import KafkaException
from confluent_kafka.admin import NewTopic

from .pipeline import until

# Within a batch, as Kafka stores it.
CODEC_BYTE, RECORDS_BYTE = 22, 61


def make_topic(pipeline, name, partitions=3, **config):
    topic = f"{pipeline.prefix}.{name}"
    config = {key.replace("_", "."): str(value) for key, value in config.items()}
    pipeline.admin.create_topics([NewTopic(topic, partitions, config=config)])[topic].result(60)
    until(lambda: topic in pipeline.admin.list_topics(timeout=30).topics, "the topic")


def make_again(pipeline, name, partitions=3, **config):
    topic = f"{pipeline.prefix}.{name}"
    pipeline.admin.delete_topics([topic])[topic].result(60)
    until(lambda: topic not in pipeline.admin.list_topics(timeout=30).topics, "the topic to go")
    make_topic(pipeline, name, partitions, **config)


def send_batch(pipeline, name, values, codec="none"):
    """As one batch, to partition 0."""
    topic, most, failures = f"{pipeline.prefix}.{name}", 200_000_000, []
    options = {"compression.type": codec, "message.max.bytes": most, "batch.size": most}
    options |= {"linger.ms": 60_000, "batch.num.messages": len(values)}
    producer = pipeline.producer(**options, on_delivery=lambda error, _: failures.append(error))
    producer.list_topics(topic, 30)
    for value in values:
        producer.produce(topic, value, partition=0)
    while len(failures) < len(values):
        producer.poll(0.1)
    if failures[0]:
        raise KafkaException(failures[0])


def send_unreadable(pipeline, name, count=1):
    """A few kB on disk, and 110 MB whole."""
    send_batch(pipeline, name, [bytes(110_000_000 // count)] * count, "zstd")


def damage(pipeline, name, offset, at, replacement):
    """Overwrite bytes of the batch that starts there in partition 0, as a bad disk does."""
    (path,) = (pipeline.kafka.folder / f"data/{pipeline.prefix}.{name}-0").glob("*.log")
    with path.open("r+b") as log:
        while (header := struct.unpack(">qi", log.read(12)))[0] != offset:
            log.seek(header[1], 1)
        log.seek(at - 12, 1)
        log.write(replacement)
