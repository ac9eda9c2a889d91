"""The command that starts a folder off: a mapping for its files, or templates if it has none."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...schemas.errors import CannotRun
from ..reports import finish


def init(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Of exports, or a new one.")],
    replace: Annotated[bool, Option("--replace", help="Draft over its mapping.toml.")] = False,
) -> None:
    """Draft mapping.toml for the files in a folder, or write blank templates if there are none."""
    from ...streams.files.drafting.mapping_draft import draft_mapping
    from ...streams.files.formats.sources import find_files
    from ...streams.files.mapping import MAPPING_NAME
    from ...streams.files.output.writing import make_folder, written_whole

    make_folder(folder)
    if not find_files([folder]):
        _write_templates(folder)
        return
    if (path := folder / MAPPING_NAME).exists() and not replace:
        raise CannotRun(f"{path} is there already. To draft it afresh, give --replace")
    draft = draft_mapping(folder)
    with written_whole(path) as stream:
        stream.write(draft.text())
    print(
        f"{len(draft.as_they_are):,} table(s) read as they are, and {len(draft.drafted):,} drafted"
    )
    print(f"wrote {path}, with {draft.questions:,} question(s) to check")
    print(f"next: gridsettle check {folder}")
    unregistered = "no file registers a resource yet: `init` in an empty folder writes a template"
    finish([] if draft.registered else [unregistered], draft.unknown)


def _write_templates(folder: Path) -> None:
    from ...streams.files.output.sheets import Sheet, sheet_writer

    for name, (what, needed, others) in _TEMPLATES.items():
        above = [what, f"Needed: {needed}. Times are Eastern. Delete this file if you have none"]
        sheet = Sheet(name, [*needed.split(", "), *filter(None, others.split(", "))], [], above)
        sheet_writer(str(folder / f"{name}.xlsx"))([sheet])
    print(f"wrote {len(_TEMPLATES)} blank templates in {folder}")
    print(f"next: fill them in, and fetch the prices: gridsettle prices --from DAY --out {folder}")


_TEMPLATES = {
    "resources": (
        "A row for each unit. A kind is generator, storage, wind or solar, among others",
        "resource, kind, ptid, upper_limit_mw",
        "participant, zone, max_withdrawal_mw, regulation_rate_mw_per_min",
    ),
    "day-ahead": ("Awards", "resource, hour_beginning", "energy_mw, regulation_mw"),
    "rtd": ("Base points", "resource, start, base_point_mw", "end, regulation_mw"),
    "meter": ("Telemetered output, at least once a minute", "resource, time, mw", ""),
    "agc": ("The 6-second signal, for units that regulate", "resource, time, mw", ""),
    "revenue-meter": ("Readings", "resource, hour_beginning, injection_mwh", "withdrawal_mwh"),
    "bids": (
        "Energy bids. A market is DA or RT. A mode is iso_flexible or self_fixed, among others",
        "resource, hour_beginning, market, mode",
        "mw_1, price_1, mw_2, price_2, mw_3, price_3",
    ),
}
