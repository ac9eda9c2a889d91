"""Screening bids, an hour at a time: thresholds, withheld capacity and price impact."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from msgspec.structs import replace

from ...schemas.curves import Curve
from ...schemas.numbers import ZERO, Exact, decimal_text
from ...schemas.records import SUPPLIERS, Bid, Market, Registration
from ...schemas.tables.conduct import BidComponent, PriceImpact
from ...schemas.times import HOUR_US, Instant, day_end_us, day_start_us, eastern_text, market_day
from ...tariff.conduct import energy_bids, impact, other_bids, output
from ...tariff.conduct.energy_bids import Setting
from ..input_index import InputIndex, Scheduled, offered_mw
from .findings import Level, Screen, party_of
from .history import BID_BASED, LBMP_BASED, MARKETS, NEW_CAPACITY, History, Levels

DISPATCHABLE = ("generator", "storage", "der_aggregation")  # the others give what the weather does
NO_HISTORY = "no history for this step, which was never scheduled, so it is not screened"
FROM_BIDS = (
    *("minimum_generation", "start_up", "regulation_capacity"),
    *("spinning", "non_synchronous", "thirty_minute"),
)


@dataclass
class _Party:
    withheld_mw: Exact = ZERO
    capability_mw: Exact = ZERO
    constrained: bool = False


class BidScreen:
    def __init__(self, inputs: InputIndex, screen: Screen) -> None:
        self._inputs, self._screen, self._history = inputs, screen, History(inputs)
        self._curve = lru_cache(maxsize=100_000)(self._history.curve)
        self._component = lru_cache(maxsize=100_000)(self._history.component_level)
        self._bidders: set[tuple[str, Market]] = set()
        self._day_us = 0
        self._day_bids: dict[str, list[tuple[Curve, Curve, Setting]]] = defaultdict(list)
        self._settings: dict[tuple[str, int, Market], Setting] = {}

    def run(self) -> None:
        inputs, screen = self._inputs, self._screen
        for hour_us, hour in inputs.schedules():
            if screen.covers(hour_us):
                self._bidders.update((n, market) for n, its in hour.items() for market in its.bids)
        for hour_us, hour in inputs.schedules():
            if hour_us >= screen.span.stop:
                break
            if screen.covers(hour_us):
                self._screen_hour(hour_us, hour)
            for name, scheduled in hour.items():
                if resource := inputs.registration(name, hour_us):
                    self._history.add(resource, hour_us, scheduled)
        self._end_day()
        self._impacts()
        if self._day_us:
            self._report_levels(day_end_us(self._day_us))
        screen.problems += [
            f"not screened: {row.resource}'s {row.component} at {eastern_text(row.hour)}, since it "
            f"has no {row.market} bid in that hour"
            for row in inputs.rows(BidComponent)
            if screen.covers(row.hour)
            and (row.resource, row.hour, row.market) not in self._settings
        ]

    def _screen_hour(self, hour_us: int, hour: dict[str, Scheduled]) -> None:
        if (day_us := day_start_us(market_day(hour_us))) != self._day_us:
            self._end_day()
            self._day_us = day_us
        span, parties = (
            range(hour_us, hour_us + HOUR_US),
            defaultdict[tuple[str, Market], _Party](_Party),
        )
        open_markets = {market for scheduled in hour.values() for market in scheduled.bids}
        for name in self._inputs.registrations:
            resource = self._inputs.registration(name, hour_us)
            if resource is None or resource.kind not in SUPPLIERS:
                continue
            scheduled = hour.get(name, Scheduled())
            for market in MARKETS:
                party = parties[party_of(resource), market]
                given_mw = self._inputs.unit_hour(name, hour_us).capability_mw
                capability_mw = resource.upper_limit_mw if given_mw is None else given_mw
                party.capability_mw += capability_mw
                if (name, market) not in self._bidders:
                    if resource.kind in DISPATCHABLE:
                        self._screen.remark(
                            f"no {market} bids, so not screened for withholding", name
                        )
                elif market in open_markets:
                    constrained, priced_out_mw = self._screen_bid(resource, span, market, scheduled)
                    if resource.kind in DISPATCHABLE or given_mw is not None:
                        offered = offered_mw(scheduled.bids.get(market), resource)
                        offered += self._inputs.bilateral_mw(name, hour_us, scheduled.award)
                        mw = self._withheld_mw(name, hour_us, offered, capability_mw, priced_out_mw)
                        breach = output.unit_withholding(mw, capability_mw, constrained)
                        self._screen.add(resource, market, span, breach)
                        party.withheld_mw += mw
                        party.constrained |= constrained
        for (name, market), party in parties.items():
            breach = output.party_withholding(
                party.withheld_mw, party.capability_mw, party.constrained
            )
            self._screen.add(name, market, span, breach)

    def _withheld_mw(
        self, name: str, hour_us: int, covered_mw: Exact, capability_mw: Exact, priced_out_mw: Exact
    ) -> Exact:
        """23.3.1.1.2."""
        hour = self._inputs.unit_hour(name, hour_us)
        if self._inputs.is_out(name, hour_us):
            return ZERO
        available_mw = max(capability_mw - hour.unavailable_mw + hour.unjustified_mw, ZERO)
        unbid_mw = max(available_mw - covered_mw, ZERO)
        return min(unbid_mw + priced_out_mw, available_mw)

    def _screen_bid(
        self, resource: Registration, span: range, market: Market, scheduled: Scheduled
    ) -> tuple[bool, Exact]:
        """Returns whether a constraint is priced, and the MW that are bid over a threshold."""
        screen, name, bid = self._screen, resource.resource, scheduled.bids.get(market)
        blank = Bid(resource=name, hour=Instant(span.start), market=market, mode="self_fixed")
        setting = energy_bids.setting_of(
            resource, bid or blank, scheduled.award, scheduled.dispatches
        )
        screen.tests += 1
        if bid is None:
            return setting.priced, ZERO
        if setting.constrained and setting.area_threshold is None:
            screen.remark(
                "constrained, but held to the usual thresholds for want of the area's", name
            )
        if any(self._inputs.rows_at(t, name, span.start) for t in (BidComponent, PriceImpact)):
            self._settings[name, span.start, market] = setting
        screen.add(
            resource, market, span, *other_bids.component_breaches(self._parts(bid), setting)
        )
        if bid.curve is None or (reference := self._reference(bid, bid.curve)) is None:
            return setting.priced, ZERO
        breaches, priced_out_mw = energy_bids.hourly_breaches(
            resource, bid.curve, reference, setting
        )
        screen.add(resource, market, span, *breaches)
        if market == "day_ahead" and resource.kind in energy_bids.SPREAD_KINDS:
            self._day_bids[name].append((bid.curve, reference, setting))
        if setting.scheduled_mw:
            lbmp = self._inputs.lbmp(market, resource.ptid, span.start)
            level = reference.price_up_to(setting.scheduled_mw)
            if lbmp is None:
                screen.remark(f"no {market} lbmp in some hours, to test a schedule against", name)
            elif setting.scheduled_mw > 0:
                if self._has_level(bid, bid.curve, setting.scheduled_mw):
                    screen.add(resource, market, span, output.uneconomic_production(lbmp, level))
            elif bid.mode == "self_fixed":  # any other was scheduled on its economics
                screen.add(resource, market, span, output.uneconomic_withdrawal(lbmp, level))
        return setting.priced, priced_out_mw

    def _levels(self, bid: Bid, curve: Curve) -> Levels | None:
        """Ours, for a bid that lacks the ISO's."""
        if bid.reference_curve and bid.reference_source == "iso":
            return None
        steps_mw = tuple(mw for mw, _ in curve.steps)
        return self._curve(bid.resource, bid.market, self._day_us, steps_mw)

    def _has_level(self, bid: Bid, curve: Curve, at_mw: Exact) -> bool:
        levels = self._levels(bid, curve) or ((at_mw, ZERO),)
        return next((level for mw, level in levels if at_mw <= mw), levels[-1][1]) is not None

    def _reference(self, bid: Bid, curve: Curve) -> Curve | None:
        if bid.reference_curve and bid.reference_source == "iso":
            return bid.reference_curve
        reference = None
        if levels := self._levels(bid, curve):
            # A step with no level stands as its own, so that it is neither found over nor capped.
            reference = Curve(
                tuple((mw, curve.price_up_to(mw) if x is None else x) for mw, x in levels)
            )
            for mw in (mw for mw, level in levels if level is None):
                step = f"{bid.market}, up to {decimal_text(mw)} MW"
                self._screen.remark(NO_HISTORY, f"{bid.resource} ({step})")
            computed = replace(bid, reference_curve=reference, reference_source="computed")
            self._screen.referenced_bids.append(computed)
        reference = reference or bid.reference_curve
        how = "screened against computed reference levels"
        if reference is None:
            how = "some bids have no reference curve, and too little history for one"
        self._screen.remark(how, bid.resource)
        return reference

    def _parts(self, bid: Bid) -> other_bids.Parts:
        parts = {}
        for row in self._inputs.rows_at(BidComponent, bid.resource, bid.hour):
            if row.market == bid.market:
                level = row.reference
                # 23.3.1.4.5: real-time reserves have no reference level.
                if (
                    level is None
                    and row.component in FROM_BIDS[: 6 if bid.market == "day_ahead" else 3]
                ):
                    level = self._component(row.resource, row.market, self._day_us, row.component)
                if level is None:
                    self._screen.remark(f"no reference level for {row.component}", row.resource)
                else:
                    parts[str(row.component)] = row.bid, level
        return parts

    def _end_day(self) -> None:
        for name, hours in self._day_bids.items():
            span = range(self._day_us, day_end_us(self._day_us))
            resource = (
                self._inputs.registration(name, span.stop - 1)
                or self._inputs.registrations[name][0]
            )
            self._screen.add(resource, "day_ahead", span, energy_bids.spread("daily_spread", hours))
        self._day_bids.clear()

    def _impacts(self) -> None:
        for row in self._inputs.rows(PriceImpact):
            if not self._screen.covers(row.hour):
                continue
            resource, actual = self._inputs.registration(row.resource, row.hour), row.actual
            if resource and actual is None:
                actual = self._inputs.lbmp(row.market, resource.ptid, row.hour)
            if resource is None or actual is None:
                self._screen.problems.append(
                    f"pending: the price impact of {row.resource} at {eastern_text(row.hour)}: "
                    f"no {f'{row.market} lbmp' if resource else 'registration'}"
                )
                continue
            setting = self._settings.get((row.resource, row.hour, row.market), Setting(row.market))
            in_area = resource.constrained_area is not None
            breach = impact.impact(
                row.measure, actual, row.mitigated, in_area, setting.area_threshold
            )
            breach = breach or impact.filing_impact(row.measure, actual, row.mitigated)
            self._screen.tests += 1
            self._screen.add(resource, row.market, range(row.hour, row.hour + HOUR_US), breach)

    def _report_levels(self, day_us: int) -> None:
        """As they stand for the day after the last that was screened."""
        history = self._history
        for name, market in history.series():
            basis = (
                "scaled by the fuel index" if history.has_fuel_index(name) else "with no fuel index"
            )
            steps_mw = history.latest_steps_mw(name, market)
            steps = zip(steps_mw, history.bid_levels(name, market, day_us, steps_mw), strict=True)
            found = [
                (f"energy up to {decimal_text(mw)} MW", BID_BASED, level) for mw, level in steps
            ]
            found.append(("energy", LBMP_BASED, history.lbmp_level(name, market, day_us)))
            found += [
                (f"new capacity above {decimal_text(mw)} MW", NEW_CAPACITY, level)
                for mw, level in history.new_levels(name, day_us)
            ]
            given = {
                x.component for x in self._inputs.rows(BidComponent, name) if x.market == market
            }
            found += [
                (part, "23.3.1.4.4.1" if part == "start_up" else "23.3.1.4.1", level)
                for part in FROM_BIDS
                if part in given
                for level in [history.component_level(name, market, day_us, part)]
            ]
            self._screen.levels += [
                Level(name, market, day_us, what, section, decimal_text(level), basis)
                for what, section, level in found
                if level is not None
            ]
