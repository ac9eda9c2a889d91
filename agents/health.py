"""Who may be served, and the three pages by which a process is watched."""

import hmac
import ipaddress
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from ..schemas.errors import CannotRun
from ..schemas.settings import Settings

PATHS = ("/metrics", "/healthz", "/readyz")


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


class Health:
    def __init__(
        self, settings: Settings, registry: CollectorRegistry, unready: Callable[[], str | None]
    ) -> None:
        self._settings = settings
        self._registry = registry
        self._unready = unready

    def page(self, path: str, headers: Mapping[str, str]) -> Page:
        """A probe needs no token, and without one learns only yes or no."""
        refused = refusal(self._settings, headers)
        if path == "/metrics":
            return refused or Page(200, generate_latest(self._registry), CONTENT_TYPE_LATEST)
        if path == "/healthz":
            return Page(200, b"alive\n")
        if path != "/readyz":
            return Page(404, b"not found\n")
        if why := self._unready():
            return Page(503, b"unready\n" if refused else f"{why}\n".encode())
        return Page(200, b"ready\n")

    @contextmanager
    def served(self, listener: socket.socket) -> Iterator[None]:
        """For a process that has no web server of its own."""
        health = self

        class Handler(BaseHTTPRequestHandler):
            timeout = 10

            def do_GET(self) -> None:
                headers: Any = self.headers
                page = health.page(self.path.partition("?")[0], headers)
                self.send_response(page.status)
                self.send_header("Content-Type", page.content_type)
                self.end_headers()
                self.wfile.write(page.body)

            def log_message(self, *_: object) -> None:
                """A request line may hold a secret."""

        with ThreadingHTTPServer(("", 0), Handler, bind_and_activate=False) as server:
            server.socket.close()
            server.socket = listener
            threading.Thread(target=server.serve_forever, daemon=True).start()
            try:
                yield
            finally:
                server.shutdown()
