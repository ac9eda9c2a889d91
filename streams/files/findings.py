"""What the user must be told about their files."""

from collections import Counter
from dataclasses import dataclass, field

MOST_PER_TABLE = 1000


@dataclass
class Taken:
    """What a file, or one sheet of it, was taken for."""

    label: str
    what: str
    count: int = 0  # of records


@dataclass
class Findings:
    """A problem means that something was not used, or is in doubt. A note needs no action."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    taken: list[Taken] = field(default_factory=list)
    _bad_rows: Counter[str] = field(default_factory=Counter)

    def bad_row(self, label: str, place: str, reason: str) -> None:
        self._bad_rows[label] += 1
        if self._bad_rows[label] <= MOST_PER_TABLE:
            self.problems.append(f"{label}, {place}: {reason}")
        elif self._bad_rows[label] == MOST_PER_TABLE + 1:
            self.problems.append(f"{label}: more rows are bad too, and are not listed")
