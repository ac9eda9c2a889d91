"""Placing a table's rows in time. A stamp with no offset is Eastern unless the mapping says not.

That clock shows one autumn hour twice. A zone column says which is meant, or else row order must.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from zoneinfo import ZoneInfo

import polars as pl

from ....schemas.errors import CannotRun, quoted
from ....schemas.times import DAY_US, EASTERN, MINUTE_US
from ..cells.stamps import Stamp, is_day_first, offsets_us, read_offset, read_stamp, readings_us
from ..formats.grid import LINE
from .table import Table, looked_up

ZONE = "time_zone"
_LATER = "#later"
_SAY_WHICH = "Add a time_zone column of EDT and EST, or give offsets"


def in_us(column: str) -> str:
    """The name of the column that holds a time column's instants."""
    return f"#{column}"


class Clock:
    def __init__(self, table: Table, *, market_days: bool = False) -> None:
        """With `market_days`, a date alone is New York's whatever the table's clock."""
        self._market_days = market_days
        self._table = table
        self._zone = ZoneInfo(table.layout.time_zone) if table.layout.time_zone else EASTERN
        self._stamps: dict[str, Stamp] = {}

    def stamp(self, text: str) -> Stamp:
        if text not in self._stamps:
            table = self._table
            if table.layout.dates is None and is_day_first(text):
                raise CannotRun(
                    f"{table.label}: {quoted(text)} is not month/day/year. If the day comes "
                    'first, set dates = "dmy" in a mapping file'
                )
            if len(self._stamps) > 20_000:
                self._stamps.clear()
            self._stamps[text] = read_stamp(text, day_first=table.layout.dates == "dmy")
        return self._stamps[text]

    def instants(self, text: str, zone: str = "") -> tuple[int, int]:
        """The earlier and the later that it can mean."""
        stamp = self.stamp(text)
        if self._market_days and stamp.offset_us is None and not stamp.wall_us % DAY_US:
            return readings_us(stamp, EASTERN)
        if stamp.offset_us is None:
            stamp = Stamp(stamp.wall_us, read_offset(zone))
        return readings_us(stamp, self._zone)

    def _read(self, frame: pl.DataFrame, column: str, into: str, later: str) -> pl.DataFrame:
        """Both readings of each cell, null where it is empty."""

        def both(text: str) -> tuple[int | None, int | None]:
            stamp, _, zone = text.partition("\n")
            return self.instants(stamp, zone) if stamp else (None, None)

        if ZONE in frame.columns:
            frame = frame.with_columns(pl.concat_str(column, ZONE, separator="\n").alias(column))
        frame, found = self._table.converted(frame, column, both)
        first = looked_up(column, {text: pair[0] for text, pair in found.items()})
        second = {text: pair[1] for text, pair in found.items() if pair[0] != pair[1]}
        return frame.with_columns(
            first.alias(into),
            (looked_up(column, second) if second else pl.lit(None, pl.Int64)).alias(later),
        )

    def place(
        self, frames: Iterable[pl.DataFrame], column: str, series: Sequence[str]
    ) -> Iterator[pl.DataFrame]:
        """Adds `in_us(column)`. `series` are the columns within which times do not repeat.

        Rows in the repeated hour come last, once all of them have been seen.
        """
        name, held, directions = in_us(column), [], set()
        for frame in frames:
            frame = self._read(frame, column, name, _LATER)
            if frame[_LATER].null_count() < frame.height:
                held.append(frame.filter(pl.col(_LATER).is_not_null()))
                frame = frame.filter(pl.col(_LATER).is_null())
                steps = pl.col(name).diff().sign()
                directions |= set(
                    frame.select(steps.over(series) if series else steps)[name].unique()
                )
            yield frame.drop(_LATER)
        if held:
            rows = pl.concat(held).with_columns(_day=pl.col(name).cast(pl.Datetime).dt.date())
            for _, group in rows.group_by([*series, "_day"], maintain_order=True):
                yield from self._by_order(group.drop("_day"), column, directions)

    def _by_order(
        self, rows: pl.DataFrame, column: str, directions: set[int | None]
    ) -> Iterator[pl.DataFrame]:
        name = in_us(column)
        if -1 in directions and 1 not in directions:  # newest first
            rows = rows.reverse()
        times_us, line = rows[name].to_list(), rows[LINE][0]
        steps_back = [at for at, (a, b) in enumerate(pairwise(times_us), 1) if b <= a]
        paired = times_us[::2] == times_us[1::2] == sorted(set(times_us))  # sorted by the clock
        if {1, -1} <= directions or (len(steps_back) > 1 and not paired):
            reason = f"{len(times_us)} row(s) in the repeated hour are not in time order"
            self._table.report(line, column, f"{reason}, and were not used. {_SAY_WHICH}")
            return
        if not steps_back:
            reason = "the repeated hour comes only once, and was taken for the first"
            self._table.report(line, column, f"ambiguous: {reason}. {_SAY_WHICH}")
        number = pl.int_range(pl.len())
        second = number % 2 == 1 if paired else number >= (steps_back or [len(times_us)])[0]
        chosen = pl.when(second).then(_LATER).otherwise(name)
        yield rows.with_columns(chosen.alias(name)).drop(_LATER)

    def place_after(self, frame: pl.DataFrame, column: str, start: str) -> pl.DataFrame:
        """Adds `in_us(column)` for the end of a period, as the first reading after its start."""
        name, zones = in_us(column), frame.get_column(ZONE, default=None)
        if zones is not None:
            # A row's zone is that of its start. If that is the prevailing one, so is its end's.
            prevailing = {}
            for text in frame[start].unique():
                stamp, _, zone = text.partition("\n")
                prevailing[text] = int(bool(stamp) and self._prevails(stamp, zone))
            zone_of_end = (
                pl.when(looked_up(start, prevailing) == 1).then(pl.lit("")).otherwise(ZONE)
            )
            frame = frame.with_columns(zone_of_end.alias(ZONE))
        frame = self._read(frame, column, name, _LATER)
        too_soon = pl.col(_LATER).is_not_null() & (pl.col(name) <= pl.col(in_us(start)))
        chosen = pl.when(too_soon).then(_LATER).otherwise(name)
        return frame.with_columns(chosen.alias(name)).drop(_LATER)

    def _prevails(self, text: str, zone: str) -> bool:
        return read_offset(zone) in offsets_us(self._zone, self.stamp(text).wall_us // MINUTE_US)
