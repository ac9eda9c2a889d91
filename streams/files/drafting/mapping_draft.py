"""A folder's mapping, with an entry for each kind of file that does not read as it is."""

import glob
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from ....schemas.errors import CannotRun
from ..collecting.collection import Collection
from ..findings import Findings
from ..formats import readers
from ..formats.grid import Grid
from ..formats.sources import Source, find_files, sources_in
from ..mapping import FileMap
from ..reading import read_grid
from ..tables.columns import kind_by_name
from . import guesses
from .entries import ASK, Entry, comment, toml
from .survey import Survey, is_words

_TOP = f"""\
# How to read the files here. docs/mapping.md explains each key.
# Answer each "{ASK.strip("# ")}", then take out that entry's `draft = true`.

# Times with no offset are Eastern. For a file on another clock, give its entry time_zone = "UTC".
"""


@dataclass
class MappingDraft:
    as_they_are: list[str] = field(default_factory=list)  # files and sheets that need no entry
    drafted: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)  # each with why
    registered: set[str] = field(default_factory=set)
    _entries: dict[tuple[str, str | None, tuple[str, ...]], tuple[list[str], Entry]] = field(
        default_factory=dict
    )
    _statement: Entry | None = None

    @property
    def questions(self) -> int:
        entries = (entry for _, entry in self._entries.values())
        return sum(entry.questions for entry in (*entries, self._statement or Entry()))

    def add(self, source: Source, grid: Grid) -> None:
        sheet, survey = _sheet(source, grid), Survey(grid)
        key = re.sub(r"\d+", "*", glob.escape(source.name)), sheet, tuple(survey.table.header)
        entry = self._draft(source, sheet, survey)
        if entry is None:
            entry = Entry()
            entry.offer("ignore", True, "is it an input? If so, give its `record` and `columns`")
            self.unknown.append(f"{grid.label}: what it holds could not be told")
        else:
            self.drafted.append(grid.label)
        names, earlier = self._entries.setdefault(key, ([], entry))
        names.append(source.name)
        earlier.tags += [x for x in entry.tags if x not in earlier.tags and not x.startswith("#")]
        earlier.left_out += [name for name in entry.left_out if name not in earlier.left_out]

    def _draft(self, source: Source, sheet: str | None, survey: Survey) -> Entry | None:
        named = (sheet and kind_by_name(sheet)) or kind_by_name(source.name)
        name = f"{source.name} {sheet or ''}"
        if not named and guesses.is_statement(survey):
            self._statement = self._statement or guesses.statement(survey)
            (entry := Entry()).give("ignore", True, "is this the ISO's statement?")
            return entry
        kind = named or guesses.kind_of(name, survey)
        has_tags = guesses.tag_column(survey) or not guesses.names_its_resource(survey)
        may_be_tags = has_tags and (not named or named.name in ("meter", "agc", "rtd"))
        if may_be_tags and (of_tags := guesses.tags(survey, self.registered)):
            return of_tags
        return guesses.records(survey, kind, source.name, is_named=bool(named)) if kind else None

    def text(self) -> str:
        lines, left_out = [_TOP.rstrip()], list[str]()
        patterns = [pattern for pattern, sheet, _ in self._entries if sheet is None]
        for (pattern, sheet, _), (names, entry) in self._entries.items():
            # Files that are named alike may have other headings, or may read as they are.
            is_sure = len(names) > 1 and patterns.count(pattern) <= 1
            for match in [pattern] if is_sure else map(glob.escape, dict.fromkeys(names)):
                lines += ["", "[[file]]", f"match = {toml(match)}"]
                lines += [f"sheet = {toml(sheet)}"] * bool(sheet)
                lines += ["draft = true"] * bool(entry.questions or entry.left_out) + entry.lines
                lines += ["", "[file.tags]", *entry.tags] * bool(entry.tags)
            left_out += entry.left_out
        if left_out:
            question = "these hold numbers, and are left out. Does any bear on the bill?"
            lines += ["", "[accept]", *comment(question), "ignored_column = ["]
            lines += [f"  {toml(name)}," for name in dict.fromkeys(left_out)] + ["]"]
        if statement := self._statement:
            lines += ["", "[statement]", *statement.lines, "", "[statement.codes]", *statement.tags]
        return "\n".join(lines) + "\n"


def draft_mapping(folder: Path) -> MappingDraft:
    """Twice over the files, since tags are told by the names that others register."""
    draft = MappingDraft()
    for source, grid in _grids(folder, draft.unknown):
        if (found := _as_it_is(source, grid)) is not None:
            draft.as_they_are.append(grid.label)
            draft.registered |= found
    for source, grid in _grids(folder, []):
        if grid.label not in draft.as_they_are:
            try:
                draft.add(source, grid)
            except CannotRun as error:
                draft.unknown.append(str(error))
    return draft


def _sheet(source: Source, grid: Grid) -> str | None:
    return grid.name if grid.label != source.label else None


def _grids(folder: Path, unreadable: list[str]) -> Iterator[tuple[Source, Grid]]:
    for _, file in find_files([folder]):
        try:
            for source in sources_in(file):
                if source.suffix in readers.SUFFIXES:
                    yield from ((source, x) for x in readers.grids(source, is_words, Findings()))
        except CannotRun as error:
            unreadable.append(str(error))


def _as_it_is(source: Source, grid: Grid) -> set[str] | None:
    """The names that it registers, or None if its first rows do not read without a mapping."""
    sheet, collection = _sheet(source, grid), Collection()
    kind = (sheet and kind_by_name(sheet)) or kind_by_name(source.name)
    try:
        pieces = list(islice(grid.pieces, 2))
        start = replace(grid, name=f"{source.name} {sheet or ''}", pieces=iter(pieces))
        for _ in read_grid(start, source.folder, kind, FileMap(), collection, sheet is not None):
            pass
    except CannotRun:
        return None
    findings = collection.findings
    if not pieces or not findings.problems:
        return collection.names().registered
    # A bad row here and there is nothing that a mapping mends.
    if collection.count and not findings.doubted and len(findings.problems) * 2 < collection.count:
        return collection.names().registered
    return None
