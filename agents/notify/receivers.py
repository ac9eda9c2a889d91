"""From the settings to the receivers. An address is a secret, so each is known by a name."""

import hashlib
import logging
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from ...schemas.errors import CannotRun
from ...schemas.outputs import Alert
from ...schemas.settings import ReceiverSettings, Settings, read_secret
from .alertmanager import AlertmanagerOutlet
from .outlet import Outlet
from .storms import NoticeOutlet
from .webhook import is_web_address, send_to_webhook

MOST_RECEIVERS = 50  # each has a thread and three Kafka clients


@dataclass(frozen=True)
class Receiver:
    name: str
    given_as: str  # where in the settings it is
    via: str  # webhook, apprise or alertmanager
    outlet: Outlet
    route: ReceiverSettings

    def wants(self, alert: Alert) -> bool:
        kinds, participants = self.route.kinds, self.route.participants
        return (kinds is None or alert.kind in kinds) and (
            participants is None or alert.participant in participants
        )


def receivers_from(settings: Settings, environ: Mapping[str, str] = os.environ) -> list[Receiver]:
    """Raises CannotRun, saying which address is bad but not what it is."""
    _silence_libraries()
    given = list(_given(settings))
    if not given:
        raise CannotRun(
            "there is nobody to notify. Give --to URL or --alertmanager URL, "
            "or [receivers.NAME] in the settings file"
        )
    if len(given) > MOST_RECEIVERS:
        raise CannotRun(f"there are {len(given)} receivers, and one process takes {MOST_RECEIVERS}")
    receivers: dict[str, Receiver] = {}
    for name, given_as, route in given:
        url = _address(route, given_as, environ)
        via, outlet = _outlet(settings, url, route.alertmanager, given_as)
        name = name or _name_for(url, via, settings.prefix)
        receivers.setdefault(name, Receiver(name, given_as, via, outlet, route))
    return list(receivers.values())


def _silence_libraries() -> None:
    """Their warnings name hosts, paths and recipients, even with Apprise's `secure_logging`."""
    for name in ("apprise", "urllib3"):
        logging.getLogger(name).propagate = False
        logging.getLogger(name).addHandler(logging.NullHandler())
    warnings.filterwarnings("ignore", module="urllib3")


def _given(settings: Settings) -> Iterator[tuple[str | None, str, ReceiverSettings]]:
    for number, url in enumerate(settings.notify_to, 1):
        yield None, f"--to number {number}", ReceiverSettings(url=url)
    for number, url in enumerate(settings.alertmanager, 1):
        yield None, f"--alertmanager number {number}", ReceiverSettings(url=url, alertmanager=True)
    for name, route in settings.receivers.items():
        yield name, f"receivers.{name}", route


def _address(route: ReceiverSettings, given_as: str, environ: Mapping[str, str]) -> str:
    if route.url_file is not None:
        return read_secret(route.url_file, f"{given_as}.url_file")
    if route.url_variable is not None and not environ.get(route.url_variable):
        raise CannotRun(f"{given_as}: the variable {route.url_variable} is not set")
    return (environ[route.url_variable] if route.url_variable else route.url or "").strip()


def _outlet(
    settings: Settings, url: str, is_alertmanager: bool, given_as: str
) -> tuple[str, Outlet]:
    dashboard_url = (settings.dashboard_url or f"http://127.0.0.1:{settings.serve_port}").rstrip(
        "/"
    )
    for_people = partial(
        NoticeOutlet, dashboard_url=dashboard_url, storm_alerts=settings.storm_alerts
    )
    if is_alertmanager or url.lower().startswith(("http:", "https:")):
        if not is_web_address(url):
            raise CannotRun(f"{given_as} is not an http:// or https:// address")
        if is_alertmanager:
            return "alertmanager", AlertmanagerOutlet(url, dashboard_url, settings.prefix)
        return "webhook", for_people(partial(send_to_webhook, url))
    from .apprise_sender import AppriseSender  # slow to load

    try:
        return "apprise", for_people(AppriseSender(url))
    except ValueError:
        raise CannotRun(
            f"{given_as} is not an address that Apprise can use. `apprise --dry-run -vv URL` "
            "says why, and docs/notices.md has examples"
        ) from None


def _name_for(url: str, via: str, prefix: str) -> str:
    """The same in whatever order the flags come. The hash is slow, as a password's should be."""
    digest = hashlib.pbkdf2_hmac("sha256", url.encode(errors="replace"), prefix.encode(), 100_000)
    return f"{via}-{digest[:4].hex()}"
