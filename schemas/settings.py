"""Settings: flags, then GRIDSETTLE_* variables, then a TOML file."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from .errors import CannotRun
from .outputs import AlertKind
from .records import SnapSeconds
from .text import NOT_TEXT, encoding_of

VARIABLE_PREFIX = "GRIDSETTLE_"
TABLE_PREFIXES = {"parameters": "GRIDSETTLE_PARAMETER_", "alerts": "GRIDSETTLE_ALERT_"}
SECRETS = (
    *("token", "kafka_password", "kafka_key_password"),
    *("redis_password", "redis_sentinel_password", "ledger_password"),
)
ADDRESS_LISTS = ("notify_to", "alertmanager")  # secrets too
SHORTEST_TOKEN = 16
ANY_AGE_SECONDS = 2 * 10**9
_SIGN_IN_NEEDS = {
    "OAUTHBEARER": ("kafka_token_url", "kafka_username", "kafka_password"),
    "AWS_MSK_IAM": ("kafka_aws_region",),
}
_PAGE_ADDRESS = r"https?://[\w.:\[\]-]+(/[\w.~%/-]*)?"

Intervals = Annotated[int, Meta(ge=1, le=288)]
Seconds = Annotated[int, Meta(ge=0, le=ANY_AGE_SECONDS)]
Port = Annotated[int, Meta(ge=0, le=65_535)]
SaslMechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"]
# topic/partition/offset, or topic/partition/first-last
LogPlace = Annotated[
    str, Meta(pattern=r"\A[A-Za-z0-9._-]+/[0-9]{1,9}/[0-9]{1,18}(-[0-9]{1,18})?\Z")
]
ReceiverName = Annotated[str, Meta(pattern=r"\A[A-Za-z0-9_-]{1,40}\Z")]


class Thresholds(msgspec.Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    """When alerts are raised. docs/alerts.md says what each does."""

    persistent_intervals: Intervals = 3
    warning_seconds: Seconds = 60
    performance_index: Annotated[float, Meta(ge=0, le=1)] = 0.85
    performance_intervals: Intervals = 3
    stale_seconds: Seconds = 90
    missing_intervals: Intervals = 2
    schedule_seconds: Seconds = 300
    trip_seconds: Annotated[int, Meta(ge=0, le=300)] = 6
    response_seconds: Annotated[int, Meta(ge=30, le=900)] = 180
    frozen_seconds: Annotated[int, Meta(ge=30, le=900)] = 300
    unknown_seconds: Seconds = 10
    max_age_seconds: Seconds = 3600
    muted: frozenset[AlertKind] = frozenset()


class AlertSettings(Thresholds, kw_only=True, frozen=True):
    resources: dict[str, Thresholds] = {}

    def of(self, resource: str) -> Thresholds:
        return self.resources.get(resource, self)


class ReceiverSettings(msgspec.Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    """One address that is notified, and of what. docs/notices.md says what each does."""

    url: str | None = None
    url_file: str | None = None
    url_variable: Annotated[str, Meta(pattern=r"\A\w+\Z")] | None = None
    alertmanager: bool = False
    kinds: Annotated[frozenset[AlertKind], Meta(min_length=1)] | None = None
    participants: Annotated[frozenset[str], Meta(min_length=1)] | None = None

    def __post_init__(self) -> None:
        if [self.url, self.url_file, self.url_variable].count(None) != 2:
            raise ValueError("a receiver needs exactly one of url, url_file and url_variable")

    def __repr__(self) -> str:
        return "ReceiverSettings(...)"  # an address is a secret


class Settings(msgspec.Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    kafka: str = "127.0.0.1:9092"
    redis: str = "redis://127.0.0.1:6379/0"
    prefix: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9._-]{1,200}\Z")] = "gridsettle"

    grace_seconds: Annotated[float, Meta(ge=0, le=86_400)] = 30
    sample_horizon_hours: Annotated[int, Meta(ge=1, le=24_000)] = 24
    record_horizon_days: Annotated[int, Meta(ge=1, le=1000)] = 10
    future_limit_seconds: Annotated[int, Meta(ge=0, le=10**9)] = 3 * 3600

    session_seconds: Annotated[float, Meta(ge=1, le=3600)] = 20
    batch_messages: Annotated[int, Meta(ge=1, le=1_000_000)] = 200_000
    http_host: str = "127.0.0.1"
    http_port: Port = 6066
    ledger_port: Port = 6067
    serve_port: Port = 6068
    gateway_port: Port = 6069
    notify_port: Port = 6070
    token: str | None = None
    ledger: str | None = None
    ledger_password: str | None = None

    kafka_security_protocol: Literal["plaintext", "ssl", "sasl_plaintext", "sasl_ssl"] = "plaintext"
    kafka_sasl_mechanism: SaslMechanism = "PLAIN"
    kafka_username: str | None = None
    kafka_password: str | None = None
    kafka_token_url: Annotated[str, Meta(pattern=r"\Ahttps?://[^@\s]+\Z")] | None = None
    kafka_token_scope: str | None = None
    kafka_aws_region: Annotated[str, Meta(pattern=r"\A[a-z0-9-]+\Z")] | None = None
    kafka_ca_file: str | None = None
    kafka_certificate_file: str | None = None
    kafka_key_file: str | None = None
    kafka_key_password: str | None = None
    kafka_options: dict[str, str | int | bool] = {}  # any other librdkafka property
    kafka_skip: list[LogPlace] = []  # to give up on, if reading stalls there
    redis_password: str | None = None
    redis_sentinel_password: str | None = None
    redis_ca_file: str | None = None
    redis_certificate_file: str | None = None
    redis_key_file: str | None = None

    mapping: str | None = None  # how to read files, and a plant's points
    time_zone: str | None = None
    snap_seconds: SnapSeconds | None = None
    good_quality: list[str | int] | None = None
    prices_url: str = "https://mis.nyiso.com/public/csv"

    notify_to: list[str] = []
    alertmanager: list[str] = []
    receivers: dict[ReceiverName, ReceiverSettings] = {}
    dashboard_url: str | None = None  # as the reader of a notice reaches it
    notify_max_age_seconds: Annotated[int, Meta(ge=1, le=ANY_AGE_SECONDS)] = 3600
    storm_alerts: Annotated[int, Meta(ge=1, le=10_000)] = 10

    parameters: dict[str, Any] = {}  # overrides of the tariff's parameters
    alerts: AlertSettings = msgspec.field(default_factory=AlertSettings)

    def __post_init__(self) -> None:
        if self.token is not None and not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", self.token):
            raise ValueError(f"token must be {SHORTEST_TOKEN} or more ASCII characters, no spaces")
        if self.sample_horizon_hours > self.record_horizon_days * 24:
            raise ValueError("sample_horizon_hours must not be longer than record_horizon_days")
        if needs := _SIGN_IN_NEEDS.get(mechanism := self.kafka_sasl_mechanism):
            lacking = [name for name in needs if not getattr(self, name)]
            if not self.kafka_security_protocol.startswith("sasl"):
                lacking.append("a kafka_security_protocol of sasl_ssl")
            if lacking:
                raise ValueError(f"kafka_sasl_mechanism {mechanism} needs {', '.join(lacking)}")
        if self.dashboard_url and not re.fullmatch(_PAGE_ADDRESS, self.dashboard_url):
            raise ValueError(
                "dashboard_url must be like https://desk.example.com/gridsettle, "
                "with no password, query or fragment"
            )

    def with_parameters(self, changes: Mapping[str, Any]) -> "Settings":
        return msgspec.structs.replace(self, parameters={**self.parameters, **changes})

    def __repr__(self) -> str:
        return f"Settings(prefix={self.prefix!r}, ...)"  # the rest may hold secrets


def load_settings(
    flags: Mapping[str, Any], config: Path | None = None, environ: Mapping[str, str] = os.environ
) -> Settings:
    from_flags = {name: value for name, value in flags.items() if value is not None}
    merged = _read_config(config) if config else {}
    for layer in (_read_variables(environ), from_flags):
        tables = {name: merged.get(name, {}) | layer.get(name, {}) for name in TABLE_PREFIXES}
        merged |= layer | tables
    merged["alerts"] = _with_inherited(merged["alerts"])
    if isinstance(qualities := merged.get("good_quality"), str):
        merged["good_quality"] = qualities.split(",")
    if isinstance(places := merged.get("kafka_skip"), str):
        merged["kafka_skip"] = places.replace(",", " ").split()
    for name in ADDRESS_LISTS:
        if isinstance(addresses := merged.get(name), str):  # an address may hold a space itself
            merged[name] = list(filter(None, re.split(r"\s+(?=\S+://)", addresses.strip())))
    protocol = merged.get("kafka_security_protocol")
    if isinstance(protocol, str):  # Kafka's own docs write it in capitals
        merged["kafka_security_protocol"] = protocol.lower()
    try:
        return msgspec.convert(merged, Settings, strict=False)
    except msgspec.ValidationError as error:
        raise CannotRun(f"bad setting: {str(error).replace('$.', '')}") from None


def _read_variables(environ: Mapping[str, str]) -> dict[str, Any]:
    values: dict[str, Any] = {
        name: value
        for name in Settings.__struct_fields__
        if (value := environ.get(VARIABLE_PREFIX + name.upper()))
    }
    for name in (*SECRETS, *ADDRESS_LISTS):
        if path := environ.get(variable := f"{VARIABLE_PREFIX}{name.upper()}_FILE"):
            values.setdefault(name, read_secret(path, variable))
    for table, prefix in TABLE_PREFIXES.items():
        given = ((name, value) for name, value in environ.items() if name.startswith(prefix))
        values[table] = {name.removeprefix(prefix).lower(): value for name, value in given}
    return values


def read_secret(path: str, named_by: str) -> str:
    try:
        data = Path(path).read_bytes()
        return data.decode(encoding_of(data)).strip()
    except (OSError, ValueError) as error:
        raise CannotRun(f"{named_by}: {getattr(error, 'strerror', NOT_TEXT)}") from None


def _with_inherited(alerts: dict[str, Any]) -> dict[str, Any]:
    """A resource takes the general value of any threshold that it does not set."""
    general = dict(alerts)
    own = general.pop("resources", {})
    if isinstance(general.get("muted"), str):
        general["muted"] = general["muted"].replace(",", " ").split()
    if isinstance(own, dict):
        own = {name: general | its if isinstance(its, dict) else its for name, its in own.items()}
    return general | {"resources": own}


def read_toml(path: Path, parse_float: Callable[[str], object] = float) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode(encoding_of(data)), parse_float=parse_float)
    except (OSError, ValueError) as error:
        raise CannotRun(f"{path}: {getattr(error, 'strerror', error)}") from None


def _read_config(path: Path) -> dict[str, Any]:
    values = read_toml(path)
    for name in TABLE_PREFIXES:
        if not isinstance(values.get(name, {}), dict):
            raise CannotRun(f"{path}: {name} must be a table, [{name}]")
    return values
