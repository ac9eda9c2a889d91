"""Lines, intervals and periods as the columns of their tables.

A list for each column is made and converted several times faster than a dictionary for each row.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import reduce
from operator import iadd
from typing import Any

from msgspec.structs import astuple

from ...schemas.books import metered_wh
from ...schemas.numbers import parse_cents
from ...schemas.outputs import LOSS_PARTS, ChargeLine, IntervalResult, Loss, Period
from .rows import cents_or_none, day_of, moment
from .tables import INTERVAL_NUMBERS

Columns = dict[str, Sequence[Any]]  # by name, and all of one length
Settled = ChargeLine | IntervalResult | Period


def line_columns(lines: Sequence[ChargeLine]) -> Columns:
    fields = _fields(ChargeLine, lines)
    amounts = {"amount_cents": list(map(parse_cents, fields["amount"]))}
    return _placed(fields, "charge", "section") | amounts


def revision_columns(lines: Sequence[ChargeLine], now: datetime) -> Columns:
    fields = _fields(ChargeLine, lines)
    names = "id", "revision", "determinants", "fractions", "flags", "missing", "cause"
    cents = list(map(parse_cents, fields["amount"]))
    are_firsts = fields["delta"] == fields["amount"]
    return {name: fields[name] for name in names} | {
        "end_time": list(map(moment, fields["end"])),
        "amount_cents": cents,
        "delta_cents": cents if are_firsts else list(map(parse_cents, fields["delta"])),
        "booked_time": [now] * len(lines),
    }


def interval_columns(results: Sequence[IntervalResult]) -> Columns:
    fields = _fields(IntervalResult, results)
    names = *INTERVAL_NUMBERS, "meter_ticks", "agc_ticks", "exemption", "missing", "pending"
    return {
        **_placed(fields, *names, "cause"),
        **_loss_columns([loss or None for loss in fields["loss"]]),
        "revenue_mw": [mw or None for mw in fields["revenue_mw"]],
        "bilateral_mw": [mw or None for mw in fields["bilateral_mw"]],
        "metered_wh": list(map(metered_wh, results)),
    }


def _loss_columns(losses: Sequence[Loss | None]) -> Columns:
    columns: Columns = {
        "compared_with": [loss and loss.compared_with for loss in losses],
        "loss_cents": [loss and cents_or_none(loss.dollars) for loss in losses],
        "net_loss_cents": [loss and cents_or_none(loss.net_of_fuel) for loss in losses],
    }
    priced = [loss.parts if loss and loss.dollars else None for loss in losses]
    for name in LOSS_PARTS:
        columns[f"loss_{name}_cents"] = [
            None if parts is None else parse_cents(parts[name]) if name in parts else 0
            for parts in priced
        ]
    return columns


def period_columns(periods: Sequence[Period]) -> Columns:
    names = "state", "line_count", "missing", "pending", "cause"
    return {
        **_placed(_fields(Period, periods), *names),
        "total_cents": [parse_cents(period.total) for period in periods],
        "release": [period.release or None for period in periods],
        "parameters": [period.parameters if period.release else None for period in periods],
    }


def as_tuples(columns: Columns, *names: str) -> Iterable[tuple[Any, ...]]:
    return zip(*(columns[name] for name in names), strict=True)


def from_tuples(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Columns:
    cells = reduce(iadd, rows, list[Any]())  # `zip(*rows)` would make an iterator for each row
    return {name: cells[at :: len(names)] for at, name in enumerate(names)}


def _placed(fields: Columns, *others: str) -> Columns:
    names = "id", "revision", "resource", "participant", "flags", *others
    return {name: fields[name] for name in names} | {
        "market_day": list(map(day_of, fields["start"])),
        "start_time": list(map(moment, fields["start"])),
        "end_time": list(map(moment, fields["end"])),
    }


def _fields(kind: type[Settled], outputs: Sequence[Settled]) -> Columns:
    return from_tuples(kind.__struct_fields__, list(map(astuple, outputs)))
