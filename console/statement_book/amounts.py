"""The statement's amounts by charge and by unit, beside those of the month before."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from ...analysis.overview import Name, Overview
from ...analysis.statement import ADJUSTED, WHOLE_HOUR
from ...streams.files.output.sheets import NONE, Cell, Heading, Sheet, Subtotal, money
from ...tariff.titles import TITLES, title_of
from .words import NO_OWNER, NO_RESULTS, PENDING, column_name, counted, partial_months

Key = tuple[str, str, str]  # a participant, resource and charge
MONTH, OTHERS, ADJUSTMENTS, TOTAL, BEFORE, CHANGE = range(6)
_ORDER = {charge: at for at, charge in enumerate(TITLES)}


def charge_name(charge: str) -> str:
    return "Charges not yet known" if charge == WHOLE_HOUR else title_of(charge)


def has_owners(keys: Iterable[Key]) -> bool:
    """A resource that is registered with no participant is its own."""
    return any(participant not in ("", resource) for participant, resource, _ in keys)


def _in_order(key: Key) -> tuple[int, str]:
    return _ORDER.get(key[2], len(_ORDER)), key[2]


class Amounts:
    """The columns of money that each of its tables has."""

    def __init__(self, overview: Overview) -> None:
        self._overview, month, before = overview, overview.month, overview.before
        self._cents: dict[int, Counter[Key]] = defaultdict(Counter)
        self._pending: dict[int, set[Key]] = defaultdict(set)
        self._missing: dict[Key, set[str]] = defaultdict(set)
        # Then it is one of the columns that add up to the total, and not only there to compare.
        self._holds_before = bool(before and before.first_day in overview.own)
        for (period, participant, resource, charge), entry in overview.statement.entries.items():
            key, column = (participant, resource, charge), OTHERS
            if period.endswith(ADJUSTED):
                column = ADJUSTMENTS
            elif month and period.startswith(f"{month.first_day:%Y-%m}"):
                column = MONTH
            elif before and self._holds_before and period.startswith(f"{before.first_day:%Y-%m}"):
                column = BEFORE
            for each in {column, TOTAL} - {BEFORE}:
                self._cents[each].update({key: entry.cents} if entry.lines or entry.cents else {})
                self._pending[each].update([key] if entry.pending_hours else [])
            self._missing[key] |= entry.missing
        for name, unit in before.units.items() if before else ():
            self._cents[BEFORE].update(
                {(*name, charge): x for charge, x in unit.cents.items() if x}
            )
            held_up = [charge for hour in unit.pending for charge in hour.charges or [WHOLE_HOUR]]
            held_up += [item.name for item in unit.pending_items]
            self._pending[BEFORE].update((*name, charge) for charge in held_up)
        self.keys = sorted({*self._missing, *self._cents[BEFORE]})
        self.headings = self._headings()

    def _headings(self) -> dict[int, str]:
        overview, before, found = self._overview, self._overview.before, {}
        compared = {BEFORE: column_name(overview, before)} if before and before.units else {}
        if overview.month:
            found[MONTH] = column_name(overview, overview.month)
        found |= compared if self._holds_before else {}
        for column, heading in (OTHERS, "Other months"), (ADJUSTMENTS, "Prior-period adjustments"):
            if self._cents[column] or self._pending[column]:
                found[column] = heading
        if len(found) != 1:
            found[TOTAL] = "Statement total"
        if before and compared and not partial_months(overview):
            compared[CHANGE] = f"Change from {before.first_day:%B}"
        return found | compared

    def cents(self, column: int, keys: Iterable[Key]) -> int:
        return sum(self._cents[column][key] for key in keys)

    def cells(self, keys: Sequence[Key]) -> list[Cell]:
        return [self.cell(column, keys) for column in self.headings]

    def cell(self, column: int, keys: Sequence[Key]) -> Cell:
        """Neither what is pending nor what is not known is a zero."""
        if column == CHANGE:
            return money(self.cents(MONTH, keys) - self.cents(BEFORE, keys))
        if any(key in self._cents[column] for key in keys):
            return money(self.cents(column, keys))
        if not self._pending[column].isdisjoint(keys):
            return PENDING
        before = self._overview.before
        is_known = before and any(key[:2] in before.units for key in keys)
        return NO_RESULTS if column == BEFORE and not is_known else NONE

    def _label(self, words: str, keys: Sequence[Key]) -> str:
        return words + " so far" * (not self._pending[TOTAL].isdisjoint(keys))

    def _table(self, name: str, first: str, rows: Iterable[Sequence[Cell]], total: str) -> Sheet:
        columns, last = (first, *self.headings.values()), (total, *self.cells(self.keys))
        return Sheet(name, columns, list(rows), total=last, for_reading=True)

    def by_charge(self, total: str) -> Sheet:
        groups = (list(its) for _, its in groupby(sorted(self.keys, key=_in_order), itemgetter(2)))
        rows = ([self._label(charge_name(its[0][2]), its), *self.cells(its)] for its in groups)
        return self._table("By charge", "By charge", rows, total)

    def _owners(self) -> Iterator[tuple[str | None, list[Key], list[list[Key]]]]:
        """Each with its keys, and those by unit. It is named only where that says more."""
        several = len({key[0] for key in self.keys}) > 1 and has_owners(self.keys)
        for owner, found in groupby(self.keys, itemgetter(0)):
            keys = list(found)
            units = [sorted(its, key=_in_order) for _, its in groupby(keys, itemgetter(1))]
            yield (owner or NO_OWNER) if several else None, keys, units

    def by_unit(self, total: str) -> Sheet:
        rows: list[Sequence[Cell]] = []
        for owner, keys, units in self._owners():
            rows += [Heading([owner])] if owner else []
            rows += [[self._label(its[0][1], its), *self.cells(its)] for its in units]
            if owner:
                rows.append(Subtotal([self._label(f"{owner} total", keys), *self.cells(keys)]))
        return self._table("Units", "Unit", rows, total)

    def by_unit_and_charge(self, total: str) -> Sheet:
        rows: list[Sequence[Cell]] = []
        for owner, keys, units in self._owners():
            for its in units:
                name = its[0][:2]
                rows.append(Heading([name[1] + f" ({owner})" * bool(owner)]))
                rows += [[charge_name(x[2]), *self.cells([x]), self._lacking(x)] for x in its]
                label = self._label(f"{name[1]} total", its)
                rows.append(Subtotal([label, *self.cells(its), self._coverage(name)]))
            if owner and len(units) > 1:
                rows.append(
                    Subtotal([self._label(f"{owner} total", keys), *self.cells(keys), None])
                )
        sheet = self._table("Charges", "Unit and charge", rows, total)
        if any(row[-1] for row in rows if not isinstance(row, Heading)):
            sheet.columns = (*sheet.columns, "Note")
        return sheet

    def _lacking(self, key: Key) -> str | None:
        missing = self._missing.get(key)
        return f"Some is pending: {', '.join(sorted(missing))}" if missing else None

    def _coverage(self, name: Name) -> str | None:
        """Where it has results on fewer days than the rest."""
        found = [
            f"{counted(len(unit.days), 'day')} of {span.first_day:%B}"
            for span in (self._overview.month, self._overview.before)
            if span and (unit := span.units.get(name)) and 0 < len(unit.days) < len(span.days)
        ]
        return f"Results for {' and '.join(found)}" if found else None
