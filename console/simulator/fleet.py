"""The invented resources. A fleet of any size repeats twelve types, a third of them regulating."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...schemas.numbers import Exact
from ...schemas.records import Mode, Registration, ResourceKind

Follows = Literal["price", "peak", "arbitrage", "wind", "sun", "steady", "nothing"]
Mishap = Literal["none", "trip", "over_withdrawal", "curtailment"]
PARTICIPANTS = ("HUDSON_POWER", "EMPIRE_ENERGY", "LAKESIDE_GEN")


@dataclass(frozen=True)
class Design:
    name: str
    kind: ResourceKind
    size_mw: float
    follows: Follows
    ramp_per_minute: float  # as a share of its size, like the other shares
    lag_seconds: float
    regulation_share: float = 0
    withdrawal_share: float = 0
    mishap: Mishap = "none"
    mode: Mode = "iso_flexible"


DESIGNS = (
    Design("STEAM", "generator", 320, "price", 0.02, 20, regulation_share=0.06),
    Design("COMBINED", "generator", 480, "price", 0.025, 25, mishap="trip"),
    Design(
        "BATTERY", "storage", 40, "arbitrage", 1, 2, withdrawal_share=1, mishap="over_withdrawal"
    ),
    Design("WIND", "wind", 120, "wind", 0.3, 10, mishap="curtailment"),
    Design("HYDRO", "generator", 140, "price", 0.08, 45, regulation_share=0.15),
    Design("FLYWHEEL", "limited_storage", 20, "nothing", 4, 1, 0.9, withdrawal_share=1),
    Design("PEAKER", "generator", 45, "peak", 0.12, 15, mode="iso_fixed"),
    Design("SOLAR", "solar", 60, "sun", 0.5, 5),
    Design("ROOFTOPS", "der_aggregation", 5, "arbitrage", 0.5, 8, withdrawal_share=0.5),
    Design("SMELTER", "demand_side", 30, "steady", 0.4, 12, regulation_share=0.15),
    Design("LANDFILL", "landfill_gas", 8, "steady", 0.05, 30, mode="self_fixed"),
    Design("RIVER", "run_of_river", 25, "steady", 0.05, 30, mode="self_fixed"),
)


@dataclass(frozen=True)
class Unit:
    name: str
    design: Design
    size_mw: float
    ptid: int
    cost_share: float  # its cost, as a share of the mean day-ahead LBMP
    registration: Registration

    @property
    def ramp_mw_per_minute(self) -> float:
        return self.design.ramp_per_minute * self.size_mw

    @property
    def withdrawal_mw(self) -> float:
        return self.design.withdrawal_share * self.size_mw

    @property
    def regulation_mw(self) -> float:
        return round(self.design.regulation_share * self.size_mw, 1)

    @property
    def sends_agc(self) -> bool:
        return bool(self.design.regulation_share) or self.design.kind in ("generator", "storage")


def exact(value: float, decimals: int = 1) -> Exact:
    return Exact(round(value * 10**decimals), 10**decimals)


def make_fleet(
    count: int, locations: Sequence[tuple[int, str | None]], rng: np.random.Generator
) -> list[Unit]:
    units = []
    for number in range(count):
        design = DESIGNS[number % len(DESIGNS)]
        name = f"{design.name}_{number // len(DESIGNS) + 1}"
        size_mw = round(design.size_mw * rng.uniform(0.7, 1.3), 1)
        ptid, zone = locations[int(rng.integers(len(locations)))]
        rate = exact(design.ramp_per_minute * size_mw) if design.regulation_share else None
        registration = Registration(
            resource=name,
            kind=design.kind,
            ptid=ptid,
            zone=zone,
            participant=PARTICIPANTS[rng.integers(len(PARTICIPANTS))],
            upper_limit_mw=exact(size_mw),
            max_withdrawal_mw=exact(design.withdrawal_share * size_mw),
            regulation_rate_mw_per_min=rate,
            fixed_block=design.follows == "peak",
        )
        units.append(Unit(name, design, size_mw, ptid, rng.uniform(0.75, 1.1), registration))
    return units
