"""Revenue meter readings that are finer than the hour, added up."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from ....schemas.numbers import ZERO
from ....schemas.records import Record, RevenueMeter
from ....schemas.times import HOUR_US, eastern_text
from ..tables.table import Table

Part = tuple[int, Record, int, int]  # its line, a record for its whole hour, its start and end


def hourly_readings(table: Table, parts: Iterable[Part]) -> Iterator[Record]:
    """An hour that lacks a part has no reading, since it would be short."""
    hours: dict[object, dict[tuple[int, int], tuple[int, RevenueMeter]]] = {}
    disagree = []
    for line, record, start_us, end_us in parts:
        if not isinstance(record, RevenueMeter):
            yield record
            continue
        hour = hours.setdefault((record.resource, record.hour, record.version), {})
        if hour.get((start_us, end_us), (line, record))[1] != record:
            disagree.append(line)
        hour[start_us, end_us] = line, record
    if disagree:
        table.rows_disagree(f"{len(disagree):,} reading(s), such as line {disagree[0]}'s")
    for hour in hours.values():
        (line, first), readings = next(iter(hour.values())), [x for _, x in hour.values()]
        covered_us = sum(min(end, first.hour + HOUR_US) - start for start, end in hour)
        if covered_us == HOUR_US and max(end for _, end in hour) == first.hour + HOUR_US:
            yield replace(
                first,
                injection_mwh=sum((each.injection_mwh for each in readings), ZERO),
                withdrawal_mwh=sum((each.withdrawal_mwh for each in readings), ZERO),
            )
        else:
            what = f"{first.resource}'s readings do not make up the hour from"
            table.report(line, "hour", f"{what} {eastern_text(first.hour)}, and were not used")
