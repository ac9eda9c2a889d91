"""The gateway as a Faust app: for each source, a pump and an agent on a thread of their own."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from ...schemas.settings import Settings
from ...streams.clock import wall_clock_us
from ...streams.files.mapping import SourceMap
from ...streams.kafka.broker import KafkaBroker
from ...streams.points.messages import MessageReader
from ...streams.redis.connection import connect
from ...streams.redis.gateways import GatewayBoard
from ...streams.redis.store import Store
from ...streams.sources.kafka import KafkaSource
from ...streams.sources.source import Source, check_files, require_extra
from ..service import IDLE_SECONDS, Service
from .metrics import GatewayMetrics
from .relay import Relay, state_prefix
from .translator import Translator


class _SourceAgent:
    def __init__(self, service: Service, number: int, relay: Relay) -> None:
        self._service, self._relay = service, relay
        self._in_thread = partial(service.in_thread, ThreadPoolExecutor(1, f"source-{number}"))
        self._between_deliveries = asyncio.Event()
        self._between_deliveries.set()
        self._deliveries = service.agent(f"relay-{number}", self._pass_on)
        service.task(self._pump, self._finish)

    async def _pump(self) -> None:
        while not self._service.stopping:
            self._between_deliveries.clear()
            if delivery := await self._in_thread(self._relay.poll):
                await self._deliveries.put(delivery)
                await self._between_deliveries.wait()
            else:
                self._between_deliveries.set()
                await asyncio.sleep(5 * IDLE_SECONDS)

    async def _pass_on(self, deliveries: Any) -> None:
        async for delivery in deliveries:
            await self._in_thread(self._relay.relay, delivery)
            self._between_deliveries.set()

    async def _finish(self) -> None:
        await self._between_deliveries.wait()
        await self._in_thread(self._relay.stop)


def _open_source(settings: Settings, layout: SourceMap, from_us: int | None) -> Source:
    if layout.kind == "mqtt":
        require_extra("mqtt", "paho.mqtt")
        from ...streams.sources.mqtt import MqttSource

        return MqttSource(layout, settings.prefix)
    if layout.kind == "opcua":
        require_extra("opcua", "asyncua")
        from ...streams.sources.opcua import OpcUaSource

        return OpcUaSource(layout)
    return KafkaSource(settings, layout.topic or "", from_us)


def _message_reader(layout: SourceMap) -> MessageReader:
    if not layout.schema_registry:
        return MessageReader(layout, None)
    require_extra("avro", "confluent_kafka.schema_registry.avro")
    from ...streams.sources.registry import Registry

    return MessageReader(layout, Registry(layout).decode)


def run_gateway(settings: Settings, layouts: Sequence[SourceMap], from_us: int | None) -> None:
    """Until SIGTERM or SIGINT. Raises CannotRun if it stops by itself."""
    metrics, client, relays = GatewayMetrics(), connect(settings), []
    for layout in layouts:
        check_files(layout)
        translator = Translator(layout, _message_reader(layout), settings)
        source = _open_source(settings, layout, from_us)
        store = Store(client, state_prefix(settings, layout))
        servers = KafkaBroker(settings), store, GatewayBoard(client, settings.prefix)
        relays.append(Relay(settings, layout, source, translator, servers, metrics, wall_clock_us))

    def unready() -> str | None:
        return "; ".join(filter(None, (relay.unready() for relay in relays))) or None

    service = Service(settings, "gateway_port", metrics.registry, unready)
    for number, relay in enumerate(relays):
        _SourceAgent(service, number, relay)
    service.run()
