"""What the units did: their energy, and what not following cost."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal

from ...analysis.overview import Lost, Name, Span, Unit, cents_per_mwh
from ...schemas.outputs import LOSS_PARTS
from ...streams.files.output.sheets import NONE, Cell, Heading, Sheet, Subtotal, Typed, money
from .words import NO_OWNER, NO_RESULTS, counted

NOT_PRICED = "not priced"
_CAUSES = {
    "day_ahead": "Tripped, with a day-ahead award",
    "agc": "Off its AGC signal",
    "base_point": "Off its base point",
}
_PARTS = {"penalty": "Penalties"}
_KINDS = {"der_aggregation": "DER aggregation"}


def mwh(units: Iterable[Unit], figure: str) -> Cell:
    if not (metered := [unit for unit in units if unit.has_meter]):
        return NONE
    value = Decimal(sum(unit.summed(figure) for unit in metered)).scaleb(-6)
    return Typed(str(value), value, "#,##0.0_)")


def priced_sellers(span: Span) -> list[Unit]:
    return [x for x in span.units.values() if not x.why_no_price and x.kind != "load"]


def price(units: Sequence[Unit]) -> Cell:
    return money(cents_per_mwh(units)) if units else NONE


def _named(span: Span) -> list[tuple[str, Unit]]:
    """With its owner, only where its own name is not enough."""
    resources = Counter(resource for _, resource in span.units)

    def label(name: Name) -> str:
        return name[1] + f" ({name[0] or NO_OWNER})" * (resources[name[1]] > 1)

    return [(label(name), unit) for name, unit in sorted(span.units.items())]


def _measured_by(unit: Unit) -> str:
    metered, read = unit.summed("metered_intervals"), unit.summed("revenue_intervals")
    if not unit.has_meter:
        return ""
    words = "Revenue meter" if read == metered else "Part revenue meter" if read else "Telemetry"
    lacking = unit.summed("intervals") - metered
    return words + f", less {counted(lacking, 'interval')} with no value" * bool(lacking)


def _energy_row(label: str, unit: Unit) -> list[Cell]:
    kind, why = unit.kind or "", unit.why_no_price
    return [
        *(label, _KINDS.get(kind) or kind.replace("_", " ").capitalize()),
        *(mwh([unit], "injected_wh"), mwh([unit], "withdrawn_wh")),
        *(money(unit.energy_cents) if unit.energy_cents else NONE, price([] if why else [unit])),
        *(_measured_by(unit), why and why[0].upper() + why[1:]),
    ]


def energy_sheet(spans: dict[str, Span]) -> Sheet:
    rows: list[Sequence[Cell]] = []
    for heading, span in spans.items():
        units = list(span.units.values())
        rows.append(Heading([heading + f": {NO_RESULTS}" * (not units)]))
        rows += [_energy_row(*each) for each in _named(span) if each[1].days]
        if units:
            totals = mwh(units, "injected_wh"), mwh(units, "withdrawn_wh")
            cents = sum(unit.energy_cents for unit in units)
            rows.append(Subtotal(["All units", None, *totals, money(cents) if cents else NONE]))
    columns = ("Unit", "Type", "MWh injected", "MWh withdrawn", "Energy amount", "Energy $/MWh")
    below = [
        "MWh are what was metered in the dispatch intervals: by the revenue meter where it has "
        "been read, and by telemetry elsewhere. Each interval's net energy counts as injected or "
        "as withdrawn. They are not the MWh that were scheduled, and some may not have been paid.",
        "The energy amount is day-ahead and real-time energy together, with no regulation, "
        "reserves, capacity or penalties. $/MWh is that amount over the net MWh. For a load it is "
        "the price paid.",
    ]
    columns_after = ("Measured by", "Why there is no $/MWh")
    return Sheet("Energy", (*columns, *columns_after), rows, below=below, for_reading=True)


def _together(losses: Iterable[Lost]) -> Lost:
    total = Lost()
    for each in losses:
        total.add(each)
    return total


def lost_in(span: Span) -> Lost:
    return _together(each for unit in span.units.values() for each in unit.losses.values())


def lost_amount(lost: Lost) -> Cell:
    return NOT_PRICED if lost.unpriced_intervals and not lost.cents else money(lost.cents.total())


def _lost_cells(lost: Lost) -> list[Cell]:
    net: Cell = "no bid curve" if lost.net_of_fuel_cents is None else money(lost.net_of_fuel_cents)
    parts = [money(lost.cents[part]) if lost.cents[part] else NONE for part in LOSS_PARTS]
    total = lost_amount(lost)
    return [*parts, total, total if total == NOT_PRICED else net, lost.unpriced_intervals or NONE]


def not_following_sheet(span: Span) -> Sheet:
    """The costliest first."""
    rows: list[Sequence[Cell]] = []
    units = [(label, unit, _together(unit.losses.values())) for label, unit in _named(span)]
    for label, unit, lost in sorted(units, key=lambda each: -each[2].cents.total()):
        its = [(words, unit.losses[x]) for x, words in _CAUSES.items() if x in unit.losses]
        if lost.cents or lost.unpriced_intervals:
            rows += [[label, words, *_lost_cells(each)] for words, each in its]
            rows += [Subtotal([f"{label} total", None, *_lost_cells(lost)])] * (len(its) > 1)
    parts = (_PARTS.get(part, part.capitalize()) for part in LOSS_PARTS)
    columns = ("Unit", "Cause", *parts, "Total cost", "Net of fuel saved", "Intervals not priced")
    total = ("All units", None, *_lost_cells(lost_in(span))) if rows else ()
    below = [
        "Each interval is settled again as if the unit had followed its signal or, after a trip, "
        "its day-ahead award. The cost is that amount less the real one, so a figure in "
        "parentheses is a gain. It is our estimate, and is not to be taken off the statement, "
        "whose amounts already bear it.",
        "Fuel is valued at the unit's own bid curve. An interval that lacks a price or a meter "
        "value is in no figure here, and nor is a charge that is pending.",
    ]
    below = below if rows else ["No cost of not following was found on these days."]
    return Sheet("Not following", columns, rows, total=total, below=below, for_reading=True)
