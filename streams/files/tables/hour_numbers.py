"""A date and an hour's number, as the time at which that hour ends or begins.

On the two days when the clocks change, some systems count the hours that have elapsed and others
name them by the clock. The numbers that the day has usually show which.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence

import polars as pl

from ....schemas.errors import CannotRun
from ....schemas.times import DAY_US, HOUR_US, time_text
from ..cells.stamps import Stamp, as_wall_clock, read_offset, readings_us
from ..formats.grid import LINE
from .clock import ZONE, Clock
from .table import Table, looked_up

DATE = "date"
EXTRA_HOUR = 25  # by the clock, NYISO's name for the one that is repeated
ZERO_CELL = "#zero"  # of a table with hours across, where it may only fill an hour that a day lacks
_DAYLIGHT_US, _STANDARD_US = -4 * HOUR_US, -5 * HOUR_US
_NUMBER, _DAY, _ON_ITS_ZONE = "#number", "#day", "#on its zone"


def hour_number(column: str, *, with_minutes: bool) -> pl.Expr:
    """Null for any other cell. `with_minutes`, 14:00 is one too, though 00:00 is not."""
    text = pl.col(column).str.to_lowercase()
    number = text.str.extract(r"^(?:h[eb] ?)?(\d\d?)(?:\.0+)?$").cast(pl.Int64)
    on_the_hour = text.str.extract(r"^0?([1-9]\d?):00(?::00)?$").cast(pl.Int64)
    return pl.coalesce(number, on_the_hour) if with_minutes else number


def numbers_end(table: Table, column: str, numbers: Iterable[int | None]) -> bool:
    """For a heading that does not say."""
    present = set(numbers)
    if present.isdisjoint((0, 24, 25)):
        raise CannotRun(
            f"{table.label}: its hours, under {table.heading(column)!r}, could be those that end "
            'or those that begin. Give stamp = "end" or "start" in a mapping file'
        )
    return 0 not in present


def _has_zone(rows: pl.DataFrame, but_us: Collection[int | None]) -> pl.Expr:
    """Whether a row's own zone has an offset other than those."""

    def is_other(zone: str) -> bool:
        try:
            return read_offset(zone) not in but_us
        except ValueError:
            return True  # and so the clock reads it, and reports it

    zones = list(filter(is_other, rows[ZONE].unique())) if ZONE in rows.columns else []
    return pl.col(ZONE).is_in(zones) if zones else pl.lit(False)


