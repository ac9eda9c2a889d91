"""Commands that settle files."""

from contextlib import closing
from typing import Annotated

from rich.console import Console
from typer import Option

from ..options import Alerts, Config, Overrides, Paths, settings_from
from ..reports import dollars, finish, pending_messages, print_statement, tell


def settle(
    paths: Paths,
    out: Annotated[
        str | None, Option(metavar="FILE", help="Write the lines: .csv, .jsonl, or - for CSV here.")
    ] = None,
    ledger: Annotated[str | None, Option(metavar="URL", help="Also fill this ledger.")] = None,
    overrides: Overrides = None,
    alerts: Alerts = None,
    config: Config = None,
) -> None:
    """Settle files with no servers. Without --out, print a statement."""
    from ...analysis.settle import report_unused
    from ...analysis.settle import settle as settle_inputs
    from ...streams.files.inputs import read_inputs
    from ...streams.files.lines import line_writer
    from ...tariff.parameters import Rulebook

    settings = settings_from(config, overrides, alerts, ledger=ledger)
    rulebook = Rulebook(settings.parameters)
    write = line_writer(out) if out else None
    if ledger:  # only by the flag: the setting may name the ledger that the topics fill
        from ...analysis.booking import settle_into
        from ...streams.ledger.database import Ledger

        with closing(Ledger(settings)) as database:
            database.migrate()
            inputs = read_inputs(paths)
            bill, booked = settle_into(database, inputs, rulebook, settings.alerts)
        revised = f"{booked.revised_lines:,} revised, by {dollars(booked.revised_cents)}"
        tell([f"ledger {database.name}: {booked.new_lines:,} new lines; {revised}"])
    else:
        inputs = read_inputs(paths)
        bill = settle_inputs(inputs, rulebook)
    if write:
        write(bill.lines)
    else:
        print_statement(bill, Console(highlight=False))
    report_unused(inputs, bill)
    finish(inputs.findings.notes, inputs.findings.problems, pending_messages(bill.pending))
