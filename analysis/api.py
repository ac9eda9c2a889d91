"""The Python interface, for notebooks. docs/python.md describes it; nothing else is public."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

import polars as pl

from ..schemas.errors import CannotRun
from ..schemas.settings import Settings
from ..streams.files.collecting.collection import Collection
from ..streams.files.collecting.inputs import note_tables_left_out
from ..streams.files.formats.sources import find_files
from ..streams.files.output.lines import lines_frame
from ..streams.files.reading import find_mapping, read_files
from ..streams.ledger.database import Ledger
from ..streams.ledger.view import close_before, closed_view, view_of
from ..tariff.parameters import Rulebook
from . import frames as to_frames
from . import settle as engine
from .bill import Bill
from .books.changes import Comparison
from .input_index import InputIndex
from .monthly import items
from .monthly.run import needing_intervals, settle_months
from .monthly.settled import FromBill
from .reconcile.ledger_run import against_ledger
from .reconcile.run import IsoStatement, against_files, threshold_cents
from .remarks import pending_messages, report_unused
from .reports import books, reconciliation
from .reports.statement import statement_sheet
from .statement import Statement

__all__ = [
    "CannotRun",
    "IncompleteWarning",
    "Report",
    "Settlement",
    "changes",
    "reconcile",
    "settle",
    "statement",
]

_Path = str | os.PathLike[str]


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

    def determinants(self, *charges: str) -> pl.DataFrame:
        """The lines of those charges, or of all, with a column for each determinant."""
        lines = self.lines.filter(pl.col("charge").is_in(charges)) if charges else self.lines
        return to_frames.with_determinants(lines)


@dataclass(frozen=True)
class Report:
    rows: pl.DataFrame
    tables: dict[str, pl.DataFrame]
    problems: list[str]  # with what is pending
    notes: list[str]

    @property
    def complete(self) -> bool:
        return not self.problems


def settle(
    *paths: _Path,
    frames: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    mapping: _Path | None = None,
    time_zone: str | None = None,
) -> Settlement:
    """Settle files and folders, and Polars or pandas `frames` by record name. Raises CannotRun."""
    rulebook, source = Rulebook(parameters), _read(paths, frames, mapping, time_zone)
    bill = engine.settle(source, rulebook)
    report_unused(source, bill)
    note_tables_left_out(source)
    findings, waiting = source.findings, bill.pending
    _warn(findings.problems + pending_messages(waiting), ".problems and .pending")
    lines, pending = lines_frame(bill.each_line_as), to_frames.pending_frame(waiting)
    return Settlement(lines, pending, findings.problems, findings.notes)


def statement(
    *paths: _Path,
    ledger: _Path | None = None,
    as_of: str | None = None,
    period: bool = False,
    by: Literal["day", "month"] = "month",
    frames: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    mapping: _Path | None = None,
    time_zone: str | None = None,
) -> Report:
    """Totals by participant, resource and charge, and the monthly items. Raises CannotRun."""
    _require_one_source(ledger, bool(paths or frames), parameters, bool(as_of or period))
    if by not in ("day", "month"):
        raise CannotRun(f'`by` must be "day" or "month", not {by!r}')
    found, problems, notes = Statement(by), list[str](), list[str]()
    if ledger:
        with _opened(ledger) as database, database.reading() as connection:
            view = view_of(connection, as_of)
            found.add_ledger(view, less=close_before(view) if period else None)
            problems += map(str, view.doubts())
    else:
        rulebook, source = Rulebook(parameters), _read(paths, frames, mapping, time_zone)
        bill, months = _settle_with_months(source, rulebook)
        report_unused(source, bill)
        found.add_bill(bill)
        found.add_items(months.shown())
        problems = source.findings.problems + months.problems
        notes = source.findings.notes + months.notes
    problems += found.pending_messages()
    problems += items.pending_messages(x for x in found.items if not x.is_billed)
    _warn(problems)
    rows = to_frames.frame_of(statement_sheet(found, doubted=bool(problems)))
    return Report(rows, {"monthly": to_frames.monthly_frame(found.items)}, problems, notes)


def reconcile(
    *paths: _Path,
    statement: _Path | Sequence[_Path],
    ledger: _Path | None = None,
    as_of: str | None = None,
    alone: bool = False,
    threshold: Decimal | float | str = "0.01",
    frames: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    mapping: _Path | None = None,
    time_zone: str | None = None,
) -> Report:
    """Where the ISO's `statement` differs. In a ledger, it follows the disputes unless `alone`."""
    _require_one_source(ledger, bool(paths or frames), parameters, bool(as_of))
    named = [statement] if isinstance(statement, str | os.PathLike) else statement
    theirs, ours, least_cents = _paths(named), _paths(paths), threshold_cents(str(threshold))
    layout = find_mapping(ours or theirs, Path(mapping) if mapping else None, time_zone=time_zone)
    billed = IsoStatement.read(theirs, layout)
    if ledger:
        with _opened(ledger) as database:
            found = against_ledger(billed, database, least_cents, as_of=as_of, alone=alone)
    else:
        leaving, rulebook = [file for _, file in find_files(theirs)], Rulebook(parameters)
        source = read_files(ours, layout, leaving=leaving, frames=dict(frames or {}))
        found = against_files(billed, source, *_settle_with_months(source, rulebook), least_cents)
    _warn(problems := found.problems + found.pending)
    sheets = {
        "summary": reconciliation.summary_sheet(found, least_cents, ()),
        "versions": reconciliation.moves_sheet(found),
        "not_settled": reconciliation.unsettled_sheet(found),
    }
    tables = {name: to_frames.frame_of(sheet) for name, sheet in sheets.items()}
    rows = to_frames.frame_of(reconciliation.differences_sheet(found))
    return Report(rows, tables, problems, found.notes)


