"""What the commands that read the ISO's statement have in common."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...schemas.errors import CannotRun
from ...schemas.settings import Settings
from ..options import mapping_from
from .run import Run

if TYPE_CHECKING:
    from ...analysis.reconcile.run import IsoStatement

StatementPaths = Annotated[
    list[Path], Option(metavar="PATH", help="The ISO's statement, or a folder. Repeatable.")
]


def both_sides(
    ours: Sequence[Path], statement: Sequence[Path], settings: Settings, out: str | None
) -> tuple[Run, "IsoStatement"]:
    """Our files, not yet read, and the ISO's. Either may lie among the other, and so may `out`."""
    from ...analysis.reconcile.run import IsoStatement
    from ...streams.files.formats.sources import find_files
    from ...streams.files.mapping import MAPPING_NAME

    own, files = {Path(out).resolve()} if out else set(), [x for _, x in find_files(statement)]
    theirs = [file for file in files if file.resolve() not in own]
    run = Run(ours, settings, out, theirs)
    if not any(file.name.lower() == MAPPING_NAME for _, file in find_files(ours)):
        run.mapping = mapping_from(statement, settings)
    is_theirs = bool(own & {path.resolve() for path in statement})
    for file in {*files} - {*theirs}:
        with suppress(CannotRun):  # our own report is no statement
            is_theirs |= bool(IsoStatement.read([file], deepcopy(run.mapping)).billed)
    if is_theirs:
        raise CannotRun(f"--out {out} would write over the statement")
    return run, IsoStatement.read(theirs or statement, run.mapping)
