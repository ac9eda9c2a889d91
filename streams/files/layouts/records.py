"""Records from a table: a row each."""

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec
import polars as pl

from ....schemas.errors import BadRecord
from ....schemas.records import SAMPLE_KINDS, Kind, Record
from ....schemas.samples import Samples
from ....schemas.tables import TABLE_KINDS
from ....schemas.times import DAY_US, HOUR_US, Instant
from ...points.export import Export
from ..cells.fields import field_types, number_fields, reader, time_fields
from ..formats.grid import LINE
from ..mapping import FileMap
from ..tables.clock import Clock, in_us
from ..tables.columns import DATE, UNTIL, record_columns
from ..tables.table import Table
from .telemetry import describe_nulls, read_samples

LONGEST_RANGE_DAYS = 400


class Read(NamedTuple):
    kind: Kind
    item: Record | Samples | Export
    standing: bool = False  # one of a range of hours, so a row for that hour alone overrides it


def placed(
    table: Table, frames: Iterable[pl.DataFrame], times: list[str], series: list[str]
) -> Iterator[pl.DataFrame]:
    """`times` are the columns that hold one, the start first."""

    def whole(frame: pl.DataFrame) -> pl.DataFrame:
        for name in times:
            text = pl.col(name) if name in frame.columns else pl.lit("")
            if DATE in frame.columns:  # with the time of day in a column of its own
                day = pl.col(DATE).str.strip_suffix("T00:00:00")
                of_day = text.str.contains(r"^\d\d?:\d\d")
                text = pl.when(of_day).then(day + " " + text).otherwise(text)
            if name == "effective":
                text = text.str.replace(r"(?i)^always$", "")
            if name == "month":  # with no day
                text = text.str.replace(r"^(\d{4})[-/](\d\d?)$", "$1-$2-01")
                text = text.str.replace(r"^(\d\d?)/(\d{4})$", "$2-$1-01")
                text = text.str.replace(r"^([A-Za-z]{3,9})[- ](\d{4})$", "1 $1 $2")
            frame = frame.with_columns(text.alias(name))
        return frame

    clock = Clock(table, market_days=times[0] in ("month", "day"))
    for frame in clock.place(map(whole, frames), times[0], series):
        for name in times[1:]:
            frame = clock.place_after(frame, name, times[0])
        if frame.height:
            yield frame


def read_long(table: Table, kind: Kind, layout: FileMap) -> Iterator[Read]:
    places = record_columns(table, kind, layout)
    table.numerals.large |= kind in TABLE_KINDS  # dollars, and a whole district's load
    constants = {name: pl.lit(_text(value)) for name, value in layout.constants.items()}
    frames = (frame.with_columns(**constants) for frame in table.rows(places))
    given = [*places, *constants]
    times = sorted(time_fields(kind), key=lambda name: name == "end")
    times = [name for name in (*times, UNTIL) if name in given or name == kind.time_field]
    series = [n for n in (*kind.identity_fields, "version") if n in given and n not in times]
    nulls: Counter[str] = Counter()
    for frame in placed(table, frames, times, series):
        table.observe_numbers(frame, number_fields(kind))
        if kind not in SAMPLE_KINDS:
            yield from _records(table, frame, kind, layout.scale)
            continue
        if layout.empty == "unchanged":
            frame = frame.filter(pl.col("mw") != "")
        scale = layout.scale.get("mw", Decimal(1))
        yield Read(kind, read_samples(table, frame, "mw", scale, nulls))
    if nulls:
        table.findings.notes.append(f"{table.label}: {describe_nulls(nulls)}")


def _text(constant: object) -> str:
    return f"{constant:f}e0" if isinstance(constant, Decimal) else str(constant)


def _records(
    table: Table, frame: pl.DataFrame, kind: Kind, scales: dict[str, Decimal]
) -> Iterator[Read]:
    values: dict[str, dict[Any, Any]] = {}
    for name, wanted in field_types(kind).items():
        if name in frame.columns and wanted is not Instant:
            read = reader(wanted, table.numerals, scales.get(name, Decimal(1)))
            frame, values[name] = table.converted(frame, name, read)
    columns = {name: list(map(found.get, frame[name].to_list())) for name, found in values.items()}
    for name in (*time_fields(kind), UNTIL):
        if in_us(name) in frame.columns:
            times_us = frame[in_us(name)].to_list()
            instants = {us: Instant(us) for us in set(times_us) if us is not None}
            columns[name] = list(map(instants.get, times_us))
    for line, *cells in zip(frame[LINE].to_list(), *columns.values(), strict=True):
        fields = {name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None}
        until_us = fields.pop(UNTIL, None)
        try:
            record = _record(kind, fields)
            if until_us is None:
                yield Read(kind, record)
            else:
                yield from (Read(kind, each, True) for each in _each_hour(record, until_us))
        except BadRecord as error:
            table.report(line, error.field, error.reason)


def _record(kind: Kind, fields: dict[str, Any]) -> Record:
    record_type = kind.key_type if fields.get("void") else kind.record_type
    if record_type is kind.key_type:
        fields = {name: fields[name] for name in record_type.__struct_fields__ if name in fields}
    try:
        return record_type(**fields)
    except TypeError:
        needed = (each.name for each in msgspec.structs.fields(record_type) if each.required)
        raise BadRecord("is missing", next(name for name in needed if name not in fields)) from None


def _each_hour(record: Any, until_us: int) -> list[Record]:
    if until_us % HOUR_US or not 0 < until_us - record.hour <= LONGEST_RANGE_DAYS * DAY_US:
        raise BadRecord(f"must be a later hour, within {LONGEST_RANGE_DAYS} days", UNTIL)
    hours_us = range(record.hour, until_us, HOUR_US)
    return [msgspec.structs.replace(record, hour=Instant(hour_us)) for hour_us in hours_us]
