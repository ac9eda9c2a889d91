"""Records as bytes, for the spool. A file's numbers, times and curves repeat, so each distinct one
is converted once, and is then shared by the records that have it.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import msgspec

from ....schemas import stored
from ....schemas.curves import Curve
from ....schemas.records import Kind, Record

_REMEMBERED = 8192


@lru_cache(_REMEMBERED, typed=True)
def _packed(value: object) -> object:
    plain = stored.to_stored(value)
    return stored.pack(plain) if isinstance(value, Curve) else plain  # a list could be no key


@lru_cache(_REMEMBERED)
def _unpacked(wanted: type, value: Any) -> object:
    return stored.from_stored(wanted, msgspec.msgpack.decode(value) if wanted is Curve else value)


pack_records: Callable[[list[Record]], bytes] = msgspec.msgpack.Encoder(enc_hook=_packed).encode


@cache
def _decoder(record_type: Any) -> Callable[[msgspec.Raw], list[Record]]:
    hook: Any = _unpacked
    return msgspec.msgpack.Decoder(list[record_type], dec_hook=hook).decode


def unpack_records(kind: Kind, void: bool, packed: msgspec.Raw) -> list[Record]:
    """They are all withdrawals, or none is."""
    return _decoder(kind.key_type if void else kind.record_type)(packed)
