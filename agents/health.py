"""Whether a process is ready, and the three pages by which it is watched."""

import logging
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from ..schemas.settings import Settings
from ..schemas.times import DAWN_US, SECOND_US
from ..streams.http_access import Page, refusal

PATHS = ("/metrics", "/healthz", "/readyz")


class Readiness:
    """Why a process is not making progress, if it is not. Each change is logged once."""

    def __init__(
        self, name: str, clock_us: Callable[[], int], label: str = "", stall_seconds: int = 30
    ) -> None:
        self.trouble: str | None = "starting"
        self.noted_us = DAWN_US
        self._logger, self._clock_us = logging.getLogger(f"gridsettle.{name}"), clock_us
        self._label, self._stall_seconds = label and f"{label}: ", stall_seconds

    def note(self, trouble: str | None = None) -> None:
        if trouble and trouble != self.trouble:
            self._logger.warning("%swaiting: %s", self._label, trouble)
        elif self.trouble and not trouble:
            self._logger.info("%sready", self._label)
        self.trouble, self.noted_us = trouble, self._clock_us()

    def why_not(self) -> str | None:
        if not self.trouble and self._clock_us() - self.noted_us > self._stall_seconds * SECOND_US:
            return f"{self._label}no round has finished in {self._stall_seconds} s"
        return self.trouble and self._label + self.trouble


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
