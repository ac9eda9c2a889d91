"""The shapes that a plant's messages come in, and the mapping that describes them."""

import io
import json
import subprocess
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import fastavro
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridsettle.schemas.errors import CannotRun, Unavailable
from gridsettle.schemas.numbers import parse_micro
from gridsettle.streams.files.cells.numerals import Numerals
from gridsettle.streams.files.mapping import load_mapping
from gridsettle.streams.points.messages import Message, MessageReader
from gridsettle.streams.points.tags import NO_VALUE, TagReader
from gridsettle.streams.sources.registry import Registry
from support.gateway import source_map
from support.servers import KAFKA_JARS

SECONDS = 1713027600
AT_US = SECONDS * 10**6
POINT = {"tag": "U.KW", "time": SECONDS, "value": 5000}
FIVE_MW = [("U.KW", AT_US, 5_000_000)]


def read(message, rules="", registry=False, **envelope):
    """Each point's tag, time and millionths of a MW; and the fault."""
    layout = source_map(rules)
    body = message if isinstance(message, bytes) else json.dumps(message).encode()
    reader = MessageReader(layout, Registry(layout).decode if registry else None)
    points, fault = reader.read(Message("plant", body, **envelope))
    readers = {
        name: TagReader(tag, layout, Numerals(None, None)) for name, tag in layout.tags.items()
    }
    known = (point for point in points if point[0] in readers and point[1] > 0)
    return [(tag, at_us, readers[tag].value(*rest)) for tag, at_us, *rest in known], fault


@pytest.mark.parametrize(
    ("message", "rules"),
    [
        (POINT, ""),
        ([POINT], ""),
        ({"schema": None, "payload": [POINT]}, ""),
        ({"schema": {}, "payload": {"p": [POINT]}}, 'points = "payload.p"'),
        (
            {"metrics": [{"tags": {"id": "U.KW"}, "timestamp": SECONDS, "fields": {"v": "5e3"}}]},
            'points = "metrics"\n'
            'columns = { tag = "tags.id", time = "timestamp", value = "fields.v" }',
        ),
        ({"time": SECONDS, "all": [{"tag": "U.KW", "value": 5000}]}, 'points = "all"'),
        ([{"all": [POINT]}, {"all": []}], 'points = "all"'),
        ([{"all": [POINT]}], 'points = "[].all[]"'),
        ({"time": SECONDS, "U.KW": 5000, "other": 1}, ""),
        (
            ["U.KW", SECONDS, 5000],
            'points = "[@]"\ncolumns = { tag = "[0]", time = "[1]", value = "[2]" }',
        ),
        (
            {"unit": "U", "what": "KW", "time": SECONDS, "value": 5000.0},
            """columns = { tag = "join('.', [unit, what])" }""",
        ),
        (b"\xef\xbb\xbf" + json.dumps(POINT).encode(), ""),
        (b"\0\0\0\0\7" + json.dumps(POINT).encode(), ""),
        (POINT | {"time": "4/13/2024 1:00 PM"}, 'time_zone = "America/New_York"'),
        (POINT | {"quality": 0}, "good_quality = [0]"),
    ],
)
def test_shapes(message, rules):
    assert read(message, rules) == (FIVE_MW, None)


def test_a_bare_number_takes_its_tag_and_time_from_the_message():
    rules = 'columns = { tag = "$key", time = "$received", value = "@" }'
    assert read(5000, rules, key="U.KW", received_us=AT_US) == (FIVE_MW, None)


@pytest.mark.parametrize(
    "time",
    [
        *(SECONDS + 0.25, SECONDS * 10**3 + 250, AT_US + 250_000, AT_US * 1000 + 250_000_999),
        *(f"{SECONDS}250", f"{SECONDS}.25", "2024-04-13T13:00:00.25-04:00"),
    ],
)
def test_a_time_is_told_by_its_size(time):
    assert read(POINT | {"time": time})[0][0][1] == AT_US + 250_000


