"""The notifier as a service: a courier for each receiver, each on a thread of its own."""

import logging
from contextlib import ExitStack

from ...schemas.settings import Settings
from ...streams.ledger.database import Ledger
from ..service import Service
from .courier import Courier
from .metrics import NotifyMetrics
from .receivers import receivers_from
from .shelf import Shelf

logger = logging.getLogger("gridsettle.notify")


def run_notifier(settings: Settings) -> None:
    """Until SIGTERM or SIGINT. Raises CannotRun if it stops by itself."""
    receivers = receivers_from(settings)
    shelf, metrics = Shelf(Ledger(settings) if settings.ledger else None), NotifyMetrics()
    metrics.shelf_known.set_function(lambda: shelf.is_known)
    couriers: list[Courier] = []

    def unready() -> str | None:
        """A dead receiver is not among the reasons: the process is still serving the others."""
        return "; ".join(filter(None, (each.readiness.why_not() for each in couriers))) or None

    service = Service(settings, "notify_port", metrics.registry, unready)
    with ExitStack() as stack:
        for receiver in receivers:
            logger.info("%s is called %s", receiver.given_as, receiver.name)
            couriers.append(courier := Courier(settings, receiver, shelf, metrics))
            stack.callback(courier.close)
            service.repeat(courier.run_round, courier.readiness)
        shelf.start()
        service.run()
