"""Settings: flags, then GRIDSETTLE_* variables, then a TOML file."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from .errors import CannotRun

VARIABLE_PREFIX = "GRIDSETTLE_"
PARAMETER_PREFIX = "GRIDSETTLE_PARAMETER_"


class Settings(msgspec.Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    kafka: str = "127.0.0.1:9092"
    redis: str = "redis://127.0.0.1:6379/0"
    prefix: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9._-]{1,200}\Z")] = "gridsettle"

    grace_seconds: Annotated[float, Meta(ge=0, le=86_400)] = 30
    sample_horizon_hours: Annotated[int, Meta(ge=1, le=24_000)] = 24
    record_horizon_days: Annotated[int, Meta(ge=1, le=1000)] = 10
    future_limit_seconds: Annotated[int, Meta(ge=0, le=10**9)] = 3 * 3600

    session_seconds: Annotated[float, Meta(ge=1, le=3600)] = 20
    batch_messages: Annotated[int, Meta(ge=1, le=1_000_000)] = 50_000
    http_host: str = "127.0.0.1"
    http_port: Annotated[int, Meta(ge=0, le=65_535)] = 6066

    kafka_security_protocol: Literal["plaintext", "ssl", "sasl_plaintext", "sasl_ssl"] = "plaintext"
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    kafka_username: str | None = None
    kafka_password: str | None = None
    kafka_ca_file: str | None = None
    kafka_certificate_file: str | None = None
    kafka_key_file: str | None = None
    kafka_key_password: str | None = None
    kafka_options: dict[str, str | int | bool] = {}  # any other librdkafka property
    redis_password: str | None = None
    redis_ca_file: str | None = None
    redis_certificate_file: str | None = None
    redis_key_file: str | None = None

    parameters: dict[str, Any] = {}  # overrides of the tariff's parameters

    def __post_init__(self) -> None:
        if self.sample_horizon_hours > self.record_horizon_days * 24:
            raise ValueError("sample_horizon_hours must not be longer than record_horizon_days")

    def __repr__(self) -> str:
        return f"Settings(prefix={self.prefix!r}, ...)"  # the rest may hold secrets


def load_settings(
    flags: Mapping[str, Any], config: Path | None = None, environ: Mapping[str, str] = os.environ
) -> Settings:
    from_variables: dict[str, Any] = {
        name: value
        for name in Settings.__struct_fields__
        if (value := environ.get(VARIABLE_PREFIX + name.upper()))
    }
    from_variables["parameters"] = {
        name.removeprefix(PARAMETER_PREFIX).lower(): value
        for name, value in environ.items()
        if name.startswith(PARAMETER_PREFIX)
    }
    from_flags = {name: value for name, value in flags.items() if value is not None}

    merged = _read_config(config) if config else {}
    for layer in (from_variables, from_flags):
        parameters = merged.get("parameters", {})
        merged |= layer
        merged["parameters"] = parameters | layer.get("parameters", {})
    protocol = merged.get("kafka_security_protocol")
    if isinstance(protocol, str):  # Kafka's own docs write it in capitals
        merged["kafka_security_protocol"] = protocol.lower()
    try:
        return msgspec.convert(merged, Settings, strict=False)
    except msgspec.ValidationError as error:
        raise CannotRun(f"bad setting: {str(error).replace('$.', '')}") from None


def _read_config(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise CannotRun(f"{path}: {getattr(error, 'strerror', error)}") from None
    if not isinstance(values.get("parameters", {}), dict):
        raise CannotRun(f"{path}: parameters must be a table, [parameters]")
    return values
