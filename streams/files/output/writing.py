"""Output files, which appear complete or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ....schemas.errors import CannotRun


def checked_path(out: str, suffixes: Sequence[str]) -> Path:
    path = Path(out)
    if path.suffix.lower() not in suffixes:
        raise CannotRun(f"{out}: give a {' or '.join(suffixes)} file, or - for standard output")
    if not path.parent.is_dir():
        raise CannotRun(f"{out}: there is no folder {path.parent}")
    return path


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CannotRun(f"{folder}: {error.strerror}") from None


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """Write to the path that this gives. It takes the place of `path` only if all goes well."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise CannotRun(f"{path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def written_whole(path: Path) -> Iterator[TextIO]:
    with drafted(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        yield stream
