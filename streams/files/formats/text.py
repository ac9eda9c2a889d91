"""A text file as blocks of lines, in whatever encoding it was saved."""

import codecs
import io
from collections.abc import Iterator

from ....schemas import limits
from ....schemas.errors import CannotRun
from ....schemas.text import NOT_TEXT, encoding_of
from ..findings import Findings
from .sources import Source

BLOCK_BYTES = 4 * 1024 * 1024
LONG_ROW = f"a line is over the limit of {limits.ROW_BYTES:,} bytes"


def text_blocks(source: Source, findings: Findings) -> Iterator[bytes]:
    """Whole lines as UTF-8. A last line with no line feed comes by itself."""
    lines, rest = io.IncrementalNewlineDecoder(None, translate=True), ""
    try:
        for text in _decoded(source, findings):
            # Files that were joined end to end have several byte order marks.
            rest += lines.decode(text.replace("\ufeff", ""), final=not text)
            block, feed, rest = rest.rpartition("\n")
            if feed:
                yield (block + feed).encode()
            if len(rest) > BLOCK_BYTES:
                raise CannotRun(f"{source.label}: {LONG_ROW}")
    except UnicodeError:
        raise CannotRun(f"{source.label}: {NOT_TEXT}") from None
    if rest:
        yield rest.encode()


def _decoded(source: Source, findings: Findings) -> Iterator[str]:
    """It ends with an empty text."""
    encoding, decoder = "ascii", codecs.getincrementaldecoder("ascii")()
    with source.open() as stream:
        while data := stream.read(BLOCK_BYTES):
            if encoding == "ascii":  # the first accent may be a long way down
                if data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1")):
                    raise CannotRun(f"{source.label}: it is not text. Give it its true suffix")
                for _ in range(100):  # half of a character would not pass for UTF-8
                    data += stream.read(4 * (data[-1] > 127))
                encoding = encoding_of(data)
                decoder = codecs.getincrementaldecoder(encoding)()
                if encoding == "cp1252":
                    findings.notes.append(f"{source.label}: not UTF-8, so read as Windows-1252")
            yield decoder.decode(data)
    yield decoder.decode(b"", final=True)
