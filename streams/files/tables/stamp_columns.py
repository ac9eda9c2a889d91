"""Reading a column of stamps an hour at a time. A month of telemetry has 446,400 different ones."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from ....schemas.times import MINUTE_US, SECOND_US

Readings = Callable[[str], tuple[int | None, int | None]]  # the earlier, and the later

# Stamps of one hour are written alike but for their minutes and seconds.
_HEAD = re.compile(r".{6,28}[T ][0-9][0-9]?")  # up to the first colon
_REST = (
    r"^(?<minutes>[0-5][0-9])(?::(?<seconds>[0-5][0-9])(?:\.(?<decimals>{}))?)?"
    r"(?<tail>[A-Za-z +\n-][ -~\n]{{0,30}})?$"
)
_HOUR = ("head", "tail")


def read_by_hour(
    texts: pl.Series, readings: Readings, *, fractions: bool
) -> tuple[pl.Series, pl.Series]:
    """Each one's earlier instant, and its later if that differs. Both are null if it is in doubt.

    `readings` has the say. It is given each hour's first and last stamp, and if those are as far
    apart as they look, the others lie between. Without `fractions`, a stamp with one is in doubt.
    """
    starts_run = texts.ne_missing(texts.shift(1))
    stamps = _in_parts(texts.filter(starts_run), fractions)
    past_us = pl.col("past_us")
    ends = (
        stamps.drop_nulls("past_us")
        .group_by(_HOUR, maintain_order=True)
        .agg(
            first=pl.col("text").get(past_us.arg_min()),
            last=pl.col("text").get(past_us.arg_max()),
            first_us=past_us.min(),
            last_us=past_us.max(),
        )
    )
    starts_us = [
        _hour_start_us(readings, *its_ends) if _HEAD.fullmatch(head) else (None, None)
        for head, _, *its_ends in ends.iter_rows()
    ]
    schema = {"earlier": pl.Int64, "later": pl.Int64}
    hours = ends.select(_HOUR).hstack(pl.DataFrame(starts_us, schema, orient="row"))
    found = stamps.join(hours, _HOUR, "left", maintain_order="left")
    runs = np.cumsum(starts_run.to_numpy(), dtype=np.uint32) - 1
    earlier, later = found.select(pl.col(*schema) + past_us)[runs]
    return earlier, later


def _in_parts(texts: pl.Series, fractions: bool) -> pl.DataFrame:
    """With how far each is past its hour, unless it is written in some other way."""
    heads, rests = texts.str.splitn(":", 2).struct.unnest()
    distinct = rests.unique()
    parts = distinct.str.extract_groups(_REST.format("[0-9]{1,6}" if fractions else "0{1,6}"))
    by_rest = parts.struct.unnest().select(
        pl.col("tail").fill_null(""),
        rest=distinct,
        past_us=pl.col("minutes").cast(pl.Int64) * MINUTE_US
        + pl.col("seconds").cast(pl.Int64).fill_null(0) * SECOND_US
        + pl.col("decimals").str.pad_end(6, "0").cast(pl.Int64).fill_null(0),
    )
    stamps = pl.DataFrame({"text": texts, "head": heads, "rest": rests})
    return stamps.join(by_rest, "rest", "left", maintain_order="left")


def _hour_start_us(
    readings: Readings, first: str, last: str, first_us: int, last_us: int
) -> tuple[int | None, int | None]:
    try:
        by_first, by_last = (
            [instant_us - past_us for instant_us in readings(text) if instant_us is not None]
            for text, past_us in ((first, first_us), (last, last_us))
        )
    except ValueError:
        return None, None
    if by_first != by_last:  # the clocks changed in between
        return None, None
    earlier_us, later_us = by_first
    return earlier_us, later_us if later_us != earlier_us else None
