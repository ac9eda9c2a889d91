"""What the commands that read a ledger have in common."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...schemas.settings import Settings
from ...streams.files.findings import Findings
from .run import Run

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from ...schemas.books import MonthlyItem
    from ...streams.ledger.database import Ledger

MonthlyPaths = Annotated[
    list[Path] | None,
    Option(metavar="PATH", help="With a ledger: the monthly tables, and their registrations."),
]


@contextmanager
def opened(settings: Settings) -> Iterator["Ledger"]:
    from ...streams.ledger.database import Ledger

    with closing(Ledger(settings)) as ledger:
        ledger.require_current()
        yield ledger


class MonthlyTables:
    """Those of --monthly, if any. They are read now, so that no transaction waits for them."""

    def __init__(
        self, paths: Sequence[Path] | None, settings: Settings, out: str | None = None
    ) -> None:
        self._run = Run(paths, settings, out) if paths else None
        self._source = self._run.read() if self._run else None
        self.findings = self._source.findings if self._source else Findings()

    def items(
        self, connection: "Connection", book_at: datetime | None = None
    ) -> "list[MonthlyItem] | None":
        if not (self._run and self._source):
            return None
        from ...analysis.books.monthly import restate_months

        return restate_months(connection, self._source, self._run.rulebook, book_at)
