"""The options that commands share, and the settings that they make."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..schemas import limits
from ..schemas.errors import CannotRun
from ..schemas.settings import Settings, load_settings
from ..schemas.times import day_start_us, parse_time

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


def time_from(text: str, flag: str) -> int:
    """A time with an offset, or the start of a market day."""
    try:
        if len(text) > len("2024-04-13"):
            return int(parse_time(text))
        day = date.fromisoformat(text)
        if not limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR:
            raise ValueError(f"the year must be from {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    except ValueError as error:
        raise CannotRun(f"{flag}: {error}. Give a day such as 2024-04-13, or a time") from None
    return int(day_start_us(day))
