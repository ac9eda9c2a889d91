"""Finding the files under the paths that a user gives, and reading them as rows."""

import csv
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from ...schemas import limits
from ...schemas.errors import CannotRun

Row = tuple[int, list[str]]  # its line in the file, and its cells


@dataclass
class Findings:
    """What the user must be told. A problem means that something was not used, or is in doubt."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    label: str  # how messages name it
    name: str
    folder: tuple[int, str]  # which path it came under, and where: ties in one are ambiguous
    opener: Callable[[], IO[bytes]]

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except OSError as error:
            raise CannotRun(f"{self.label}: {error.strerror or error}") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
            raise CannotRun(f"{self.label}: the archive cannot be read ({error})") from None


def find_sources(paths: Sequence[Path]) -> Iterator[Source]:
    """In the order that settles ties: path by path, and by name within a folder or archive."""
    for number, path in enumerate(paths):
        if not path.exists():
            raise CannotRun(f"{path}: no such file or folder")
        for file in _files_under(path, set()):
            if file.suffix.lower() == ".zip":
                yield from _members(file, number)
            else:
                folder = (number, str(file.parent))
                yield Source(str(file), file.name, folder, partial(_open_file, file))


def _open_file(file: Path) -> IO[bytes]:
    return file.open("rb")


def _files_under(path: Path, above: set[Path]) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif path.resolve() not in above:  # a link may lead back up
        try:
            children = sorted(path.iterdir())
        except OSError as error:
            raise CannotRun(f"{path}: {error.strerror}") from None
        for child in children:
            if not child.name.startswith("."):
                yield from _files_under(child, above | {path.resolve()})


def _members(file: Path, number: int) -> Iterator[Source]:
    try:
        archive = zipfile.ZipFile(file)
    except (OSError, zipfile.BadZipFile) as error:
        raise CannotRun(f"{file}: the archive cannot be read ({error})") from None
    with archive:
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            inner, label = PurePosixPath(member.filename), f"{file}/{member.filename}"
            if member.flag_bits & 1:
                raise CannotRun(f"{label}: it is encrypted. Unpack it first")
            if not member.is_dir() and not inner.name.startswith("."):
                folder = (number, f"{file}/{inner.parent}")
                yield Source(label, inner.name, folder, partial(archive.open, member))


def lines(source: Source) -> Iterator[tuple[int, bytes]]:
    """The lines that are not blank. One that is too long is cut just past the limit."""
    with source.open() as stream:
        number = 0
        while line := stream.readline(limits.MESSAGE_BYTES + 1):
            number += 1
            rest = line
            while len(rest) > limits.MESSAGE_BYTES and not rest.endswith(b"\n"):
                rest = stream.readline(limits.MESSAGE_BYTES + 1)
            if line.strip():
                yield number, line


def table_rows(source: Source) -> Iterator[Row]:
    """A CSV file's rows, header first, without blank rows or spaces around cells."""
    last_line = ""

    def text_lines(text: IO[str]) -> Iterator[str]:
        nonlocal last_line
        while line := text.readline(limits.MESSAGE_BYTES):
            if len(line) == limits.MESSAGE_BYTES:
                raise csv.Error(f"a line is over the limit of {limits.MESSAGE_BYTES:,} characters")
            last_line = line
            yield line

    with source.open() as stream:
        text = io.TextIOWrapper(stream, "utf-8-sig", newline="")
        reader, width = csv.reader(text_lines(text), skipinitialspace=True, strict=True), 0
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if not any(cells):
                    continue
                width = width or len(cells)
                if len(cells) < width and not last_line.endswith(("\n", "\r")):
                    raise csv.Error("the file ends in the middle of a row")
                yield reader.line_num, cells + [""] * (width - len(cells))
        except UnicodeDecodeError:
            raise CannotRun(f"{source.label}: it is not UTF-8. Save it as CSV UTF-8") from None
        except csv.Error as error:
            raise CannotRun(f"{source.label}, line {reader.line_num}: {error}") from None
