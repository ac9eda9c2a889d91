"""The gateway as a Faust app: for each source, a pump and an agent on a thread of their own."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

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


def _add_agent(service: Service, number: int, relay: Relay) -> None:
    in_thread = service.on_threads(ThreadPoolExecutor(1, f"source-{number}"))
    pass_on = service.agent(f"relay-{number}", partial(in_thread, relay.relay))

    async def feed_agent() -> None:
        while not service.stopping:
            delivery = await in_thread(relay.poll)
            await (pass_on(delivery) if delivery else asyncio.sleep(5 * IDLE_SECONDS))
        await in_thread(relay.stop)

    service.task(feed_agent)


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
        return "; ".join(filter(None, (relay.readiness.why_not() for relay in relays))) or None

    service = Service(settings, "gateway_port", metrics.registry, unready)
    for number, relay in enumerate(relays):
        _add_agent(service, number, relay)
    service.run()
