"""What a notice says of each kind of alert, and which goes first."""

from typing import Literal, NamedTuple


class Kind(NamedTuple):
    title: str
    mw_means: str  # follows "300 MW"
    severity: Literal["page", "ticket"]
    what_to_do: str


TRIP = "unit_trip"
# The most urgent first.
KINDS = {
    TRIP: Kind(
        "Unit trip",
        "short",
        "page",
        "Call the plant, and tell the ISO of the outage and when the unit will be back.",
    ),
    "not_responding": Kind(
        "Not responding",
        "off its signal",
        "page",
        "Check that the unit is in remote control, and tell the ISO if it cannot follow.",
    ),
    "penalty_warning": Kind(
        "Penalty warning",
        "more needed",
        "ticket",
        "Raise output, or draw less, by that much now, or ask the ISO for a new base point.",
    ),
    "persistent_undergeneration": Kind(
        "Undergeneration",
        "under its base point",
        "page",
        "Restore its output, or have the ISO derate it.",
    ),
    "persistent_over_withdrawal": Kind(
        "Over-withdrawal",
        "past its base point",
        "page",
        "Check that its controller follows the ISO's signal, and not a charging plan of its own.",
    ),
    "persistent_overgeneration": Kind(
        "Overgeneration",
        "over its base point",
        "page",
        "Check that the curtailment has reached the plant controller.",
    ),
    "low_performance_index": Kind(
        "Low performance index",
        "of regulation",
        "page",
        "Check the control link and ramp limits, and offer less regulation until it is mended.",
    ),
    "stale_telemetry": Kind(
        "Stale telemetry",
        "base point",
        "page",
        "Confirm its output with the plant, then check its RTU or historian tag.",
    ),
    "frozen_telemetry": Kind(
        "Frozen telemetry",
        "on the meter",
        "page",
        "Confirm its output with the plant, then check its meter and RTU.",
    ),
    "missing_schedule": Kind(
        "Missing schedule",
        "unscheduled",
        "page",
        "Check the rtd feed, or declare the outage if the unit is out.",
    ),
    "missing_price": Kind(
        "Missing price",
        "",
        "page",
        "Check the price feed, and that it carries the unit's PTID.",
    ),
    "missing_record": Kind(
        "Missing record",
        "",
        "page",
        "Send the registration, bid curve or day-ahead record that is named.",
    ),
    "unknown_resource": Kind(
        "Unknown resource",
        "",
        "ticket",
        "Register the resource, or correct its name in the mapping or the producer.",
    ),
    "off_dispatch": Kind(
        "Off dispatch",
        "off",
        "ticket",
        "Get back on dispatch, or tell the ISO why the unit cannot.",
    ),
    "bid_over_threshold": Kind(
        "Bid over threshold",
        "bid over it",
        "ticket",
        "Check the bid for a slip, or ask the ISO to update the reference level.",
    ),
}
_RANKS = {name: rank for rank, name in enumerate(KINDS)}


def kind_of(name: str) -> Kind:
    """A worker may be newer than this process, and what it raises is still sent."""
    return KINDS.get(name) or Kind(name, "", "page", "Open the unit's page.")


def rank_of(name: str) -> int:
    return _RANKS.get(name, len(_RANKS))
