"""A whole reconciliation from files: read the statement, and compare it with what they settle."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path

from ...schemas.errors import CannotRun
from ...streams.files.collecting.collection import Collection
from ...streams.files.collecting.spellings import Spellings
from ...streams.files.findings import Findings
from ...streams.files.layouts.iso_statement import Billed, read_statement
from ...streams.files.mapping import Mapping, StatementMap
from ...tariff.working import determinant_names
from .. import remarks
from ..bill import Bill
from ..monthly import items
from .comparing import reconcile
from .grain import charges_named, groups
from .results import Reconciliation

NOTHING_COMPARED = (
    "not used: no code of the statement is mapped to a charge of ours. See [statement.codes] in "
    "the mapping"
)


def threshold_cents(dollars: str) -> int:
    try:
        return int(abs(Decimal(dollars.lstrip("$"))) * 100)
    except (InvalidOperation, ValueError, OverflowError):
        raise CannotRun(f"--threshold {dollars}: give dollars, such as 1.50") from None


@dataclass
class IsoStatement:
    billed: list[Billed]
    layout: StatementMap
    findings: Findings

    @classmethod
    def read(cls, paths: Sequence[Path], mapping: Mapping) -> "IsoStatement":
        """Files and folders, which may hold several versions."""
        findings, layout = Findings(accepted=mapping.accept), mapping.statement
        billed = read_statement(paths, layout, determinant_names(), findings)
        # A rebill may spell a charge's name in another way, and it is still the same amount.
        names = charges_named({each.code for each in billed} - {*layout.codes, *layout.amounts})
        for each in billed:
            each.code = names.get(each.code, each.code)
        return cls(billed, layout, findings)

    @property
    def has_our_charges(self) -> bool:
        codes = {each.code for each in self.billed}
        return any(map(groups(self.layout, codes)[0].get, codes))

    def respell(self, our_names: Iterable[str]) -> None:
        spellings = Spellings(our_names, (each.resource for each in self.billed))
        for each in self.billed:
            each.resource = spellings.name(each.resource)

    def add_remarks(self, found: Reconciliation) -> None:
        found.notes += self.findings.notes
        found.problems += self.findings.problems
        if not self.has_our_charges:
            found.problems.append(NOTHING_COMPARED)


def against_files(
    statement: IsoStatement,
    source: Collection,
    bill: Bill,
    months: items.Months,
    least_cents: int = 1,
) -> Reconciliation:
    """`bill` and `months` were settled from `source`. The monthly lines are added to the bill."""
    remarks.report_unused(source, bill)
    pending = remarks.pending_messages(bill.pending) + items.pending_messages(months.items)
    bill.add(months.lines())
    statement.respell(source.names().registered)
    found = reconcile(bill, statement.billed, statement.layout, least_cents, months)
    statement.add_remarks(found)
    found.notes += source.findings.notes + months.notes
    found.problems += source.findings.problems + months.problems
    found.pending = pending
    return found
