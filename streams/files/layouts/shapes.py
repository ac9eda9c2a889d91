"""Tables that do not have a row for each record: hours across, rows by product, and bid steps."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import polars as pl

from ....schemas.errors import quoted
from ....schemas.limits import CURVE_STEPS
from ..formats.grid import LINE
from ..mapping import Curve
from ..tables.columns import field_of
from ..tables.headings import hour_heading
from ..tables.hour_numbers import ZERO_CELL
from ..tables.table import Table, squashed

PRODUCT, VALUE = "product", "value"
FEWEST_HOURS_ACROSS = 2
_PRODUCT_HEADINGS = (PRODUCT, "producttype", "service", "commodity")
_VALUE_HEADINGS = (VALUE, "mw", "mwh", "quantity", "award", "awardmw", "schedule", "schedulemw")
_PRODUCTS = {
    "regulation": ("reg", "regcapacity", "regulationcapacity"),
    "spinning": ("spin", "10minspin", "10minspinning", "10minspinningreserve", "spinningreserve"),
    "non_synchronous": ("nonspin", "nonsync", "10minnonsync", "10minnonsynch", "10minnonspin"),
    "thirty_minute": ("30min", "30minute", "30minreserve", "30minoperatingreserve"),
}
_STEP = re.compile(
    r"(?P<before>.*?)(?:(?P<price>\$/mwh?|price)|mw|quantity|qty)(?P<after>\d*)", re.IGNORECASE
)


def hours_across(table: Table) -> dict[str, int]:
    """The places of headings such as HE1 to HE24, by a name that holds each one's number."""
    found = [(at, *said) for at, x in enumerate(table.header) if (said := hour_heading(x))]
    if len(found) < FEWEST_HOURS_ACROSS:
        return {}
    if len({ends for _, ends, _ in found}) > 1:
        raise table.lacks("its hours must all be ending, or all beginning")
    if [number for *_, number in found[-2:]] == [23, 0] and found[0][1] is not False:
        found[-1] = (*found[-1][:2], 24)  # the midnight that ends the day
    return {f"hour {number} {at}": at for at, _, number in found}


def a_row_an_hour(
    table: Table, frames: Iterable[pl.DataFrame], hours: Mapping[str, int], time: str, value: str
) -> Iterator[pl.DataFrame]:
    """An empty cell is no row."""
    ends, _ = hour_heading(table.header[min(hours.values())]) or (None, 0)
    table.set_heading(time, {True: "HE", False: "HB", None: "the hours"}[ends])
    table.set_heading(value, "an hour's value")
    numbers = {name: name.split()[1] for name in hours}
    if (
        ends is None
        and not table.layout.stamp
        and not {"0", "24", "25"}.isdisjoint(numbers.values())
    ):
        table.set_heading(time, "HB" if "0" in numbers.values() else "HE")

    def unpivoted(frame: pl.DataFrame) -> pl.DataFrame:
        others = [name for name in frame.columns if name not in (*hours, time, value)]
        rows = frame.unpivot([*hours], index=others, variable_name=time, value_name=value)
        rows = rows.filter(pl.col(value) != "").sort(LINE, maintain_order=True)
        is_zero = pl.col(value).str.contains(r"^[$ ]*(0[0.,]*(e0)?|-)$").alias(ZERO_CELL)
        return rows.with_columns(pl.col(time).replace(numbers), is_zero)

    return (rows for rows in map(unpivoted, frames) if rows.height)


def product_columns(table: Table, *, across: bool) -> dict[str, int]:
    """Where each row gives one product's value."""
    wanted = {PRODUCT: _PRODUCT_HEADINGS} | ({} if across else {VALUE: _VALUE_HEADINGS})
    found = {
        name: at
        for name, headings in wanted.items()
        for at, heading in enumerate(table.header)
        if squashed(heading) in headings and name not in table.layout.columns
    }
    whole = wanted.keys() <= {
        *found,
        *table.layout.columns,
        *getattr(table.layout, "constants", ()),
    }
    return found if whole else {}


def product_field(product: str, fields: list[str]) -> str | None:
    word = squashed(product)
    word = next((name for name, others in _PRODUCTS.items() if word in others), word)
    return field_of(word, fields) or field_of(f"{word} mwh", fields)


