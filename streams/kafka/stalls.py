"""Places in a log that the client cannot read past."""

from contextlib import closing
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Message
from confluent_kafka import TopicPartition as KafkaPartition

from ...schemas.settings import Settings
from .client import REQUEST_SECONDS

# The client's own verdicts on a batch's bytes. They come with the batch's first offset.
BATCH_FAULTS = (KafkaError._BAD_COMPRESSION, KafkaError._NOT_IMPLEMENTED, KafkaError._BAD_MSG)
# These come with a place too, but skipping it would mend nothing.
NOT_OF_THE_PLACE = (
    KafkaError._AUTO_OFFSET_RESET,
    KafkaError._LOG_TRUNCATION,
    KafkaError._UNKNOWN_PARTITION,
    KafkaError._UNKNOWN_TOPIC,
    KafkaError.OFFSET_OUT_OF_RANGE,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
)
PROBE_SECONDS = 5 * REQUEST_SECONDS


def batch_end(probe: Consumer, failure: Any) -> int:
    """The offset after a batch that failed. It closes `probe`.

    The client does not say how long the batch is, but fails the same way from any offset in it.
    """
    topic, partition, first = failure.topic(), failure.partition(), failure.offset()

    def is_inside(offset: int) -> bool:
        probe.assign([KafkaPartition(topic, partition, offset)])
        answer: Message | None = probe.poll(PROBE_SECONDS)
        while answer is not None and answer.topic() is None:  # it is not about this log
            answer = probe.poll(PROBE_SECONDS)
        if answer is None:
            return False  # the next is no better. To stop short loses nothing
        return _code(answer) in BATCH_FAULTS and answer.offset() == first

    with closing(probe):
        probe.list_topics(topic, REQUEST_SECONDS)
        _, end = probe.get_watermark_offsets(KafkaPartition(topic, partition), REQUEST_SECONDS)
        if end <= first:
            raise KafkaException(KafkaError(KafkaError.OFFSET_OUT_OF_RANGE))
        inside, outside = first, end
        while outside - inside > 1:  # most batches are short, so it doubles before it halves
            offset = min(2 * inside - first + 1, (inside + outside) // 2)
            inside, outside = (offset, outside) if is_inside(offset) else (inside, offset)
    return outside


def _code(message: Message) -> int | None:
    error = message.error()
    return None if error is None else int(error.code())


def listed_end(settings: Settings, topic: str, partition: int, offset: int) -> int | None:
    """The offset after the entry of `kafka_skip` that holds this place, if one does."""
    for entry in settings.kafka_skip:
        its_topic, its_partition, offsets = entry.split("/")
        first, _, last = offsets.partition("-")
        is_its_log = (its_topic, int(its_partition)) == (topic, partition)
        if is_its_log and int(first) <= offset <= int(last or first):
            return int(last or first) + 1
    return None


def advice(topic: str, partition: int, offsets: range, why: str) -> str:
    span = f"{offsets[0]}-{offsets[-1]}" if len(offsets) > 1 else offsets[0]
    return (
        f"{topic}, partition {partition}, cannot be read at offset {offsets[0]}: {why}. If the "
        f"broker cannot mend it, add {topic}/{partition}/{span} to the setting kafka_skip and "
        "start again. Each message that is skipped is recorded as unreadable"
    )
