"""Commands that settle files, and answer questions about the result."""

from contextlib import closing
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Literal

from rich.console import Console
from typer import Argument, Option

from ...schemas.errors import CannotRun
from ...schemas.times import market_day
from ..options import (
    Alerts,
    Config,
    FirstDay,
    LedgerUrl,
    MappingFile,
    Overrides,
    Paths,
    Report,
    Snap,
    TimeZone,
    settings_from,
    time_from,
)
from ..progress import progress
from ..reports import dollars, finish, print_sheet, print_statement, tell
from .run import Run, own_outputs, remarks_on

MOST_SHOWN = 25


def settle(
    paths: Paths,
    out: Annotated[
        str | None,
        Option(metavar="FILE", help="Write the lines: .csv, .jsonl, .xlsx, .parquet, or -."),
    ] = None,
    ledger: Annotated[str | None, Option(metavar="URL", help="Also fill this ledger.")] = None,
    mapping: MappingFile = None,
    time_zone: TimeZone = None,
    snap_seconds: Snap = None,
    overrides: Overrides = None,
    alerts: Alerts = None,
    config: Config = None,
) -> None:
    """Settle files with no servers. Without --out, print the totals."""
    from ...streams.files.lines import line_writer

    run = Run(
        paths,
        settings_from(
            config,
            overrides,
            alerts,
            ledger=ledger,
            mapping=mapping,
            time_zone=time_zone,
            snap_seconds=snap_seconds,
        ),
        own_outputs(out),
    )
    write = line_writer(out) if out else None
    if ledger:  # only by the flag: the setting may name the ledger that the topics fill
        from ...analysis.booking import settle_into
        from ...streams.ledger.database import Ledger

        with closing(Ledger(run.settings)) as database:
            database.migrate()
            source = run.read()
            with progress() as report:
                bill, booked = settle_into(
                    database, source, run.rulebook, run.settings.alerts, report
                )
        revised = f"{booked.revised_lines:,} revised, by {dollars(booked.revised_cents)}"
        tell([f"ledger {database.name}: {booked.new_lines:,} new lines; {revised}"])
    else:
        bill = run.settle(source := run.read())
    remarks = remarks_on(source, bill)
    if write:
        write(bill.each_line())
    else:
        print_statement(bill, Console(highlight=False), doubted=bool(remarks[1]))
    finish(*remarks)


def check(
    paths: Paths,
    mapping: MappingFile = None,
    time_zone: TimeZone = None,
    snap_seconds: Snap = None,
    config: Config = None,
) -> None:
    """Before settling: what each file was taken for, what is covered, and what is missing."""
    from ...analysis.check import Check
    from ..sheets import check_sheets

    settings = settings_from(
        config, mapping=mapping, time_zone=time_zone, snap_seconds=snap_seconds
    )
    run, console = Run(paths, settings), Console(highlight=False)
    source = run.read()
    with progress() as report:
        found = Check(source, run.rulebook, report)
    for sheet in check_sheets(found, source.findings):
        print_sheet(sheet, console)
    problems = list(found.problems())
    if not (problems or source.findings.problems):
        console.print("Nothing is missing or out of range.")
    finish(source.findings.notes, source.findings.problems, problems, most=None)


