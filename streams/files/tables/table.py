"""A grid with its header found, and its cells read by column."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import chain
from typing import Any

import polars as pl

from ....schemas.errors import CannotRun, quoted
from ..cells.numerals import Numerals
from ..findings import Findings
from ..formats.grid import HEADER_WITHIN_ROWS, LINE, Grid, InputIndex
from ..mapping import Layout

NUMBERS_TO_OBSERVE = 2000
_UNIT_ROW = re.compile(r"\D*")
_UNIT = re.compile(r"[-–]|[(\[]?(\$|usd|(\$/)?[kmg]w(hr?)?)[)\]]?", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"\b[kg]wh?\b", re.IGNORECASE)
_TOTAL = r"(?i)^(grand |sub-?)?(total|sum)s?:?$"


@lru_cache(maxsize=8192)
def squashed(words: str) -> str:
    """Letters and digits alone, in lower case: how headings and keywords are compared."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", words[:300]).lower()))


class Table:
    def __init__(self, grid: Grid, known: InputIndex, layout: Layout, findings: Findings) -> None:
        self.label, self.layout, self.findings = grid.label, layout, findings
        self.numerals = Numerals(
            "." if grid.typed else layout.decimal, grid.separator, large=layout.rescales
        )
        self.header: list[str] = []
        self._headings: dict[str, str] = {}
        self._grid = grid
        self._pieces: Iterator[pl.DataFrame] = iter(())
        if (first := next(grid.pieces, None)) is not None and first.height:
            top = first.head(HEADER_WITHIN_ROWS).drop(LINE).rows()
            at = max(range(len(top)), key=lambda row: sum(map(known, top[row])))
            self.header = list(top[at])
            while not self.header[-1]:
                self.header.pop()
            self._pieces = chain([first[at + 1 :]], grid.pieces)

    def find(self, heading: str) -> int | None:
        """The place of a heading: as written if it is there, else in any case or spacing."""
        for same in (str, squashed):
            places = [at for at, each in enumerate(self.header) if same(each) == same(heading)]
            if len(places) > 1:
                raise CannotRun(f"{self.label}: the column {quoted(heading)} comes more than once")
            if places:
                return places[0]
        return None

    def lacks(self, what: str, advice: str = "") -> CannotRun:
        header = quoted(", ".join(self.header), 200)
        return CannotRun(f"{self.label}: {what}, but its header is {header}{advice}")

    def mapped(self, headings: Mapping[str, str]) -> dict[str, int]:
        places = {name: self.find(heading) for name, heading in headings.items()}
        if absent := [quoted(headings[name]) for name, at in places.items() if at is None]:
            raise self.lacks(f"the mapping names the column {', '.join(absent[:5])}")
        return {name: at for name, at in places.items() if at is not None}

    def heading(self, column: str) -> str:
        return self._headings.get(column, column)

    def report(self, line: int, column: str | None, reason: str) -> None:
        heading = self.heading(column or "")
        place = f"{self._grid.row_word} {line}" + (f", {heading}" if heading else "")
        self.findings.bad_row(self.label, place, reason)

    def rows(self, places: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        """The body, with the columns at `places` under our names for them."""
        self._headings = {name: self.header[at] for name, at in places.items()}
        for number, piece in enumerate(self._pieces):
            piece = self._without_strays(piece, sorted(places.values()), first=number == 0)
            cells = {
                name: pl.col(str(at)) if str(at) in piece.columns else pl.lit("")
                for name, at in places.items()
            }
            for name, words in self.layout.values.items():
                if name in cells:
                    cells[name] = cells[name].replace(words)
            if piece.height:
                yield piece.select(LINE, **cells)

    def _without_strays(self, piece: pl.DataFrame, used: list[int], *, first: bool) -> pl.DataFrame:
        """Rows of units, repeats of the header, totals, and rows that are too long."""
        width, top = len(self.header), piece.row(0)[1:] if first and piece.height else ()
        if top and _UNIT_ROW.fullmatch("".join(top)) and any(map(_UNIT.fullmatch, top)):
            for at in (at for at in used if _OTHER_UNIT.search(top[at])):
                if not self.layout.rescales:
                    raise CannotRun(
                        f"{self.label}: {quoted(self.header[at])} is in {top[at]}. Give its "
                        "`scale` in a mapping file"
                    )
            self.findings.notes.append(f"{self.label}: passed over the row of units")
            piece = piece[1:]
        present = [at for at in used if str(at) in piece.columns]
        suspect = pl.col("0").is_in(
            [self.header[0], "Total", "TOTAL", "Totals", "Grand Total", "Sum"]
        )
        if present and piece.select(suspect.any()).item():
            repeat = pl.all_horizontal(pl.col(str(at)) == self.header[at] for at in present)
            is_total = pl.col("0").str.contains(_TOTAL) & pl.any_horizontal(
                pl.col(str(at)) == "" for at in present[:3]
            )
            for line in piece.filter(is_total)[LINE]:
                self.findings.notes.append(f"{self.label}: passed over the total in row {line}")
            piece = piece.filter(~repeat & ~is_total)
        if beyond := piece.columns[width + 1 :]:
            long = pl.any_horizontal(pl.col(beyond) != "")
            for line, *cells in piece.filter(long).iter_rows():
                count = max(at for at, cell in enumerate(cells, 1) if cell)
                self.report(line, None, f"the row has {count} cells, but the header has {width}")
            piece = piece.filter(~long)
        return piece

    def observe_numbers(self, frame: pl.DataFrame, columns: Iterable[str]) -> None:
        if self.numerals.mark is not None:
            return
        texts: dict[str, str] = {}
        for name in (name for name in columns if name in frame.columns):
            marked = (
                frame[name].filter(frame[name].str.contains("[.,]")).unique(maintain_order=True)
            )
            for text in marked.head(NUMBERS_TO_OBSERVE):
                texts |= dict.fromkeys(
                    text.replace(":", " : ").split() if ":" in text else [text], name
                )
        self.numerals.observe(texts)
        if doubtful := self.numerals.in_doubt:
            name = next(name for text, name in texts.items() if doubtful in text)
            line = frame.filter(pl.col(name).str.contains(doubtful, literal=True))[LINE][0]
            self.report(
                line,
                name,
                f"{doubtful!r} is ambiguous, and was read as {self.numerals.read(doubtful)}. "
                "Give the `decimal` mark in a mapping file",
            )

    def converted(
        self, frame: pl.DataFrame, column: str, convert: Callable[[str], Any]
    ) -> tuple[pl.DataFrame, dict[str, Any]]:
        """What each distinct text is. Rows that raise ValueError are reported and left out."""
        values, reasons = {}, {}
        for text in frame[column].unique().to_list():
            try:
                values[text] = convert(text)
            except ValueError as error:
                reasons[text] = str(error)
        if reasons:
            bad = pl.col(column).is_in(list(reasons))
            for line, text in frame.filter(bad).select(LINE, column).iter_rows():
                self.report(line, column, reasons[text])
            frame = frame.filter(~bad)
        return frame, values


def looked_up(column: str, values: Mapping[str, int | None]) -> pl.Expr:
    return pl.col(column).replace_strict(dict(values), default=None, return_dtype=pl.Int64)
