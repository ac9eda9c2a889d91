"""The command that tells people."""

import logging
from typing import Annotated

from typer import Exit, Option

from ...schemas.settings import Settings
from ..options import with_settings
from ..reports import COULD_NOT_RUN


@with_settings(
    *("notify_to", "alertmanager", "dashboard_url", "ledger"),
    *("kafka", "prefix", "http_host", "notify_port"),
)
def notify(
    settings: Settings,
    test: Annotated[
        bool, Option("--test", help="Send each receiver a made-up alert, and stop.")
    ] = False,
) -> None:
    """Send each alert and each clearing to webhooks, mail, chat, SMS and Alertmanager."""
    if test:
        return _send_samples(settings)
    from ...agents.notify.app import run_notifier

    logging.getLogger("gridsettle.notify").setLevel(logging.INFO)
    return run_notifier(settings)


def _send_samples(settings: Settings) -> None:
    from ...agents.notify.receivers import receivers_from
    from ...agents.notify.sample import send_samples

    failed = False
    for receiver, failure in send_samples(receivers_from(settings)):
        print(f"{receiver.name} ({receiver.given_as}): {failure or 'sent'}")
        failed |= failure is not None
    if failed:
        raise Exit(COULD_NOT_RUN)