@pytest.mark.parametrize(
    ("message", "field", "words"),
    [
        (b"hello", None, "not JSON"),
        (b"[" * 100_000, None, "not JSON"),
        (b" " * 5_000_000, None, "over the limit"),
        (b"\0\0\0\0\1\2\3", None, "schema_registry"),
        (POINT | {"time": 20240413}, "time", "outside the years"),
        (POINT | {"time": True}, "time", "not an RFC 3339 time"),
        (POINT | {"time": "2024-04-13T13:00:00"}, "time", "has no offset"),
        (POINT | {"tag": None}, "tag", "there is none at 'tag'"),
        ({"schema": 7, "payload": "org.apache.kafka.connect.data.Decimal"}, None, "does not fit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unreadable_message_says_why(message, field, words):
    points, fault = read(message)
    assert (points, fault.field, words in fault.reason) == ([], field, True)


@pytest.mark.parametrize("value", [None, float("nan"), "NaN", "I/O Timeout", ""])
def test_a_point_with_no_value_is_null(value):
    assert read(POINT | {"value": value}) == ([("U.KW", AT_US, NO_VALUE)], None)


@given(st.decimals(-999_999, 999_999, places=7))
def test_a_value_rounds_as_it_was_written(number):
    message = f'{{"tag": "U.AGC", "time": {SECONDS}, "value": {number:f}}}'.encode()
    assert read(message)[0][0][2] == parse_micro(number)


def test_messages_from_kafka_connects_own_converter(needs_kafka):
    program = Path(__file__).parents[1] / "support/ConnectPoints.java"
    made = subprocess.run(["java", "-cp", f"{KAFKA_JARS}/*", program], capture_output=True)
    expected = [("U.KW", AT_US + 250_000, -1_234_500), ("U.AGC", AT_US + 250_000, NO_VALUE)]
    found = [read(line, 'points = "points"') for line in made.stdout.splitlines()]
    assert found == [(expected, None)] * 3, made.stderr


AVRO = {
    "type": "record",
    "name": "Point",
    "fields": [
        {"name": "tag", "type": "string"},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "value", "type": ["null", "double"]},
    ],
}


@pytest.fixture
def registry():
    """It stands in for a Schema Registry, with the one request that reading makes."""
    schemas = {"1": {"schema": json.dumps(AVRO)}, "2": {"schema": "{}", "schemaType": "JSON"}}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            found = schemas.get(self.path.partition("?")[0].removeprefix("/schemas/ids/"))
            self.send_response(200 if found else 404)
            self.end_headers()
            self.wfile.write(json.dumps(found or {"error_code": 40403, "message": "no"}).encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        server.rules = f'schema_registry = "http://127.0.0.1:{server.server_port}"'
        yield server
        server.shutdown()


def test_avro_and_json_behind_a_registry(registry):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, AVRO, POINT | {"time": datetime.fromtimestamp(SECONDS, UTC)})
    avro, as_json = b"\0\0\0\0\1" + body.getvalue(), b"\0\0\0\0\2" + json.dumps(POINT).encode()
    assert [read(each, registry.rules, True) for each in (avro, as_json)] == [(FIVE_MW, None)] * 2
    faults = [read(each, registry.rules, True)[1].reason for each in (avro[:9], b"\0\0\0\0\3x")]
    assert [fault[:20] for fault in faults] == ["not Avro of schema 1", "the registry has no "]
    registry.shutdown()
    registry.server_close()
    with pytest.raises(Unavailable, match="the Schema Registry"):
        read(avro, registry.rules, True)


KAFKA = '[[source]]\nkind = "kafka"\ntopic = "t"\n'
METER = '[source.tags]\nA = { resource = "U" }\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[source]]\nkind = "mqtt"\ntopic = "t"', "needs url"),
        (KAFKA + 'url = "mqtt://x"', "url is not for a kafka source"),
        (KAFKA + 'columns = { when = "t" }', "'when' is not tag, time"),
        (KAFKA + 'schema_registry = "https://me:hunter2@x"', "must hold no password"),
        (KAFKA + "silence_seconds = 60\n" + METER, "for tags with on_change"),
        (KAFKA + METER + 'B = { resource = "U" }', "give mw for U's meter twice"),
        (KAFKA + METER + 'B = { resource = "U", field = "kw" }', "no such field as 'kw'"),
        (KAFKA + METER.replace(" }", ', record = "rtd", field = "status" }'), "not its base point"),
        (KAFKA + METER + KAFKA + 'name = "other"\n' + METER, "from one source alone"),
        (KAFKA + KAFKA, "Give each a name"),
    ],
)
def test_a_mistake_in_the_mapping_is_named(tmp_path, text, words):
    (tmp_path / "mapping.toml").write_text(text)
    with pytest.raises(CannotRun, match=words):
        load_mapping(tmp_path / "mapping.toml")
