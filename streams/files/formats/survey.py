"""What fastexcel cannot tell us of a workbook, from a pass over its XML that keeps no cells.

It holds a sheet as one rectangle, with a copy of a shared string in each cell that uses it, and it
does not ask first. And it gives an error, or a formula with no saved value, as an empty cell.
"""

from collections import defaultdict
from typing import IO
from xml.parsers import expat

from openpyxl.utils import coordinate_to_tuple

from .allowance import Allowance

UNCALCULATED = "a formula with no saved value: open the workbook and save it again"


class Survey:
    """Of one part of the workbook. That of its shared strings fills `string_bytes`."""

    def __init__(
        self, label: str, part: IO[bytes], string_bytes: list[int], allowance: Allowance
    ) -> None:
        self.listed: list[dict[str, str]] = []  # sheets, or the links to them
        self.height = self.width = self.filled = 0
        self.columns: set[int] = set()  # that hold anything
        self.valueless: dict[int, dict[int, str]] = defaultdict(dict)  # by column and row, from 0
        self._label, self._string_bytes, self._allowance = label, string_bytes, allowance
        self._row = self._column = self._text_bytes = 0
        self._type, self._texts = "", list[str]()
        parser = expat.ParserCreate()
        parser.buffer_text, parser.CharacterDataHandler = True, self._characters
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        with part:
            while data := part.read(4 * 1024 * 1024):  # ParseFile is slow over a long tag
                parser.Parse(data)
        parser.Parse(b"", True)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name, self._texts = name.rpartition(":")[2], []
        if name == "c":
            self._type, place = attributes.get("t", ""), attributes.get("r")
            following = self._row, self._column + 1
            self._row, self._column = coordinate_to_tuple(place) if place else following
        elif name in ("v", "is", "f"):
            self.filled += 1
            self.columns.add(self._column - 1)
            self.height, self.width = max(self.height, self._row), max(self.width, self._column)
        elif name == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif name == "si":
            self._string_bytes.append(0)
        elif name in ("sheet", "Relationship"):
            self.listed.append(attributes)

    def _characters(self, text: str) -> None:
        self._texts.append(text)
        if self._type not in ("", "n") or not self.filled:  # a sheet's numbers are not text
            self._count(len(text.encode()))

    def _count(self, text_bytes: int) -> None:
        self._text_bytes += text_bytes
        self._allowance.check_text(self._label, self._text_bytes)

    def _end(self, name: str) -> None:
        name, text, self._texts = name.rpartition(":")[2], "".join(self._texts), []
        if name == "t" and not self.filled:
            self._string_bytes[-1] += len(text.encode())
        elif name == "f":
            self.valueless[self._column - 1][self._row - 1] = UNCALCULATED
        elif name == "v" and self._type == "e":
            self.valueless[self._column - 1][self._row - 1] = text or "#N/A"
        elif name == "is" or (name == "v" and (text or self._type == "str")):
            self.valueless[self._column - 1].pop(self._row - 1, None)  # the formula has a value
            if self._type == "s":
                self._count(self._string_bytes[int(text)])
