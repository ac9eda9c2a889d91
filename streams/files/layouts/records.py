"""Records from a table, whatever its shape."""

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import chain
from typing import Any, NamedTuple

import msgspec
import polars as pl

from ....schemas.errors import BadRecord, CannotRun
from ....schemas.records import (
    BIDS,
    ISO_VALUES,
    OUTAGES,
    REGULATION_PRICES,
    REVENUE_METER,
    RTD,
    SAMPLE_KINDS,
    Kind,
    Record,
)
from ....schemas.samples import Samples
from ....schemas.tables import TABLE_KINDS
from ....schemas.times import DAWN_US, DAY_US, HOUR_US, MARK_US, MINUTE_US, Instant
from ...points.export import Export
from ..cells.fields import field_types, number_fields, reader, time_fields
from ..collecting.spellings import OneResource
from ..formats.grid import LINE
from ..mapping import FileMap
from ..tables.clock import in_us
from ..tables.columns import UNTIL, column_names, match_columns, report_unused
from ..tables.headings import time_heading
from ..tables.hour_numbers import DATE
from ..tables.table import Table, squashed
from ..tables.timing import EARLIER_END, PERIOD_END, Timing
from . import shapes
from .readings import hourly_readings
from .shapes import PRODUCT, VALUE
from .telemetry import describe_nulls, longest_period_us, read_samples

LONGEST_RANGE_DAYS = 400


class Read(NamedTuple):
    kind: Kind
    item: Record | Samples | Export
    standing: bool = False  # one of a range of hours, so a row for that hour alone overrides it
    period_us: int = 0  # the longest that one of these samples is a mean of
    within_us: range | None = None  # it ends at `stop`; only the prices can say where it starts


def read_long(
    table: Table, kind: Kind, layout: FileMap, only: OneResource | None = None
) -> Iterator[Read]:
    """With `only`, other resources' samples and rtd are left out."""
    frames, given = _shaped(table, kind, layout)
    table.numerals.large |= kind in TABLE_KINDS  # dollars, and a whole district's load
    times = sorted(time_fields(kind), key=lambda name: name == "end")
    times = [name for name in dict.fromkeys((*times, UNTIL, "end")) if name in given]
    times = times or [kind.time_field]
    series = [name for name in kind.identity_fields if name in given and name not in times]
    versions = [name for name in ("version", PRODUCT) if name in given]
    timing = Timing(table, times, series + versions)
    frames = timing.placed(frames, exact=kind in SAMPLE_KINDS)
    if (first := next(frames, None)) is None:
        return
    frames = _in_periods(table, timing, chain([first], frames), kind, times, series)
    if PRODUCT in given:
        keys = [*(given & {*column_names(kind)} - {*times, DATE}), *map(in_us, times)]
        frames = iter([shapes.a_row_a_record(table, pl.concat(frames), keys, number_fields(kind))])
    frames = _observed(table, frames, ["mw"] if kind in SAMPLE_KINDS else number_fields(kind))
    if kind in SAMPLE_KINDS:
        yield from _samples(table, frames, kind, layout, only)
    else:
        frames = (_rows_of(only if kind is RTD else None, frame) for frame in frames)
        yield from _records(table, frames, kind, layout)


def _observed(
    table: Table, frames: Iterable[pl.DataFrame], numbers: list[str]
) -> Iterator[pl.DataFrame]:
    for frame in frames:
        table.observe_numbers(frame, numbers)
        yield frame


def _rows_of(resource: OneResource | None, frame: pl.DataFrame) -> pl.DataFrame:
    """For the last moment, since all of a table's rows show how it is to be read."""
    if resource is None:
        return frame
    own = [text for text in frame["resource"].unique() if resource.could_be(text)]
    return frame.filter(pl.col("resource").is_in(own))


