"""A text file as blocks of lines, in whatever encoding it was saved."""

import io
from collections.abc import Iterator
from typing import IO

from ....schemas import limits
from ....schemas.errors import CannotRun
from ....schemas.text import NOT_TEXT, encoding_of
from ..findings import Findings
from .sources import Source

BLOCK_BYTES = 4 * 1024 * 1024
LONG_ROW = f"a line is over the limit of {limits.ROW_BYTES:,} bytes"


def text_blocks(source: Source, findings: Findings) -> Iterator[bytes]:
    """Whole lines as UTF-8. A last line with no line feed comes by itself."""
    try:
        with source.open() as stream:
            encoding = encoding_of(_sample(stream))
            if encoding == "Windows-1252":
                findings.notes.append(f"{source.label}: not UTF-8, so read as Windows-1252")
            stream.seek(0)
            with io.TextIOWrapper(stream, encoding) as text:
                while block := text.read(BLOCK_BYTES):
                    rest = text.readline(BLOCK_BYTES)
                    if len(rest) == BLOCK_BYTES:
                        raise CannotRun(f"{source.label}: {LONG_ROW}")
                    # Files that were joined have several byte order marks, and may end in Ctrl-Z.
                    block = (block + rest).replace("\ufeff", "").removesuffix("\x1a")
                    whole = block.rfind("\n") + 1
                    yield from filter(None, [block[:whole].encode(), block[whole:].encode()])
    except UnicodeError:
        raise CannotRun(f"{source.label}: {NOT_TEXT}") from None


def _sample(stream: IO[bytes]) -> bytes:
    """The first block that is not plain ASCII, which may be a long way down.

    chardet takes no stream, and given a whole file it needs over twice the file's size in memory.
    """
    first = block = stream.read(BLOCK_BYTES)
    while block and block.isascii():
        block = stream.read(BLOCK_BYTES)
    return block + stream.read(4) or first  # with the rest of that accent
