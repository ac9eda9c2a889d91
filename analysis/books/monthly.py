"""The monthly run over a ledger's intervals."""

from datetime import datetime

import sqlalchemy as sa

from ...schemas.books import MonthlyItem
from ...schemas.numbers import money_text
from ...streams.files.collecting.collection import Collection
from ...streams.ledger import monthly
from ...tariff.parameters import Rulebook
from ..input_index import InputIndex
from ..monthly.run import settle_months
from ..monthly.settled import FromLedger


def restate_months(
    connection: sa.Connection, source: Collection, rulebook: Rulebook, now: datetime | None = None
) -> list[MonthlyItem]:
    """The ledger's items, with these tables' in their place. Given `now`, they are booked too.

    What there is to tell goes to the source's findings.
    """
    months = settle_months(InputIndex(source, rulebook), FromLedger(connection))
    booked, items, findings = monthly.standing(connection), months.shown(), source.findings
    standing = monthly.restated(booked, items, months.covered())
    kept = {item.id for item in standing}
    findings.problems += months.problems
    findings.notes += months.notes + [
        f"{item.resource}'s {item.name} of {money_text(item.cents)} for {item.when} is withdrawn, "
        "since these tables cover that month and do not give it"
        for item in booked
        if item.is_billed and item.cents and item.id not in kept
    ]
    if now:
        count = monthly.book_monthly(connection, standing, now)
        findings.notes.append(
            f"{count:,} monthly item(s) were booked, revised or withdrawn. `statement` shows them"
        )
    return standing
