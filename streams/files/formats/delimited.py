"""CSV and its kin. Polars parses the rows. Here they are measured and given their lines."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from ....schemas import limits
from ....schemas.errors import CannotRun
from ..findings import Findings
from .grid import (
    CELLS_PER_PIECE,
    HEADER_WITHIN_ROWS,
    LINE,
    Grid,
    IsHeading,
    check_width,
    tidied,
)
from .sources import Source
from .text import LONG_ROW, text_blocks

SEPARATORS = ",;\t|"
# To Polars every quote opens or closes a cell, even that of `12" main`. So it is given another.
QUOTE = b"\x1f"
_OPEN_QUOTE = "a quote is not closed at the end of its cell"


def read_delimited(source: Source, known: IsHeading, findings: Findings) -> Grid:
    blocks = text_blocks(source, findings)
    first = next(blocks, b"")
    lines = [row[0].decode() for row in islice(re.finditer(rb".+", first), 2 * HEADER_WITHIN_ROWS)]

    def most_headings(separator: str) -> tuple[int, int]:
        """In any one line, and that line's width."""
        rows = (line.split(separator, 1000) for line in lines if separator in line)
        scores = ((sum(known(cell.strip(' "')) for cell in row), len(row)) for row in rows)
        return max(scores, default=(0, 0))

    separator = max(SEPARATORS, key=most_headings)
    pieces = _pieces(source, chain([first], blocks), separator)
    return Grid(source.label, source.name, _one_ahead(pieces), separator)


def _one_ahead(pieces: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The next is parsed on another core while the caller works on this one."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, pieces, None)
        while (piece := coming.result()) is not None:
            coming = thread.submit(next, pieces, None)
            yield piece


def _pieces(source: Source, blocks: Iterator[bytes], separator: str) -> Iterator[pl.DataFrame]:
    line, rest, last_width = 1, b"", 0
    for block in blocks:
        ended = block.endswith(b"\n")
        block = rest + block + b"\n" * (not ended)
        text = _requoted(block, separator)
        starts, lines, widths = _rows(source.label, text, separator, line)
        for at, stop, width in _runs(widths):
            # A column of a piece costs as much as a hundred cells.
            source.allowance.spend(source.label, cells=width * (stop - at + 100))
            piece = _parsed(text[starts[at] : starts[stop]], separator, width, lines[at:stop])
            if piece.height:
                if not ended and widths[-1] < last_width:
                    raise _at(source.label, line, "the file ends in the middle of a row")
                last_width = widths[lines.searchsorted(piece[LINE][-1])]
                yield piece
        # A quoted cell can run on into the next block.
        rest = block.split(b"\n", lines[-1] - line)[-1] if starts[-1] < len(text) else b""
        line = lines[-1]
        if len(rest) > limits.ROW_BYTES:
            break
    if rest:
        raise _at(source.label, line, _OPEN_QUOTE)


def _requoted(block: bytes, separator: str) -> bytes:
    """With QUOTE around each quoted cell, or only before one that is still open."""
    block = block.replace(QUOTE, b" ")
    if b'"' not in block:
        return block
    quoted_cell = rf'(?<![^{separator}\n]) *"([^"]*+(?:""[^"]*+)*+)(?:" *|\Z)'
    parts = re.split(quoted_cell.encode(), block)
    return QUOTE.join(parts if parts[-1] else parts[:-1]).replace(b'""', b'"')


def _rows(label: str, text: bytes, separator: str, first_line: int) -> tuple[np.ndarray, ...]:
    """Each whole row's first byte, line and width. The first two go on to what follows them."""
    codes = np.frombuffer(text, np.uint8)
    cell_ends = np.flatnonzero((codes == 10) | (codes == ord(separator)))
    if quoted := QUOTE in text:
        quotes, feeds = (np.flatnonzero(codes == ord(each)) for each in (QUOTE, "\n"))
        cell_ends = cell_ends[quotes.searchsorted(cell_ends) % 2 == 0]
        unended = ~np.isin(codes[quotes[1::2] + 1], [ord(separator), 10])
        for at in quotes[::2][np.flatnonzero(unended)]:
            raise _at(label, first_line + feeds.searchsorted(at), _OPEN_QUOTE)
    last_cells = np.flatnonzero(codes[cell_ends] == 10)
    starts, widths = np.r_[0, cell_ends[last_cells] + 1], np.diff(last_cells, prepend=-1)
    feeds_before: Any = feeds.searchsorted(starts) if quoted else np.arange(len(starts))
    lines = first_line + feeds_before
    for line in lines[:-1][np.diff(starts) > limits.ROW_BYTES]:
        raise _at(label, line, LONG_ROW)
    if len(widths):
        check_width(f"{label}, line {lines[widths.argmax()]}", widths.max())
    return starts, lines, widths


def _runs(widths: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """The start, stop and width of each piece. One wide row makes only its own piece short."""
    at = 0
    while at < len(widths):
        widest = np.maximum.accumulate(widths[at : at + CELLS_PER_PIECE // widths[at]])
        height = int((widest * np.arange(1, len(widest) + 1) <= CELLS_PER_PIECE).sum())
        yield at, at + height, int(widest[height - 1])
        at += height


def _parsed(rows: bytes, separator: str, width: int, lines: np.ndarray) -> pl.DataFrame:
    header = separator.join(map(str, range(width))).encode() + b"\n"
    frame = pl.read_csv(
        header + rows, separator=separator, quote_char=QUOTE.decode(), infer_schema=False
    )
    # Only ASCII spaces are looked for here, so any other text is stripped regardless.
    spaced = any(each in rows for each in (b" ", b"\t", QUOTE)) or not rows.isascii()
    piece = tidied(frame, pl.Series(lines), strip=spaced)
    return piece.filter(~pl.col("0").str.starts_with("```")) if b"`" in rows else piece


def _at(label: str, line: int, cause: str) -> CannotRun:
    return CannotRun(f"{label}, line {line}: {cause}")
