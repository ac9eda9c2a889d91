"""What the commands that settle files have in common."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...agents.garbage_collection import collect_seldom
from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ..options import mapping_from
from ..progress import progress

if TYPE_CHECKING:
    from ...analysis.bill import Bill
    from ...analysis.monthly.items import Months
    from ...streams.files.collecting.collection import Collection


@dataclass
class Run:
    """Files, and the settings to read and settle them by."""

    paths: Sequence[Path]
    settings: Settings
    out: str | None = None  # it may lie among them, from an earlier run
    leaving: Sequence[Path] = ()  # and so may these

    def __post_init__(self) -> None:
        from ...tariff.parameters import Rulebook

        collect_seldom()
        self.rulebook = Rulebook(self.settings.parameters)
        self.mapping = mapping_from(self.paths, self.settings)

    def read(self, only: str | None = None) -> "Collection":
        from ...streams.files.reading import read_files

        own = [Path(self.out)] if self.out else []
        if own and self._is_input(own[0]):
            raise CannotRun(f"--out {self.out} would write over one of the inputs")
        with progress() as report:
            leaving = [*own, *self.leaving]
            return read_files(self.paths, self.mapping, report, leaving=leaving, only=only)

    def _is_input(self, path: Path) -> bool:
        from ...streams.files.formats.sources import find_files
        from ...streams.files.reading import read_files

        if path.is_file() and path.resolve() in {x.resolve() for _, x in find_files(self.paths)}:
            with suppress(CannotRun):  # no report of ours holds a record
                return bool(read_files([path], self.mapping).count)
        return False

    def settle(self, source: "Collection", intervals_of: frozenset[str] = frozenset()) -> "Bill":
        from ...analysis.parallel import processes_for, settle_in_parallel

        processes = processes_for(source.count)
        with progress() as report:
            return settle_in_parallel(source, self.rulebook, processes, report, intervals_of)

    def settle_with_months(
        self, source: "Collection", intervals_of: frozenset[str] = frozenset()
    ) -> tuple["Bill", "Months"]:
        """The monthly lines are not yet in the bill."""
        from ...analysis.input_index import InputIndex
        from ...analysis.monthly.run import needing_intervals, settle_months
        from ...analysis.monthly.settled import FromBill

        inputs = InputIndex(source, self.rulebook)
        bill = self.settle(source, needing_intervals(inputs) | intervals_of)
        return bill, settle_months(inputs, FromBill(bill))


def remarks_on(
    source: "Collection", bill: "Bill", months: "Months | None" = None, *, booked: bool = False
) -> tuple[list[str], list[str], list[str]]:
    """Notes, problems, and what is pending. A `booked` run has made its findings, tables too."""
    from ...analysis.monthly import items
    from ...analysis.remarks import pending_messages, report_unused
    from ...streams.files.collecting.inputs import note_tables_left_out

    if not booked:
        report_unused(source, bill)
    findings, pending = source.findings, pending_messages(bill.pending)
    if months is None:
        if not booked:
            note_tables_left_out(source)
        return findings.notes, findings.problems, pending
    pending += items.pending_messages(months.items)
    return findings.notes + months.notes, findings.problems + months.problems, pending
