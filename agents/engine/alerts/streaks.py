"""Alerts on something that holds for several closed intervals running.

An interval that cannot be judged yet neither lengthens a run nor ends it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice

from ....schemas.numbers import MICRO, Exact, rounded, short_text
from ....schemas.outputs import AlertKind
from ....schemas.records import Rtd
from ....schemas.settings import Thresholds
from ....schemas.stored import AlertMark
from ....schemas.times import HOUR_US, MARK_US
from ....tariff import outcomes, regulation, telemetry
from ....tariff.charges import charges_for
from ..gathering import hour_facts
from .view import Closed, Incident, Recovery, Rule, View, from_micro

_PRICES = {
    outcomes.NO_LBMP,
    outcomes.NO_RESERVE_PRICE,
    outcomes.NO_DAY_AHEAD_RESERVE_PRICE,
    outcomes.NO_THRESHOLD,
    outcomes.NO_DAY_AHEAD_LBMP,
    outcomes.NO_REGULATION_PRICE,
    outcomes.NO_DAY_AHEAD_REGULATION_PRICE,
}
_RECORDS = {outcomes.NO_DAY_AHEAD, outcomes.NO_BID_CURVE, outcomes.NO_REGISTRATION, outcomes.NO_RTC}


@dataclass(frozen=True)
class Streak:
    holds: Callable[[View, Closed], bool | None]
    needed: Callable[[Thresholds], int]
    describe: Callable[[View, Closed], tuple[str, Exact | None]]  # in words, and its MW
    when_over: str
    charge: str | None = None
    by_time: bool = False  # short intervals count only for the time that they take

    def find(self, view: View) -> Incident | None:
        if not ((latest := view.last_closed) and self.holds(view, latest)):
            return None
        run = [latest]
        for closed in islice(view.closed_backwards(), 1, None):
            holds = self.holds(view, closed)
            if holds:
                run.append(closed)
            elif holds is not None:
                break
        if len(run) < self.needed(view.thresholds):
            return None
        last, marks = run[0].kept, self.needed(view.thresholds) - 1
        if self.by_time and last.end_us - run[-1].kept.end_us < marks * MARK_US:
            return None
        words, mw = self.describe(view, run[0])
        running = f", {len(run)} intervals running" if len(run) > 1 else ""
        incident = Incident(last.end_us, run[-1].kept.start_us, words + running, mw)
        if self.charge and (cents := view.charged_cents(run[0], self.charge)) is not None:
            incident.cents_per_hour = rounded(Exact(cents, last.end_us - last.start_us), HOUR_US)
        return incident

    def recovery(self, view: View, mark: AlertMark) -> Recovery | None:
        last = view.last_closed
        if last is None or last.kept.end_us <= mark.since_us:
            return Recovery(mark.raised_us, "its intervals were withdrawn")
        over = self.holds(view, last) is False
        return Recovery(last.kept.end_us, self.when_over) if over else None

    def as_rule(self, kind: AlertKind) -> Rule:
        return Rule(kind, self.find, self.recovery, (self.charge,) if self.charge else ())


def dispatch_of(closed: Closed) -> Rtd:
    return next(each for each in closed.held.dispatches if each.start == closed.kept.start_us)


def _is_charged(charge: str, view: View, closed: Closed) -> bool | None:
    cents = view.charged_cents(closed, charge)
    return None if cents is None else bool(cents)


def _off_base_point(_: View, closed: Closed) -> tuple[str, Exact | None]:
    base_mw, sums = dispatch_of(closed).base_point_mw, closed.kept.sums
    actual_mw = telemetry.mean_mw(sums.meter_total, sums.meter_ticks) if sums else None
    assert actual_mw is not None  # or it would not have been charged
    side, off_mw = "over" if actual_mw > base_mw else "under", abs(actual_mw - base_mw)
    return (
        f"{short_text(off_mw, 1)} MW {side} its base point of {short_text(base_mw, 1)} MW",
        off_mw,
    )


def _deviation(kind: AlertKind, charge: str) -> Rule:
    return Streak(
        partial(_is_charged, charge),
        lambda thresholds: thresholds.persistent_intervals,
        _off_base_point,
        "no longer charged",
        charge,
    ).as_rule(kind)


def _index_is_low(view: View, closed: Closed) -> bool | None:
    index_micro = closed.kept.index_micro
    if index_micro is None:
        return None if "regulation_performance" in closed.kept.pending else False
    return index_micro < round(view.thresholds.performance_index * MICRO)


def _low_index(view: View, closed: Closed) -> tuple[str, Exact | None]:
    index = short_text(from_micro(closed.kept.index_micro or 0), 3)
    scheduled_mw = regulation.scheduled_mw(dispatch_of(closed))
    return (
        f"performance index {index} on {short_text(scheduled_mw, 1)} MW of regulation, "
        f"under {view.thresholds.performance_index}"
    ), scheduled_mw


def _lacks(names: set[str], view: View, closed: Closed) -> list[str]:
    """Of the interval, and of its hour's awards."""
    missing, held, cursor = set(closed.kept.missing), closed.held, view.resource.cursor
    if not (missing or held.start_us in cursor.pending_lines or held.start_us in cursor.dirty):
        return []  # as nearly always, so its awards need not be settled again
    registration = view.resource.registrations.at(held.start_us)
    rules = view.rulebook.at(held.start_us)
    if registration and rules and held.offers.award:
        facts = hour_facts(registration, held, view.prices, rules)
        for charge in charges_for("award", registration.kind, rules):
            if isinstance(outcome := charge.settle(facts, rules), outcomes.Pending):
                missing.update(outcome.missing)
    return sorted(missing & names)


def _missing(kind: AlertKind, names: set[str]) -> Rule:
    return Streak(
        lambda view, closed: bool(_lacks(names, view, closed)),
        lambda thresholds: thresholds.missing_intervals,
        lambda view, closed: (", ".join(_lacks(names, view, closed)), None),
        "the latest interval has what it needs",
        by_time=True,  # a price is posted minutes after its interval, however short that was
    ).as_rule(kind)


RULES = (
    _deviation("persistent_undergeneration", "undergeneration"),
    _deviation("persistent_over_withdrawal", "over_withdrawal"),
    _deviation("persistent_overgeneration", "overgeneration"),
    Streak(
        _index_is_low,
        lambda thresholds: thresholds.performance_intervals,
        _low_index,
        "the performance index is no longer low",
        "regulation_performance",
    ).as_rule("low_performance_index"),
    _missing("missing_price", _PRICES),
    _missing("missing_record", _RECORDS),
)
