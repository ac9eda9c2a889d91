"""A table's samples, as columns."""

from collections import Counter
from decimal import Decimal

import numpy as np
import polars as pl

from ....schemas.numbers import parse_micro
from ....schemas.quality import is_good
from ....schemas.records import METER
from ....schemas.samples import NULL_MW, VOID_MW, Samples, to_micro
from ...points.tags import says_no_value
from ..cells.fields import field_types, reader, scaled
from ..formats.grid import LINE
from ..tables.clock import in_us
from ..tables.columns import QUALITY
from ..tables.table import Table, looked_up, squashed
from ..tables.timing import PERIOD_END

_MICRO, _SAID = "#micro", "#said"


def read_samples(
    table: Table,
    frame: pl.DataFrame,
    column: str,
    scale: Decimal,
    nulls: Counter[str],
    *,
    unreadable_is_null: bool = False,
) -> Samples:
    """From rows that are placed in time. `nulls` counts those with no value, by what they said."""
    types, found = field_types(METER), {}
    if "void" in frame.columns or "version" in frame.columns:
        for name in {"void", "version"} & {*frame.columns}:
            frame, values = table.converted(frame, name, reader(types[name], table.numerals))
            found[name] = looked_up(name, {text: int(value or 0) for text, value in values.items()})
    frame, names = table.converted(frame, "resource", reader(types["resource"], table.numerals))
    for name, absent in (
        ("resource", pl.col("resource") == ""),
        ("time", pl.col(in_us("time")).is_null()),
    ):
        if frame.select(absent.any()).item():
            for line in frame.filter(absent)[LINE]:
                table.report(line, name, "is missing")
            frame = frame.filter(~absent)
    frame = _with_micro(table, without_doubted(table, frame, column), column, scale)
    frame = frame if unreadable_is_null else frame.drop_nulls(_MICRO)
    micro = pl.col(_MICRO).fill_null(NULL_MW)
    if "void" in found:
        micro = pl.when(found["void"] == 1).then(VOID_MW).otherwise(micro)
    index_of = {name: at for at, name in enumerate(dict.fromkeys(filter(None, names.values())))}
    columns = frame.select(
        looked_up("resource", {text: index_of.get(name) for text, name in names.items()}),
        in_us("time"),
        micro.cast(pl.Int64).alias(_MICRO),
        found.get("version", pl.lit(0, pl.Int64)).alias("version"),
        LINE,
    )
    null = columns[_MICRO] == NULL_MW
    if null.any():
        nulls.update(frame[_SAID].filter(null).to_list())
    if PERIOD_END in frame.columns:
        columns = pl.concat([columns, _ends_of_means(columns, frame[PERIOD_END])])
    return Samples(list(index_of), *(each.to_numpy() for each in columns))


def _ends_of_means(samples: pl.DataFrame, ends_us: pl.Series) -> pl.DataFrame:
    """A null wherever no mean follows. Its version yields to a sample from any other file."""
    time, own = in_us("time"), pl.col(_MICRO) != VOID_MW
    nulls = samples.with_columns(ends_us.alias(time)).filter(own)
    nulls = nulls.join(samples, ["resource", time], "anti", maintain_order="left")
    return nulls.with_columns(pl.lit(NULL_MW, pl.Int64).alias(_MICRO), version=pl.lit(-1, pl.Int64))


def longest_period_us(frame: pl.DataFrame) -> int:
    if PERIOD_END not in frame.columns:
        return 0
    return int(frame.select((pl.col(PERIOD_END) - pl.col(in_us("time"))).max()).item() or 0)


def without_doubted(table: Table, frame: pl.DataFrame, column: str) -> pl.DataFrame:
    """Empties the value wherever the row's quality is not good, whatever it holds."""
    value = pl.col(column) if column in frame.columns else pl.lit("")
    if QUALITY not in frame.columns:
        return frame.with_columns(value.alias(column), value.alias(_SAID))
    is_flag = squashed(table.heading(QUALITY)) == "good"  # and so 1 is true, not a code
    also_good = table.layout.also_good | ({"1"} if is_flag else set())
    doubted = pl.col(QUALITY).is_in(
        [q for q in frame[QUALITY].unique() if not is_good(q, also_good)]
    )
    return frame.with_columns(
        pl.when(doubted).then(pl.lit("")).otherwise(value).alias(column),
        pl.when(doubted).then("quality " + pl.col(QUALITY)).otherwise(value).alias(_SAID),
    )


def _with_micro(table: Table, frame: pl.DataFrame, column: str, scale: Decimal) -> pl.DataFrame:
    """Plain numbers are converted together. Any other cell, or one in doubt, is read by itself."""
    texts = frame[column]
    if table.numerals.mark == ",":
        texts = texts.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
    mw = texts.cast(pl.Float64, strict=False).to_numpy() * float(scale)
    micro_mw, in_doubt = to_micro(mw)
    alone = pl.Series(in_doubt | np.isnan(mw))
    frame = frame.with_columns(pl.Series(_MICRO, micro_mw))
    if not alone.any():
        return frame

    def read(text: str) -> int:
        if says_no_value(text):
            return NULL_MW
        return parse_micro(scaled(table.numerals.read(text), scale))

    values = table.converted(frame.filter(alone), column, read)[1]
    micro = pl.when(alone).then(looked_up(column, values)).otherwise(_MICRO)
    return frame.with_columns(micro.alias(_MICRO))


def describe_nulls(nulls: Counter[str]) -> str:
    kinds = ", ".join(f"{count:,} {text or 'empty'}" for text, count in nulls.most_common(5))
    return f"{nulls.total():,} sample(s) have no value, and end the hold ({kinds})"