def statement(
    paths: Annotated[list[Path] | None, Argument(metavar="[PATH...]", help="Or --ledger.")] = None,
    ledger: LedgerUrl = None,
    by: Annotated[Literal["day", "month"], Option()] = "month",
    first: FirstDay = None,
    last: Annotated[str | None, Option("--to", help="A market day, not included.")] = None,
    participant: str | None = None,
    resource: str | None = None,
    out: Report = None,
    mapping: MappingFile = None,
    time_zone: TimeZone = None,
    snap_seconds: Snap = None,
    overrides: Overrides = None,
    config: Config = None,
) -> None:
    """Totals by day or month, participant, resource and charge, with what is pending."""
    from ...analysis.statement import Statement
    from ...streams.files.sheets import sheet_writer
    from ...streams.ledger.database import Ledger
    from ..sheets import notes_sheet, statement_sheet

    settings = settings_from(
        config,
        overrides,
        ledger=ledger,
        mapping=mapping,
        time_zone=time_zone,
        snap_seconds=snap_seconds,
    )
    if (paths and ledger) or not (paths or settings.ledger) or (overrides and not paths):
        raise CannotRun("give either files or --ledger. A ledger's lines are not settled again")
    found, write = (
        Statement(by, participant=participant, resource=resource),
        out and sheet_writer(out),
    )
    found.first_day = market_day(time_from(first, "--from")) if first else found.first_day
    found.end_day = market_day(time_from(last, "--to")) if last else found.end_day
    notes, problems = list[str](), list[str]()
    if paths:
        run = Run(paths, settings, own_outputs(out))
        found.add_bill(bill := run.settle(source := run.read()))
        notes, problems, _ = remarks_on(source, bill)
    else:
        with closing(Ledger(settings)) as database:
            database.require_current()
            found.add_ledger(database)
    if not found.entries:
        raise CannotRun("\n".join(["there are no lines for those days and names", *problems[:5]]))
    sheet = statement_sheet(found, bool(problems))
    if write:
        write([sheet, notes_sheet(problems, notes)])
    else:
        print_sheet(sheet, Console(highlight=False), grouped=3)
    pending = [
        f"pending: {name}, {period}: {charge} in {e.pending_hours} hour(s): "
        + ", ".join(sorted(e.missing))
        for (period, _, name, charge), e in found.rows()
        if e.pending_hours
    ]
    finish(notes, problems, pending)


def explain(
    paths: Paths,
    resource: Annotated[str, Option(help="Its name.")],
    time: Annotated[str, Option("--time", "--at", help="Eastern, unless it has an offset.")],
    mapping: MappingFile = None,
    time_zone: TimeZone = None,
    snap_seconds: Snap = None,
    overrides: Overrides = None,
    config: Config = None,
) -> None:
    """Each formula with its numbers at one moment, and why the other charges do not apply."""
    from ...analysis.explain import explain as explain_source
    from ..explaining import print_explanation

    run, time_us = (
        Run(
            paths,
            settings_from(
                config, overrides, mapping=mapping, time_zone=time_zone, snap_seconds=snap_seconds
            ),
        ),
        time_from(time, "--time"),
    )
    source = run.read()
    with progress() as report:
        found = explain_source(source, run.rulebook, resource, time_us, report)
    print_explanation(found, Console(highlight=False))
    pending = [f"pending: {each.charge}: {each.why}" for each in found.accounts if each.pending]
    if not (found.interval and found.accounts) and found.period:
        pending += [f"pending: {name}" for name in found.period.missing]
    finish(source.findings.notes, source.findings.problems, pending)


def reconcile(
    paths: Paths,
    statement: Annotated[Path, Option(metavar="PATH", help="The ISO's statement.")],
    threshold: Annotated[
        str, Option(metavar="DOLLARS", help="List what differs by more.")
    ] = "0.01",
    out: Report = None,
    mapping: MappingFile = None,
    time_zone: TimeZone = None,
    snap_seconds: Snap = None,
    overrides: Overrides = None,
    config: Config = None,
) -> None:
    """List where the ISO's statement differs from our lines, largest first, and why."""
    from ...analysis.reconcile import reconcile as compare
    from ...streams.files.findings import Findings
    from ...streams.files.iso_statement import read_statement
    from ...streams.files.sheets import sheet_writer
    from ...streams.files.sources import find_files
    from ...tariff.working import determinant_names
    from ..sheets import differences_sheet, notes_sheet, summary_sheet, why, working_sheet

    try:
        threshold_cents = int(abs(Decimal(threshold.lstrip("$"))) * 100)
    except (InvalidOperation, ValueError, OverflowError):
        raise CannotRun(f"--threshold {threshold}: give dollars, such as 1.50") from None
    theirs = [file for _, file in find_files([statement])]
    run = Run(
        paths,
        settings_from(
            config, overrides, mapping=mapping, time_zone=time_zone, snap_seconds=snap_seconds
        ),
        own_outputs(out, *theirs),
    )
    layout, write, reading_theirs = run.mapping.statement, out and sheet_writer(out), Findings()
    billed = read_statement(statement, layout, determinant_names(), reading_theirs)
    bill = run.settle(source := run.read())
    notes, problems, pending = remarks_on(source, bill)
    found = compare(bill, billed, layout, threshold_cents)
    notes, problems = found.notes + reading_theirs.notes + notes, reading_theirs.problems + problems

    about = [f"Statement: {statement}. Our inputs: {', '.join(map(str, paths))}."]
    if run.settings.parameters:
        about.append(f"Parameters that were overridden: {run.settings.parameters}.")
    if problems or pending:
        about.append(
            "INCOMPLETE: some of our lines are pending, or some input was not used. See Notes."
        )
    summary, listed = (
        summary_sheet(found, threshold_cents, about),
        differences_sheet(found, layout.stamp),
    )
    if write:
        sheets = [summary, listed, working_sheet(found), notes_sheet(problems, pending, notes)]
        write(sheets if str(out).lower().endswith(".xlsx") else [listed])
    if out != "-":
        console = Console(highlight=False)
        print_sheet(summary, console)
        for each, row in zip(found.differences[:MOST_SHOWN], listed.rows, strict=False):
            console.print(
                f"{dollars(each.cents):>12}  {row[1]}  {row[2]}  {row[3]}",
                markup=False,
                emoji=False,
                soft_wrap=True,
            )
            amounts = f"ours {dollars(each.our_cents)}, ISO's {dollars(each.their_cents)}"
            console.print(
                f"{'':14}{amounts}. {why(each)}", markup=False, emoji=False, soft_wrap=True
            )
        if more := found.differences[MOST_SHOWN:]:
            console.print(f"... and {len(more):,} more. --out writes them all.")
    different = [f"different: {len(found.differences):,} amount(s)"] if found.differences else []
    finish(notes, problems, pending, different)


