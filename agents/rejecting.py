"""The message that says why another was not used."""

import base64

import msgspec

from ..schemas import limits
from ..schemas.outputs import Rejection, RejectionCode

MOST_REASON_CHARACTERS = 2000

_encode = msgspec.json.Encoder().encode


def rejection(
    topic: str,
    partition: int,
    offset: int,
    message: bytes,
    code: RejectionCode,
    reason: str,
    field: str | None,
    room_bytes: int = limits.REJECTED_PAYLOAD_BYTES,
) -> bytes:
    shown = message[: max(min(room_bytes, limits.REJECTED_PAYLOAD_BYTES), 0)]
    payload = shown.decode(errors="ignore")
    return _encode(
        Rejection(
            topic=topic,
            partition=partition,
            offset=offset,
            code=code,
            reason=reason[:MOST_REASON_CHARACTERS].encode(errors="backslashreplace").decode(),
            field=field,
            length=len(message),
            payload=payload,
            payload_base64=None if payload.encode() == shown else base64.b64encode(shown).decode(),
        )
    )
