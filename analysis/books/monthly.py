"""The monthly run over a ledger's intervals."""

from datetime import datetime

import sqlalchemy as sa

from ...schemas.books import MonthlyItem
from ...schemas.numbers import money_text
from ...streams.files.collecting.collection import Collection
from ...streams.ledger import doubts, monthly
from ...tariff.monthly.voltage_support import FORFEIT
from ...tariff.parameters import Rulebook
from ..input_index import InputIndex
from ..monthly.run import settle_months
from ..monthly.sources import source_of
from .settled import FromLedger

_FROM_OUTPUT = {"hours_from_telemetry", "load_from_telemetry"}


def restate_months(
    connection: sa.Connection, source: Collection, rulebook: Rulebook, now: datetime | None = None
) -> list[MonthlyItem]:
    """The ledger's items, with these tables' in their place. Given `now`, they are booked too.

    What there is to tell goes to the source's findings.
    """
    months = settle_months(InputIndex(source, rulebook), FromLedger(connection))
    booked, items, findings = monthly.standing(connection), months.shown(), source.findings
    for item in items:
        if item.name == FORFEIT.name or not _FROM_OUTPUT.isdisjoint(item.flags):
            item.read_revisions = monthly.revisions_under(connection, item)
    # One table's row says nothing of what the others gave for its month.
    covered = months.inputs.table_months_us() | set(map(source_of, items))
    standing = monthly.in_order([*(x for x in booked if source_of(x) not in covered), *items])
    kept = {item.id for item in standing}
    findings.problems += months.problems
    findings.notes += months.notes + [
        f"{item.resource}'s {item.name} of {money_text(item.cents)} for {item.when} is withdrawn, "
        f"since {source_of(item)[0]} has rows for that month and they do not give it"
        for item in booked
        if item.is_billed and item.cents and item.id not in kept
    ]
    if now:
        count = monthly.book_monthly(connection, standing, now)
        days = {(item.day, item.resource) for item in items}
        doubts.record(connection, doubts.TABLES, days, findings.problems)
        findings.notes.append(
            f"{count:,} monthly item(s) were booked, revised or withdrawn. `statement` shows them"
        )
    return standing
