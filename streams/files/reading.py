"""Taking each file for what it is, or saying that it is not recognised."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...schemas.errors import CannotRun
from ...schemas.records import KINDS, SAMPLE_KINDS, Kind
from .collecting.collection import Collection
from .collecting.inputs import Inputs, in_memory
from .collecting.ties import Origin
from .findings import Taken
from .formats import readers
from .formats.grid import Grid, IsHeading
from .formats.sources import Source, find_files, sources_in
from .layouts import nyiso
from .layouts.historian import read_tags
from .layouts.records import Read, read_long
from .mapping import MAPPING_NAME, FileMap, Mapping, load_mapping
from .progress import ReportProgress, quietly
from .tables.columns import FILE_KINDS, column_names, field_of, kind_by_name, plainly
from .tables.headings import hour_heading
from .tables.table import Table, squashed

# A file with one of these suffixes that cannot be read may be holding dollars.
_DATA_SUFFIXES = {*readers.SUFFIXES, ".json", ".xls", ".xlsb", ".ods", ".tar", ".7z", ".bz2"} - {
    ".txt"
}
_HOW_TO_NAME = (
    f"Start its name with one of {', '.join(KINDS)}, or with a monthly or conduct "
    "table's name, and save it as CSV, TSV, JSON Lines, Parquet or xlsx; or describe it in a "
    "mapping file"
)


def find_mapping(paths: Sequence[Path], given: Path | None = None, **style: object) -> Mapping:
    """The given one, or else the one among the paths."""
    found = [file for _, file in find_files(paths) if file.name.lower() == MAPPING_NAME]
    if not given and len(found) > 1:
        raise CannotRun(f"there is both {found[0]} and {found[1]}. Choose one with --mapping")
    return load_mapping(given or next(iter(found), None), **style)


def read_inputs(paths: Sequence[Path], mapping: Mapping | None = None) -> Inputs:
    return in_memory(read_files(paths, mapping))


def read_files(
    paths: Sequence[Path],
    mapping: Mapping | None = None,
    report: ReportProgress = quietly,
    *,
    frames: dict[str, Any] | None = None,
    leaving: Sequence[Path] = (),
    only: str | None = None,
) -> Collection:
    """`leaving` are files that the command has another use for. `only` is the one resource that
    will be settled, so that the others' samples and rtd may be passed over.
    """
    mapping = mapping or find_mapping(paths)
    # Dispatch that is given on change holds until the last sample of any resource.
    collection = Collection(None if any(x.holds or x.tags for x in mapping.file) else only)
    collection.findings.accepted = mapping.accept
    others = {path.resolve() for path in leaving}
    files = [(n, file) for n, file in find_files(paths) if file.resolve() not in others]
    for done, (number, file) in enumerate(files):
        for source in sources_in(file, number):
            for _ in _read_source(source, mapping, collection):
                report(f"reading {file.name}", done, len(files))
    for number, (name, frame) in enumerate((frames or {}).items(), len(paths)):
        kind, grid = kind_by_name(name), readers.data_frame_grid(name, frame)
        if kind is None and not mapping.names(name):
            raise CannotRun(f"the frame {name!r} is not one of {', '.join(FILE_KINDS)}")
        layout = mapping.filled(mapping.for_file(name) or FileMap())
        for _ in read_grid(grid, (number, ""), kind, layout, collection):
            pass
    if not collection.count:
        findings = collection.findings
        why = (findings.problems or findings.notes or [_HOW_TO_NAME])[:5]
        raise CannotRun("\n".join([f"no records in {', '.join(map(str, paths))}", *why]))
    collection.finish()
    return collection


def _known(kinds: Sequence[Kind], layouts: Sequence[FileMap]) -> IsHeading:
    names = sorted({name for kind in kinds for name in column_names(kind)})
    mapped = {squashed(h) for each in layouts for h in (*each.columns.values(), *each.tags)}
    if any(each.tags for each in layouts):
        mapped, names = mapped | {"tag", "value"}, [*names, "time"]
    return lambda cell: bool(
        (cell and not cell[0].isdigit() and (field_of(cell, names) or nyiso.column_of(cell)))
        or squashed(cell) in mapped
        or (cell[:1].isalpha() and (plainly(cell, names) or hour_heading(cell)))
    )


def _read_source(source: Source, mapping: Mapping, collection: Collection) -> Iterator[None]:
    """Yields now and then, so that progress can be shown."""
    findings, kind, entry = (
        collection.findings,
        kind_by_name(source.name),
        mapping.for_file(source.name),
    )
    if source.name.lower() == MAPPING_NAME or (entry and entry.ignore):
        return
    expected = kind or mapping.names(source.name)
    if source.suffix not in readers.SUFFIXES or (source.suffix == ".txt" and not expected):
        if expected or source.suffix in _DATA_SUFFIXES:
            findings.problems.append(f"{source.label}: not read. {_HOW_TO_NAME}")
        else:
            findings.notes.append(f"{source.label}: not a file of records, so not read")
        findings.taken.append(Taken(source.label, "not read"))
        return
    known = _known(list(FILE_KINDS.values()), mapping.file)
    samples = kind in SAMPLE_KINDS and not (entry and (entry.tags or "mw" in entry.columns))
    for grid in readers.grids(source, known, findings, samples=samples):
        sheet = grid.name if grid.label != source.label else None
        layout = mapping.filled(mapping.for_file(source.name, sheet) or FileMap())
        its_kind = (sheet and kind_by_name(sheet)) or kind
        grid.name = f"{source.name} {sheet or ''}"
        if not layout.ignore:
            yield from read_grid(
                grid, source.folder, its_kind, layout, collection, sheet is not None
            )


def read_grid(
    grid: Grid,
    folder: tuple[int, str],
    kind: Kind | None,
    layout: FileMap,
    collection: Collection,
    is_sheet: bool = False,
) -> Iterator[None]:
    findings = collection.findings
    if layout.record:
        kind = FILE_KINDS.get(layout.record)
        if kind is None:
            raise CannotRun(
                f"the mapping's record {layout.record!r} is not one of {', '.join(FILE_KINDS)}"
            )
    known = _known([kind] if kind else [], [layout])
    table, taken = Table(grid, known, layout, findings), Taken(grid.label, "not read")
    findings.taken.append(taken)
    items: Iterator[Read]
    if not table.header:
        # A failed export leaves one, and no awards at all would settle without a word.
        (findings.problems if kind and not is_sheet else findings.notes).append(
            f"{grid.label}: it is empty"
        )
        return
    if layout.draft:
        findings.problems.append(
            f"{grid.label}: its entry in the mapping is a draft. Answer the questions there, and "
            "take out `draft = true`"
        )
    if layout.tags:
        taken.what, items = f"{len(layout.tags)} historian tags", read_tags(table, layout)
    elif nyiso.is_price_file(table.header) and not layout.record:
        taken.what, items = nyiso.read_prices(table, grid.name)
    elif kind and (not is_sheet or any(map(known, table.header))):
        taken.what, items = kind.name, read_long(table, kind, layout, collection.only)
    else:
        findings.problems.append(f"{grid.label}: not read. {_HOW_TO_NAME}")
        return
    before = collection.count
    yield from collection.add(Origin(grid.label, folder, table.name), items, layout)
    taken.count = collection.count - before
    if not (taken.count or collection.only):
        findings.notes.append(f"{grid.label}: it gave no records")
