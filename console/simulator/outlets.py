"""The three ways in which a simulated plant gives out its scans."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import msgspec

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.times import time_text, to_datetime
from ...streams.files.mapping import SourceMap
from ...streams.kafka.client import Cluster
from ...streams.kafka.topics import ensure_plant_topic
from ...streams.kafka.writer import Writer
from ...streams.sources.source import require_extra
from .points import Scan, Value

CONNECT_SECONDS = 10.0

Send = Callable[[Scan], None]


@contextmanager
def over_kafka(cluster: Cluster, topic: str) -> Iterator[Send]:
    """A message for each point, keyed by its tag, with the time in milliseconds."""
    ensure_plant_topic(cluster, topic)
    writer = Writer(cluster)

    def send(scan: Scan) -> None:
        with cluster.errors():
            for tag, value in scan.values.items():
                point = {"tag": tag, "time": scan.time_us // 1000, "value": value, "quality": 192}
                writer.send(topic, tag.encode(), msgspec.json.encode(point))

    yield send
    writer.flush()


@contextmanager
def over_mqtt(source: SourceMap) -> Iterator[Send]:
    """A message for each scan: an array of points."""
    require_extra("mqtt", "paho.mqtt")
    from ...streams.sources.mqtt import make_client

    client, deadline = make_client(source), time.monotonic() + CONNECT_SECONDS

    def send(scan: Scan) -> None:
        stamp = time_text(scan.time_us)
        points = [{"tag": tag, "time": stamp, "value": its} for tag, its in scan.values.items()]
        sent = client.publish(source.topic or "", msgspec.json.encode(points), qos=1)
        if sent.rc == 0:  # or the broker is away, and paho keeps it until it is back
            sent.wait_for_publish(CONNECT_SECONDS)

    client.loop_start()
    try:
        while not client.is_connected():
            if time.monotonic() > deadline:
                raise Unavailable(f"the MQTT broker at {source.url} does not let the plant in")
            time.sleep(0.05)
        yield send
    finally:
        client.disconnect()
        client.loop_stop()


@contextmanager
def over_opcua(url: str, blanks: dict[str, Value], start_us: int) -> Iterator[Send]:
    """A server with a node for each tag, whose clock is the plant's."""
    require_extra("opcua", "asyncua")
    from asyncua import sync, ua

    logging.getLogger("asyncua").setLevel(logging.ERROR)
    server: Any = sync.Server()
    server.set_endpoint(url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.disable_clock(True)
    space, objects = server.register_namespace("urn:gridsettle:plant"), server.nodes.objects
    clock = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime))
    nodes = {
        tag: objects.add_variable(f"ns={space};s={tag}", f"{space}:{tag}", blank)
        for tag, blank in blanks.items()
    }

    async def write(scan: Scan, status: int = ua.StatusCodes.Good) -> None:
        moment: Any = to_datetime(scan.time_us)
        known = [(nodes[tag].nodeid, value) for tag, value in scan.values.items() if tag in nodes]
        for node, value in (*known, (clock, moment)):
            code = ua.StatusCode(ua.UInt32(ua.StatusCodes.Good if node == clock else status))
            await server.aio_obj.write_attribute_value(
                node, ua.DataValue(ua.Variant(value), code, moment, moment)
            )

    def send(scan: Scan) -> None:
        server.tloop.post(write(scan))
        time.sleep(0.001)  # a server keeps only so many values for a client between its reports

    try:
        waiting = Scan(start_us, blanks)
        server.tloop.post(write(waiting, ua.StatusCodes.BadWaitingForInitialData))
        server.start()
    except OSError as error:
        server.tloop.stop()
        raise CannotRun(f"cannot serve at {url} ({error.strerror})") from None
    try:
        yield send
        time.sleep(1)  # for the last report
    finally:
        logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # asyncua leaves tasks pending
        server.stop()
