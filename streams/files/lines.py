"""Writing charge lines to a file."""

import csv
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import msgspec

from ...schemas.errors import CannotRun
from ...schemas.outputs import ChargeLine

Writer = Callable[[Iterable[ChargeLine], TextIO], None]
COLUMNS = (
    *("resource", "charge", "start", "end", "amount"),
    *("participant", "section", "flags", "determinants", "fractions"),
)


def as_text(cell: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _write_csv(lines: Iterable[ChargeLine], stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(
        (
            *(as_text(line.resource), line.charge, line.start, line.end, line.amount),
            *(as_text(line.participant), line.section, " ".join(line.flags)),
            msgspec.json.encode(line.determinants).decode(),
            msgspec.json.encode(line.fractions).decode() if line.fractions else "",
        )
        for line in lines
    )


def _write_json_lines(lines: Iterable[ChargeLine], stream: TextIO) -> None:
    stream.writelines(msgspec.json.encode(line).decode() + "\n" for line in lines)


def line_writer(out: str) -> Callable[[Iterable[ChargeLine]], None]:
    """Checks `out` now, so that a long run does not end in a refusal."""
    if out == "-":
        return lambda lines: _write_csv(lines, sys.stdout)
    path = Path(out)
    writers: dict[str, Writer] = {".csv": _write_csv, ".jsonl": _write_json_lines}
    if path.suffix.lower() not in writers:
        raise CannotRun(f"{out}: --out takes a .csv or .jsonl file, or - for standard output")
    if not path.parent.is_dir():
        raise CannotRun(f"{out}: there is no folder {path.parent}")

    def write(lines: Iterable[ChargeLine]) -> None:
        with written_whole(path) as stream:
            writers[path.suffix.lower()](lines, stream)

    return write


@contextmanager
def written_whole(path: Path) -> Iterator[TextIO]:
    """The file appears complete or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", newline="") as stream:
            yield stream
        draft.replace(path)
    except OSError as error:
        raise CannotRun(f"{path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
