"""Records to and from JSON messages, with errors that name the field."""

import json
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cache
from itertools import accumulate
from typing import Any, Literal, get_args, get_origin

import msgspec

from . import limits
from .curves import Curve, parse_curve
from .errors import BadRecord, quoted
from .numbers import Exact, decimal_text, parse_exact
from .records import Kind, Record
from .times import Instant, parse_input_time, time_text

_PARSERS: dict[type, Callable[[object], object]] = {
    Exact: parse_exact,
    Instant: parse_input_time,
    Curve: parse_curve,
}
_PLAIN_BYTES = 4096
_JSON = msgspec.json.Decoder(float_hook=Decimal)
_STRINGS = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_BRACKETS = re.compile(rb"[][{}]")
_MISSING = re.compile(r"Object missing required field `(\w+)`")
_LOCATED = re.compile(r"(.*) - at `\$\.(\w+)`", re.DOTALL)


def decode(kind: Kind, message: bytes | None) -> Record:
    """One JSON message as a record, or BadRecord."""
    if not message:
        raise BadRecord("the message is empty. To withdraw a record, send it with void true")
    # Most are just as the schema says, and need only this one pass. It accepts nothing else.
    if (
        len(message) < _PLAIN_BYTES
        and message.count(b"{") + message.count(b"[") <= limits.NESTING_DEPTH
    ):
        try:
            if not (record := _plain_decoder(kind.record_type)(message)).void:
                return record
        except (ValueError, ArithmeticError, BadRecord):
            pass
    return from_fields(kind, decode_object(message))


@cache
def _plain_decoder(record_type: type[Record]) -> Callable[[bytes], Record]:
    return msgspec.json.Decoder(record_type, dec_hook=_parse, float_hook=str).decode


def decode_object(message: bytes) -> dict[str, Any]:
    check_size(message)
    try:
        fields = _JSON.decode(message.removeprefix(b"\xef\xbb\xbf"))
    except (ValueError, ArithmeticError) as error:
        raise _name_non_finite(message) or BadRecord(f"not JSON ({error})") from None
    if not isinstance(fields, dict):
        raise BadRecord("not a JSON object")
    return fields


def decode_leniently(message: bytes) -> Any:
    """With NaN and Infinity, which many writers emit though they are not JSON."""
    try:
        return json.loads(message, parse_float=Decimal, parse_constant=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise BadRecord(f"not JSON ({error})") from None


def check_size(message: bytes) -> None:
    if len(message) > limits.MESSAGE_BYTES:
        raise BadRecord(f"{len(message):,} bytes is over the limit of {limits.MESSAGE_BYTES:,}")
    if message.count(b"{") + message.count(b"[") > limits.NESTING_DEPTH:
        brackets = _BRACKETS.findall(_STRINGS.sub(b"", message))
        depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
        if any(depth > limits.NESTING_DEPTH for depth in depths):
            raise BadRecord(f"nested deeper than the limit of {limits.NESTING_DEPTH}")


def _name_non_finite(message: bytes) -> BadRecord | None:
    """Many writers emit NaN and Infinity, which are not JSON. Say which field holds one."""
    try:
        fields = json.loads(message, parse_constant=Decimal)
    except (ValueError, RecursionError):
        return None
    for name, value in fields.items() if isinstance(fields, dict) else ():
        values = [value]
        for each in values:
            if isinstance(each, list):
                values += each
            elif isinstance(each, Decimal) and name.isidentifier():
                return BadRecord(f"{each} is not a finite number", name[: limits.NAME_CHARACTERS])
    return None


def from_fields(kind: Kind, fields: Mapping[str, object]) -> Record:
    """A record from a JSON object. Null and empty fields are absent."""
    present = {name: value for name, value in fields.items() if value is not None and value != ""}
    if present.get("effective") == "always":
        del present["effective"]
    if "void" in present:
        key = _convert(present, kind.key_type)
        if key.void:
            return key
    return _convert(present, kind.record_type)


def _convert(fields: dict[str, object], record_type: type[Record]) -> Record:
    for name in ("ptid", "version", "hold_seconds", "snap_seconds", "zone_ptid", "delivery_ptid"):
        # Data frames write a whole number as 61757.0.
        if isinstance(fields.get(name), Decimal):
            fields[name] = str(fields[name])
    try:
        return msgspec.convert(fields, record_type, strict=False, dec_hook=_parse)
    except msgspec.ValidationError as error:
        raise _explain(str(error), fields, record_type) from None


def _parse(wanted: type, value: object) -> object:
    return _PARSERS[wanted](value)


def _explain(error: str, fields: Mapping[str, object], record_type: type[Record]) -> BadRecord:
    if missing := _MISSING.fullmatch(error):
        return BadRecord("is missing", missing[1])
    located = _LOCATED.fullmatch(error)
    if not located:
        return BadRecord(error)
    reason, name = located.groups()
    wanted = next(field.type for field in msgspec.structs.fields(record_type) if field.name == name)
    if get_origin(wanted) is Literal:
        reason = f"{quoted(fields[name])} is not one of {', '.join(get_args(wanted))}"
    elif reason.startswith("Expected"):
        reason = f"{quoted(fields[name])} will not do: {reason.lower()}"
    return BadRecord(reason, name)


def _to_json(value: object) -> object:
    if isinstance(value, Instant):
        return time_text(value)
    if isinstance(value, Curve):
        return value.steps
    if isinstance(value, Exact):
        return msgspec.Raw(decimal_text(value).encode())
    raise NotImplementedError(type(value))


encode: Callable[[Record], bytes] = msgspec.json.Encoder(enc_hook=_to_json).encode


def to_cells(record: Record) -> dict[str, str]:
    """A record as a table row, without the fields that have their default."""
    cells: dict[str, Any] = msgspec.to_builtins(record, enc_hook=_to_cell)
    return {
        name: str(cell).lower() if isinstance(cell, bool) else str(cell)
        for name, cell in cells.items()
    }


def _to_cell(value: object) -> object:
    if isinstance(value, Curve):
        return value.text
    return decimal_text(value) if isinstance(value, Exact) else _to_json(value)
