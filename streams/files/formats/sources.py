"""Finding the files under the paths that a user gives, inside zip and gzip too."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from ....schemas.errors import CannotRun
from .allowance import Allowance

DEEPEST_ARCHIVE = 3


@dataclass(frozen=True)
class Source:
    label: str  # how messages name it
    name: str  # without .gz
    folder: tuple[int, str]  # which path it came under, and where: ties in one are ambiguous
    opener: Callable[[], IO[bytes]]
    allowance: Allowance = field(default_factory=Allowance)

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


@contextmanager
def read_as(format_name: str, label: str) -> Iterator[None]:
    try:
        yield
    except CannotRun:
        raise
    except Exception as error:  # the libraries have no one error for a damaged file
        cause = str(error).partition("\n")[0][:200]
        raise CannotRun(f"{label}: it cannot be read as {format_name} ({cause})") from None


def find_files(paths: Sequence[Path]) -> list[tuple[int, Path]]:
    """Each with the number of its path, in the order that settles ties: by path, then by name."""
    for path in paths:
        if not path.exists():
            raise CannotRun(f"{path}: no such file or folder")
    return [(number, file) for number, path in enumerate(paths) for file in _under(path, set())]


def _is_clutter(name: str) -> bool:
    """Hidden files, and those that Excel keeps beside a workbook that is open."""
    return name.startswith((".", "~$"))


def _under(path: Path, above: set[Path]) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif path.resolve() not in above:  # a link may lead back up
        try:
            children = sorted(path.iterdir())
        except OSError as error:
            raise CannotRun(f"{path}: {error.strerror}") from None
        for child in children:
            if not _is_clutter(child.name):
                yield from _under(child, above | {path.resolve()})


def sources_in(file: Path, number: int = 0) -> Iterator[Source]:
    """Each can be opened only until the next is asked for."""
    allowance = Allowance(file.stat().st_size if file.is_file() else 0)
    folder = (number, str(file.parent))
    return unpacked(Source(str(file), file.name, folder, lambda: file.open("rb"), allowance))


def unpacked(source: Source, depth: int = 0) -> Iterator[Source]:
    if source.suffix not in (".gz", ".zip"):
        yield source
        return
    if depth == DEEPEST_ARCHIVE:
        raise CannotRun(f"{source.label}: archives may be {DEEPEST_ARCHIVE} deep at most")
    with source.open() as stream:
        if source.suffix == ".gz":
            size = _gunzip(stream).seek(source.allowance.most_bytes + 1)  # it stops at the end
            source.allowance.spend(source.label, unpacked_bytes=size)
            plain = replace(source, name=source.name[:-3], opener=partial(_gunzip, stream))
            yield from unpacked(plain, depth + 1)
            return
        with zipfile.ZipFile(stream) as archive:
            source.allowance.spend_on_zip(source.label, archive)
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                inner, label = PurePosixPath(member.filename), f"{source.label}/{member.filename}"
                if member.flag_bits & 1:
                    raise CannotRun(f"{label}: it is encrypted. Unpack it first")
                if not member.is_dir() and not _is_clutter(inner.name):
                    folder = (source.folder[0], f"{source.label}/{inner.parent}")
                    opener = partial(archive.open, member)
                    found = Source(label, inner.name, folder, opener, source.allowance)
                    yield from unpacked(found, depth + 1)


def _gunzip(stream: IO[bytes]) -> IO[bytes]:
    stream.seek(0)
    return cast(IO[bytes], gzip.GzipFile(fileobj=stream))
