"""Settling files into a ledger."""

from collections.abc import Iterator
from datetime import UTC, datetime

from ..schemas.records import HOURLY_KINDS, ResourceRecord
from ..schemas.settings import AlertSettings
from ..schemas.times import hour_of
from ..streams.files.inputs import Inputs
from ..streams.ledger.database import FILES, Ledger
from ..streams.ledger.restating import Restated, Restating
from ..tariff.parameters import Rulebook
from .bill import Bill
from .settle import settle_outputs


def settle_into(
    ledger: Ledger, inputs: Inputs, rulebook: Rulebook, alerts: AlertSettings
) -> tuple[Bill, Restated]:
    """In one transaction: the ledger gets all of the run or none of it."""
    bill = Bill()
    with ledger.writing(FILES) as connection:
        restating = Restating(connection, datetime.now(UTC))
        for output in settle_outputs(inputs, rulebook, alerts):
            bill.add([output])
            restating.add(output)
        restating.finish(_hours_with_withdrawals(inputs))
    return bill, restating.report


def _hours_with_withdrawals(inputs: Inputs) -> Iterator[tuple[int, str]]:
    for kind, record in inputs.records:
        if record.void and kind in HOURLY_KINDS and isinstance(record, ResourceRecord):
            yield hour_of(getattr(record, kind.time_field)), record.resource
