"""A statement, as a sheet."""

from ...streams.files.output.sheets import Sheet, money, plain
from ..statement import Statement
from .wording import PRELIMINARY, made


def statement_sheet(statement: Statement, doubted: bool) -> Sheet:
    rows = [
        (
            *key,
            money(e.cents) if e.lines or e.cents else None,
            e.lines,
            e.pending_hours,
            ", ".join(sorted(e.missing)),
        )
        for key, e in statement.rows()
    ]
    columns = (statement.by, "participant", "resource", "charge", "amount", "lines")
    complete = statement.is_complete and not doubted
    above = ["Preliminary statement", PRELIMINARY, *[made()] * (statement.by != "run")]
    if close := statement.close:  # nothing of today, so that it never changes
        closed = f"through {close.through_day}, on {plain(close.closed_time)}"
        above[::2] = (
            f"Statement at the close {close.name}",
            f"Closed {closed}, by gridsettle {close.release}.",
        )
    if not complete:
        above.append("INCOMPLETE: some lines are pending, or some input was not used.")
    total = ("Total" if complete else "Total so far", None, None, None, money(statement.cents))
    return Sheet("Statement", (*columns, "pending_hours", "missing"), rows, above, total)
