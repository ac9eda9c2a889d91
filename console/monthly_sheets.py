"""The monthly run's and the screens' reports, as sheets."""

from collections.abc import Sequence
from decimal import Decimal

from ..analysis.screen.findings import Screen
from ..schemas.books import MonthlyItem
from ..schemas.numbers import money_text, short_text
from ..schemas.times import to_datetime
from ..streams.files.output.sheets import Cell, Sheet, month, number


def _when(item: MonthlyItem) -> Cell:
    if item.is_whole_month:
        return month(item.when)
    return item.day if item.when == item.day.isoformat() else to_datetime(item.start_us)


def _row(item: MonthlyItem, *value: Cell) -> list[Cell]:
    working = f"pending: {item.missing}" if item.missing else item.working
    return [item.participant, item.resource, _when(item), item.name, item.section, *value, working]


def monthly_sheets(items: Sequence[MonthlyItem]) -> list[Sheet]:
    """Those that have rows: the working of the lines, the exposures, and the figures."""
    place = ("participant", "resource", "period")
    by_owner = sorted(items, key=lambda item: item.participant or "")

    def money(unit: str) -> list[list[Cell]]:
        return [
            _row(item, None if item.missing else Decimal(money_text(item.cents)))
            for item in by_owner
            if item.unit == unit and (item.cents or item.missing)
        ]

    figures = [
        _row(item, number(item.value), item.unit)
        for item in by_owner
        if item.unit not in ("line", "exposure")
    ]
    most = Decimal(money_text(sum(item.cents for item in items if item.unit == "exposure")))
    sheets = [
        Sheet("Monthly lines", (*place, "charge", "section", "amount", "working"), money("line")),
        Sheet(
            "Exposure",
            (*place, "sanction", "section", "at_most", "working"),
            money("exposure"),
            ["Maximum exposure", "The most that the ISO may impose. None of it is billed."],
            ("At most", None, None, None, None, most),
        ),
        Sheet("Capacity", (*place, "figure", "section", "value", "unit", "working"), figures),
    ]
    return [sheet for sheet in sheets if sheet.rows]


def findings_sheet(screen: Screen) -> Sheet:
    rows = [
        (
            *(each.party, each.resource or "(all)", each.market),
            *(to_datetime(each.start_us), to_datetime(each.end_us)),
            *(each.breach.test, each.breach.section),
            *(
                number(short_text(each.breach.measured, 3)),
                number(short_text(each.breach.threshold, 3)),
                each.breach.words,
            ),
        )
        for each in screen.findings
    ]
    above = [
        "Conduct screens (23.3)",
        f"{len(rows):,} finding(s), from {screen.tests:,} hours, intervals and other tests. A "
        "finding is a threshold that was passed, and not a judgement of the ISO's.",
    ]
    columns = ("party", "resource", "market", "start", "end", "test", "section")
    return Sheet("Findings", (*columns, "measured", "threshold", "at_worst"), rows, above)


def levels_sheet(screen: Screen) -> Sheet:
    rows = [
        (
            *(x.resource, x.market, to_datetime(x.time_us), x.component, x.section),
            *(number(x.level), x.basis),
        )
        for x in sorted(screen.levels, key=lambda level: (level.resource, level.market))
    ]
    above = ["Reference levels", "Computed from these files. The ISO's own may differ."]
    columns = ("resource", "market", "for", "component", "section", "level", "basis")
    return Sheet("Reference levels", columns, rows, above)
