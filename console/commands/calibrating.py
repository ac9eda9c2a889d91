"""Which of the open readings the ISO's statement bears out."""

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from rich.console import Console
from rich.text import Text
from typer import Option

from ...schemas.settings import Settings
from ..options import READING, Paths, ReportFile, pairs_from, with_settings
from ..progress import progress
from ..reports import finish, print_sheet, sheets_to, tell
from .iso_run import StatementPaths, both_sides
from .run import remarks_on

if TYPE_CHECKING:
    from ...analysis.calibrate.run import Calibration, Question

MOST_SHOWN = 10


@with_settings(*READING, "parameters")
def calibrate(
    settings: Settings,
    paths: Paths,
    statement: StatementPaths,
    further: Annotated[
        list[str] | None,
        Option("--try", metavar="NAME=VALUE,...", help="More values to try for a reading."),
    ] = None,
    hold: Annotated[
        list[str] | None, Option(metavar="NAME", help="A reading to leave as it is set.")
    ] = None,
    resource: Annotated[
        list[str] | None, Option(metavar="NAME", help="Compare this one alone. Repeatable.")
    ] = None,
    out: ReportFile = None,
) -> None:
    """Rank the open readings by how much of the ISO's statement they leave unexplained."""
    from ...analysis.calibrate.run import Question
    from ...analysis.calibrate.run import calibrate as search
    from ...streams.files.output.sheets import Sheet
    from .. import calibration_sheets as sheets

    values = defaultdict[str, list[str]](list)
    for name, texts in (pair for x in further or () for pair in pairs_from([x], "--try").items()):
        values[name] += map(str.strip, texts.split(","))
    question = Question(settings.parameters, hold or (), values, resource or ())
    show, (run, iso) = sheets_to(out), both_sides(paths, statement, settings, out)
    source, theirs = run.read(), iso.findings
    iso.respell(source.names().registered)
    with progress() as report:
        found, bill = search(source, iso.billed, iso.layout, question, report)
    notes, problems, pending = remarks_on(source, bill)
    notes, problems = found.notes + theirs.notes + notes, theirs.problems + problems
    conclusions, shortcomings = list(sheets.conclusions(found)), list(sheets.shortcomings(found))

    if out:
        parts = [
            sheets.ranking_sheet(found, question),
            Sheet("Conclusions", ["conclusion"], [[text] for text in shortcomings + conclusions]),
            *(sheets.findings_sheet(found), sheets.charges_sheet(found)),
            sheets.left_over_sheet(found),
            *(
                [sheets.figures_sheet(found), sheets.figures_left_sheet(found)]
                * bool(found.figures)
            ),
        ]
        show(parts, problems, pending, notes)
    if out == "-":
        tell(conclusions)
    else:
        _print(found, question, conclusions)
    finish(notes, problems, pending, shortcomings)


def _print(found: "Calibration", question: "Question", conclusions: list[str]) -> None:
    from .. import calibration_sheets as sheets

    console = Console(highlight=False)
    print_sheet(sheets.short_ranking_sheet(found, question), console)
    print_sheet(sheets.charges_sheet(found), console)
    if found.left_over:
        left_over = sheets.left_over_sheet(found)
        print_sheet(replace(left_over, rows=list(left_over.rows)[:MOST_SHOWN]), console)
    if more := found.left_over[MOST_SHOWN:]:
        console.print(f"... and {len(more):,} more. --out FILE.xlsx writes them all.\n")
    for text in conclusions:
        console.print(Text(text), soft_wrap=True)
