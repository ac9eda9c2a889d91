"""The conduct screens."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ..options import (
    READING,
    EndDay,
    FirstDay,
    Paths,
    ReportFile,
    days_from,
    with_settings,
)
from ..reports import finish, sheets_to
from .run import Run


@with_settings(*READING, "parameters")
def screen(
    settings: Settings,
    paths: Paths,
    first: FirstDay = None,
    last: EndDay = None,
    out: ReportFile = None,
    references: Annotated[
        str | None,
        Option(
            metavar="FILE", help="Write the bids that lacked a reference curve, with ours: .jsonl."
        ),
    ] = None,
) -> None:
    """What the market monitor's thresholds (23.3) would pick out, and our reference levels."""
    from ...analysis.doubts import report_doubts
    from ...analysis.input_index import InputIndex
    from ...analysis.screen.run import run_screens
    from ...schemas import wire
    from ...streams.files.output.writing import checked_path, written_whole
    from ..monthly_sheets import findings_sheet, levels_sheet

    run, span = (
        Run(paths, settings, out, [Path(references)] if references else []),
        days_from(first, last),
    )
    show, bids_path = sheets_to(out, grouped=2), references and checked_path(references, [".jsonl"])
    source = run.read()
    inputs = InputIndex(source, run.rulebook)
    bill = run.settle(source, frozenset(inputs.registrations))
    found = run_screens(inputs, bill, span)
    report_doubts(source.findings, bill.each_period())
    names = source.names()
    unregistered = sorted((names.named | names.metered) - names.registered)
    problems = [*source.findings.problems, *found.problems]
    problems += [
        f"not screened: {name} has records, but is not registered" for name in unregistered
    ]
    if not (found.tests or found.levels):
        raise CannotRun("\n".join(["there is nothing to screen on those days", *problems[:5]]))

    notes = source.findings.notes + found.notes
    show([findings_sheet(found), levels_sheet(found)], problems, notes)
    if bids_path:
        with written_whole(bids_path) as stream:
            stream.writelines(wire.encode(bid).decode() + "\n" for bid in found.referenced_bids)
        notes.append(f"wrote {len(found.referenced_bids):,} bid(s) to {references}")
    over = [f"over a threshold: {len(found.findings):,} finding(s)"] if found.findings else []
    finish(notes, problems, over)
