"""The tariff's constants by market day, with a user's overrides."""

import hashlib
import tomllib
from collections.abc import Mapping
from datetime import date
from importlib.resources import files
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta
from msgspec.structs import asdict

from ..schemas.curves import Curve, parse_curve
from ..schemas.errors import CannotRun
from ..schemas.numbers import Exact, parse_exact, short_text
from ..schemas.times import day_start_us, market_day

FIRST_DAY = date(1999, 11, 18)
REGULATION_REDESIGN_DAY = date(2013, 6, 26)
TEXT_DAYS = (FIRST_DAY, REGULATION_REDESIGN_DAY)  # from which each text of the tariff held
FAMILIES = ("margin_assurance", "reserves", "demand_reductions", "transactions", "voltage")
NOT_IN_THE_ENGINE = ("voltage_support_rate", "reference_least_hours")
LONGEST_CHECK_SECONDS = 300
LONGEST_RESET_SECONDS = 24 * 3600


class Parameters(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One market day's values. parameters.toml says what each is and where it comes from."""

    undergeneration_tolerance: Exact
    over_withdrawal_tolerance: Exact
    overgeneration_tolerance: Exact
    compensable_overgeneration: Exact
    time_constant_seconds: Annotated[int, Meta(ge=0)]
    limit_reset_seconds: Annotated[int, Meta(ge=0, le=LONGEST_RESET_SECONDS)]
    fixed_block_share: Exact
    capacity_limited_exempt: bool
    tick_seconds: Annotated[int, Meta(ge=1)]
    performance_check_seconds: Annotated[int, Meta(ge=1, le=LONGEST_CHECK_SECONDS)]
    sample_limit_factor: Exact
    performance_allowance: Exact
    regulation_ramp_minutes: Exact
    payment_scaling_factor: Exact
    performance_charge_factor: Exact
    reference_margin: Exact
    deviation_basis: Literal["base_point", "penalty_limit"]
    performance_errors: Literal["sum", "mean"]
    missing_day_ahead: Literal["no_award", "pending"]
    day_ahead_curve_fallback: bool
    earlier_rules: bool
    overgeneration_charged: bool
    regulation_demand_curve: Curve
    district_steam_cap_mw: Exact
    district_steam_energy_cap_mw: Exact
    intermittent_cap_mw: Exact
    performance_charge_reinstated: bool
    performance_charge_tolerance: Exact
    default_decremental_bid: Exact
    families: frozenset[str]
    voltage_support_rate: Exact
    reference_least_hours: Annotated[int, Meta(ge=1)]

    @property
    def text_day(self) -> date:
        """Which text is in force, and so which variant of each charge."""
        return FIRST_DAY if self.earlier_rules else REGULATION_REDESIGN_DAY

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            value = getattr(self, name)
            if isinstance(value, Exact) and value < 0 and name != "default_decremental_bid":
                raise ValueError(f"{name} must not be negative")
        for name in sorted(self.families - {*FAMILIES}):
            raise ValueError(f"families: {name!r} is not all, or one of {', '.join(FAMILIES)}")
        if self.payment_scaling_factor >= 1:
            raise ValueError("payment_scaling_factor must be less than 1")
        if not self.regulation_ramp_minutes:
            raise ValueError("regulation_ramp_minutes must be more than 0")
        if self.performance_check_seconds % self.tick_seconds:
            raise ValueError("performance_check_seconds must be a multiple of tick_seconds")


class DatedValue(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    first_day: date = msgspec.field(name="from")
    value: Any
    source: str = "set by the user"


def _shipped() -> dict[str, list[DatedValue]]:
    text = files(__package__).joinpath("parameters.toml").read_text(encoding="utf-8")
    return msgspec.convert(tomllib.loads(text), dict[str, list[DatedValue]])


def _parse_constant(wanted: type, value: object) -> Exact | Curve:
    return parse_curve(value) if wanted is Curve else parse_exact(value)


def _families(value: object) -> object:
    names = value.replace(",", " ").split() if isinstance(value, str) else value
    return FAMILIES if names == ["all"] else names


def _resolve(history: dict[str, list[DatedValue]], day: date) -> Parameters:
    values = {
        name: [entry.value for entry in entries if entry.first_day <= day][-1]
        for name, entries in history.items()
    }
    values["families"] = _families(values["families"])
    return msgspec.convert(values, Parameters, strict=False, dec_hook=_parse_constant)


def setting_text(value: object) -> str:
    """As `--set` takes it."""
    if isinstance(value, Curve | frozenset):
        return value.text if isinstance(value, Curve) else ",".join(sorted(value))
    if isinstance(value, bool):
        return str(value).lower()
    return short_text(value) if isinstance(value, Exact) else str(value)


def _differences(rules: Parameters, shipped: Parameters) -> dict[str, str]:
    values = asdict(rules).items()
    return {name: setting_text(x) for name, x in values if x != getattr(shipped, name)}


class Rulebook:
    """An override is a value for every day, or a list of {from, value} that holds from then on."""

    def __init__(self, overrides: Mapping[str, Any] | None = None) -> None:
        self.history = _shipped()
        shipped = dict(self.history)
        try:
            for name, override in (overrides or {}).items():
                self._override(name, override)
            days = {entry.first_day for entries in self.history.values() for entry in entries}
            days = {max(day, FIRST_DAY) for day in days}
            self._eras = [
                (int(day_start_us(day)), _resolve(self.history, day)) for day in sorted(days)[::-1]
            ]
        except msgspec.ValidationError as error:
            raise CannotRun(f"bad tariff parameter: {str(error).replace('$.', '')}") from None
        self._changed = [
            (first_us, _differences(rules, _resolve(shipped, market_day(first_us))))
            for first_us, rules in self._eras
        ]
        self.longest_reset_seconds = max(rules.limit_reset_seconds for _, rules in self._eras)
        self.families = {name for _, rules in self._eras for name in rules.families}  # on any day
        # A set's order differs from one process to the next.
        eras = [(at, asdict(each) | {"families": sorted(each.families)}) for at, each in self._eras]
        for _, values in eras:  # a change in these gives a worker nothing to settle again
            for name in NOT_IN_THE_ENGINE:
                del values[name]
        self.fingerprint = hashlib.sha256(repr(eras).encode()).hexdigest()[:16]

    def _override(self, name: str, override: Any) -> None:
        if name not in self.history:
            known = ", ".join(self.history)
            raise CannotRun(f"there is no tariff parameter {name!r}. There are: {known}")
        if not isinstance(override, list) or not all(isinstance(each, dict) for each in override):
            override = [{"from": FIRST_DAY, "value": override}]
        entries = sorted(msgspec.convert(override, list[DatedValue]), key=lambda e: e.first_day)
        kept = [e for e in self.history[name] if not entries or e.first_day < entries[0].first_day]
        self.history[name] = kept + entries

    def at(self, time_us: int) -> Parameters | None:
        """None on a market day that these formulas do not settle."""
        for first_us, rules in self._eras:
            if first_us <= time_us:
                return rules
        return None

    def nearest(self, time_us: int) -> Parameters:
        return self.at(time_us) or self._eras[-1][1]

    def changed_at(self, time_us: int) -> dict[str, str]:
        """The parameters that are not as shipped."""
        return next((its for first_us, its in self._changed if first_us <= time_us), {})
