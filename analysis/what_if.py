"""Two runs of the same files: what the second lacks, and which amounts cannot be compared."""

from ..schemas.times import time_text
from ..streams.files.findings import Findings
from .bill import Bill
from .doubts import report_doubts
from .monthly import items
from .monthly.items import Months
from .remarks import pending_messages


def remarks_after(bill: Bill, months: Months, first: Findings) -> list[str]:
    """What is in doubt or pending in the second run. `first` says which doubts are accepted."""
    findings = Findings(accepted=first.accepted)
    report_doubts(findings, bill.each_period())
    pending = pending_messages(bill.pending) + items.pending_messages(months.items)
    return findings.problems + months.problems + pending


def not_comparable(one: tuple[Bill, Months], other: tuple[Bill, Months]) -> set[tuple[str, str]]:
    """By resource and charge: those of which a line is pending in one run alone."""
    return {(resource, charge) for resource, charge, _ in _pending(*one) ^ _pending(*other)}


def _pending(bill: Bill, months: Months) -> set[tuple[str, str, str]]:
    hourly = {(x.resource, charge, x.start) for x in bill.pending for charge in x.pending}
    waiting = (item for item in months.items if item.is_billed and item.missing)
    return hourly | {(x.resource, x.formula.name, time_text(x.span.start)) for x in waiting}
