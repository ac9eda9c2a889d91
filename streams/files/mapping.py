"""The mapping file: how to read files that are not in our own layout. See docs/files.md."""

from decimal import Decimal
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

import msgspec

from ...schemas.errors import CannotRun, quoted
from ...schemas.records import SnapSeconds
from ...schemas.settings import read_toml

MAPPING_NAME = "mapping.toml"

Sign = Literal[1, -1]


class Style(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """What a file cannot say for itself. None is "as for all files"."""

    time_zone: str | None = None
    dates: Literal["mdy", "dmy"] | None = None
    decimal: Literal[".", ","] | None = None
    snap_seconds: SnapSeconds | None = None
    good_quality: list[str | int] | None = None  # beyond the usual ones

    @property
    def also_good(self) -> frozenset[str]:
        return frozenset(str(each).strip().lower() for each in self.good_quality or ())

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.time_zone or "UTC")
        except (KeyError, ValueError, OSError):
            zone = quoted(self.time_zone)
            raise ValueError(
                f"time_zone {zone} is not one such as UTC, EST or America/New_York"
            ) from None


class Layout(Style, kw_only=True):
    sheet: str | None = None
    columns: dict[str, str] = {}  # our name to the file's heading
    values: dict[str, dict[str, str]] = {}  # by our column, the file's word to ours

    @property
    def rescales(self) -> bool:
        """Whether its numbers may be in other units than MW and $/MWh."""
        return True


class Tag(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    resource: str
    record: Literal["agc", "meter", "rtd"] = "meter"
    field: str | None = None
    scale: Decimal = Decimal(1)

    @property
    def column(self) -> str:
        return self.field or ("base_point_mw" if self.record == "rtd" else "mw")


class FileMap(Layout, kw_only=True):
    match: str = "*"
    ignore: bool = False
    record: str | None = None
    scale: dict[str, Decimal] = {}
    constants: dict[str, Any] = {}
    tags: dict[str, Tag] = {}  # by heading
    on_change: bool = False
    empty: Literal["null", "unchanged"] = "null"

    @property
    def rescales(self) -> bool:
        return bool(self.scale) or any(tag.scale != 1 for tag in self.tags.values())


class Code(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    charges: list[str]
    sign: Sign = 1


class StatementMap(Layout, kw_only=True):
    level: Literal["interval", "hour", "day"] | None = None
    stamp: Literal["start", "end"] = "start"
    sign: Sign = 1
    codes: dict[str, Code] = {}  # by the value in the `charge` column
    amounts: dict[str, Code] = {}  # by heading, where each code has a column of its own
    determinants: dict[str, str] = {}  # our name to the heading


class Mapping(Style, kw_only=True):
    file: list[FileMap] = []
    statement: StatementMap = msgspec.field(default_factory=StatementMap)

    def for_file(self, name: str, sheet: str | None = None) -> FileMap | None:
        """The first entry that fits. One with a `sheet` fits only that sheet."""
        for entry in self.file:
            same_sheet = entry.sheet is None or entry.sheet.lower() == (sheet or "").lower()
            if same_sheet and self._matches(entry, name):
                return entry
        return None

    def names(self, name: str) -> bool:
        return any(self._matches(entry, name) for entry in self.file)

    @staticmethod
    def _matches(entry: FileMap, name: str) -> bool:
        return fnmatchcase(name.lower(), entry.match.lower().removesuffix(".gz"))

    def filled(self, layout: Layout) -> Any:
        """The layout, with the general style where it has none."""
        unset = (name for name in Style.__struct_fields__ if getattr(layout, name) is None)
        return msgspec.structs.replace(layout, **{name: getattr(self, name) for name in unset})


def load_mapping(path: Path | None, **style: object) -> Mapping:
    """`style` is from flags and settings, and stands in for the file's general style."""
    values = read_toml(path, parse_float=Decimal) if path else {}
    values |= {name: value for name, value in style.items() if value is not None}
    try:
        return msgspec.convert(values, Mapping)
    except msgspec.ValidationError as error:
        raise CannotRun(f"{path or 'bad setting'}: {str(error).replace('$.', '')}") from None
