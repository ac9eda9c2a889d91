"""Each report as sheets, for the terminal, CSV and workbooks alike."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime

from ..analysis.bill import Bill
from ..analysis.check import Check
from ..analysis.losses import PARTIES
from ..analysis.statement import Statement
from ..schemas.release import RELEASE
from ..schemas.times import eastern_text, from_datetime
from ..streams.files.findings import Findings
from ..streams.files.output.sheets import Cell, Sheet, money, plain
from .reports import PRELIMINARY, sheets_to


def _made() -> str:
    now = eastern_text(from_datetime(datetime.now(UTC)))
    return f"Made by gridsettle {RELEASE} on {now}. Times are Eastern."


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
    above = ["Preliminary statement", PRELIMINARY, *[_made()] * (statement.by != "run")]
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


def print_statement(bill: Bill, *, doubted: bool = False) -> None:
    (statement := Statement("run")).add_bill(bill)
    sheets_to(None, grouped=3)([statement_sheet(statement, doubted)])


def check_sheets(check: Check, findings: Findings) -> list[Sheet]:
    files = [(each.label, each.what, each.count) for each in findings.taken]
    resources = [
        (
            name,
            " ".join(sorted(survey.registrations.kinds)) or "not registered",
            *((str(min(survey.days)), str(max(survey.days))) if survey.days else (None, None)),
            len(survey.days),
            *(survey.counts[kind] for kind in ("rtd", "meter", "agc")),
        )
        for name, survey in sorted(check.resources.items())
    ]
    columns = ("resource", "kind", "first_day", "last_day", "days", "rtd", "meter", "agc")
    return [
        Sheet("Files", ("file", "taken_for", "records"), files),
        Sheet("Resources", columns, resources),
    ]


def what_if_sheet(
    before: Mapping[tuple[str, str], int],
    after: Mapping[tuple[str, str], int],
    unlike: set[tuple[str, str]],
    by_resource: bool,
    complete: bool,
) -> Sheet:
    """By resource and charge. Those in `unlike` have no difference: a pending line is no gain."""
    groups: dict[tuple[str, ...], list[tuple[str, str]]] = defaultdict(list)
    keys = list({*before, *after, *unlike})
    for key in keys:
        groups[key if by_resource else key[1:]].append(key)

    def amounts(keys: list[tuple[str, str]]) -> list[Cell]:
        changes = [after.get(key, 0) - before.get(key, 0) for key in keys if key not in unlike]
        cells: list[Cell] = [money(sum(x.get(key, 0) for key in keys)) for x in (before, after)]
        cells.append(money(sum(changes)) if changes or not keys else None)
        left_out = ", ".join(sorted({key[0] for key in keys if key in unlike}))
        return cells + [left_out and f"pending in one run: {left_out}"] * bool(unlike)

    rows = [(*name, *amounts(its)) for name, its in sorted(groups.items())]
    columns = ["resource", "charge", "as_settled", "what_if", "difference"][not by_resource :]
    columns += ["left_out"] * bool(unlike)
    label = ("Total" if complete else "Total so far", None)[: 1 + by_resource]
    total = (*label, *amounts(keys)[:3])
    return Sheet("What if", columns, rows, ["What if", PRELIMINARY, _made()], total)


def losses_sheet(hours: Mapping[int, Counter[str]], complete: bool) -> Sheet:
    def amounts(cents: Counter[str]) -> list[Cell]:
        return [*(money(cents[party]) for party in PARTIES), money(-cents.total())]

    total = Counter({party: sum(cents[party] for cents in hours.values()) for party in PARTIES})
    above = [
        "Residual loss payment (17.2.1.2)",
        "Positive is paid to the participants. The residual is what the ISO keeps of these "
        "resources' payments for losses. It is the market's only if they are the whole market.",
        _made(),
    ]
    rows = [[eastern_text(hour_us), *amounts(cents)] for hour_us, cents in hours.items()]
    label = "Total" if complete else "Total so far"
    return Sheet("Losses", ("hour", *PARTIES, "residual"), rows, above, [label, *amounts(total)])
