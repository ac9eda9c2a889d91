"""A look at the files before settling: what they cover, and what is missing or out of range."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

import numpy as np

from ..agents.engine.hour_lines import over_limit
from ..agents.engine.registrations import Registrations
from ..schemas.limits import INTERVALS_PER_HOUR
from ..schemas.numbers import MICRO, Exact, decimal_text
from ..schemas.outputs import Period
from ..schemas.records import (
    AGC,
    METER,
    METERED,
    SUPPLIERS,
    UNDISPATCHED,
    DayAhead,
    Kind,
    Lbmp,
    Outage,
    Record,
    Registration,
    RegulationPrice,
    Rtd,
    standing,
)
from ..schemas.samples import NULL_MW, VOID_MW, Samples
from ..schemas.times import DAWN_US, HOUR_US, NEVER_US, SECOND_US, eastern_text, market_day
from ..streams.files.collecting.inputs import Hourly
from ..streams.files.progress import ReportProgress, quietly
from ..tariff import caps, demand_curve, outcomes, regulation, telemetry
from ..tariff.doubts import OVERLOAD_SHARE
from ..tariff.parameters import Rulebook
from .remarks import pending_messages
from .spans import Spans

TICK_US = 6 * SECOND_US
_TOLD_AS_GAPS = {
    *(outcomes.NO_REGISTRATION, outcomes.NO_RTD, outcomes.NO_METER, outcomes.NO_AGC),
    *(outcomes.NO_LBMP, outcomes.NO_DAY_AHEAD_LBMP),
    *(outcomes.NO_REGULATION_PRICE, outcomes.NO_DAY_AHEAD_REGULATION_PRICE),
}


@dataclass
class Survey:
    """Of one resource."""

    registrations: Registrations = field(default_factory=Registrations)
    days: set[date] = field(default_factory=set)
    counts: Counter[str] = field(default_factory=Counter)  # by kind
    spans: dict[str, Spans] = field(default_factory=lambda: defaultdict(Spans))
    beyond: dict[str, tuple[int, int, Exact]] = field(default_factory=dict)  # count, first, value
    last: dict[Kind, tuple[int, int]] = field(default_factory=dict)  # each series' last sample

    def note_beyond(self, what: str, count: int, time_us: int, value: Exact) -> None:
        before, first_us, first = self.beyond.get(what, (0, time_us, value))
        self.beyond[what] = before + count, first_us, first


class Check:
    def __init__(
        self, source: Hourly, rulebook: Rulebook, report: ReportProgress = quietly
    ) -> None:
        self._rulebook = rulebook
        self._doubts: dict[str, None] = {}
        self.resources: dict[str, Survey] = defaultdict(Survey)
        self._priced: dict[tuple[str, int | None], Spans] = defaultdict(Spans)
        outages = []
        for _, record in standing(self._relevant(source)):
            if isinstance(record, Registration):
                self.resources[record.resource].registrations.put(record)
            elif isinstance(record, Outage):
                outages.append(record)
            elif isinstance(record, Lbmp | RegulationPrice):
                if isinstance(record, RegulationPrice):
                    self._check_price(record)
                self._priced[record.market, getattr(record, "ptid", None)].add(
                    record.start, record.end
                )
        total = len(source.hours_us())
        for done, (hour_us, inputs) in enumerate(source.by_hour()):
            report(f"checking {eastern_text(hour_us)}", done, total)
            if market_day(hour_us) != market_day(hour_us - HOUR_US) or not done:
                fleet = [
                    each
                    for survey in self.resources.values()
                    if (each := survey.registrations.at(hour_us))
                ]
                self._doubts |= dict.fromkeys(caps.breaches(fleet, rulebook.nearest(hour_us)))
            for outage in outages:
                self._add_outage(outage, hour_us)
            self._add_records(hour_us, list(standing(inputs.records)))
            for kind, samples in inputs.samples.items():
                self._add_samples(hour_us, kind, samples)
        for survey in self.resources.values():
            for kind, (time_us, micro_mw) in survey.last.items():
                self._cover(
                    survey, kind, np.array([time_us, NEVER_US]), np.array([micro_mw, NULL_MW])
                )

    def _check_price(self, price: RegulationPrice) -> None:
        highest = demand_curve.highest_price(self._rulebook.nearest(price.start))
        if price.capacity > highest:
            self._doubts[
                f"the {price.market} regulation price of {decimal_text(price.capacity)} from "
                f"{eastern_text(price.start)} is above the demand curve's "
                f"{decimal_text(highest)} (15.3.7)"
            ] = None

    @staticmethod
    def _relevant(source: Hourly) -> Iterator[tuple[Kind, Record]]:
        ptids: set[int | None] = {None}
        for kind, record in source.general():
            if isinstance(record, Registration):
                ptids |= record.ptids
            if getattr(record, "ptid", None) in ptids:
                yield kind, record

    def _add_outage(self, outage: Outage, hour_us: int) -> None:
        start_us, end_us = max(outage.start, hour_us), min(outage.end, hour_us + HOUR_US)
        if start_us < end_us:
            survey = self.resources[outage.resource]
            survey.days.add(market_day(hour_us))
            survey.spans[METER.name].add(start_us, end_us)
            self._need(survey, "dispatched", "real_time", start_us, end_us)

    def _add_records(self, hour_us: int, records: list[tuple[Kind, Record]]) -> None:
        dispatches: dict[str, list[Rtd]] = defaultdict(list)
        for kind, record in records:
            survey = self.resources[getattr(record, "resource", "")]
            survey.days.add(market_day(hour_us))
            survey.counts[kind.name] += 1
            if isinstance(record, Rtd):
                dispatches[record.resource].append(record)
                self._check_range(survey, "base point", record.start, record.base_point_mw)
            elif isinstance(record, DayAhead) and (record.energy_mw or record.regulation_mw):
                self._need(survey, "awarded", "day_ahead", hour_us, hour_us + HOUR_US)
                self._check_range(survey, "day-ahead award", hour_us, record.energy_mw)
        counts = Counter((kind, getattr(record, "resource", "")) for kind, record in records)
        for (kind, name), count in counts.items():
            if count > INTERVALS_PER_HOUR:
                self._doubts[f"{name}, {eastern_text(hour_us)}: {over_limit(kind)}"] = None
        for name, its in dispatches.items():
            its.sort(key=lambda dispatch: dispatch.start)
            for dispatch, following in pairwise([*its, None]):
                assert dispatch
                end_us = min(dispatch.planned_end_us, following.start if following else NEVER_US)
                self._need(self.resources[name], "dispatched", "real_time", dispatch.start, end_us)
                if regulation.scheduled_mw(dispatch):
                    self.resources[name].spans["regulating"].add(dispatch.start, end_us)

    def _need(self, survey: Survey, use: str, market: str, start_us: int, end_us: int) -> None:
        registration = survey.registrations.at(start_us)
        kind = registration.kind if registration else "generator"
        if kind not in UNDISPATCHED:
            survey.spans[use].add(start_us, end_us)
        for need, kinds in (("metered", METERED), ("supplying", SUPPLIERS)):
            if use == "dispatched" and kind in kinds:
                survey.spans[need].add(start_us, end_us)
        survey.spans[f"{market} {registration.ptid}" if registration else "unregistered"].add(
            start_us, end_us
        )

    def _check_range(self, survey: Survey, what: str, time_us: int, mw: Exact) -> None:
        limits = survey.registrations.at(time_us)
        if (
            limits
            and limits.kind in SUPPLIERS
            and not -limits.max_withdrawal_mw <= mw <= limits.upper_limit_mw
        ):
            survey.note_beyond(what, 1, time_us, mw)

    def _add_samples(self, hour_us: int, kind: Kind, samples: Samples) -> None:
        rows = samples.take(np.lexsort((samples.version, samples.time_us, samples.name_index)))
        differs = (np.diff(rows.time_us, append=NEVER_US) != 0) | (
            np.diff(rows.name_index, append=-1) != 0
        )
        rows = rows.take(differs & (rows.micro_mw != VOID_MW))
        starts = np.flatnonzero(np.diff(rows.name_index, prepend=-1)).tolist()
        for start, stop in pairwise([*starts, len(rows)]):
            survey = self.resources[rows.names[rows.name_index[start]]]
            times_us, micro_mw = rows.time_us[start:stop], rows.micro_mw[start:stop]
            survey.days.add(market_day(hour_us))
            survey.counts[kind.name] += stop - start
            if (limits := survey.registrations.at(hour_us)) and limits.kind in SUPPLIERS:
                size_mw = max(limits.upper_limit_mw, limits.max_withdrawal_mw)
                slack_mw = OVERLOAD_SHARE * size_mw
                low, high = -limits.max_withdrawal_mw - slack_mw, limits.upper_limit_mw + slack_mw
                outside = (micro_mw > int(high * MICRO)) | (micro_mw < int(low * MICRO))
                if len(at := np.flatnonzero(outside & (micro_mw != NULL_MW))):
                    value = Exact(int(micro_mw[at[0]]), MICRO)
                    survey.note_beyond(f"{kind.name} sample", len(at), int(times_us[at[0]]), value)
            limit = telemetry.sample_limit_micro_mw(limits, self._rulebook.nearest(hour_us))
            micro_mw = np.where(np.abs(micro_mw) > limit, NULL_MW, micro_mw)
            last_us, last_mw = survey.last.get(kind, (DAWN_US, NULL_MW))
            survey.last[kind] = int(times_us[-1]), int(micro_mw[-1])
            self._cover(survey, kind, np.append(last_us, times_us), np.append(last_mw, micro_mw))

    @staticmethod
    def _cover(survey: Survey, kind: Kind, times_us: np.ndarray, micro_mw: np.ndarray) -> None:
        """The ticks to which each sample but the last gives a value, each with the 6 s after it."""
        registration = survey.registrations.at(int(times_us[-1]))
        hold_us = (registration.hold_seconds if registration else 60) * SECOND_US
        known = micro_mw[:-1] != NULL_MW
        starts_us, ends_us = times_us[:-1][known], times_us[1:][known]
        ends_us = np.minimum(ends_us, starts_us + hold_us + 1)
        starts_us, ends_us = starts_us + -starts_us % TICK_US, ends_us + -ends_us % TICK_US
        firsts = np.flatnonzero(starts_us != np.append(DAWN_US, ends_us)[:-1]).tolist()
        for first, stop in pairwise([*firsts, len(starts_us)]):
            survey.spans[kind.name].add(int(starts_us[first]), int(ends_us[stop - 1]))

    def problems(self, pending: Sequence[Period]) -> list[str]:
        """Never none if a period is pending. One whose lacks are told as gaps is not told again."""
        gaps = list(self._gaps())
        return gaps + pending_messages(
            [
                period
                for period in pending
                if not (gaps and _TOLD_AS_GAPS.issuperset(period.missing))
            ]
        )

    def _gaps(self) -> Iterator[str]:
        unpriced: dict[str, Spans] = defaultdict(Spans)
        for name, survey in sorted(self.resources.items()):
            spans = survey.spans
            if not survey.registrations.live:
                yield f"{name} is not registered"
                continue
            for what, gaps in (
                ("no registration in force", spans["unregistered"]),
                ("no meter value", spans["metered"].without(spans[METER.name])),
                ("no agc value while regulating", spans["regulating"].without(spans[AGC.name])),
                ("no rtd in awarded hours", spans["awarded"].without(spans["dispatched"])),
                (
                    "no rtd between its intervals",
                    _holes(spans["dispatched"]).without(spans["awarded"]),
                ),
            ):
                yield from _describe(f"{name}: {what}", gaps)
            if survey.counts[METER.name] and not (survey.counts["rtd"] or any(spans["dispatched"])):
                yield f"{name} has telemetry but no rtd"
            for what, (count, time_us, value) in survey.beyond.items():
                yield (
                    f"{name}: {count:,} {what}(s) beyond its registered limits, the first "
                    f"{decimal_text(value)} MW at {eastern_text(time_us)}"
                )
            for market in ("real_time", "day_ahead"):
                for span in spans["supplying"].without(self._priced[market, None]):
                    unpriced[f"no {market} regulation price"].add(*span)
                for ptid in sorted(survey.registrations.lbmp_ptids):
                    priced = self._priced[market, ptid]
                    what = f"no {market} lbmp for ptid {ptid}" + ("" if any(priced) else " at all")
                    for span in spans[f"{market} {ptid}"].without(priced):
                        unpriced[what].add(*span)
        yield from self._doubts
        for what, gaps in unpriced.items():
            yield from _describe(what, gaps)


def _holes(spans: Spans) -> Spans:
    """Under an hour long: a longer one is taken for a unit that was off."""
    holes = Spans()
    for (_, end_us), (start_us, _) in pairwise(spans):
        if start_us - end_us < HOUR_US:
            holes.add(end_us, start_us)
    return holes


def _describe(what: str, gaps: Spans) -> Iterator[str]:
    if found := list(gaps):
        start_us, end_us = max(found, key=lambda gap: gap[1] - gap[0])
        minutes = sum(end - start for start, end in found) / SECOND_US / 60
        longest = "from" if len(found) == 1 else f"in {len(found):,} gaps, the longest from"
        span = f"{eastern_text(start_us)} to {eastern_text(end_us)}"
        yield f"{what} for {minutes:,.1f} min, {longest} {span}"
