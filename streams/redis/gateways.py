"""What each of a gateway's sources last said of itself, for `gridsettle inputs` and standbys."""

from typing import Any

import msgspec

from ...schemas.times import SECOND_US
from .connection import Client, errors

ALIVE_US = 10 * SECOND_US


class SourceStatus(msgspec.Struct):
    said_us: int  # on the wall clock
    trouble: str | None = None
    newest_point_us: int | None = None
    unmapped: dict[str, int] = {}  # points by tag
    unheard: list[str] = []  # mapped tags that have sent nothing since the gateway started
    lacks_quality: bool = False  # the mapping gives a path to it, where no point has had one

    def is_alive(self, now_us: int) -> bool:
        return now_us - self.said_us < ALIVE_US


class GatewayBoard:
    def __init__(self, client: Client, prefix: str) -> None:
        self._client: Any = client
        self._key = f"{prefix}:gateways"

    def post(self, label: str, status: SourceStatus) -> None:
        with errors():
            self._client.hset(self._key, label, msgspec.json.encode(status))

    def read(self) -> dict[str, SourceStatus]:
        with errors():
            found = sorted(self._client.hgetall(self._key).items())
        return {k.decode(): msgspec.json.decode(v, type=SourceStatus) for k, v in found}
