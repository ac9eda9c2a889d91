"""The mapping file: how to read other people's files, and a plant's points. See docs/mapping.md."""

from collections import Counter
from decimal import Decimal
from fnmatch import fnmatchcase
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Meta

from ...schemas.errors import CannotRun, quoted
from ...schemas.quality import also_good
from ...schemas.records import TAG_FIELDS, Name, Rtd, SnapSeconds
from ...schemas.settings import read_toml
from ...schemas.times import SECOND_US
from .findings import Doubt

MAPPING_NAME = "mapping.toml"

DEFAULT_SILENCE_SECONDS = 90

Sign = Literal[1, -1]
Stamp = Literal["start", "end"]
Curve = Literal["curve", "reference_curve"]

_DISPATCH_FIELDS = {*Rtd.__struct_fields__} - {"resource", "start", "void", *TAG_FIELDS}
_FILE_KEYS = {"sheet", "stamp", "period_seconds", "hour_numbers"}
_SOURCE_KEYS = {  # those that a kind needs, and those that only some kinds may have
    "kafka": (("topic",), ("points", "columns", "schema_registry", "ca_file")),
    "mqtt": (("url", "topic"), ("points", "columns", "ca_file")),
    "opcua": (("url",), ("server_certificate_file", "certificate_login")),
}


class Style(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """What a file cannot say for itself. None is "as for all files"."""

    time_zone: str | None = None
    dates: Literal["mdy", "dmy"] | None = None
    decimal: Literal[".", ","] | None = None
    snap_seconds: SnapSeconds | None = None
    good_quality: list[str | int] | None = None  # beyond the usual ones

    @property
    def also_good(self) -> frozenset[str]:
        return also_good(self.good_quality or ())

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
    stamp: Stamp | None = None  # of its period. None: as its heading says
    period_seconds: Annotated[int, Meta(ge=1, le=3600)] | None = None
    hour_numbers: Literal["elapsed", "clock"] | None = None  # on the days when the clocks change

    @property
    def rescales(self) -> bool:
        """Whether its numbers may be in other units than MW and $/MWh."""
        return True


class Tag(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    resource: Name
    record: Literal["agc", "meter", "rtd"] = "meter"
    field: str | None = None
    scale: Decimal = Decimal(1)
    quality: str | None = None  # in a wide file, the heading that holds it
    time: str | None = None  # and that of its times, if they are not the nearest on its left
    node: str | None = None  # in OPC UA, its node id, where the tag's name is not that

    def __post_init__(self) -> None:
        if not (self.resource.isprintable() and self.scale.is_finite()):
            raise ValueError("its resource must be printable, and its scale a number")
        if self.column not in (_DISPATCH_FIELDS if self.record == "rtd" else ("mw",)):
            raise ValueError(f"{self.record} has no such field as {quoted(self.column)} for a tag")

    @property
    def column(self) -> str:
        return self.field or ("base_point_mw" if self.record == "rtd" else "mw")


class Tagged(Layout, kw_only=True):
    """What a file and a live source have in common."""

    tags: dict[str, Tag] = {}  # by name, which in a wide file is the heading
    on_change: bool | None = None
    silence_seconds: Annotated[int, Meta(ge=12, le=86_400)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        # An interval's end comes from the price stamps, so a tag for it has no use.
        self.tags = {name: tag for name, tag in self.tags.items() if tag.column != "end"}
        given = Counter((tag.resource, tag.record, tag.column) for tag in self.tags.values())
        for (resource, record, column), count in given.items():
            if count > 1:
                raise ValueError(f"the tags give {column} for {resource}'s {record} twice")
            if record == "rtd" and (resource, record, "base_point_mw") not in given:
                raise ValueError(f"the tags give {column} for {resource}, but not its base point")
        if self.silence_seconds and not (self.tags and self.holds):
            raise ValueError("silence_seconds is for tags with on_change")

    @property
    def holds(self) -> bool:
        """Whether a value stands until the next."""
        return bool(self.on_change)

    @property
    def silence_us(self) -> int:
        return (self.silence_seconds or DEFAULT_SILENCE_SECONDS) * SECOND_US


class SourceMap(Tagged, kw_only=True):
    """A live source. docs/gateway.md says what each key does."""

    kind: Literal["kafka", "mqtt", "opcua"]
    name: Name | None = None
    topic: str | None = None
    url: str | None = None
    points: str | None = None
    schema_registry: str | None = None
    username: str | None = None
    password_file: str | None = None
    password_variable: str | None = None
    ca_file: str | None = None
    certificate_file: str | None = None
    key_file: str | None = None
    server_certificate_file: str | None = None
    certificate_login: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        needs, may_have = _SOURCE_KEYS[self.kind]
        for key in needs:
            if not getattr(self, key):
                raise ValueError(f"a {self.kind} source needs {key}")
        others = {key for keys in _SOURCE_KEYS.values() for key in chain(*keys)} | _FILE_KEYS
        for key in sorted(others - {*needs, *may_have}):
            if getattr(self, key):
                raise ValueError(f"{key} is not for a {self.kind} source")
        for column in sorted(self.columns.keys() - {"tag", "time", "value", "quality"}):
            raise ValueError(f"columns: {quoted(column)} is not tag, time, value or quality")
        if any(tag.quality or tag.time for tag in self.tags.values()):
            raise ValueError("a tag's own quality or time is for a wide file. Give it in columns")
        if any("@" in (url or "") for url in (self.url, self.schema_registry)):
            raise ValueError("a URL must hold no password. Give username and password_file")

    @property
    def label(self) -> str:
        """It also names the source's state in Redis."""
        return self.name or " ".join(filter(None, (self.url, self.topic)))

    @property
    def holds(self) -> bool:
        return self.kind == "opcua" if self.on_change is None else self.on_change


class FileMap(Tagged, kw_only=True):
    match: str = "*"
    draft: bool = False  # it has questions that are still to be answered
    steps: dict[Curve, tuple[str, str]] = {}  # MW and price headings
    ignore: bool = False
    record: str | None = None
    scale: dict[str, Decimal] = {}
    constants: dict[str, Any] = {}
    empty: Literal["null", "unchanged"] = "null"

    @property
    def holds(self) -> bool:
        return bool(self.on_change) or self.empty == "unchanged"

    @property
    def rescales(self) -> bool:
        return bool(self.scale) or any(tag.scale != 1 for tag in self.tags.values())


class Code(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    charges: list[str]
    sign: Sign = 1


class StatementMap(Layout, kw_only=True):
    level: Literal["interval", "hour", "day"] | None = None
    sign: Sign = 1
    rebills: Literal["amounts", "days", "differences"] = "amounts"  # what a later version holds
    codes: dict[str, Code] = {}  # by the value in the `charge` column
    amounts: dict[str, Code] = {}  # by heading, where each code has a column of its own
    determinants: dict[str, str] = {}  # our name to the heading


class Mapping(Style, kw_only=True):
    file: list[FileMap] = []
    source: list[SourceMap] = []
    accept: dict[Doubt, list[str]] = {}
    statement: StatementMap = msgspec.field(default_factory=StatementMap)

    def __post_init__(self) -> None:
        super().__post_init__()
        for label, count in Counter(source.label for source in self.source).items():
            if count > 1:
                raise ValueError(f"two sources are called {quoted(label)}. Give each a name")
        # Each would overwrite the other's records, the one's silence with nulls.
        fed = ({(tag.resource, tag.record) for tag in s.tags.values()} for s in self.source)
        for (resource, record), count in Counter(chain.from_iterable(fed)).items():
            if count > 1:
                raise ValueError(f"{resource}'s {record} must come from one source alone")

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
