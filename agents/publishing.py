"""Publishing an outbox so that no message that is too large holds up the others."""

import logging
from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from ..schemas import limits
from ..schemas.errors import TooLarge
from ..schemas.outputs import REJECTED, RESULT_TOPICS
from ..schemas.stored import Outgoing
from ..streams.broker import Broker
from .rejecting import rejection

WORKING_OMITTED = "working_omitted"
MOST_MISSING, MOST_REASON_CHARACTERS = 10, 300

logger = logging.getLogger("gridsettle.worker")


def bounded(message: Outgoing, prefix: str) -> Outgoing:
    return _shortened(message, prefix) if len(message.value) > limits.OUTPUT_BYTES else message


def publish_in_parts(broker: Broker, commit: int, outbox: Sequence[Outgoing], prefix: str) -> None:
    """For a topic that takes less than Kafka's default. Nothing else may publish meanwhile."""
    try:
        broker.publish([(commit, [bounded(each, prefix) for each in outbox])])
    except TooLarge:
        if half := len(outbox) // 2:
            publish_in_parts(broker, commit, outbox[:half], prefix)
            publish_in_parts(broker, commit, outbox[half:], prefix)
        else:
            broker.publish([(commit, [_shortened(outbox[0], prefix)])])


def _shortened(message: Outgoing, prefix: str) -> Outgoing:
    """It keeps every amount, and loses only what explains them."""
    topic, size = f"{prefix}.{message.topic}", len(message.value)
    logger.warning("a message of %s bytes is too large for %s, and is cut down", f"{size:,}", topic)
    if message.forwarded_from:
        _, source, offset = map(int, message.forwarded_from.split(b":")[:3])
        reason = "it is on the wrong partition, and too large to pass on. Key it by its resource"
        value = rejection(topic, source, offset, message.value, "over_limit", reason, None, 0)
        return Outgoing(REJECTED, source, None, value)
    fields = msgspec.json.decode(message.value)
    if message.topic not in RESULT_TOPICS:
        fields.pop("payload_base64", None)
        fields |= {"payload": "", "reason": fields["reason"][:MOST_REASON_CHARACTERS]}
    if fields.get("determinants"):
        fields.pop("fractions", None)
        fields |= {"determinants": {}, "flags": [*fields["flags"], WORKING_OMITTED]}
    if "missing" in fields:
        fields["missing"] = fields["missing"][:MOST_MISSING]
    return replace(message, value=msgspec.json.encode(fields))
