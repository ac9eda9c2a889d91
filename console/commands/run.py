"""What the commands that settle files have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...schemas.collecting import collect_seldom
from ...schemas.settings import Settings
from ..options import mapping_from
from ..progress import progress

if TYPE_CHECKING:
    from ...analysis.bill import Bill
    from ...streams.files.collection import Collection


@dataclass
class Run:
    """Files, and the settings to read and settle them by."""

    paths: Sequence[Path]
    settings: Settings
    leaving: Sequence[Path] = ()

    def __post_init__(self) -> None:
        from ...tariff.parameters import Rulebook

        collect_seldom()
        self.rulebook = Rulebook(self.settings.parameters)
        self.mapping = mapping_from(self.paths, self.settings)

    def read(self) -> "Collection":
        from ...streams.files.reading import read_files

        with progress() as report:
            return read_files(self.paths, self.mapping, report, leaving=self.leaving)

    def settle(self, source: "Collection") -> "Bill":
        from ...analysis.shares import processes_for, settle_in_shares

        processes = processes_for(source.count)
        with progress() as report:
            return settle_in_shares(source, self.settings.parameters, processes, report)


def remarks_on(source: "Collection", bill: "Bill") -> tuple[list[str], list[str], list[str]]:
    """Notes, problems, and what is pending."""
    from ...analysis.remarks import pending_messages, report_unused

    report_unused(source, bill)
    return source.findings.notes, source.findings.problems, pending_messages(bill.pending)


def own_outputs(*outs: str | Path | None) -> list[Path]:
    """A command's own output may lie among its inputs, from an earlier run."""
    return [Path(out) for out in outs if out]
