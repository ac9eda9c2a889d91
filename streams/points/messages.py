"""The points in a plant's message, whatever its shape."""

from base64 import b64decode
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import msgspec

from ...schemas import limits, wire
from ...schemas.errors import BadRecord, CannotRun, quoted
from ...schemas.times import DAWN_US, parse_epoch, parse_input_time
from ..files.cells.stamps import read_stamp, readings_us
from ..files.mapping import SourceMap
from .paths import ABSENT, Finder, finder

UNSTAMPED_US = DAWN_US  # the time of a point of which only the tag could be read
HEARTBEAT = ""  # the tag of a point that is only a sign of life
_CONNECT_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_REGISTRY_HEADER_BYTES = 5  # a zero, then the schema's id
_OF_THE_MESSAGE = {"$topic": "topic", "$key": "key", "$received": "received_us"}
_decode_json = msgspec.json.Decoder().decode

Point = tuple[str, int, object, object]  # tag, time, value and quality


class Message(NamedTuple):
    topic: str
    body: bytes
    received_us: int = 0
    key: str | None = None
    partition: int = 0
    offset: int = -1
    retained: bool = False  # it is a tag's present value, however old its stamp


class MessageReader:
    def __init__(self, source: SourceMap, decode_framed: Callable[[Message], Any] | None) -> None:
        """`decode_framed` is for what was written with a Schema Registry, if there is one."""
        self._source, self._decode_framed = source, decode_framed
        self._paths = {name: name for name in ("tag", "time", "value", "quality")} | source.columns
        self._attributes = {n: _OF_THE_MESSAGE.get(path) for n, path in self._paths.items()}
        self._finders = {n: self._finder(p) for n, p in self._paths.items() if p[:1] != "$"}
        self._points = self._finder(source.points) if source.points else None
        for path in {p for p in self._paths.values() if p[:1] == "$"} - _OF_THE_MESSAGE.keys():
            raise CannotRun(f"{source.label}: {path} is not one of {', '.join(_OF_THE_MESSAGE)}")
        self._has_quality: bool | None = None  # None until there has been a point
        # A mapping may as well spell out the way through Kafka Connect's envelope.
        given = (source.points or "", *source.columns.values())
        self._keeps_envelope = any(path.startswith("payload") for path in given)

    @property
    def lacks_quality(self) -> bool:
        return "quality" in self._source.columns and self._has_quality is False

    def _finder(self, expression: str) -> Finder:
        try:
            return finder(expression)
        except ValueError:
            reason = f"{quoted(expression)} is not a JMESPath expression"
            raise CannotRun(f"{self._source.label}: {reason}") from None

    def read(self, message: Message) -> tuple[list[Point], BadRecord | None]:
        """Those that can be read, and the first fault. A value that is not there is ABSENT."""
        try:
            wholes = self._decoded(message)
        except BadRecord as error:
            return [], error
        points: list[Point] = []
        fault = None
        for whole in wholes:
            try:
                items = self._points(whole) if self._points else whole
            except ValueError as error:
                fault = fault or BadRecord(str(error), "points")
                continue
            for item in items if type(items) is list else (items,):
                try:
                    self._read_point(item, whole, message, points)
                except BadRecord as error:
                    fault = fault or error
        return points, fault

    def _decoded(self, message: Message) -> list[Any]:
        body = message.body
        if len(body) > limits.POINTS_MESSAGE_BYTES:
            most = limits.POINTS_MESSAGE_BYTES
            raise BadRecord(f"{len(body):,} bytes is over the limit of {most:,}")
        if body[:1] != b"\0":
            data = decode_json(body)
        elif self._decode_framed:
            data = self._decode_framed(message)
        elif body[_REGISTRY_HEADER_BYTES:][:1] in (b"{", b"["):
            data = framed_json(body)
        else:
            raise BadRecord("not JSON. If it is Avro, give the source a schema_registry")
        if type(data) is dict and len(data) == 2 and "payload" in data and "schema" in data:
            if _CONNECT_DECIMAL.encode() in body:
                data["payload"] = _with_decimals(data["payload"], data["schema"])
            data = data if self._keeps_envelope else data["payload"]
        # An expression that starts with a bracket is about the array itself.
        each_apart = type(data) is list and (self._source.points or "").lstrip()[:1] not in (
            "[",
            "@",
        )
        return data if each_apart else [data]

    def _find(self, column: str, item: Any, whole: Any, message: Message) -> Any:
        if attribute := self._attributes[column]:
            return getattr(message, attribute)
        find = self._finders[column]
        try:
            found = find(item)
            # A message often has one time, or one quality, for all of its points.
            return find(whole) if found is ABSENT and item is not whole else found
        except ValueError as error:
            raise BadRecord(str(error), column) from None

    def _read_point(self, item: Any, whole: Any, message: Message, points: list[Point]) -> None:
        if item is ABSENT or item is None:
            where = f" at {quoted(self._source.points)}" if self._points else ""
            raise BadRecord(f"there are none{where}", "points")
        tag = self._find("tag", item, whole, message)
        try:
            time_us = self._time_us(self._find("time", item, whole, message))
        except BadRecord:
            points += [(tag, UNSTAMPED_US, None, None)] if type(tag) is str else []
            raise
        quality = self._find("quality", item, whole, message)
        quality = None if quality is ABSENT else quality
        self._has_quality = self._has_quality or quality is not None
        if type(tag) is str or type(tag) is int:
            points.append((str(tag), time_us, self._find("value", item, whole, message), quality))
        elif type(item) is dict and not self._source.tags.keys().isdisjoint(item):
            others = item.keys() - self._paths.values()  # a key for each tag, as in a wide file
            points += [(name, time_us, item[name], quality) for name in item if name in others]
        else:
            raise BadRecord(f"there is none at {quoted(self._paths['tag'])}", "tag")

    def _time_us(self, raw: object) -> int:
        if raw is ABSENT or raw is None:
            raise BadRecord(f"there is none at {quoted(self._paths['time'])}", "time")
        try:
            if isinstance(raw, datetime):  # from Avro
                raw = raw.isoformat()
            if not isinstance(raw, str) or raw.replace(".", "", 1).isdecimal():
                return parse_epoch(raw)
            if not self._source.time_zone:
                return int(parse_input_time(raw))
            stamp = read_stamp(raw, day_first=self._source.dates == "dmy")
            first_us, second_us = readings_us(stamp, ZoneInfo(self._source.time_zone))
            if first_us != second_us:
                raise ValueError(f"the clocks show {quoted(raw)} twice. Send an offset")
        except ValueError as error:
            raise BadRecord(str(error), "time") from None
        return first_us


def decode_json(body: bytes) -> Any:
    try:
        return _decode_json(body)
    except (ValueError, RecursionError):
        return wire.decode_leniently(body)  # a NaN must end its tag's hold, not spoil the message


def framed_json(body: bytes) -> Any:
    return decode_json(body[_REGISTRY_HEADER_BYTES:])


def _with_decimals(value: Any, schema: Any) -> Any:
    """Kafka Connect writes a decimal as its digits in Base64, with the scale in the schema."""
    try:
        if isinstance(value, str) and schema.get("name") == _CONNECT_DECIMAL:
            digits = int.from_bytes(b64decode(value[:64]), signed=True)
            return Decimal(digits).scaleb(-int(schema["parameters"]["scale"]))
        if isinstance(value, list) and schema["type"] == "array":
            return [_with_decimals(each, schema["items"]) for each in value]
        if isinstance(value, dict):
            fields = {each["field"]: each for each in schema.get("fields", ())}
            return {
                name: _with_decimals(each, fields.get(name) or schema.get("values", {}))
                for name, each in value.items()
            }
    except (ValueError, ArithmeticError, LookupError, TypeError, AttributeError, RecursionError):
        raise BadRecord("it does not fit the Kafka Connect schema that it carries") from None
    return value
