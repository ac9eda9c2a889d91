"""How far a file may unpack, so that a small one cannot cost much time or memory."""

from dataclasses import dataclass
from zipfile import ZipFile

from ....schemas import limits
from ....schemas.errors import CannotRun


@dataclass
class Allowance:
    """One for each file on disk. All that is packed inside it draws on the same."""

    file_bytes: int = 2**40  # for bytes that are not from a file, and have a limit of their own
    unpacked_bytes: int = 0
    cells: int = 0

    @property
    def most_bytes(self) -> int:
        return max(limits.SMALL_FILE_BYTES, limits.BYTES_PER_BYTE * self.file_bytes)

    def spend_on_zip(self, label: str, archive: ZipFile) -> None:
        """No member is read past the size that the archive states."""
        sizes = (max(member.file_size, limits.ZIP_MEMBER_BYTES) for member in archive.infolist())
        self.spend(label, unpacked_bytes=sum(sizes))

    def spend(self, label: str, *, unpacked_bytes: int = 0, cells: int = 0) -> None:
        """Call it before the work is done."""
        self.unpacked_bytes += unpacked_bytes
        self.cells += cells
        most_cells = max(limits.SMALL_FILE_CELLS, limits.CELLS_PER_BYTE * self.file_bytes)
        self._check(label, self.unpacked_bytes, self.most_bytes, "bytes")
        self._check(label, self.cells, most_cells, "cells, with the empty ones,")

    def check_text(self, label: str, text_bytes: int) -> None:
        """Of text that is held at once. It is copied several times on its way."""
        most = max(limits.SMALL_FILE_BYTES, limits.TEXT_BYTES_PER_BYTE * self.file_bytes)
        self._check(label, text_bytes, most, "bytes of text")

    def _check(self, label: str, count: int, most: int, unit: str) -> None:
        if count > most:
            raise CannotRun(
                f"{label}: unpacked, it is over the limit of {most:,} {unit} for a file of "
                f"{self.file_bytes:,} bytes. Give it as plain CSV, with no stray cells"
            )