def a_row_a_record(
    table: Table, rows: pl.DataFrame, keys: Sequence[str], fields: list[str]
) -> pl.DataFrame:
    """From a row for each product. Those with the same `keys` are one record."""
    named = {
        each: product_field(each, fields) for each in rows[PRODUCT].unique(maintain_order=True)
    }
    for product in (each for each, field in named.items() if field is None):
        advice = f"Give it in `values`, as one of {', '.join(fields)}"
        table.ignore(product, f"the product {quoted(product)} was not used. {advice}")
    field = pl.col(PRODUCT).replace_strict(named, return_dtype=pl.String)
    rows = rows.with_columns(field).drop_nulls(PRODUCT).filter(pl.col(VALUE) != "")
    for line in rows.filter(pl.col(VALUE).n_unique().over(*keys, PRODUCT) > 1)[LINE].head(1):
        table.rows_disagree(f"line {line} and a later one, for one product and hour")
    cells = {}
    for name in rows[PRODUCT].unique():
        cells[name] = pl.col(VALUE).filter(pl.col(PRODUCT) == name).last().fill_null("")
        table.set_heading(name, name)
    others = pl.exclude(*keys, PRODUCT, VALUE, *cells).first()
    return rows.group_by(keys, maintain_order=True).agg(others, **cells)


def step_columns(table: Table, given: Mapping[Curve, tuple[str, str]]) -> dict[str, int]:
    """The places of each curve's steps, by names such as `curve 1 mw` and `curve 1 price`."""
    places = {
        f"{curve} {number} {side}": at
        for curve, headings in given.items()
        for number in range(1, CURVE_STEPS + 1)
        for side, heading in zip(("mw", "price"), headings, strict=True)
        if (at := table.find(heading.replace("#", str(number)))) is not None
    }
    for curve, headings in given.items():
        if not {f"{curve} 1 mw", f"{curve} 1 price"} <= places.keys():
            raise table.lacks(f"the mapping's steps are {' and '.join(headings)}, with 1 for #")
    if given:
        return places
    groups: dict[str, dict[tuple[int, str], int]] = {}
    for at, heading in enumerate(table.header):
        if parts := _STEP.fullmatch(re.sub(r"[\s_#]|\(.*\)$", "", heading)):
            name, number = re.fullmatch(r"(.*?)(\d*)", parts["before"].lower()).groups()  # type: ignore[union-attr]
            if number := parts["after"] or number:
                groups.setdefault(name, {})[int(number), "price" if parts["price"] else "mw"] = at
    for name, steps in groups.items():
        curve = "reference_curve" if "ref" in name else "curve"
        if {(1, "mw"), (1, "price")} <= steps.keys():
            if f"{curve} 1 mw" in places:
                raise table.lacks(f"it has two sets of steps for {curve}", ". Give `steps`")
            places |= {f"{curve} {number} {side}": at for (number, side), at in steps.items()}
    return places


def with_curves(table: Table, frame: pl.DataFrame, steps: Iterable[str]) -> pl.DataFrame:
    """Each as the text that a `curve` column would hold."""
    numbers: dict[str, set[int]] = {}
    for curve, number, _ in map(str.split, steps):
        numbers.setdefault(curve, set()).add(int(number))

    def cell(name: str) -> pl.Expr:
        return pl.col(name).str.replace_all(r"\s", "") if name in frame.columns else pl.lit("")

    for curve, its in numbers.items():
        pairs = (cell(f"{curve} {n} mw") + ":" + cell(f"{curve} {n} price") for n in sorted(its))
        given = (pl.when(pair != ":").then(pair) for pair in pairs)
        text = pl.concat_str(given, separator=" ", ignore_nulls=True)
        # Some systems fill the unused steps with zeros. After a step below 0 MW, one is a step.
        trimmed = text.str.replace(r"( [0.,]+:\$?[0.,]+)+$", "")
        ends_at_zero = (trimmed != text) & trimmed.str.contains(r"(^| )[-(−]\S*$")
        text = pl.when(ends_at_zero).then(trimmed + " 0:0").otherwise(trimmed)
        frame = frame.with_columns(text.alias(curve))
        table.set_heading(curve, f"the {curve}'s steps")
    return frame
