"""CSV and its kin, in whatever encoding and with whatever separator they were saved."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import polars as pl

from ....schemas import limits
from ....schemas.errors import CannotRun
from ..findings import Findings
from .grid import HEADER_WITHIN_ROWS, Grid, InputIndex, Row, in_pieces, tidied
from .sources import Source

FIRST_BLOCK_BYTES, BLOCK_BYTES = 256 * 1024, 8 * 1024 * 1024
SEPARATORS = ",;\t|"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def text_blocks(source: Source, findings: Findings) -> Iterator[bytes]:
    """Whole lines as UTF-8, each ending in a line feed except perhaps the file's last."""
    rest, noted = b"", False
    for data in chain(_utf8_or_bytes(source), [None]):
        rest += data or b""
        # A carriage return at the very end may be half of a line end.
        cut = len(rest) if data is None else max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1
        block, rest = rest[:cut], rest[cut:]
        if len(rest) > BLOCK_BYTES:
            raise CannotRun(f"{source.label}: {_too_long()}")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not block.isascii():
            try:
                block.decode()
            except UnicodeDecodeError:
                if not noted:
                    findings.notes.append(f"{source.label}: not UTF-8, so read as Windows-1252")
                block, noted = block.decode("cp1252", "replace").encode(), True
            block = block.replace(codecs.BOM_UTF8, b"")  # files joined end to end have several
        if block:
            yield block


def _utf8_or_bytes(source: Source) -> Iterator[bytes]:
    with source.open() as stream:
        data = stream.read(FIRST_BLOCK_BYTES)
        if data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1")):
            raise CannotRun(f"{source.label}: it is not text. Give it the suffix of what it is")
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        if not encoding and data[:200].count(0) > len(data[:200]) // 3:
            encoding = (
                "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
            )
        blocks = chain([data], iter(lambda: stream.read(BLOCK_BYTES), b""))
        if not encoding:
            yield from blocks
            return
        try:
            yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
        except UnicodeError:
            raise CannotRun(f"{source.label}: it is damaged or cut off {encoding}") from None


def _too_long() -> str:
    return f"a line is over the limit of {limits.MESSAGE_BYTES:,} bytes"


def read_delimited(source: Source, known: InputIndex, findings: Findings) -> Grid:
    blocks = text_blocks(source, findings)
    first = next(blocks, b"")
    lines = first.decode().split("\n", 4 * HEADER_WITHIN_ROWS)[: 4 * HEADER_WITHIN_ROWS]
    separator = max(SEPARATORS, key=lambda each: _headings_found(lines, each, known))
    pieces = _pieces(source.label, chain([first], blocks), separator)
    return Grid(source.label, source.name, pieces, separator)


def _headings_found(lines: list[str], separator: str, known: InputIndex) -> tuple[int, int]:
    """The most in any one row, and that row's width."""
    best = (0, 0)
    with suppress(csv.Error):
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        for cells in islice(filter(any, rows), HEADER_WITHIN_ROWS):
            best = max(best, (sum(known(cell.strip()) for cell in cells), len(cells)))
    return best


def _pieces(label: str, blocks: Iterator[bytes], separator: str) -> Iterator[pl.DataFrame]:
    line, width = 1, 0
    for block in blocks:
        if b'"' in block:  # a quoted cell can run on into the next block
            yield from in_pieces(_rows(label, chain([block], blocks), separator, line, width))
            return
        if (frame := _plain_frame(block, separator, width)) is not None:
            # Only ASCII spaces are looked for here, so any other block is stripped regardless.
            spaced = b" " in block or b"\t" in block or not block.isascii()
            yield tidied(frame, line, strip=spaced)
        else:
            yield from in_pieces(_rows(label, [block], separator, line, width))
        line += block.count(b"\n")
        width = block.count(separator.encode(), block.rfind(b"\n", 0, -1) + 1) + 1


def _plain_frame(block: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """The quick way, for a block in which every line is as wide as the last one before it."""
    if width < 2 or not block.endswith(b"\n"):
        return None
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    if np.diff(ends, prepend=0).max() > limits.MESSAGE_BYTES:
        return None
    if block.count(separator.encode()) != len(ends) * (width - 1):
        return None
    try:
        frame = pl.read_csv(
            block, has_header=False, separator=separator, quote_char=None, infer_schema=False
        )
    except pl.exceptions.PolarsError:
        return None
    return frame if frame.shape == (len(ends), width) else None


def _rows(
    label: str, blocks: Iterable[bytes], separator: str, first_line: int, width: int
) -> Iterator[Row]:
    ended = True

    def lines() -> Iterator[str]:
        nonlocal ended
        for block in blocks:
            for line in io.StringIO(block.decode(), newline="\n"):
                if len(line) > limits.MESSAGE_BYTES:
                    raise csv.Error(_too_long())
                ended = line.endswith("\n")
                yield line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if not any(cells) or cells[0].startswith("```"):
                continue
            if len(cells) < width and not ended:
                raise csv.Error("the file ends in the middle of a row")
            width = len(cells)
            yield first_line + reader.line_num - 1, cells
    except csv.Error as error:
        raise CannotRun(f"{label}, line {first_line + reader.line_num - 1}: {error}") from None
