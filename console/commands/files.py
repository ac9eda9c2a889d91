"""Commands that settle files, and answer questions about the result."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ..options import (
    READING,
    Paths,
    ReportFile,
    with_settings,
)
from ..progress import progress
from ..reports import dollars, finish, sheets_to, tell
from .run import Run, remarks_on


@with_settings("ledger", *READING, "parameters", "alerts")
def settle(
    settings: Settings,
    paths: Paths,
    out: Annotated[
        str | None,
        Option(metavar="FILE", help="Write the lines: .csv, .jsonl, .xlsx, .parquet, or -."),
    ] = None,
    ledger: Annotated[str | None, Option(metavar="URL", help="Also fill this ledger.")] = None,
) -> None:
    """Settle files with no servers. Without --out, print the totals."""
    from ...streams.files.output.lines import line_writer
    from ..sheets import print_statement

    run = Run(paths, settings, out)
    write = line_writer(out) if out else None
    if ledger:  # only by the flag: the setting may name the ledger that the topics fill
        from ...analysis.booking import settle_into
        from ...analysis.parallel import processes_for
        from ...streams.ledger.database import Ledger

        with closing(Ledger(run.settings)) as database:
            database.migrate()
            source = run.read()
            with progress() as report:
                bill, booked = settle_into(
                    database,
                    source,
                    run.rulebook,
                    run.settings.alerts,
                    report,
                    processes_for(source.count),
                )
        source.findings.notes += [
            f"{name} has thresholds under [alerts.resources], but is not registered"
            for name in sorted(settings.alerts.resources.keys() - source.names().registered)
        ]
        revised = f"{booked.revised_lines:,} revised, by {dollars(booked.revised_cents)}"
        tell([f"ledger {database.name}: {booked.new_lines:,} new lines; {revised}"])
    else:
        bill = run.settle(source := run.read())
    remarks = remarks_on(source, bill, booked=bool(ledger))
    if write:
        write(bill.each_line_as)
    else:
        print_statement(bill, doubted=bool(remarks[1]))
    finish(*remarks)


@with_settings(*READING, "parameters")
def check(settings: Settings, paths: Paths) -> None:
    """Before settling: what each file was taken for, what is covered, and what is missing."""
    from ...analysis.check import Check
    from ...analysis.remarks import report_problems
    from ...analysis.sales import Sales
    from ..sheets import check_sheets

    run = Run(paths, settings)
    source = run.read()
    with progress() as report:
        found = Check(source, run.rulebook, report)
    sheets_to(None)(check_sheets(found, source.findings))
    # It settles too: only the engine knows all that is pending or in doubt.
    report_problems(source, bill := run.settle(source))
    problems = [*source.findings.problems, *Sales(source).problems, *found.problems(bill.pending)]
    if not problems:
        print("Nothing is missing or out of range.")
    finish(source.findings.notes, problems, most=None)


@with_settings(*READING)
def what_if(
    settings: Settings,
    paths: Paths,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter to change.")
    ] = None,
    other: Annotated[
        Path | None, Option("--with", metavar="FILE", help="Settings whose parameters to use.")
    ] = None,
    by_resource: Annotated[bool, Option("--by-resource", help="And not only by charge.")] = False,
    out: ReportFile = None,
) -> None:
    """Settle again under other parameters or another reading, and show the difference."""
    from ...analysis.what_if import not_comparable, remarks_after
    from ...schemas.settings import load_settings
    from ..options import pairs_from
    from ..sheets import what_if_sheet

    changed = (load_settings({}, other, {}).parameters if other else {}) | pairs_from(changes)
    if not changed:
        raise CannotRun("say what to change, as in --set deviation_basis=penalty_limit")
    runs = Run(paths, settings, out), Run(paths, settings.with_parameters(changed))
    show, source = sheets_to(out), runs[0].read()
    (before, months), (after, other_months) = (run.settle_with_months(source) for run in runs)
    notes, problems, pending = remarks_on(source, before, months)
    before.add(months.lines())
    after.add(other_months.lines())
    said = {*problems, *pending}
    others = remarks_after(after, other_months, source.findings)
    pending += [f"what if: {text}" for text in others if text not in said]
    totals = before.totals_cents(), after.totals_cents()
    unlike = not_comparable((before, months), (after, other_months))
    sheet = what_if_sheet(*totals, unlike, by_resource, not (problems or pending))
    sheet.above = [
        f"What if {', '.join(f'{n} = {v}' for n, v in changed.items())}",
        *sheet.above[1:],
    ]
    show([sheet], problems, pending, notes)
    finish(notes, problems, pending)


@with_settings(*READING, "parameters")
def losses(settings: Settings, paths: Paths, out: ReportFile = None) -> None:
    """By hour: what these resources were paid and charged for losses, and the residual."""
    from ...analysis.losses import residual_losses
    from ..sheets import losses_sheet

    run, show = Run(paths, settings, out), sheets_to(out)
    bill = run.settle(source := run.read())
    notes, problems, pending = remarks_on(source, bill)
    show([losses_sheet(residual_losses(bill), not (problems or pending))], problems, pending, notes)
    finish(notes, problems, pending)
