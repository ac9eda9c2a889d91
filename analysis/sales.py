"""Which rows of `capacity-months` stand. Each is a sale, and a month may have several.

A named sale is a record like any other. Those with no name cannot be matched one to one with their
corrections, so they stand or go together: the last file to give the highest version has them all.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from msgspec.structs import replace

from ..schemas.numbers import ZERO
from ..schemas.tables.capacity import CapacityMonth, SaleKey
from ..schemas.times import market_day
from ..streams.files.collecting.collection import Collection
from ..streams.files.collecting.ties import Origin
from ..streams.files.findings import Findings

_OF_THE_MONTH = [x for x in CapacityMonth.__struct_fields__ if x not in SaleKey.__struct_fields__]
_NAME_THEM = "Give each sale a name, in a column headed sale"


class _Edition(NamedTuple):
    """One file's rows at one version, under one name or none."""

    version: int
    origin: Origin
    rows: list[CapacityMonth]


class Sales:
    def __init__(self, source: Collection) -> None:
        self.problems: list[str] = []
        self.notes: list[str] = []
        # Two sales may be alike, so unlike other repeats these are not safe to drop.
        self._repeats = Findings(self.problems, self.notes, accepted=source.findings.accepted)
        given: dict[tuple[str, int, str | None], list[tuple[SaleKey, Origin]]] = defaultdict(list)
        for row, origin in _rows(source):
            given[row.resource, row.month, row.sale].append((row, origin))
        self._sales: dict[tuple[str, int], list[CapacityMonth]] = defaultdict(list)
        for (resource, month_us, _), rows in given.items():
            self._sales[resource, month_us] += self._standing(rows)
        # A row for each resource and month, with all that it sold.
        self.months = [self._as_one(sales) for sales in self._sales.values() if sales]

    def of(self, month: CapacityMonth) -> list[CapacityMonth]:
        return [sale for sale in self._sales[month.resource, month.month] if sale.sold_mw]

    def _standing(self, rows: list[tuple[SaleKey, Origin]]) -> list[CapacityMonth]:
        editions, first = list[_Edition](), rows[0][0]
        for row, origin in sorted(rows, key=lambda each: each[0].version):
            if not editions or editions[-1][:2] != (row.version, origin) or row.sale or row.void:
                editions.append(_Edition(row.version, origin, []))
            if isinstance(row, CapacityMonth) and not row.void:
                if any(_figures(row) == _figures(each) for each in editions[-1].rows):
                    said = f"ambiguous: {_label(row)} repeats a sale, taken once. {_NAME_THEM}"
                    self._repeats.doubt("rows_disagree", origin.name, said)
                    editions[-1].rows[:] = [
                        each for each in editions[-1].rows if _figures(each) != _figures(row)
                    ]
                editions[-1].rows.append(row)
        *earlier, last = editions
        for old in earlier:
            lost = {*map(_figures, old.rows)} - {*map(_figures, last.rows)}
            if lost and (old.version, old.origin.folder) == (last.version, last.origin.folder):
                files = " and ".join(dict.fromkeys((old.origin.label, last.origin.label)))
                self.problems.append(
                    f"ambiguous: {_label(first)} is given in two ways at one version, in {files}. "
                    f"The later stands. If both were sold: {_NAME_THEM.lower()}"
                )
            elif len(old.rows) > max(len(last.rows), 1):
                self.problems.append(
                    f"ambiguous: {_label(first)} had {len(old.rows)} sales, and "
                    f"{last.origin.label} replaces them all with {len(last.rows)}. {_NAME_THEM}"
                )
        return last.rows

    def _as_one(self, sales: list[CapacityMonth]) -> CapacityMonth:
        """The rating and the spot price are the month's, by its newest rows. One may give them."""
        version = max(sale.version for sale in sales)
        newest, fields = [sale for sale in sales if sale.version == version], dict[str, Any]()
        for name in _OF_THE_MONTH:
            given = [sale for sale in newest if getattr(sale, name) is not None]
            if len({getattr(sale, name) for sale in given}) > 1:
                self.problems.append(
                    f"ambiguous: the sales in {_label(sales[0])} disagree on {name}. The later "
                    "row stands"
                )
            if alike := [sale for sale in given if sale.rating == newest[-1].rating]:
                fields[name] = getattr(alike[-1], name)
        return replace(newest[-1], sold_mw=sum((x.sold_mw for x in sales), ZERO), **fields)


def _rows(source: Collection) -> Iterator[tuple[SaleKey, Origin]]:
    for _, row, origin in source._tables:
        if isinstance(row, SaleKey):
            yield row, source._origins[origin]


def _figures(sale: SaleKey) -> tuple[object, ...]:
    return sale.sold_mw, sale.sale_price


def _label(row: SaleKey) -> str:
    return f"{row.resource}'s capacity-months for {market_day(row.month).isoformat()[:7]}"
