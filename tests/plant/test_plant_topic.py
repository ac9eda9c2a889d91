"""The gateway in this process, on a plant's topic in Apache Kafka."""

import json

from msgspec.structs import replace

from gridsettle.agents.gateway.metrics import GatewayMetrics
from gridsettle.agents.gateway.relay import Relay, state_prefix
from gridsettle.agents.gateway.translator import Translator
from gridsettle.streams.clock import wall_clock_us
from gridsettle.streams.points.messages import MessageReader
from gridsettle.streams.redis.gateways import GatewayBoard
from gridsettle.streams.redis.store import Store
from gridsettle.streams.sources.kafka import KafkaSource
from support import logs
from support.gateway import source_map
from support.pipeline import until

FIRST_SECOND = 1713027600


def test_a_remade_topic_is_read_from_its_start_and_an_unreadable_batch_is_rejected(
    pipeline, caplog
):
    settings, client, layout = pipeline.settings, pipeline.redis.client(), source_map()
    layout = replace(layout, topic=f"{pipeline.prefix}.plant")

    def start():
        store = Store(client, state_prefix(settings, layout))
        servers = pipeline._broker, store, GatewayBoard(client, settings.prefix)
        translator = Translator(layout, MessageReader(layout, None), settings)
        source = KafkaSource(settings, layout.topic)
        return Relay(settings, layout, source, translator, servers, GatewayMetrics(), wall_clock_us)

    def send(*mws):
        points = ({"tag": "U.KW", "time": FIRST_SECOND + 6 * mw, "value": mw * 1000} for mw in mws)
        logs.send_batch(pipeline, "plant", list(map(json.dumps, points)))

    def relay_until(relay, mw):
        def meter():
            for _ in range(5):
                if delivery := relay.poll():
                    relay.relay(delivery)
            found = [json.loads(each)["mw"] for each in pipeline.read("meter")]
            return found if mw in found else None

        return until(meter, f"the sample of {mw} MW", 30)

    logs.make_topic(pipeline, "plant", 1)
    send(1)
    relay_until(relay := start(), 1)
    logs.make_again(pipeline, "plant", 1)  # while it runs
    send(2, 3)
    relay_until(relay, 3)
    relay.stop()
    logs.make_again(pipeline, "plant", 1)
    send(4, 5, 6)
    logs.send_unreadable(pipeline, "plant")
    send(7)
    relay = start()
    assert relay_until(relay, 7) == [1, None, 2, 3, None, 4, 5, 6, None, 7]
    relay.stop()
    assert caplog.text.count("made again") == 2
    (rejected,) = map(json.loads, pipeline.read("rejected"))
    assert (rejected["code"], rejected["offset"]) == ("unreadable", 3)
