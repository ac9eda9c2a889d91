"""JSON Schemas for every topic, made from the records. `make schemas` writes them."""

import json
import sys
from pathlib import Path
from typing import Any

import msgspec

from . import limits
from .curves import Curve
from .numbers import Exact
from .outputs import REJECTED, RESULT_TYPES, Loss, Rejection, ResourcePosition
from .records import KINDS
from .times import Instant

_NUMBER = {"type": "number", "minimum": -limits.MAGNITUDE, "maximum": limits.MAGNITUDE}
_CUSTOM: dict[type, dict[str, Any]] = {
    Exact: _NUMBER,
    Instant: {"type": "string", "format": "date-time"},
    Curve: {
        "type": "array",
        "description": "Steps of [MW, $/MWh], with MW rising.",
        "items": {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2},
        "minItems": 1,
        "maxItems": limits.CURVE_STEPS,
    },
}


def _schema(struct: type[msgspec.Struct]) -> dict[str, Any]:
    properties, required = {}, []
    for field in msgspec.structs.fields(struct):
        schema = msgspec.json.schema(field.type, schema_hook=_CUSTOM.__getitem__)
        properties[field.name] = _schema(Loss) if field.name == "loss" else schema
        if field.required:
            required.append(field.name)
        elif field.default not in (msgspec.NODEFAULT, msgspec.UNSET):
            default = field.default
            properties[field.name]["default"] = (
                int(default) if isinstance(default, Exact) else default
            )
    described = {"description": struct.__doc__} if struct.__doc__ else {}
    return {**described, "type": "object", "properties": properties, "required": required}


def json_schemas() -> dict[str, str]:
    """The text of each file, by its name."""
    schemas = {each.topic: _schema(each) for each in (*RESULT_TYPES, ResourcePosition)}
    schemas[REJECTED] = _schema(Rejection)
    for name, kind in KINDS.items():
        schema = schemas[name] = _schema(kind.record_type)
        schema["if"] = {"properties": {"void": {"const": True}}, "required": ["void"]}
        schema["then"] = {"required": _schema(kind.key_type)["required"]}
        schema["else"] = {"required": schema.pop("required")}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.json": json.dumps({**head, "title": name, **schema}, indent=2) + "\n"
        for name, schema in schemas.items()
    }


if __name__ == "__main__":
    for file_name, text in json_schemas().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8")
