"""Whether a process is ready, and the three pages by which it is watched."""

import logging
from collections.abc import Callable

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from ..schemas.times import DAWN_US, SECOND_US
from ..streams.http_access import Page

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


def health_page(
    path: str, refused: Page | None, registry: CollectorRegistry, why_not: str | None
) -> Page:
    """A probe needs no token, and without one learns only yes or no."""
    if path == "/metrics":
        return refused or Page(200, generate_latest(registry), CONTENT_TYPE_LATEST)
    if path == "/readyz" and why_not:
        return Page(503, b"unready\n" if refused else f"{why_not}\n".encode())
    return Page(200, b"ready\n" if path == "/readyz" else b"alive\n")
