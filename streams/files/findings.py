"""What the user must be told about their files.

The rule: each cell that could bear on money is used, or there is a problem that says which and why.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Literal

MOST_PER_TABLE = 1000

# The problems that a user may know to be harmless, each with what it is said of.
Doubt = Literal[
    "ignored_column",  # a heading, a tag or a product
    "rows_disagree",  # a file's name
    "guessed_market",  # a file's name
    "family_off",  # a resource
    "revenue_reading",  # a resource
    "coarse_samples",  # a resource
]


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
    accepted: Mapping[Doubt, Sequence[str]] = field(default_factory=dict)  # from the mapping
    doubted: bool = False  # some problem is of a kind that a mapping could accept
    _bad_rows: Counter[str] = field(default_factory=Counter)

    def accepts(self, doubt: Doubt, subject: str) -> bool:
        patterns = (pattern.lower() for pattern in self.accepted.get(doubt, ()))
        return any(x == subject.lower() or fnmatchcase(subject.lower(), x) for x in patterns)

    def doubt(self, doubt: Doubt, subject: str, message: str) -> None:
        """A problem, or only a note if the mapping accepts it."""
        if self.accepts(doubt, subject):
            self.notes.append(f"accepted: {message}")
        else:
            self.doubted = True
            entry = f"{doubt} = [{json.dumps(subject[:200], ensure_ascii=False)}]"
            self.problems.append(
                f"{message}. To let it stand, put {entry} in the mapping's [accept]"
            )

    def rows_disagree(self, label: str, name: str, which: str) -> None:
        message = f"ambiguous: {label} has rows that disagree at the same version: {which}"
        self.doubt("rows_disagree", name, f"{message}. The later row stands")

    def bad_row(self, label: str, place: str, reason: str) -> None:
        self._bad_rows[label] += 1
        if self._bad_rows[label] <= MOST_PER_TABLE:
            self.problems.append(f"{label}, {place}: {reason}")
        elif self._bad_rows[label] == MOST_PER_TABLE + 1:
            self.problems.append(f"{label}: more rows are bad too, and are not listed")
