"""Each report as sheets, for the terminal, CSV and workbooks alike."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from ..analysis.bill import Bill
from ..analysis.check import Check
from ..analysis.losses import PARTIES
from ..analysis.reconcile import Difference, Reconciliation
from ..analysis.statement import Statement
from ..schemas.release import RELEASE
from ..schemas.times import eastern_text, from_datetime, parse_time, to_datetime
from ..streams.files.findings import Findings
from ..streams.files.output.sheets import Cell, Sheet, money, plain
from ..tariff.working import working
from .reports import PRELIMINARY, dollars, sheets_to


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
            *((min(survey.days), max(survey.days)) if survey.days else (None, None)),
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


def why(difference: Difference) -> str:
    words = [
        f"{name}: ours {ours}, ISO's {theirs}, "
        + ("under which another rule applies" if cents is None else f"explains {dollars(cents)}")
        for name, ours, theirs, cents in difference.causes
    ]
    if words and difference.unexplained_cents:
        words.append(f"{dollars(difference.unexplained_cents)} is not explained")
    if difference.side != "both":
        words.append(difference.side)
    if difference.missing:
        words.append(f"ours is pending: {', '.join(difference.missing)}")
    return "; ".join(words)


def differences_sheet(found: Reconciliation, stamp: str) -> Sheet:
    rows = [
        (
            *(number, d.resource, eastern_text(d.time_us), " + ".join(d.charges)),
            *(money(d.our_cents) if d.ours else None, money(d.their_cents) if d.theirs else None),
            *(money(d.cents), d.side, " ".join(cause.determinant for cause in d.causes)),
            money(d.cents - d.unexplained_cents) if d.causes else None,
            *(why(d), " ".join(dict.fromkeys(line.section for line in d.ours))),
            "; ".join(each.place for each in d.theirs[:3]) + ("; ..." if d.theirs[3:] else ""),
        )
        for number, d in enumerate(found.differences, 1)
    ]
    time = f"{found.level}_{stamp if found.level == 'interval' else 'start'}"
    columns = (
        "item",
        "resource",
        time,
        "charge",
        "ours",
        "iso",
        "difference",
        "side",
        "determinant",
    )
    return Sheet("Differences", (*columns, "explained", "why", "section", "statement_rows"), rows)


def summary_sheet(found: Reconciliation, threshold_cents: int, about: Sequence[str]) -> Sheet:
    listed = Counter(difference.charges for difference in found.differences)
    rows = [
        (" + ".join(charges), money(ours), money(theirs), money(ours - theirs), listed[charges])
        for charges, (ours, theirs) in sorted(found.totals.items())
    ]
    ours, theirs = (sum(pair[side] for pair in found.totals.values()) for side in (0, 1))
    above = [
        "Reconciliation with the ISO's statement",
        f"{found.compared:,} amounts were compared by {found.level}, and "
        f"{len(found.differences):,} are listed. {found.small_count:,} more differ by "
        f"{dollars(threshold_cents)} or less, {dollars(found.small_cents)} in all.",
        "A positive difference means that the ISO paid less, or charged more, than we calculate.",
        *about,
        _made(),
    ]
    total = ("Total", money(ours), money(theirs), money(ours - theirs), len(found.differences))
    return Sheet("Summary", ("charge", "ours", "iso", "difference", "listed"), rows, above, total)


def working_sheet(found: Reconciliation) -> Sheet:
    rows = (
        (
            *(
                number,
                line.resource,
                eastern_text(parse_time(line.start)),
                line.charge,
                line.section,
            ),
            *(step.name, step.formula, step.numbers, step.value, " ".join(line.flags)),
        )
        for number, difference in enumerate(found.differences, 1)
        for line in difference.ours
        for step in working(line.charge, line.determinants, line.amount)
    )
    columns = ("item", "resource", "start", "charge", "section", "figure", "formula", "numbers")
    return Sheet("Our working", (*columns, "result", "flags"), rows)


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
    rows = [[to_datetime(hour_us), *amounts(cents)] for hour_us, cents in hours.items()]
    label = "Total" if complete else "Total so far"
    return Sheet("Losses", ("hour", *PARTIES, "residual"), rows, above, [label, *amounts(total)])
