"""A historian's export: a column for each tag, or a row for each point."""

from collections import Counter
from collections.abc import Iterable, Iterator

import polars as pl
from msgspec.structs import replace

from ....schemas.errors import quoted
from ....schemas.records import KINDS, RTD
from ...points.export import Export
from ...points.tags import NO_VALUE, TagReader
from ..formats.grid import LINE
from ..mapping import FileMap, Tag
from ..tables.clock import ZONE, in_us
from ..tables.columns import QUALITY, field_of, match_columns, plainly, report_unused
from ..tables.hour_numbers import DATE
from ..tables.table import Table, looked_up
from ..tables.timing import PERIOD_END, Timing
from .records import Read
from .telemetry import describe_nulls, longest_period_us, read_samples, without_doubted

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
            if count := export.put(tag, rows[_TIME_US].to_list(), values):
                table.rows_disagree(f"{count:,} point(s) of {tag.resource}'s {tag.column}")
        else:
            rows = rows.with_columns(resource=pl.lit(tag.resource))
            samples = read_samples(table, rows, column, tag.scale, nulls, unreadable_is_null=True)
            yield Read(KINDS[tag.record], samples, period_us=longest_period_us(rows))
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
    places = table.mapped(dict(zip(tags, layout.tags, strict=True)))
    qualities = _own_qualities(table)
    for name, tag in tags.items():
        if tag.quality:
            places[f"{QUALITY} {name}"] = _beside(table, tag.quality, places[name], side=1)
        elif places[name] + 1 in qualities.values():
            places[f"{QUALITY} {name}"] = places[name] + 1
        elif qualities:
            what = f"the tag {quoted(table.header[places[name]])} has no quality column after it"
            raise table.lacks(what, ". Give each a heading of its own, and name it as `quality`")
    times = {name: _time_place(table, tag, places[name]) for name, tag in tags.items()}
    places |= {f"{TIME} {at}": at for at in times.values()}
    # The dates of a table beside these are not theirs.
    alike = {f"{TIME} {at}": at for x in times.values() for at in table.find_all(table.header[x])}
    columns = {name: heading for name, heading in layout.columns.items() if name != TIME}
    table.layout = replace(table.layout, columns=columns)
    places |= match_columns(table, [DATE, ZONE, QUALITY], places | alike | qualities)
    report_unused(table, places, [])
    frames: Iterable[pl.DataFrame] = table.rows(places)
    if len(time_places := dict.fromkeys(times.values())) > 1:
        frames = list(frames)
    for at in time_places:
        own = {name: tag for name, tag in tags.items() if times[name] == at}
        table.set_heading(TIME, table.header[at])
        # Tables side by side are seldom as long as each other.
        filled = pl.any_horizontal(pl.col(TIME, *own) != "")
        its = (x.with_columns(pl.col(f"{TIME} {at}").alias(TIME)).filter(filled) for x in frames)
        for frame in _placed(table, its, []):
            frame = _with_times(table, frame, export)
            table.observe_numbers(frame, own)
            for name, tag in own.items():
                quality = f"{QUALITY} {name}" if tag.quality or qualities else QUALITY
                flags = {QUALITY: quality} if quality in frame.columns else {}
                period = [PERIOD_END] * (PERIOD_END in frame.columns)
                yield tag, name, frame.select(LINE, _TIME_US, name, *period, **flags)


def _own_qualities(table: Table) -> dict[str, int]:
    """Where several columns are headed Quality, each is that of the column before it."""
    places = [] if QUALITY in table.layout.columns else table.find_all(QUALITY)
    return {f"{QUALITY} {at}": at for at in places if len(places) > 1}


def _time_place(table: Table, tag: Tag, tag_at: int) -> int:
    if heading := tag.time or table.layout.columns.get(TIME):
        return _beside(table, heading, tag_at, side=-1)
    for means in (field_of, plainly):
        if places := [at for at, each in enumerate(table.header) if means(each, [TIME])]:
            return _nearest(places, tag_at, side=-1)
    raise table.lacks("it needs a time column", '. Name it: columns = { time = "..." }')


def _beside(table: Table, heading: str, tag_at: int, side: int) -> int:
    if not (places := table.find_all(heading)):
        raise table.lacks(f"the mapping names the column {quoted(heading)}")
    return _nearest(places, tag_at, side)


def _nearest(places: list[int], tag_at: int, side: int) -> int:
    """On the right if `side` is 1, and on the left if it is −1; failing that, on the other."""
    return min(places, key=lambda at: ((at - tag_at) * side < 0, abs(at - tag_at)))


def _placed(
    table: Table, frames: Iterable[pl.DataFrame], series: list[str]
) -> Iterator[pl.DataFrame]:
    timing = Timing(table, [TIME], series)
    for frame in (placed := timing.placed(frames, exact=True)):
        yield timing.in_periods([frame, *placed], series) if timing.has_periods else frame


def _long(table: Table, layout: FileMap, export: Export) -> Points:
    places = match_columns(table, [TAG, TIME, VALUE, QUALITY, DATE, ZONE], {})
    if absent := [name for name in (TIME, VALUE) if name not in places]:
        advice = f'. Name it: columns = {{ {absent[0]} = "..." }}'
        raise table.lacks(f"it needs a {absent[0]} column", advice)
    report_unused(table, places, [])
    unmapped: Counter[str] = Counter()
    for frame in _placed(table, table.rows(places), [TAG]):
        frame = _with_times(table, frame, export)
        mapped = pl.col(TAG).is_in(list(layout.tags))
        unmapped.update(dict(frame.filter(~mapped)[TAG].value_counts().iter_rows()))
        frame = frame.filter(mapped)
        table.observe_numbers(frame, [VALUE])
        for (name,), rows in frame.group_by(TAG, maintain_order=True):
            yield layout.tags[name], VALUE, rows
    for name, count in sorted(unmapped.items()):
        table.ignore(
            name, f"{count:,} point(s) are of the tag {quoted(name)}, which the mapping lacks"
        )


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
