"""Tables for installed capacity (5.12). Capacity prices are in $/kW-month."""

from typing import Literal

from ..errors import BadRecord
from ..numbers import ONE, ZERO, Exact
from ..records import HourKey, IntervalKey, Kind, Name, Record, check_not_negative
from ..times import DAY_US, HOUR_US, Instant, market_day
from .common import (
    Count,
    Dollars,
    ResourceDay,
    ResourceMonth,
    Words,
    check_given,
    check_month,
    check_share,
)

Rating = Literal["tested", "behind_the_meter", "run_of_river", "time_stacked", "special_case"]
LateKind = Literal["information", "certification", "transmission_owner"]
DURATIONS = (2, 4, 6, 8)
_NEEDS = {
    "tested": ("installed_mw", "derating_factor"),
    "behind_the_meter": ("installed_mw", "derating_factor", "injection_limit_mw", "cris_mw"),
    "run_of_river": ("installed_mw",),
    "time_stacked": ("duration_hours", "derating_factor"),
    "special_case": ("installed_mw", "derating_factor"),
}


class SaleKey(ResourceMonth, kw_only=True, frozen=True):
    """Sales with no name are told apart by their figures. analysis/sales.py says which stand."""

    sale: Name | None = None
    sold_mw: Exact = ZERO
    sale_price: Exact | None = None


class CapacityMonth(SaleKey, kw_only=True, frozen=True):
    """A resource's rating for a month, and one sale of its unforced capacity."""

    rating: Rating = "tested"
    installed_mw: Exact | None = None
    derating_factor: Exact | None = None
    duration_hours: Count | None = None
    spot_price: Exact | None = None
    external: bool = False
    municipal: bool = False
    # Behind the meter.
    injection_limit_mw: Exact | None = None
    cris_mw: Exact | None = None
    host_load_mw: Exact | None = None
    host_load_adjustment: Exact = ONE

    def __post_init__(self) -> None:
        super().__post_init__()
        check_given(self, f"for a {self.rating} rating", *_NEEDS[self.rating])
        check_share(self, "derating_factor")
        check_not_negative(
            self, *(f for f in self.__struct_fields__ if f.endswith(("mw", "price")))
        )
        check_not_negative(self, "host_load_adjustment")
        if self.duration_hours not in (None, *DURATIONS):
            raise BadRecord("must be 2, 4, 6 or 8", "duration_hours")
        if self.duration_hours and self.rating in ("behind_the_meter", "run_of_river"):
            raise BadRecord(f"has no part in a {self.rating} rating", "duration_hours")
        if self.rating == "special_case" and self.duration_hours not in (None, 4):
            raise BadRecord("is 4 for a special case resource", "duration_hours")


class YearKey(Record, kw_only=True, frozen=True):
    month: Instant

    def __post_init__(self) -> None:
        check_month(self.month)
        if market_day(self.month).month != 5:
            raise BadRecord("must be the May in which a capability year begins", "month")


class CapacityYear(YearKey, kw_only=True, frozen=True):
    """The ISO's figures for a capability year. The MW are as counted on the July 1 before it."""

    limited_cris_mw: Exact
    demand_side_mw: Exact
    retired_mw: Exact = ZERO
    reserve_margin: Exact | None = None
    translation_factor: Exact | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "limited_cris_mw", "demand_side_mw", "retired_mw")
        check_share(self, "reserve_margin", "translation_factor")


class PeakHourKey(HourKey, kw_only=True, frozen=True):
    peaks: Literal["period", "month"] = "period"  # which of the ISO's lists the hour is on


class PeakHour(PeakHourKey, kw_only=True, frozen=True):
    """A host's load, a special case resource's load, or a hydro plant's net energy."""

    mw: Exact
    nyca_load_mw: Exact | None = None
    added_back_mw: Exact = ZERO
    ineligible: bool = False


class StackedKey(ResourceMonth, kw_only=True, frozen=True):
    unit: Name


class StackedUnit(StackedKey, kw_only=True, frozen=True):
    mw: Exact
    hours: Exact
    after_hours: Count | None = None  # how far into the run its block begins

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "mw", "hours")


class ImportKey(Record, kw_only=True, frozen=True):
    participant: Name
    month: Instant

    def __post_init__(self) -> None:
        check_month(self.month)


class ImportRequest(ImportKey, kw_only=True, frozen=True):
    mw: Exact
    years: Count
    minimum_mw: Exact = ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "mw", "minimum_mw")
        if not self.years:
            raise BadRecord("must be 1 or more", "years")


