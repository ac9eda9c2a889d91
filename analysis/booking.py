"""Settling files into a ledger."""

from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime

from ..schemas.outputs import Output
from ..schemas.settings import AlertSettings
from ..schemas.times import market_day, parse_time
from ..streams.files.collecting.collection import Collection
from ..streams.files.collecting.inputs import Hourly
from ..streams.files.progress import ReportProgress, quietly
from ..streams.ledger import doubts
from ..streams.ledger.database import FILES, Ledger
from ..streams.ledger.restating import Restated, Restating
from ..tariff.parameters import Rulebook
from .bill import Bill
from .books.monthly import restate_months
from .monthly.items import pending_messages
from .parallel import outputs_in_parallel
from .remarks import report_unused
from .settle import settle_outputs


def settle_into(
    ledger: Ledger,
    source: Hourly,
    rulebook: Rulebook,
    alerts: AlertSettings,
    report: ReportProgress = quietly,
    processes: int = 1,
) -> tuple[Bill, Restated]:
    """In one transaction: the ledger gets all of the run or none of it.

    What there is to tell goes to the source's findings.
    """
    bill, outputs = Bill(), settle_outputs(source, rulebook, alerts, report)
    if processes > 1 and isinstance(source, Collection):
        outputs = outputs_in_parallel(source, rulebook, alerts, processes, report)
    with closing(outputs), ledger.writing(FILES) as connection:
        restating = Restating(connection, now := datetime.now(UTC))

        def booked() -> Iterator[Output]:
            for output in outputs:
                restating.add(output)
                yield output

        bill.add(booked())
        restating.finish(source.names().withdrawals)
        report_unused(source, bill)
        days = {(market_day(parse_time(x.start)), x.resource) for x in bill.each_period()}
        doubts.record(connection, doubts.RECORDS, days, source.findings.problems)
        if isinstance(source, Collection) and source.names().tables:
            items = restate_months(connection, source, rulebook, now)
            source.findings.problems += pending_messages(x for x in items if x.is_billed)
    return bill, restating.report
