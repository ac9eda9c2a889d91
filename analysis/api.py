"""The Python interface, for notebooks. docs/python.md describes it; nothing else is public."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from ..schemas.errors import CannotRun
from ..streams.files.collecting.inputs import note_tables_left_out
from ..streams.files.output.lines import in_eastern, lines_frame
from ..streams.files.reading import find_mapping, read_files
from ..tariff.parameters import Rulebook
from . import settle as engine
from .remarks import pending_messages, report_unused

__all__ = ["CannotRun", "IncompleteWarning", "Settlement", "settle"]

_PENDING_COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("resource", "start", "end"), pl.String),
    **dict.fromkeys(("charges", "missing"), pl.List(pl.String)),
}


class IncompleteWarning(UserWarning):
    """Something is pending, was not used or is ambiguous, so the lines are not the whole bill."""


@dataclass(frozen=True)
class Settlement:
    lines: pl.DataFrame
    pending: pl.DataFrame
    problems: list[str]
    notes: list[str]

    @property
    def complete(self) -> bool:
        return not self.problems and self.pending.is_empty()


def settle(
    *paths: str | os.PathLike[str],
    frames: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    mapping: str | os.PathLike[str] | None = None,
    time_zone: str | None = None,
) -> Settlement:
    """Settle files and folders, and Polars or pandas `frames` by record name. Raises CannotRun."""
    given, rulebook = list(map(Path, paths)), Rulebook(parameters)
    layout = find_mapping(given, Path(mapping) if mapping else None, time_zone=time_zone)
    source = read_files(given, layout, frames=dict(frames or {}))
    bill = engine.settle(source, rulebook)
    report_unused(source, bill)
    note_tables_left_out(source)
    waiting = bill.pending
    rows = [(each.resource, each.start, each.end, each.pending, each.missing) for each in waiting]
    pending = pl.DataFrame(rows, _PENDING_COLUMNS, orient="row").with_columns(
        in_eastern("start", "end")
    )
    findings = source.findings
    if why := findings.problems + pending_messages(waiting):
        more = f" (and {len(why) - 1:,} more: see .problems and .pending)" if why[1:] else ""
        warnings.warn(why[0] + more, IncompleteWarning, stacklevel=2)
    return Settlement(lines_frame(bill.each_line()), pending, findings.problems, findings.notes)
