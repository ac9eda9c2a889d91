"""The options that commands share, and the settings that they make."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..schemas.errors import CannotRun
from ..schemas.settings import Settings, load_settings
from ..schemas.times import DAWN_US, EASTERN, NEVER_US, day_start_us, market_day
from ..streams.files.cells.stamps import read_stamp, readings_us

if TYPE_CHECKING:
    from ..streams.files.mapping import Mapping

Paths = Annotated[
    list[Path], Argument(metavar="PATH...", help="Files or folders of records, or NYISO's prices.")
]
Config = Annotated[
    Path | None, Option(envvar="GRIDSETTLE_CONFIG", metavar="FILE", help="Settings, in TOML.")
]
Kafka = Annotated[str | None, Option(metavar="HOST:PORT", help="Bootstrap servers.")]
Redis = Annotated[str | None, Option(metavar="URL", help="Such as redis://127.0.0.1:6379/0.")]
Prefix = Annotated[str | None, Option(help="Of the topics, the consumer group and Redis keys.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Override a tariff parameter.")
]
Alerts = Annotated[
    list[str] | None, Option("--alert", metavar="NAME=VALUE", help="Set an alert threshold.")
]
LedgerUrl = Annotated[
    str | None, Option(metavar="URL", help="A SQLite file, or postgresql://user@host/name.")
]
Host = Annotated[str | None, Option(help="Default: 127.0.0.1. Any other needs a token.")]
MappingFile = Annotated[
    str | None, Option(metavar="FILE", help="How to read the files. Default: their mapping.toml.")
]
TimeZone = Annotated[str | None, Option(help="Of times with no offset. Default: Eastern.")]
Snap = Annotated[int | None, Option(help="Move each rtd start to a price stamp this near.")]
FirstDay = Annotated[str | None, Option("--from", metavar="DAY", help="The first market day.")]
EndDay = Annotated[str | None, Option("--to", metavar="DAY", help="A market day, not included.")]
ReportFile = Annotated[
    str | None, Option(metavar="FILE", help="Write it: .xlsx, .csv, or - for CSV.")
]
Speed = Annotated[
    float | None, Option(min=0, help="Seconds of records in one second. 0 is as fast as it goes.")
]


def pairs_from(overrides: list[str] | None, flag: str = "--set") -> dict[str, str]:
    pairs = [override.partition("=") for override in overrides or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise CannotRun(f"{flag} {name}: write it as NAME=VALUE")
    return {name.strip(): value.strip() for name, _, value in pairs}


def settings_from(
    config: Path | None,
    overrides: list[str] | None = None,
    alerts: list[str] | None = None,
    **flags: Any,
) -> Settings:
    tables = {"parameters": pairs_from(overrides), "alerts": pairs_from(alerts, "--alert")}
    return load_settings(flags | tables, config)


def file_settings(
    config: Path | None,
    overrides: list[str] | None,
    mapping: str | None,
    time_zone: str | None,
    snap_seconds: int | None,
    **flags: Any,
) -> Settings:
    """For a command that reads files."""
    reading: dict[str, Any] = {
        "mapping": mapping,
        "time_zone": time_zone,
        "snap_seconds": snap_seconds,
    }
    return settings_from(config, overrides, **reading | flags)


def days_from(first: str | None, end: str | None) -> range:
    """The whole market days from --from up to --to."""

    def start_us(text: str, flag: str) -> int:
        return day_start_us(market_day(time_from(text, flag)))

    return range(
        start_us(first, "--from") if first else DAWN_US, start_us(end, "--to") if end else NEVER_US
    )


def mapping_from(paths: Sequence[Path], settings: Settings) -> "Mapping":
    from ..streams.files.reading import find_mapping

    given = Path(settings.mapping) if settings.mapping else None
    style = {
        name: getattr(settings, name) for name in ("time_zone", "snap_seconds", "good_quality")
    }
    return find_mapping(paths, given, **style)


def time_from(text: str, flag: str) -> int:
    """A time, Eastern unless it says otherwise. A day alone is the start of that market day."""
    try:
        first_us, second_us = readings_us(read_stamp(text), EASTERN)
        if first_us != second_us:
            raise ValueError(f"the clocks show {text} twice. Add EDT or EST")
    except ValueError as error:
        raise CannotRun(f"{flag}: {error}") from None
    return first_us