class HourNumbers:
    def __init__(
        self, table: Table, clock: Clock, column: str, series: Sequence[str], *, ends: bool
    ) -> None:
        self._table, self._clock, self._column = table, clock, column
        self._series, self._ends = series, ends

    def as_times(self, frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Rows of a day when the clocks change come last, once all of them have been seen."""
        held = []
        for frame in frames:
            number = hour_number(self._column, with_minutes=self._ends).alias(_NUMBER)
            is_zero = pl.col(ZERO_CELL) if ZERO_CELL in frame.columns else pl.lit(False)
            frame = frame.with_columns(number, is_zero.alias(ZERO_CELL))
            yield frame.filter(pl.col(_NUMBER).is_null()).drop(_NUMBER)
            frame, days = self._table.converted(frame.drop_nulls(_NUMBER), DATE, self._day_us)
            frame = frame.with_columns(looked_up(DATE, days).alias(_DAY))
            odd = pl.col(_DAY).is_in([x for x in days.values() if self._hours_in(x) != 24])
            odd &= ~_has_zone(frame, (None, _DAYLIGHT_US, _STANDARD_US))
            held.append(frame.filter(odd))
            yield self._by_row_zones(frame.filter(~odd))
        for _, day in pl.concat(held).group_by(_DAY, maintain_order=True) if held else ():
            # One offset all day is a clock that does not change, unless the mapping says it does.
            offsets_us = set(map(read_offset, day[ZONE])) if ZONE in day.columns else {None}
            is_steady = len(offsets_us) == 1 and None not in offsets_us
            if is_steady and not self._table.layout.hour_numbers:
                yield self._by_row_zones(day)
            else:
                yield self._on_a_changing_day(day)

    def _by_row_zones(self, rows: pl.DataFrame) -> pl.DataFrame:
        return self._with_times(rows, pl.col(_NUMBER) - int(self._ends), _has_zone(rows, [None]))

    def _day_us(self, text: str) -> int:
        """Its midnight, as the clock shows it."""
        if (wall_us := self._clock.stamp(text).wall_us) % DAY_US:
            raise ValueError(f"{text!r} must be a day alone, beside an hour's number")
        return wall_us

    def _start_us(self, day_us: int) -> int:
        return readings_us(Stamp(day_us, None), self._clock.zone)[0]

    def _hours_in(self, day_us: int) -> int:
        return (self._start_us(day_us + DAY_US) - self._start_us(day_us)) // HOUR_US

    def _with_times(
        self, rows: pl.DataFrame, elapsed: pl.Expr, on_its_zone: pl.Expr | bool = False
    ) -> pl.DataFrame:
        """`elapsed` is the hours from midnight to each one's start."""
        rows = rows.with_columns(_elapsed=elapsed, **{_ON_ITS_ZONE: on_its_zone})
        parts = _DAY, "_elapsed", _ON_ITS_ZONE
        rows = rows.with_columns(_key=pl.concat_str(*parts, separator=" "))
        texts = {}
        for key, day_us, hours, is_zoned in rows.select("_key", *parts).unique().iter_rows():
            if hours is None or not 0 <= hours < (24 if is_zoned else self._hours_in(day_us)):
                continue
            since_us = (hours + self._ends) * HOUR_US
            if is_zoned:  # with no offset, so that the row's zone gives it
                texts[key] = as_wall_clock(day_us + since_us).isoformat()
            else:
                self._clock.doubt_heading(Stamp(day_us + hours * HOUR_US, None))
                texts[key] = time_text(self._start_us(day_us) + since_us)
        known = pl.col("_key").is_in(list(texts)).fill_null(False)
        unplaced = rows.filter(~known, ~pl.col(ZERO_CELL))
        for line, number in unplaced.select(LINE, _NUMBER).iter_rows():
            what = "ending" if self._ends else "beginning"
            self._table.report(line, self._column, f"that day has no hour {what} {number}")
        times = pl.col("_key").replace_strict(texts, default="", return_dtype=pl.String)
        rows = rows.filter(known).with_columns(times.alias(self._column))
        return rows.drop("_key", *parts, _NUMBER)

    def _on_a_changing_day(self, rows: pl.DataFrame) -> pl.DataFrame:
        is_long, number = self._hours_in(rows[_DAY][0]) > 24, pl.col(_NUMBER)
        hour = number - int(self._ends)  # that it begins at
        again = pl.int_range(pl.len()).over([*self._series, _NUMBER]) > 0
        style = self._table.layout.hour_numbers or self._style(rows, hour, again, is_long)
        if style is None:
            unsure = hour > (0 if is_long else 1)
            for line in rows.filter(unsure)[LINE].head(1):
                self._table.report(
                    line,
                    self._column,
                    f"ambiguous: the clocks change on {as_wall_clock(rows[_DAY][0]):%Y-%m-%d}, and "
                    f"{rows.filter(unsure).height} value(s) of that day were not used. Give "
                    'hour_numbers = "elapsed" or "clock" in a mapping file',
                )
            return self._with_times(rows.filter(~unsure), hour)
        if style == "elapsed":
            return self._with_times(rows, hour)
        if not is_long:  # the hour that is cut short may be said to end at 2 or at 3
            if self._ends:
                cut, is_zero = hour.is_in([1, 2]), pl.col(ZERO_CELL)
                has_value = (cut & ~is_zero).any().over(self._series or pl.lit(0))
                rows = rows.filter(~(cut & is_zero & has_value))
            skipped = pl.lit(1 if self._ends else None, pl.Int64)
            return self._with_times(
                rows, pl.when(hour == 2).then(skipped).otherwise(hour - (hour > 2))
            )
        again &= ~(number == EXTRA_HOUR).any()  # then a number that comes again is an overlap
        if ZONE in rows.columns and rows[ZONE].n_unique() > 1:  # or it only names the clock
            is_standard = _has_zone(rows, (None, _DAYLIGHT_US))
            again = pl.when(_has_zone(rows, [None])).then(is_standard).otherwise(again)
        repeated = (number == EXTRA_HOUR) | ((hour == 1) & again)
        return self._with_times(rows, pl.when(repeated).then(2).otherwise(hour + (hour > 1)))

    def _style(
        self, rows: pl.DataFrame, hour: pl.Expr, again: pl.Expr, is_long: bool
    ) -> str | None:
        hours = set(rows.select(hour).to_series())
        if not is_long:
            only_elapsed = {1, 2} if self._ends else {2}
            if hours >= {*only_elapsed, 23}:  # an hour too many, so one of them is only filled in
                hours = set(rows.filter(~pl.col(ZERO_CELL)).select(hour).to_series())
                if hours <= {0}:
                    return "elapsed"  # either would give the same
            if (23 in hours) == (hours >= only_elapsed):
                return None
            return "clock" if 23 in hours else "elapsed"
        following = hour.shift(-1).over(self._series) if self._series else hour.shift(-1)
        extra_is_early = rows.select(((pl.col(_NUMBER) == EXTRA_HOUR) & (following == 2)).any())
        if 25 in hours or extra_is_early.item():
            return "clock"
        if 24 in hours:
            return "elapsed"
        return "clock" if set(rows.filter(again).select(hour).to_series()) == {1} else None
