"""An MQTT subscription, on paho-mqtt."""

import ssl
import sys
from hashlib import blake2b
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from ...schemas.errors import CannotRun
from ..clock import wall_clock_us
from ..files.mapping import SourceMap
from ..points.messages import Message
from .link import Link
from .source import password_of

KEEPALIVE_SECONDS = 10
_PORTS = {"mqtt": 1883, "mqtts": 8883}


def make_client(source: SourceMap, client_id: str = "") -> Client:
    """It connects, and connects again, once its loop is started."""
    client = Client(CallbackAPIVersion.VERSION2, client_id, clean_session=not client_id)
    try:
        url = urlsplit(source.url or "")
        client.connect_async(url.hostname or "", url.port or _PORTS[url.scheme], KEEPALIVE_SECONDS)
        secure = _PORTS[url.scheme] == _PORTS["mqtts"]
    except (ValueError, KeyError):
        raise CannotRun(f"{source.label}: its url must be mqtts://host:port, or mqtt://") from None
    if secure:
        try:
            client.tls_set(source.ca_file, source.certificate_file, source.key_file)
        except (ssl.SSLError, ValueError) as error:
            raise CannotRun(f"{source.label}: its certificates cannot be used ({error})") from None
    elif source.ca_file or source.certificate_file:
        raise CannotRun(f"{source.label}: a certificate is set, so its url must be mqtts://")
    if source.username:
        client.username_pw_set(source.username, password_of(source))
    client.reconnect_delay_set(1, 5)
    return client


class MqttSource(Link):
    def __init__(self, source: SourceMap, prefix: str) -> None:
        super().__init__(source)
        # Under a lasting name, the broker keeps what is sent at QoS 1 while we are away.
        name = blake2b(f"{prefix} {source.label} {source.topic}".encode(), digest_size=6)
        self._client = client = make_client(source, f"gridsettle{name.hexdigest()}")
        try:
            client.subscribe(source.topic or "")  # not yet connected, so this only checks it
        except ValueError:
            raise CannotRun(f"{source.label}: its topic is not an MQTT topic filter") from None
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_disconnect = self._on_message, self._on_disconnect
        client.on_connect_fail = self._on_connect_fail

    def _connect(self) -> None:
        self._client.connect_async(self._client.host, self._client.port, KEEPALIVE_SECONDS)
        self._client.loop_start()

    def _disconnect(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self.lose(f"the broker refused the connection: {reason}")
        else:
            client.subscribe(self._source.topic or "", qos=1)

    def _on_subscribe(self, *arguments: Any) -> None:
        if (reason := arguments[3][0]).is_failure:
            self.lose(f"the broker refused the subscription: {reason}")
        else:
            self.found()

    def _on_connect_fail(self, *_: Any) -> None:
        # paho calls this while it is handling the error, and passes nothing of it.
        self.lose(f"the broker cannot be reached: {sys.exception()}")

    def _on_disconnect(self, *arguments: Any) -> None:
        if self.trouble in (None, "connecting"):  # a refusal says more
            self.lose(f"the link to the broker dropped: {arguments[3]}")

    def _on_message(self, _: Client, __: Any, sent: MQTTMessage) -> None:
        if sent.payload:  # an empty one only clears what the broker had retained
            message = Message(
                sent.topic, bytes(sent.payload), wall_clock_us(), retained=sent.retain
            )
            self.arrive(message, len(sent.payload))
