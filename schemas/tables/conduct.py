"""Tables for the conduct screens (23.3)."""

from typing import Literal

from ..errors import BadRecord
from ..numbers import ZERO, Exact
from ..records import BidKey, HourKey, Kind, check_not_negative
from .common import Dollars, ResourceDay, check_given

Component = Literal[
    "minimum_generation",
    "start_up",
    "regulation_capacity",
    "regulation_movement",
    "spinning",
    "non_synchronous",
    "thirty_minute",
    "start_up_hours",
    "minimum_run_hours",
    "minimum_down_hours",
    "other_hours",
    "minimum_mw",
    "other_minimum",
    "response_rate",
    "maximum_stops",
    "other_maximum",
]
Measure = Literal["lbmp", "other_price", "guarantee", "other_guarantee"]


class ComponentKey(BidKey, kw_only=True, frozen=True):
    component: Component


class BidComponent(ComponentKey, kw_only=True, frozen=True):
    """A part of a bid other than its energy curve."""

    bid: Dollars
    reference: Dollars | None = None
    accepted: bool = False


class ImpactKey(BidKey, kw_only=True, frozen=True):
    measure: Measure = "lbmp"


class PriceImpact(ImpactKey, kw_only=True, frozen=True):
    """From the ISO: what a price or a day's guarantee would have been without the conduct."""

    mitigated: Dollars
    actual: Dollars | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.measure != "lbmp":
            check_given(self, f"for a {self.measure}", "actual")


class FuelIndex(ResourceDay, kw_only=True, frozen=True):
    price: Exact

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.price <= 0:
            raise BadRecord("must be more than 0", "price")


class NewCapacity(ResourceDay, kw_only=True, frozen=True):
    """`day` is that of its first production. `peak_lbmp` is its zone's, over the year before."""

    peak_lbmp: Exact
    above_mw: Exact = ZERO  # where only the capacity above this is a net addition

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "above_mw")


class SubmissionKey(BidKey, kw_only=True, frozen=True):
    revised: Literal["type", "price"]


class FuelSubmission(SubmissionKey, kw_only=True, frozen=True):
    """In $/MMBtu. `index_price` is what the ISO would have used without it."""

    submitted_price: Exact
    index_price: Exact
    actual_price: Exact | None = None
    uneconomic: bool = False


class LateStart(HourKey, kw_only=True, frozen=True):
    """A start whose minimum run time may reach into the next day."""

    start_up_reference: Dollars
    minimum_run_hours: Exact
    minimum_mw: Exact
    minimum_generation_reference: Exact
    reference_at_average: Exact | None = None  # the same, at the last week's mean minimum MW

    def __post_init__(self) -> None:
        super().__post_init__()
        check_not_negative(self, "minimum_run_hours", "minimum_mw")


BID_COMPONENTS = Kind("bid-components", BidComponent, ComponentKey, "hour")
PRICE_IMPACTS = Kind("price-impacts", PriceImpact, ImpactKey, "hour")
FUEL_INDEX = Kind("fuel-index", FuelIndex, ResourceDay, "day")
FUEL_SUBMISSIONS = Kind("fuel-submissions", FuelSubmission, SubmissionKey, "hour")
LATE_STARTS = Kind("late-starts", LateStart, HourKey, "hour")
NEW_CAPACITY = Kind("new-capacity", NewCapacity, ResourceDay, "day")
KINDS = (BID_COMPONENTS, PRICE_IMPACTS, FUEL_INDEX, FUEL_SUBMISSIONS, LATE_STARTS, NEW_CAPACITY)
