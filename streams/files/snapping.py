"""Base points that were stamped on receipt, moved to the intervals that they are for."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from ...schemas.records import IntervalKey, Rtd
from ...schemas.times import DAWN_US, SECOND_US, Instant


def snap(
    records: list[IntervalKey],
    ends_us: Mapping[int, int],
    within_seconds: int,
    hold_to_us: int = DAWN_US,
) -> tuple[list[IntervalKey], list[IntervalKey]]:
    """One resource's records, and those among them that no price interval starts near.

    `ends_us` is each price interval's end by its start, in order. With `hold_to_us`, a base point
    stands in each interval until the next one comes, or until then.
    """
    starts_us, snapped, strays = list(ends_us), list[IntervalKey](), []
    for record in sorted(records, key=lambda record: record.start):
        at = bisect_left(starts_us, record.start)
        near = min(
            starts_us[max(at - 1, 0) : at + 1], key=lambda t: abs(t - record.start), default=DAWN_US
        )
        if abs(near - record.start) <= within_seconds * SECOND_US:
            snapped.append(_moved(record, near, ends_us[near]))
        elif not (snapped and _is_repeat(record, snapped[-1])):
            snapped.append(record)
            strays.append(record)
    if hold_to_us != DAWN_US:
        snapped += list(_held(snapped, starts_us, ends_us, hold_to_us))
    return snapped, strays


def _moved(record: IntervalKey, start_us: int, end_us: int) -> IntervalKey:
    bounds = {"end": Instant(end_us)} if isinstance(record, Rtd) else {}
    return replace(record, start=Instant(start_us), **bounds)


def _is_repeat(record: IntervalKey, last: IntervalKey) -> bool:
    """As when a historian polls the base point every few seconds."""
    if not (isinstance(record, Rtd) and isinstance(last, Rtd)):
        return False
    return (
        record.start < last.planned_end_us
        and replace(record, start=last.start, end=last.end) == last
    )


def _held(
    records: list[IntervalKey], starts_us: list[int], ends_us: Mapping[int, int], hold_to_us: int
) -> Iterator[IntervalKey]:
    for record, next_us in zip(
        records, [*(r.start for r in records[1:]), hold_to_us], strict=False
    ):
        if isinstance(record, Rtd):
            between = slice(bisect_right(starts_us, record.start), bisect_left(starts_us, next_us))
            yield from (
                _moved(record, start_us, ends_us[start_us]) for start_us in starts_us[between]
            )
