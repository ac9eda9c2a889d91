"""Placing a table's rows in time. A stamp with no offset is Eastern unless the mapping says not.

That clock shows one autumn hour twice. A zone column says which is meant, or else row order must.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import cast
from zoneinfo import ZoneInfo

import polars as pl

from ....schemas.errors import CannotRun, quoted
from ....schemas.times import DAWN_US, DAY_US, EASTERN, HOUR_US, MINUTE_US, NEVER_US, SECOND_US
from ..cells.stamps import Stamp, is_day_first, offsets_us, read_offset, read_stamp, readings_us
from ..formats.grid import LINE
from .headings import offset_in_heading
from .repeated_hour import in_second_hour
from .stamp_columns import read_by_hour
from .table import Table, looked_up

ZONE = "time_zone"
SHUFFLED_ONE_IN = 5
NEAR_ITS_MARK_US = 25_000  # databases and spreadsheets store a time this far off
_LATER = "#later"
_SAY_WHICH = "Add a time_zone column of EDT and EST, or give offsets"


def in_us(column: str) -> str:
    """The name of the column that holds a time column's instants."""
    return f"#{column}"


class Clock:
    def __init__(self, table: Table, *, market_days: bool = False, heading: str = "") -> None:
        """With `market_days`, a date alone is New York's whatever the table's clock.

        `heading` is that of its times, which may name the clock.
        """
        self._market_days = market_days
        self.exact = True  # or else a stamp that is all but on a second is moved to it
        self._table = table
        self.zone = ZoneInfo(table.layout.time_zone) if table.layout.time_zone else EASTERN
        self._stamps: dict[str, Stamp] = {}
        self._heading = heading
        self._heading_offset_us = None if table.layout.time_zone else offset_in_heading(heading)
        if self._heading_offset_us == 0:
            self.zone = ZoneInfo("UTC")

    def doubt_heading(self, stamp: Stamp) -> None:
        """Of a stamp that is read on the table's own clock.

        Meters keep standard time all year, but people also write EST or UTC-5 for New York's clock.
        """
        offset_us = self._heading_offset_us
        if offset_us and offset_us != offsets_us(EASTERN, stamp.wall_us // MINUTE_US)[0]:
            self._table.findings.problems.append(
                f"ambiguous: {self._table.label}: its times under {quoted(self._heading)} were "
                'taken for New York\'s, with daylight saving. Give time_zone = "America/New_York", '
                'or another such as "EST", in a mapping file'
            )
            self._heading_offset_us = None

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
            stamp = read_stamp(text, day_first=table.layout.dates == "dmy")
            # Before it is placed: 00:59:59.997 may be in the repeated hour.
            if not self.exact:
                mark_us = (stamp.wall_us + SECOND_US // 2) // SECOND_US * SECOND_US
                if abs(stamp.wall_us - mark_us) <= NEAR_ITS_MARK_US:
                    stamp = Stamp(mark_us, stamp.offset_us)
            self._stamps[text] = stamp
        return self._stamps[text]

    def instants(self, text: str, zone: str = "") -> tuple[int, int]:
        """The earlier and the later that it can mean."""
        stamp = self.stamp(text)
        if self._market_days and stamp.offset_us is None and not stamp.wall_us % DAY_US:
            return readings_us(stamp, EASTERN)
        if stamp.offset_us is None:
            stamp = Stamp(stamp.wall_us, read_offset(zone))
        if stamp.offset_us is None:
            self.doubt_heading(stamp)
        return readings_us(stamp, self.zone)

    def _read(self, frame: pl.DataFrame, column: str, into: str, later: str) -> pl.DataFrame:
        """Both readings of each cell, null where it is empty."""

        def both(text: str) -> tuple[int | None, int | None]:
            stamp, _, zone = text.partition("\n")
            return self.instants(stamp, zone) if stamp else (None, None)

        if ZONE in frame.columns:
            frame = frame.with_columns(pl.concat_str(column, ZONE, separator="\n").alias(column))
        earlier_us, later_us = read_by_hour(frame[column], both, fractions=self.exact)
        frame = frame.with_columns(earlier_us.alias(into), later_us.alias(later))
        if not earlier_us.null_count():
            return frame
        alone = pl.col(into).is_null()
        found = self._table.converted(frame.filter(alone), column, both)[1]
        first = looked_up(column, {text: pair[0] for text, pair in found.items()})
        second = {text: pair[1] for text, pair in found.items() if pair[0] != pair[1]}
        return frame.filter(~alone | pl.col(column).is_in(list(found))).with_columns(
            pl.col(into).fill_null(first),
            pl.col(later).fill_null(looked_up(column, second)) if second else later,
        )

    def place(
        self, frames: Iterable[pl.DataFrame], column: str, series: Sequence[str]
    ) -> Iterator[pl.DataFrame]:
        """Adds `in_us(column)`. `series` are the columns within which times do not repeat.

        Rows in the repeated hour come last, once all of them have been seen.
        """
        name, held, steps = in_us(column), [], Counter[int | None]()
        first_us, last_us = NEVER_US, DAWN_US  # of the other rows
        for frame in frames:
            frame = self._read(frame, column, name, _LATER)
            if frame[_LATER].null_count() < frame.height:
                held.append(frame.filter(pl.col(_LATER).is_not_null()))
                frame = frame.filter(pl.col(_LATER).is_null())
                step = pl.col(name).diff().sign()
                signs = frame.select(step.over(series) if series else step)[name]
                steps.update(dict(signs.value_counts().iter_rows()))
            first_us = min(first_us, cast(int, frame[name].min() or NEVER_US))
            last_us = max(last_us, cast(int, frame[name].max() or DAWN_US))
            yield frame.drop(_LATER)
        if held:
            rows = pl.concat(held).with_columns(_day=pl.col(name).cast(pl.Datetime).dt.date())
            for _, group in rows.group_by([*series, "_day"], maintain_order=True):
                sides = first_us < group[name][0], last_us > group[name][0]
                yield from self._by_order(group.drop("_day"), column, steps, sides)

    def _by_order(
        self, rows: pl.DataFrame, column: str, steps: Counter[int | None], sides: tuple[bool, bool]
    ) -> Iterator[pl.DataFrame]:
        """`sides` says whether the table has other rows before them, and after."""
        if steps[-1] > steps[1]:  # newest first
            rows = rows.reverse()
        name, line = in_us(column), rows[LINE][0]
        # Exports that overlap step back once at each join. Shuffled rows do so far more often.
        shuffled = min(steps[1], steps[-1]) * SHUFFLED_ONE_IN > steps[1] + steps[-1]
        cells = rows.drop(LINE).rows()
        second = None if shuffled else in_second_hour(rows[name].to_list(), cells)
        if second is None:
            reason = f"{rows.height} row(s) in the repeated hour are not in time order"
            self._table.report(line, column, f"{reason}, and were not used. {_SAY_WHICH}")
            return
        # 1:00 alone shows no run into the next hour: a day's hours may well start by ending then.
        if not any(second) and sides == (False, True) and (rows[name] % HOUR_US).max():
            second = [True] * rows.height
        elif not any(second) and sides != (True, False):
            reason = "the repeated hour comes only once, and was taken for the first"
            self._table.report(line, column, f"ambiguous: {reason}. {_SAY_WHICH}")
        chosen = pl.when(pl.Series(second)).then(_LATER).otherwise(name)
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
        return read_offset(zone) in offsets_us(self.zone, self.stamp(text).wall_us // MINUTE_US)
