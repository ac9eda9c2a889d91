"""An OPC UA subscription, on asyncua. The server's clock is subscribed too, as its sign of life."""

import asyncio
import logging
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from asyncua import Client, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.uaerrors import UaError
from cryptography import x509

from ...schemas.errors import CannotRun, quoted
from ...schemas.times import DAWN_US, from_datetime
from ..files.mapping import SourceMap
from ..points.messages import HEARTBEAT
from .link import Link, logger
from .source import password_of

PUBLISH_MS = 200
QUEUE_SIZE = 1000  # of each node, on the server
ITEMS_AT_ONCE = 500
SILENT_SECONDS = 10.0
RETRY_SECONDS = 2.0
_CLOCK = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime))


class OpcUaSource(Link):
    def __init__(self, source: SourceMap) -> None:
        super().__init__(source)
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # `trouble` says it once
        if not (source.url or "").startswith("opc.tcp://"):
            raise CannotRun(f"{source.label}: its url must be opc.tcp://host:port")
        files = source.certificate_file, source.key_file, source.server_certificate_file
        if (any(files) or source.certificate_login) and not all(files):
            raise CannotRun(
                f"{source.label}: a secure channel needs certificate_file, key_file and "
                "server_certificate_file"
            )
        self._password = password_of(source)
        self._nodes = [(HEARTBEAT, _CLOCK)]
        for name, tag in source.tags.items():
            try:
                self._nodes.append((name, ua.NodeId.from_string(tag.node or name)))
            except UaError:
                raise CannotRun(
                    f'{source.label}: {quoted(tag.node or name)} is not a node id, such as "ns=2;'
                    's=Unit1.MW". Use that as the tag, or give the tag a node'
                ) from None
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._last_us: dict[str, int] = {}  # each tag's last stamp on this connection
        self._connected_us, self._heard_at = DAWN_US, 0.0

    def _connect(self) -> None:
        self._stop = stop = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run(stop)), daemon=True)
        self._thread.start()

    def _disconnect(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join(2)

    async def _run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            client = Client(self._source.url or "")
            try:
                await self._listen(client, stop)
            except Exception as error:  # asyncua has no one class for a link that fails
                self.lose(f"the server cannot be read: {error or type(error).__name__}")
            with suppress(Exception):
                await client.disconnect()
            await asyncio.to_thread(stop.wait, RETRY_SECONDS)

    async def _listen(self, client: Client, stop: threading.Event) -> None:
        await self._secure(client)
        await client.connect()
        self._connected_us = _time_us(await client.get_node(_CLOCK).read_value())
        self._last_us, self._heard_at = {}, time.monotonic()
        subscription = await client.create_subscription(PUBLISH_MS, self)
        requests = [_request(handle, node) for handle, (_, node) in enumerate(self._nodes)]
        for first in range(0, len(requests), ITEMS_AT_ONCE):
            results = await subscription.create_monitored_items(requests[first:][:ITEMS_AT_ONCE])
            for (name, _), result in zip(self._nodes[first:], results, strict=False):
                if isinstance(result, ua.StatusCode):
                    logger.warning("%s: %s: %s", self._source.label, quoted(name), result.name)
        self.found()
        while not stop.is_set():
            await asyncio.sleep(0.2)
            await client.check_connection()
            if time.monotonic() - self._heard_at > SILENT_SECONDS:
                raise TimeoutError(f"it has said nothing for {SILENT_SECONDS:g} s")

    async def _secure(self, client: Client) -> None:
        source = self._source
        if source.username:
            client.set_user(source.username)
            client.set_password(self._password or "")
        if source.certificate_file and source.key_file:
            # A server refuses a client whose name is not the one in its certificate.
            certificate = await uacrypto.load_certificate(source.certificate_file)
            names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
            for uri in names.value.get_values_for_type(x509.UniformResourceIdentifier)[:1]:
                client.application_uri = uri
            await client.set_security(
                SecurityPolicyBasic256Sha256,
                source.certificate_file,
                source.key_file,
                server_certificate=source.server_certificate_file,
            )
            if source.certificate_login:
                await client.load_client_certificate(source.certificate_file)
                await client.load_private_key(Path(source.key_file))

    def datachange_notification(self, node: Any, value: Any, data: Any) -> None:
        self._heard_at, sent = time.monotonic(), data.monitored_item.Value
        name = self._nodes[data.monitored_item.ClientHandle][0]
        stamp = value if name == HEARTBEAT else sent.SourceTimestamp or sent.ServerTimestamp
        clock_us = self._last_us.get(HEARTBEAT, self._connected_us)
        time_us = _time_us(stamp) if isinstance(stamp, datetime) else clock_us
        good = sent.StatusCode is None or sent.StatusCode.is_good()
        if name not in self._last_us and self._source.holds:
            # The first is the present value, under the stamp of its last change.
            time_us = max(time_us, self._connected_us)
        elif not good and time_us <= self._last_us.get(name, DAWN_US):
            time_us = max(clock_us, self._last_us[name] + 1)  # it kept its last good value's stamp
        self._last_us[name] = time_us
        if value is not None and sent.Value.VariantType == ua.VariantType.Float:
            value = str(np.float32(value))  # as an export would write it, not with 17 digits
        self.arrive([(name, time_us, value, good)])


def _request(handle: int, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
    parameters = ua.MonitoringParameters(
        ClientHandle=ua.UInt32(handle),
        SamplingInterval=ua.Double(1000 if node == _CLOCK else 0),
        QueueSize=ua.UInt32(QUEUE_SIZE),
        DiscardOldest=True,
        # A base point that is sent again unchanged is news too.
        Filter=ua.DataChangeFilter(Trigger=ua.DataChangeTrigger.StatusValueTimestamp),
    )
    item = ua.ReadValueId(NodeId=node, AttributeId=ua.UInt32(ua.AttributeIds.Value))
    return ua.MonitoredItemCreateRequest(item, ua.MonitoringMode.Reporting, parameters)


def _time_us(moment: datetime) -> int:
    return int(from_datetime(moment.replace(tzinfo=moment.tzinfo or UTC)))
