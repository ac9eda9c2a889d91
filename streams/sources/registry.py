"""Messages written with a Schema Registry, on confluent-kafka's own client."""

from typing import Any

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.error import SchemaRegistryError
from confluent_kafka.serialization import MessageField, SerializationContext

from ...schemas.errors import BadRecord, CannotRun, Unavailable
from ..files.mapping import SourceMap
from ..points.messages import Message, framed_json
from .source import password_of

_NO_SUCH_SCHEMA = 40403


class Registry:
    def __init__(self, source: SourceMap) -> None:
        config: dict[str, Any] = {
            "url": source.schema_registry,
            "timeout": 5,
            "max.retries": 0,
            "ssl.ca.location": source.ca_file,
            "ssl.certificate.location": source.certificate_file,
            "ssl.key.location": source.key_file,
            "basic.auth.user.info": source.username and f"{source.username}:{password_of(source)}",
        }
        try:
            self._client = SchemaRegistryClient({k: v for k, v in config.items() if v is not None})
        except (ValueError, OSError) as error:
            raise CannotRun(f"{source.label}: schema_registry: {error}") from None
        # Its default would look each topic's subject up, which reading does not need.
        self._avro = AvroDeserializer(self._client, conf={"subject.name.strategy.type": "TOPIC"})

    def decode(self, message: Message) -> Any:
        """While the registry is away, the message waits: it is not taken for unreadable."""
        schema_id = int.from_bytes(message.body[1:5])
        try:
            schema_type = self._client.get_schema(schema_id).schema_type or "AVRO"
        except Exception as error:  # its HTTP client's own errors come through too
            if isinstance(error, SchemaRegistryError) and error.error_code == _NO_SUCH_SCHEMA:
                raise BadRecord(f"the registry has no schema {schema_id}") from None
            raise Unavailable(f"the Schema Registry: {error}") from None
        if schema_type == "JSON":
            return framed_json(message.body)
        if schema_type != "AVRO":
            raise BadRecord(f"its schema is {schema_type}, and only Avro and JSON are read")
        try:
            return self._avro(message.body, SerializationContext(message.topic, MessageField.VALUE))
        except Exception as error:  # fastavro has no one class for damaged bytes
            raise BadRecord(f"not Avro of schema {schema_id} ({type(error).__name__})") from None
