"""The workbook's sheets in order, and those that frame the rest: its summary and its settings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta

from ...analysis.overview import Overview, Span
from ...analysis.reports.statement import statement_sheet
from ...analysis.statement import ADJUSTED
from ...streams.files.output.sheets import Cell, Chart, Sheet, Subtotal, money, month, number
from ...tariff.monthly.charges import MONTHLY
from ..reports import dollars
from . import amounts
from .amounts import Amounts, charge_name, has_owners
from .operations import (
    energy_sheet,
    lost_amount,
    lost_in,
    mwh,
    not_following_sheet,
    price,
    priced_sellers,
)
from .words import NO_RESULTS, column_name, comparison_notes, counted, days_name

MOST_OWNERS = 3  # that are named under the title
SIGNS = "A positive amount is paid to the participant, and one in parentheses is owed."
NOT_A_BILL = "These are our own calculations under NYISO's tariff, and not NYISO's bills."


def statement_book(overview: Overview, doubted: bool) -> list[Sheet]:
    """`doubted` says that some input was not used."""
    listed, table = statement_sheet(overview.statement, doubted), Amounts(overview)
    title, _, made, *incomplete = listed.above
    total, scope, spans = str(listed.total[0]), _scope(overview), _spans(overview)
    warning, compared = [_warning(overview, doubted)] * bool(incomplete), comparison_notes(overview)

    def headed(sheet: Sheet, words: str, *notes: str) -> Sheet:
        return replace(sheet, above=[words, f"{title}. {scope}", *warning, *notes])

    summary = replace(
        _key_figures(overview, table, spans),
        above=[title, scope, f"{SIGNS} {NOT_A_BILL}", made, *warning],
        below=compared,
        chart=_chart(overview, table),
        further=[table.by_charge(total)],
        made=overview.statement.close.closed_time if overview.statement.close else None,
    )
    sheets = [
        summary,
        headed(table.by_unit(total), "Net amount by unit", SIGNS, *compared),
        headed(table.by_unit_and_charge(total), "Charges by unit", SIGNS, *compared),
    ]
    if overview.days:
        sheets += [
            headed(energy_sheet(spans), "Energy by unit"),
            headed(not_following_sheet(overview.own), "What not following dispatch cost"),
            headed(_days_sheet(overview), "Net amount by day"),
            headed(_settings_sheet(overview), "Settings used"),
        ]
    return [*sheets, _with_dates(listed)]


def _scope(overview: Overview) -> str:
    statement, days = overview.statement, list(overview.days)
    owners = sorted({key[1] for key in statement.entries} - {""})
    who = ", ".join(owners) if len(owners) <= MOST_OWNERS else counted(len(owners), "participant")
    if not has_owners(key[1:] for key in statement.entries):
        who = counted(len({key[2] for key in statement.entries}), "unit") * bool(statement.entries)
    when = [days_name(days[0], days[-1])] if days else []
    when += ["monthly items"] * any(key[3] in MONTHLY for key in statement.entries)
    if any(key[0].endswith(ADJUSTED) for key in statement.entries):
        when.append("adjustments to days that were closed before")
    only = statement.resource and f"{statement.resource} only"
    parts = statement.participant or who, only, ", and ".join(when)
    return " · ".join(filter(None, parts)) or "Nothing has been added since the close before."


def _warning(overview: Overview, doubted: bool) -> str:
    found = ["some charges are pending, and are in no total"] * (not overview.statement.is_complete)
    found += ["some input was not used or is in doubt, as the Notes sheet says"] * doubted
    return f"INCOMPLETE: {'; '.join(found)}."


def _spans(overview: Overview) -> dict[str, Span]:
    """By heading. The statement's own days come first, where they are more than one month's."""
    months = [span for span in (overview.month, overview.before) if span]
    found, days = {column_name(overview, span): span for span in months}, list(overview.days)
    if days and days[0] not in months[0]:
        return {f"{days[0]:%b %Y} to {days[-1]:%b %Y}": overview.own} | found
    return found


def _key_figures(overview: Overview, table: Amounts, spans: dict[str, Span]) -> Sheet:
    """Under the same headings as the amounts, with the month before even where it is absent."""
    headings = dict(table.headings)
    of = {amounts.MONTH: overview.month, amounts.BEFORE: overview.before}
    of[amounts.TOTAL] = overview.own if len(spans) > 2 else None
    if overview.before:
        headings[amounts.BEFORE] = column_name(overview, overview.before)
    columns = [of.get(column) for column in headings]

    def row(label: str, figure: Callable[[Span], Cell]) -> list[Cell]:
        return [label, *((figure(x) if x.units else NO_RESULTS) if x else None for x in columns)]

    net = [table.cell(column, table.keys) for column in headings]
    rows: list[Sequence[Cell]] = [Subtotal(["Net amount", *net])]
    if overview.days:
        rows += [
            row("MWh injected", lambda x: mwh(x.units.values(), "injected_wh")),
            row("MWh withdrawn", lambda x: mwh(x.units.values(), "withdrawn_wh")),
            row("Energy sold, $/MWh", lambda x: price(priced_sellers(x))),
            row(
                "Units in that price (see Energy)",
                lambda x: f"{len(priced_sellers(x)):,} of {len(x.units):,}",
            ),
            row("Cost of not following (an estimate)", lambda x: lost_amount(lost_in(x))),
            ["Days with results", *(len(x.days) if x else None for x in columns)],
        ]
    if any(span.pending_hours for span in spans.values()):
        rows.append(row("Unit-hours pending", lambda x: x.pending_hours))
    return Sheet("Summary", ("Key figures", *headings.values()), rows, for_reading=True)


def _chart(overview: Overview, table: Amounts) -> Chart | None:
    if len(overview.days) > 1:
        words = ", without monthly items" * overview.own.has_items
        return Chart(f"Net amount by day{words}", "column", "Days", 1)
    columns = list(table.headings)
    column = 1 + (columns.index(amounts.TOTAL) if amounts.TOTAL in columns else 0)
    return Chart("Net amount by charge", "bar", "Summary", column, table=1) if table.keys else None


def _days_sheet(overview: Overview) -> Sheet:
    first, *_ = days = list(overview.days)
    rows: list[Sequence[Cell]] = []
    for day in (first + timedelta(days=at) for at in range((days[-1] - first).days + 1)):
        if not (its := overview.days.get(day)):
            rows.append([day, None, "No results"])
        elif its.pending_hours:
            note = f"{counted(its.pending_hours, 'unit-hour')} pending"
            rows.append([day, money(its.cents) if its.cents else None, note])
        else:
            rows.append([day, money(its.cents), None])
    cents = sum(its.cents for its in overview.days.values())
    whole = dollars(overview.statement.cents)
    below = [f"With its monthly items and any adjustments, the statement comes to {whole}."]
    return Sheet(
        *("Days", ("Market day", "Net amount", "Note")[: 2 + any(x[2] for x in rows)], rows),
        total=("These days", money(cents)),
        below=below * (cents != overview.statement.cents),
        for_reading=True,
    )


def _settings_sheet(overview: Overview) -> Sheet:
    rows: list[Sequence[Cell]] = []
    found = sorted(overview.settings.items(), key=lambda each: (each[1].first_day, str(each[0])))
    for (release, changed), its in found:
        place: list[Cell] = [its.first_day, its.last_day, its.hours, release or "not recorded"]
        rest = "All others" if changed else "All", "as shipped" if release else "not recorded"
        for at, (name, value) in enumerate([*changed, rest]):
            rows.append([*([None] * len(place) if at else place), name, number(value)])
    columns = ("From", "Through", "Unit-hours", "gridsettle release", "Tariff parameter", "Value")
    below = [
        "Each hour and monthly item records the release that settled it, and the parameters that "
        "were not as that release ships them. The hours are those of every unit on these days.",
        "The tariff leaves some methods to NYISO's procedures, and our readings of those are "
        "unconfirmed. The manual lists them.",
    ]
    return Sheet("Settings", columns, rows, below=below, for_reading=True)


def _with_dates(listed: Sheet) -> Sheet:
    """The rows that CSV has. What the period's text said of an adjustment gets a column."""

    def row(period: str, *rest: Cell) -> list[Cell]:
        when = period.removesuffix(ADJUSTED)
        first = month(when) if when.count("-") == 1 else date.fromisoformat(when)
        return [first, *rest, charge_name(str(rest[2])), "yes" if when != period else None]

    rows = [row(str(each[0]), *each[1:]) for each in listed.rows]
    return replace(listed, columns=(*listed.columns, "description", "adjustment"), rows=rows)
