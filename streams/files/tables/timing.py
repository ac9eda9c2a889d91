"""A table's times as instants, and the periods that they end or begin."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import polars as pl

from ....schemas.errors import CannotRun
from ....schemas.times import HOUR_US, MARK_US, SECOND_US
from .clock import Clock, in_us
from .headings import TimeHeading, time_heading
from .hour_numbers import DATE, HourNumbers, hour_number, numbers_end
from .table import Table

PERIOD_END, EARLIER_END = "#period end", "#earlier end"
_MIDNIGHT = r"(?i)(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)"
_LAST_HOUR = r"(?i)^(23:|11:.*PM$)"
_MONTHS = (  # with no day
    (r"^(\d{4})[-/](\d\d?)$", "$1-$2-01"),
    (r"^(\d\d?)/(\d{4})$", "$2-$1-01"),
    (r"^([A-Za-z]{3,9})[- ]'?(\d{4}|\d\d)$", "1 $1 $2"),
)


class Timing:
    """`ends` and `hourly` are known once `placed` has given a frame."""

    def __init__(self, table: Table, times: Sequence[str], series: Sequence[str]) -> None:
        """`times` are the columns that hold one, the start first. See Clock.place for `series`."""
        self._table, self._times, self._series = table, times, series
        heading = table.heading(times[0])
        self._clock = Clock(table, market_days=times[0] in ("month", "day"), heading=heading)
        self._heading = time_heading(heading)
        said, stamp = self._heading or TimeHeading(None, False), table.layout.stamp
        self.ends, self.hourly = stamp == "end" if stamp else said.ends, said.hourly

    @property
    def has_periods(self) -> bool:
        """Whether a time is that of a whole period, and not of a moment."""
        return bool(self.ends or self._heading or self.has_length)

    @property
    def has_length(self) -> bool:
        return bool(self.hourly or self._table.layout.period_seconds)

    def placed(
        self, frames: Iterable[pl.DataFrame], *, exact: bool = False
    ) -> Iterator[pl.DataFrame]:
        """Adds `in_us` of each. Unless `exact`, one that is all but on a second is moved to it."""
        self._clock.exact = exact and not self.has_periods
        frames = map(self._whole, self._with_hours(iter(frames)))
        for frame in self._clock.place(frames, self._times[0], self._series):
            for name in self._times[1:]:
                frame = self._clock.place_after(frame, name, self._times[0])
            if frame.height:
                yield frame

    def _with_hours(self, frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        column, first = self._times[0], next(frames, None)
        if first is None:
            return frames
        frames = chain([first], frames)
        if column == DATE or not {DATE, column} <= {*first.columns}:
            return frames
        if self.ends or "end" in self._times:
            first = self._with_day_ends(pl.concat(frames))
            frames = iter([first])
        ends_hours = bool(self.ends and self.hourly)
        numbers = first.select(hour_number(column, with_minutes=ends_hours)).to_series()
        if numbers.null_count() * 2 >= first.height:
            return frames
        if self.ends is None:
            self.ends = numbers_end(self._table, column, numbers)
        if self._heading and not self.hourly and not self._table.layout.period_seconds:
            raise CannotRun(
                f"{self._table.label}: {self._table.heading(column)!r} holds numbers, where a "
                "time is needed. If they are hours, give period_seconds = 3600 in a mapping file"
            )
        self.hourly = True
        hours = HourNumbers(self._table, self._clock, column, self._series, ends=self.ends)
        return hours.as_times(frames)

    def _with_day_ends(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A midnight that ends a date's last period is that date's 24:00."""
        start, name = self._times[0], "end" if "end" in self._times else self._times[0]
        is_last = is_midnight = pl.col(name).str.contains(f"^{_MIDNIGHT}$")
        if name != start:
            is_last &= pl.col(start).str.contains(r"^\d\d?:\d\d")
        else:  # only the order of a date's rows can tell
            late = pl.col(name).str.contains(_LAST_HOUR)
            oldest_first = (is_midnight & late.shift(1)).any()
            newest_first = late.filter(~is_midnight).first() & ~late.last()
            closes = pl.when(is_midnight.first()).then(newest_first).otherwise(oldest_first)
            is_last &= closes.over(DATE, *self._series)
        return rows.with_columns(pl.when(is_last).then(pl.lit("24:00")).otherwise(name).alias(name))

    def _whole(self, frame: pl.DataFrame) -> pl.DataFrame:
        for name in self._times:
            text = pl.col(name) if name in frame.columns else pl.lit("")
            if DATE in frame.columns:  # with the time of day in a column of its own
                day = pl.col(DATE).str.replace(f"[T ]{_MIDNIGHT}$", "")
                of_day = text.str.contains(r"^\d\d?:\d\d")
                text = pl.when(of_day).then(day + " " + text).otherwise(text)
            if name == "effective":
                text = text.str.replace(r"(?i)^always$", "")
            for shape, whole in _MONTHS if name == "month" else ():
                text = text.str.replace(shape, whole)
            frame = frame.with_columns(text.alias(name))
        return frame

    def in_periods(
        self, frames: Iterable[pl.DataFrame], series: Sequence[str], usual_us: int | None = None
    ) -> pl.DataFrame:
        """All of them as one. Each time becomes its period's start, beside PERIOD_END.

        A period is as long as the usual step of its series, or shorter where the next is nearer.
        So a missing row is a gap. EARLIER_END is the stamp before one that ends its period.
        """
        column, keys = in_us(self._times[0]), [*series] or ["#all"]
        rows = pl.concat(frames).with_columns(pl.lit(0).alias("#all"))
        stamps = rows.select(*keys, column).drop_nulls().unique().sort(*keys, column)
        stamp, before = pl.col(column), pl.col(column).shift(1).over(keys)
        stamps = stamps.with_columns(_step=stamp - before)
        length = self._length(stamps["_step"], keys, usual_us)
        if self.ends:
            start, end = pl.max_horizontal(stamp - length, before), stamp
        else:
            start, end = stamp, pl.min_horizontal(stamp + length, stamp.shift(-1).over(keys))
        stamps = stamps.select(
            *keys, column, start.alias("_start"), end.alias(PERIOD_END), before.alias(EARLIER_END)
        )
        rows = rows.join(stamps, [*keys, column], "left", maintain_order="left")
        return rows.with_columns(pl.col("_start").alias(column)).drop("_start", "#all")

    def _length(self, steps_us: pl.Series, keys: Sequence[str], usual_us: int | None) -> pl.Expr:
        table = self._table
        if table.layout.period_seconds:
            return pl.lit(table.layout.period_seconds * SECOND_US, pl.Int64)
        # Any other step is a gap, or an interval that was cut short.
        fits = pl.col("_step").le(HOUR_US) & (HOUR_US % pl.col("_step") == 0)
        if usual_us == MARK_US and not self.hourly:
            fits = pl.col("_step").is_in([MARK_US, 3 * MARK_US, HOUR_US])
        usual = pl.col("_step").filter(fits).mode().min()
        general_us = steps_us.to_frame().select(usual).item()
        general_us = general_us or (HOUR_US if self.hourly else usual_us)
        if not general_us:
            raise CannotRun(
                f"{table.label}: its rows do not show how long a period each stands for. Give "
                "period_seconds in a mapping file"
            )
        side = "ends" if self.ends else "begins"
        table.findings.notes.append(
            f"{table.label}: each time {side} a period, as a rule of {general_us / SECOND_US:g} s"
        )
        return usual.over(keys).fill_null(general_us)
