"""Which of a series' rows are in the second of the two hours that the clock shows alike."""

from collections.abc import Sequence
from itertools import pairwise, product

MOST_RUNS = 10


def in_second_hour(times_us: Sequence[int], cells: Sequence[object]) -> list[bool] | None:
    """By their order, and where exports overlap by what they say. None if that cannot tell."""
    count = len(times_us)
    if times_us[::2] == times_us[1::2] == sorted(set(times_us)):  # sorted by the clock
        return [at % 2 == 1 for at in range(count)]
    backs = [at for at, (a, b) in enumerate(pairwise(times_us), 1) if b <= a]
    if len(backs) > 1:  # a row that only repeats the one before it starts nothing
        backs = [
            at for at in backs if (times_us[at], cells[at]) != (times_us[at - 1], cells[at - 1])
        ]
    if len(backs) <= 1:
        return [at >= (backs or [count])[0] for at in range(count)]
    if len(backs) >= MOST_RUNS:
        return None
    lengths = [stop - start for start, stop in pairwise([0, *backs, count])]
    readings: list[tuple[dict[tuple[bool, int], object], list[bool]]] = []
    for between in product((False, True), repeat=len(lengths) - 2):
        runs = zip((False, *between, True), lengths, strict=True)
        seconds = [second for second, length in runs for _ in range(length)]
        said: dict[tuple[bool, int], object] = {}
        rows = zip(seconds, times_us, cells, strict=True)
        if all(said.setdefault((second, at_us), its) == its for second, at_us, its in rows):
            readings.append((said, seconds))
    # Only a reading in which the rows that overlap agree will do, and it must hold every other.
    whole, seconds = max(readings, key=lambda each: len(each[0]), default=({}, []))
    if not readings:
        return _by_first_sight(times_us, cells)
    return seconds if all(x.items() <= whole.items() for x, _ in readings) else None


def _by_first_sight(times_us: Sequence[int], cells: Sequence[object]) -> list[bool] | None:
    """An overlap of just an hour shows no step back. Less its repeats, it is both hours in turn."""
    rows = list(zip(times_us, cells, strict=True))
    distinct, clock = list(dict.fromkeys(rows)), sorted(set(times_us))
    if [time_us for time_us, _ in distinct] != clock * 2:
        return None
    second = set(distinct[len(clock) :])
    return [row in second for row in rows]