def what_if(
    paths: Paths,
    changes: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter to change.")
    ] = None,
    other: Annotated[
        Path | None, Option("--with", metavar="FILE", help="Settings whose parameters to use.")
    ] = None,
    by_resource: Annotated[bool, Option("--by-resource", help="And not only by charge.")] = False,
    out: Report = None,
    mapping: MappingFile = None,
    time_zone: TimeZone = None,
    snap_seconds: Snap = None,
    config: Config = None,
) -> None:
    """Settle again under other parameters or another reading, and show the difference."""
    from ...analysis.remarks import pending_messages
    from ...schemas.settings import load_settings
    from ...streams.files.sheets import sheet_writer
    from ..options import pairs_from
    from ..sheets import notes_sheet, what_if_sheet

    changed = (load_settings({}, other, {}).parameters if other else {}) | pairs_from(changes)
    if not changed:
        raise CannotRun("say what to change, as in --set deviation_basis=penalty_limit")
    settings = settings_from(
        config, mapping=mapping, time_zone=time_zone, snap_seconds=snap_seconds
    )
    runs = Run(paths, settings, own_outputs(out)), Run(paths, settings.with_parameters(changed))
    write, source = out and sheet_writer(out), runs[0].read()
    before, after = (run.settle(source) for run in runs)
    notes, problems, pending = remarks_on(source, before)
    pending += [
        f"what if: {text}" for text in pending_messages(after.pending) if text not in pending
    ]
    sheet = what_if_sheet(
        before.totals_cents(), after.totals_cents(), by_resource, not (problems or pending)
    )
    sheet.above = [
        f"What if {', '.join(f'{n} = {v}' for n, v in changed.items())}",
        *sheet.above[1:],
    ]
    if write:
        write([sheet, notes_sheet(problems, pending, notes)])
    else:
        print_sheet(sheet, Console(highlight=False))
    finish(notes, problems, pending)


def losses(
    paths: Paths,
    out: Report = None,
    mapping: MappingFile = None,
    time_zone: TimeZone = None,
    snap_seconds: Snap = None,
    overrides: Overrides = None,
    config: Config = None,
) -> None:
    """By hour: what these resources were paid and charged for losses, and the residual."""
    from ...analysis.losses import residual_losses
    from ...streams.files.sheets import sheet_writer
    from ..sheets import losses_sheet, notes_sheet

    settings = settings_from(
        config, overrides, mapping=mapping, time_zone=time_zone, snap_seconds=snap_seconds
    )
    run, write = Run(paths, settings, own_outputs(out)), out and sheet_writer(out)
    bill = run.settle(source := run.read())
    notes, problems, pending = remarks_on(source, bill)
    sheet = losses_sheet(residual_losses(bill), not (problems or pending))
    if write:
        write([sheet, notes_sheet(problems, pending, notes)])
    else:
        print_sheet(sheet, Console(highlight=False))
    finish(notes, problems, pending)