def _shaped(table: Table, kind: Kind, layout: FileMap) -> tuple[Iterator[pl.DataFrame], set[str]]:
    """Its rows with a column for each field, or for each PRODUCT and VALUE; and those columns."""
    names, time = [*column_names(kind), PRODUCT, VALUE], start_field(kind)
    for name in {*layout.scale, *layout.constants, *layout.values} - {*names}:
        raise CannotRun(
            f"{table.label}: the mapping names {name!r}, which {kind.name} does not have"
        )
    hours = shapes.hours_across(table) if time in ("hour", "start", "time") else {}
    steps = shapes.step_columns(table, layout.steps) if kind is BIDS else {}
    products = {} if kind in SAMPLE_KINDS else shapes.product_columns(table, across=bool(hours))
    names = [name for name in names if name in layout.columns or name not in (PRODUCT, VALUE)]
    taken = hours | steps | products
    places = match_columns(table, names, taken, layout.constants) | products
    has_usual_length = kind.time_field != "month" and kind is not OUTAGES
    if time not in places and "end" in places and not hours and has_usual_length:
        places[time] = places.pop("end")
        table.layout = msgspec.structs.replace(table.layout, stamp="end")
    if time == "hour" and time in places and UNTIL not in places:
        places |= _end_of_hour(table, places | taken)
    given = {*places, *layout.constants, *(name.split()[0] for name in steps)}
    value = VALUE if PRODUCT in given else _only_number(table, kind) if hours else None
    given |= {time, value or VALUE} if hours else set()
    _require_columns(table, kind, given, bool(hours))
    report_unused(table, places | taken, [name for name in names if name not in given])

    if kind is REGULATION_PRICES and not given & {"movement", PRODUCT}:
        table.findings.notes.append(
            f"{table.label}: it has no movement price, so that is taken as 0"
        )

    constants = {name: pl.lit(_text(each)) for name, each in layout.constants.items()}
    frames: Iterator[pl.DataFrame] = (
        shapes.with_curves(table, frame.with_columns(**constants), steps)
        for frame in table.rows(places | taken)
    )
    if hours:
        frames = shapes.a_row_an_hour(table, frames, hours, time, value or VALUE)
    return frames, given


def _end_of_hour(table: Table, used: dict[str, int]) -> dict[str, int]:
    """The column that says where a row's period ends, which may not be an hour later."""
    said = time_heading(table.header[used["hour"]])
    if table.layout.stamp == "end" or (said and said.ends):
        return {}
    for at, heading in enumerate(table.header):
        is_end = squashed(heading) == "end" or time_heading(heading) == (True, False)
        if is_end and at not in used.values():
            return {"end": at}
    return {}


def start_field(kind: Kind) -> str:
    return "start" if "start" in time_fields(kind) else kind.time_field


def required_fields(kind: Kind) -> list[str]:
    # Without its `mw` column a file would read as one null sample after another.
    return [
        x.name for x in msgspec.structs.fields(kind.record_type) if x.required or x.name == "mw"
    ]


def _only_number(table: Table, kind: Kind) -> str:
    """What hours across the columns hold, where no product is named."""
    if len(numbers := [name for name in number_fields(kind) if name in required_fields(kind)]) != 1:
        raise CannotRun(
            f"{table.label}: nothing says what its hours hold. Add a Product column, or give "
            f'constants = {{ product = "{(number_fields(kind) or [""])[0]}" }} in a mapping file'
        )
    return numbers[0]


def _require_columns(table: Table, kind: Kind, given: set[str], across: bool) -> None:
    needed = required_fields(kind) + [DATE] * across + [VALUE] * (PRODUCT in given)
    if "void" in given:  # it may hold nothing but withdrawals
        needed = [name for name in needed if name in kind.key_type.__struct_fields__]
    if PRODUCT in given:
        needed = [name for name in needed if name not in number_fields(kind)]
    if "start" in given and (table.layout.stamp or table.layout.period_seconds or DATE in given):
        needed = [name for name in needed if name != "end"]  # each row says so, if it is needed
    if absent := [name for name in needed if name not in given]:
        what = f"a file of {kind.name} needs the column {', '.join(absent)}"
        raise table.lacks(what, ". A mapping file can rename its columns")