def changes(*, ledger: _Path, since: str, until: str | None = None) -> Report:
    """What has moved on a close's days, by resource, charge and cause. Raises CannotRun."""
    with _opened(ledger) as database, database.reading() as connection:
        before, after = closed_view(connection, since), view_of(connection, until)
        compared = Comparison(before, after)
        found, pending = compared.changes(), compared.shortcomings()
    _warn(pending)
    rows = to_frames.frame_of(books.changes_sheet(found, before.close, after.close))
    return Report(rows, {"lines": to_frames.frame_of(books.adjustments_sheet(found))}, pending, [])


def _paths(paths: Sequence[_Path]) -> list[Path]:
    return list(map(Path, paths))


def _read(
    paths: Sequence[_Path],
    frames: Mapping[str, Any] | None,
    mapping: _Path | None,
    zone: str | None,
) -> Collection:
    layout = find_mapping(_paths(paths), Path(mapping) if mapping else None, time_zone=zone)
    return read_files(_paths(paths), layout, frames=dict(frames or {}))


def _settle_with_months(source: Collection, rulebook: Rulebook) -> tuple[Bill, items.Months]:
    inputs = InputIndex(source, rulebook)
    bill = engine.settle(source, rulebook, intervals_of=needing_intervals(inputs))
    return bill, settle_months(inputs, FromBill(bill))


def _require_one_source(ledger: object, has_files: bool, parameters: object, closed: bool) -> None:
    if bool(ledger) == has_files or (ledger and parameters):
        raise CannotRun("give either files or a ledger. A ledger's lines are not settled again")
    if closed and not ledger:
        raise CannotRun("a close is read from the ledger alone, so give no files")


@contextmanager
def _opened(ledger: _Path) -> Iterator[Ledger]:
    with closing(Ledger(Settings(ledger=os.fspath(ledger)))) as database:
        database.require_current()
        yield database


def _warn(why: Sequence[str], where: str = ".problems") -> None:
    if why:
        more = f" (and {len(why) - 1:,} more: see {where})" if why[1:] else ""
        warnings.warn(why[0] + more, IncompleteWarning, stacklevel=3)