class OfferCap(ResourceMonth, kw_only=True, frozen=True):
    demand_curve_price: Exact
    external_price: Exact
    reservation_cost: Exact = ZERO


class SpecialCase(ResourceMonth, kw_only=True, frozen=True):
    """What sets a special case resource's month apart from its plain coincident load."""

    provisional_mw: Exact | None = None
    incremental_mw: Exact = ZERO
    status_change_mw: Exact = ZERO
    verification_missed: bool = False
    second_test_missed: bool = False
    increase_sold_mw: Exact = ZERO
    unreported_peak_mw: Exact | None = None  # the month's highest load, in an unreported change

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, *(f for f in self.__struct_fields__ if f.endswith("mw")))
        if self.provisional_mw is not None and self.incremental_mw:
            raise BadRecord("cannot go with a provisional load (5.12.11.1.5)", "incremental_mw")


class SpecialCaseEvent(IntervalKey, kw_only=True, frozen=True):
    end: Instant
    test: bool = False
    nomination_price: Exact = ZERO
    days_to_report: Count = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start % HOUR_US:
            raise BadRecord("must be the start of an hour", "start")
        if self.end % HOUR_US or not 0 < self.end - self.start <= DAY_US:
            raise BadRecord("must be a later hour, within a day", "end")


class Reduction(HourKey, kw_only=True, frozen=True):
    verified_mwh: Exact

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "verified_mwh")


class UnitHour(HourKey, kw_only=True, frozen=True):
    """What the bids do not say of an hour."""

    bilateral_mw: Exact = ZERO
    unavailable_mw: Exact = ZERO
    unjustified_mw: Exact = ZERO  # of `unavailable_mw`
    capability_mw: Exact | None = None
    proxy_lbmp: Exact | None = None  # given only where the ISO curtailed exports
    carried_over: bool = False  # it ran to finish a minimum run time begun the day before
    excluded: bool = False  # by the ISO, from reference levels

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, *(f for f in self.__struct_fields__ if f.endswith("mw")))
        if self.unjustified_mw > self.unavailable_mw:
            raise BadRecord("must not be more than unavailable_mw", "unjustified_mw")


class SreCall(HourKey, kw_only=True, frozen=True):
    """An hour in which the ISO called on an external supplier."""

    delivered_mwh: Exact
    excused_mwh: Exact = ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "delivered_mwh", "excused_mwh")


class LateKey(ResourceDay, kw_only=True, frozen=True):
    report: LateKind


class LateReport(LateKey, kw_only=True, frozen=True):
    """`day` is when it was due."""

    days_late: Count


class SanctionKey(ResourceDay, kw_only=True, frozen=True):
    reason: Words


class Sanction(SanctionKey, kw_only=True, frozen=True):
    """One that the ISO has imposed."""

    imposed: Dollars

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "imposed")


CAPACITY_MONTHS = Kind("capacity-months", CapacityMonth, SaleKey, "month")
CAPACITY_YEARS = Kind("capacity-years", CapacityYear, YearKey, "month")
PEAK_HOURS = Kind("peak-hours", PeakHour, PeakHourKey, "hour")
STACKED_UNITS = Kind("stacked-units", StackedUnit, StackedKey, "month")
IMPORT_REQUESTS = Kind("import-requests", ImportRequest, ImportKey, "month")
OFFER_CAPS = Kind("offer-caps", OfferCap, ResourceMonth, "month")
SPECIAL_CASES = Kind("special-case-months", SpecialCase, ResourceMonth, "month")
SPECIAL_CASE_EVENTS = Kind("special-case-events", SpecialCaseEvent, IntervalKey, "start")
REDUCTIONS = Kind("special-case-reductions", Reduction, HourKey, "hour")
UNIT_HOURS = Kind("unit-hours", UnitHour, HourKey, "hour")
SRE_CALLS = Kind("sre-calls", SreCall, HourKey, "hour")
LATE_REPORTS = Kind("late-reports", LateReport, LateKey, "day")
SANCTIONS = Kind("imposed-sanctions", Sanction, SanctionKey, "day")
KINDS = (
    *(CAPACITY_MONTHS, CAPACITY_YEARS, PEAK_HOURS, STACKED_UNITS, IMPORT_REQUESTS, OFFER_CAPS),
    *(SPECIAL_CASES, SPECIAL_CASE_EVENTS, REDUCTIONS),
    *(UNIT_HOURS, SRE_CALLS, LATE_REPORTS, SANCTIONS),
)
