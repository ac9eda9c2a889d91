"""Lines, intervals and periods as the columns of their tables.

A list for each column is made and converted several times faster than a dictionary for each row.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any

from ...schemas.books import metered_wh
from ...schemas.numbers import parse_cents
from ...schemas.outputs import LOSS_PARTS, ChargeLine, IntervalResult, Loss, Period
from .rows import cents_or_none, day_of, moment
from .tables import INTERVAL_NUMBERS

Columns = dict[str, Sequence[Any]]  # by name, and all of one length
Settled = ChargeLine | IntervalResult | Period


def line_columns(lines: Sequence[ChargeLine]) -> Columns:
    amounts = {"amount_cents": [parse_cents(line.amount) for line in lines]}
    return _placed(lines) | _fields(lines, "charge", "section") | amounts


def revision_columns(lines: Sequence[ChargeLine], now: datetime) -> Columns:
    names = "id", "revision", "determinants", "fractions", "flags", "missing", "cause"
    return _fields(lines, *names) | {
        "end_time": [moment(line.end) for line in lines],
        "amount_cents": [parse_cents(line.amount) for line in lines],
        "delta_cents": [parse_cents(line.delta) for line in lines],
        "booked_time": [now] * len(lines),
    }


def interval_columns(results: Sequence[IntervalResult]) -> Columns:
    names = *INTERVAL_NUMBERS, "meter_ticks", "agc_ticks", "exemption", "missing", "pending"
    return {
        **_placed(results),
        **_fields(results, *names, "cause"),
        **_loss_columns([result.loss or None for result in results]),
        "revenue_mw": [result.revenue_mw or None for result in results],
        "bilateral_mw": [result.bilateral_mw or None for result in results],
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
    return {
        **_placed(periods),
        **_fields(periods, "state", "line_count", "missing", "pending", "cause"),
        "total_cents": [parse_cents(period.total) for period in periods],
        "release": [period.release or None for period in periods],
        "parameters": [period.parameters if period.release else None for period in periods],
    }


def as_tuples(columns: Columns, *names: str) -> Iterable[tuple[Any, ...]]:
    return zip(*(columns[name] for name in names), strict=True)


def from_tuples(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Columns:
    return dict(zip(names, zip(*rows, strict=True) if rows else [()] * len(names), strict=True))


def _placed(outputs: Sequence[Settled]) -> Columns:
    return _fields(outputs, "id", "revision", "resource", "participant", "flags") | {
        "market_day": [day_of(output.start) for output in outputs],
        "start_time": [moment(output.start) for output in outputs],
        "end_time": [moment(output.end) for output in outputs],
    }


def _fields(outputs: Sequence[Settled], *names: str) -> Columns:
    return {name: list(map(attrgetter(name), outputs)) for name in names}
