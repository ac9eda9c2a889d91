"""A historian's export: a column for each tag, or a row for each point."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from ....schemas.errors import quoted
from ....schemas.records import KINDS, RTD
from ...points.export import Export
from ...points.tags import NO_VALUE, TagReader
from ..formats.grid import LINE
from ..mapping import FileMap, Tag
from ..tables.clock import ZONE, in_us
from ..tables.columns import DATE, QUALITY, match_columns, report_unused
from ..tables.table import Table, looked_up
from .records import Read, placed
from .telemetry import describe_nulls, read_samples, without_doubted

TAG, VALUE, TIME = "tag", "value", "time"
_TIME_US = in_us(TIME)

Points = Iterator[tuple[Tag, str, pl.DataFrame]]  # a tag, the column of its values, and its rows


def read_tags(table: Table, layout: FileMap) -> Iterator[Read]:
    export, nulls, lost = Export(layout), Counter[str](), Counter[str]()
    for tag, column, rows in (_long if _is_long(table, layout) else _wide)(table, layout, export):
        if layout.empty == "unchanged":
            rows = rows.filter(pl.col(column) != "")
        if tag.record == "rtd":
            values = _dispatch_values(table, TagReader(tag, layout, table.numerals), rows, column)
            lost[tag.resource] += values.count(NO_VALUE)
            export.put(tag, rows[_TIME_US].to_list(), values)
        else:
            rows = rows.with_columns(resource=pl.lit(tag.resource))
            samples = read_samples(table, rows, column, tag.scale, nulls, unreadable_is_null=True)
            yield Read(KINDS[tag.record], samples)
    yield Read(RTD, export)
    if nulls:
        table.findings.notes.append(f"{table.label}: {describe_nulls(nulls)}")
    if lost.total():
        table.findings.notes.append(
            f"{table.label}: {lost.total():,} dispatch point(s) have no value, most of all "
            f"{lost.most_common(1)[0][0]}'s. An interval that has no good one is pending"
        )


def _is_long(table: Table, layout: FileMap) -> bool:
    if TAG in layout.columns:
        return True
    return table.find(TAG) is not None and all(table.find(name) is None for name in layout.tags)


def _wide(table: Table, layout: FileMap, export: Export) -> Points:
    tags = {f"tag {at}": tag for at, tag in enumerate(layout.tags.values())}
    headings = dict(zip(tags, layout.tags, strict=True))
    headings |= {f"{QUALITY} {name}": tag.quality for name, tag in tags.items() if tag.quality}
    tag_places = table.mapped(headings)
    places = match_columns(table, [TIME, DATE, ZONE, QUALITY], tag_places)
    if TIME not in places:
        raise table.lacks("it needs a time column", '. Name it: columns = { time = "..." }')
    report_unused(table, places | tag_places, [])
    for frame in placed(table, table.rows(places | tag_places), [TIME], []):
        frame = _with_times(table, frame, export)
        table.observe_numbers(frame, tags)
        for name, tag in tags.items():
            quality = f"{QUALITY} {name}" if tag.quality else QUALITY
            flags = {QUALITY: quality} if quality in frame.columns else {}
            yield tag, name, frame.select(LINE, _TIME_US, name, **flags)


def _long(table: Table, layout: FileMap, export: Export) -> Points:
    places = match_columns(table, [TAG, TIME, VALUE, QUALITY, DATE, ZONE], {})
    if absent := [name for name in (TIME, VALUE) if name not in places]:
        advice = f'. Name it: columns = {{ {absent[0]} = "..." }}'
        raise table.lacks(f"it needs a {absent[0]} column", advice)
    report_unused(table, places, [])
    unmapped: Counter[str] = Counter()
    for frame in placed(table, table.rows(places), [TIME], [TAG]):
        frame = _with_times(table, frame, export)
        mapped = pl.col(TAG).is_in(list(layout.tags))
        unmapped.update(dict(frame.filter(~mapped)[TAG].value_counts().iter_rows()))
        frame = frame.filter(mapped)
        table.observe_numbers(frame, [VALUE])
        for (name,), rows in frame.group_by(TAG, maintain_order=True):
            yield layout.tags[name], VALUE, rows
    if unmapped:
        names = ", ".join(map(quoted, sorted(unmapped)[:10])) + " and more" * (len(unmapped) > 10)
        note = f"{unmapped.total():,} point(s) are of tags that the mapping lacks: {names}"
        table.findings.notes.append(f"{table.label}: {note}")


def _with_times(table: Table, frame: pl.DataFrame, export: Export) -> pl.DataFrame:
    for line in frame.filter(pl.col(_TIME_US).is_null())[LINE]:
        table.report(line, TIME, "is missing")
    frame = frame.drop_nulls(_TIME_US)
    export.heard(frame[_TIME_US].unique().to_list())
    return frame


def _dispatch_values(table: Table, reader: TagReader, rows: pl.DataFrame, column: str) -> list[int]:
    rows = without_doubted(table, rows, column)
    values = table.converted(rows, column, reader.value)[1]
    return rows.select(looked_up(column, values).fill_null(NO_VALUE)).to_series().to_list()
