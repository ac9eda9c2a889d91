"""Explaining one moment, from files or from a ledger."""

from pathlib import Path
from typing import Annotated

from rich.console import Console
from typer import Argument, Option

from ...agents.garbage_collection import collect_seldom
from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ...streams.files.findings import Findings
from ..options import READING, Overrides, time_from, with_settings
from ..progress import progress
from ..reports import finish
from .ledger_run import opened
from .run import Run


@with_settings("ledger", *READING, "parameters")
def explain(
    settings: Settings,
    resource: Annotated[str, Option(help="Its name.")],
    time: Annotated[str, Option("--time", "--at", help="Eastern, unless it has an offset.")],
    paths: Annotated[list[Path] | None, Argument(metavar="[PATH...]", help="Or --ledger.")] = None,
    ledger: Annotated[str | None, Option(metavar="URL", help="In place of files.")] = None,
    as_of: Annotated[str | None, Option(metavar="NAME", help="As it was at that close.")] = None,
    parameters: Overrides = None,
) -> None:
    """Each formula with its numbers at one moment, and why the other charges do not apply."""
    if (paths and ledger) or not (paths or settings.ledger) or (parameters and not paths):
        raise CannotRun("give either files or --ledger. A ledger's lines are not settled again")
    if paths and as_of:
        raise CannotRun("a close is read from the ledger alone, so give no files")
    time_us = time_from(time, "--time")
    collect_seldom()  # from a ledger, nearly all of the time goes on loading libraries
    from ..explaining import print_explanation

    if paths:
        from ...analysis.explain import explain as explain_source

        run = Run(paths, settings)
        findings = (source := run.read(only=resource)).findings
        with progress() as report:
            found = explain_source(source, run.rulebook, resource, time_us, report)
    else:
        from ...analysis.explain_ledger import explain_from_ledger
        from ...streams.ledger.view import view_of

        findings = Findings()
        with opened(settings) as database, database.reading() as connection:
            found = explain_from_ledger(view_of(connection, as_of), resource, time_us)
        collect_seldom()  # again, or Python would search those libraries for cycles as it exits
    print_explanation(found, Console(highlight=False))
    finish(findings.notes, findings.problems, found.pending_messages())
