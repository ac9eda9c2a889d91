"""The options that commands share, and the settings that they make."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import wraps
from inspect import Parameter, Signature, signature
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
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Override a tariff parameter.")
]
FirstDay = Annotated[str | None, Option("--from", metavar="DAY", help="The first market day.")]
EndDay = Annotated[str | None, Option("--to", metavar="DAY", help="A market day, not included.")]
ReportFile = Annotated[
    str | None, Option(metavar="FILE", help="Write it: .xlsx, .csv, or - for CSV.")
]
Speed = Annotated[
    float | None, Option(min=0, help="Seconds of records in one second. 0 is as fast as it goes.")
]


def _flag(kind: Any, *names: str, **about: Any) -> Any:
    return Annotated[kind | None, Option(*names, **about)]


_PROBES = "For /metrics and the probes. Default:"
# By the setting that each one gives.
_FLAGS = {
    "config": _flag(Path, envvar="GRIDSETTLE_CONFIG", metavar="FILE", help="Settings, in TOML."),
    "kafka": _flag(str, metavar="HOST:PORT", help="Bootstrap servers."),
    "redis": _flag(str, metavar="URL", help="Such as redis://127.0.0.1:6379/0."),
    "prefix": _flag(str, help="Of the topics, the consumer group and Redis keys."),
    "parameters": Overrides,
    "alerts": _flag(list[str], "--alert", metavar="NAME=VALUE", help="Set an alert threshold."),
    "ledger": _flag(str, metavar="URL", help="A SQLite file, or postgresql://user@host/name."),
    "mapping": _flag(str, metavar="FILE", help="How to read inputs. Default: their mapping.toml."),
    "time_zone": _flag(str, help="Of times with no offset. Default: Eastern."),
    "snap_seconds": _flag(int, help="Move each rtd start to a price stamp this near."),
    "grace_seconds": _flag(float, help="The wait for silent telemetry."),
    "session_seconds": _flag(float, help="The group's session timeout."),
    "prices_url": _flag(str, "--url", help="The site's base address."),
    "http_host": _flag(str, help="Default: 127.0.0.1. Any other needs a token."),
    "http_port": _flag(int, help=f"{_PROBES} 6066."),
    "ledger_port": _flag(int, "--port", help=f"{_PROBES} 6067."),
    "serve_port": _flag(int, "--port", help="Default: 6068."),
    "gateway_port": _flag(int, "--port", help=f"{_PROBES} 6069."),
    "notify_port": _flag(int, "--port", help=f"{_PROBES} 6070."),
    "notify_to": _flag(
        list[str], "--to", metavar="URL", help="A webhook, or an Apprise address. Repeatable."
    ),
    "alertmanager": _flag(list[str], metavar="URL", help="An Alertmanager. Repeatable."),
    "dashboard_url": _flag(str, metavar="URL", help="The dashboard's address, for links."),
}
READING, SERVERS = ("mapping", "time_zone", "snap_seconds"), ("kafka", "redis", "prefix")


def with_settings(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command those flags and --config. It gets them all as its `settings`.

    A flag that the command also declares for itself is passed on to it as given.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = {
            name: each for name, each in signature(command).parameters.items() if name != "settings"
        }

        @wraps(command)
        def run(**given: Any) -> None:
            flags = {name: given[name] for name in names}
            for name, flag in (("parameters", "--set"), ("alerts", "--alert")):
                flags[name] = pairs_from(flags.get(name), flag)
            command(load_settings(flags, given["config"]), **{name: given[name] for name in own})

        added = (
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=_FLAGS[name])
            for name in (*names, "config")
            if name not in own
        )
        run.__signature__ = Signature([*own.values(), *added])  # type: ignore[attr-defined]
        return run

    return decorate


def pairs_from(overrides: list[str] | None, flag: str = "--set") -> dict[str, str]:
    pairs = [override.partition("=") for override in overrides or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise CannotRun(f"{flag} {name}: write it as NAME=VALUE")
    return {name.strip(): value.strip() for name, _, value in pairs}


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
    style = "time_zone", "snap_seconds", "good_quality"
    return find_mapping(paths, given, **{name: getattr(settings, name) for name in style})


def time_from(text: str, flag: str) -> int:
    """A time, Eastern unless it says otherwise. A day alone is the start of that market day."""
    try:
        first_us, second_us = readings_us(read_stamp(text), EASTERN)
        if first_us != second_us:
            raise ValueError(f"the clocks show {text} twice. Add EDT or EST")
    except ValueError as error:
        raise CannotRun(f"{flag}: {error}") from None
    return first_us


def day_from(text: str | None, flag: str, otherwise: date = date.min) -> date:
    return otherwise if text is None else market_day(time_from(text, flag))
