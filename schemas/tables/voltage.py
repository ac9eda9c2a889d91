"""Tables for voltage support (15.2) and black start (15.5)."""

from typing import Literal

from ..errors import BadRecord
from ..numbers import ZERO, Exact
from ..records import HourKey, Kind, SampleKey, check_not_negative
from ..times import hours_in_month
from .common import Dollars, ResourceMonth, check_given

Happening = Literal[
    "request",
    "maximum_lag",
    "maximum_lead",
    "contingency_failure",
    "regulator_failure",
    "repair_begun",
    "repaired",
    "test_passed",
    "reinstated",
]
REQUESTS = ("request", "maximum_lag", "maximum_lead")


class VoltageSupport(ResourceMonth, kw_only=True, frozen=True):
    tested_mvar: Exact
    sells_capacity: bool
    absorbing_mvar: Exact | None = None  # a magnitude
    operated_hours: Exact | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "tested_mvar", "absorbing_mvar", "operated_hours")
        if self.operated_hours is not None and self.operated_hours > hours_in_month(self.month):
            raise BadRecord("is more than the hours in that month", "operated_hours")


class VoltageEventKey(SampleKey, kw_only=True, frozen=True):
    event: Happening


class VoltageEvent(VoltageEventKey, kw_only=True, frozen=True):
    """MVAr is positive when produced. `measured_mvar` is read 10 minutes after the request."""

    requested_mvar: Exact | None = None
    measured_mvar: Exact | None = None
    excused: bool = False
    replacement_cost: Dollars = ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "replacement_cost")
        if self.event in REQUESTS:
            needed = ["measured_mvar", *["requested_mvar"] * (self.event == "request")]
            check_given(self, f"for a {self.event}", *needed)
        elif self.replacement_cost:
            raise BadRecord("is charged only for a request", "replacement_cost")


class VoltageEnergy(HourKey, kw_only=True, frozen=True):
    """Energy that a condenser used in order to give voltage support at the ISO's request."""

    used_mwh: Exact
    price: Exact | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "used_mwh")


class BlackStart(ResourceMonth, kw_only=True, frozen=True):
    """`resource` is a load in the Consolidated Edison district."""

    district_payments: Dollars

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "district_payments")


class DistrictLoad(HourKey, kw_only=True, frozen=True):
    district_mwh: Exact
    load_mwh: Exact | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "load_mwh")
        if self.district_mwh <= 0 or self.district_mwh < (self.load_mwh or 0):
            raise BadRecord("must be more than 0, and include load_mwh", "district_mwh")


VOLTAGE_SUPPORT = Kind("voltage-support", VoltageSupport, ResourceMonth, "month")
VOLTAGE_EVENTS = Kind("voltage-events", VoltageEvent, VoltageEventKey, "time")
VOLTAGE_ENERGY = Kind("voltage-energy", VoltageEnergy, HourKey, "hour")
BLACK_START = Kind("black-start", BlackStart, ResourceMonth, "month")
DISTRICT_LOADS = Kind("district-loads", DistrictLoad, HourKey, "hour")
KINDS = (VOLTAGE_SUPPORT, VOLTAGE_EVENTS, VOLTAGE_ENERGY, BLACK_START, DISTRICT_LOADS)
