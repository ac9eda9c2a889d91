"""What every Kafka client shares: security, logging, and what an error means."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer, TopicCollection
from confluent_kafka.admin import AdminClient

from ...schemas.errors import CannotRun, TooLarge, Unavailable
from ...schemas.settings import Settings
from .sign_in import security_properties

REQUEST_SECONDS = 3.0
COMMIT_HEADER = "gridsettle-commit"
FORWARDED_HEADER = "gridsettle-forwarded-from"
SEE_ACLS = "docs/kafka.md lists the ACLs that each command needs"

logger = logging.getLogger("gridsettle.kafka")
Client = TypeVar("Client", Consumer, Producer, AdminClient)

_REFUSALS = (
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.INVALID_SESSION_TIMEOUT,
)
_TOO_LARGE = (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE)
# The client calls all of these failures to authenticate, though only some are a server's verdict.
_LINK_FAULTS = (KafkaError._TRANSPORT, KafkaError._TIMED_OUT, KafkaError._DESTROY)
_NO_TOKEN = "Failed to acquire SASL OAUTHBEARER token"
_TOKEN_REFUSALS = re.compile(
    "invalid_(client|grant|request|scope)|unauthorized|unsupported_grant_type|access_denied"
)


def _is_refusal(error: KafkaError) -> bool:
    """Whether waiting cannot mend it."""
    text = error.str()
    if _NO_TOKEN in text:
        return bool(_TOKEN_REFUSALS.search(text))
    if error.code() == KafkaError._AUTHENTICATION:
        return not any(KafkaError(code).str() in text for code in _LINK_FAULTS)
    return _is_one_of(error, _REFUSALS)


def _is_one_of(error: KafkaError, codes: Iterable[int]) -> bool:
    """A gapless producer's fatal error has the broker's answer only in its text."""
    return any(error.code() == code or KafkaError(code).str() in error.str() for code in codes)


def is_for_size(error: KafkaError) -> bool:
    return _is_one_of(error, _TOO_LARGE)


class Cluster:
    """Makes clients for one cluster, and turns their errors into ours."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._security = security_properties(settings)
        self._last_error: KafkaError | None = None

    def topic(self, name: str) -> str:
        return f"{self.settings.prefix}.{name}"

    def client(self, client_type: type[Client], required: dict[str, Any], **tuning: Any) -> Client:
        """The user's `kafka_options` override `tuning`, but never what is `required`."""
        settings = self.settings
        config: dict[str, Any] = {
            "bootstrap.servers": settings.kafka,
            "client.id": settings.prefix,
            "reconnect.backoff.max.ms": 1000,
            "topic.metadata.refresh.interval.ms": 10_000,  # so that added partitions are seen
            "log_level": 2,  # failures reach the user through `errors`, once
            **self._security,
            **{name.replace("_", "."): value for name, value in tuning.items()},
            **settings.kafka_options,
            **required,
            "error_cb": self._note_error,
        }
        try:
            return client_type(config)
        except KafkaException as error:
            if error.args[0].code() == KafkaError.SASL_AUTHENTICATION_FAILED:  # no token came
                raise Unavailable(f"Kafka at {settings.kafka}: {error.args[0].str()}") from None
            raise CannotRun(f"bad Kafka setting: {error.args[0].str()}") from None

    @cached_property
    def admin(self) -> AdminClient:
        """Unlike a producer or a consumer, it asks for no right until it is used."""
        return self.client(AdminClient, {})

    @cached_property
    def _describes_topics(self) -> bool:
        """librdkafka's own cluster names a controller that it lacks, and so never answers."""
        found = self.admin.list_topics(timeout=REQUEST_SECONDS)
        if found.controller_id < 0:
            raise Unavailable(f"Kafka at {self.settings.kafka} has no controller")
        return found.controller_id in found.brokers

    def topic_ids(self, names: Iterable[str]) -> dict[str, str]:
        """By unprefixed name, asked afresh. Empty where the broker gives none, as before 2.8."""
        topics = {self.topic(name): name for name in names}
        with self.errors(self.admin):
            self.admin.poll(0)
            if not (topics and self._describes_topics):
                return {}
            asked = TopicCollection(list(topics))
            answers = self.admin.describe_topics(asked, request_timeout=REQUEST_SECONDS)
            ids = {topics[topic]: answer.result().topic_id for topic, answer in answers.items()}
        return {name: str(id_) for name, id_ in ids.items() if id_.get_most_significant_bits()}

    def _note_error(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._last_error = error

    @contextmanager
    def errors(self, client: Producer | AdminClient | Consumer | None = None) -> Iterator[None]:
        """A timeout says nothing. The cause is in the last error that `client` has queued.

        Give a consumer only if it reads nothing.
        """
        try:
            yield
        except KafkaException as raised:
            queued = None if client is None else client.poll(0)
            if isinstance(queued, Message) and (cause := queued.error()) is not None:
                self._note_error(cause)
            causes = [error for error in (raised.args[0], self._last_error) if error is not None]
            self._last_error = None
            message = f"Kafka at {self.settings.kafka}: {'; '.join(e.str() for e in causes)}"
            if is_for_size(causes[0]):
                raise TooLarge(message) from None
            if any(map(_is_refusal, causes)):
                hint = f". {SEE_ACLS}" if "authorization failed" in message else ""
                raise CannotRun(message + hint) from None
            raise Unavailable(message) from None