def _in_periods(
    table: Table,
    timing: Timing,
    frames: Iterator[pl.DataFrame],
    kind: Kind,
    times: list[str],
    series: list[str],
) -> Iterator[pl.DataFrame]:
    """Each row's time becomes its period's start."""
    time = in_us(times[0])
    if times == ["hour", "end"]:
        rows = pl.concat(frames).with_columns(pl.col(time) - HOUR_US * bool(timing.ends))
        return iter([_to_their_ends(table, rows, kind)])
    if kind is REVENUE_METER and UNTIL not in times:
        rows = pl.concat(frames)
        if (rows[time] % HOUR_US).max() or (table.layout.period_seconds or 3600) < 3600:
            return iter([timing.in_periods([rows], series, HOUR_US)])
        frames = iter([rows])
    if times[0] == "hour":
        return (x.with_columns(pl.col(time) - HOUR_US) if timing.ends else x for x in frames)
    if times not in (["start"], ["time"]) or not timing.has_periods:
        return frames
    rows = timing.in_periods(frames, series, None if kind in SAMPLE_KINDS else MARK_US)
    if kind in (RTD, ISO_VALUES) and not timing.ends:
        if not timing.has_length:  # the next record ends it, as with any other start
            return iter([rows.drop(PERIOD_END, EARLIER_END)])
        rows = rows.drop(EARLIER_END)
    ends = {in_us("end"): PERIOD_END} if "end" in time_fields(kind) else {}
    return iter([rows.with_columns(**ends)])


