"""What a gateway needs of a source of points."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Protocol

from ...schemas.errors import CannotRun
from ...schemas.settings import read_secret
from ..files.mapping import SourceMap
from ..points.messages import Message, Point


class LinkLost:
    """From the last point before this, what the plant did is not known."""


@dataclass
class Unreadable:
    """A message that the client could not hand over. Only its place is known."""

    message: Message
    reason: str


Arrival = Message | list[Point] | LinkLost | Unreadable


@dataclass
class Delivery:
    arrivals: list[Arrival] = field(default_factory=list)
    # By partition, where there are any: the next offset to read, and how many wait from there.
    offsets: dict[int, int] = field(default_factory=dict)
    unread: dict[int, int] = field(default_factory=dict)
    topic_id: str | None = None  # of the topic that they came from, where that is known


class Source(Protocol):
    """Any call may raise Unavailable."""

    trouble: str | None  # why it is not connected

    def start(self, offsets: Mapping[int, int]) -> None:
        """Go on from the last delivery that was committed."""

    def fetch(self) -> Delivery:
        """It waits a moment for the first arrival."""

    def committed(self, times_us: Mapping[int, int]) -> None:
        """The last delivery is safe. `times_us` says how far each partition has come."""

    def stop(self) -> None:
        """It can be started again."""


def password_of(source: SourceMap) -> str | None:
    if source.password_file:
        return read_secret(source.password_file, f"{source.label}: password_file")
    if source.password_variable and source.password_variable not in os.environ:
        raise CannotRun(f"{source.label}: the variable {source.password_variable} is not set")
    return os.environ[source.password_variable] if source.password_variable else None


def check_files(source: SourceMap) -> None:
    for key in ("ca_file", "certificate_file", "key_file", "server_certificate_file"):
        if (path := getattr(source, key)) and not Path(path).is_file():
            raise CannotRun(f"{source.label}: {key}: there is no file {path}")


def require_extra(extra: str, *modules: str) -> None:
    try:
        for module in modules:
            import_module(module)
    except ImportError as error:
        raise CannotRun(f"{error}. Install the {extra} extra: pip install '.[{extra}]'") from None
