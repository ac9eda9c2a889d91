"""Where a process may listen, and who may be served."""

import hmac
import ipaddress
import socket
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

from ..schemas.errors import CannotRun
from ..schemas.settings import Settings


class Page(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def listen(settings: Settings, port: int, setting: str) -> socket.socket:
    host = settings.http_host
    if not (is_loopback(host) or settings.token):
        raise CannotRun(
            f"{host!r} is not a loopback address, so serving on it needs a token. "
            "Set GRIDSETTLE_TOKEN, or GRIDSETTLE_TOKEN_FILE"
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise CannotRun(
            f"cannot serve on {host}:{port} ({error.strerror}). "
            f"Give each process on a machine its own GRIDSETTLE_{setting.upper()}"
        ) from None


def refusal(settings: Settings, headers: Mapping[str, str]) -> Page | None:
    """Why a request may not see data, if it may not."""
    if settings.token:
        scheme, _, given = headers.get("Authorization", "").partition(" ")
        same = hmac.compare_digest(given.strip().encode(errors="replace"), settings.token.encode())
        if not (same and scheme.lower() == "bearer"):
            return Page(401, b"send the token as Authorization: Bearer <token>\n")
        return None
    # Otherwise a web page could point a name of its own at this machine, and read it.
    try:
        host = urlsplit("//" + headers.get("Host", "localhost")).hostname or ""
    except ValueError:
        host = ""
    return None if is_loopback(host) else Page(403, b"without a token, ask for 127.0.0.1\n")
