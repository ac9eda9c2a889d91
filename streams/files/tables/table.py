"""A grid with its header found, and its cells read by column."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

import polars as pl

from ....schemas.errors import CannotRun, quoted
from ..cells.numerals import Numerals
from ..findings import Findings
from ..formats.grid import HEADER_WITHIN_ROWS, LINE, Grid, IsHeading
from ..mapping import Layout

NUMBERS_TO_OBSERVE = 2000
MOST_IGNORED = 50
NUMBER = r"(?i)^[-+−($ ]*[.,]?\d[\d.,' \u00a0\u202f]*(e[-+]?\d+)?[-)% ]*([km]wh?)?$"
_MATTERS = (  # or a word that says that the row's numbers are not to be used
    NUMBER + "|^(bad|uncertain|suspect|questionable|missing|invalid|stale|no data|i/o timeout"
    "|(comm )?fail|rejected|cancell?ed|withdrawn)"
)
_LABEL = re.compile(r"(?i)(.*[ _]|gen|unit|pt|row|bid)?id|unnamed: 0|index|row|#|totals?")
_UNIT_ROW = re.compile(r"\D*")
_UNIT = re.compile(r"[-–]|[(\[]?(\$|usd|(\$/)?[kmg]w(hr?)?)[)\]]?", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"\b[kg]wh?\b", re.IGNORECASE)
_TOTAL = r"(?i)^(grand |sub-?)?(total|sum)s?:?$"


@lru_cache(maxsize=8192)
def squashed(words: str) -> str:
    """Letters and digits alone, in lower case: how headings and keywords are compared."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", words[:300]).lower()))


class Table:
    def __init__(self, grid: Grid, known: IsHeading, layout: Layout, findings: Findings) -> None:
        self.label, self.layout, self.findings = grid.label, layout, findings
        self.numerals = Numerals(
            "." if grid.typed else layout.decimal, grid.separator, large=layout.rescales
        )
        self.header: list[str] = []
        self._headings: dict[str, str] = {}
        self._ignored = 0
        self._grid, self.name = grid, grid.name.strip()
        self.unused: list[int] = []  # the columns that `rows` must find nothing in that matters
        self._pieces: Iterator[pl.DataFrame] = iter(())
        if (first := next(grid.pieces, None)) is not None and first.height:
            top = first.head(HEADER_WITHIN_ROWS).drop(LINE).rows()
            at = max(range(len(top)), key=lambda row: sum(map(known, filter(None, top[row]))))
            self.header = list(top[at])
            while not self.header[-1]:
                self.header.pop()
            self._pieces = chain([first[at + 1 :]], grid.pieces)

    def find_all(self, heading: str) -> list[int]:
        """The places of a heading: as written if it is there, else in any case or spacing."""
        for same in (str, squashed):
            if places := [at for at, each in enumerate(self.header) if same(each) == same(heading)]:
                return places
        return []

    def find(self, heading: str) -> int | None:
        if len(places := self.find_all(heading)) > 1:
            raise CannotRun(f"{self.label}: the column {quoted(heading)} comes more than once")
        return places[0] if places else None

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

    def set_heading(self, column: str, heading: str) -> None:
        """For a column that is made from others."""
        self._headings[column] = heading

    def report(self, line: int, column: str | None, reason: str) -> None:
        heading = self.heading(column or "")
        place = f"{self._grid.row_word} {line}" + (f", {heading}" if heading else "")
        self.findings.bad_row(self.label, place, reason)

    def rows(self, places: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        """The body, with the columns at `places` under our names for them."""
        self._headings = {name: self.header[at] for name, at in places.items()}
        return self._rows(places)

    def _rows(self, places: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        for number, piece in enumerate(self._pieces):
            piece = self._without_strays(piece, sorted(places.values()), first=number == 0)
            self._doubt_unused(piece)
            cells = {
                name: pl.col(str(at)) if str(at) in piece.columns else pl.lit("")
                for name, at in places.items()
            }
            for name, words in self.layout.values.items():
                if name in cells:
                    cells[name] = cells[name].replace(words)
            if piece.height:
                yield piece.select(LINE, **cells)
        if headings := [self.header[at] for at in self.unused if self.header[at]]:
            self.findings.notes.append(f"{self.label}: ignored the column {listed(headings)}")

    def _doubt_unused(self, piece: pl.DataFrame) -> None:
        present = [str(at) for at in self.unused if at < piece.width - 1]
        found = (pl.col(at).filter(pl.col(at).str.contains(_MATTERS)).first() for at in present)
        for at, cell in (
            zip(map(int, present), piece.select(found).row(0), strict=True) if present else ()
        ):
            if cell is not None and not is_label(at, heading := self.header[at]):
                self.unused.remove(at)
                subject = heading or f"column {at + 1}"
                what = f"the column {quoted(subject)} holds values such as {quoted(cell)}"
                self.ignore(subject, f"{what}, and was not used. Name it in a mapping file")

    def rows_disagree(self, which: str) -> None:
        self.findings.rows_disagree(self.label, self.name, which)

    def ignore(self, subject: str, message: str) -> None:
        """Of a column, a tag or a product."""
        self._ignored += not self.findings.accepts("ignored_column", subject)
        if self._ignored <= MOST_IGNORED:
            self.findings.doubt("ignored_column", subject, f"{self.label}: {message}")
        elif self._ignored == MOST_IGNORED + 1:
            self.findings.problems.append(f"{self.label}: more are not used, and are not listed")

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
        cells: list[tuple[str, str]] = []
        for name in (name for name in columns if name in frame.columns):
            marked = frame[name].filter(frame[name].str.contains("[.,]"))
            cells += ((x, name) for x in marked.unique(maintain_order=True)[:NUMBERS_TO_OBSERVE])
        texts: dict[str, str] = {}
        # A curve with points comes last: a spreadsheet keeps it as typed, whatever its own mark.
        for text, name in sorted(cells, key=lambda cell: {*cell[0]} >= {*":."}):
            texts |= dict.fromkeys(re.split(r", |[\s:;|]", text) if ":" in text else [text], name)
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
        for text in frame[column].unique(maintain_order=True).to_list():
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


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:10])) + " and more" * (len(names) > 10)


def is_label(at: int, heading: str) -> bool:
    """Its numbers only name, count or add up the rows. A data frame's index has no heading."""
    return bool(_LABEL.fullmatch(heading)) or (at, heading) == (0, "")
