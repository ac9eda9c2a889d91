"""The conduct screens."""

from typing import Annotated

from rich.console import Console
from typer import Option

from ...schemas.errors import CannotRun
from ..options import (
    Config,
    EndDay,
    FirstDay,
    MappingFile,
    Overrides,
    Paths,
    ReportFile,
    Snap,
    TimeZone,
    days_from,
    file_settings,
)
from ..reports import finish, print_sheet
from .run import Run, own_outputs


def screen(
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
    mapping: MappingFile = None,
    time_zone: TimeZone = None,
    snap_seconds: Snap = None,
    overrides: Overrides = None,
    config: Config = None,
) -> None:
    """What the market monitor's thresholds (23.3) would pick out, and our reference levels."""
    from ...analysis.input_index import InputIndex
    from ...analysis.screen.run import run_screens
    from ...schemas import wire
    from ...streams.files.output.sheets import sheet_writer
    from ...streams.files.output.writing import checked_path, written_whole
    from ..monthly_sheets import findings_sheet, levels_sheet
    from ..sheets import notes_sheet

    settings = file_settings(config, overrides, mapping, time_zone, snap_seconds)
    run, span = Run(paths, settings, own_outputs(out, references)), days_from(first, last)
    write, bids_path = (
        out and sheet_writer(out),
        references and checked_path(references, [".jsonl"]),
    )
    source = run.read()
    inputs = InputIndex(source, run.rulebook)
    found = run_screens(inputs, run.settle(source, frozenset(inputs.registrations)), span)
    unregistered = sorted(
        (source.names().named | source.names().metered) - source.names().registered
    )
    problems = [*source.findings.problems, *found.problems]
    problems += [
        f"not screened: {name} has records, but is not registered" for name in unregistered
    ]
    if not (found.tests or found.levels):
        raise CannotRun("\n".join(["there is nothing to screen on those days", *problems[:5]]))

    notes, sheets = (
        source.findings.notes + found.notes,
        [findings_sheet(found), levels_sheet(found)],
    )
    if write:
        write([*sheets, notes_sheet(problems, notes)])
    else:
        for sheet in sheets:
            print_sheet(sheet, Console(highlight=False), grouped=2)
    if bids_path:
        with written_whole(bids_path) as stream:
            stream.writelines(wire.encode(bid).decode() + "\n" for bid in found.referenced_bids)
        notes.append(f"wrote {len(found.referenced_bids):,} bid(s) to {references}")
    over = [f"over a threshold: {len(found.findings):,} finding(s)"] if found.findings else []
    finish(notes, problems, over)
