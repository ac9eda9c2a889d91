"""What each column of a table holds, from its first rows."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, pairwise
from statistics import median_low
from typing import Literal

import polars as pl

from ....schemas.times import DAY_US
from ..cells.stamps import is_day_first, read_stamp
from ..findings import Findings
from ..formats.grid import Grid
from ..mapping import Layout
from ..tables.table import NUMBER, Table

ROWS_LOOKED_AT = 500
_NUMBER = re.compile(NUMBER.replace("(?i)", ""), re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?")
_SAYS_TIME = re.compile(r"(?i)time|date|stamp|hour|start|end|interval")

Holds = Literal["nothing", "time", "day", "time of day", "number", "text"]


def is_words(cell: str) -> bool:
    """The header is the row that has the most such cells."""
    return any(map(str.isalpha, cell)) and not _NUMBER.match(cell) and _wall_us(cell) is None


def _wall_us(cell: str) -> int | None:
    with suppress(ValueError):
        return read_stamp(cell, day_first=is_day_first(cell)).wall_us
    return None


@dataclass
class Column:
    at: int
    heading: str
    cells: list[str]  # the first that are not empty

    @property
    def holds(self) -> Holds:
        few = self.cells[:50]
        if not few:
            return "nothing"
        is_number = sum(bool(_NUMBER.match(cell)) for cell in few) * 2 > len(few)
        times_us = [time_us for cell in few if (time_us := _wall_us(cell)) is not None]
        # A number can be a time too, as Excel and databases count them.
        if len(times_us) * 2 > len(few) and (not is_number or _SAYS_TIME.search(self.heading)):
            return "time" if any(time_us % DAY_US for time_us in times_us) else "day"
        if _TIME_OF_DAY.fullmatch(few[0]):
            return "time of day"
        return "number" if is_number else "text"

    @property
    def step_us(self) -> int | None:
        """The usual one between its times."""
        times_us = sorted({time_us for x in self.cells if (time_us := _wall_us(x)) is not None})
        return median_low(b - a for a, b in pairwise(times_us)) if len(times_us) > 1 else None


class Survey:
    def __init__(self, grid: Grid) -> None:
        self.table = table = Table(grid, is_words, Layout(), Findings())
        self._frames = table.rows({str(at): at for at in range(len(table.header))})
        self._first = next(self._frames, pl.DataFrame())
        top = self._first.head(ROWS_LOOKED_AT)
        self.columns = [
            Column(at, heading, [x for x in top[str(at)] if x] if top.height else [])
            for at, heading in enumerate(table.header)
        ]

    def holding(self, *kinds: Holds) -> list[Column]:
        return [each for each in self.columns if each.heading and each.holds in kinds]

    def every_word(self, column: Column) -> Iterator[str]:
        """Of the whole table, so it can be asked only once."""
        frames = chain([self._first], self._frames)
        words = (x for frame in frames for x in frame[str(column.at)].unique(maintain_order=True))
        return filter(None, dict.fromkeys(words))