def _to_their_ends(table: Table, rows: pl.DataFrame, kind: Kind) -> pl.DataFrame:
    """Of an hourly kind whose rows give an end too. Some systems end an hour at 13:59:59."""
    start = pl.col(in_us("hour"))
    end = (-(-pl.col(in_us("end")) // MINUTE_US) * MINUTE_US).fill_null(start + HOUR_US)
    if kind is REVENUE_METER:
        return rows.with_columns(end.alias(PERIOD_END))
    other = (end - start != HOUR_US).fill_null(False)
    for line in rows.filter(other)[LINE]:
        table.report(line, "end", "must be an hour after the start. For a range, head it `until`")
    return rows.filter(~other)


def _samples(
    table: Table,
    frames: Iterable[pl.DataFrame],
    kind: Kind,
    layout: FileMap,
    only: OneResource | None,
) -> Iterator[Read]:
    nulls, scale = Counter[str](), layout.scale.get("mw", Decimal(1))
    for frame in frames:
        if layout.empty == "unchanged":
            frame = frame.filter(pl.col("mw") != "")
        samples = read_samples(table, _rows_of(only, frame), "mw", scale, nulls)
        yield Read(kind, samples, period_us=longest_period_us(frame))
    if nulls:
        table.findings.notes.append(f"{table.label}: {describe_nulls(nulls)}")


def _records(
    table: Table, frames: Iterable[pl.DataFrame], kind: Kind, layout: FileMap
) -> Iterator[Read]:
    ranged: dict[object, Record] = {}
    overlaps = []
    for frame in frames:
        if kind is REVENUE_METER and PERIOD_END in frame.columns:
            start = pl.col(in_us("hour"))
            frame = frame.with_columns(start - start % HOUR_US, start.alias("#start"))
            parts = _rows(table, frame, kind, layout.scale, "#start", PERIOD_END)
            yield from (Read(kind, each) for each in hourly_readings(table, parts))
            continue
        others = in_us(UNTIL), PERIOD_END, EARLIER_END
        unsure = kind in (RTD, ISO_VALUES) and EARLIER_END in frame.columns
        unsure = unsure and not layout.period_seconds
        for line, record, until_us, end_us, earlier_us in _rows(
            table, frame, kind, layout.scale, *others
        ):
            if until_us is not None:
                for each in _each_hour(table, line, record, until_us):
                    if ranged.setdefault((kind.identity(each), each.version), each) != each:
                        overlaps.append(line)
                    yield Read(kind, each, standing=True)
            elif unsure and earlier_us != record.start and end_us - record.start <= MARK_US:
                yield Read(kind, record, within_us=range(earlier_us or DAWN_US, end_us))
            else:
                yield Read(kind, record)
    if overlaps:
        table.rows_disagree(f"the range of hours in line {overlaps[0]} overlaps an earlier one")


def _text(constant: object) -> str:
    return f"{constant:f}e0" if isinstance(constant, Decimal) else str(constant)


def _rows(
    table: Table, frame: pl.DataFrame, kind: Kind, scales: dict[str, Decimal], *others: str
) -> Iterator[Any]:
    """Each one's line and record, then its cell in each of the `others`: None if there is none."""
    values: dict[str, dict[Any, Any]] = {}
    for name, wanted in field_types(kind).items():
        if name in frame.columns and wanted is not Instant:
            read = reader(wanted, table.numerals, scales.get(name, Decimal(1)))
            frame, values[name] = table.converted(frame, name, read)
    has_movement = kind is REGULATION_PRICES and "movement" in values
    columns, with_gaps = dict[str, list[Any]](), list[str]()
    for name, found in values.items():
        if filled := sum(value is not None for value in found.values()):
            columns[name] = list(map(found.get, frame[name].to_list()))
            with_gaps += [name] * (filled < len(found))
    for name in time_fields(kind):
        if in_us(name) in frame.columns:
            times_us = frame[in_us(name)].to_list()
            instants = {us: Instant(us) for us in set(times_us) if us is not None}
            columns[name] = list(map(instants.get, times_us))
            with_gaps += [name] * frame[in_us(name)].has_nulls()
    beside = frame.select(
        LINE, *(x if x in frame.columns else pl.lit(None).alias(x) for x in others)
    )
    for place, *cells in zip(beside.iter_rows(), *columns.values(), strict=True):
        fields = dict(zip(columns, cells, strict=False))
        for name in with_gaps:
            if fields[name] is None:
                del fields[name]
        try:
            if has_movement and _lacks_movement_price(fields):
                raise BadRecord(
                    "is empty, and a real-time price needs it. Write 0 for none", "movement"
                )
            yield place[0], _record(kind, fields), *place[1:]
        except BadRecord as error:
            table.report(place[0], error.field, error.reason)


def _lacks_movement_price(fields: dict[str, Any]) -> bool:
    """The record's default of 0 would drop the interval's movement payment without a word."""
    return (
        fields.get("market") == "real_time" and "movement" not in fields and not fields.get("void")
    )


def _record(kind: Kind, fields: dict[str, Any]) -> Record:
    record_type = kind.key_type if fields.get("void") else kind.record_type
    if record_type is kind.key_type:
        fields = {name: fields[name] for name in record_type.__struct_fields__ if name in fields}
    try:
        return record_type(**fields)
    except TypeError:
        needed = (each.name for each in msgspec.structs.fields(record_type) if each.required)
        raise BadRecord("is missing", next(name for name in needed if name not in fields)) from None


def _each_hour(table: Table, line: int, record: Any, until_us: int) -> list[Record]:
    if until_us % HOUR_US or not 0 < until_us - record.hour <= LONGEST_RANGE_DAYS * DAY_US:
        table.report(line, UNTIL, f"must be a later hour, within {LONGEST_RANGE_DAYS} days")
        return []
    hours_us = range(record.hour, until_us, HOUR_US)
    return [msgspec.structs.replace(record, hour=Instant(hour_us)) for hour_us in hours_us]
