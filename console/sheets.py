"""The sheets of `settle`, `check`, `what-if` and `losses`."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from ..analysis.bill import Bill
from ..analysis.check import Check
from ..analysis.losses import PARTIES
from ..analysis.reports.statement import statement_sheet
from ..analysis.reports.wording import PRELIMINARY, made
from ..analysis.statement import Statement
from ..schemas.times import to_datetime
from ..streams.files.findings import Findings
from ..streams.files.output.sheets import Cell, Sheet, money
from .reports import sheets_to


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
    return Sheet("What if", columns, rows, ["What if", PRELIMINARY, made()], total)


def losses_sheet(hours: Mapping[int, Counter[str]], complete: bool) -> Sheet:
    def amounts(cents: Counter[str]) -> list[Cell]:
        return [*(money(cents[party]) for party in PARTIES), money(-cents.total())]

    total = Counter({party: sum(cents[party] for cents in hours.values()) for party in PARTIES})
    above = [
        "Residual loss payment (17.2.1.2)",
        "Positive is paid to the participants. The residual is what the ISO keeps of these "
        "resources' payments for losses. It is the market's only if they are the whole market.",
        made(),
    ]
    rows = [[to_datetime(hour_us), *amounts(cents)] for hour_us, cents in hours.items()]
    label = "Total" if complete else "Total so far"
    return Sheet("Losses", ("hour", *PARTIES, "residual"), rows, above, [label, *amounts(total)])
